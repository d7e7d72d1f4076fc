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
