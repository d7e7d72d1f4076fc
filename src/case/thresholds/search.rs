//! The tasks that search for each species' persistence threshold.

use crate::analysis::threshold_search::{Question, Threshold, ThresholdSearch};
use crate::case::ode::{self, equilibrium_demand};
use crate::case::size::Demand;
use crate::case::task::Task;
use crate::case::variable::{Estimate, Variable, estimate};
use crate::case::{Case, Kind, dimension, gillespie};
use crate::engine::Model;
use crate::engine::gillespie::{self as stochastic, Settings};
use crate::engine::ode::{Equilibrium, Outcome};
use crate::error::{Result, require};
use std::cell::Cell;

pub const ODE_THRESHOLD: Variable = Variable::real(
    "ode_threshold",
    &[dimension::SPECIES],
    "least colonization rate at which the species persists in the mean field",
);
pub const GILLESPIE_THRESHOLD: Estimate = estimate!(
    "gillespie_threshold",
    &[dimension::SPECIES],
    "least colonization rate at which the species survives most runs",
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
    declare: |_, schema| schema.add(&ODE_THRESHOLD),
    demand: |case, size| of_search(case, equilibrium_demand(case, size)?, size.species),
    run: search_ode,
};

pub const GILLESPIE_SEARCH: Kind = Kind {
    code: 5,
    name: "gillespie_thresholds",
    stage: 0,
    count: |case| (searches(case) && case.gillespie.is_some()).into(),
    declare: |_, schema| schema.add_estimate(&GILLESPIE_THRESHOLD),
    demand: |case, size| {
        of_search(
            case,
            gillespie::demand(case, size)?,
            size.species * (gillespie::table(case).replicates + 2) as f64,
        )
    },
    run: search_gillespie,
};

fn searches(case: &Case) -> bool {
    case.thresholds.is_some_and(|table| table.search)
}

fn of_search(case: &Case, trial: Demand, runs: f64) -> Result<Demand> {
    let is_positive = |model: &crate::case::patch_model::PatchModel| {
        model.web.base.colonization.min(model.web.base.extinction) > 0.0
    };
    require!(
        case.patch_model.as_ref().is_some_and(is_positive),
        "[thresholds] scales the colonization rate against the extinction rate, so both must be above zero"
    );
    Ok(Demand { seconds: TRIALS * runs * trial.seconds, ..trial })
}

/// Searches over the study's own colonization key. `persist` tells which species last in a run.
fn search(
    task: &Task,
    precision: f64,
    runs: Option<usize>,
    persist: impl Fn(Model, f64, usize) -> Result<Vec<bool>>,
) -> Result<Vec<Threshold>> {
    let table = task.case.thresholds.expect("the case has [thresholds]");
    let web = task.web();
    let span = table.span(task, precision);
    let question = Question { span, species: web.species_count(), runs, seeks_losses: false };
    let given = task.patch_model().web.base.colonization;
    let mut search = ThresholdSearch::new(question, |value, run| {
        let scaled = web.with_colonization_scaled(|_| value / given);
        persist(task.model(&scaled), value, run)
    });
    task.drive(&mut search)?;
    Ok(search.thresholds())
}

fn put(task: &mut Task, variable: &Variable, thresholds: &[Threshold]) {
    let names = &task.patch_model().web.web.names;
    let values: Vec<f64> = thresholds.iter().map(|threshold| threshold.value).collect();
    task.results.put_by_species(variable, &[], &values);
    let missed = names.iter().zip(values).filter(|(_, value)| value.is_nan());
    let missed: Vec<&str> = missed.map(|(name, _)| name.as_str()).collect();
    if !missed.is_empty() {
        task.results.warn(format!(
            "{} is not between thresholds.from and thresholds.to for: {}",
            variable.name,
            missed.join(", ")
        ));
    }
}

fn search_ode(task: &mut Task) -> Result<()> {
    const PRECISION: f64 = 1e-4;
    let table = ode::table(task.case);
    let precision = task.case.thresholds.and_then(|table| table.precision).unwrap_or(PRECISION);
    // Near its threshold a species is about as rare as the threshold is near, so the tolerance
    // follows from the precision, and not from that of the study's own equilibrium.
    let tolerance = (1e-3 * precision).min(1e-10);
    let settings = crate::engine::ode::Settings { tolerance, ..table.settings };
    let stop = || task.interrupt.check();
    let has_missed = Cell::new(false);
    let thresholds = search(task, precision, None, |model, _, _| {
        let found = Equilibrium::find(model, table.closure, &settings, &stop)?;
        has_missed.set(has_missed.get() || found.convergence().outcome == Outcome::Missed);
        let is_left =
            |field: &Vec<f64>| field.iter().any(|&occupancy| occupancy > 10.0 * tolerance);
        Ok(found.fields().iter().map(|field| model.peers.any(is_left(field))).collect())
    })?;
    if has_missed.get() {
        task.results.warn(
            "the ODE did not converge in some trials of the threshold search; raise ode.max_iterations",
        );
    }
    put(task, &ODE_THRESHOLD, &thresholds);
    Ok(())
}

fn search_gillespie(task: &mut Task) -> Result<()> {
    let Settings { burn_in, time, method, .. } = gillespie::settings(task);
    let settings = Settings { burn_in, time, method, ..Settings::default() };
    let runs = gillespie::table(task.case).replicates;
    let thresholds = search(task, 1e-2, Some(runs), |model, value, number| {
        let key = task.key().with(value.to_bits()).with(number as u64);
        let mut run = stochastic::new(model, &settings, key);
        let mut steps = 0;
        while run.step()?.is_some() {
            steps += 1;
            if steps % STEPS_BETWEEN_CHECKS == 0 {
                task.interrupt.check()?;
            }
        }
        Ok(run.summary().extinction_times.iter().map(|time| time.is_nan()).collect())
    })?;
    put(task, &GILLESPIE_THRESHOLD.value, &thresholds);
    let errors: Vec<f64> = thresholds.iter().map(|threshold| threshold.error).collect();
    task.results.put_by_species(&GILLESPIE_THRESHOLD.error, &[], &errors);
    Ok(())
}
