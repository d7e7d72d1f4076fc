//! The one-chain rule for a web with few chains: every outcome is looked up in one table.
//!
//! A source rarely has more than one species that the target would accept. Candidates therefore
//! stand for "the first acceptable colonist", "the second" and so on, not for a species, and a
//! chain of any length needs only one class of them.

use super::catalogue::Catalogue;
use super::cells::{RESERVED, Word};
use super::rule::{Cause, Class, Mark, Measures, Pace, Rule};
use super::sets::{members, members_of_word};
use crate::web::Web;
use crate::web::chain::Chain;
use crate::web::chains::Chains;
use std::cell::RefCell;
use std::rc::Rc;

/// A larger table would take longer to fill than a short run takes, and falls out of the cache.
const MOST_ENTRIES: usize = 1 << 20;

pub struct Table {
    catalogue: Catalogue,
    classes: Vec<Class>,
    /// The next chain, by class, source and target.
    next: Vec<u8>,
    /// By chain: whether any colonist changes it.
    has_room: [bool; 256],
    /// The number of chains.
    side: usize,
}

/// Something that can happen to a target.
#[derive(Clone, Copy)]
struct Outcome {
    rate: f64,
    next: u8,
}

/// An outcome for one source, and its rank among those of that pair, the fastest first.
struct Ranked {
    outcome: Outcome,
    rank: usize,
    source: usize,
    target: usize,
}

/// What a table was made for.
struct Subject {
    web: Web,
    is_living: Vec<bool>,
    layers: usize,
}

thread_local! {
    /// Making a table takes longer than a replicate on a few patches, so the last one is kept.
    static LAST: RefCell<Option<(Subject, Rc<Table>)>> = const { RefCell::new(None) };
}

impl Table {
    /// For the living species of a web. `None` if they have too many chains or distinct rates.
    pub fn shared(web: &Web, is_living: &[bool], layers: usize) -> Option<Rc<Table>> {
        // Fields of suitability are too large to compare, or to keep beyond their case.
        if web.suitability.is_some() {
            return Table::new(web, is_living, layers).map(Rc::new);
        }
        LAST.with_borrow_mut(|last| {
            last.take_if(|(made_for, _)| {
                made_for.web != *web || made_for.is_living != is_living || made_for.layers != layers
            });
            if last.is_none() {
                let table = Rc::new(Table::new(web, is_living, layers)?);
                *last = Some((
                    Subject { web: web.clone(), is_living: is_living.to_vec(), layers },
                    table,
                ));
            }
            last.as_ref().map(|(_, table)| table.clone())
        })
    }

    fn new(web: &Web, is_living: &[bool], layers: usize) -> Option<Table> {
        let chains = Chains::among(web, is_living, RESERVED, 256)?;
        let side = chains.len();
        let number = |chain: &Chain| chains.known(chain) as u8;
        // Here the rate is the chance that a colonist succeeds.
        let arrival = |target: &Chain, colonist: usize| {
            let (next, rate) = is_living[colonist].then(|| web.colonized(target, colonist))??;
            Some(Outcome { rate, next: number(&next) })
        };
        let species = 0..web.species_count();
        let arrivals: Vec<Vec<_>> =
            chains.iter().map(|t| species.clone().map(|s| arrival(t, s)).collect()).collect();
        let arriving = |target: usize, colonist: usize, rate: f64| {
            arrivals[target][colonist]
                .map(|Outcome { rate: chance, next }| Outcome { rate: rate * chance, next })
        };
        let losses = |chain: &Chain| -> Vec<Outcome> {
            let next = |species| number(&web.without(chain, species));
            chain.members.iter().map(|m| Outcome { rate: m.loss, next: next(m.species) }).collect()
        };
        let losses: Vec<_> = chains.iter().map(losses).collect();
        let catalogue = Catalogue::new(chains, web.species_count());
        let mut table = Table {
            catalogue,
            classes: Vec::new(),
            next: Vec::new(),
            has_room: [false; 256],
            side,
        };
        table.add_classes(Cause::Extinction, |_, target, list| list.extend(&losses[target]))?;
        if web.has_immigration() {
            table.add_classes(Cause::Immigration, |_, target, list| {
                list.extend(species.clone().filter_map(|s| arriving(target, s, web.immigration[s])))
            })?;
        }
        for layer in 0..layers {
            table.add_classes(Cause::Colonization(layer), |source, target, list| {
                let colonists = source.members.iter().filter(|m| web.layers[m.species] == layer);
                list.extend(colonists.filter_map(|m| arriving(target, m.species, m.colonization)))
            })?;
        }
        Some(table)
    }

    /// The k-th fastest outcomes of all pairs share one slot, which is cut into a class at each
    /// distinct rate. An outcome happens in the classes up to its own rate.
    fn add_classes(
        &mut self,
        cause: Cause,
        list_outcomes: impl Fn(&Chain, usize, &mut Vec<Outcome>),
    ) -> Option<()> {
        let mut all = self.ranked_outcomes(list_outcomes);
        all.sort_by_key(|ranked| ranked.rank);
        for slot in all.chunk_by(|a, b| a.rank == b.rank) {
            let mut rates: Vec<f64> = slot.iter().map(|ranked| ranked.outcome.rate).collect();
            rates.sort_unstable_by(f64::total_cmp);
            rates.dedup();
            if self.next.len() + rates.len() * self.side * self.side > MOST_ENTRIES {
                return None;
            }
            let mut slower = 0.0;
            for rate in rates {
                let outcomes = slot.iter().filter(|ranked| ranked.outcome.rate >= rate);
                self.add_class(Class { cause, rate: rate - slower }, outcomes);
                slower = rate;
            }
        }
        Some(())
    }

    fn ranked_outcomes(
        &self,
        list_outcomes: impl Fn(&Chain, usize, &mut Vec<Outcome>),
    ) -> Vec<Ranked> {
        let mut all = Vec::new();
        let mut list = Vec::new();
        for (source, chain) in self.catalogue.chains().iter().enumerate() {
            for target in (0..self.side).filter(|target| !(1..=RESERVED).contains(target)) {
                list_outcomes(chain, target, &mut list);
                list.retain(|outcome| outcome.rate > 0.0);
                list.sort_by(|a, b| b.rate.total_cmp(&a.rate));
                let ranked = |(rank, outcome)| Ranked { outcome, rank, source, target };
                all.extend(list.drain(..).enumerate().map(ranked));
            }
        }
        all
    }

    fn add_class<'r>(&mut self, class: Class, outcomes: impl Iterator<Item = &'r Ranked>) {
        let side = self.side;
        let start = self.next.len();
        self.classes.push(class);
        (0..side).for_each(|_| self.next.extend((0..side).map(|target| target as u8)));
        for Ranked { outcome, source, target, .. } in outcomes {
            self.next[start + source * side + target] = outcome.next;
            if class.cause.layer().is_some() {
                self.has_room[*target] = true;
                self.next[start + usize::from(u8::PENDING) * side + target] = u8::PENDING;
            }
        }
    }
}

/// `IS_SUITED` tells whether patches differ in suitability, which the other webs must not pay for.
pub struct TableRule<'a, const IS_SUITED: bool> {
    pub web: &'a Web,
    pub table: Rc<Table>,
}

impl<const IS_SUITED: bool> TableRule<'_, IS_SUITED> {
    /// Whether the species that one chain gains over another, if any, settles on the target.
    fn settles(&self, mark: Mark, before: u8, after: u8) -> bool {
        let [before, after] =
            [before, after].map(|chain| self.table.catalogue.species(chain.into()));
        let mut gained = (before.iter().zip(after).enumerate())
            .flat_map(|(index, (before, after))| members_of_word(index, after & !before));
        gained.next().zip(self.web.suitability.as_ref()).is_none_or(|(colonist, suitability)| {
            mark.uniform() < suitability.at(colonist, mark.place as usize)
        })
    }
}

impl<const IS_SUITED: bool> Rule for TableRule<'_, IS_SUITED> {
    type Word = u8;
    const NEEDS_FINE: bool = IS_SUITED;
    const KNOWS_ROOM: bool = true;

    fn classes(&self) -> &[Class] {
        &self.table.classes
    }

    fn pace(&self) -> Pace {
        Pace { candidates_per_sample: 4.0, cost: if IS_SUITED { 4.0 } else { 1.0 } }
    }

    #[inline(always)]
    fn apply(&mut self, mark: Mark, source: u8, target: &mut [u8]) -> Option<bool> {
        let Table { next, side, .. } = &*self.table;
        let before = target[0];
        let row = mark.class as usize * side + usize::from(source);
        let after = next[row * side + usize::from(before)];
        if after == u8::PENDING {
            return None;
        }
        if IS_SUITED && after != before && !self.settles(mark, before, after) {
            return Some(false);
        }
        target[0] = after;
        Some(after != before)
    }

    #[inline(always)]
    fn has_room(&self, cell: &[u8]) -> bool {
        self.table.has_room[usize::from(cell[0])]
    }

    fn species(&self, cell: &[u8]) -> &[u64] {
        self.table.catalogue.species(cell[0].into())
    }

    fn store(&mut self, species: &[u64], cell: &mut [u8]) {
        let catalogue = &self.table.catalogue;
        let settled =
            || catalogue.chains().known(&self.web.settle(&Vec::from_iter(members(species))));
        cell[0] = catalogue.find(species).unwrap_or_else(settled) as u8;
    }

    #[inline(always)]
    fn count_species(&self, cell: &[u8], counters: &mut [u64]) {
        self.table.catalogue.count_species(cell[0].into(), counters)
    }

    fn for_each_link(&self, cell: &[u8], visit: impl FnMut(usize)) {
        self.table.catalogue.links(cell[0].into()).for_each(visit)
    }

    fn measure(&self, cell: &[u8]) -> Measures {
        self.table.catalogue.measure(cell[0].into())
    }
}
