//! A rule whose cells are sets of species. Each class of candidates is one species'.

use super::cells::{Word, is_pending, is_void};
use super::community::Community;
use super::rule::{
    Cause, Class, Flag, ListedCost, Mark, Measures, Needs, Pace, ROUNDING, Rule, count_members,
};
use super::sets::words_for;
use crate::engine::Model;
use crate::simd::vectorized;
use crate::web::Web;

/// The offer of a source that sends colonists at the rate of their bound, or is not needed.
pub const FULL_OFFER: u64 = 1.0f64.to_bits();

/// The two bits that rule out most candidates of a class.
#[derive(Clone, Copy)]
struct Filter {
    source_word: u32,
    target_word: u32,
    /// The species' bit in both words.
    bit: u64,
    /// That bit if it takes no source that holds the species, and else nothing.
    local: u64,
    /// That bit if it takes a target in which it is 0, and else nothing.
    inverted: u64,
}

/// What a class does.
#[derive(Clone, Copy)]
struct Action {
    species: u32,
    arrives: bool,
    /// Whether every candidate happens that finds its bits right.
    is_sure: bool,
    /// The most that the factor on its arrivals, or its rate of leaving, can be.
    bound: f64,
}

pub struct SetRule<'a, C> {
    web: &'a Web,
    community: C,
    width: usize,
    /// Whether any cell can be pending.
    is_cut: bool,
    classes: Vec<Class>,
    filters: Vec<Filter>,
    actions: Vec<Action>,
    pace: Pace,
    /// The sum of the living species' own rates of extinction.
    plain_extinction: f64,
    /// The set without species.
    nobody: Vec<u64>,
    has_exceeded_a_bound: bool,
}

impl<'a, C: Community> SetRule<'a, C> {
    /// `cost` is that of [`Pace`].
    pub fn new(
        Model { web, habitat, .. }: Model<'a>,
        community: C,
        is_living: &[bool],
        cost: f64,
    ) -> Self {
        let living: Vec<usize> = (0..web.species_count()).filter(|&s| is_living[s]).collect();
        let mut rule = SetRule {
            web,
            width: community.width(),
            is_cut: habitat.cut.block_count() > 1,
            classes: Vec::new(),
            filters: Vec::new(),
            actions: Vec::new(),
            pace: Pace { candidates_per_sample: C::CANDIDATES_PER_SAMPLE, cost },
            plain_extinction: living.iter().map(|&s| community.bounds(s).extinction).sum(),
            community,
            nobody: vec![0; words_for(web.species_count())],
            has_exceeded_a_bound: false,
        };
        let layers = (0..habitat.layers()).map(Cause::Colonization);
        for cause in [Cause::Extinction, Cause::Immigration].into_iter().chain(layers) {
            living.iter().for_each(|&species| rule.add_class(cause, species));
        }
        // Samples follow the rates that species would have if they ignored each other.
        let on_patch = |class: &Class| {
            class.rate * class.cause.layer().map_or(1.0, |l| habitat.reference_degrees[l])
        };
        let classes = || rule.classes.iter().zip(&rule.actions);
        let arrivals = classes().filter(|(_, action)| action.arrives);
        let plain = rule.plain_extinction
            + arrivals.map(|(c, action)| on_patch(c) / action.bound).sum::<f64>();
        let bounded: f64 = rule.classes.iter().map(on_patch).sum();
        let excess = if plain > 0.0 { bounded / plain } else { 1.0 };
        rule.pace.candidates_per_sample *= living.len().max(1) as f64 * excess;
        rule
    }

    fn add_class(&mut self, cause: Cause, species: usize) {
        let bounds = self.community.bounds(species);
        let arrives = cause != Cause::Extinction;
        let bound = if arrives { bounds.establishment } else { bounds.leaving };
        let rate = match cause {
            Cause::Extinction => bound,
            Cause::Immigration => bound * self.web.immigration[species],
            Cause::Colonization(layer) if layer == self.web.layers[species] => {
                bound * bounds.colonization
            }
            Cause::Colonization(_) => 0.0,
        };
        if rate == 0.0 {
            return;
        }
        let bits = self.community.bits(species);
        self.classes.push(Class { cause, rate });
        let target = if arrives { bits.vacancy } else { bits.presence };
        self.filters.push(Filter {
            source_word: bits.presence.word as u32,
            target_word: target.word as u32,
            bit: target.bit,
            local: if cause.layer().is_none() { target.bit } else { 0 },
            inverted: target.inverted,
        });
        let is_sure = match arrives {
            true => bounds.arrives_at_bound && self.web.suitability.is_none(),
            false => bounds.leaves_at_bound,
        };
        self.actions.push(Action { species: species as u32, arrives, is_sure, bound });
    }

    /// Whether a cell holds the species of a class that leaves, or has a vacancy for one that comes.
    #[inline(always)]
    fn is_ready(&self, class: u32, cell: &[u64]) -> bool {
        let filter = self.filters[class as usize];
        cell[filter.target_word as usize] & filter.bit != filter.inverted
    }

    /// The factor on arrivals, or the rate of leaving, in a cell that is ready.
    #[inline(always)]
    fn value(&self, action: Action, mark: Mark, cell: &[u64]) -> f64 {
        let species = action.species as usize;
        if action.is_sure {
            return action.bound;
        }
        if !action.arrives {
            return self.community.leaving(species, cell);
        }
        let factor = self.community.establishment(species, cell);
        match &self.web.suitability {
            Some(suitability) => factor * suitability.at(species, mark.place as usize),
            None => factor,
        }
    }

    /// The part of its class's rate with which a candidate changes a patch, given a full offer.
    #[inline]
    pub fn true_rate(&self, mark: Mark, cell: &[u64]) -> f64 {
        if !self.is_ready(mark.class, cell) {
            return 0.0;
        }
        let action = self.actions[mark.class as usize];
        self.classes[mark.class as usize].rate / action.bound * self.value(action, mark, cell)
    }

    pub fn species_of(&self, class: usize) -> usize {
        self.actions[class].species as usize
    }

    /// About the rate of events on a patch, however the species help or harm each other.
    pub fn plain_extinction(&self) -> f64 {
        self.plain_extinction
    }

    #[cfg(test)]
    pub fn lower_bounds(&mut self) {
        self.actions.iter_mut().for_each(|action| action.bound *= 0.9);
    }
}

impl<C: Community> Rule for SetRule<'_, C> {
    type Word = u64;
    const NEEDS_FINE: bool = true;
    const FILTERS: bool = true;
    const LISTED_COST: ListedCost = ListedCost { candidate: 5.0, change: C::LISTED_CHANGE_COST };

    fn width(&self) -> usize {
        self.width
    }

    fn classes(&self) -> &[Class] {
        &self.classes
    }

    fn pace(&self) -> Pace {
        self.pace
    }

    #[inline(always)]
    fn may_act(&self, class: u32, words: &[u64], source: u32, target: u32) -> bool {
        let filter = self.filters[class as usize];
        let [source, target] = [source, target].map(|cell| cell as usize * self.width);
        let sent = words[source + filter.source_word as usize] | filter.local;
        let ready = words[target + filter.target_word as usize] ^ filter.inverted;
        let is_pending = |cell: usize| words[cell + self.width - 1] == u64::PENDING;
        sent & ready & filter.bit != 0 || self.is_cut && is_pending(source) | is_pending(target)
    }

    /// The bits of the share of their bound at which the source sends colonists.
    #[inline(always)]
    fn offer(&self, mark: Mark, source: &[u64]) -> u64 {
        let Action { species, is_sure, .. } = self.actions[mark.class as usize];
        let Filter { source_word, bit, local, .. } = self.filters[mark.class as usize];
        if is_pending(source) && local == 0 {
            return u64::PENDING;
        }
        if (source[source_word as usize] | local) & bit == 0 {
            return 0;
        }
        match !is_sure && local == 0 {
            true => self.community.sending(species as usize, source).to_bits(),
            false => FULL_OFFER,
        }
    }

    #[inline(always)]
    fn apply(&mut self, mark: Mark, offer: u64, target: &mut [u64]) -> Option<bool> {
        if is_pending(target) {
            return None;
        }
        if !self.is_ready(mark.class, target) | (offer == 0) | is_void(target) {
            return Some(false);
        }
        if offer == u64::PENDING {
            return None;
        }
        let action = self.actions[mark.class as usize];
        if !action.is_sure {
            let value = f64::from_bits(offer) * self.value(action, mark, target);
            self.has_exceeded_a_bound |= value > action.bound * (1.0 + ROUNDING);
            if mark.uniform() * action.bound >= value {
                return Some(false);
            }
        }
        self.community.toggle(action.species as usize, action.arrives, target);
        Some(true)
    }

    #[inline(always)]
    fn flags(&self, cell: &[u64], word: usize) -> u64 {
        cell[word]
    }

    fn needs(&self, class: usize) -> Needs {
        let Filter { source_word, target_word, bit, local, inverted } = self.filters[class];
        Needs {
            target: Flag { word: target_word as usize, bit, inverted },
            source: (local == 0).then_some(Flag { word: source_word as usize, bit, inverted: 0 }),
        }
    }

    fn has_exceeded_a_bound(&self) -> bool {
        self.has_exceeded_a_bound
    }

    #[inline(always)]
    fn species<'s>(&'s self, cell: &'s [u64]) -> &'s [u64] {
        if is_void(cell) || is_pending(cell) { &self.nobody } else { &cell[..self.nobody.len()] }
    }

    fn store(&mut self, species: &[u64], cell: &mut [u64]) {
        cell.fill(0);
        cell[..species.len()].copy_from_slice(species);
        self.community.settle(cell);
    }

    #[inline]
    fn count_species(&self, cell: &[u64], counters: &mut [u64]) {
        count_members(self.species(cell), counters)
    }

    fn for_each_link(&self, cell: &[u64], visit: impl FnMut(usize)) {
        self.community.for_each_link(self.species(cell), visit)
    }

    fn measure(&self, cell: &[u64]) -> Measures {
        // The baseline CPU has no instruction that counts bits.
        vectorized(
            #[inline(always)]
            || self.community.measure(self.species(cell)),
        )
    }
}
