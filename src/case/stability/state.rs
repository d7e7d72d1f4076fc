//! The homogeneous state of a biomass model, and its stability function.

use super::variables::*;
use crate::analysis::stability::floquet::Floquet;
use crate::analysis::stability::master::{Check, Master, StabilityFunction};
use crate::case::schema::Schema;
use crate::case::task::Task;
use crate::engine::biomass::attractor::{Attractor, Motion, settle};
use crate::engine::biomass::lone_patch::LonePatch;
use crate::engine::biomass::model::Model;
use crate::engine::biomass::steady_state::coexistence;
use crate::engine::krylov::largest;
use crate::error::Result;

/// A biomass model, and how its state is found.
#[derive(Clone)]
pub struct Dynamics {
    pub model: Model,
    /// Whether a steady state in which all species coexist is judged if there is one, even where
    /// the dynamics leave it.
    pub prefers_coexistence: bool,
    /// The biomass of each species from which the dynamics settle.
    pub start: Vec<f64>,
    pub threshold: f64,
}

pub struct State {
    attractor: Attractor,
    has_settled: bool,
    /// The mean biomass of each species.
    biomass: Vec<f64>,
    /// P and C, if it is steady.
    pub master: Option<Master>,
    floquet: Option<Floquet>,
}

pub fn declare(schema: &mut Schema) {
    for variable in
        [STEADY_STATE, STATE, PERIOD, SURVIVORS, MEAN_BIOMASS, INVASION_RATE, CURVE_ERROR]
    {
        schema.add(&variable);
    }
}

impl State {
    /// `degree` is that of every patch, where the model has emigrants.
    pub fn find(dynamics: &Dynamics, degree: f64, check: Check) -> Result<State> {
        let patch = LonePatch::new(&dynamics.model, degree);
        let shared = if dynamics.prefers_coexistence { coexistence(&patch, check)? } else { None };
        let has_settled = shared.is_none();
        let attractor = match shared {
            Some(state) => Attractor::steady(state),
            None => settle(&patch, &dynamics.start, dynamics.threshold, check)?,
        };
        let mut biomass = attractor.mean(<[f64]>::to_vec);
        biomass.truncate(dynamics.model.species_count);
        let is_steady = attractor.motion == Motion::Steady;
        Ok(State {
            master: is_steady.then(|| at_rest(&patch, &attractor)).transpose()?,
            floquet: (!is_steady).then(|| in_motion(&patch, &attractor)).transpose()?,
            attractor,
            has_settled,
            biomass,
        })
    }

    pub fn function(&self) -> &dyn StabilityFunction {
        match (&self.master, &self.floquet) {
            (Some(master), _) => master,
            (None, floquet) => floquet.as_ref().expect("a state rests or moves"),
        }
    }

    pub fn put(&self, task: &mut Task, is_unstable_alone: bool) {
        let Attractor { motion, stretches, growth, invaders, .. } = &self.attractor;
        let survivors = self.biomass.iter().filter(|&&biomass| biomass > 0.0).count();
        let invasion =
            |(i, &biomass): (usize, &f64)| if biomass > 0.0 { f64::NAN } else { growth[i] };
        let rates: Vec<f64> = self.biomass.iter().enumerate().map(invasion).collect();
        task.results.put(&STATE, &[], &[*motion as usize as f64]);
        task.results.put(&SURVIVORS, &[], &[survivors as f64]);
        task.results.put_by_species(&MEAN_BIOMASS, &[], &self.biomass);
        task.results.put_by_species(&INVASION_RATE, &[], &rates);
        match motion {
            Motion::Steady => task.results.put_by_species(&STEADY_STATE, &[], &self.biomass),
            Motion::Cycle => task.results.put(&PERIOD, &[], &[stretches.iter().sum()]),
            Motion::Irregular => task.results.note(
                "[stability]: one patch neither rests nor repeats, so the growth rates are Lyapunov \
                 exponents with standard errors, and the verdict says whether patches stay in step",
            ),
        }
        if survivors < self.biomass.len() {
            task.results.note(format!(
                "[stability] judges the {survivors} of {} species that one patch keeps",
                self.biomass.len()
            ));
        }
        if !invaders.is_empty() {
            task.results.warn(format!(
                "[stability]: {} of the lost species can return to the survivors, but crash again, \
                 so the state is unstable on any habitat; see stability_invasion_rate, or lower \
                 biomass.threshold",
                invaders.len()
            ));
        }
        if is_unstable_alone && !self.has_settled {
            task.results.note(
                "[stability] judges the steady state of all species, which even a single patch \
                 leaves; stability.state = \"settled\" judges the cycle or state that it goes to",
            );
        }
    }
}

fn at_rest(patch: &LonePatch, attractor: &Attractor) -> Result<Master> {
    let state = &attractor.states[0];
    let near = patch.linearizer().at(state);
    let [jacobian, coupling] = near.in_biomass(state);
    // Twins give a neutral direction, whose eigenvalue is as large as what is left of the growth.
    let left: Vec<f64> = attractor.present().into_iter().map(|i| near.growth[i]).collect();
    let is_neutral = |&i: &usize| state[i] == 0.0 && !attractor.invaders.contains(&i);
    let neutral = (0..state.len()).filter(is_neutral).map(|i| near.growth[i]).fold(0.0, f64::max);
    Master { jacobian, coupling, slack: 10.0 * largest(&left) + neutral }.bounded()
}

fn in_motion(patch: &LonePatch, attractor: &Attractor) -> Result<Floquet> {
    let present = attractor.present();
    let mut linearizer = patch.linearizer();
    let node = |state: &Vec<f64>| {
        let [jacobian, coupling] = linearizer.at(state).among(&present);
        Master::new(jacobian, coupling).bounded()
    };
    let nodes: Vec<Master> = attractor.states.iter().map(node).collect::<Result<_>>()?;
    let invasion = attractor.invaders.iter().map(|&i| attractor.growth[i]).fold(0.0, f64::max);
    Floquet::new(&nodes, &attractor.stretches, attractor.motion == Motion::Cycle, invasion)
}
