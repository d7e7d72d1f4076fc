//! The rates of [`AnyPrey`], worked out on sets of bits, 64 species at a time.

use super::cells::RESERVED;
use super::community::{Bits, Bounds, Community};
use super::rule::{Flag, Measures};
use super::sets::{holds, insert, remove, words_for};
use super::ties::{Part, Ties, any_present, count_present, parts, product};
use crate::web::Web;
use crate::web::any_prey::AnyPrey;
use std::collections::BTreeMap;

/// What nearly every event of a species reads, kept small for the sake of the cache.
#[derive(Clone, Copy)]
struct Essentials {
    /// A part of its diet that mostly suffices to find it fed. A basal species has none.
    staple: Part,
    /// Where its predators lie among those of all species.
    predators: (u32, u32),
    has_helpers: bool,
}

pub struct LocalWeb<'a> {
    web: &'a Web,
    essentials: Vec<Essentials>,
    predators: Vec<u32>,
    ties: Vec<Ties>,
    bounds: Vec<Bounds>,
    /// Each part of each diet, with its consumer.
    diets: Vec<(usize, Part)>,
    /// The species of each trophic level.
    levels: Vec<Vec<Part>>,
    starvation: Option<f64>,
    /// The species that have left in a cascade, and whose predators are yet to be looked at.
    cascade: Vec<usize>,
}

impl<'a> LocalWeb<'a> {
    pub fn new(web: &'a Web, rule: &AnyPrey) -> LocalWeb<'a> {
        let mut local = LocalWeb {
            web,
            essentials: Vec::new(),
            predators: Vec::new(),
            ties: Vec::new(),
            bounds: Vec::new(),
            diets: Vec::new(),
            levels: Vec::new(),
            starvation: rule.starvation,
            cascade: Vec::new(),
        };
        let mut levels: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (species, own) in rule.species.iter().enumerate() {
            levels.entry(own.level).or_default().push(species);
            local.add_species(rule, species);
        }
        local.levels = levels.into_values().map(parts).collect();
        local
    }

    fn add_species(&mut self, rule: &AnyPrey, species: usize) {
        let own = &rule.species[species];
        let ties = Ties::new(own, rule.diet_loss);
        let first = self.predators.len() as u32;
        self.predators.extend(own.predators.iter().map(|predator| predator.species as u32));
        self.essentials.push(Essentials {
            staple: ties.prey.first().copied().unwrap_or_default(),
            predators: (first, self.predators.len() as u32),
            has_helpers: !ties.establishment_factors.is_empty(),
        });
        let leaving = rule.most_leaving(species);
        self.bounds.push(Bounds {
            colonization: own.colonization,
            establishment: rule.most_establishment(species),
            leaving,
            extinction: own.extinction,
            arrives_at_bound: false,
            leaves_at_bound: leaving == own.extinction && ties.extinction_factors.is_empty(),
        });
        self.diets.extend(ties.prey.iter().map(|&part| (species, part)));
        self.ties.push(ties);
    }

    /// The time that a candidate may take, against one that is looked up in a table.
    pub fn cost(&self) -> f64 {
        let partners =
            |ties: &Ties| ties.establishment_factors.len() + ties.extinction_factors.len();
        let ties = self.predators.len() + self.ties.iter().map(partners).sum::<usize>();
        8.0 + ties as f64 / self.ties.len() as f64 / 2.0
    }

    #[inline(always)]
    fn is_fed(&self, species: usize, set: &[u64]) -> bool {
        let staple = self.essentials[species].staple;
        (staple.present(set) != 0) | (staple.bits == 0)
            || any_present(&self.ties[species].prey, set)
    }

    /// Takes out the predators that a species has left without prey.
    #[inline(always)]
    fn starve_predators(&mut self, gone: usize, set: &mut [u64]) {
        let (first, end) = self.essentials[gone].predators;
        for &predator in &self.predators[first as usize..end as usize] {
            let predator = predator as usize;
            // One rarely taken branch is faster than two that cannot be foreseen.
            let staple = self.essentials[predator].staple.present(set);
            let is_absent = !set[predator / 64] >> (predator % 64) & 1;
            if staple | is_absent == 0 && !any_present(&self.ties[predator].prey, set) {
                remove(set, predator);
                self.cascade.push(predator);
            }
        }
    }
}

impl Community for LocalWeb<'_> {
    const CANDIDATES_PER_SAMPLE: f64 = 3.0;
    const LISTED_CHANGE_COST: f64 = 4.0;

    fn width(&self) -> usize {
        words_for(self.ties.len() + RESERVED)
    }

    fn bounds(&self, species: usize) -> Bounds {
        self.bounds[species]
    }

    fn bits(&self, species: usize) -> Bits {
        Bits { presence: Flag::at(species), vacancy: Flag::at(species).inverse() }
    }

    #[inline(always)]
    fn establishment(&self, species: usize, set: &[u64]) -> f64 {
        if self.starvation.is_none() && !self.is_fed(species, set) {
            return 0.0;
        }
        match self.essentials[species].has_helpers {
            true => product(&self.ties[species].establishment_factors, set),
            false => 1.0,
        }
    }

    #[inline(always)]
    fn leaving(&self, species: usize, set: &[u64]) -> f64 {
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
            // Every part is read, since a branch on each could not be foreseen.
            let prey = ties.prey.iter().fold(0, |any, part| any | part.present(set));
            rate += starvation * f64::from((prey == 0) & (ties.prey_count > 0));
        }
        rate
    }

    #[inline(always)]
    fn toggle(&mut self, species: usize, arrives: bool, set: &mut [u64]) {
        if arrives {
            return insert(set, species);
        }
        remove(set, species);
        let mut next = self.starvation.is_none().then_some(species);
        while let Some(gone) = next {
            self.starve_predators(gone, set);
            next = self.cascade.pop();
        }
    }

    fn settle(&mut self, set: &mut [u64]) {
        if self.starvation.is_some() {
            return;
        }
        for species in 0..self.ties.len() {
            if holds(set, species) && !self.is_fed(species, set) {
                self.toggle(species, false, set);
            }
        }
    }

    fn for_each_link(&self, set: &[u64], mut visit: impl FnMut(usize)) {
        for (number, link) in self.web.links.iter().enumerate() {
            if holds(set, link.consumer) && link.prey.is_none_or(|prey| holds(set, prey)) {
                visit(number);
            }
        }
    }

    /// Plain loops are inlined for certain, and so count bits with the caller's instructions.
    #[inline(always)]
    fn measure(&self, set: &[u64]) -> Measures {
        let mut measures = Measures::default();
        for word in set {
            measures.richness += word.count_ones();
        }
        for level in &self.levels {
            measures.chain_length += u32::from(any_present(level, set));
        }
        for &(consumer, part) in &self.diets {
            let if_present = u64::from(holds(set, consumer)).wrapping_neg();
            measures.local_links += (part.present(set) & if_present).count_ones();
        }
        measures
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
            let mut fast = LocalWeb::new(&web, &rule);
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
                fast.toggle(species, false, &mut left);
                assert_eq!(left, bits(&rule.without(&present, species)));
            }
        }
    }
}
