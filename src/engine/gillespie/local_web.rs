//! The rates of [`AnyPrey`], worked out on sets of bits, 64 species at a time.

use super::action::Action;
use super::cascades::Cascades;
use super::cells::{RESERVED, is_bare};
use super::community::{Bits, Bounds, Community};
use super::narrow_web::{NarrowWeb, Source};
use super::rule::{Flag, ListedCost, Measures, count_members};
use super::sets::{holds, insert, members, members_of_word, remove, set_of, words_for};
use super::ties::{Rows, Ties, count_common, product, sum};
use crate::web::Web;
use crate::web::any_prey::AnyPrey;
use std::cell::{Cell, OnceCell};
use std::collections::BTreeMap;

/// The sets whose measures are kept. A small web has few, and so has a nearly full habitat.
const REMEMBERED: usize = 512;
/// 2^64 over the golden ratio, which spreads the bits of a set over the top of a word.
const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

/// Sets of one word that were measured last, each at the place of its hash.
type Measured = [Cell<(u64, Measures)>; REMEMBERED];

pub struct LocalWeb<'a> {
    web: &'a Web,
    /// By species.
    prey: Rows,
    predators: Rows,
    ties: Vec<Ties>,
    bounds: Vec<Bounds>,
    /// The species of each trophic level.
    levels: Rows,
    everyone: Vec<u64>,
    /// The feeding links between all of them.
    links: u32,
    starves_at_once: bool,
    /// The species that have left in a cascade, and whose predators are yet to be looked at.
    cascade: Vec<usize>,
    /// The set of those predators of one of them that may have no prey left.
    doubtful: Vec<u64>,
    measured: OnceCell<Box<Measured>>,
}

impl<'a> LocalWeb<'a> {
    pub fn new(web: &'a Web, rule: &AnyPrey) -> LocalWeb<'a> {
        let count = rule.species.len();
        let width = words_for(count + RESERVED);
        let all = || rule.species.iter();
        let eaters = all().map(|own| own.predators.iter().map(|predator| predator.species));
        let predators = Rows::new(width, eaters);
        let ties = Vec::from_iter((0..count).map(|species| Ties::new(rule, species, &predators)));
        let mut levels: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        all()
            .enumerate()
            .for_each(|(species, own)| levels.entry(own.level).or_default().push(species));
        LocalWeb {
            web,
            prey: Rows::new(width, all().map(|own| own.prey.iter().copied())),
            predators,
            bounds: (0..count).map(|species| bounds_of(rule, species)).collect(),
            levels: Rows::new(width, levels.into_values()),
            everyone: set_of(0..count, count),
            links: ties.iter().map(|own| own.leaving.prey_count).sum(),
            ties,
            starves_at_once: rule.starvation.is_none(),
            cascade: Vec::new(),
            doubtful: Vec::new(),
            measured: OnceCell::new(),
        }
    }

    /// The time that a candidate may take, against one that is looked up in a table.
    pub fn cost(&self) -> f64 {
        let rare: usize = self.ties.iter().flat_map(|ties| &ties.rare).map(|r| r.count()).sum();
        8.0 + (self.links as usize + rare) as f64 / self.ties.len() as f64 / 2.0
    }

    /// For a web whose cells have `W` words.
    pub fn cascades<const W: usize>(&self) -> Cascades<W> {
        self.source().cascades()
    }

    fn source(&self) -> Source<'_> {
        let LocalWeb { prey, predators, ties, starves_at_once, .. } = self;
        Source { prey, predators, ties, starves_at_once: *starves_at_once }
    }

    /// Finds the present predators of an absent species that its stand-ins do not feed, and tells
    /// whether there are any.
    #[inline(always)]
    fn find_doubtful(&mut self, gone: usize, set: &[u64]) -> bool {
        self.doubtful.clear();
        self.doubtful.extend(self.predators.within(gone, set));
        for other in self.ties[gone].stand_ins.map(|other| other as usize) {
            let if_present = u64::from(holds(set, other)).wrapping_neg();
            let words = self.doubtful.iter_mut().zip(self.predators.get(other));
            words.for_each(|(doubtful, fed)| *doubtful &= !(fed & if_present));
        }
        !is_bare(&self.doubtful)
    }

    /// Takes out the predators that a species has left without prey, and so on.
    fn starve_predators(&mut self, first: usize, set: &mut [u64]) {
        let mut next = Some(first);
        while let Some(gone) = next {
            if self.find_doubtful(gone, set) {
                for predator in members(&self.doubtful) {
                    if !self.prey.any_in(predator, set) {
                        remove(set, predator);
                        self.cascade.push(predator);
                    }
                }
            }
            next = self.cascade.pop();
        }
    }

    #[inline(always)]
    fn measures_of(&self, set: &[u64]) -> Measures {
        let mut measures = Measures::default();
        for word in set {
            measures.richness += word.count_ones();
        }
        for level in self.levels.all(set.len()) {
            measures.chain_length += u32::from(count_common(level, set) > 0);
        }
        measures.local_links = self.local_links(set, measures.richness);
        measures
    }

    /// It goes through the present or the absent species, whichever are fewer.
    #[inline(always)]
    fn local_links(&self, set: &[u64], richness: u32) -> u32 {
        let is_rich = 2 * richness as usize > self.ties.len();
        let mut links = if is_rich { self.links } else { 0 };
        for (word, (&present, everyone)) in set.iter().zip(&self.everyone).enumerate() {
            if is_rich {
                for absent in members_of_word(word, everyone & !present) {
                    links -=
                        self.ties[absent].leaving.prey_count + self.predators.count_in(absent, set);
                }
            } else {
                for consumer in members_of_word(word, present) {
                    links += self.prey.count_in(consumer, set);
                }
            }
        }
        links
    }
}

fn bounds_of(rule: &AnyPrey, species: usize) -> Bounds {
    let own = &rule.species[species];
    let leaving = rule.most_leaving(species);
    let mut partners = own.partners.iter();
    Bounds {
        colonization: own.colonization,
        establishment: rule.most_establishment(species),
        leaving,
        extinction: own.extinction,
        arrives_at_bound: partners.clone().all(|partner| partner.establishment_factor == 1.0),
        leaves_at_bound: leaving == own.extinction
            && partners.all(|partner| partner.extinction_factor == 1.0),
    }
}

impl Community for LocalWeb<'_> {
    type Narrow = NarrowWeb;

    const CANDIDATES_PER_SAMPLE: f64 = 3.0;
    const LISTED_COST: ListedCost = ListedCost { candidate: 6.0, change: 0.0 };

    fn width(&self) -> usize {
        words_for(self.ties.len() + RESERVED)
    }

    fn seat_words(&self) -> usize {
        self.width()
    }

    fn bounds(&self, species: usize) -> Bounds {
        self.bounds[species]
    }

    fn bits(&self, species: usize) -> Bits {
        Bits { presence: Flag::at(species), vacancy: Flag::at(species).inverse() }
    }

    #[inline(always)]
    fn has_food(&self, species: usize, set: &[u64]) -> bool {
        !self.starves_at_once
            || self.prey.any_in(species, set)
            || self.ties[species].leaving.prey_count == 0
    }

    #[inline(always)]
    fn establishment(&self, species: usize, set: &[u64]) -> f64 {
        let rare = self.ties[species].rare.as_ref();
        rare.map_or(1.0, |rare| product(&rare.establishment_factors, set))
    }

    #[inline(always)]
    fn leaving(&self, species: usize, set: &[u64]) -> f64 {
        let ties = &self.ties[species];
        let extinction = ties.leaving.extinction;
        let own = ties.rare.as_ref().map_or(extinction, |rare| {
            extinction * product(&rare.extinction_factors, set) + sum(&rare.top_down, set)
        });
        ties.leaving.rate(
            own,
            self.prey.count_in(species, set),
            self.predators.count_in(species, set),
        )
    }

    #[inline(always)]
    fn toggle(&mut self, species: usize, arrives: bool, set: &mut [u64]) {
        if arrives {
            return insert(set, species);
        }
        remove(set, species);
        if self.starves_at_once {
            self.starve_predators(species, set);
        }
    }

    fn narrow(&self, actions: &[Action], _: bool) -> Option<NarrowWeb> {
        NarrowWeb::new(self.source(), actions)
    }

    fn settle(&mut self, species: &[u64], cell: &mut [u64]) {
        cell[..species.len()].copy_from_slice(species);
        for species in 0..self.ties.len() {
            if holds(cell, species) && !self.has_food(species, cell) {
                self.toggle(species, false, cell);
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

    #[inline(always)]
    fn count_species(&self, set: &[u64], counters: &mut [u64]) {
        count_members(set, counters)
    }

    #[inline(always)]
    fn measure(&self, set: &[u64]) -> Measures {
        let &[word] = set else { return self.measures_of(set) };
        let bare = || Box::new([(0, Measures::default()); REMEMBERED].map(Cell::new));
        let hash = word.wrapping_mul(SCATTER) >> (u64::BITS - REMEMBERED.ilog2());
        let place = &self.measured.get_or_init(bare)[hash as usize];
        if place.get().0 != word {
            place.set((word, self.measures_of(&[word])));
        }
        place.get().1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use crate::web::diet::Diets;
    use crate::web::samples::{any_prey, random_any_prey};

    #[test]
    fn sets_of_any_width_follow_the_readable_rule() {
        for (count, seed) in [12, 40, 150].into_iter().flat_map(|c| (0..12).map(move |s| (c, s))) {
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
            let mut set = vec![0; fast.width()];
            fast.settle(&bits(&present), &mut set);
            rule.settle(&mut present);
            assert_eq!(set, bits(&present));
            let measures = fast.measure(&set);
            assert_eq!(measures.chain_length as usize, rule.chain_length(&present));
            assert_eq!(measures.local_links as usize, rule.local_links(&present));
            for species in 0..count {
                if !present[species] {
                    let exact = rule.establishment(species, &present);
                    let is_possible = f64::from(fast.has_food(species, &set));
                    assert_eq!(is_possible * fast.establishment(species, &set), exact);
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
