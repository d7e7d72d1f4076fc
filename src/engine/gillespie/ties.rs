//! The prey, predators and partners of a species, in a form that is quick to look for in a set.

use super::sets::holds;
use crate::web::any_prey::{Partner, Species};
use std::collections::BTreeMap;

/// The species of a group that lie in one word of a set.
#[derive(Clone, Copy, Default)]
pub struct Part {
    word: usize,
    pub bits: u64,
}

impl Part {
    #[inline(always)]
    pub fn present(self, set: &[u64]) -> u64 {
        set[self.word] & self.bits
    }
}

/// A group's parts, the fullest first. A sparse web then costs by its links, not its species.
pub fn parts(group: impl IntoIterator<Item = usize>) -> Vec<Part> {
    let mut words = BTreeMap::new();
    group.into_iter().for_each(|s| *words.entry(s / 64).or_insert(0) |= 1u64 << (s % 64));
    let mut parts: Vec<Part> = words.into_iter().map(|(word, bits)| Part { word, bits }).collect();
    parts.sort_by_key(|part| part.bits.count_zeros());
    parts
}

#[inline(always)]
pub fn any_present(group: &[Part], set: &[u64]) -> bool {
    group.iter().any(|part| part.present(set) != 0)
}

#[inline(always)]
pub fn count_present(group: &[Part], set: &[u64]) -> u32 {
    let mut count = 0;
    for part in group {
        count += part.present(set).count_ones();
    }
    count
}

/// What bears on one species.
pub struct Ties {
    pub extinction: f64,
    pub prey: Vec<Part>,
    /// What each absent prey adds to the rate of leaving.
    pub loss_per_prey: f64,
    pub prey_count: u32,
    /// The predators that share each top-down rate above zero.
    pub top_down: Vec<(f64, Vec<Part>)>,
    /// The partners whose factor is not 1.
    pub establishment_factors: Vec<(usize, f64)>,
    pub extinction_factors: Vec<(usize, f64)>,
}

impl Ties {
    pub fn new(own: &Species, diet_loss: f64) -> Ties {
        let mut by_rate: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
        for predator in own.predators.iter().filter(|predator| predator.top_down > 0.0) {
            by_rate.entry(predator.top_down.to_bits()).or_default().push(predator.species);
        }
        let factors = |factor: fn(&Partner) -> f64| {
            let all = own.partners.iter().map(|partner| (partner.species, factor(partner)));
            all.filter(|&(_, factor)| factor != 1.0).collect()
        };
        Ties {
            extinction: own.extinction,
            prey: parts(own.prey.iter().copied()),
            loss_per_prey: if own.prey.is_empty() {
                0.0
            } else {
                diet_loss / own.prey.len() as f64
            },
            prey_count: own.prey.len() as u32,
            top_down: by_rate.into_iter().map(|(r, all)| (f64::from_bits(r), parts(all))).collect(),
            establishment_factors: factors(|partner| partner.establishment_factor),
            extinction_factors: factors(|partner| partner.extinction_factor),
        }
    }
}

#[inline(always)]
pub fn product(factors: &[(usize, f64)], set: &[u64]) -> f64 {
    let factor =
        |&(partner, factor): &(usize, f64)| [1.0, factor][usize::from(holds(set, partner))];
    factors.iter().map(factor).product()
}
