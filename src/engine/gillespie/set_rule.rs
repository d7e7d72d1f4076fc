//! A rule whose cells are sets of species. Each class of candidates is an [`Action`].

use super::action::Action;
use super::cells::{Word, is_pending, is_void};
use super::community::Community;
use super::kernel::{Job, Narrow, Progress};
use super::rule::{Cause, Class, ListedCost, Mark, Measures, Needs, Pace, ROUNDING, Rule};
use crate::engine::Model;
use crate::web::Web;

/// The offer of a source that sends colonists at the rate of their bound, or is not needed.
pub const FULL_OFFER: u64 = 1.0f64.to_bits();

pub struct SetRule<'a, C: Community> {
    web: &'a Web,
    community: C,
    narrow: Option<C::Narrow>,
    width: usize,
    /// Whether any cell can be pending.
    is_cut: bool,
    classes: Vec<Class>,
    actions: Vec<Action>,
    needs_fine: bool,
    thins_arrivals: bool,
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
            actions: Vec::new(),
            needs_fine: false,
            thins_arrivals: false,
            pace: Pace { candidates_per_sample: C::CANDIDATES_PER_SAMPLE, cost },
            plain_extinction: living
                .iter()
                .map(|&s| community.bounds(community.seat_of(s)).extinction)
                .sum(),
            nobody: vec![0; community.seat_words()],
            community,
            narrow: None,
            has_exceeded_a_bound: false,
        };
        let layers = (0..habitat.layers()).map(Cause::Colonization);
        for cause in [Cause::Extinction, Cause::Immigration].into_iter().chain(layers) {
            rule.add_classes(cause, &living);
        }
        if !rule.thins_arrivals {
            rule.narrow = rule.community.narrow(&rule.actions, rule.is_cut);
        }
        // Samples follow the rates that species would have if they ignored each other.
        let on_patch = |class: &Class| {
            class.rate * class.cause.layer().map_or(1.0, |l| habitat.reference_degrees[l])
        };
        let classes = || rule.classes.iter().zip(&rule.actions);
        let arrivals = classes().filter(|(_, action)| action.arrives);
        let plain = |(class, action): (&Class, &Action)| {
            on_patch(class) / action.bound * f64::from(action.bit.count_ones())
        };
        let plain = rule.plain_extinction + arrivals.map(plain).sum::<f64>();
        let bounded: f64 = rule.classes.iter().map(on_patch).sum();
        let excess = if plain > 0.0 { bounded / plain } else { 1.0 };
        rule.pace.candidates_per_sample *= living.len().max(1) as f64 * excess;
        rule
    }

    /// Species on one rung share a class where their rates agree. A patch may have room for several
    /// of them, so immigrants do not.
    fn add_classes(&mut self, cause: Cause, living: &[usize]) {
        let mut all = Vec::from_iter(living.iter().filter_map(|&s| self.class_of(cause, s)));
        let kind = |(class, action): &(Class, Action)| {
            let seat = action.seat as usize;
            let uneaten = if action.arrives { 0.0 } else { self.community.bounds(seat).extinction };
            (class.rate.to_bits(), self.community.rung(seat), uneaten.to_bits(), action.is_sure)
        };
        // Classes are also drawn sooner if those of one rate follow each other.
        all.sort_by_key(|class| (kind(class), class.1.seat));
        all.dedup_by(|next, first| {
            let has_one_offer = !next.1.arrives || next.1.is_sure && cause != Cause::Immigration;
            has_one_offer && kind(next) == kind(first) && first.1.join(&next.1)
        });
        for (class, action) in all {
            self.needs_fine |= !action.is_sure;
            self.thins_arrivals |= !action.is_sure && action.arrives;
            self.classes.push(class);
            self.actions.push(action);
        }
    }

    /// `None` if it has no rate.
    fn class_of(&self, cause: Cause, species: usize) -> Option<(Class, Action)> {
        let seat = self.community.seat_of(species);
        let bounds = self.community.bounds(seat);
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
        let bits = self.community.bits(seat);
        let target = if arrives { bits.vacancy } else { bits.presence };
        let is_sure = match arrives {
            true => bounds.arrives_at_bound && self.web.suitability.is_none(),
            false => bounds.leaves_at_bound,
        };
        let action = Action {
            source_word: bits.presence.word as u32,
            target_word: target.word as u32,
            bit: target.bit,
            local: if cause.layer().is_none() { target.bit } else { 0 },
            inverted: target.inverted,
            seat: seat as u32,
            arrives,
            is_sure,
            bound,
        };
        (rate != 0.0).then_some((Class { cause, rate }, action))
    }

    #[inline(always)]
    fn has_food(&self, action: Action, cell: &[u64]) -> bool {
        !action.arrives || self.community.has_food(action.seat as usize, cell)
    }

    /// The factor on arrivals, or the rate of leaving, in a cell that is ready and has food.
    #[inline(always)]
    fn value(&self, action: Action, mark: Mark, cell: &[u64]) -> f64 {
        let seat = action.seat as usize;
        if !action.arrives {
            return self.community.leaving(seat, cell);
        }
        let factor = self.community.establishment(seat, cell);
        match &self.web.suitability {
            Some(fields) => {
                factor * fields.at(self.community.species_at(seat), mark.place as usize)
            }
            None => factor,
        }
    }

    /// The part of its class's rate with which a candidate changes a patch, given a full offer.
    #[inline]
    pub fn true_rate(&self, mark: Mark, cell: &[u64]) -> f64 {
        let action = self.actions[mark.class as usize];
        if action.ready(cell) == 0 || !self.has_food(action, cell) {
            return 0.0;
        }
        self.classes[mark.class as usize].rate / action.bound * self.value(action, mark, cell)
    }

    pub fn community(&self) -> &C {
        &self.community
    }

    pub fn seat_of(&self, class: usize) -> usize {
        self.actions[class].seat as usize
    }

    /// About the rate of events on a patch, however the species help or harm each other.
    pub fn plain_extinction(&self) -> f64 {
        self.plain_extinction
    }

    pub fn has_kernel(&self) -> bool {
        self.narrow.is_some()
    }

    #[cfg(test)]
    pub fn drop_kernel(&mut self) {
        self.narrow = None;
    }

    #[cfg(test)]
    pub fn lower_bounds(&mut self) {
        self.actions.iter_mut().for_each(|action| action.bound *= 0.9);
        self.narrow = self.narrow.as_ref().and(self.community.narrow(&self.actions, self.is_cut));
    }
}

impl<C: Community> Rule for SetRule<'_, C> {
    type Word = u64;
    const FILTERS: bool = true;
    const WATCHES: bool = true;
    const LISTED_COST: ListedCost = C::LISTED_COST;

    fn width(&self) -> usize {
        self.width
    }

    fn needs_fine(&self) -> bool {
        self.needs_fine
    }

    fn thins_arrivals(&self) -> bool {
        self.thins_arrivals
    }

    fn classes(&self) -> &[Class] {
        &self.classes
    }

    fn pace(&self) -> Pace {
        self.pace
    }

    #[inline(always)]
    fn may_act(&self, class: u32, words: &[u64], source: u32, target: u32) -> bool {
        let action = &self.actions[class as usize];
        let [source, target] = [source, target].map(|cell| cell as usize * self.width);
        let sent = words[source + action.source_word as usize] | action.local;
        let ready = words[target + action.target_word as usize] ^ action.inverted;
        let is_pending = |cell: usize| words[cell + self.width - 1] == u64::PENDING;
        sent & ready & action.bit != 0 || self.is_cut && is_pending(source) | is_pending(target)
    }

    /// The bits of the share of their bound at which the source sends colonists. Where it has a
    /// choice, the place of their bit instead, counted from 1.
    #[inline(always)]
    fn offer(&self, mark: Mark, source: &[u64]) -> u64 {
        let action = &self.actions[mark.class as usize];
        if is_pending(source) && action.local == 0 {
            return u64::PENDING;
        }
        if action.sent(source) == 0 {
            return 0;
        }
        if action.has_choice() {
            return (action.sent(source).trailing_zeros() + 1).into();
        }
        match !action.is_sure && action.local == 0 {
            true => self.community.sending(action.seat as usize, source).to_bits(),
            false => FULL_OFFER,
        }
    }

    #[inline(always)]
    fn apply(&mut self, mark: Mark, offer: u64, target: &mut [u64]) -> Option<bool> {
        let mut action = self.actions[mark.class as usize];
        if is_pending(target) {
            return None;
        }
        if (action.ready(target) == 0) | (offer == 0) | is_void(target)
            || !self.has_food(action, target)
        {
            return Some(false);
        }
        if offer == u64::PENDING {
            return None;
        }
        let sent = if action.has_choice() { 1 << (offer - 1) } else { action.bit };
        let due = sent & action.ready(target);
        if due == 0 {
            return Some(false);
        }
        action.seat = action.seat_at(due) as u32;
        if !action.is_sure {
            let value = f64::from_bits(offer) * self.value(action, mark, target);
            self.has_exceeded_a_bound |= value > action.bound * (1.0 + ROUNDING);
            if mark.uniform() * action.bound >= value {
                return Some(false);
            }
        }
        self.community.toggle(action.seat as usize, action.arrives, target);
        Some(true)
    }

    fn run_kernel(&self, watched: &[u64], job: impl Job<u64>) -> Option<Progress> {
        Some(self.narrow.as_ref()?.run(watched, job))
    }

    #[inline(always)]
    fn flags(&self, cell: &[u64], word: usize) -> u64 {
        cell[word]
    }

    fn needs(&self, class: usize) -> Needs {
        self.actions[class].needs()
    }

    fn has_exceeded_a_bound(&self) -> bool {
        self.has_exceeded_a_bound
    }

    #[inline(always)]
    fn seats<'s>(&'s self, cell: &'s [u64]) -> &'s [u64] {
        if is_void(cell) || is_pending(cell) { &self.nobody } else { &cell[..self.nobody.len()] }
    }

    fn species_at(&self, seat: usize) -> usize {
        self.community.species_at(seat)
    }

    fn store(&mut self, species: &[u64], cell: &mut [u64]) {
        cell.fill(0);
        self.community.settle(species, cell);
    }

    #[inline(always)]
    fn count_species(&self, cell: &[u64], counters: &mut [u64]) {
        self.community.count_species(self.seats(cell), counters)
    }

    fn for_each_link(&self, cell: &[u64], visit: impl FnMut(usize)) {
        self.community.for_each_link(self.seats(cell), visit)
    }

    #[inline(always)]
    fn measure(&self, cell: &[u64]) -> Measures {
        self.community.measure(self.seats(cell))
    }
}
