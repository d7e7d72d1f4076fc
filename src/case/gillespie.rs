//! The task of one stochastic run.

use super::Kind;
use super::ode::{fastest_rates, given_web, link_names, put_series};
use super::schema::Schema;
use super::size::{Demand, Size};
use super::task::Task;
use super::variable::Variable;
use super::variable::{Estimate, estimate};
use super::{Case, dimension};
use crate::engine::gillespie::{self, Method, Quantity, Settings};
use crate::error::Result;

pub struct Gillespie {
    pub settings: gillespie::Settings,
    pub replicates: usize,
}

pub const REGIONAL: Variable = Variable::real(
    "gillespie_regional",
    &[dimension::REPLICATE, dimension::SPECIES],
    "share of the time occupied, averaged over patches",
);
pub const EXTINCTION_TIME: Variable = Variable::real(
    "gillespie_extinction_time",
    &[dimension::REPLICATE, dimension::SPECIES],
    "time of regional extinction, from the start of the burn-in",
);
pub const EVENTS: Variable = Variable::count(
    "gillespie_events",
    &[dimension::REPLICATE],
    "events that changed a patch, burn-in included",
);
pub const WINDOW: Variable =
    Variable::real("gillespie_window", &[dimension::REPLICATE], "time averaged over");
pub const TARGET_REACHED: Variable = Variable::flag(
    "gillespie_target_reached",
    &[dimension::REPLICATE],
    "1 if the standard errors reached their target",
);
pub const SERIES_TIME: Variable = Variable::real(
    "gillespie_series_time",
    &[dimension::MOMENT],
    "time of the stochastic series, from the start of the burn-in",
);
pub const REGIONAL_SERIES: Variable = Variable::real(
    "gillespie_regional_series",
    &[dimension::REPLICATE, dimension::SPECIES, dimension::MOMENT],
    "share of the patches occupied",
);
pub const SNAPSHOT_TIME: Variable = Variable::real(
    "gillespie_snapshot_time",
    &[dimension::SNAPSHOT],
    "time of the stochastic snapshot, from the start of the burn-in",
);
pub const SNAPSHOT: Variable = Variable::real(
    "gillespie_snapshot",
    &[dimension::REPLICATE, dimension::SNAPSHOT, dimension::SPECIES, dimension::PATCH],
    "1 where the species is present",
);
pub const OCCUPANCY: Estimate = estimate!(
    "gillespie_occupancy",
    &[dimension::SPECIES, dimension::PATCH],
    "share of the time occupied"
);
pub const CHAIN_LENGTH: Estimate =
    estimate!("gillespie_chain_length", &[dimension::PATCH], "mean food chain length");
pub const LINK_OCCUPANCY: Estimate = estimate!(
    "gillespie_link_occupancy",
    &[dimension::LINK, dimension::PATCH],
    "share of the time with the feeding link"
);
pub const HALF_CHAIN_LENGTH: Variable =
    Variable::intermediate("_half_chain_length", "chain length from half of the data");
pub const AVERAGE: Variable = Variable::intermediate(
    "_average",
    "one replicate's averages, by their place among the columns",
);

pub const REPLICATE: Kind = Kind {
    code: 3,
    name: "gillespie",
    stage: 0,
    count: |case| case.gillespie.as_ref().map_or(0, |table| table.replicates),
    declare,
    demand,
    run,
};

pub fn table(case: &Case) -> &Gillespie {
    case.gillespie.as_ref().expect("the case has [gillespie]")
}

/// An average over time, with the variable and the index at which it ends up.
pub struct Column {
    quantity: Quantity,
    pub estimate: &'static Estimate,
    pub index: Vec<usize>,
}

pub fn columns(task: &Task) -> Vec<Column> {
    let web = given_web(task.case);
    let links = if table(task.case).settings.count_links {
        task.schema.slots(dimension::LINK, &link_names(web))
    } else {
        Vec::new()
    };
    let column = |quantity, estimate, slot: Option<usize>| Column {
        quantity,
        estimate,
        index: Vec::from_iter(slot),
    };
    let species = task
        .species
        .iter()
        .enumerate()
        .map(|(s, &slot)| column(Quantity::Species(s), &OCCUPANCY, Some(slot)));
    let links = links
        .into_iter()
        .enumerate()
        .map(|(l, slot)| column(Quantity::Link(l), &LINK_OCCUPANCY, Some(slot)));
    species.chain(links).chain([column(Quantity::ChainLength, &CHAIN_LENGTH, None)]).collect()
}

impl Column {
    pub fn put(&self, task: &mut Task, block: usize, mean: &[f64], error: &[f64]) {
        task.results.put_block(block, &self.estimate.value, &self.index, mean);
        task.results.put_block(block, &self.estimate.error, &self.index, error);
    }
}

fn declare(case: &Case, schema: &mut Schema) {
    let Gillespie { settings, replicates } = table(case);
    schema.grow(dimension::REPLICATE, *replicates);
    schema.add_estimate(&OCCUPANCY);
    schema.add_estimate(&CHAIN_LENGTH);
    if settings.count_links {
        schema.add_estimate(&LINK_OCCUPANCY);
        schema.label(dimension::LINK, &link_names(given_web(case)));
    }
    schema.add(&REGIONAL);
    schema.add(&EXTINCTION_TIME);
    schema.add(&EVENTS);
    if settings.target.is_some() {
        schema.add(&WINDOW);
        schema.add(&TARGET_REACHED);
    }
    if !settings.series.is_empty() {
        schema.grow(dimension::MOMENT, settings.series.len());
        schema.add(&SERIES_TIME);
        schema.add(&REGIONAL_SERIES);
    }
    if !settings.snapshots.is_empty() {
        schema.grow(dimension::SNAPSHOT, settings.snapshots.len());
        schema.add(&SNAPSHOT_TIME);
        schema.add(&SNAPSHOT);
    }
}

pub fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let (settings, [colonization, extinction]) = (&table(case).settings, fastest_rates(case, size));
    let candidates = size.patches
        * (settings.burn_in + settings.time)
        * (colonization + size.species.min(8.0) * extinction);
    let features = size.species + if settings.count_links { size.links } else { 0.0 };
    let per_patch = 16.0 * features + 24.0 + settings.snapshots.len() as f64 * size.species / 8.0;
    Ok(Demand {
        seconds: 3e-9 * candidates + 1e-7 * features * size.patches,
        shared: per_patch * size.patches
            + (4.0 + 8.0 * (features / 8.0).ceil()) * size.cells
            + 20.0 * size.arcs,
        each: 0.0,
    })
}

/// The case's settings, with the method that its habitat allows.
pub fn settings(task: &Task) -> Settings {
    let method = if task.is_uncut { Method::Adaptive } else { Method::Dense };
    Settings { method, ..table(task.case).settings.clone() }
}

fn run(task: &mut Task) -> Result<()> {
    let (web, settings, replicate) = (task.web(), settings(task), task.replicate);
    let mut run = gillespie::new(task.model(&web), &settings, task.key());
    task.drive(&mut *run)?;
    let summary = run.summary();
    task.results.put_by_species(&REGIONAL, &[replicate], &summary.regional);
    task.results.put_by_species(&EXTINCTION_TIME, &[replicate], &summary.extinction_times);
    task.results.put(&EVENTS, &[replicate], &[summary.events]);
    put_series(
        task,
        &SERIES_TIME,
        &REGIONAL_SERIES,
        &[replicate],
        &settings.series,
        &summary.series,
    );
    if !settings.snapshots.is_empty() {
        task.results.put(&SNAPSHOT_TIME, &[], &settings.snapshots);
    }
    if settings.target.is_some() {
        task.results.put(&WINDOW, &[replicate], &[summary.time]);
        task.results.put(&TARGET_REACHED, &[replicate], &[f64::from(!summary.missed_target)]);
    }
    if summary.missed_target {
        task.results.warn(format!(
            "replicate {replicate} did not reach gillespie.target_error; raise gillespie.max_time"
        ));
    }
    let columns = columns(task);
    for block in 0..task.habitat.blocks.len() {
        for (place, column) in columns.iter().enumerate() {
            let mean = run.mean(block, column.quantity);
            match table(task.case).replicates {
                1 => column.put(task, block, &mean, &run.error(block, column.quantity)),
                _ => task.results.put_block(block, &AVERAGE, &[place], &mean),
            }
        }
        task.results.put_block(block, &HALF_CHAIN_LENGTH, &[], &run.half_chain_length(block));
        for snapshot in 0..settings.snapshots.len() {
            for species in 0..web.species_count() {
                let index = [replicate, snapshot, task.species[species]];
                task.results.put_block(
                    block,
                    &SNAPSHOT,
                    &index,
                    &run.snapshot(block, snapshot, species),
                );
            }
        }
    }
    Ok(())
}
