//! The steady state of one patch in which all species coexist, and the Jacobian there.

use super::allometry::{Coefficients, Model};
use crate::engine::krylov::largest;
use crate::error::Result;
use crate::random::Key;
use faer::Mat;
use faer::linalg::solvers::Solve;

const STARTS: u64 = 200;
const ITERATIONS: usize = 60;
/// Newton's method can also run off towards the loss of a species.
const LEAST_BIOMASS: f64 = 1e-30;

/// The rates of change in a patch without dispersal, and their Jacobian.
pub fn linearize(model: &Model, biomass: &[f64]) -> (Vec<f64>, Mat<f64>) {
    let (coefficients, count) = (model.coefficients(), biomass.len());
    let edible: Vec<f64> = biomass.iter().map(|&b| libm::pow(b, model.hill)).collect();
    let edible_slope = |j: usize| model.hill * edible[j] / biomass[j];
    let food = |own: &Coefficients| own.prey.iter().map(|&(j, effort)| effort * edible[j]).sum();
    let food: Vec<f64> = coefficients.iter().map(food).collect();
    let (mut rates, mut jacobian) = (vec![0.0; count], Mat::zeros(count, count));
    for (i, own) in coefficients.iter().enumerate() {
        rates[i] = biomass[i] * (own.intrinsic - own.crowding * biomass[i]);
        jacobian[(i, i)] = own.intrinsic - 2.0 * own.crowding * biomass[i];
        // Both eating and being eaten have the form rate·supply·B_k / (saturation_k + F_k).
        let gain = (!own.prey.is_empty()).then_some((i, own.intake, food[i], &own.prey[..]));
        let itself = [(i, 1.0)];
        let losses = own.consumers.iter().map(|&(k, c)| (k, -c, edible[i], &itself[..]));
        for (k, rate, supply, suppliers) in gain.into_iter().chain(losses) {
            let busy = coefficients[k].saturation + food[k];
            let per_supply = rate * biomass[k] / busy;
            rates[i] += per_supply * supply;
            jacobian[(i, k)] += rate * supply / busy;
            for &(j, weight) in suppliers {
                jacobian[(i, j)] += per_supply * weight * edible_slope(j);
            }
            for &(j, effort) in &coefficients[k].prey {
                jacobian[(i, j)] -= per_supply * supply / busy * effort * edible_slope(j);
            }
        }
    }
    (rates, jacobian)
}

/// A steady state with every species present, by Newton's method from a fixed set of starts.
/// The first stable one is preferred to the first one.
pub fn coexistence(model: &Model, check: &dyn Fn() -> Result<()>) -> Result<Option<Vec<f64>>> {
    let mut unstable = None;
    for start in 0..STARTS {
        check()?;
        let guess = |species| libm::exp(2.0 - 7.0 * Key::new(start).with(species).uniform());
        let Some(state) = newton(model, (0..model.species.len() as u64).map(guess).collect())
        else {
            continue;
        };
        let eigenvalues = linearize(model, &state).1.eigenvalues();
        if eigenvalues.is_ok_and(|values| values.iter().all(|value| value.re < 0.0)) {
            return Ok(Some(state));
        }
        unstable.get_or_insert(state);
    }
    Ok(unstable)
}

/// Seeks a root of the rates per unit of biomass, as functions of its logarithm.
fn newton(model: &Model, mut biomass: Vec<f64>) -> Option<Vec<f64>> {
    let count = biomass.len();
    for _ in 0..ITERATIONS {
        let (rates, jacobian) = linearize(model, &biomass);
        let slopes = Mat::from_fn(count, count, |i, j| {
            (jacobian[(i, j)] * biomass[j] - if i == j { rates[i] } else { 0.0 }) / biomass[i]
        });
        let wanted = Mat::from_fn(count, 1, |i, _| -rates[i] / biomass[i]);
        let change = slopes.partial_piv_lu().solve(wanted);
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
