//! Pseudo-transient continuation (Kelley and Keyes 1998).
//!
//! Implicit Euler steps of growing length follow the dynamics at first and end as Newton's method.
//! A step is refused if it strides far, if the equations are far from linear along it, or if it
//! turns an occupancy negative, as a step does that is longer than an invader's growth time.
//! Long steps also damp what the dynamics would amplify, so where they end must still be tested.

use super::relaxation::moved;
use crate::engine::krylov::{Effort, Goal, bicgstab};
use crate::engine::ode::field_equations::FieldEquations;
use crate::engine::ode::time_scales::TimeScales;
use crate::error::Result;
use serde::{Deserialize, Serialize};

/// The change of an occupancy, and the share of a step's error, that steps aim for.
const STRIDE: f64 = 0.1;
const BEND: f64 = 0.2;
/// A step is refused at this many times either aim.
const MOST_STRAIN: f64 = 3.0;
const MOST_GROWTH: f64 = 8.0;
/// Steps below this share of each species' size are Newton's, and may grow much faster.
const SMALL: f64 = 1e-5;
/// What the linear solve leaves of the residual.
const REDUCTION: f64 = 1e-3;
/// Changes below this share of a species' size are rounding errors.
const ROUNDING: f64 = 1e-14;
/// Errors are measured against each species' size, or against this if it is smaller.
const LEAST_SIZE: f64 = 1e-9;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Stride {
    /// The inverse of the step length.
    pub shift: f64,
    /// The most by which the next step grows.
    pub growth: f64,
    /// The steps tried so far.
    pub steps: usize,
}

impl Stride {
    pub fn new(shift: f64) -> Stride {
        Stride { shift, growth: 2.0, steps: 0 }
    }

    fn refused(self) -> Stride {
        Stride { shift: 4.0 * self.shift, growth: 1.0, steps: self.steps + 1 }
    }
}

/// The equations (shift − Jacobian)·step = rates at a state. Each species is measured against
/// its own size, so that the rare ones are solved as well as the common.
struct ImplicitStep {
    shift: f64,
    /// By unknown.
    scales: Vec<f64>,
    /// By entry: the time in which it turns over on its own patch, over its scale.
    weights: Vec<f64>,
}

/// Tries one step. Returns the next stride, or `None` at an equilibrium. If it fails, nothing has
/// changed.
pub fn step(
    equations: &mut FieldEquations,
    state: &mut Vec<f64>,
    stride: Stride,
    times: TimeScales,
    tolerance: f64,
) -> Result<Option<Stride>> {
    let space = equations.space();
    let (system, right) = ImplicitStep::new(equations, state, stride.shift, times)?;
    let least_shift = tolerance * times.slowest;
    if stride.shift <= times.slowest && space.largest(&right) <= ROUNDING {
        return Ok(None);
    }
    let Some(mut step) = system.solve(equations, state, right)? else {
        return Ok(Some(stride.refused()));
    };
    let relative_size = space.largest(&step);
    system.unscale(&mut step, equations.patches);
    let size = space.largest(&step);
    if size > MOST_STRAIN * STRIDE || system.overshoots(equations, state, &step, relative_size) {
        return Ok(Some(stride.refused()));
    }
    let next: Vec<f64> = state.iter().zip(&step).map(|(&x, &step)| moved(x, step)).collect();
    let bend = match relative_size {
        ..SMALL => 0.0,
        _ => system.residual(equations, &next, &step)? / relative_size,
    };
    let strain = (size / STRIDE).max(bend / BEND);
    if strain > MOST_STRAIN {
        return Ok(Some(stride.refused()));
    }
    *state = next;
    if stride.shift <= least_shift && size <= tolerance {
        return Ok(None);
    }
    let growth = if relative_size < SMALL { stride.growth.powi(3) } else { stride.growth };
    Ok(Some(Stride {
        shift: (stride.shift / growth.min(1.0 / strain).max(0.5)).max(least_shift),
        growth: (1.5 * stride.growth).min(MOST_GROWTH),
        steps: stride.steps + 1,
    }))
}

/// For each unknown, the least of some values over the species that it needs.
fn least_over_needs(equations: &FieldEquations, by_species: &[f64]) -> Vec<f64> {
    let least = |&unknown: &usize| {
        let needs = equations.kinetics.unknowns[unknown].needs.iter();
        needs.map(|&species| by_species[species]).fold(f64::INFINITY, f64::min)
    };
    equations.formulas.unknowns.iter().map(least).collect()
}

impl ImplicitStep {
    /// Returns the right side too.
    fn new(
        equations: &mut FieldEquations,
        state: &[f64],
        shift: f64,
        times: TimeScales,
    ) -> Result<(ImplicitStep, Vec<f64>)> {
        let mut scales = least_over_needs(equations, &equations.species_sizes(state));
        scales.iter_mut().for_each(|scale| *scale = scale.max(LEAST_SIZE));
        let mut weights = vec![0.0; state.len()];
        let mut right = vec![0.0; state.len()];
        equations.for_each_flow(state, |flows| {
            for (lane, entry) in flows.entries.clone().enumerate() {
                let turnover = flows.turnover(lane, state[entry]).max(times.slowest);
                weights[entry] = 1.0 / ((shift + turnover) * scales[flows.unknown]);
                right[entry] = (flows.gains[lane] - flows.losses[lane]) * weights[entry];
            }
        })?;
        Ok((ImplicitStep { shift, scales, weights }, right))
    }

    fn unscale(&self, fields: &mut [f64], patches: usize) {
        for (field, scale) in fields.chunks_mut(patches.max(1)).zip(&self.scales) {
            field.iter_mut().for_each(|value| *value *= scale);
        }
    }

    /// The step, relative to the scales.
    fn solve(
        &self,
        equations: &mut FieldEquations,
        state: &[f64],
        right: Vec<f64>,
    ) -> Result<Option<Vec<f64>>> {
        let space = equations.space();
        let mut direction = vec![0.0; state.len()];
        let apply = |relative: &[f64], image: &mut [f64]| {
            direction.copy_from_slice(relative);
            self.unscale(&mut direction, equations.patches);
            equations.differentiate(state, &direction, image)?;
            for ((image, direction), weight) in image.iter_mut().zip(&direction).zip(&self.weights)
            {
                *image = (self.shift * direction - *image) * weight;
            }
            Result::Ok(())
        };
        let products = (20.0 + 4.0 * space.dimension()).min(2000.0) as usize;
        let effort = Effort { goal: Goal::Reduction(REDUCTION), products };
        let solution = bicgstab(apply, right, effort, space)?;
        Ok(solution.reached.then_some(solution.x))
    }

    /// Whether a step takes any unknown well below zero, for the size of its species' steps.
    fn overshoots(
        &self,
        equations: &FieldEquations,
        state: &[f64],
        step: &[f64],
        relative_size: f64,
    ) -> bool {
        let sizes = least_over_needs(equations, &equations.species_sizes(step));
        let patches = equations.patches;
        let too_low = |unknown: usize| {
            let noise = (3.0 * REDUCTION * relative_size + ROUNDING) * self.scales[unknown];
            let mut entries = unknown * patches..(unknown + 1) * patches;
            entries.any(|entry| state[entry] + step[entry] < -0.1 * sizes[unknown] - noise)
        };
        equations.model.peers.any((0..sizes.len()).any(too_low))
    }

    /// How far the state after a step is from solving the implicit equations, relative to the
    /// scales.
    fn residual(&self, equations: &mut FieldEquations, next: &[f64], step: &[f64]) -> Result<f64> {
        let mut worst = 0.0f64;
        equations.for_each_flow(next, |flows| {
            for (lane, entry) in flows.entries.clone().enumerate() {
                let rate = flows.gains[lane] - flows.losses[lane];
                let error = ((rate - self.shift * step[entry]) * self.weights[entry]).abs();
                // NaN counts as the largest error.
                worst = if error <= worst { worst } else { error.min(f64::MAX) };
            }
        })?;
        Ok(equations.model.peers.max(worst))
    }
}
