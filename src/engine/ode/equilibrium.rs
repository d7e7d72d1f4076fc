//! The stable state of the mean field, by the method that suits the web.

use super::adjoint::Sensitivity;
use super::closures::kinetics::{Closure, Kinetics};
use super::field_equations::regrouped;
use super::ladder::{self, Ladder, Rung};
use super::search::{Search, Standing};
use super::settings::{Convergence, Settings};
use super::state::{self, Reading};
use super::stop::{StopCheck, saveable};
use crate::engine::Model;
use crate::engine::simulation::Simulation;
use crate::error::Result;
use crate::habitat::spread::Spread;
use serde::{Deserialize, Serialize};

/// A search for the stable state, and its result once it has finished. It ignores the model's
/// start, and lets every species try every patch.
pub struct Equilibrium<'a> {
    pub model: Model<'a>,
    method: Method<'a>,
}

enum Method<'a> {
    Ladder(Box<Ladder<'a>>),
    Search(Box<Search<'a>>),
}

/// The part of its state that all ranks share.
#[derive(Serialize, Deserialize)]
pub enum Saved {
    Ladder(Rung),
    Search(Box<Standing>),
}

impl<'a> Equilibrium<'a> {
    /// A step that is stopped leaves the state as it was, and ends as if it had been taken.
    pub fn new(
        model: Model<'a>,
        closure: Closure,
        settings: &Settings,
        stop: StopCheck<'a>,
    ) -> Result<Self> {
        let method = match ladder::suits(model.web) {
            true => Method::Ladder(Box::new(Ladder::new(model, *settings, stop))),
            false => Method::Search(Box::new(Search::new(model, closure, settings, stop)?)),
        };
        Ok(Equilibrium { model, method })
    }

    /// Searches to the end, or until `stop` fails.
    pub fn find(
        model: Model<'a>,
        closure: Closure,
        settings: &Settings,
        stop: StopCheck<'a>,
    ) -> Result<Self> {
        let mut equilibrium = Equilibrium::new(model, closure, settings, stop)?;
        while equilibrium.advance()?.is_some() {}
        Ok(equilibrium)
    }

    fn advance(&mut self) -> Result<Option<f64>> {
        match &mut self.method {
            Method::Ladder(ladder) => ladder.advance(),
            Method::Search(search) => search.advance(),
        }
    }

    pub fn convergence(&self) -> Convergence {
        match &self.method {
            Method::Ladder(ladder) => ladder.rung.convergence,
            Method::Search(search) => search.convergence(),
        }
    }

    /// If the web cycles: the least and the greatest regional occupancy of each species.
    pub fn cycle(&self) -> Option<[Vec<f64>; 2]> {
        let Method::Search(search) = &self.method else { return None };
        let (lows, highs) = search.swings()?.iter().map(|swing| (swing.low, swing.high)).unzip();
        Some([lows, highs])
    }

    /// For one of this rank's blocks.
    pub fn read(&self, block: usize, with_links: bool) -> Reading {
        match &self.method {
            Method::Ladder(ladder) => ladder.read(block, with_links),
            Method::Search(search) => {
                let (equations, state) = search.result();
                state::read(equations, state, block, with_links)
            }
        }
    }

    /// The state of all unknowns of the closure that it was sought with.
    pub(super) fn whole_state(&self, kinetics: &Kinetics) -> Vec<f64> {
        match &self.method {
            // A specialist stands on one chain only, so it has one unknown under either closure.
            Method::Ladder(ladder) => kinetics
                .unknowns
                .iter()
                .flat_map(|own| &ladder.occupancy[own.colonist])
                .copied()
                .collect(),
            Method::Search(search) => {
                let (equations, state) = search.result();
                let all = &kinetics.formulas.unknowns;
                regrouped(state, &equations.formulas.unknowns, all, equations.patches)
            }
        }
    }

    /// Each species' mean over all patches. All ranks must call it.
    pub fn regional(&self) -> Vec<f64> {
        let Model { habitat, peers, .. } = self.model;
        match &self.method {
            Method::Ladder(ladder) => {
                ladder.occupancy.iter().map(|field| habitat.mean(peers, field)).collect()
            }
            Method::Search(search) => {
                let (equations, state) = search.result();
                state::regional(equations, state)
            }
        }
    }

    /// `back` sums over the habitat's links in reverse. All ranks must call it.
    pub fn sensitivity(&mut self, species: usize, back: &mut Spread) -> Result<Sensitivity> {
        match &mut self.method {
            Method::Ladder(ladder) => ladder.sensitivity(species, back),
            Method::Search(search) => search.sensitivity(species, back),
        }
    }

    /// The occupancy of each species.
    pub fn fields(&self) -> Vec<Vec<f64>> {
        if let Method::Ladder(ladder) = &self.method {
            return ladder.occupancy.clone();
        }
        let mut fields = vec![Vec::new(); self.model.web.species_count()];
        for block in 0..self.model.habitat.blocks.len() {
            let rows = self.read(block, false).species;
            fields.iter_mut().zip(rows).for_each(|(field, row)| field.extend(row));
        }
        fields
    }
}

impl Simulation for Equilibrium<'_> {
    type Common = Saved;
    /// The block's part of each field that the method holds, one after another.
    type Block = Vec<f64>;

    fn step(&mut self) -> Result<Option<f64>> {
        let share = match &self.method {
            Method::Ladder(ladder) => ladder.share(),
            Method::Search(search) => search.share(),
        };
        saveable(self.advance(), share)
    }

    fn save_common(&self) -> Saved {
        match &self.method {
            Method::Ladder(ladder) => Saved::Ladder(ladder.rung.clone()),
            Method::Search(search) => Saved::Search(Box::new(search.save_common())),
        }
    }

    fn save_block(&self, block: usize) -> Vec<f64> {
        let states = match &self.method {
            Method::Ladder(ladder) => ladder.states(),
            Method::Search(search) => search.states(),
        };
        state::block_of(self.model.habitat, block, &states)
    }

    fn restore_common(&mut self, saved: Saved) -> Result<()> {
        match (&mut self.method, saved) {
            (Method::Ladder(ladder), Saved::Ladder(rung)) => ladder.rung = rung,
            (Method::Search(search), Saved::Search(standing)) => {
                search.restore_common(*standing)?
            }
            _ => return Err(state::of_another_study()),
        }
        Ok(())
    }

    fn restore_block(&mut self, block: usize, saved: Vec<f64>) -> Result<()> {
        let states = match &mut self.method {
            Method::Ladder(ladder) => ladder.states_mut(),
            Method::Search(search) => search.states_mut(),
        };
        state::restore_block(self.model.habitat, block, states, &saved)
    }
}
