//! What each patch is worth to each species, in the mean field.

pub mod greedy;
pub mod ranks;

#[cfg(test)]
mod tests;

use crate::engine::Model;
use crate::engine::ode::stop::StopCheck;
use crate::engine::ode::{Closure, Equilibrium, Outcome, Settings};
use crate::error::Result;
use crate::habitat::Habitat;
use crate::habitat::spread::Spread;

/// Equilibria of one web, on a habitat whose patches are destroyed and restored at will.
pub struct Experiment<'a> {
    model: Model<'a>,
    closure: Closure,
    settings: Settings,
    stop: StopCheck<'a>,
    habitat: Habitat,
    /// Whether every equilibrium so far was stable.
    pub is_sound: bool,
}

/// Importance is a small difference of two equilibria, so both must be precise.
pub fn precise(settings: &Settings) -> Settings {
    Settings { tolerance: settings.tolerance.min(1e-10), ..*settings }
}

impl<'a> Experiment<'a> {
    pub fn new(
        model: Model<'a>,
        closure: Closure,
        settings: &Settings,
        stop: StopCheck<'a>,
    ) -> Self {
        let mut habitat = model.habitat.clone();
        let patches = habitat.own_patches();
        habitat.destroyed.get_or_insert_with(|| vec![false; patches]);
        Experiment { model, closure, settings: precise(settings), stop, habitat, is_sound: true }
    }

    /// Destroys an intact patch, or restores a destroyed one.
    fn toggle(&mut self, patch: u64) {
        if let Some(place) = self.habitat.place_of(patch) {
            let destroyed = self.habitat.destroyed.as_mut().expect("`new` has made it");
            destroyed[place] = !destroyed[place];
        }
    }

    fn equilibrium(&self) -> Result<Equilibrium<'_>> {
        (self.stop)()?;
        let model = Model { habitat: &self.habitat, ..self.model };
        Equilibrium::find(model, self.closure, &self.settings, self.stop)
    }

    /// Each species' regional occupancy, were this one patch toggled. All ranks must call it.
    pub fn regional_with_toggled(&mut self, patch: u64) -> Result<Vec<f64>> {
        self.toggle(patch);
        let found = self.equilibrium().map(|found| (found.regional(), found.convergence().outcome));
        self.toggle(patch);
        let (regional, outcome) = found?;
        self.is_sound &= outcome == Outcome::Stable;
        Ok(regional)
    }
}

/// The same as [`first_order`], for one species.
pub fn first_order_of(equilibrium: &mut Equilibrium, species: usize) -> Result<Vec<f64>> {
    let mut found = Vec::new();
    first_order(equilibrium, &[species], |_, field| {
        found = field;
        Ok(())
    })?;
    Ok(found)
}

/// Shows, for each of some species, the field of what its regional occupancy would lose with each
/// patch, to first order. It is NaN if the linear solve fails. All ranks must call it.
pub fn first_order(
    equilibrium: &mut Equilibrium,
    species: &[usize],
    mut visit: impl FnMut(usize, Vec<f64>) -> Result<()>,
) -> Result<()> {
    let Model { habitat, peers, .. } = equilibrium.model;
    let reversed = habitat.reversed(peers);
    let mut back = Spread::new(&reversed, peers);
    for &species in species {
        let mut found = equilibrium.sensitivity(species, &mut back)?;
        let patches = if found.converged { habitat.patches as f64 } else { f64::NAN };
        found.field.iter_mut().for_each(|value| *value /= patches);
        visit(species, found.field)?;
    }
    Ok(())
}
