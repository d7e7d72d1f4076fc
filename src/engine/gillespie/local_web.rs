//! The rates of [`AnyPrey`], worked out on sets of bits, 64 species at a time.

use super::rule::Measures;
use super::sets::{holds, members, members_of_word, remove};
use crate::web::any_prey::{AnyPrey, Partner, Species};
use std::collections::BTreeMap;

/// The species of a group that lie in one word of a set.
#[derive(Clone, Copy, Default)]
struct Part {
    word: usize,
    bits: u64,
}

impl Part {
    #[inline(always)]
    fn present(self, set: &[u64]) -> u64 {
        set[self.word] & self.bits
    }
}

/// A group's parts, the fullest first. A sparse web then costs by its links, not its species.
fn parts(group: impl IntoIterator<Item = usize>) -> Vec<Part> {
    let mut words = BTreeMap::new();
    group.into_iter().for_each(|s| *words.entry(s / 64).or_insert(0) |= 1u64 << (s % 64));
    let mut parts: Vec<Part> = words.into_iter().map(|(word, bits)| Part { word, bits }).collect();
    parts.sort_by_key(|part| part.bits.count_zeros());
    parts
}

#[inline(always)]
fn any_present(group: &[Part], set: &[u64]) -> bool {
    group.iter().any(|part| part.present(set) != 0)
}

#[inline(always)]
fn count_present(group: &[Part], set: &[u64]) -> u32 {
    group.iter().map(|part| part.present(set).count_ones()).sum()
}

/// What bears on one species.
struct Ties {
    extinction: f64,
    prey: Vec<Part>,
    /// What each absent prey adds to the rate of leaving.
    loss_per_prey: f64,
    prey_count: u32,
    predators: Vec<Part>,
    /// The predators that share each top-down rate above zero.
    top_down: Vec<(f64, Vec<Part>)>,
    /// The partners whose factor is not 1.
    establishment_factors: Vec<(usize, f64)>,
    extinction_factors: Vec<(usize, f64)>,
}

impl Ties {
    fn new(own: &Species, diet_loss: f64) -> Ties {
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
            predators: parts(own.predators.iter().map(|predator| predator.species)),
            top_down: by_rate.into_iter().map(|(r, all)| (f64::from_bits(r), parts(all))).collect(),
            establishment_factors: factors(|partner| partner.establishment_factor),
            extinction_factors: factors(|partner| partner.extinction_factor),
        }
    }
}

#[inline(always)]
fn product(factors: &[(usize, f64)], set: &[u64]) -> f64 {
    let factor =
        |&(partner, factor): &(usize, f64)| [1.0, factor][usize::from(holds(set, partner))];
    factors.iter().map(factor).product()
}

pub struct LocalWeb {
    ties: Vec<Ties>,
    /// By species: a part of a set that mostly suffices to find it fed. A basal species has none.
    staples: Vec<Part>,
    /// The species of each trophic level.
    levels: Vec<Vec<Part>>,
    starvation: Option<f64>,
    /// The species that have left in a cascade, and whose predators are yet to be looked at.
    cascade: Vec<usize>,
}

impl LocalWeb {
    pub fn new(rule: &AnyPrey) -> LocalWeb {
        let ties: Vec<Ties> =
            rule.species.iter().map(|own| Ties::new(own, rule.diet_loss)).collect();
        let mut levels: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (species, own) in rule.species.iter().enumerate() {
            levels.entry(own.level).or_default().push(species);
        }
        LocalWeb {
            staples: ties
                .iter()
                .map(|ties| ties.prey.first().copied().unwrap_or_default())
                .collect(),
            ties,
            levels: levels.into_values().map(parts).collect(),
            starvation: rule.starvation,
            cascade: Vec::new(),
        }
    }

    #[inline(always)]
    fn is_fed(&self, species: usize, set: &[u64]) -> bool {
        let staple = self.staples[species];
        (staple.present(set) != 0) | (staple.bits == 0)
            || any_present(&self.ties[species].prey, set)
    }

    /// [`AnyPrey::establishment`] of an absent species.
    #[inline(always)]
    pub fn establishment(&self, species: usize, set: &[u64]) -> f64 {
        if self.starvation.is_none() && !self.is_fed(species, set) {
            return 0.0;
        }
        product(&self.ties[species].establishment_factors, set)
    }

    /// [`AnyPrey::leaving`] of a species that is present.
    #[inline(always)]
    pub fn leaving(&self, species: usize, set: &[u64]) -> f64 {
        let ties = &self.ties[species];
        let mut rate = ties.extinction * product(&ties.extinction_factors, set);
        if ties.loss_per_prey > 0.0 {
            rate +=
                ties.loss_per_prey * f64::from(ties.prey_count - count_present(&ties.prey, set));
        }
        for (top_down, predators) in &ties.top_down {
            rate += top_down * f64::from(count_present(predators, set));
        }
        if let Some(starvation) = self.starvation {
            rate += starvation * f64::from(!self.is_fed(species, set));
        }
        rate
    }

    /// Takes a species out of a set, and with it those that starve at once.
    #[inline(always)]
    pub fn remove(&mut self, species: usize, set: &mut [u64]) {
        remove(set, species);
        let mut next = self.starvation.is_none().then_some(species);
        while let Some(gone) = next {
            for part in &self.ties[gone].predators {
                for predator in members_of_word(part.word, part.present(set)) {
                    if !self.is_fed(predator, set) {
                        remove(set, predator);
                        self.cascade.push(predator);
                    }
                }
            }
            next = self.cascade.pop();
        }
    }

    /// [`AnyPrey::settle`].
    pub fn settle(&mut self, set: &mut [u64]) {
        if self.starvation.is_some() {
            return;
        }
        for species in 0..self.ties.len() {
            if holds(set, species) && !self.is_fed(species, set) {
                self.remove(species, set);
            }
        }
    }

    #[inline(always)]
    pub fn measure(&self, set: &[u64]) -> Measures {
        Measures {
            richness: set.iter().map(|word| word.count_ones()).sum(),
            chain_length: self.levels.iter().filter(|level| any_present(level, set)).count() as u32,
            local_links: members(set).map(|s| count_present(&self.ties[s].prey, set)).sum(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::gillespie::sets::set_of;
    use crate::random::Key;
    use crate::web::diet::Diets;
    use crate::web::samples::{any_prey, random_any_prey};

    #[test]
    fn sets_of_several_words_follow_the_readable_rule() {
        let count = 150;
        for seed in 0..12 {
            let key = Key::new(seed);
            // Few prey each, so that cascades are long.
            let prey = |s: usize, n| (key.with(s as u64).with(n).uniform() * count as f64) as usize;
            let diet = |s: usize| (0..s as u64 % 4).map(|n| prey(s, n)).collect();
            let web = match seed % 3 {
                0 => random_any_prey(count, seed / 3),
                _ => any_prey(&Diets::numbered((0..count).map(diet).collect()), 1.0),
            };
            let rule = web.any_prey().unwrap();
            let mut fast = LocalWeb::new(&rule);
            let bits = |present: &[bool]| set_of((0..count).filter(|&s| present[s]), count);
            let share = if seed % 3 == 0 { 0.03 * (seed + 1) as f64 } else { 0.8 };
            let mut present: Vec<bool> =
                (0..count).map(|s| key.named("set").with(s as u64).uniform() < share).collect();
            let mut set = bits(&present);
            rule.settle(&mut present);
            fast.settle(&mut set);
            assert_eq!(set, bits(&present));
            let measures = fast.measure(&set);
            assert_eq!(measures.chain_length as usize, rule.chain_length(&present));
            assert_eq!(measures.local_links as usize, rule.local_links(&present));
            for species in 0..count {
                if !present[species] {
                    let exact = rule.establishment(species, &present);
                    assert_eq!(fast.establishment(species, &set), exact);
                    continue;
                }
                let ratio = fast.leaving(species, &set) / rule.leaving(species, &present);
                assert!((ratio - 1.0).abs() < 1e-12);
                let mut left = set.clone();
                fast.remove(species, &mut left);
                assert_eq!(left, bits(&rule.without(&present, species)));
            }
        }
    }
}
