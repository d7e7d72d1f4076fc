//! Making a state from a start, reading occupancies from it, and saving it.

use super::closures::kinetics::{Kinetics, Outputs};
use super::field_equations::FieldEquations;
use super::machine::{Machine, tiles};
use crate::engine::Model;
use crate::engine::start::{self, Start};
use crate::error::{Error, Result};
use crate::habitat::Habitat;
use crate::random::Key;
use std::collections::HashMap;
use std::ops::Range;

/// The mean of the states that a start draws, for all unknowns.
pub fn expected(model: Model, kinetics: &Kinetics, start: &Start) -> Vec<f64> {
    let Model { web, habitat, peers, .. } = model;
    let patches = habitat.own_patches();
    let mut state = vec![0.0; kinetics.unknowns.len() * patches];
    let mut add = |unknowns: &[usize], place: usize, probability: f64| {
        unknowns.iter().for_each(|unknown| state[unknown * patches + place] += probability);
    };
    let occupancy = match start {
        Start::Random { occupancy } => occupancy,
        Start::Listed(_) => {
            let placed = start.place_sets(web, habitat, peers, Key::new(0));
            for (place, &set) in placed.field.iter().enumerate() {
                add(&(kinetics.unknowns_of)(&placed.sets[set as usize]), place, 1.0);
            }
            return state;
        }
        Start::Occupancies(given) => {
            for place in (0..patches).filter(|&place| !habitat.is_destroyed(place)) {
                let here = |fields: &[Vec<f64>]| fields.iter().map(|field| field[place]).collect();
                let [species, links]: [Vec<f64>; 2] = [here(&given.species), here(&given.links)];
                for (unknown, value) in
                    (kinetics.from_occupancies)(&species, &links).into_iter().enumerate()
                {
                    add(&[unknown], place, value);
                }
            }
            return state;
        }
    };
    let founders = start::founders(web);
    let probability = occupancy / founders.len() as f64;
    let settle = start::settler(web);
    for founder in &founders {
        let whole = (kinetics.unknowns_of)(founder);
        let mut partial = HashMap::new();
        for place in (0..patches).filter(|&place| !habitat.is_destroyed(place)) {
            let suits = |species: &usize| web.suits(*species, place);
            if web.suitability.is_none() || founder.iter().all(suits) {
                add(&whole, place, probability);
                continue;
            }
            let suited: Vec<usize> = founder.iter().copied().filter(suits).collect();
            let unknowns = partial.entry(suited).or_insert_with_key(|suited| {
                let mut set = suited.clone();
                settle(&mut set);
                (kinetics.unknowns_of)(&set)
            });
            add(unknowns, place, probability);
        }
    }
    state
}

/// What the patches of a block are expected to hold.
pub struct Reading {
    /// A row for each species.
    pub species: Vec<Vec<f64>>,
    /// A row for each link, if they were asked for.
    pub links: Vec<Vec<f64>>,
    pub richness: Vec<f64>,
    pub chain_length: Vec<f64>,
    /// The feeding links between species.
    pub local_links: Vec<f64>,
}

pub fn read(equations: &FieldEquations, state: &[f64], block: usize, with_links: bool) -> Reading {
    let outputs = Outputs::numbered_from(0, equations.model.web);
    let count = if with_links { outputs.end } else { outputs.links };
    let mut rows = rows(equations, state, block, count);
    let links = rows.split_off(outputs.links);
    let [richness, chain_length, local_links] =
        [outputs.richness, outputs.chain_length, outputs.local_links]
            .map(|output| std::mem::take(&mut rows[output]));
    rows.truncate(outputs.richness);
    Reading { species: shares(rows), links: shares(links), richness, chain_length, local_links }
}

/// A row for each species.
pub fn occupancy(equations: &FieldEquations, state: &[f64], block: usize) -> Vec<Vec<f64>> {
    shares(rows(equations, state, block, equations.model.web.species_count()))
}

/// Each species' mean over all patches. All ranks must call it.
pub fn regional(equations: &FieldEquations, state: &[f64]) -> Vec<f64> {
    let Model { web, habitat, peers, .. } = equations.model;
    let totals =
        |block| occupancy(equations, state, block).iter().map(|row| row.iter().sum()).collect();
    let totals: Vec<Vec<f64>> = (0..habitat.blocks.len()).map(totals).collect();
    habitat.means_of_totals(peers, web.species_count(), &totals)
}

/// Takes off what rounding has put outside 0 to 1.
fn shares(mut rows: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    rows.iter_mut().flatten().for_each(|share| *share = share.clamp(0.0, 1.0));
    rows
}

/// The first outputs of the reading formula.
fn rows(equations: &FieldEquations, state: &[f64], block: usize, count: usize) -> Vec<Vec<f64>> {
    let Range { start, end } = equations.model.habitat.blocks[block].field;
    let mut rows: Vec<_> = (0..count).map(|_| Vec::with_capacity(end - start)).collect();
    let mut machine = Machine::new(&equations.formulas.reading);
    for tile in tiles(end - start) {
        machine.load(0, state, equations.patches, &(start + tile.start..start + tile.end));
        machine.run();
        for (output, row) in rows.iter_mut().enumerate() {
            row.extend_from_slice(&machine.value(output)[..tile.len()]);
        }
    }
    rows
}

/// One block's part of each field of several states, one after another.
pub fn block_of(habitat: &Habitat, block: usize, states: &[&[f64]]) -> Vec<f64> {
    let places = &habitat.blocks[block].field;
    let fields = states.iter().flat_map(|state| state.chunks(habitat.own_patches().max(1)));
    fields.map(|field| &field[places.clone()]).collect::<Vec<_>>().concat()
}

/// The inverse of [`block_of`].
pub fn restore_block(
    habitat: &Habitat,
    block: usize,
    states: Vec<&mut [f64]>,
    saved: &[f64],
) -> Result<()> {
    let places = &habitat.blocks[block].field;
    let fields =
        states.into_iter().flat_map(|state| state.chunks_mut(habitat.own_patches().max(1)));
    let parts: Vec<&mut [f64]> = fields.map(|field| &mut field[places.clone()]).collect();
    if saved.len() != parts.len() * places.len() {
        return Err(of_another_study());
    }
    for (part, saved) in parts.into_iter().zip(saved.chunks(places.len().max(1))) {
        part.copy_from_slice(saved);
    }
    Ok(())
}

pub fn of_another_study() -> Error {
    Error::Failure("the checkpoint is of another habitat or web".into())
}
