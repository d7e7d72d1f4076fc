//! The task that records when events occurred, and how much habitat they left.

use super::landscape::Landscape;
use super::schedule::Step;
use crate::case::schema::Schema;
use crate::case::task::Task;
use crate::case::variable::Variable;
use crate::case::{Case, Kind, dimension};
use crate::error::Result;

/// One occurrence of an event, or the end of one.
pub const OCCURRENCE: &str = "occurrence";
/// Random times are recorded for this many replicates.
const MOST_REPLICATES: usize = 100;

const BY_OCCURRENCE: &[&str] = &[OCCURRENCE];
pub const TIME: Variable =
    Variable::real("event_time", BY_OCCURRENCE, "time at which an event begins or ends");
pub const NUMBER: Variable =
    Variable::real("event_number", BY_OCCURRENCE, "place of the event in the study, from 0");
pub const DESTROYED_SHARE: Variable = Variable::real(
    "event_destroyed_share",
    BY_OCCURRENCE,
    "share of the patches that are destroyed after the event",
);
pub const REPLICATE_TIME: Variable = Variable::real(
    "event_time_by_replicate",
    &[dimension::REPLICATE, OCCURRENCE],
    "time at which an event begins or ends, where replicates differ",
);

pub const HISTORY: Kind = Kind {
    code: 40,
    name: "events",
    stage: 0,
    count: |case| (!case.events.list.is_empty()).into(),
    declare,
    demand: |case, size| Ok(size.of_fields(4.0, 20.0 * steps(case, 0).len() as f64)),
    run,
};

fn steps(case: &Case, replicate: usize) -> Vec<Step> {
    case.events.steps(case.key(), replicate, case.events.end)
}

/// The replicates whose times are recorded beside those of the first.
fn differing_replicates(case: &Case) -> usize {
    let gillespie = case.gillespie.as_ref().map_or(0, |table| table.replicates);
    let biomass = case.biomass.as_ref().map_or(0, |table| table.replicates);
    if case.events.has_random_times() { gillespie.max(biomass).min(MOST_REPLICATES) } else { 0 }
}

fn declare(case: &Case, schema: &mut Schema) {
    let replicates = differing_replicates(case);
    for replicate in 0..replicates.max(1) {
        schema.grow(OCCURRENCE, steps(case, replicate).len().max(1));
    }
    [TIME, NUMBER, DESTROYED_SHARE].iter().for_each(|variable| schema.add(variable));
    if replicates > 0 {
        schema.grow(dimension::REPLICATE, replicates);
        schema.add(&REPLICATE_TIME);
    }
}

fn run(task: &mut Task) -> Result<()> {
    let Task { case, habitat, peers, .. } = *task;
    let mut landscape = Landscape::new(case, habitat, peers, 0);
    let mut rows: [Vec<f64>; 3] = Default::default();
    for step in steps(case, 0) {
        task.interrupt.check()?;
        landscape.take(step);
        let destroyed = peers.sum(landscape.destroyed.iter().filter(|&&is| is).count() as f64);
        rows[0].push(step.time);
        rows[1].push(step.event as f64);
        rows[2].push(destroyed / habitat.patches as f64);
    }
    for (variable, row) in [TIME, NUMBER, DESTROYED_SHARE].iter().zip(rows) {
        task.results.put(variable, &[], &row);
    }
    for replicate in 0..differing_replicates(case) {
        let times: Vec<f64> = steps(case, replicate).iter().map(|step| step.time).collect();
        task.results.put(&REPLICATE_TIME, &[replicate], &times);
    }
    Ok(())
}
