//! One step of Dormand and Prince's explicit method of order 8, with the error estimate of
//! Hairer's DOP853.

use super::equations::Equations;
use super::lanes::{Lanes, Layout};
use super::tableau::*;
use crate::peers::Combine;
use crate::simd::vectorized;

/// The evaluations in a step.
pub const STAGES: usize = 12;

/// The rates of change at each stage.
pub struct DormandPrince([Vec<Lanes>; STAGES]);

impl DormandPrince {
    pub fn new(layout: Layout) -> DormandPrince {
        DormandPrince(std::array::from_fn(|_| layout.zeros()))
    }

    /// Sets `next` to the biomass one `step` later, and returns the largest error relative to
    /// `next` + `floor` on any rank.
    pub fn attempt(
        &mut self,
        equations: &mut Equations,
        biomass: &[Lanes],
        step: f64,
        floor: f64,
        next: &mut [Lanes],
    ) -> f64 {
        let stages = &mut self.0;
        equations.rates(biomass, &mut stages[0]);
        macro_rules! stages {
            ($($stage:literal $weights:ident),*) => {$(
                vectorized(#[inline(always)] || {
                    for (row, (trial, &start)) in next.iter_mut().zip(biomass).enumerate() {
                        *trial = start + sum($weights, stages, row) * step;
                    }
                });
                equations.rates(next, &mut stages[$stage - 1]);
            )*};
        }
        stages!(2 A2, 3 A3, 4 A4, 5 A5, 6 A6, 7 A7, 8 A8, 9 A9, 10 A10, 11 A11, 12 A12);
        let mut errors = vectorized(
            #[inline(always)]
            move || {
                let mut worst = [Lanes::ZERO; 2];
                for (row, (next, &start)) in next.iter_mut().zip(biomass).enumerate() {
                    let errors = [sum(E5, stages, row), sum(E3, stages, row)];
                    *next =
                        judge(start + sum(B, stages, row) * step, errors, step, floor, &mut worst);
                }
                [worst[0].largest(), worst[1].largest()]
            },
        );
        equations.peers().combine(&mut errors, Combine::Max);
        blend_errors(errors)
    }
}

#[inline(always)]
fn sum<const N: usize>(weights: Weights<N>, stages: &[Vec<Lanes>; STAGES], row: usize) -> Lanes {
    let mut sum = stages[0][row] * weights[0].1;
    for &(stage, weight) in &weights[1..] {
        sum = sum + stages[stage - 1][row] * weight;
    }
    sum
}

/// Returns the biomass reached, cut off at zero, and raises `worst` to its relative errors, given
/// the sums of `E5` and `E3`.
#[inline(always)]
pub fn judge<const N: usize>(
    reached: Lanes<N>,
    [fifth, third]: [Lanes<N>; 2],
    step: f64,
    floor: f64,
    worst: &mut [Lanes<N>; 2],
) -> Lanes<N> {
    let next = reached.max(Lanes::ZERO);
    let weight = Lanes::all(step) / (next + floor);
    // What is cut off below zero is an error too.
    let fifth = (fifth.abs() + (next - reached) * (1.0 / step)) * weight;
    // The product is NaN unless the error is finite, and a NaN in `worst` stays.
    worst[0] = fifth.max(worst[0]) + fifth * 0.0;
    worst[1] = (third.abs() * weight).max(worst[1]);
    next
}

/// One estimate of order 8 from those of order 5 and 3.
pub fn blend_errors([fifth, third]: [f64; 2]) -> f64 {
    match fifth == 0.0 || fifth > 1.0 {
        true => fifth,
        false => fifth * fifth / (fifth * fifth + 0.01 * third.min(1.0).powi(2) + 1e-300).sqrt(),
    }
}
