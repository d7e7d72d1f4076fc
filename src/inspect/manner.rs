//! The form of a line in the catalogue.

use crate::case::summary::risk::Chance;
use crate::case::variable::{ByEngine, Estimate, Variable};

/// The name and title of a figure in which several observables each have a panel.
pub type Topic = (&'static str, &'static str);

/// Any of the forms in which `case` declares a result.
pub trait Declared {
    fn variable(&self) -> &Variable;
}

impl Declared for Variable {
    fn variable(&self) -> &Variable {
        self
    }
}

impl Declared for Estimate {
    fn variable(&self) -> &Variable {
        &self.value
    }
}

impl Declared for ByEngine {
    fn variable(&self) -> &Variable {
        &self.ode
    }
}

impl Declared for Chance {
    fn variable(&self) -> &Variable {
        &self.estimate.value
    }
}

/// What sort of numbers a variable holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    Real,
    /// From 0 to 1.
    Share,
    Whole,
    /// Codes from 0, with the words for each.
    Verdict(&'static [&'static str]),
    /// Positive, over many decades.
    Logarithmic,
    /// In another unit at each place along its dimension, so that they cannot share an axis.
    OwnUnits,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Prominence {
    Usual,
    /// Drawn, but left out of the table of cases.
    Minor,
    /// Neither drawn nor tabulated by its dimensions.
    Apart,
}

/// How an observable is presented.
#[derive(Clone, Copy)]
pub struct Manner {
    pub domain: Domain,
    pub prominence: Prominence,
    pub topic: Option<Topic>,
}

impl Manner {
    pub const PLAIN: Manner =
        Manner { domain: Domain::Real, prominence: Prominence::Usual, topic: None };
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub declared: &'static dyn Declared,
    pub label: &'static str,
    pub manner: Manner,
    /// It is left out of an archive that has this variable.
    pub rival: Option<&'static dyn Declared>,
    /// Whether it only repeats chain length where a patch holds one chain.
    pub needs_whole_webs: bool,
}

pub const fn entry(declared: &'static dyn Declared, label: &'static str) -> Entry {
    Entry { declared, label, manner: Manner::PLAIN, rival: None, needs_whole_webs: false }
}

impl Entry {
    pub const fn of(mut self, domain: Domain) -> Entry {
        self.manner.domain = domain;
        self
    }

    pub const fn minor(mut self) -> Entry {
        self.manner.prominence = Prominence::Minor;
        self
    }

    pub const fn within(mut self, topic: Topic) -> Entry {
        self.manner.topic = Some(topic);
        self
    }

    pub const fn unless(mut self, rival: &'static dyn Declared) -> Entry {
        self.rival = Some(rival);
        self
    }

    pub const fn in_whole_webs(mut self) -> Entry {
        self.needs_whole_webs = true;
        self
    }
}
