//! What a case asks about the importance of its patches.

use crate::analysis::importance::Experiment;
use crate::case::task::Task;
use crate::case::{Case, ode};
use crate::engine::Model;
use crate::engine::ode::stop::StopCheck;

pub struct Importance {
    /// How many patches are destroyed one by one: all, a random sample, or none.
    pub removals: u64,
    /// Whether that is none because the habitat is large, and the study has not said.
    pub is_removal_skipped: bool,
    /// The species whose first-order importance is found. `None` for all.
    pub species: Option<Vec<usize>>,
    /// How many patches the greedy choices pick for the first of them.
    pub protect: usize,
    pub restore: usize,
    /// How many patches they try for each pick.
    pub candidates: usize,
}

pub fn table(case: &Case) -> &Importance {
    case.importance.as_ref().expect("the case has [importance]")
}

pub fn experiment<'a>(task: &Task, model: Model<'a>, stop: StopCheck<'a>) -> Experiment<'a> {
    let ode = ode::table(task.case);
    Experiment::new(model, ode.closure, &ode.settings, stop)
}
