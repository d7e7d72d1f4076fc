//! One validated case, and running it into typed results.
//!
//! A case is a handful of *tasks*, each of one [`Kind`]. A team of ranks does one task at a time.

pub mod digest;
pub mod dimension;
pub mod memory;
pub mod record;
pub mod results;
pub mod schema;
pub mod seams;
pub mod variable;

mod migration;
pub mod origin;
pub mod patch_model;
pub mod prepare;
pub mod size;
pub mod task;

pub mod biomass;
pub mod centrality;
pub mod doubts;
pub mod ensemble;
pub mod events;
pub mod fits;
pub mod fold;
pub mod gillespie;
pub mod importance;
pub mod ode;
pub mod quasi_stationary;
pub mod stability;
pub mod summary;
pub mod thresholds;

use crate::error::Result;
use crate::habitat::destroyed::Destruction;
use crate::habitat::spec::HabitatSpec;
use crate::random::Key;
use crate::web::diet::Diets;
use patch_model::PatchModel;
use schema::Schema;
use size::{Demand, Size};
use task::{Task, TaskId};

pub struct Case {
    pub index: usize,
    /// Tells the random streams of this case from those of the others in its scan.
    pub stream: u64,
    pub seed: u64,
    /// The first replicate that the errors of summaries come from. Those before are of an extended
    /// archive that did not keep their parts, and a rerun leaves them out alike.
    pub first_in_parts: usize,
    /// The variables over patches that the study keeps, unless it keeps all.
    pub keep: Option<Vec<String>>,
    pub origin: origin::Origin,
    pub habitat: HabitatSpec,
    pub destruction: Option<Destruction>,
    /// The feeding links as given, cycles included unless the study breaks them.
    pub diets: Option<Diets>,
    pub events: events::Events,
    /// Present if a patch model runs.
    pub patch_model: Option<PatchModel>,
    pub ode: Option<ode::Ode>,
    pub gillespie: Option<gillespie::Gillespie>,
    pub thresholds: Option<thresholds::Thresholds>,
    pub centrality: Option<centrality::Centrality>,
    pub importance: Option<importance::Importance>,
    pub biomass: Option<biomass::Biomass>,
    pub stability: Option<stability::Stability>,
}

impl Case {
    /// Whether the archive is to have a variable that runs over patches.
    pub fn keeps(&self, variable: &variable::Variable) -> bool {
        self.keep.as_ref().is_none_or(|names| names.iter().any(|name| name == variable.name))
    }

    /// The key from which the random streams of all its tasks follow.
    pub fn key(&self) -> Key {
        Key::new(self.seed).with(self.stream)
    }
}

/// One sort of task.
pub struct Kind {
    /// Its number in checkpoints, which must never change.
    pub code: u8,
    pub name: &'static str,
    /// A task may read the results of the earlier stages of its case.
    pub stage: u8,
    /// How many such tasks a case has.
    pub count: fn(&Case) -> usize,
    /// Adds the variables that they write to the schema.
    pub declare: fn(&Case, &mut Schema),
    /// What one of them takes. Also the place to refuse a case that cannot be run.
    pub demand: fn(&Case, &Size) -> Result<Demand>,
    pub run: fn(&mut Task) -> Result<()>,
}

const KINDS: &[Kind] = &[
    ode::EQUILIBRIUM,
    ode::COURSE,
    gillespie::REPLICATE,
    quasi_stationary::ENSEMBLE,
    thresholds::ODE_SEARCH,
    thresholds::GILLESPIE_SEARCH,
    centrality::MEASURES,
    importance::REMOVAL,
    biomass::REPLICATE,
    biomass::ISOLATED,
    biomass::STRUCTURE,
    events::history::HISTORY,
    stability::VERDICT,
    importance::IMPORTANCE,
    biomass::shares::SHARES,
    ensemble::MEMBERS,
    fold::REPLICATES,
    summary::SUMMARY,
    fits::FITS,
    ensemble::SHARES,
];

pub fn stages() -> u8 {
    KINDS.iter().map(|kind| kind.stage + 1).max().unwrap_or(0)
}

impl Kind {
    pub fn of(task: TaskId) -> &'static Kind {
        KINDS.iter().find(|kind| kind.code == task.kind).expect("tasks are made from the kinds")
    }

    /// The kinds that a case has tasks of.
    pub fn used_by(case: &Case) -> impl Iterator<Item = &'static Kind> {
        KINDS.iter().filter(|kind| (kind.count)(case) > 0)
    }

    pub fn task(&self, case: usize, replicate: usize) -> TaskId {
        TaskId { case, kind: self.code, replicate: replicate as u32 }
    }
}

/// Whether a finished task is the one that every case ends with.
pub fn is_summary(task: TaskId) -> bool {
    task.kind == summary::SUMMARY.code
}
