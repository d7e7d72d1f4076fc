//! The states of a patch that a rule has numbered, with what a run reads of each.

use super::rule::Measures;
use super::sets::{set_of, words_for};
use crate::web::chain::Chain;
use std::collections::HashMap;
use std::ops::Range;

struct Entry {
    measures: Measures,
    /// Where its links lie among those of all states.
    links: Range<usize>,
}

pub struct Catalogue {
    species: usize,
    entries: Vec<Entry>,
    links: Vec<usize>,
    /// The set of each state's species.
    sets: Vec<u64>,
    /// The number of each such set.
    numbers: HashMap<Vec<u64>, u32>,
}

impl Catalogue {
    pub fn new(species: usize) -> Catalogue {
        Catalogue {
            species,
            entries: Vec::new(),
            links: Vec::new(),
            sets: Vec::new(),
            numbers: HashMap::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// Gives a state the next number.
    pub fn add(&mut self, set: Vec<u64>, links: impl Iterator<Item = usize>, measures: Measures) {
        let first = self.links.len();
        self.links.extend(links);
        let links = first..self.links.len();
        self.entries.push(Entry { measures, links });
        self.sets.extend(&set);
        // The void and the pending cell are empty too, and come after the bare patch.
        self.numbers.entry(set).or_insert(self.entries.len() as u32 - 1);
    }

    pub fn add_chain(&mut self, chain: &Chain) {
        let richness = chain.members.len() as u32;
        let local_links = richness - chain.level(0).count() as u32;
        self.add(
            set_of(chain.species(), self.species),
            chain.members.iter().map(|member| member.link),
            Measures { richness, chain_length: richness, local_links },
        );
    }

    /// The number of the state that has just these species, if there is one.
    pub fn find(&self, set: &[u64]) -> Option<u32> {
        self.numbers.get(set).copied()
    }

    #[inline]
    pub fn species(&self, number: u32) -> &[u64] {
        let words = words_for(self.species);
        &self.sets[number as usize * words..][..words]
    }

    #[inline]
    pub fn links(&self, number: u32) -> impl Iterator<Item = usize> {
        self.links[self.entries[number as usize].links.clone()].iter().copied()
    }

    #[inline]
    pub fn measure(&self, number: u32) -> Measures {
        self.entries[number as usize].measures
    }
}
