//! One step of Dormand and Prince's explicit method of order 8, with the error estimate of
//! Hairer's DOP853.

use super::equations::Equations;
use super::lanes::{Lanes, Layout, Peak, for_rows};
use super::tableau::*;
use super::vector::Vector;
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
                for_rows(&equations.feeding.present_rows, #[inline(always)] |row| {
                    next[row] = sum($weights, stages, row).mul_add(step, biomass[row]);
                });
                equations.rates(next, &mut stages[$stage - 1]);
            )*};
        }
        stages!(2 A2, 3 A3, 4 A4, 5 A5, 6 A6, 7 A7, 8 A8, 9 A9, 10 A10, 11 A11, 12 A12);
        let present = &equations.feeding.present_rows;
        let mut errors = vectorized(
            #[inline(always)]
            move || {
                let mut worst = [Peak::ZERO; 2];
                for rows in present {
                    for row in rows.clone() {
                        let errors = [sum(E5, stages, row), sum(E3, stages, row)];
                        let reached = sum(B, stages, row).mul_add(step, biomass[row]);
                        next[row] = judge(reached, errors, step, floor, &mut worst);
                    }
                }
                [worst[0].value(), worst[1].value()]
            },
        );
        equations.peers().combine(&mut errors, Combine::Max);
        blend_errors(errors)
    }

    /// The rates of change at the start and the end of the last attempt. The last stage lies at
    /// its end, and is far more accurate than a cubic through the step.
    pub fn slopes(&self) -> [&[Lanes]; 2] {
        [&self.0[0], &self.0[STAGES - 1]]
    }
}

#[inline(always)]
fn sum<const N: usize>(weights: Weights<N>, stages: &[Vec<Lanes>; STAGES], row: usize) -> Lanes {
    let mut sum = stages[0][row] * weights[0].1;
    for &(stage, weight) in &weights[1..] {
        sum = stages[stage - 1][row].mul_add(weight, sum);
    }
    sum
}

/// Returns the biomass reached, cut off at zero, and raises `worst` to its relative errors, given
/// the sums of `E5` and `E3`.
#[inline(always)]
pub fn judge<V: Vector, const N: usize>(
    reached: Lanes<V, N>,
    [fifth, third]: [Lanes<V, N>; 2],
    step: f64,
    floor: f64,
    worst: &mut [Peak<V>; 2],
) -> Lanes<V, N> {
    let next = reached.max(Lanes::ZERO);
    let weight = Lanes::<V, N>::all(step) / (next + floor);
    // What is cut off below zero is an error too.
    worst[0].take((next - reached).mul_add(1.0 / step, fifth.abs()) * weight);
    worst[1].take(third * weight);
    next
}

/// One estimate of order 8 from those of order 5 and 3.
pub fn blend_errors([fifth, third]: [f64; 2]) -> f64 {
    match fifth == 0.0 || fifth > 1.0 {
        true => fifth,
        false => fifth * fifth / (fifth * fifth + 0.01 * third.min(1.0).powi(2) + 1e-300).sqrt(),
    }
}
