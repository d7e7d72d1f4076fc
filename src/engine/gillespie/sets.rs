//! Sets of species, at one bit each.

use serde::{Deserialize, Serialize};

/// The words of a set in a web of this many species.
pub fn words_for(species: usize) -> usize {
    species.div_ceil(64)
}

pub fn set_of(members: impl IntoIterator<Item = usize>, species: usize) -> Vec<u64> {
    let mut set = vec![0; words_for(species)];
    members.into_iter().for_each(|member| insert(&mut set, member));
    set
}

#[inline(always)]
pub fn holds(set: &[u64], species: usize) -> bool {
    set[species / 64] >> (species % 64) & 1 == 1
}

#[inline(always)]
pub fn insert(set: &mut [u64], species: usize) {
    set[species / 64] |= 1 << (species % 64);
}

#[inline(always)]
pub fn remove(set: &mut [u64], species: usize) {
    set[species / 64] &= !(1 << (species % 64));
}

/// The species whose bits are set in word `index` of a set, ascending.
#[inline(always)]
pub fn members_of_word(index: usize, mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (word != 0).then(|| 64 * index + word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        lowest
    })
}

#[inline(always)]
pub fn members(set: &[u64]) -> impl Iterator<Item = usize> + '_ {
    set.iter().enumerate().flat_map(|(index, &word)| members_of_word(index, word))
}

/// The species on each patch of a block, in a form that no rule or rate has a part in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Configuration {
    species: usize,
    words: Vec<u64>,
}

impl Configuration {
    pub fn bare(patches: usize, species: usize) -> Configuration {
        Configuration { species, words: vec![0; patches * words_for(species)] }
    }

    pub fn fits(&self, patches: usize, species: usize) -> bool {
        self.species == species && self.words.len() == patches * words_for(species)
    }

    pub fn sets(&self) -> impl Iterator<Item = &[u64]> {
        self.words.chunks(words_for(self.species))
    }

    pub fn sets_mut(&mut self) -> impl Iterator<Item = &mut [u64]> {
        self.words.chunks_mut(words_for(self.species))
    }

    /// One bit for each patch and species, with no gaps.
    pub fn packed(&self) -> Vec<u8> {
        let mut bytes = vec![0; (self.sets().count() * self.species).div_ceil(8)];
        for (patch, set) in self.sets().enumerate() {
            for bit in members(set).map(|species| patch * self.species + species) {
                bytes[bit / 8] |= 1 << (bit % 8);
            }
        }
        bytes
    }
}
