//! The mean field of the patch models: equilibria and time courses.

mod by_chains;
mod by_links;
mod continuation;
mod field_equations;
mod formula;
pub mod kinetics;
mod ladder;
pub mod trajectory;

#[cfg(test)]
mod tests;

use super::Model;
use super::simulation::Simulation;
use crate::error::{Error, Result};
use crate::habitat::Habitat;
use crate::peers::unpack;
use crate::web::Web;
use kinetics::Kinetics;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Closure {
    /// Tracks feeding links, and takes a chain's probability as a product along it.
    #[default]
    Links,
    /// Tracks whole chains.
    States,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The error allowed in any occupancy.
    pub tolerance: f64,
    /// A limit on the neighbour sums of each species.
    pub max_iterations: usize,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings { tolerance: 1e-10, max_iterations: 200_000 }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Convergence {
    /// Whether the iterations ran out first.
    pub missed: bool,
    /// The most that any occupancy changes in the time in which its patch turns over.
    pub residual: f64,
    pub iterations: usize,
}

/// A search for the stable state, and its result once it has finished.
pub trait Equilibrium: Simulation<Common = Vec<u8>, Block = Vec<u8>> {
    fn convergence(&self) -> Convergence;
    /// A row for each species, and then for each link if asked, over one of this rank's blocks.
    fn occupancy(&self, block: usize, with_links: bool) -> Vec<Vec<f64>>;
}

/// Whether the species can be solved one after another, which takes far less time and memory.
pub fn is_ladder(web: &Web) -> bool {
    ladder::suits(web)
}

/// The search ignores the model's start: it lets every species try every patch.
pub fn equilibrium<'a>(
    model: Model<'a>,
    kinetics: &'a Kinetics,
    settings: &'a Settings,
) -> Box<dyn Equilibrium + 'a> {
    match is_ladder(model.web) {
        true => Box::new(ladder::Ladder::new(model, settings)),
        false => Box::new(continuation::Continuation::new(model, kinetics, settings)),
    }
}

/// Runs a search to its end, and returns each species' field.
pub fn solve(
    model: Model,
    closure: Closure,
    settings: &Settings,
) -> Result<(Vec<Vec<f64>>, Convergence)> {
    let kinetics = Kinetics::new(model.web, closure)?;
    let mut search = equilibrium(model, &kinetics, settings);
    while search.step()?.is_some() {}
    let mut fields = vec![Vec::new(); model.web.species_count()];
    for block in 0..model.habitat.blocks.len() {
        fields
            .iter_mut()
            .zip(search.occupancy(block, false))
            .for_each(|(field, row)| field.extend(row));
    }
    Ok((fields, search.convergence()))
}

/// One block's part of several runs of fields.
fn save_fields(habitat: &Habitat, block: usize, states: &[&[f64]]) -> Vec<u8> {
    let fields = states.iter().flat_map(|state| state.chunks(habitat.own_patches().max(1)));
    let parts =
        fields.map(|field| bytemuck::cast_slice(&field[habitat.blocks[block].field.clone()]));
    parts.collect::<Vec<&[u8]>>().concat()
}

fn restore_fields(
    habitat: &Habitat,
    block: usize,
    states: &mut [&mut [f64]],
    saved: &[u8],
) -> Result<()> {
    let fields = states.iter_mut().flat_map(|state| state.chunks_mut(habitat.own_patches().max(1)));
    let parts: Vec<&mut [f64]> =
        fields.map(|field| &mut field[habitat.blocks[block].field.clone()]).collect();
    if saved.len() != parts.iter().map(|part| size_of_val(*part)).sum::<usize>() {
        return Err(Error::Failure("the checkpoint is of another habitat or web".into()));
    }
    parts.into_iter().flatten().zip(unpack(saved)).for_each(|(value, saved)| *value = saved);
    Ok(())
}
