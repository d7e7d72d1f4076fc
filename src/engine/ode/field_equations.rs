//! The mean-field equations on a whole habitat.
//!
//! A state holds one field after another, one for each variable of the closure.

use super::formula::{Machine, tiles};
use super::kinetics::Kinetics;
use crate::engine::Model;
use crate::engine::start::Start;
use crate::habitat::spread::Spread;
use crate::random::Key;
use crate::web::chain::Chain;
use std::ops::Range;

pub struct FieldEquations<'a> {
    pub model: Model<'a>,
    pub kinetics: &'a Kinetics,
    pub patches: usize,
    spread: Spread<'a>,
    emission: Machine<'a>,
    pub change: Machine<'a>,
    /// A field for each species: the rate at which its colonists arrive.
    pub arrivals: Vec<f64>,
    arrival_slopes: Vec<f64>,
    scratch: Vec<f64>,
}

impl<'a> FieldEquations<'a> {
    pub fn new(model: Model<'a>, kinetics: &'a Kinetics) -> Self {
        let patches = model.habitat.own_patches();
        let mut change = Machine::new(&kinetics.change);
        change.set(kinetics.variables + kinetics.species, 1.0);
        FieldEquations {
            model,
            kinetics,
            patches,
            spread: Spread::new(model.habitat, model.peers),
            emission: Machine::new(&kinetics.emission),
            change,
            arrivals: vec![0.0; kinetics.species * patches],
            arrival_slopes: Vec::new(),
            scratch: vec![0.0; patches],
        }
    }

    /// The expected state at a start.
    pub fn start(&self, start: &Start) -> Vec<f64> {
        let Model { web, habitat, peers, .. } = self.model;
        let mut state = vec![0.0; self.kinetics.variables * self.patches];
        let mut add = |chain: &Chain, places: Range<usize>, probability: f64| {
            for variable in (self.kinetics.variables_of)(chain) {
                for place in places.clone().filter(|&place| !habitat.is_destroyed(place)) {
                    state[variable * self.patches + place] += probability;
                }
            }
        };
        if let Start::Random { occupancy } = start {
            let founders = web.founders();
            founders
                .iter()
                .for_each(|chain| add(chain, 0..self.patches, occupancy / founders.len() as f64));
        } else {
            let placement = start.place(web, habitat, peers, Key::new(0));
            for (place, &chain) in placement.field.iter().enumerate() {
                add(&placement.chains[chain as usize], place..place + 1, 1.0);
            }
        }
        state
    }

    /// Sets the arrivals for a state. All ranks must call it.
    pub fn exchange(&mut self, state: &[f64]) {
        let mut arrivals = std::mem::take(&mut self.arrivals);
        self.disperse(state, None, &mut arrivals);
        self.arrivals = arrivals;
    }

    /// Sets the arrivals' derivative in a direction. All ranks must call it.
    pub fn exchange_slopes(&mut self, state: &[f64], direction: &[f64]) {
        let mut slopes = std::mem::take(&mut self.arrival_slopes);
        slopes.resize(self.arrivals.len(), 0.0);
        self.disperse(state, Some(direction), &mut slopes);
        self.arrival_slopes = slopes;
    }

    fn disperse(&mut self, state: &[f64], direction: Option<&[f64]>, fields: &mut [f64]) {
        let (machine, patches) = (&mut self.emission, self.patches);
        for tile in tiles(patches) {
            machine.load(0, state, patches, &tile);
            match direction {
                Some(direction) => {
                    machine.load_slopes(0, direction, patches, &tile);
                    machine.run_with_slopes();
                }
                None => machine.run(),
            }
            for (species, field) in fields.chunks_mut(patches).enumerate() {
                let sent = if direction.is_some() {
                    machine.slope(species)
                } else {
                    machine.value(species)
                };
                field[tile.clone()].copy_from_slice(&sent[..tile.len()]);
            }
        }
        for (species, &layer) in self.model.web.layers.iter().enumerate() {
            let field = &mut fields[species * patches..][..patches];
            self.scratch.copy_from_slice(field);
            self.spread.sum(layer, &self.scratch, field);
            self.model.habitat.clear_destroyed(field);
        }
    }

    /// Leaves a tile's gains and losses in `change`, after `exchange`. With a direction, and after
    /// `exchange_slopes`, it leaves their derivatives too.
    pub fn evaluate(&mut self, state: &[f64], direction: Option<&[f64]>, tile: &Range<usize>) {
        let Kinetics { variables, species, .. } = *self.kinetics;
        self.change.load(0, state, self.patches, tile);
        self.change.load(variables, &self.arrivals, self.patches, tile);
        if let Some(factors) = &self.model.habitat.extinction_factors {
            self.change.load(variables + species, factors, self.patches, tile);
        }
        let Some(direction) = direction else { return self.change.run() };
        self.change.load_slopes(0, direction, self.patches, tile);
        self.change.load_slopes(variables, &self.arrival_slopes, self.patches, tile);
        self.change.run_with_slopes();
    }

    /// The occupancy of each species, and of each link if asked, on a range of patches.
    pub fn occupancy(
        &self,
        state: &[f64],
        places: Range<usize>,
        with_links: bool,
    ) -> Vec<Vec<f64>> {
        let links = if with_links { self.model.web.links.len() } else { 0 };
        let mut rows: Vec<_> =
            (0..self.kinetics.species + links).map(|_| Vec::with_capacity(places.len())).collect();
        let mut machine = Machine::new(&self.kinetics.occupancy);
        for tile in tiles(places.len()) {
            machine.load(
                0,
                state,
                self.patches,
                &(places.start + tile.start..places.start + tile.end),
            );
            machine.run();
            for (output, row) in rows.iter_mut().enumerate() {
                row.extend(
                    machine.value(output)[..tile.len()].iter().map(|value| value.clamp(0.0, 1.0)),
                );
            }
        }
        rows
    }
}
