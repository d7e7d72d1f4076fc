//! The equilibrium of a web of specialists, one species after another.
//!
//! Without top-down effects, a species with one prey feels only the species below it and their
//! stronger rivals. Its occupancy x then solves x = a·λ / (λ + b) with λ = c·A·x (von Prillwitz
//! 2020, Eq. 3.10), where a is the share of the patch open to it and b its rate of loss. That map
//! is increasing and concave, so both plain iteration and Newton's method fall from x = a to the
//! largest solution. That one is stable, and is zero only where the species cannot invade.

mod adjoint;
mod level;
mod momentum;

use super::adjoint::Sensitivity;
use super::closures::is_bottom_up;
use super::settings::{Convergence, Outcome, Settings};
use super::state::Reading;
use super::stop::{StopCheck, StopPoll};
use crate::engine::Model;
use crate::engine::krylov::{add_scaled, largest};
use crate::error::Result;
use crate::habitat::spread::Spread;
use crate::web::Web;
use level::Level;
use momentum::{Momentum, Sweep};
use serde::{Deserialize, Serialize};

/// Newton's method takes over where iteration shrinks the error by less than this.
const SLOW: f64 = 0.7;

/// Whether the species can be solved one after another, which takes far less time and memory.
pub fn suits(web: &Web) -> bool {
    let is_closed = !web.has_immigration() && web.suitability.is_none();
    !web.is_any_prey() && is_closed && web.links.len() == web.species_count() && is_bottom_up(web)
}

pub struct Ladder<'a> {
    model: Model<'a>,
    settings: Settings,
    level: Level<'a>,
    /// Each species comes after all that it feels.
    order: Vec<usize>,
    /// A field for each species.
    pub occupancy: Vec<Vec<f64>>,
    /// The current species' field before its last step.
    previous: Vec<f64>,
    pub rung: Rung,
}

/// How far up a ladder the solution has come.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Rung {
    /// How many species are solved.
    pub solved: usize,
    /// The neighbour sums spent on the current species.
    pub sums: usize,
    pub last_change: f64,
    /// A lower bound on the factor by which plain iteration shrinks the error.
    pub contraction: f64,
    pub use_newton: bool,
    pub convergence: Convergence,
}

impl<'a> Ladder<'a> {
    pub fn new(model: Model<'a>, settings: Settings, stop: StopCheck<'a>) -> Self {
        let mut order = model.web.ranking(None).to_vec();
        let mut next = 0;
        while let Some(&prey) = order.get(next) {
            order.extend(model.web.ranking(Some(prey)));
            next += 1;
        }
        Ladder {
            model,
            settings,
            level: Level::new(model, StopPoll::new(model.habitat, stop)),
            occupancy: order.iter().map(|_| vec![0.0; model.habitat.own_patches()]).collect(),
            previous: vec![0.0; model.habitat.own_patches()],
            order,
            rung: Rung::default(),
        }
    }

    pub fn share(&self) -> f64 {
        self.rung.solved as f64 / self.order.len() as f64
    }

    /// Returns the share done, or `None` once finished. If it fails, it can be tried again.
    pub fn advance(&mut self) -> Result<Option<f64>> {
        let species = self.order[self.rung.solved];
        let tolerance = self.settings.tolerance;
        let mut convergence = self.rung.convergence;
        if self.model.web.links[species].rates.colonization > 0.0 {
            if self.level.species != Some(species) {
                self.level.prepare(species, &self.occupancy);
            }
            if self.rung.sums == 0 {
                self.occupancy[species].copy_from_slice(&self.level.open);
            }
            let (error, change) = match self.rung.use_newton {
                true => self.newton(species)?,
                false => self.iterate(species)?,
            };
            if error > tolerance && self.rung.sums < self.settings.max_iterations {
                return Ok(Some(self.share()));
            }
            if error > tolerance {
                convergence.outcome = Outcome::Missed;
            }
            convergence.residual = convergence.residual.max(change.min(error));
            convergence.iterations += self.rung.sums;
        }
        // What is left of a species that dies out is no occupancy.
        if self.model.peers.max(largest(&self.occupancy[species])) <= 2.0 * tolerance {
            self.occupancy[species].fill(0.0);
        }
        self.rung = Rung { solved: self.rung.solved + 1, convergence, ..Rung::default() };
        Ok((self.rung.solved < self.order.len()).then(|| self.share()))
    }

    /// One step of the iteration. Returns an estimate of the error, and the largest change.
    fn iterate(&mut self, species: usize) -> Result<(f64, f64)> {
        let x = &mut self.occupancy[species];
        let momentum = Momentum::new(self.model.habitat, self.level.layer, self.rung.contraction);
        let Sweep { change, filling } = self.level.iterate(x, &mut self.previous, momentum)?;
        std::mem::swap(x, &mut self.previous);
        let shrinkage = change / self.rung.last_change;
        self.rung.sums += 1;
        self.rung.last_change = change;
        self.rung.contraction = 1.0 - filling;
        self.rung.use_newton = self.rung.sums > 5 && shrinkage > SLOW;
        // With momentum a change can be small by chance, so it is not trusted to go on shrinking
        // faster than plain iteration would.
        let rate = shrinkage.max(self.rung.contraction.min(SLOW));
        let error = match shrinkage <= SLOW {
            true => change * (2.0 * rate / (1.0 - rate)).max(0.25),
            false if change <= f64::EPSILON => change,
            false => f64::INFINITY,
        };
        Ok((error, change))
    }

    /// The same for one step of Newton's method.
    fn newton(&mut self, species: usize) -> Result<(f64, f64)> {
        let x = &mut self.occupancy[species];
        let reduction = (30.0 * self.rung.last_change).clamp(0.001, 0.1);
        let sums = self.settings.max_iterations.saturating_sub(self.rung.sums).min(5000);
        let correction = self.level.correction(x, reduction, sums)?;
        // An inexact step may overshoot, and a patch must not be emptied by that.
        for ((x, step), open) in x.iter_mut().zip(&correction.step).zip(&self.level.open) {
            *x = (*x + step).max(reduction * *x).min(*open);
        }
        let change = self.model.peers.max(largest(&correction.step));
        self.rung.sums += correction.sums;
        self.rung.last_change = change;
        Ok((if correction.reached { change } else { f64::INFINITY }, change))
    }

    pub fn read(&self, block: usize, with_links: bool) -> Reading {
        let places = &self.model.habitat.blocks[block].field;
        let species: Vec<Vec<f64>> =
            self.occupancy.iter().map(|field| field[places.clone()].to_vec()).collect();
        let mut richness = vec![0.0; places.len()];
        let mut local_links = vec![0.0; places.len()];
        for (row, link) in species.iter().zip(&self.model.web.links) {
            add_scaled(&mut richness, 1.0, row);
            if link.prey.is_some() {
                add_scaled(&mut local_links, 1.0, row);
            }
        }
        let links = if with_links { species.clone() } else { Vec::new() };
        Reading { species, links, chain_length: richness.clone(), richness, local_links }
    }

    pub fn sensitivity(&mut self, species: usize, back: &mut Spread) -> Result<Sensitivity> {
        adjoint::sensitivity(&mut self.level, &self.occupancy, &self.order, species, back)
    }

    /// The fields that a checkpoint holds.
    pub fn states(&self) -> Vec<&[f64]> {
        self.occupancy.iter().chain([&self.previous]).map(Vec::as_slice).collect()
    }

    pub fn states_mut(&mut self) -> Vec<&mut [f64]> {
        self.occupancy.iter_mut().chain([&mut self.previous]).map(Vec::as_mut_slice).collect()
    }
}
