//! The kernel for local webs of up to 190 species, without partners or uneven top-down rates.
//!
//! Neither the kind of a candidate nor its outcome can be foreseen, and a wrong guess costs more
//! than a candidate. So there is no branch on the outcome, and none on the kind unless a departure
//! can set off a cascade.

use super::action::Action;
use super::cascades::Cascades;
use super::cells::Word;
use super::kernel::{Candidate, Job, Kernel, Narrow, Progress};
use super::rule::{ROUNDING, passing_words};
use super::ties::{Rows, Ties};
use super::words::{any, common, count, except, only, only_if, padded};
use std::hint::select_unpredictable;

/// Stands for the first class with a path of its own, in a web without cascades.
const NONE_APART: u32 = u32::MAX;

/// By the words of a cell.
pub enum NarrowWeb {
    One(Tables<1>),
    Two(Tables<2>),
    Three(Tables<3>),
}

pub struct Tables<const W: usize> {
    classes: Vec<Class<W>>,
    /// By class, predators and prey: how many random words let a candidate pass.
    limits: Vec<u64>,
    cascades: Cascades<W>,
    /// The classes from this one on are of arrivals that take a path of their own.
    first_apart: u32,
}

/// All that most candidates read.
struct Class<const W: usize> {
    /// As in [`Action`].
    bit: u64,
    inverted: u64,
    local: u64,
    word: u32,
    species: u32,
    /// Those whose numbers bear on its rate, counted after the mark of a void cell is inverted. That
    /// mark stands for the prey of a colonist that needs none.
    prey: [u64; W],
    predators: [u64; W],
    /// Its first limit, and the step to those with one more predator.
    first: u32,
    pitch: u32,
}

/// What a local web knows of its species.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub prey: &'a Rows,
    pub predators: &'a Rows,
    pub ties: &'a [Ties],
    pub starves_at_once: bool,
}

impl Source<'_> {
    pub fn cascades<const W: usize>(self) -> Cascades<W> {
        if self.starves_at_once { Cascades::new(self.predators) } else { Cascades::NONE }
    }
}

impl NarrowWeb {
    pub fn new(web: Source, actions: &[Action]) -> Option<NarrowWeb> {
        web.ties.iter().all(|ties| ties.rare.is_none()).then_some(())?;
        match web.prey.width() {
            1 => Tables::new(web, actions).map(NarrowWeb::One),
            2 => Tables::new(web, actions).map(NarrowWeb::Two),
            3 => Tables::new(web, actions).map(NarrowWeb::Three),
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

/// A set with the mark of a void cell inverted.
#[inline(always)]
fn marked<const W: usize>(mut set: [u64; W]) -> [u64; W] {
    set[W - 1] ^= u64::VOID;
    set
}

impl<const W: usize> Tables<W> {
    /// `None` if a rate can exceed its bound, which the rule then reports.
    fn new(web: Source, actions: &[Action]) -> Option<Tables<W>> {
        let departures = actions.partition_point(|action| !action.arrives);
        let mut tables = Tables {
            classes: Vec::new(),
            limits: Vec::new(),
            cascades: web.cascades(),
            first_apart: if web.starves_at_once { departures as u32 } else { NONE_APART },
        };
        for action in actions {
            match action.arrives {
                true => tables.add_arrival(web, action),
                false => tables.add_departure(web, action)?,
            }
        }
        Some(tables)
    }

    fn add_class(&mut self, action: &Action, prey: [u64; W], predators: [u64; W]) {
        self.classes.push(Class {
            bit: action.bit,
            inverted: action.inverted,
            local: action.local,
            word: action.target_word,
            species: action.seat,
            prey,
            predators,
            first: self.limits.len() as u32,
            pitch: count(prey) + 1,
        });
    }

    fn add_arrival(&mut self, web: Source, action: &Action) {
        let prey = only_if(web.starves_at_once, padded(web.prey.get(action.seat as usize)));
        self.add_class(action, if any(prey) { prey } else { marked([0; W]) }, [0; W]);
        self.limits.extend([0.0, 1.0].map(|share| passing_words(share, 1.0)));
    }

    fn add_departure(&mut self, web: Source, action: &Action) -> Option<()> {
        let species = action.seat as usize;
        let leaving = web.ties[species].leaving;
        let prey = only_if(leaving.depends_on_prey(), padded(web.prey.get(species)));
        let predators = only_if(leaving.depends_on_predators(), padded(web.predators.get(species)));
        self.add_class(action, prey, predators);
        for predators in 0..=count(predators) {
            for prey in 0..=count(prey) {
                let rate = leaving.rate(leaving.extinction, prey, predators);
                (rate <= action.bound * (1.0 + ROUNDING)).then_some(())?;
                self.limits.push(passing_words(rate, action.bound));
            }
        }
        Some(())
    }

    fn kernel(&self, watched: &[u64]) -> WebKernel<'_, W> {
        WebKernel {
            classes: &self.classes,
            limits: &self.limits,
            cascades: &self.cascades,
            first_apart: self.first_apart,
            watched: padded(watched),
        }
    }
}

struct WebKernel<'a, const W: usize> {
    classes: &'a [Class<W>],
    limits: &'a [u64],
    cascades: &'a Cascades<W>,
    first_apart: u32,
    watched: [u64; W],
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
        let is_apart = class >= self.first_apart;
        let class = &self.classes[class as usize];
        let word = (class.word as usize).min(W - 1);
        let from = &cells[source as usize];
        let [sent, last] = [from[word] | class.local, from[W - 1]];
        let cell = &mut cells[target as usize];
        if (last | cell[W - 1]) & u64::PENDING != 0 {
            return None;
        }
        let due = sent & (cell[word] ^ class.inverted) & class.bit;
        let prey = common(marked(*cell), class.prey);
        if is_apart {
            let gained = select_unpredictable(any(prey), due, 0);
            cell[word] |= gained;
            return Some(gained != 0);
        }
        let row = class.first + class.pitch * count(common(*cell, class.predators));
        let limit = self.limits[(row + count(prey)) as usize];
        let flip = select_unpredictable(u64::from(fine) < limit, due, 0);
        if self.first_apart == NONE_APART {
            if flip & cell[word] & self.watched[word] != 0 {
                return None;
            }
            cell[word] ^= flip;
            return Some(flip != 0);
        }
        let gone = only_if(flip != 0, only(class.species as usize));
        let after = self.cascades.settled(except(*cell, gone));
        if any(common(except(*cell, after), self.watched)) {
            return None;
        }
        *cell = after;
        Some(flip != 0)
    }
}
