//! Exponentials and logarithms without branches, which the compiler turns into vector instructions.
//! They are good to a few units in the last place, and have the same bits on every CPU.

use super::lanes::Lanes;
use crate::simd::vectorized;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// ln 2 in two parts, of which the first has 21 trailing zero bits and so exact multiples.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0x1f_ffff);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.3190468138462996e-17;
/// Adding it rounds a number to a whole one, and leaves that in the lowest bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// Below the normal numbers the result is 0.
pub fn exponentiate(rows: &mut [Lanes]) {
    apply(rows, exp)
}

/// For normal positive numbers. Smaller ones give about −709.
pub fn take_logarithms(rows: &mut [Lanes]) {
    apply(rows, ln)
}

/// A plain loop, since the compiler gives up on so long a formula among other work on rows.
#[inline(always)]
fn apply(rows: &mut [Lanes], function: impl Fn(f64) -> f64) {
    let values: &mut [f64] = bytemuck::cast_slice_mut(rows);
    vectorized(
        #[inline(always)]
        move || {
            for value in values {
                *value = function(*value);
            }
        },
    )
}

/// c₀ + c₁ x + c₂ x² + …, by Horner's rule in x² for the even and the odd terms.
#[inline(always)]
fn polynomial<const PAIRS: usize>(x: f64, coefficients: [[f64; 2]; PAIRS]) -> f64 {
    let square = x * x;
    let [mut even, mut odd] = coefficients[PAIRS - 1];
    for pair in (0..PAIRS - 1).rev() {
        even = even.mul_add(square, coefficients[pair][0]);
        odd = odd.mul_add(square, coefficients[pair][1]);
    }
    odd.mul_add(x, even)
}

/// e^x = 2^k e^r, with Taylor's series for |r| ≤ ln 2 / 2.
#[inline(always)]
fn exp(x: f64) -> f64 {
    let bounded = if x > 710.0 { 710.0 } else { x };
    let rounded = bounded.mul_add(LOG2_E, ROUNDER);
    let k = rounded - ROUNDER;
    let r = k.mul_add(-LN_2_LOW, k.mul_add(-LN_2_HIGH, bounded));
    let terms = [
        [1.0, 1.0 / 2.0],
        [1.0 / 6.0, 1.0 / 24.0],
        [1.0 / 120.0, 1.0 / 720.0],
        [1.0 / 5040.0, 1.0 / 40_320.0],
        [1.0 / 362_880.0, 1.0 / 3_628_800.0],
        [1.0 / 39_916_800.0, 1.0 / 479_001_600.0],
    ];
    let series = polynomial(r, terms).mul_add(r, 1.0);
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    if x < -708.0 { 0.0 } else { series * power }
}

/// ln x = k ln 2 + 2 artanh s, where s = (m − 1) / (m + 1) for a mantissa m between √½ and √2.
#[inline(always)]
fn ln(x: f64) -> f64 {
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let k = f64::from_bits(ROUNDER.to_bits() | shifted >> 52) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let square = s * s;
    let terms = [
        [2.0 / 3.0, 2.0 / 5.0],
        [2.0 / 7.0, 2.0 / 9.0],
        [2.0 / 11.0, 2.0 / 13.0],
        [2.0 / 15.0, 2.0 / 17.0],
        [2.0 / 19.0, 2.0 / 21.0],
    ];
    let rest = (s * square).mul_add(polynomial(square, terms), k * LN_2_LOW);
    k.mul_add(LN_2_HIGH, s.mul_add(2.0, rest))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;

    #[test]
    fn both_agree_with_libm_over_their_whole_range() {
        for draw in 0..100_000 {
            let scale = [1e-9, 1.0, 30.0, 707.0][draw as usize % 4];
            let x = scale * (2.0 * Key::new(draw).uniform() - 1.0);
            let power = libm::exp(x);
            assert!((exp(x) - power).abs() <= 3.0 * f64::EPSILON * power, "{x}");
            assert!((ln(power) - libm::log(power)).abs() <= 3.0 * f64::EPSILON * x.abs(), "{x}");
        }
        assert_eq!([exp(-1e30), exp(0.0), exp(1e30)], [0.0, 1.0, f64::INFINITY]);
        assert!(exp(f64::NAN).is_nan());
    }
}
