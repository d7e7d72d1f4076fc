//! Numbers in the types of the CPU's vector registers.
//!
//! No instruction is named here, so any CPU can run the code. The types only tell the compiler
//! which numbers belong together. Given plain arrays, it often regroups them, or gives up.

use bytemuck::{Pod, cast};

#[cfg(target_arch = "x86_64")]
pub use std::arch::x86_64::{__m256d as Four, __m512d as Eight};
#[cfg(not(target_arch = "x86_64"))]
pub type Four = [f64; 4];
#[cfg(not(target_arch = "x86_64"))]
pub type Eight = [f64; 8];

pub trait Vector: Pod {
    const ZERO: Self;

    /// Applies a function lane by lane.
    fn zip(vectors: [Self; 3], function: impl Fn(f64, f64, f64) -> f64) -> Self;
}

macro_rules! vector {
    ($vector:ty, $lanes:literal) => {
        impl Vector for $vector {
            // SAFETY: a `Pod` may be all zeros.
            const ZERO: Self = unsafe { std::mem::zeroed() };

            #[inline(always)]
            fn zip([a, b, c]: [Self; 3], function: impl Fn(f64, f64, f64) -> f64) -> Self {
                let mut a: [f64; $lanes] = cast(a);
                let b: [f64; $lanes] = cast(b);
                let c: [f64; $lanes] = cast(c);
                for lane in 0..$lanes {
                    a[lane] = function(a[lane], b[lane], c[lane]);
                }
                cast(a)
            }
        }
    };
}
vector!(Four, 4);
vector!(Eight, 8);
