//! The mean-field equations of one patch, under any closure.

use crate::engine::ode::formula::{Formula, ONE, Register};
use crate::web::Web;
use serde::{Deserialize, Serialize};
use std::rc::Rc;

/// The most chains or local webs that a closure lists.
pub const MOST_STATES: usize = 20_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Closure {
    /// Takes the species of a patch as independent, but for their feeding links.
    #[default]
    Links,
    /// Tracks every chain or local web that a patch can hold.
    States,
}

/// A probability that a closure tracks on each patch.
pub struct Unknown {
    /// The species whose arrival it stands for.
    pub colonist: usize,
    /// It is zero where any of these species is missing.
    pub needs: Vec<usize>,
    /// It is also zero where all of these are missing, if there are any.
    pub needs_one_of: Vec<usize>,
}

impl Unknown {
    pub fn of(colonist: usize, needs: Vec<usize>) -> Unknown {
        Unknown { colonist, needs, needs_one_of: Vec::new() }
    }

    /// Whether its `needs_one_of` is met.
    pub fn is_fed(&self, is_missing: impl Fn(usize) -> bool) -> bool {
        self.needs_one_of.is_empty() || !self.needs_one_of.iter().all(|&prey| is_missing(prey))
    }
}

type UnknownsOf = Box<dyn Fn(&[usize]) -> Vec<usize>>;
type FromOccupancies = Box<dyn Fn(&[f64], &[f64]) -> Vec<f64>>;

pub struct Kinetics {
    pub unknowns: Vec<Unknown>,
    /// For all unknowns.
    pub formulas: Formulas,
    /// The unknowns that are 1 on a patch that certainly holds these settled species.
    pub unknowns_of: UnknownsOf,
    /// All unknowns of a patch, from the occupancies of its species and, under the one-chain rule,
    /// its links. What these leave open is taken as independent.
    pub from_occupancies: FromOccupancies,
}

impl Kinetics {
    /// The unknowns that need not be zero while the marked species are absent.
    pub fn unknowns_without(&self, absent: &[bool]) -> Vec<usize> {
        let is_possible = |unknown: &Unknown| {
            !unknown.needs.iter().any(|&species| absent[species])
                && unknown.is_fed(|prey| absent[prey])
        };
        (0..self.unknowns.len()).filter(|&index| is_possible(&self.unknowns[index])).collect()
    }
}

/// The equations of some of the unknowns, where the others are zero.
#[derive(Clone)]
pub struct Formulas {
    /// Their numbers among all, ascending.
    pub unknowns: Vec<usize>,
    /// The species that they need, ascending.
    pub species: Vec<usize>,
    /// The place of each unknown's colonist in `species`.
    pub colonists: Vec<usize>,
    /// From the unknowns to the colonists that each of these species sends to each neighbour.
    pub emission: Rc<Formula>,
    /// From the unknowns, the arrivals of each of these species and the factor on extinction
    /// rates, to what each unknown gains and then to what each loses.
    pub change: Rc<Formula>,
    /// From the unknowns to the [`Outputs`] of the whole web.
    pub reading: Rc<Formula>,
}

/// The places in an ascending list of some of its numbers.
fn places(numbers: &[usize], within: &[usize]) -> Vec<usize> {
    numbers.iter().map(|number| within.binary_search(number).expect("it is listed")).collect()
}

impl Formulas {
    pub fn cover(&self, unknowns: &[usize]) -> bool {
        unknowns.iter().all(|unknown| self.unknowns.binary_search(unknown).is_ok())
    }

    /// For some of the unknowns that these cover. `all` are those of the kinetics.
    pub fn restricted(&self, unknowns: &[usize], all: &[Unknown], web: &Web) -> Formulas {
        let mut species: Vec<usize> =
            unknowns.iter().flat_map(|&unknown| &all[unknown].needs).copied().collect();
        species.sort_unstable();
        species.dedup();
        let count = self.unknowns.len();
        let kept = places(unknowns, &self.unknowns);
        let senders = places(&species, &self.species);
        let arrivals =
            senders.iter().copied().chain([self.species.len()]).map(|place| count + place);
        let inputs: Vec<usize> = kept.iter().copied().chain(arrivals).collect();
        let losses = kept.iter().map(|place| count + place);
        let outputs: Vec<usize> = kept.iter().copied().chain(losses).collect();
        let readings: Vec<usize> = (0..Outputs::numbered_from(0, web).end).collect();
        let colonists: Vec<usize> = unknowns.iter().map(|&index| all[index].colonist).collect();
        Formulas {
            unknowns: unknowns.to_vec(),
            colonists: places(&colonists, &species),
            species,
            emission: Rc::new(self.emission.restricted(&kept, &senders)),
            change: Rc::new(self.change.restricted(&inputs, &outputs)),
            reading: Rc::new(self.reading.restricted(&kept, &readings)),
        }
    }
}

/// The registers of the `change` formula. Each but the factor is the first of a row.
#[derive(Clone, Copy)]
pub struct Terms {
    pub arrivals: Register,
    pub extinction_factor: Register,
    pub gains: Register,
    pub losses: Register,
}

/// What the `reading` formula gives.
#[derive(Clone, Copy)]
pub struct Outputs {
    /// The first of the species' occupancies.
    pub species: usize,
    pub richness: usize,
    pub chain_length: usize,
    pub local_links: usize,
    /// The first of the links' occupancies.
    pub links: usize,
    pub end: usize,
}

impl Outputs {
    pub fn numbered_from(first: usize, web: &Web) -> Outputs {
        let richness = first + web.species_count();
        Outputs {
            species: first,
            richness,
            chain_length: richness + 1,
            local_links: richness + 2,
            links: richness + 3,
            end: richness + 3 + web.links.len(),
        }
    }
}

/// Kinetics that a closure is writing. An unknown has the same register in all three formulas.
pub struct Draft {
    pub emission: Formula,
    pub change: Formula,
    pub reading: Formula,
    pub terms: Terms,
    /// As registers.
    pub outputs: Outputs,
    unknowns: Vec<Unknown>,
}

impl Draft {
    pub fn new(web: &Web, unknowns: Vec<Unknown>) -> Draft {
        let count = unknowns.len();
        let species = web.species_count();
        let change = Formula::new(count + species + 1, 2 * count);
        let reading = Formula::new(count, Outputs::numbered_from(0, web).end);
        let terms = Terms {
            arrivals: change.input(count),
            extinction_factor: change.input(count + species),
            gains: change.output(0),
            losses: change.output(count),
        };
        let outputs = Outputs::numbered_from(reading.output(0), web);
        Draft { emission: Formula::new(count, species), change, reading, terms, outputs, unknowns }
    }

    /// Under the one-chain rule, the other readings are sums of the occupancies.
    pub fn add_up_chains(&mut self, web: &Web) {
        let Draft { reading, outputs, .. } = self;
        for species in 0..web.species_count() {
            reading.add(outputs.richness, 1.0, outputs.species + species, ONE);
        }
        reading.set(outputs.chain_length, outputs.richness, ONE);
        for link in (0..web.links.len()).filter(|&link| web.links[link].prey.is_some()) {
            reading.add(outputs.local_links, 1.0, outputs.links + link, ONE);
        }
    }

    pub fn finish(
        self,
        unknowns_of: impl Fn(&[usize]) -> Vec<usize> + 'static,
        from_occupancies: impl Fn(&[f64], &[f64]) -> Vec<f64> + 'static,
    ) -> Kinetics {
        let formulas = Formulas {
            unknowns: (0..self.unknowns.len()).collect(),
            species: (0..self.outputs.richness - self.outputs.species).collect(),
            colonists: self.unknowns.iter().map(|unknown| unknown.colonist).collect(),
            emission: Rc::new(self.emission),
            change: Rc::new(self.change),
            reading: Rc::new(self.reading),
        };
        Kinetics {
            unknowns: self.unknowns,
            formulas,
            unknowns_of: Box::new(unknowns_of),
            from_occupancies: Box::new(from_occupancies),
        }
    }
}

/// The species in the order of their names. Sums in this order have the same bits however a
/// file lists the web.
pub fn by_name(web: &Web, species: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut sorted: Vec<usize> = species.into_iter().collect();
    sorted.sort_by_key(|&species| &web.names[species]);
    sorted
}

/// The chance that a consumer is fed, if its prey are independent. 1 for a basal species.
pub fn chance_of_prey(prey: &[usize], occupancy: &[f64]) -> f64 {
    let add = |some: f64, &prey: &usize| some + (1.0 - some) * occupancy[prey];
    prey.iter().fold(prey.is_empty().into(), add)
}
