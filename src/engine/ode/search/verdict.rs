//! The test of an equilibrium: every small disturbance must die away, a new species included.

use super::invasion::{Linearization, Role};
use crate::engine::krylov::arnoldi::{self, Fate, Limits};
use crate::engine::ode::field_equations::FieldEquations;
use crate::engine::ode::time_scales::TimeScales;
use crate::error::Result;
use crate::random::Key;

pub enum Verdict {
    Stable,
    /// A disturbance grows at this rate, and it may be one of the marked species. `traces` is a
    /// state of the unknowns that the equations now cover, with the shape in which they spread.
    Invadable {
        invaders: Vec<bool>,
        traces: Vec<f64>,
        rate: f64,
    },
    /// A disturbance of the residents grows, or the iterations cannot tell.
    Unstable,
}

/// Leaves the equations covering other unknowns. All ranks must call it.
pub fn judge(
    equations: &mut FieldEquations,
    state: &[f64],
    times: TimeScales,
    products: usize,
) -> Result<Verdict> {
    let linearization = Linearization::new(equations, state, times.slowest)?;
    if equations.formulas.unknowns.is_empty() {
        return Ok(Verdict::Stable);
    }
    let Linearization { state, roles } = &linearization;
    let clear_void = |vector: &mut [f64]| {
        for (value, role) in vector.iter_mut().zip(roles) {
            *value = if *role == Role::Void { 0.0 } else { *value };
        }
    };
    let mut disturbance = random_state(equations);
    clear_void(&mut disturbance);
    equations.exchange(state)?;
    let space = equations.space();
    // In units of the fastest rate, so that no square can overflow.
    let apply = |direction: &[f64], image: &mut [f64]| {
        equations.differentiate(state, direction, image)?;
        image.iter_mut().for_each(|value| *value /= times.fastest);
        clear_void(image);
        Result::Ok(())
    };
    let limits = Limits { margin: times.neutral() / times.fastest, products };
    let fate = arnoldi::fate(apply, disturbance, limits, space)?;
    let invaders = linearization.invaders(equations);
    Ok(match fate {
        Fate::Decays => Verdict::Stable,
        Fate::Grows(rate) if invaders.contains(&true) => {
            let traces = linearization.traces();
            Verdict::Invadable { invaders, traces, rate: rate * times.fastest }
        }
        _ => Verdict::Unstable,
    })
}

/// Numbers around zero, which follow from the unknown and the patch alone.
fn random_state(equations: &FieldEquations) -> Vec<f64> {
    let field = |&unknown: &usize| {
        let key = Key::new(unknown as u64).named("disturbance");
        equations.model.habitat.patch_numbers().map(move |patch| key.with(patch).uniform() - 0.5)
    };
    equations.formulas.unknowns.iter().flat_map(field).collect()
}
