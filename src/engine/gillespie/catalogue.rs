//! The chains that a one-chain rule has numbered, with what a run reads of each.

use super::rule::{Measures, count_one};
use super::sets::{set_of, words_for};
use crate::web::chain::Chain;
use crate::web::chains::Chains;
use std::collections::HashMap;

#[derive(Default)]
struct Entry {
    /// A byte for each of the first eight species.
    first_bytes: u64,
    measures: Measures,
}

pub struct Catalogue {
    chains: Chains,
    species: usize,
    entries: Vec<Entry>,
    /// The set of each chain's species.
    sets: Vec<u64>,
    /// The number of each such set.
    numbers: HashMap<Vec<u64>, u32>,
}

impl Catalogue {
    pub fn new(chains: Chains, species: usize) -> Catalogue {
        let mut catalogue = Catalogue {
            chains,
            species,
            entries: Vec::new(),
            sets: Vec::new(),
            numbers: HashMap::new(),
        };
        catalogue.catch_up();
        catalogue
    }

    fn catch_up(&mut self) {
        for chain in self.chains.iter().skip(self.entries.len()) {
            let mut first_bytes = [0];
            chain.species().filter(|&s| s < 8).for_each(|s| count_one(&mut first_bytes, s));
            let richness = chain.members.len() as u32;
            let local_links = richness - chain.level(0).count() as u32;
            let measures = Measures { richness, chain_length: richness, local_links };
            self.entries.push(Entry { first_bytes: first_bytes[0], measures });
            let set = set_of(chain.species(), self.species);
            self.sets.extend(&set);
            // The void and the pending cell are empty too, and come after the bare patch.
            self.numbers.entry(set).or_insert(self.entries.len() as u32 - 1);
        }
    }

    pub fn chains(&self) -> &Chains {
        &self.chains
    }

    /// The number of a settled chain, which is added if it is new.
    pub fn number(&mut self, chain: Chain) -> u32 {
        let number = self.chains.number(chain);
        self.catch_up();
        number
    }

    /// The number of the chain that has just these species, if there is one.
    pub fn find(&self, set: &[u64]) -> Option<u32> {
        self.numbers.get(set).copied()
    }

    #[inline]
    pub fn species(&self, number: u32) -> &[u64] {
        let words = words_for(self.species);
        &self.sets[number as usize * words..][..words]
    }

    #[inline(always)]
    pub fn count_species(&self, number: u32, counters: &mut [u64]) {
        match counters {
            [only] => *only += self.entries[number as usize].first_bytes,
            _ => self.chains.get(number).species().for_each(|s| count_one(counters, s)),
        }
    }

    #[inline]
    pub fn links(&self, number: u32) -> impl Iterator<Item = usize> {
        self.chains.get(number).members.iter().map(|member| member.link)
    }

    #[inline]
    pub fn measure(&self, number: u32) -> Measures {
        self.entries[number as usize].measures
    }
}
