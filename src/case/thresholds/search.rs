//! The tasks that search for each species' persistence threshold.

use super::axis::{self, table};
use crate::analysis::threshold_search::{Question, Threshold, ThresholdSearch};
use crate::case::ode::{self, equilibrium_demand};
use crate::case::prepare::HabitatCache;
use crate::case::size::Demand;
use crate::case::task::Task;
use crate::case::variable::{Estimate, Variable, estimate};
use crate::case::{Case, Kind, dimension, gillespie};
use crate::engine::Model;
use crate::engine::gillespie::{Run, Settings};
use crate::engine::ode::{Equilibrium, Outcome};
use crate::engine::quasi_stationary::persistence::Trial;
use crate::error::Result;
use std::cell::Cell;

pub const ODE_THRESHOLD: Variable = Variable::real(
    "ode_threshold",
    &[dimension::SPECIES],
    "value at which the species starts or ceases to persist in the mean field",
);
pub const GILLESPIE_THRESHOLD: Estimate = estimate!(
    "gillespie_threshold",
    &[dimension::SPECIES],
    "value at which the species starts or ceases to survive most runs"
);
pub const ODE_PERSISTS_BELOW: Variable = Variable::real(
    "ode_persists_below",
    &[dimension::SPECIES],
    "1 if the species persists from thresholds.from up to its threshold",
);
pub const GILLESPIE_PERSISTS_BELOW: Variable = Variable::real(
    "gillespie_persists_below",
    &[dimension::SPECIES],
    "1 if the species persists from thresholds.from up to its threshold",
);

/// The steps of a stochastic trial between two checks for a stop. A short trial is never lost.
const STEPS_BETWEEN_CHECKS: usize = 4;
/// About how many trials a search makes for each species.
const TRIALS: f64 = 15.0;

pub const ODE_SEARCH: Kind = Kind {
    code: 4,
    name: "ode_thresholds",
    stage: 0,
    count: |case| (searches(case) && case.ode.is_some()).into(),
    declare: |case, schema| {
        schema.add(&ODE_THRESHOLD);
        table(case).key.iter().for_each(|_| schema.add(&ODE_PERSISTS_BELOW));
    },
    demand: |case, size| {
        Ok(repeated(axis::trial_demand(case, size, equilibrium_demand)?, size.species))
    },
    run: search_ode,
};

pub const GILLESPIE_SEARCH: Kind = Kind {
    code: 5,
    name: "gillespie_thresholds",
    stage: 0,
    count: |case| (searches(case) && case.gillespie.is_some()).into(),
    declare: |case, schema| {
        schema.add_estimate(&GILLESPIE_THRESHOLD);
        table(case).key.iter().for_each(|_| schema.add(&GILLESPIE_PERSISTS_BELOW));
    },
    demand: |case, size| {
        let runs = size.species * (gillespie::table(case).replicates + 2) as f64;
        Ok(repeated(axis::trial_demand(case, size, gillespie::demand)?, runs))
    },
    run: search_gillespie,
};

fn searches(case: &Case) -> bool {
    case.thresholds.as_ref().is_some_and(|table| table.search)
}

fn repeated(trial: Demand, runs: f64) -> Demand {
    Demand { seconds: TRIALS * runs * trial.seconds, ..trial }
}

/// `persist` tells which species last in a numbered run of the model at a value.
fn search(
    task: &Task,
    precision: f64,
    runs: Option<usize>,
    persist: impl Fn(Model, f64, usize) -> Result<Vec<bool>>,
) -> Result<Vec<Threshold>> {
    let question = Question {
        span: axis::span(task, precision),
        species: task.species.len(),
        runs,
        seeks_losses: table(task.case).key.is_some(),
    };
    let mut habitats = HabitatCache::default();
    let mut search = ThresholdSearch::new(question, |value, run| {
        axis::try_at(task, &mut habitats, value, |model| persist(model, value, run))
    });
    task.drive(&mut search)?;
    Ok(search.thresholds())
}

fn put(task: &mut Task, of_values: &Variable, of_sides: &Variable, thresholds: &[Threshold]) {
    let values: Vec<f64> = thresholds.iter().map(|threshold| threshold.value).collect();
    task.results.put_by_species(of_values, &[], &values);
    let sides: Vec<f64> = thresholds.iter().map(|found| found.persists_below.into()).collect();
    task.results.put_by_species(of_sides, &[], &sides);
    let names = &task.patch_model().web.web.names;
    for (persists, fate) in
        [(true, "persist from the first value on"), (false, "persist at no value")]
    {
        let missed = names.iter().zip(thresholds);
        let missed =
            missed.filter(|(_, found)| found.value.is_nan() && found.persists_below == persists);
        let missed: Vec<&str> = missed.map(|(name, _)| name.as_str()).collect();
        if !missed.is_empty() {
            task.results.warn(format!(
                "{} is not between thresholds.from and thresholds.to for species that {fate}: {}",
                of_values.name,
                missed.join(", ")
            ));
        }
    }
}

fn search_ode(task: &mut Task) -> Result<()> {
    let ode = ode::table(task.case);
    let precision = table(task.case).precision.unwrap_or(1e-4);
    // Near its threshold a species is about as rare as the threshold is near, so the tolerance
    // follows from the precision, and not from that of the study's own equilibrium.
    let tolerance = (1e-3 * precision).min(1e-10);
    let settings = crate::engine::ode::Settings { tolerance, ..ode.settings };
    let stop = || task.interrupt.check();
    let least = table(task.case).ode_occupancy;
    let has_missed = Cell::new(false);
    let thresholds = search(task, precision, None, |model, _, _| {
        let found = Equilibrium::find(model, ode.closure, &settings, &stop)?;
        has_missed.set(has_missed.get() || found.convergence().outcome == Outcome::Missed);
        let persists = |field: &Vec<f64>| {
            let is_left = field.iter().any(|&occupancy| occupancy > 10.0 * tolerance);
            model.peers.any(is_left) && model.habitat.mean(model.peers, field) > least
        };
        Ok(found.fields().iter().map(persists).collect())
    })?;
    if has_missed.get() {
        task.results.warn(
            "the ODE did not converge in some trials of the threshold search; raise ode.max_iterations",
        );
    }
    put(task, &ODE_THRESHOLD, &ODE_PERSISTS_BELOW, &thresholds);
    Ok(())
}

fn search_gillespie(task: &mut Task) -> Result<()> {
    let Settings { burn_in, time, method, .. } = gillespie::settings(task);
    let settings = Settings { burn_in, time, method, ..Settings::default() };
    let stochastic = gillespie::table(task.case);
    let precision = table(task.case).precision.unwrap_or(1e-2);
    let stop = || task.interrupt.check();
    let thresholds =
        search(task, precision, Some(stochastic.replicates), |model, value, number| {
            let key = task.key().with(value.to_bits()).with(number as u64);
            if stochastic.quasi_stationary {
                return Trial { model, method, precision, key, interrupt: &stop }.persisting();
            }
            let mut run = Run::new(model, &settings, key);
            let mut steps = 0;
            while run.step()?.is_some() {
                steps += 1;
                if steps % STEPS_BETWEEN_CHECKS == 0 {
                    stop()?;
                }
            }
            Ok(run.summary().survived)
        })?;
    put(task, &GILLESPIE_THRESHOLD.value, &GILLESPIE_PERSISTS_BELOW, &thresholds);
    let errors: Vec<f64> = thresholds.iter().map(|threshold| threshold.error).collect();
    task.results.put_by_species(&GILLESPIE_THRESHOLD.error, &[], &errors);
    Ok(())
}
