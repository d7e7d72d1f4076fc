//! The tasks of the biomass model: a replicate, its isolated control, and the web's measures.

use super::Kind;
use super::ode::put_series;
use super::size::{Demand, Size};
use super::work::{Outcome, Work};
use crate::analysis::synchrony::{MOST_CLUSTERS, clusters};
use crate::analysis::trophic;
use crate::archive::schema::{Schema, Storage};
use crate::engine::biomass::record::{Fields, Record};
use crate::engine::biomass::replicate::{EarlyEnd, Failure, Replicate, Settings, random_start};
use crate::error::Result;
use crate::input::biomass::Biomass;
use crate::input::case::Case;
use crate::random::Key;

pub const REPLICATE: Kind = Kind {
    code: 10,
    name: "biomass",
    stage: 0,
    count: |case| case.biomass.as_ref().map_or(0, |table| table.replicates),
    declare,
    demand,
    run,
};

/// Without dispersal, each patch is a replicate of the isolated web.
pub const ISOLATED: Kind = Kind {
    code: 11,
    name: "biomass_isolated",
    stage: 0,
    count: |case| {
        case.biomass.as_ref().filter(|table| table.isolated).map_or(0, |table| table.replicates)
    },
    declare: |_, schema| {
        schema.add_as(
            Storage::Flag,
            "biomass_isolated_failed",
            &["replicate"],
            "1 if the integration of the isolated control failed",
        );
        schema.add(
            "biomass_isolated_feasible",
            &["replicate", "patch"],
            "1 if the patch keeps every species on its own",
        );
        schema.add(
            "biomass_isolated_minimum",
            &["replicate", "species", "patch"],
            "least biomass during the assessment, without dispersal",
        );
    },
    demand,
    run: run_isolated,
};

pub const STRUCTURE: Kind = Kind {
    code: 12,
    name: "biomass_structure",
    stage: 0,
    count: |case| case.biomass.is_some().into(),
    declare: |_, schema| {
        schema.add("biomass_body_mass", &["species"], "body mass");
        schema.add("biomass_level", &["species"], "trophic level by the shortest chain, from 1");
        schema.add(
            "biomass_psi",
            &["species"],
            "share of the food that comes along chains of ever larger eaters",
        );
        schema.add(
            "biomass_adjusted_level",
            &["species"],
            "trophic level adjusted for body size ratios",
        );
        schema.add("biomass_mass_ratio", &[], "mean ratio of a consumer's body mass to its prey's");
    },
    demand: |_, _| Ok(Demand::default()),
    run: run_structure,
};

fn table(case: &Case) -> &Biomass {
    case.biomass.as_ref().expect("the case has [biomass]")
}

fn declare(case: &Case, schema: &mut Schema) {
    let Biomass { settings, replicates, .. } = table(case);
    schema.grow("replicate", *replicates);
    schema.add_as(
        Storage::Flag,
        "biomass_failed",
        &["replicate"],
        "1 if the integration failed; the replicate's results are missing then",
    );
    schema.add_as(Storage::Count, "biomass_steps", &["replicate"], "steps of the integrator");
    schema.add_as(
        Storage::Count,
        "biomass_stiff_steps",
        &["replicate"],
        "steps taken by the stiff method",
    );
    let mut add = |name: &str, dimensions: &[&str], meaning| {
        schema.add(name, &[&["replicate"], dimensions].concat(), meaning)
    };
    add(
        "biomass_feasible",
        &[],
        "1 if some patch holds each species above the threshold at all times",
    );
    add("biomass_extinction_time", &["species"], "first time with no patch above the threshold");
    add("biomass_minimum", &["species"], "least regional mean biomass during the assessment");
    add("biomass_clusters", &[], "number of synchronized clusters of patches");
    add("biomass_cluster", &["patch"], "the patch's synchronized cluster, from 0");
    add("biomass_mean", &["species", "patch"], "mean biomass during the assessment");
    add("biomass_final", &["species", "patch"], "biomass at the end");
    if !settings.series.is_empty() {
        schema.grow("moment", settings.series.len());
        schema.add("biomass_series_time", &["moment"], "time of the biomass series");
        schema.add(
            "biomass_regional_series",
            &["replicate", "species", "moment"],
            "mean biomass over patches",
        );
    }
    if !settings.snapshots.is_empty() {
        schema.grow("snapshot", settings.snapshots.len());
        schema.add("biomass_snapshot_time", &["snapshot"], "time of the biomass snapshot");
        schema.add("biomass_snapshot", &["replicate", "snapshot", "species", "patch"], "biomass");
    }
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let settings = &table(case).settings;
    let evaluations = (20.0 * settings.time).min(12.0 * settings.most_steps as f64);
    // The stages of the integrators, the record, and the last moments.
    let fields = size.species * (55.0 + settings.snapshots.len() as f64);
    let sums = evaluations * (size.species + size.links / size.sum_cost.max(1.0));
    let series = 32.0 * size.species * settings.series.len() as f64;
    Ok(Demand { each: series, ..size.of_fields(fields, sums) })
}

/// A replicate and its control start alike.
fn start(work: &Work) -> Fields {
    let (table, habitat) = (table(work.case), work.habitat);
    let key = Key::new(work.case.seed).with(work.case.index as u64).named("biomass");
    let drawn = random_start(habitat, &table.bounds, key.with(work.replicate as u64));
    let Some(listed) = &table.listed else { return drawn };
    let mut start = vec![vec![0.0; habitat.own_patches()]; drawn.len()];
    for row in listed {
        if let Some(place) = habitat.place_of(row.patch) {
            start[row.species][place] = row.biomass.unwrap_or(drawn[row.species][place]);
        }
    }
    start
}

/// The record of a finished run, or else a warning and a mark in the variable `flag`.
fn record<'r>(work: &mut Work, run: &'r Replicate, flag: &str) -> Option<&'r Record> {
    work.put(flag, &[work.replicate], &[f64::from(run.outcome().is_err())]);
    let cause = match run.outcome() {
        Ok(record) => return Some(record),
        Err(Failure::TooManySteps) => "it reached biomass.max_steps; raise that",
        Err(Failure::StepTooShort) => {
            "no step is short enough for biomass.tolerance; look for extreme rates"
        }
    };
    let (replicate, time) = (work.replicate, run.control().time);
    work.warn(format!(
        "{flag}: the integration of replicate {replicate} failed at time {time}: {cause}"
    ));
    None
}

fn put_fields(
    work: &mut Work,
    block: usize,
    name: &str,
    index: &[usize],
    fields: &Fields,
) -> Result<()> {
    for (field, slot) in fields.iter().zip(work.species.clone()) {
        let values = &field[work.habitat.blocks[block].field.clone()];
        work.put_block(block, name, &[index, &[slot]].concat(), values)?;
    }
    Ok(())
}

fn run(work: &mut Work) -> Result<Outcome> {
    let (table, habitat, replicate) = (table(work.case), work.habitat, work.replicate);
    let early_end = table.stop_at_extinction.then_some(EarlyEnd::Extinction);
    let settings = Settings { early_end, ..table.settings.clone() };
    let mut run = Replicate::new(&table.model, habitat, work.peers, &settings, &start(work));
    if work.drive(&mut run)? == Outcome::Stopped {
        return Ok(Outcome::Stopped);
    }
    work.put("biomass_steps", &[replicate], &[run.control().steps as f64]);
    work.put("biomass_stiff_steps", &[replicate], &[run.control().stiff_steps as f64]);
    let Some(record) = record(work, &run, "biomass_failed") else { return work.finish() };
    let regional = &record.regional;
    let times: Vec<f64> =
        regional.extinction_times.iter().map(|time| time.unwrap_or(f64::NAN)).collect();
    work.put("biomass_feasible", &[replicate], &[regional.is_feasible().into()]);
    work.put_by_species("biomass_extinction_time", &[replicate], &times);
    put_course(work, record)?;
    if !run.is_complete() {
        return work.finish();
    }
    work.put_by_species("biomass_minimum", &[replicate], &regional.minima);
    let found = clusters(&record.ending, table.synchrony, habitat, work.peers);
    match &found {
        Some(found) => work.put("biomass_clusters", &[replicate], &[found.count as f64]),
        None => work.warn(format!("replicate {replicate} has more than {MOST_CLUSTERS} synchronized clusters, which are not counted")),
    }
    let last = run.biomass();
    for (index, block) in habitat.blocks.iter().enumerate() {
        put_fields(work, index, "biomass_mean", &[replicate], &record.means)?;
        put_fields(work, index, "biomass_final", &[replicate], &last)?;
        if let Some(found) = &found {
            let number =
                |cluster: &Option<usize>| cluster.map_or(f64::NAN, |cluster| cluster as f64);
            let numbers: Vec<f64> =
                found.membership[block.field.clone()].iter().map(number).collect();
            work.put_block(index, "biomass_cluster", &[replicate], &numbers)?;
        }
    }
    work.finish()
}

/// The series and the snapshots, as far as the run went.
fn put_course(work: &mut Work, record: &Record) -> Result<()> {
    let (settings, replicate) = (&table(work.case).settings, work.replicate);
    put_series(work, "biomass", &[replicate], &settings.series, &record.regional.series);
    if !settings.snapshots.is_empty() {
        work.put("biomass_snapshot_time", &[], &settings.snapshots);
        for block in 0..work.habitat.blocks.len() {
            for (snapshot, fields) in record.snapshots.iter().enumerate() {
                put_fields(work, block, "biomass_snapshot", &[replicate, snapshot], fields)?;
            }
        }
    }
    Ok(())
}

fn run_isolated(work: &mut Work) -> Result<Outcome> {
    let (table, habitat, replicate) = (table(work.case), work.habitat, work.replicate);
    let early_end = table.stop_at_extinction.then_some(EarlyEnd::NoPatchIntact);
    let settings =
        Settings { early_end, series: Vec::new(), snapshots: Vec::new(), ..table.settings };
    let mut run =
        Replicate::new(&table.model.isolated(), habitat, work.peers, &settings, &start(work));
    if work.drive(&mut run)? == Outcome::Stopped {
        return Ok(Outcome::Stopped);
    }
    let Some(record) = record(work, &run, "biomass_isolated_failed") else { return work.finish() };
    for (index, block) in habitat.blocks.iter().enumerate() {
        let verdict =
            |place| if habitat.is_destroyed(place) { f64::NAN } else { record.intact[place] };
        let intact: Vec<f64> = block.field.clone().map(verdict).collect();
        work.put_block(index, "biomass_isolated_feasible", &[replicate], &intact)?;
        if run.is_complete() {
            put_fields(work, index, "biomass_isolated_minimum", &[replicate], &record.minima)?;
        }
    }
    work.finish()
}

fn run_structure(work: &mut Work) -> Result<Outcome> {
    let Biomass { model, trophic_levels, .. } = table(work.case);
    let masses: Vec<f64> = model.species.iter().map(|species| species.mass).collect();
    let levels: Vec<f64> = trophic_levels.iter().map(|&level| level as f64 + 1.0).collect();
    work.put_by_species("biomass_body_mass", &[], &masses);
    work.put_by_species("biomass_level", &[], &levels);
    work.put_by_species("biomass_psi", &[], &trophic::psi(model));
    work.put_by_species(
        "biomass_adjusted_level",
        &[],
        &trophic::adjusted_levels(model, trophic_levels),
    );
    work.put("biomass_mass_ratio", &[], &[trophic::mean_mass_ratio(model)]);
    work.finish()
}
