//! Stores the results of a finished run.

use super::measures::Measures;
use super::variables::*;
use crate::analysis::synchrony::{MOST_CLUSTERS, clusters};
use crate::case::ode::put_series;
use crate::case::task::Task;
use crate::case::variable::Variable;
use crate::engine::biomass::record::{Fields, Record};
use crate::engine::biomass::replicate::{Failure, Replicate};
use crate::error::Result;

/// Two patches are in step if they differ by at most `synchrony`.
pub fn replicate(task: &mut Task, run: &Replicate, synchrony: f64) -> Result<()> {
    let index = [task.replicate];
    task.results.put(&STEPS, &index, &[run.control().steps as f64]);
    task.results.put(&STIFF_STEPS, &index, &[run.control().stiff_steps as f64]);
    let Some(record) = record(task, run, &FAILED) else { return Ok(()) };
    let regional = &record.regional;
    let times: Vec<f64> =
        regional.extinction_times.iter().map(|time| time.unwrap_or(f64::NAN)).collect();
    task.results.put(&FEASIBLE, &index, &[regional.is_feasible().into()]);
    task.results.put_by_species(&EXTINCTION_TIME, &index, &times);
    put_outcome(task, run, record, &SPATIAL);
    if run.is_complete() {
        task.results.put_by_species(&MINIMUM, &index, &regional.minima);
        put_clusters(task, run, record, synchrony)?;
    }
    Ok(())
}

pub fn control(task: &mut Task, run: &Replicate) {
    let Some(record) = record(task, run, &ISOLATED_FAILED) else { return };
    let verdict = |(place, &intact): (usize, &f64)| {
        if run.habitat.is_destroyed(place) { f64::NAN } else { intact }
    };
    put_field(
        task,
        &ISOLATED_FEASIBLE,
        &Vec::from_iter(record.intact().iter().enumerate().map(verdict)),
    );
    put_outcome(task, run, record, &CONTROL);
    if run.is_complete() {
        put_fields(task, &ISOLATED_MINIMUM, &[task.replicate], &record.minima());
    }
}

/// The record of a finished run, or else a warning and a mark in the variable `flag`.
fn record<'r>(task: &mut Task, run: &'r Replicate, flag: &Variable) -> Option<&'r Record> {
    task.results.put(flag, &[task.replicate], &[f64::from(run.outcome().is_err())]);
    let cause = match run.outcome() {
        Ok(record) => return Some(record),
        Err(Failure::TooManySteps) => "it reached biomass.max_steps; raise that",
        Err(Failure::StepTooShort) => {
            "no step is short enough for biomass.tolerance; look for extreme rates"
        }
    };
    task.results.warn(format!(
        "{}: the integration of replicate {} failed at time {}: {cause}",
        flag.name,
        task.replicate,
        run.control().time
    ));
    None
}

/// The series and the snapshots as far as the run went, and the rest if it went to its end.
fn put_outcome(task: &mut Task, run: &Replicate, record: &Record, outcome: &Outcome) {
    let index = [task.replicate];
    let settings = run.settings();
    put_series(
        task,
        &SERIES_TIME,
        &outcome.regional_series,
        &index,
        &settings.series,
        &record.regional.series,
    );
    put_snapshots(task, run, record, &outcome.snapshot);
    if !run.is_complete() {
        return;
    }
    if let Some(nutrient) = run.nutrient() {
        put_field(task, &outcome.nutrient, &nutrient);
    }
    let last = run.biomass();
    put_fields(task, &outcome.mean, &index, &record.means());
    put_fields(task, &outcome.last, &index, &last);
    let measures = Measures { habitat: run.habitat, peers: task.peers, record };
    let occupancies = measures.occupancies(&last, settings.threshold);
    let survivors = occupancies.iter().filter(|&&share| share > 0.0).count() as f64;
    let [local, regional] = measures.diversities();
    let variability = measures.variability();
    for (variable, value) in [
        (&outcome.survivors, survivors),
        (&outcome.persistence, survivors / last.len() as f64),
        (&outcome.local_richness, occupancies.iter().sum()),
        (&outcome.local_diversity, local),
        (&outcome.regional_diversity, regional),
        (&outcome.beta_diversity, regional / local),
        (&outcome.population_variability, variability.population),
        (&outcome.patch_variability, variability.patch),
        (&outcome.species_variability, variability.species),
        (&outcome.regional_variability, variability.regional),
    ] {
        task.results.put(variable, &index, &[value]);
    }
    let mut fates = occupancies.iter().zip(&record.regional.extinction_times);
    if !settings.cut_off && fates.any(|(&share, extinction)| share > 0.0 && extinction.is_some()) {
        task.results.note(
            "a species returned from below biomass.threshold, and so counts both as lost and as a \
             survivor; biomass.cut_off makes a loss final",
        );
    }
}

fn put_clusters(task: &mut Task, run: &Replicate, record: &Record, synchrony: f64) -> Result<()> {
    let check = || task.interrupt.check();
    let Some(found) = clusters(&record.ending, synchrony, run.habitat, task.peers, &check)? else {
        task.results.warn(format!(
            "replicate {} has more than {MOST_CLUSTERS} synchronized clusters, which are not counted",
            task.replicate
        ));
        return Ok(());
    };
    task.results.put(&CLUSTERS, &[task.replicate], &[found.count as f64]);
    let number = |cluster: &Option<usize>| cluster.map_or(f64::NAN, |cluster| cluster as f64);
    put_field(task, &CLUSTER, &Vec::from_iter(found.membership.iter().map(number)));
    Ok(())
}

fn put_snapshots(task: &mut Task, run: &Replicate, record: &Record, variable: &Variable) {
    if !run.settings().snapshots.is_empty() {
        task.results.put(&SNAPSHOT_TIME, &[], &run.settings().snapshots);
    }
    for (snapshot, fields) in record.snapshots.iter().enumerate() {
        put_fields(task, variable, &[task.replicate, snapshot], fields);
    }
}

fn put_field(task: &mut Task, variable: &Variable, field: &[f64]) {
    for (index, block) in task.habitat.blocks.iter().enumerate() {
        task.results.put_block(index, variable, &[task.replicate], &field[block.field.clone()]);
    }
}

fn put_fields(task: &mut Task, variable: &Variable, index: &[usize], fields: &Fields) {
    for (number, block) in task.habitat.blocks.iter().enumerate() {
        for (field, &slot) in fields.iter().zip(&task.species) {
            task.results.put_block(
                number,
                variable,
                &[index, &[slot]].concat(),
                &field[block.field.clone()],
            );
        }
    }
}
