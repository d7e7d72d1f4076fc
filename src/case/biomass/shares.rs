//! The task that counts the fates of the replicates.

use super::variables::*;
use super::{ISOLATED, REPLICATE, table};
use crate::analysis::stability::share::Tally;
use crate::case::schema::Schema;
use crate::case::size::Demand;
use crate::case::stability::aside::agree;
use crate::case::task::Task;
use crate::case::{Case, Kind};
use crate::error::Result;

pub const SHARES: Kind = Kind {
    code: 30,
    name: "biomass_shares",
    stage: 1,
    count: |case| ((REPLICATE.count)(case) > 0).into(),
    declare,
    demand: |_, _| Ok(Demand::default()),
    run,
};

fn declare(case: &Case, schema: &mut Schema) {
    schema.add_estimate(&FEASIBLE_SHARE);
    schema.add_estimate(&EXTINCTION_PROBABILITY);
    if (ISOLATED.count)(case) > 0 {
        schema.add_estimate(&ISOLATED_FEASIBLE_SHARE);
    }
}

fn run(task: &mut Task) -> Result<()> {
    count_earlier_survivors(task)?;
    put_isolated_share(task)?;
    agree(task.peers, if task.peers.rank() == 0 { put_shares(task) } else { Ok(()) })
}

/// A replicate that an earlier release finished has its last state, but no count of survivors.
fn count_earlier_survivors(task: &mut Task) -> Result<()> {
    let threshold = table(task.case).settings.threshold;
    for replicate in 0..(REPLICATE.count)(task.case) {
        task.interrupt.check()?;
        let source = REPLICATE.task(task.case.index, replicate);
        let lacks_count = task.peers.rank() == 0
            && task.results.read(source, &SURVIVORS, &[replicate], 1)?[0].is_nan()
            && !task.results.read_by_species(source, &MINIMUM, &[replicate])?[0].is_nan();
        if !task.peers.any(lacks_count) {
            continue;
        }
        let mut survivors = 0.0;
        for &slot in &task.species {
            let last = task.results.read_field(source, &FINAL, &[replicate, slot])?;
            survivors += f64::from(task.peers.any(last.iter().any(|&own| own > threshold)));
        }
        task.results.put(&SURVIVORS, &[replicate], &[survivors]);
        task.results.put(
            &SPATIAL.persistence,
            &[replicate],
            &[survivors / task.species.len() as f64],
        );
    }
    Ok(())
}

/// Failed replicates are left out.
fn put_shares(task: &mut Task) -> Result<()> {
    let mut feasible = Tally::default();
    let mut losses = vec![Tally::default(); task.species.len()];
    let mut ended_early = false;
    for replicate in 0..(REPLICATE.count)(task.case) {
        task.interrupt.check_alone()?;
        let source = REPLICATE.task(task.case.index, replicate);
        let flag = task.results.read(source, &FEASIBLE, &[replicate], 1)?[0];
        if flag.is_nan() {
            continue;
        }
        feasible.add(flag == 1.0);
        ended_early |= task.results.read_by_species(source, &MINIMUM, &[replicate])?[0].is_nan();
        let times = task.results.read_by_species(source, &EXTINCTION_TIME, &[replicate])?;
        losses.iter_mut().zip(times).for_each(|(losses, time)| losses.add(!time.is_nan()));
    }
    task.results.put(&FEASIBLE_SHARE.value, &[], &[feasible.share()]);
    task.results.put(&FEASIBLE_SHARE.error, &[], &[feasible.error()]);
    // A run that ends at its first loss does not show which other species would follow.
    if !ended_early {
        let shares: Vec<f64> = losses.iter().map(Tally::share).collect();
        let errors: Vec<f64> = losses.iter().map(Tally::error).collect();
        task.results.put_by_species(&EXTINCTION_PROBABILITY.value, &[], &shares);
        task.results.put_by_species(&EXTINCTION_PROBABILITY.error, &[], &errors);
    }
    Ok(())
}

/// Each patch of each control is a trial of its own.
fn put_isolated_share(task: &mut Task) -> Result<()> {
    let mut feasible = Tally::default();
    for replicate in 0..(ISOLATED.count)(task.case) {
        task.interrupt.check()?;
        let source = ISOLATED.task(task.case.index, replicate);
        let flags = task.results.read_field(source, &ISOLATED_FEASIBLE, &[replicate])?;
        flags.iter().filter(|flag| !flag.is_nan()).for_each(|&flag| feasible.add(flag == 1.0));
    }
    feasible.hits = task.peers.sum(feasible.hits);
    feasible.trials = task.peers.sum(feasible.trials);
    task.results.put(&ISOLATED_FEASIBLE_SHARE.value, &[], &[feasible.share()]);
    task.results.put(&ISOLATED_FEASIBLE_SHARE.error, &[], &[feasible.error()]);
    Ok(())
}
