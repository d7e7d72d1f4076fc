//! The tasks that destroy patches one by one. Each takes a batch, so ranks can share them.

use super::settings::{experiment, table};
use crate::case::ode::equilibrium_demand;
use crate::case::size::Demand;
use crate::case::task::Task;
use crate::case::variable::Variable;
use crate::case::{Case, Kind};
use crate::error::Result;
use std::ops::Range;

const LEAST_BATCH: u64 = 8;
const MOST_BATCHES: u64 = 4096;

const REMAINING: Variable = Variable::intermediate(
    "_regional_after_removal",
    "by species: the regional occupancy without each patch of a batch",
);

pub const REMOVAL: Kind = Kind {
    code: 20,
    name: "importance_removal",
    stage: 0,
    count: batches,
    declare: |_, _| {},
    demand: |case, size| {
        let one = equilibrium_demand(case, size)?;
        let seconds = batch(case, 0).count() as f64 * one.seconds;
        Ok(Demand { seconds, shared: one.shared + size.habitat.shared, ..one })
    },
    run,
};

fn batches(case: &Case) -> usize {
    let removals = case.importance.as_ref().map_or(0, |table| table.removals);
    removals.div_ceil(LEAST_BATCH).min(MOST_BATCHES) as usize
}

/// One of some even parts of a count.
fn part(count: u64, parts: u64, index: u64) -> Range<u64> {
    let bound = |index: u64| (u128::from(count) * u128::from(index) / u128::from(parts)) as u64;
    bound(index)..bound(index + 1)
}

/// The patches of a batch. A sample has one from each of as many even stretches of patches.
fn batch(case: &Case, index: usize) -> impl Iterator<Item = u64> {
    let removals = table(case).removals;
    let key = case.key().named("removal");
    part(removals, batches(case) as u64, index as u64).map(move |removal| {
        let Range { start, end } = part(case.habitat.patches(), removals, removal);
        (start + (key.with(removal).uniform() * (end - start) as f64) as u64).min(end - 1)
    })
}

fn run(task: &mut Task) -> Result<()> {
    let web = task.web();
    let interrupt = task.interrupt;
    let stop = || interrupt.check();
    let mut experiment = experiment(task, task.model(&web), &stop);
    let mut rows = vec![Vec::new(); web.species_count()];
    for patch in batch(task.case, task.replicate) {
        let place = task.habitat.place_of(patch);
        // Nothing changes without a patch that is destroyed already, as the reader knows.
        let regional = match task.peers.any(place.is_some_and(|p| task.habitat.is_destroyed(p))) {
            true => vec![f64::NAN; rows.len()],
            false => experiment.regional_with_toggled(patch)?,
        };
        rows.iter_mut().zip(regional).for_each(|(row, value)| row.push(value));
    }
    for (species, row) in rows.iter().enumerate() {
        task.results.put(&REMAINING, &[species], row);
    }
    if !experiment.is_sound {
        task.results.warn(
            "without some patches the mean field reaches no stable state, so their \
             importance_removal is rough; destroy one of them and set ode.time to see why",
        );
    }
    Ok(())
}

/// Each patch that was removed, with what a species of this regional occupancy lost by that.
pub fn losses(task: &Task, species: usize, regional: f64) -> Result<Vec<(u64, f64)>> {
    let mut losses = Vec::new();
    for index in 0..batches(task.case) {
        let patches: Vec<u64> = batch(task.case, index).collect();
        let source = REMOVAL.task(task.case.index, index);
        let remaining = task.results.read(source, &REMAINING, &[species], patches.len())?;
        let loss = |left: f64| if left.is_nan() { 0.0 } else { regional - left };
        losses.extend(patches.into_iter().zip(remaining.into_iter().map(loss)));
    }
    Ok(losses)
}
