//! The one-chain rule for any web, with coexisting consumers and conditional rates too: patches
//! are settled as events happen, and recent outcomes are remembered.

use super::catalogue::Catalogue;
use super::cells::{RESERVED, Word, is_occupied};
use super::rule::{
    Cause, Class, Flag, ListedCost, Mark, Measures, Needs, Pace, ROUNDING, Rule, count_members,
};
use super::sets::members;
use crate::peers::unpack;
use crate::web::chain::{Chain, Member};
use crate::web::chains::{BARE, Chains};
use crate::web::{Link, Rates, Web, resource};
use std::collections::HashMap;

/// How much the rule keeps of what it has worked out.
#[derive(Clone, Copy)]
pub struct Capacity {
    /// The recent outcomes: a power of two.
    pub outcomes: usize,
    /// Unused chains are forgotten only once there are this many.
    pub chains: usize,
}

impl Default for Capacity {
    fn default() -> Capacity {
        Capacity { outcomes: 1 << 15, chains: 1 << 16 }
    }
}

pub struct LazyRule<'a> {
    web: &'a Web,
    chains: Chains,
    /// Of the same chains.
    catalogue: Catalogue,
    /// One for each cause, at the most that any chain's rates add up to.
    classes: Vec<Class>,
    /// The running sum of the species' rates of immigration.
    immigration: Vec<f64>,
    /// The most species in a chain.
    depth: f64,
    recent: Vec<Outcome>,
    least_to_tidy: usize,
    tidy_above: usize,
    has_exceeded_a_bound: bool,
}

/// A species that leaves a chain or arrives on it.
#[derive(Clone, Copy, PartialEq)]
struct Event {
    chain: u32,
    species: u16,
    arrives: bool,
}

#[derive(Clone, Copy)]
struct Outcome {
    event: Event,
    next: u32,
    chance: f64,
}

const UNKNOWN: Outcome = Outcome {
    event: Event { chain: u32::VOID, species: 0, arrives: false },
    next: u32::VOID,
    chance: 0.0,
};

impl<'a> LazyRule<'a> {
    pub fn new(web: &'a Web, is_living: &[bool], layers: usize, capacity: Capacity) -> Self {
        let highest =
            |link: &Link, rate: fn(&Rates) -> f64| link.all_rates().map(rate).fold(0.0, f64::max);
        let loss = |link: &Link| highest(link, |rates| rates.extinction + rates.top_down);
        let mut classes =
            vec![Class { cause: Cause::Extinction, rate: heaviest_chain(web, is_living, loss) }];
        let running = |sum: &mut f64, rate: &f64| {
            *sum += rate;
            Some(*sum)
        };
        let immigration: Vec<f64> = web.immigration.iter().scan(0.0, running).collect();
        if let Some(&rate) = immigration.last().filter(|&&rate| rate > 0.0) {
            classes.push(Class { cause: Cause::Immigration, rate });
        }
        for layer in 0..layers {
            let sent = |link: &Link| match web.layers[link.consumer] == layer {
                true => highest(link, |rates| rates.colonization),
                false => 0.0,
            };
            let rate = heaviest_chain(web, is_living, sent);
            classes.push(Class { cause: Cause::Colonization(layer), rate });
        }
        let (chains, catalogue) = blank(web);
        LazyRule {
            web,
            chains,
            catalogue,
            classes,
            immigration,
            depth: heaviest_chain(web, is_living, |_| 1.0),
            recent: vec![UNKNOWN; capacity.outcomes],
            least_to_tidy: capacity.chains,
            tidy_above: capacity.chains,
            has_exceeded_a_bound: false,
        }
    }

    /// The rate at which a member of a chain sets off events of one cause.
    #[inline(always)]
    fn rate(&self, member: &Member, cause: Cause) -> f64 {
        match cause {
            Cause::Extinction => member.loss,
            Cause::Colonization(layer) if self.web.layers[member.species] == layer => {
                member.colonization
            }
            _ => 0.0,
        }
    }

    /// The species on whose share of a class's rate a point falls, and how far into that share.
    #[inline(always)]
    fn pick(&self, cause: Cause, chain: u32, mut point: f64) -> Option<(usize, f64)> {
        if cause == Cause::Immigration {
            let species = self.immigration.partition_point(|&sum| sum <= point);
            let rate = self.web.immigration.get(species)?;
            return Some((species, 1.0 - (self.immigration[species] - point) / rate));
        }
        for member in &self.chains.get(chain).members {
            let rate = self.rate(member, cause);
            if point < rate {
                return Some((member.species, point / rate));
            }
            point -= rate;
        }
        None
    }

    #[inline(always)]
    fn outcome(&mut self, event: Event) -> Outcome {
        let scattered = (event.chain as usize).wrapping_mul(0x9e37_79b1);
        let own = 2 * usize::from(event.species) + usize::from(event.arrives);
        let slot = scattered.wrapping_add(own) & (self.recent.len() - 1);
        if self.recent[slot].event != event {
            self.recent[slot] = self.work_out(event);
        }
        self.recent[slot]
    }

    #[cold]
    fn work_out(&mut self, event: Event) -> Outcome {
        let before = self.chains.get(event.chain);
        let after = match event.arrives {
            true => self.web.colonized(before, event.species.into()),
            false => Some((self.web.without(before, event.species.into()), 1.0)),
        };
        let Some((chain, chance)) = after else { return Outcome { event, ..UNKNOWN } };
        self.check_bounds(&chain);
        Outcome { event, next: self.number(chain), chance }
    }

    /// The number of a settled chain, which is added if it is new.
    fn number(&mut self, chain: Chain) -> u32 {
        let number = self.chains.number(chain);
        if number as usize == self.catalogue.count() {
            self.catalogue.add_chain(self.chains.get(number));
        }
        number
    }

    fn check_bounds(&mut self, chain: &Chain) {
        let exceeds = |class: &Class| {
            let rates = chain.members.iter().map(|member| self.rate(member, class.cause));
            rates.sum::<f64>() > class.rate * (1.0 + ROUNDING)
        };
        self.has_exceeded_a_bound |= self.classes.iter().any(exceeds);
    }
}

/// With the bare patch, and the void and the pending cell.
fn blank(web: &Web) -> (Chains, Catalogue) {
    let chains = Chains::new(RESERVED);
    let mut catalogue = Catalogue::new(web.species_count());
    chains.iter().for_each(|chain| catalogue.add_chain(chain));
    (chains, catalogue)
}

/// The largest sum of link weights along any chain of living species.
fn heaviest_chain(web: &Web, is_living: &[bool], weight: impl Fn(&Link) -> f64) -> f64 {
    let mut above = vec![0.0f64; web.species_count() + 1];
    for prey in web.order.iter().rev().copied().map(Some).chain([None]) {
        let links = || {
            let all = web.ranking(prey).iter().map(|&link| &web.links[link]);
            all.filter(|link| is_living[link.consumer])
        };
        for link in links() {
            let level: f64 = match link.guild {
                Some(_) => links().filter(|mate| mate.guild == link.guild).map(&weight).sum(),
                None => weight(link),
            };
            above[resource(prey)] = above[resource(prey)].max(level + above[link.consumer + 1]);
        }
    }
    above[0]
}

impl Rule for LazyRule<'_> {
    type Word = u32;
    const LISTED_COST: ListedCost = ListedCost { candidate: 2.5, change: 1.0 };

    fn needs_fine(&self) -> bool {
        true
    }

    fn classes(&self) -> &[Class] {
        &self.classes
    }

    fn pace(&self) -> Pace {
        // The bounds hold for every member of the longest chain at once.
        Pace { candidates_per_sample: 4.0 * self.depth.max(1.0), cost: 32.0 }
    }

    #[inline]
    fn apply(&mut self, mark: Mark, source: u32, target: &mut [u32]) -> Option<bool> {
        let Class { cause, rate: bound } = self.classes[mark.class as usize];
        let before = target[0];
        if before == u32::VOID {
            return Some(false);
        }
        let arrives = cause != Cause::Extinction;
        let sender = if cause.layer().is_some() { source } else { before };
        if before == u32::PENDING || sender == u32::PENDING {
            return None;
        }
        let Some((species, within)) = self.pick(cause, sender, mark.uniform() * bound) else {
            return Some(false);
        };
        let outcome = self.outcome(Event { chain: before, species: species as u16, arrives });
        let suitability = self.web.suitability.as_ref().filter(|_| arrives && outcome.chance > 0.0);
        let chance = outcome.chance
            * suitability.map_or(1.0, |field| field.at(species, mark.place as usize));
        let happens = within.max(0.0) < chance;
        target[0] = if happens { outcome.next } else { before };
        Some(happens)
    }

    /// The first word has a flag for an occupied patch, and the second has none.
    fn flags(&self, cell: &[u32], word: usize) -> u64 {
        (word == 0 && is_occupied(cell)).into()
    }

    fn needs(&self, class: usize) -> Needs {
        let cause = self.classes[class].cause;
        let occupied = Flag::at(0);
        let target = if cause == Cause::Extinction { occupied } else { Flag::at(64).inverse() };
        Needs { target, source: cause.layer().map(|_| occupied) }
    }

    fn has_exceeded_a_bound(&self) -> bool {
        self.has_exceeded_a_bound
    }

    fn seats(&self, cell: &[u32]) -> &[u64] {
        self.catalogue.species(cell[0])
    }

    fn store(&mut self, species: &[u64], cell: &mut [u32]) {
        let known = self.catalogue.find(species);
        let settled = || self.web.settle(&Vec::from_iter(members(species)));
        cell[0] = known.unwrap_or_else(|| self.number(settled()));
    }

    #[inline(always)]
    fn count_species(&self, cell: &[u32], counters: &mut [u64]) {
        count_members(self.catalogue.species(cell[0]), counters)
    }

    fn for_each_link(&self, cell: &[u32], visit: impl FnMut(usize)) {
        self.catalogue.links(cell[0]).for_each(visit)
    }

    fn measure(&self, cell: &[u32]) -> Measures {
        self.catalogue.measure(cell[0])
    }

    /// Each rank numbers its chains as they turn up, so a message lists the species.
    fn write(&self, cell: &[u32], message: &mut Vec<u8>) {
        let chain = self.chains.get(cell[0]);
        let words = [chain.members.len()].into_iter().chain(chain.species());
        message.extend(words.flat_map(|word| (word as u16).to_ne_bytes()));
    }

    fn read(&mut self, message: &mut &[u8], cell: &mut [u32]) {
        let mut words = |count: usize| {
            unpack::<u16>(message.split_off(..2 * count).expect("a whole message")).map(usize::from)
        };
        let length = words(1).sum();
        let species: Vec<usize> = words(length).collect();
        let known = self.chains.find(&species);
        cell[0] = known.unwrap_or_else(|| self.number(self.web.settle(&species)));
    }

    fn tidy<'c>(&mut self, cells: impl Iterator<Item = &'c mut u32>) {
        if self.chains.len() <= self.tidy_above {
            return;
        }
        let (chains, catalogue) = blank(self.web);
        let old = std::mem::replace(&mut self.chains, chains);
        self.catalogue = catalogue;
        let mut numbers = HashMap::from([(BARE, BARE), (u32::VOID, u32::VOID)]);
        for cell in cells {
            let renumber = || self.number(old.get(*cell).clone());
            *cell = *numbers.entry(*cell).or_insert_with(renumber);
        }
        self.recent.fill(UNKNOWN);
        self.tidy_above = self.least_to_tidy.max(2 * self.chains.len());
    }
}
