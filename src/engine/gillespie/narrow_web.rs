//! The kernel for local webs of up to 190 species, without partners or uneven top-down rates.
//!
//! All that a candidate reads lies in one record, whose size the compiler knows.

use super::action::Action;
use super::cells::Word;
use super::kernel::{Candidate, Job, Kernel, Narrow, Progress};
use super::rule::{ROUNDING, uniform};
use super::sets::set_of;
use super::ties::{Leaving, Rows, STAND_INS, Ties};
use std::array::from_fn;
use std::hint::select_unpredictable;

/// By the words of a cell.
pub enum NarrowWeb {
    One(Tables<1>),
    Two(Tables<2>),
    Three(Tables<3>),
}

pub struct Tables<const W: usize> {
    /// By class, of which those of extinction come first.
    departures: Vec<Departure<W>>,
    arrivals: Vec<Arrival<W>>,
    /// By species: its prey, and the predators that can starve at once.
    ties: Vec<[[u64; W]; 2]>,
    is_leaving_sure: bool,
}

struct Arrival<const W: usize> {
    word: usize,
    bit: u64,
    /// All ones if it takes no source.
    local: u64,
    /// Its prey. Where it needs none, the bit by which a void cell differs.
    food: [u64; W],
}

struct Departure<const W: usize> {
    own: [u64; W],
    prey: [u64; W],
    predators: [u64; W],
    leaving: Leaving,
    bound: f64,
    /// The predators that can starve at once.
    dependants: [u64; W],
    /// Each with the predators that it does not feed.
    stand_ins: [[[u64; W]; 2]; STAND_INS],
}

/// What a local web knows of its species.
pub struct Source<'a> {
    pub prey: &'a Rows,
    pub predators: &'a Rows,
    pub ties: &'a [Ties],
    pub starves_at_once: bool,
}

impl NarrowWeb {
    pub fn new(web: Source, actions: &[Action]) -> Option<NarrowWeb> {
        web.ties.iter().all(|ties| ties.rare.is_none()).then_some(())?;
        match web.prey.width() {
            1 => Some(NarrowWeb::One(Tables::new(web, actions))),
            2 => Some(NarrowWeb::Two(Tables::new(web, actions))),
            3 => Some(NarrowWeb::Three(Tables::new(web, actions))),
            _ => None,
        }
    }
}

impl Narrow for NarrowWeb {
    fn run(&self, watched: &[u64], job: impl Job<u64>) -> Progress {
        match self {
            NarrowWeb::One(tables) => job.run(tables.kernel(watched)),
            NarrowWeb::Two(tables) => job.run(tables.kernel(watched)),
            NarrowWeb::Three(tables) => job.run(tables.kernel(watched)),
        }
    }
}

fn padded<const W: usize>(set: &[u64]) -> [u64; W] {
    from_fn(|word| set.get(word).copied().unwrap_or(0))
}

/// A set with a mark in its last word.
#[inline(always)]
fn marked<const W: usize>(mut set: [u64; W], mark: u64) -> [u64; W] {
    set[W - 1] ^= mark;
    set
}

#[inline(always)]
fn common<const W: usize>(mut a: [u64; W], b: [u64; W]) -> [u64; W] {
    (0..W).for_each(|word| a[word] &= b[word]);
    a
}

#[inline(always)]
fn any<const W: usize>(set: [u64; W]) -> bool {
    set.into_iter().fold(0, |any, word| any | word) != 0
}

#[inline(always)]
fn count<const W: usize>(set: [u64; W]) -> u32 {
    let mut count = 0;
    for word in set {
        count += word.count_ones();
    }
    count
}

/// All ones, or nothing.
#[inline(always)]
fn mask(is: bool) -> u64 {
    select_unpredictable(is, u64::MAX, 0)
}

impl<const W: usize> Tables<W> {
    fn new(web: Source, actions: &[Action]) -> Tables<W> {
        let own = |species| padded(&set_of([species], 64 * W));
        let prey = |species| padded(web.prey.get(species));
        let predators = |species| padded::<W>(web.predators.get(species));
        let dependants = |species| common(predators(species), [mask(web.starves_at_once); W]);
        let arrival = |action: &Action| {
            let species = action.seat as usize;
            let needs_prey = web.starves_at_once && any(prey(species));
            let food = if needs_prey { prey(species) } else { marked([0; W], u64::VOID) };
            Arrival { word: species / 64, bit: action.bit, local: mask(action.local != 0), food }
        };
        let departure = |action: &Action| {
            let species = action.seat as usize;
            let stand_in =
                |other: u32| [own(other as usize), predators(other as usize).map(|w| !w)];
            Departure {
                own: own(species),
                prey: prey(species),
                predators: predators(species),
                leaving: web.ties[species].leaving,
                bound: action.bound,
                dependants: dependants(species),
                stand_ins: web.ties[species].stand_ins.map(stand_in),
            }
        };
        let (departures, arrivals) = actions.split_at(actions.partition_point(|a| !a.arrives));
        Tables {
            departures: departures.iter().map(departure).collect(),
            arrivals: arrivals.iter().map(arrival).collect(),
            ties: (0..web.ties.len()).map(|species| [prey(species), dependants(species)]).collect(),
            is_leaving_sure: departures.iter().all(|action| action.is_sure),
        }
    }

    fn kernel(&self, watched: &[u64]) -> WebKernel<'_, W> {
        let Tables { departures, arrivals, ties, is_leaving_sure } = self;
        let is_leaving_sure = *is_leaving_sure;
        WebKernel { departures, arrivals, ties, is_leaving_sure, watched: padded(watched) }
    }
}

struct WebKernel<'a, const W: usize> {
    departures: &'a [Departure<W>],
    arrivals: &'a [Arrival<W>],
    ties: &'a [[[u64; W]; 2]],
    is_leaving_sure: bool,
    watched: [u64; W],
}

impl<const W: usize> WebKernel<'_, W> {
    #[inline(always)]
    fn depart(&self, class: &Departure<W>, fine: u32, cell: &mut [u64; W]) -> Option<bool> {
        let before = *cell;
        if before[W - 1] == u64::PENDING {
            return None;
        }
        let mut happens = any(common(before, class.own));
        if !self.is_leaving_sure {
            let [prey, predators] = [class.prey, class.predators].map(|all| common(all, before));
            let rate = class.leaving.rate(class.leaving.extinction, count(prey), count(predators));
            if rate > class.bound * (1.0 + ROUNDING) {
                return None;
            }
            happens &= uniform(fine) * class.bound < rate;
        }
        if !happens {
            return Some(false);
        }
        let mut after: [u64; W] = from_fn(|word| before[word] ^ class.own[word]);
        let mut doubtful = common(after, class.dependants);
        for [other, unfed] in class.stand_ins {
            let if_absent = mask(!any(common(after, other)));
            (0..W).for_each(|word| doubtful[word] &= unfed[word] | if_absent);
        }
        while any(doubtful) {
            let word = (0..W).rev().fold(0, |first, w| if doubtful[w] != 0 { w } else { first });
            let place = doubtful[word].trailing_zeros() as usize;
            let [prey, dependants] = self.ties[64 * word + place];
            let if_starving = mask(!any(common(after, prey)));
            for index in 0..W {
                let own = u64::from(index == word) << place;
                after[index] ^= own & if_starving;
                doubtful[index] =
                    doubtful[index] ^ own | dependants[index] & after[index] & if_starving;
            }
        }
        if any(common(from_fn(|word| before[word] ^ after[word]), self.watched)) {
            return None;
        }
        *cell = after;
        Some(true)
    }
}

impl<const W: usize> Kernel<u64> for WebKernel<'_, W> {
    #[inline(always)]
    fn cell<'w>(&self, words: &'w [u64], index: u32) -> &'w [u64] {
        &words.as_chunks::<W>().0[index as usize]
    }

    #[inline(always)]
    fn flags(&self, cell: &[u64], word: usize) -> u64 {
        cell[word.min(W - 1)]
    }

    #[inline(always)]
    fn act(&mut self, candidate: Candidate, words: &mut [u64]) -> Option<bool> {
        let Candidate { class, fine, source, target, .. } = candidate;
        let cells = words.as_chunks_mut::<W>().0;
        if let Some(departure) = self.departures.get(class as usize) {
            return self.depart(departure, fine, &mut cells[target as usize]);
        }
        let class = &self.arrivals[class as usize - self.departures.len()];
        let word = class.word.min(W - 1);
        let from = &cells[source as usize];
        let [sent, last] = [from[word] | class.local, from[W - 1]];
        let cell = &mut cells[target as usize];
        if (last | cell[W - 1]) & u64::PENDING != 0 {
            return None;
        }
        let is_fed = any(common(marked(*cell, u64::VOID), class.food));
        let gained = select_unpredictable(is_fed, sent & class.bit & !cell[word], 0);
        cell[word] |= gained;
        Some(gained != 0)
    }
}
