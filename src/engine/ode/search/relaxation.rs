//! Plain iteration: each unknown goes to where it would rest if all others stood still.
//!
//! Where no species acts on those below it, this settles one level after another, for one
//! evaluation a sweep. It slows down near a threshold, and then hands over to implicit steps.

use crate::engine::ode::field_equations::{FLOOR, FieldEquations, Flows, turnover};
use crate::engine::ode::machine::tiles;
use crate::error::Result;
use crate::simd::vectorized;

/// The sweeps over which the rate of convergence is measured.
const SPAN: usize = 4;
/// Sweeps that shrink the error by less than this each are given up, after the first few.
const SLOW: f64 = 0.8;
const FIRST_SWEEPS: usize = 24;

/// Returns the largest change. If it fails, nothing has changed.
pub fn sweep(equations: &mut FieldEquations, state: &mut [f64], slowest: f64) -> Result<f64> {
    equations.exchange(state)?;
    let mut largest = 0.0f64;
    for tile in tiles(equations.patches) {
        equations.evaluate(state, &tile);
        for flows in equations.flows(&tile) {
            largest = largest.max(relax(&flows, &mut state[flows.entries.clone()], slowest));
        }
    }
    Ok(equations.model.peers.max(largest))
}

fn relax(flows: &Flows, values: &mut [f64], slowest: f64) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            // Without the sign, floating-point numbers are ordered like their bits.
            let mut largest = 0;
            let rates = flows.gains.iter().zip(flows.losses).zip(flows.arrivals);
            for (x, ((gain, &loss), &arrivals)) in values.iter_mut().zip(rates) {
                let change = (gain - loss) / turnover(loss, arrivals, *x).max(slowest);
                largest = largest.max(change.abs().to_bits() as i64);
                *x = moved(*x, change);
            }
            f64::from_bits(largest as u64).min(f64::INFINITY)
        },
    )
}

/// A probability after a change that may overshoot. Nothing is emptied by that, and what is
/// empty stays so until it gains.
#[inline(always)]
pub fn moved(x: f64, change: f64) -> f64 {
    if x > 0.0 || change > 0.0 { (x + change).max(0.1 * x).clamp(FLOOR, 1.0) } else { 0.0 }
}

pub enum Pace {
    Converged,
    Converging,
    Slow,
}

/// Judges by the largest change of each sweep so far.
pub fn pace(changes: &[f64], tolerance: f64) -> Pace {
    let [.., last] = *changes else { return Pace::Converging };
    let Some(earlier) = changes.len().checked_sub(SPAN + 1) else { return Pace::Converging };
    let shrinkage = libm::pow(last / changes[earlier], 1.0 / SPAN as f64);
    if last <= f64::EPSILON || shrinkage <= SLOW && last <= tolerance * (1.0 - shrinkage) {
        Pace::Converged
    } else if shrinkage <= SLOW || changes.len() < FIRST_SWEEPS {
        Pace::Converging
    } else {
        Pace::Slow
    }
}
