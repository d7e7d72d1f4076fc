//! Every outcome of a web whose patches have few states.
//!
//! A source rarely has more than one species that the target would accept. Candidates therefore
//! stand for "the first acceptable colonist", "the second" and so on, not for a species, and a
//! chain of any length needs only one class of them.

use super::catalogue::Catalogue;
use super::cells::{RESERVED, Word};
use super::rule::{Cause, Class, Flag, count_one};
use super::sets::members;
use super::states::{Outcome, States};
use crate::web::Web;
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

/// A larger table would take longer to fill than a short run takes.
const MOST_ENTRIES: usize = 1 << 20;

pub struct Table {
    pub catalogue: Catalogue,
    pub classes: Vec<Class>,
    /// The next state, by row and target.
    pub next: Vec<u8>,
    /// By class and source: where its row starts. Equal rows are shared, which spares the cache.
    pub rows: Vec<[u32; 256]>,
    /// By word and state. Each class has a bit for its targets, and one for its sources.
    pub flags: Vec<[u64; 256]>,
    /// By state: whether no arrival can change it.
    pub is_full: [bool; 256],
    /// What each state adds to a word of the counters of species: to the first, and to any later one
    /// that has a living species.
    pub counters: Vec<(usize, [u64; 256])>,
    /// By state: the first of those words, and its measures.
    pub samples: Box<[[u64; 4]; 256]>,
    /// The number of states.
    side: usize,
}

/// An outcome for one pair of states.
struct Entry {
    outcome: Outcome,
    source: u8,
    target: u8,
}

/// What a table was made for.
struct Subject {
    web: Web,
    is_living: Vec<bool>,
    layers: usize,
}

/// `None` if there can be no table.
type Made = Option<Rc<Table>>;

thread_local! {
    /// Making a table takes longer than a replicate on a few patches, so the last one is kept.
    static LAST: RefCell<Option<(Subject, Made)>> = const { RefCell::new(None) };
}

impl Table {
    /// For the living species of a web. `None` if they have too many states or distinct rates.
    pub fn shared(web: &Web, is_living: &[bool], layers: usize) -> Option<Rc<Table>> {
        // Fields of suitability are too large to compare, or to keep beyond their case.
        if web.suitability.is_some() {
            return Table::new(web, is_living, layers).map(Rc::new);
        }
        LAST.with_borrow_mut(|last| {
            last.take_if(|(made_for, _)| {
                made_for.web != *web || made_for.is_living != is_living || made_for.layers != layers
            });
            let make = || {
                let subject = Subject { web: web.clone(), is_living: is_living.to_vec(), layers };
                (subject, Table::new(web, is_living, layers).map(Rc::new))
            };
            last.get_or_insert_with(make).1.clone()
        })
    }

    fn new(web: &Web, is_living: &[bool], layers: usize) -> Option<Table> {
        let States { catalogue, losses, arrivals, senders } = States::new(web, is_living)?;
        let side = catalogue.count();
        let arriving = |target: usize, colonist: usize, rate: f64| {
            arrivals[target][colonist]
                .map(|Outcome { rate: factor, next }| Outcome { rate: rate * factor, next })
        };
        let species = 0..web.species_count();
        let counters = counters(&catalogue);
        let mut samples = Box::new([[0; 4]; 256]);
        for (state, sample) in samples[..side].iter_mut().enumerate() {
            *sample = catalogue.measure(state as u32).after(counters[0].1[state]);
        }
        let mut table = Table {
            counters,
            samples,
            catalogue,
            classes: Vec::new(),
            next: Vec::new(),
            rows: Vec::new(),
            flags: Vec::new(),
            is_full: [true; 256],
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
                let colonists = senders[source].iter().filter(|sent| web.layers[sent.0] == layer);
                list.extend(colonists.filter_map(|&(s, rate)| arriving(target, s, rate)))
            })?;
        }
        table.share_rows();
        Some(table)
    }

    /// Keeps one of each row, of those that every class and source has so far.
    fn share_rows(&mut self) {
        let all = std::mem::take(&mut self.next);
        let mut starts = HashMap::new();
        for of_class in all.chunks(self.side * self.side) {
            let mut rows = [0; 256];
            for (start, row) in rows.iter_mut().zip(of_class.chunks(self.side)) {
                *start = *starts.entry(row).or_insert_with(|| {
                    self.next.extend_from_slice(row);
                    (self.next.len() - row.len()) as u32
                });
            }
            self.rows.push(rows);
        }
    }

    /// The k-th fastest outcomes of all pairs share one slot, which is cut into a class at each
    /// distinct rate. An outcome happens in the classes up to its own rate.
    fn add_classes(
        &mut self,
        cause: Cause,
        list_outcomes: impl Fn(usize, usize, &mut Vec<Outcome>),
    ) -> Option<()> {
        let sources = if cause.layer().is_some() { self.side } else { 1 };
        for slot in self.slots(sources, list_outcomes) {
            let mut rates: Vec<f64> = Vec::new();
            for rate in slot.iter().map(|entry| entry.outcome.rate) {
                if let Err(place) = rates.binary_search_by(|known| known.total_cmp(&rate)) {
                    rates.insert(place, rate);
                }
            }
            if self.next.len() + rates.len() * self.side * self.side > MOST_ENTRIES {
                return None;
            }
            let mut slower = 0.0;
            for rate in rates {
                let outcomes = slot.iter().filter(|entry| entry.outcome.rate >= rate);
                self.add_class(Class { cause, rate: rate - slower }, outcomes);
                slower = rate;
            }
        }
        Some(())
    }

    /// By k: the k-th fastest outcome of each pair.
    fn slots(
        &self,
        sources: usize,
        list_outcomes: impl Fn(usize, usize, &mut Vec<Outcome>),
    ) -> Vec<Vec<Entry>> {
        let mut slots: Vec<Vec<Entry>> = Vec::new();
        let mut list = Vec::new();
        for source in 0..sources {
            for target in (0..self.side).filter(|target| !(1..=RESERVED).contains(target)) {
                list_outcomes(source, target, &mut list);
                list.retain(|outcome| outcome.rate > 0.0);
                list.sort_by(|a, b| b.rate.total_cmp(&a.rate));
                slots.resize_with(slots.len().max(list.len()), Vec::new);
                for (slot, outcome) in slots.iter_mut().zip(list.drain(..)) {
                    slot.push(Entry { outcome, source: source as u8, target: target as u8 });
                }
            }
        }
        slots
    }

    fn add_class<'r>(&mut self, class: Class, outcomes: impl Iterator<Item = &'r Entry>) {
        let side = self.side;
        let start = self.next.len();
        let [as_target, as_source] = class_flags(self.classes.len());
        self.flags.resize(as_source.word + 1, [0; 256]);
        self.classes.push(class);
        (0..side).for_each(|_| self.next.extend((0..side).map(|target| target as u8)));
        for &Entry { outcome, source, target } in outcomes {
            let [source, target] = [source, target].map(usize::from);
            self.next[start + source * side + target] = outcome.next;
            self.flags[as_target.word][target] |= as_target.bit;
            self.is_full[target] &= class.cause == Cause::Extinction;
            if class.cause.layer().is_some() {
                self.flags[as_source.word][source] |= as_source.bit;
                self.next[start + usize::from(u8::PENDING) * side + target] = u8::PENDING;
            }
        }
        for source in (1..side).filter(|_| class.cause.layer().is_none()) {
            self.next.copy_within(start..start + side, start + source * side);
        }
    }
}

fn counters(catalogue: &Catalogue) -> Vec<(usize, [u64; 256])> {
    let mut by_word = BTreeMap::from([(0, [0; 256])]);
    for state in 0..catalogue.count() {
        for species in members(catalogue.species(state as u32)) {
            let word = &mut by_word.entry(species / 8).or_insert([0; 256])[state..];
            count_one(word, species % 8);
        }
    }
    by_word.into_iter().collect()
}

/// The flags of a class's targets and of its sources.
pub fn class_flags(class: usize) -> [Flag; 2] {
    let Flag { word, bit, inverted } = Flag::at(class);
    [2 * word, 2 * word + 1].map(|word| Flag { word, bit, inverted })
}
