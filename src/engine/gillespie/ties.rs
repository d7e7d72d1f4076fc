//! The prey, predators and partners of a species, in a form that is quick to look for in a set.

use super::sets::{holds, insert, members};
use crate::web::any_prey::{AnyPrey, Partner};

/// How many other prey are asked whether they feed the predators of a species that leaves.
pub const STAND_INS: usize = 3;
/// Each is the best of at most this many.
const MOST_TRIED: usize = 16;

/// Sets of species that are all as wide as a cell.
pub struct Rows {
    width: usize,
    words: Vec<u64>,
    /// By row: the index and the bits of its fullest word, which mostly spares a look at the rest.
    staples: Vec<(usize, u64)>,
}

impl Rows {
    pub fn new<G: IntoIterator<Item = usize>>(
        width: usize,
        groups: impl ExactSizeIterator<Item = G>,
    ) -> Rows {
        let mut words = vec![0; width * groups.len()];
        for (row, group) in words.chunks_mut(width).zip(groups) {
            group.into_iter().for_each(|species| insert(row, species));
        }
        let fullest = |row: &[u64]| {
            let all = row.iter().copied().enumerate();
            all.max_by_key(|(_, bits)| bits.count_ones()).expect("a row has a word")
        };
        Rows { width, staples: words.chunks(width).map(fullest).collect(), words }
    }

    /// The caller may know their `width` sooner.
    #[inline(always)]
    pub fn all(&self, width: usize) -> impl Iterator<Item = &[u64]> {
        self.words.chunks_exact(width)
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> &[u64] {
        &self.words[row * self.width..][..self.width]
    }

    /// The words of a row's species that a set holds.
    #[inline(always)]
    pub fn within(&self, row: usize, set: &[u64]) -> impl Iterator<Item = u64> {
        self.get(row).iter().zip(set).map(|(own, held)| own & held)
    }

    #[inline(always)]
    pub fn any_in(&self, row: usize, set: &[u64]) -> bool {
        let (word, bits) = self.staples[row];
        set[word] & bits != 0 || self.within(row, set).fold(0, |any, word| any | word) != 0
    }

    #[inline(always)]
    pub fn count_in(&self, row: usize, set: &[u64]) -> u32 {
        count_common(self.get(row), set)
    }
}

/// A plain loop is inlined for certain, and so counts bits with the caller's instructions.
#[inline(always)]
pub fn count_common(a: &[u64], b: &[u64]) -> u32 {
    let mut count = 0;
    for (a, b) in a.iter().zip(b) {
        count += (a & b).count_ones();
    }
    count
}

/// The rates at which a species leaves.
#[derive(Clone, Copy)]
pub struct Leaving {
    pub prey_count: u32,
    pub extinction: f64,
    /// What is added for each absent prey, for want of any, and for each predator.
    loss_per_prey: f64,
    starvation: f64,
    top_down: f64,
}

impl Leaving {
    pub fn depends_on_prey(&self) -> bool {
        self.loss_per_prey > 0.0 || self.starvation > 0.0
    }

    pub fn depends_on_predators(&self) -> bool {
        self.top_down > 0.0
    }

    /// Given its own rate, and how many of its prey and predators are there.
    #[inline(always)]
    pub fn rate(&self, own: f64, prey: u32, predators: u32) -> f64 {
        own + self.loss_per_prey * f64::from(self.prey_count - prey)
            + self.top_down * f64::from(predators)
            + self.starvation * f64::from(1u32.saturating_sub(prey))
    }
}

/// What bears on one species.
pub struct Ties {
    pub leaving: Leaving,
    /// Other prey of most of its predators.
    pub stand_ins: [u32; STAND_INS],
    pub rare: Option<Box<RareTies>>,
}

pub struct RareTies {
    /// The predators with a top-down rate above the least, and by how much.
    pub top_down: Vec<(usize, f64)>,
    /// The partners whose factor is not 1.
    pub establishment_factors: Vec<(usize, f64)>,
    pub extinction_factors: Vec<(usize, f64)>,
}

impl Ties {
    pub fn new(rule: &AnyPrey, species: usize, predators: &Rows) -> Ties {
        let own = &rule.species[species];
        let rates = || own.predators.iter().map(|predator| (predator.species, predator.top_down));
        let top_down = rates().map(|(_, rate)| rate).reduce(f64::min).unwrap_or(0.0);
        let excesses = rates().map(|(predator, rate)| (predator, rate - top_down));
        let factors = |factor: fn(&Partner) -> f64| {
            let all = own.partners.iter().map(|partner| (partner.species, factor(partner)));
            all.filter(|&(_, factor)| factor != 1.0).collect()
        };
        let rare = RareTies {
            top_down: excesses.filter(|&(_, excess)| excess > 0.0).collect(),
            establishment_factors: factors(|partner| partner.establishment_factor),
            extinction_factors: factors(|partner| partner.extinction_factor),
        };
        let of_consumer = |rate: f64| if own.prey.is_empty() { 0.0 } else { rate };
        Ties {
            leaving: Leaving {
                prey_count: own.prey.len() as u32,
                extinction: own.extinction,
                loss_per_prey: of_consumer(rule.diet_loss / own.prey.len() as f64),
                starvation: of_consumer(rule.starvation.unwrap_or(0.0)),
                top_down,
            },
            stand_ins: stand_ins(rule, species, predators),
            rare: (rare.count() > 0).then(|| Box::new(rare)),
        }
    }
}

impl RareTies {
    pub fn count(&self) -> usize {
        self.top_down.len() + self.establishment_factors.len() + self.extinction_factors.len()
    }
}

/// Each feeds as many as it can of the predators that those before it do not. Where none is left
/// to feed, the species stands for itself.
fn stand_ins(rule: &AnyPrey, species: usize, predators: &Rows) -> [u32; STAND_INS] {
    let mut unfed = predators.get(species).to_vec();
    [(); STAND_INS].map(|_| {
        let diets = members(&unfed).map(|predator| &rule.species[predator].prey);
        let narrowest = diets.filter(|diet| diet.len() > 1).min_by_key(|diet| diet.len());
        let others = narrowest.into_iter().flatten().copied().filter(|&prey| prey != species);
        let best = others.take(MOST_TRIED).max_by_key(|&prey| predators.count_in(prey, &unfed));
        let best = best.unwrap_or(species);
        unfed.iter_mut().zip(predators.get(best)).for_each(|(own, fed)| *own &= !fed);
        best as u32
    })
}

#[inline(always)]
pub fn product(factors: &[(usize, f64)], set: &[u64]) -> f64 {
    let factor =
        |&(partner, factor): &(usize, f64)| [1.0, factor][usize::from(holds(set, partner))];
    factors.iter().map(factor).product()
}

#[inline(always)]
pub fn sum(rates: &[(usize, f64)], set: &[u64]) -> f64 {
    rates.iter().map(|&(other, rate)| rate * f64::from(holds(set, other))).sum()
}
