//! The task of one stochastic run.

use super::Kind;
use super::ode::{fastest_rates, given_web, link_names, put_series};
use super::size::{Demand, Size};
use super::work::{Outcome, Work};
use crate::archive::schema::{Schema, Storage};
use crate::engine::gillespie::{self, Method, Quantity, Settings};
use crate::error::Result;
use crate::input::case::Case;
use crate::input::engines::Gillespie;

pub const REPLICATE: Kind = Kind {
    code: 3,
    name: "gillespie",
    stage: 0,
    count: |case| case.gillespie.as_ref().map_or(0, |table| table.replicates),
    declare,
    demand,
    run,
};

/// The chain length from half of the data, for the extremes of the edge effects.
pub const HALF_CHAIN_LENGTH: &str = "_half_chain_length";
/// One replicate's averages, by their place among the columns.
pub const AVERAGE: &str = "_average";

pub fn table(case: &Case) -> &Gillespie {
    case.gillespie.as_ref().expect("the case has [gillespie]")
}

/// An average over time, with the variable and the index at which it ends up.
pub struct Column {
    quantity: Quantity,
    pub name: &'static str,
    pub index: Vec<usize>,
}

pub fn columns(work: &Work) -> Vec<Column> {
    let web = given_web(work.case);
    let links = if table(work.case).settings.count_links {
        work.schema.slots("link", &link_names(web))
    } else {
        Vec::new()
    };
    let column = |quantity, name, slot: Option<usize>| Column {
        quantity,
        name,
        index: Vec::from_iter(slot),
    };
    let species = work
        .species
        .iter()
        .enumerate()
        .map(|(s, &slot)| column(Quantity::Species(s), "gillespie_occupancy", Some(slot)));
    let links = links
        .into_iter()
        .enumerate()
        .map(|(l, slot)| column(Quantity::Link(l), "gillespie_link_occupancy", Some(slot)));
    species
        .chain(links)
        .chain([column(Quantity::ChainLength, "gillespie_chain_length", None)])
        .collect()
}

impl Column {
    pub fn put(&self, work: &mut Work, block: usize, mean: &[f64], error: &[f64]) -> Result<()> {
        work.put_block(block, self.name, &self.index, mean)?;
        work.put_block(block, &format!("{}_se", self.name), &self.index, error)
    }
}

fn declare(case: &Case, schema: &mut Schema) {
    let Gillespie { settings, replicates } = table(case);
    schema.grow("replicate", *replicates);
    let mut average = |name: &str, dimensions: &[&str], meaning: &str| {
        schema.add(name, dimensions, meaning);
        schema.add(&format!("{name}_se"), dimensions, &format!("standard error of the {meaning}"));
    };
    average("gillespie_occupancy", &["species", "patch"], "share of the time occupied");
    average("gillespie_chain_length", &["patch"], "mean food chain length");
    if settings.count_links {
        average(
            "gillespie_link_occupancy",
            &["link", "patch"],
            "share of the time with the feeding link",
        );
        schema.label("link", &link_names(given_web(case)));
    }
    schema.add(
        "gillespie_regional",
        &["replicate", "species"],
        "share of the time occupied, averaged over patches",
    );
    schema.add(
        "gillespie_extinction_time",
        &["replicate", "species"],
        "time of regional extinction, from the start of the burn-in",
    );
    schema.add_as(
        Storage::Count,
        "gillespie_events",
        &["replicate"],
        "events that changed a patch, burn-in included",
    );
    if settings.target.is_some() {
        schema.add("gillespie_window", &["replicate"], "time averaged over");
        schema.add_as(
            Storage::Flag,
            "gillespie_target_reached",
            &["replicate"],
            "1 if the standard errors reached their target",
        );
    }
    if !settings.series.is_empty() {
        schema.grow("moment", settings.series.len());
        schema.add(
            "gillespie_series_time",
            &["moment"],
            "time of the stochastic series, from the start of the burn-in",
        );
        schema.add(
            "gillespie_regional_series",
            &["replicate", "species", "moment"],
            "share of the patches occupied",
        );
    }
    if !settings.snapshots.is_empty() {
        schema.grow("snapshot", settings.snapshots.len());
        schema.add(
            "gillespie_snapshot_time",
            &["snapshot"],
            "time of the stochastic snapshot, from the start of the burn-in",
        );
        schema.add(
            "gillespie_snapshot",
            &["replicate", "snapshot", "species", "patch"],
            "1 where the species is present",
        );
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
pub fn settings(work: &Work) -> Settings {
    let method = if work.is_uncut() { Method::Adaptive } else { Method::Dense };
    Settings { method, ..table(work.case).settings.clone() }
}

fn run(work: &mut Work) -> Result<Outcome> {
    let (web, settings, replicate) = (work.web(), settings(work), work.replicate);
    let mut run = gillespie::new(work.model(&web), &settings, work.key());
    if work.drive(&mut *run)? == Outcome::Stopped {
        return Ok(Outcome::Stopped);
    }
    let summary = run.summary();
    work.put_by_species("gillespie_regional", &[replicate], &summary.regional);
    work.put_by_species("gillespie_extinction_time", &[replicate], &summary.extinction_times);
    work.put("gillespie_events", &[replicate], &[summary.events]);
    put_series(work, "gillespie", &[replicate], &settings.series, &summary.series);
    if !settings.snapshots.is_empty() {
        work.put("gillespie_snapshot_time", &[], &settings.snapshots);
    }
    if settings.target.is_some() {
        work.put("gillespie_window", &[replicate], &[summary.time]);
        work.put("gillespie_target_reached", &[replicate], &[f64::from(!summary.missed_target)]);
    }
    if summary.missed_target {
        work.warn(format!(
            "replicate {replicate} did not reach gillespie.target_error; raise gillespie.max_time"
        ));
    }
    let columns = columns(work);
    for block in 0..work.habitat.blocks.len() {
        for (place, column) in columns.iter().enumerate() {
            let mean = run.mean(block, column.quantity);
            match table(work.case).replicates {
                1 => column.put(work, block, &mean, &run.error(block, column.quantity))?,
                _ => work.put_block(block, AVERAGE, &[place], &mean)?,
            }
        }
        work.put_block(block, HALF_CHAIN_LENGTH, &[], &run.half_chain_length(block))?;
        for snapshot in 0..settings.snapshots.len() {
            for species in 0..web.species_count() {
                let index = [replicate, snapshot, work.species[species]];
                work.put_block(
                    block,
                    "gillespie_snapshot",
                    &index,
                    &run.snapshot(block, snapshot, species),
                )?;
            }
        }
    }
    work.finish()
}
