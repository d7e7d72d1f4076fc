//! The task of one quasi-stationary ensemble. It takes the place of a plain stochastic run.

use super::gillespie::{self, AVERAGE, Column, REGIONAL, REGIONAL_RICHNESS, SLICE, table};
use super::ode::given_web;
use super::schema::Schema;
use super::size::{Demand, Size};
use super::task::Task;
use super::variable::{Estimate, estimate};
use super::{Case, Kind, dimension, migration::Migrate};
use crate::analysis::statistics::parts::slices_per_run;
use crate::engine::gillespie::SLICES;
use crate::engine::quasi_stationary::ensemble::{Ensemble, Outcome};
use crate::engine::quasi_stationary::schedule::{MOST_WALKERS, Settings, WORK, least_walkers};
use crate::error::{Result, require};

pub const LOSS_RATE: Estimate = estimate!(
    "gillespie_loss_rate",
    &[dimension::REPLICATE],
    "rate at which the quasi-stationary state loses a species"
);

pub const ENSEMBLE: Kind = Kind {
    code: 50,
    name: "quasi_stationary",
    stage: 0,
    count: |case| {
        let table = case.gillespie.as_ref().filter(|table| table.quasi_stationary);
        table.map_or(0, |table| table.replicates)
    },
    declare,
    demand,
    run,
};

impl Migrate for Ensemble<'_> {}

fn declare(case: &Case, schema: &mut Schema) {
    schema.grow(dimension::REPLICATE, table(case).replicates);
    gillespie::declare_columns(case, schema);
    for estimate in [REGIONAL, REGIONAL_RICHNESS, LOSS_RATE] {
        schema.add_estimate(&estimate);
    }
}

fn refuse_what_it_cannot_mean(case: &Case) -> Result<()> {
    require!(
        !given_web(case).has_immigration(),
        "with immigration a lost species comes back, so a plain run has a stationary state and \
         there is no lifetime; leave out gillespie.quasi_stationary"
    );
    require!(
        case.events.is_empty(),
        "gillespie.quasi_stationary needs a habitat and rates that do not change; with [[events]], \
         use gillespie.horizon and replicates"
    );
    require!(
        table(case).horizon.is_none(),
        "gillespie.horizon counts losses, and gillespie.quasi_stationary prevents them; leave out \
         one. The risk from the quasi-stationary state is 1 - exp(-horizon / gillespie_lifetime)"
    );
    Ok(())
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    refuse_what_it_cannot_mean(case)?;
    const SECONDS_PER_CANDIDATE: f64 = 3e-9;
    let run = gillespie::demand(case, size)?;
    let affordable = WORK * SECONDS_PER_CANDIDATE / run.seconds;
    let default = affordable.clamp(least_walkers(size.patches), MOST_WALKERS);
    let walkers = table(case).walkers.map_or(default, |walkers| walkers as f64);
    let links = if table(case).settings.count_links { size.links } else { 0.0 };
    let averages = 8.0 * ((3 + SLICES) as f64 * (size.species + 3.0) + 3.0 * links) * size.patches;
    // Parents and children are held together.
    let cells = 2.0 * walkers * (4.0 + size.species / 8.0) * size.cells;
    Ok(Demand {
        seconds: walkers * run.seconds,
        shared: averages + cells + 20.0 * size.arcs,
        each: walkers * (200.0 + 8.0 * size.species),
    })
}

fn run(task: &mut Task) -> Result<()> {
    let web = task.web();
    let columns = gillespie::columns(task);
    let plain = gillespie::settings(task);
    let wants_slices = slices_per_run(task.replicate + 1) > 1;
    let quantity = |column: &Column| (column.quantity, column.is_sliced && wants_slices);
    let settings = Settings {
        burn_in: plain.burn_in,
        time: plain.time,
        walkers: table(task.case).walkers,
        method: plain.method,
        quantities: columns.iter().map(quantity).collect(),
    };
    let mut ensemble = Ensemble::new(task.model(&web), &settings, task.key())?;
    task.drive(&mut ensemble)?;
    put_regional(task, &ensemble.outcome());
    for (block, fields) in ensemble.fields.iter().enumerate() {
        for (place, (column, field)) in columns.iter().zip(fields).enumerate() {
            match table(task.case).replicates {
                1 => column.put(task, block, &field.mean, &field.errors()),
                _ => task.results.put_block(block, &AVERAGE, &[place], &field.mean),
            }
            for (slice, means) in field.slices.iter().enumerate() {
                task.results.put_block(block, &SLICE, &[place, slice], means);
            }
        }
    }
    Ok(())
}

fn put_regional(task: &mut Task, outcome: &Outcome) {
    let index = [task.replicate];
    let patches = task.habitat.patches as f64;
    let species = outcome.counts.len() as f64;
    for (part, variable) in [&REGIONAL.value, &REGIONAL.error].into_iter().enumerate() {
        let shares: Vec<f64> = outcome.counts.iter().map(|count| count[part] / patches).collect();
        task.results.put_by_species(variable, &index, &shares);
    }
    for (estimate, [value, error]) in
        [(REGIONAL_RICHNESS, [species, 0.0]), (LOSS_RATE, outcome.loss_rate)]
    {
        task.results.put(&estimate.value, &index, &[value]);
        task.results.put(&estimate.error, &index, &[error]);
    }
    if outcome.is_drifting {
        task.results.warn(
            "the quasi-stationary ensemble had not settled, so its errors are too small; raise \
             gillespie.time and gillespie.burn_in",
        );
    }
}
