//! Vector instructions, chosen at run time.
//!
//! Kernels are plain loops that the compiler builds once for each instruction set. Rust neither
//! fuses nor reorders floating-point operations, so every version gives the same bits.

use pulp::Arch;
use std::sync::LazyLock;

static INSTRUCTIONS: LazyLock<Arch> = LazyLock::new(|| {
    let off = std::env::var_os("METAWEB_SIMD").is_some_and(|value| value == "off");
    if off { Arch::Scalar } else { Arch::new() }
});

/// Runs a kernel with the best instructions of this CPU. The closure and what it calls must be
/// `#[inline(always)]`, or they are built for the baseline CPU only.
#[inline(always)]
pub fn vectorized<T>(kernel: impl FnOnce() -> T) -> T {
    INSTRUCTIONS.dispatch(kernel)
}

/// Whether the kernels that are written out for AVX2 may run.
pub fn has_avx2() -> bool {
    #[cfg(target_arch = "x86_64")]
    return !matches!(*INSTRUCTIONS, Arch::Scalar) && is_x86_feature_detected!("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// Starts to bring an item into the cache, without waiting for it. It may lie beyond the end.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every such CPU has the instruction, and it reads nothing, so any address will do.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Knows whether the CPU has instructions that count and deposit bits.
#[derive(Clone, Copy)]
pub struct BitInstructions {
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    are_present: bool,
}

/// As [`vectorized`], for a kernel that works on single words. It is built twice, not three times.
#[inline(always)]
pub fn with_bit_instructions<T>(kernel: impl FnOnce(BitInstructions) -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn with_all<T>(kernel: impl FnOnce(BitInstructions) -> T) -> T {
            kernel(BitInstructions { are_present: true })
        }
        // SAFETY: every instruction set of `Arch` but the scalar one includes these.
        return unsafe { with_all(kernel) };
    }
    kernel(BitInstructions { are_present: false })
}

impl BitInstructions {
    /// The place of the set bit that has `rank` set bits below it, or 64. The rank is below 64.
    #[inline(always)]
    pub fn place_of_rank(self, word: u64, rank: u32) -> u32 {
        #[cfg(target_arch = "x86_64")]
        if self.are_present {
            // SAFETY: the CPU has been found to have BMI2.
            return unsafe { std::arch::x86_64::_pdep_u64(1 << rank, word) }.trailing_zeros();
        }
        (0..rank).fold(word, |rest, _| rest & rest.wrapping_sub(1)).trailing_zeros()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use rand::Rng;

    #[test]
    fn both_forms_find_the_bit_of_a_rank() {
        let mut stream = Key::new(1).stream();
        for word in (0..64).map(|shift| stream.next_u64() >> shift).chain([0, u64::MAX]) {
            let mut places = (0..64).filter(|place| word >> place & 1 == 1);
            for rank in 0..64 {
                let wanted = places.next().unwrap_or(64);
                let plain = BitInstructions { are_present: false };
                assert_eq!(plain.place_of_rank(word, rank), wanted);
                assert_eq!(with_bit_instructions(|bits| bits.place_of_rank(word, rank)), wanted);
            }
        }
    }
}
