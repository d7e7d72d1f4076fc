//! Expands a scan, runs its cases and stores the results.
//!
//! A case is a handful of *tasks*, each of one [`Kind`]. A team of ranks does one task at a time.

mod biomass;
mod centrality;
mod ensemble;
mod fits;
mod fold;
mod gillespie;
mod ode;
mod stability;
mod summary;
mod thresholds;

mod coordinates;
pub mod merge;
pub mod output;
pub mod plan;
mod prepare;
pub mod progress;
pub mod runner;
mod size;
mod station;
pub mod trial;
mod wave;
mod work;

use crate::archive::frames::Task;
use crate::archive::schema::Schema;
use crate::error::Result;
use crate::input::case::Case;
use size::{Demand, Size};
use work::{Outcome, Work};

/// One sort of task.
struct Kind {
    /// Its number in checkpoints, which must never change.
    code: u8,
    name: &'static str,
    /// A task may read the results of the earlier stages of its case.
    stage: u8,
    /// How many such tasks a case has.
    count: fn(&Case) -> usize,
    /// Adds the variables that they write to the schema.
    declare: fn(&Case, &mut Schema),
    /// What one of them takes. Also the place to refuse a case that cannot be run.
    demand: fn(&Case, &Size) -> Result<Demand>,
    run: fn(&mut Work) -> Result<Outcome>,
}

/// In the order of their stages.
const KINDS: &[Kind] = &[
    ode::EQUILIBRIUM,
    ode::COURSE,
    gillespie::REPLICATE,
    thresholds::ODE_SEARCH,
    thresholds::GILLESPIE_SEARCH,
    centrality::MEASURES,
    biomass::REPLICATE,
    biomass::ISOLATED,
    biomass::STRUCTURE,
    stability::VERDICT,
    ensemble::MEMBERS,
    ensemble::SHARES,
    fold::REPLICATES,
    summary::SUMMARY,
    fits::FITS,
];

const STAGES: u8 = 3;

impl Kind {
    fn of(task: Task) -> &'static Kind {
        KINDS.iter().find(|kind| kind.code == task.kind).expect("tasks are made from the kinds")
    }

    /// The kinds that a case has tasks of.
    fn used_by(case: &Case) -> impl Iterator<Item = &'static Kind> {
        KINDS.iter().filter(|kind| (kind.count)(case) > 0)
    }

    fn task(&self, case: usize, replicate: usize) -> Task {
        Task { case, kind: self.code, replicate: replicate as u32 }
    }
}

/// Whether a finished task is the one that every case ends with.
pub fn is_summary(task: Task) -> bool {
    task.kind == summary::SUMMARY.code
}
