//! The steady state of one patch in which all species coexist.

use super::lone_patch::{Linearization, Linearizer, LonePatch};
use crate::engine::krylov::largest;
use crate::error::Result;
use crate::random::Key;
use faer::Mat;
use faer::linalg::solvers::Solve;

const STARTS: u64 = 200;
const ITERATIONS: usize = 60;
/// Newton's method can also run off towards the loss of a species.
const LEAST_BIOMASS: f64 = 1e-30;

/// A steady state with every component present, by Newton's method from a fixed set of starts.
/// The first stable one is preferred to the first one.
pub fn coexistence(patch: &LonePatch, check: &dyn Fn() -> Result<()>) -> Result<Option<Vec<f64>>> {
    let count = patch.model().components.len() as u64;
    let mut linearizer = patch.linearizer();
    let mut unstable = None;
    for start in 0..STARTS {
        check()?;
        let guess = |species| libm::exp(2.0 - 7.0 * Key::new(start).with(species).uniform());
        let Some(state) = newton(&mut linearizer, (0..count).map(guess).collect()) else {
            continue;
        };
        let eigenvalues = linearizer.at(&state).local.eigenvalues();
        if eigenvalues.is_ok_and(|values| values.iter().all(|value| value.re < 0.0)) {
            return Ok(Some(state));
        }
        unstable.get_or_insert(state);
    }
    Ok(unstable)
}

/// Seeks a root of the rates per unit of biomass, as functions of its logarithm.
fn newton(linearizer: &mut Linearizer, mut biomass: Vec<f64>) -> Option<Vec<f64>> {
    for _ in 0..ITERATIONS {
        let Linearization { growth, local, .. } = linearizer.at(&biomass);
        let change = local.partial_piv_lu().solve(Mat::from_fn(growth.len(), 1, |i, _| -growth[i]));
        let size = largest(change.col_as_slice(0));
        for (biomass, change) in biomass.iter_mut().zip(change.col_as_slice(0)) {
            *biomass *= libm::exp(change / size.max(1.0));
        }
        if size.is_infinite() || biomass.iter().any(|&biomass| biomass < LEAST_BIOMASS) {
            return None;
        } else if size < 1e-10 {
            return Some(biomass);
        }
    }
    None
}
