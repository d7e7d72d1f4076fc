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

/// e^x = 2^k e^r, with Taylor's series for |r| ≤ ln 2 / 2.
#[inline(always)]
fn exp(x: f64) -> f64 {
    let bounded = if x > 710.0 { 710.0 } else { x };
    let bounded = if x < -708.0 { 0.0 } else { bounded };
    let rounded = bounded * LOG2_E + ROUNDER;
    let k = rounded - ROUNDER;
    let r = (bounded - k * LN_2_HIGH) - k * LN_2_LOW;
    let square = r * r;
    let pair = |factorial: f64, next: f64| 1.0 / factorial + r * (1.0 / (factorial * next));
    let high =
        pair(40_320.0, 9.0) + square * (pair(3_628_800.0, 11.0) + square * (1.0 / 479_001_600.0));
    let low = pair(2.0, 3.0) + square * (pair(24.0, 5.0) + square * pair(720.0, 7.0));
    let series = 1.0 + (r + square * (low + square * square * square * high));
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
    let fourth = square * square;
    let pair = |odd: f64| 2.0 / odd + square * (2.0 / (odd + 2.0));
    let high = pair(11.0) + fourth * (pair(15.0) + fourth * (2.0 / 19.0));
    let series = pair(3.0) + fourth * (pair(7.0) + fourth * high);
    k * LN_2_HIGH + (2.0 * s + (s * square * series + k * LN_2_LOW))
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
