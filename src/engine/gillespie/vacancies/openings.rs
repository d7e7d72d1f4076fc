//! The ways by which arrivals can enter a patch, and the classes that come through each.

use crate::engine::gillespie::cascades::Cascades;
use crate::engine::gillespie::rule::{Cause, Class};
use crate::engine::gillespie::table::Table;
use crate::engine::gillespie::words::{except, only};
use std::hint::select_unpredictable;
use std::rc::Rc;

/// Tells ahead where arrivals may change a patch. Each class of them comes through one *opening*,
/// and no arrival opens one that is shut. A set of openings has `W` words.
pub trait Openings<const W: usize> {
    type Word;

    /// The time of a candidate of this method, against one of the dense method.
    const ARRIVAL_COST: f64;
    const DEPARTURE_COST: f64;

    /// The one that a class of arrivals needs, or that a class of extinction is sure to open.
    fn of_class(&self, class: usize) -> usize;

    fn shut(&self, words: &[Self::Word], cell: usize) -> [u64; W];

    /// Those that stay shut, whatever arrives, if a candidate of extinction opens one.
    fn still_shut(&self, shut: [u64; W], opened: usize) -> [u64; W];
}

/// A patch has one opening, which is shut while it accepts no colonist.
impl Openings<1> for Rc<Table> {
    type Word = u8;

    const ARRIVAL_COST: f64 = 2.0;
    const DEPARTURE_COST: f64 = 2.5;

    #[inline(always)]
    fn of_class(&self, _: usize) -> usize {
        0
    }

    #[inline(always)]
    fn shut(&self, words: &[u8], cell: usize) -> [u64; 1] {
        [self.is_full[usize::from(words[cell])].into()]
    }

    #[inline(always)]
    fn still_shut(&self, _: [u64; 1], _: usize) -> [u64; 1] {
        [0]
    }
}

/// Each species of a local web has its own, which is shut while it is there. More species never
/// make one starve, so a patch keeps at least those that it would keep without any arrivals.
pub struct BySpecies<const W: usize> {
    /// By class.
    pub species: Vec<usize>,
    pub cascades: Cascades<W>,
}

impl<const W: usize> Openings<W> for BySpecies<W> {
    type Word = u64;

    const ARRIVAL_COST: f64 = 1.6;
    const DEPARTURE_COST: f64 = 2.2;

    #[inline(always)]
    fn of_class(&self, class: usize) -> usize {
        self.species[class]
    }

    #[inline(always)]
    fn shut(&self, words: &[u64], cell: usize) -> [u64; W] {
        words.as_chunks().0[cell]
    }

    #[inline(always)]
    fn still_shut(&self, shut: [u64; W], opened: usize) -> [u64; W] {
        self.cascades.settled(except(shut, only(opened)))
    }
}

/// A class of arrivals, and the rates up to it among those of its opening.
#[derive(Clone, Copy, Default)]
pub struct Inflow {
    pub class: u32,
    immigration: f64,
    colonization: f64,
}

impl Inflow {
    /// On a patch whose arcs have this weight.
    #[inline(always)]
    pub fn rate(self, weight: f64) -> f64 {
        self.immigration + self.colonization * weight
    }
}

type ByOpening = [Inflow; 1 << u8::BITS];

/// The classes of each opening.
pub struct Inflows {
    /// By opening: its last class, and so its whole rate.
    lasts: Box<ByOpening>,
    /// The same for the classes before those, from the end. An opening repeats its first.
    earlier: Vec<ByOpening>,
    /// Its rate bounds those of all openings.
    pub bound: Inflow,
}

impl Inflows {
    pub fn new<const W: usize>(classes: &[Class], openings: &impl Openings<W>) -> Inflows {
        let mut rows: Vec<Vec<Inflow>> = Vec::new();
        let mut bound = Inflow::default();
        for (number, class) in classes.iter().enumerate() {
            let opening = openings.of_class(number);
            rows.resize(rows.len().max(opening + 1), Vec::new());
            let mut inflow = rows[opening].last().copied().unwrap_or_default();
            match class.cause {
                Cause::Extinction => continue,
                Cause::Immigration => inflow.immigration += class.rate,
                Cause::Colonization(_) => inflow.colonization += class.rate,
            }
            rows[opening].push(Inflow { class: number as u32, ..inflow });
            bound.immigration = bound.immigration.max(inflow.immigration);
            bound.colonization = bound.colonization.max(inflow.colonization);
        }
        let from_end = |steps: usize| {
            let inflow = |row: &Vec<Inflow>| row.get(row.len().saturating_sub(steps + 1)).copied();
            std::array::from_fn(|opening| rows.get(opening).and_then(inflow).unwrap_or_default())
        };
        let longest = rows.iter().map(Vec::len).max().unwrap_or(0);
        Inflows {
            lasts: Box::new(from_end(0)),
            earlier: (1..longest).map(from_end).collect(),
            bound,
        }
    }

    /// Finds for an opening and the weight of its patch the class in whose part of the rate a point
    /// lies, and whether it lies in any.
    #[inline(always)]
    pub fn finder(&self) -> impl Fn(u8, f64, f64) -> (u32, bool) {
        let (lasts, earlier) = (&*self.lasts, &self.earlier[..]);
        #[inline(always)]
        move |opening, weight, point| {
            let last = lasts[usize::from(opening)];
            let mut class = last.class;
            for inflow in earlier.iter().map(|all| all[usize::from(opening)]) {
                class = select_unpredictable(point < inflow.rate(weight), inflow.class, class);
            }
            (class, point < last.rate(weight))
        }
    }

    /// The set of the openings that have a class.
    pub fn in_use<const W: usize>(&self) -> [u64; W] {
        let mut set = [0; W];
        for (opening, last) in self.lasts[..64 * W].iter().enumerate() {
            set[opening / 64] |= u64::from(last.rate(1.0) > 0.0) << (opening % 64);
        }
        set
    }
}
