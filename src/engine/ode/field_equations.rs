//! The mean-field equations on a whole habitat.
//!
//! A *state* holds one field after another, one for each unknown that the equations cover.

use super::closures::kinetics::{Formulas, Kinetics};
use super::machine::{Machine, tiles};
use super::stop::{StopCheck, StopPoll};
use crate::engine::Model;
use crate::engine::krylov::Fields;
use crate::error::Result;
use crate::habitat::spread::Spread;
use std::ops::Range;
use std::rc::Rc;

/// Unknowns are kept above this, which spares the slow arithmetic of denormal numbers.
pub const FLOOR: f64 = 1e-100;

pub struct FieldEquations<'a> {
    pub model: Model<'a>,
    pub kinetics: Rc<Kinetics>,
    pub formulas: Formulas,
    pub patches: usize,
    /// How often the equations or their derivative have been evaluated.
    pub evaluations: usize,
    spread: Spread<'a>,
    poll: StopPoll<'a>,
    emission: Machine,
    change: Machine,
    /// By species of the web.
    suitability: Vec<Option<Vec<f64>>>,
    /// A field for each species of the formulas: the rate at which it arrives and may settle.
    arrivals: Vec<f64>,
    arrival_slopes: Vec<f64>,
}

/// What one unknown gains and loses on a few patches.
pub struct Flows<'f> {
    pub unknown: usize,
    /// Where these patches are in a state.
    pub entries: Range<usize>,
    pub gains: &'f [f64],
    pub losses: &'f [f64],
    /// Of the unknown's colonist.
    pub arrivals: &'f [f64],
}

impl Flows<'_> {
    /// That of the unknown on one of the patches.
    #[inline(always)]
    pub fn turnover(&self, lane: usize, value: f64) -> f64 {
        turnover(self.losses[lane], self.arrivals[lane], value)
    }
}

/// The rate at which an unknown's value on a patch is replaced.
#[inline(always)]
pub fn turnover(loss: f64, arrivals: f64, value: f64) -> f64 {
    loss.abs() / value.max(FLOOR) + arrivals
}

impl<'a> FieldEquations<'a> {
    pub fn new(model: Model<'a>, kinetics: Rc<Kinetics>, stop: StopCheck<'a>) -> Self {
        let Model { web, habitat, peers, .. } = model;
        let formulas = kinetics.formulas.clone();
        let field_of = |species| web.suitability.as_ref()?.field(species);
        FieldEquations {
            model,
            kinetics,
            patches: habitat.own_patches(),
            evaluations: 0,
            spread: Spread::new(habitat, peers),
            poll: StopPoll::new(habitat, stop),
            emission: Machine::new(&formulas.emission),
            change: change_machine(&formulas),
            formulas,
            suitability: (0..web.species_count()).map(field_of).collect(),
            arrivals: Vec::new(),
            arrival_slopes: Vec::new(),
        }
    }

    /// From now on, covers only these unknowns and takes the others as zero.
    pub fn cover(&mut self, unknowns: &[usize]) {
        if unknowns == self.formulas.unknowns {
            return;
        }
        let Kinetics { formulas: whole, unknowns: all, .. } = &*self.kinetics;
        let shortest = if self.formulas.cover(unknowns) { &self.formulas } else { whole };
        self.formulas = shortest.restricted(unknowns, all, self.model.web);
        self.emission = Machine::new(&self.formulas.emission);
        self.change = change_machine(&self.formulas);
    }

    /// The same, and returns a state of the unknowns covered so far as one of the new.
    pub fn regroup(&mut self, state: &[f64], unknowns: &[usize]) -> Vec<f64> {
        let regrouped = regrouped(state, &self.formulas.unknowns, unknowns, self.patches);
        self.cover(unknowns);
        regrouped
    }

    /// The vectors that are as long as a state.
    pub fn space(&self) -> Fields<'a> {
        Fields::new(self.model.habitat, self.model.peers, self.formulas.unknowns.len())
    }

    /// Frees what only evaluations need.
    pub fn release_scratch(&mut self) {
        self.arrivals = Vec::new();
        self.arrival_slopes = Vec::new();
    }

    /// Sets the arrivals for a state. All ranks must call it.
    pub fn exchange(&mut self, state: &[f64]) -> Result<()> {
        self.count_evaluation()?;
        let mut arrivals = std::mem::take(&mut self.arrivals);
        self.disperse(state, None, &mut arrivals);
        self.arrivals = arrivals;
        Ok(())
    }

    /// Fails if the work has to stop.
    pub fn count_evaluation(&mut self) -> Result<()> {
        self.evaluations += 1;
        self.poll.spend(self.formulas.species.len(), self.formulas.change.length())
    }

    /// Fills a field for each species with its arrivals, or with their derivative in a direction.
    fn disperse(&mut self, state: &[f64], direction: Option<&[f64]>, fields: &mut Vec<f64>) {
        let FieldEquations { emission, formulas, patches, .. } = self;
        let patches = *patches;
        fields.resize(formulas.species.len() * patches, 0.0);
        for tile in tiles(patches) {
            emission.load(0, state, patches, &tile);
            match direction {
                Some(direction) => {
                    emission.load_slopes(0, direction, patches, &tile);
                    emission.run_with_slopes();
                }
                None => emission.run(),
            }
            for (index, field) in fields.chunks_mut(patches).enumerate() {
                let sent = direction.map_or(emission.value(index), |_| emission.slope(index));
                field[tile.clone()].copy_from_slice(&sent[..tile.len()]);
            }
        }
        let web = self.model.web;
        let mut done = 0;
        for alike in self.formulas.species.chunk_by(|&a, &b| web.layers[a] == web.layers[b]) {
            self.spread.sum_each(web.layers[alike[0]], alike.len(), &mut fields[done * patches..]);
            done += alike.len();
        }
        for (index, &species) in self.formulas.species.iter().enumerate() {
            let field = &mut fields[index * patches..][..patches];
            if direction.is_none() && web.immigration[species] > 0.0 {
                field.iter_mut().for_each(|rate| *rate += web.immigration[species]);
            }
            self.keep_settlers(species, field);
        }
    }

    /// Scales a field by the chance that an arrival of a species may settle.
    pub fn keep_settlers(&self, species: usize, field: &mut [f64]) {
        if let Some(suitability) = &self.suitability[species] {
            field.iter_mut().zip(suitability).for_each(|(rate, chance)| *rate *= chance);
        }
        self.model.habitat.clear_destroyed(field);
    }

    /// Sets the inputs of a machine for the `change` formula, after `exchange`.
    pub fn load(&self, machine: &mut Machine, state: &[f64], tile: &Range<usize>) {
        load(machine, &self.formulas, self.model, state, &self.arrivals, tile);
    }

    /// Computes the flows on a tile, after `exchange`.
    pub fn evaluate(&mut self, state: &[f64], tile: &Range<usize>) {
        load(&mut self.change, &self.formulas, self.model, state, &self.arrivals, tile);
        self.change.run();
    }

    /// Those of the tile that was evaluated last.
    pub fn flows(&self, tile: &Range<usize>) -> impl Iterator<Item = Flows<'_>> {
        let count = self.formulas.unknowns.len();
        let within =
            move |field: usize| field * self.patches + tile.start..field * self.patches + tile.end;
        self.formulas.colonists.iter().enumerate().map(move |(unknown, &colonist)| Flows {
            unknown,
            entries: within(unknown),
            gains: &self.change.value(unknown)[..tile.len()],
            losses: &self.change.value(count + unknown)[..tile.len()],
            arrivals: &self.arrivals[within(colonist)],
        })
    }

    /// Shows all flows of a state. All ranks must call it.
    pub fn for_each_flow(&mut self, state: &[f64], mut visit: impl FnMut(Flows)) -> Result<()> {
        self.exchange(state)?;
        for tile in tiles(self.patches) {
            self.evaluate(state, &tile);
            self.flows(&tile).for_each(&mut visit);
        }
        Ok(())
    }

    /// Sets `image` to the Jacobian of a state times a direction, after `exchange`. All ranks
    /// must call it.
    pub fn differentiate(
        &mut self,
        state: &[f64],
        direction: &[f64],
        image: &mut [f64],
    ) -> Result<()> {
        self.count_evaluation()?;
        let mut slopes = std::mem::take(&mut self.arrival_slopes);
        self.disperse(state, Some(direction), &mut slopes);
        let FieldEquations { change, formulas, patches, .. } = self;
        let count = formulas.unknowns.len();
        for tile in tiles(*patches) {
            load(change, formulas, self.model, state, &self.arrivals, &tile);
            change.load_slopes(0, direction, *patches, &tile);
            change.load_slopes(count, &slopes, *patches, &tile);
            change.run_with_slopes();
            for (unknown, field) in image.chunks_mut(*patches).enumerate() {
                let flows = change.slope(unknown).iter().zip(change.slope(count + unknown));
                for (image, (gain, loss)) in field[tile.clone()].iter_mut().zip(flows) {
                    *image = gain - loss;
                }
            }
        }
        self.arrival_slopes = slopes;
        Ok(())
    }

    /// For each species of the web, the largest value of any unknown that needs it.
    pub fn species_sizes(&self, state: &[f64]) -> Vec<f64> {
        let mut sizes = vec![0.0f64; self.model.web.species_count()];
        for (&unknown, size) in
            self.formulas.unknowns.iter().zip(self.space().largest_of_each(state))
        {
            for &species in &self.kinetics.unknowns[unknown].needs {
                sizes[species] = sizes[species].max(size);
            }
        }
        sizes
    }
}

pub fn change_machine(formulas: &Formulas) -> Machine {
    let mut machine = Machine::new(&formulas.change);
    machine.set(formulas.unknowns.len() + formulas.species.len(), 1.0);
    machine
}

fn load(
    machine: &mut Machine,
    formulas: &Formulas,
    model: Model,
    state: &[f64],
    arrivals: &[f64],
    tile: &Range<usize>,
) {
    let patches = model.habitat.own_patches();
    machine.load(0, state, patches, tile);
    machine.load(formulas.unknowns.len(), arrivals, patches, tile);
    if let Some(factors) = &model.habitat.extinction_factors {
        machine.load(formulas.unknowns.len() + formulas.species.len(), factors, patches, tile);
    }
}

/// A state of some unknowns as one of others. Those that are new are zero.
pub fn regrouped(state: &[f64], old: &[usize], new: &[usize], patches: usize) -> Vec<f64> {
    let mut regrouped = vec![0.0; new.len() * patches];
    for (place, unknown) in new.iter().enumerate() {
        if let Ok(before) = old.binary_search(unknown) {
            regrouped[place * patches..][..patches]
                .copy_from_slice(&state[before * patches..][..patches]);
        }
    }
    regrouped
}
