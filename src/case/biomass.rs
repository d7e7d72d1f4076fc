//! The tasks of the biomass model: a replicate, its isolated control, and the web's measures.

use super::Kind;
use super::ode::put_series;
use super::schema::Schema;
use super::size::{Demand, Size};
use super::task::Task;
use super::variable::Variable;
use super::{Case, dimension};
use crate::analysis::synchrony::{MOST_CLUSTERS, clusters};
use crate::analysis::trophic;
use crate::engine::biomass::allometry::Model;
use crate::engine::biomass::record::{Fields, Record};
use crate::engine::biomass::replicate::{EarlyEnd, Failure, Replicate, Settings, random_start};
use crate::engine::start::Population;
use crate::error::Result;

pub struct Biomass {
    pub model: Model,
    /// Counted from 0.
    pub trophic_levels: Vec<usize>,
    pub settings: Settings,
    pub replicates: usize,
    pub isolated: bool,
    pub stop_at_extinction: bool,
    /// How far the biomass of two synchronous patches may differ.
    pub synchrony: f64,
    /// The range of each species' random start.
    pub bounds: Vec<[f64; 2]>,
    /// The only populations at the start, if a file lists them.
    pub listed: Option<Vec<Population>>,
}

pub const ISOLATED_FAILED: Variable = Variable::flag(
    "biomass_isolated_failed",
    &[dimension::REPLICATE],
    "1 if the integration of the isolated control failed",
);
pub const ISOLATED_FEASIBLE: Variable = Variable::real(
    "biomass_isolated_feasible",
    &[dimension::REPLICATE, dimension::PATCH],
    "1 if the patch keeps every species on its own",
);
pub const ISOLATED_MINIMUM: Variable = Variable::real(
    "biomass_isolated_minimum",
    &[dimension::REPLICATE, dimension::SPECIES, dimension::PATCH],
    "least biomass during the assessment, without dispersal",
);
pub const BODY_MASS: Variable =
    Variable::real("biomass_body_mass", &[dimension::SPECIES], "body mass");
pub const LEVEL: Variable = Variable::real(
    "biomass_level",
    &[dimension::SPECIES],
    "trophic level by the shortest chain, from 1",
);
pub const PSI: Variable = Variable::real(
    "biomass_psi",
    &[dimension::SPECIES],
    "share of the food that comes along chains of ever larger eaters",
);
pub const ADJUSTED_LEVEL: Variable = Variable::real(
    "biomass_adjusted_level",
    &[dimension::SPECIES],
    "trophic level adjusted for body size ratios",
);
pub const MASS_RATIO: Variable =
    Variable::real("biomass_mass_ratio", &[], "mean ratio of a consumer's body mass to its prey's");
pub const FAILED: Variable = Variable::flag(
    "biomass_failed",
    &[dimension::REPLICATE],
    "1 if the integration failed; the replicate's results are missing then",
);
pub const STEPS: Variable =
    Variable::count("biomass_steps", &[dimension::REPLICATE], "steps of the integrator");
pub const STIFF_STEPS: Variable = Variable::count(
    "biomass_stiff_steps",
    &[dimension::REPLICATE],
    "steps taken by the stiff method",
);
pub const FEASIBLE: Variable = Variable::real(
    "biomass_feasible",
    &[dimension::REPLICATE],
    "1 if some patch holds each species above the threshold at all times",
);
pub const EXTINCTION_TIME: Variable = Variable::real(
    "biomass_extinction_time",
    &[dimension::REPLICATE, dimension::SPECIES],
    "first time with no patch above the threshold",
);
pub const MINIMUM: Variable = Variable::real(
    "biomass_minimum",
    &[dimension::REPLICATE, dimension::SPECIES],
    "least regional mean biomass during the assessment",
);
pub const CLUSTERS: Variable = Variable::real(
    "biomass_clusters",
    &[dimension::REPLICATE],
    "number of synchronized clusters of patches",
);
pub const CLUSTER: Variable = Variable::real(
    "biomass_cluster",
    &[dimension::REPLICATE, dimension::PATCH],
    "the patch's synchronized cluster, from 0",
);
pub const MEAN: Variable = Variable::real(
    "biomass_mean",
    &[dimension::REPLICATE, dimension::SPECIES, dimension::PATCH],
    "mean biomass during the assessment",
);
pub const FINAL: Variable = Variable::real(
    "biomass_final",
    &[dimension::REPLICATE, dimension::SPECIES, dimension::PATCH],
    "biomass at the end",
);
pub const SERIES_TIME: Variable =
    Variable::real("biomass_series_time", &[dimension::MOMENT], "time of the biomass series");
pub const REGIONAL_SERIES: Variable = Variable::real(
    "biomass_regional_series",
    &[dimension::REPLICATE, dimension::SPECIES, dimension::MOMENT],
    "mean biomass over patches",
);
pub const SNAPSHOT_TIME: Variable =
    Variable::real("biomass_snapshot_time", &[dimension::SNAPSHOT], "time of the biomass snapshot");
pub const SNAPSHOT: Variable = Variable::real(
    "biomass_snapshot",
    &[dimension::REPLICATE, dimension::SNAPSHOT, dimension::SPECIES, dimension::PATCH],
    "biomass",
);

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
        schema.add(&ISOLATED_FAILED);
        schema.add(&ISOLATED_FEASIBLE);
        schema.add(&ISOLATED_MINIMUM);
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
        schema.add(&BODY_MASS);
        schema.add(&LEVEL);
        schema.add(&PSI);
        schema.add(&ADJUSTED_LEVEL);
        schema.add(&MASS_RATIO);
    },
    demand: |_, _| Ok(Demand::default()),
    run: run_structure,
};

fn table(case: &Case) -> &Biomass {
    case.biomass.as_ref().expect("the case has [biomass]")
}

fn declare(case: &Case, schema: &mut Schema) {
    let Biomass { settings, replicates, .. } = table(case);
    schema.grow(dimension::REPLICATE, *replicates);
    schema.add(&FAILED);
    schema.add(&STEPS);
    schema.add(&STIFF_STEPS);
    schema.add(&FEASIBLE);
    schema.add(&EXTINCTION_TIME);
    schema.add(&MINIMUM);
    schema.add(&CLUSTERS);
    schema.add(&CLUSTER);
    schema.add(&MEAN);
    schema.add(&FINAL);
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
fn start(task: &Task) -> Fields {
    let (table, habitat) = (table(task.case), task.habitat);
    let key = task.case.key().named("biomass");
    let drawn = random_start(habitat, &table.bounds, key.with(task.replicate as u64));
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
fn record<'r>(task: &mut Task, run: &'r Replicate, flag: &Variable) -> Option<&'r Record> {
    task.results.put(flag, &[task.replicate], &[f64::from(run.outcome().is_err())]);
    let cause = match run.outcome() {
        Ok(record) => return Some(record),
        Err(Failure::TooManySteps) => "it reached biomass.max_steps; raise that",
        Err(Failure::StepTooShort) => {
            "no step is short enough for biomass.tolerance; look for extreme rates"
        }
    };
    let (replicate, time) = (task.replicate, run.control().time);
    task.results.warn(format!(
        "{}: the integration of replicate {replicate} failed at time {time}: {cause}",
        flag.name
    ));
    None
}

fn put_fields(
    task: &mut Task,
    block: usize,
    variable: &Variable,
    index: &[usize],
    fields: &Fields,
) -> Result<()> {
    for (field, slot) in fields.iter().zip(task.species.clone()) {
        let values = &field[task.habitat.blocks[block].field.clone()];
        task.results.put_block(block, variable, &[index, &[slot]].concat(), values);
    }
    Ok(())
}

fn run(task: &mut Task) -> Result<()> {
    let (table, habitat, replicate) = (table(task.case), task.habitat, task.replicate);
    let early_end = table.stop_at_extinction.then_some(EarlyEnd::Extinction);
    let settings = Settings { early_end, ..table.settings.clone() };
    let mut run = Replicate::new(&table.model, habitat, task.peers, &settings, &start(task));
    task.drive(&mut run)?;
    task.results.put(&STEPS, &[replicate], &[run.control().steps as f64]);
    task.results.put(&STIFF_STEPS, &[replicate], &[run.control().stiff_steps as f64]);
    let Some(record) = record(task, &run, &FAILED) else { return Ok(()) };
    let regional = &record.regional;
    let times: Vec<f64> =
        regional.extinction_times.iter().map(|time| time.unwrap_or(f64::NAN)).collect();
    task.results.put(&FEASIBLE, &[replicate], &[regional.is_feasible().into()]);
    task.results.put_by_species(&EXTINCTION_TIME, &[replicate], &times);
    put_course(task, record)?;
    if !run.is_complete() {
        return Ok(());
    }
    task.results.put_by_species(&MINIMUM, &[replicate], &regional.minima);
    let found = clusters(&record.ending, table.synchrony, habitat, task.peers);
    match &found {
        Some(found) => task.results.put(&CLUSTERS, &[replicate], &[found.count as f64]),
        None => task.results.warn(format!(
            "replicate {replicate} has more than {MOST_CLUSTERS} synchronized clusters, which are \
             not counted"
        )),
    }
    let last = run.biomass();
    for (index, block) in habitat.blocks.iter().enumerate() {
        put_fields(task, index, &MEAN, &[replicate], &record.means)?;
        put_fields(task, index, &FINAL, &[replicate], &last)?;
        if let Some(found) = &found {
            let number =
                |cluster: &Option<usize>| cluster.map_or(f64::NAN, |cluster| cluster as f64);
            let numbers: Vec<f64> =
                found.membership[block.field.clone()].iter().map(number).collect();
            task.results.put_block(index, &CLUSTER, &[replicate], &numbers);
        }
    }
    Ok(())
}

/// The series and the snapshots, as far as the run went.
fn put_course(task: &mut Task, record: &Record) -> Result<()> {
    let (settings, replicate) = (&table(task.case).settings, task.replicate);
    put_series(
        task,
        &SERIES_TIME,
        &REGIONAL_SERIES,
        &[replicate],
        &settings.series,
        &record.regional.series,
    );
    if !settings.snapshots.is_empty() {
        task.results.put(&SNAPSHOT_TIME, &[], &settings.snapshots);
        for block in 0..task.habitat.blocks.len() {
            for (snapshot, fields) in record.snapshots.iter().enumerate() {
                put_fields(task, block, &SNAPSHOT, &[replicate, snapshot], fields)?;
            }
        }
    }
    Ok(())
}

fn run_isolated(task: &mut Task) -> Result<()> {
    let (table, habitat, replicate) = (table(task.case), task.habitat, task.replicate);
    let early_end = table.stop_at_extinction.then_some(EarlyEnd::NoPatchIntact);
    let settings =
        Settings { early_end, series: Vec::new(), snapshots: Vec::new(), ..table.settings };
    let mut run =
        Replicate::new(&table.model.isolated(), habitat, task.peers, &settings, &start(task));
    task.drive(&mut run)?;
    let Some(record) = record(task, &run, &ISOLATED_FAILED) else { return Ok(()) };
    for (index, block) in habitat.blocks.iter().enumerate() {
        let verdict =
            |place| if habitat.is_destroyed(place) { f64::NAN } else { record.intact[place] };
        let intact: Vec<f64> = block.field.clone().map(verdict).collect();
        task.results.put_block(index, &ISOLATED_FEASIBLE, &[replicate], &intact);
        if run.is_complete() {
            put_fields(task, index, &ISOLATED_MINIMUM, &[replicate], &record.minima)?;
        }
    }
    Ok(())
}

fn run_structure(task: &mut Task) -> Result<()> {
    let Biomass { model, trophic_levels, .. } = table(task.case);
    let masses: Vec<f64> = model.species.iter().map(|species| species.mass).collect();
    let levels: Vec<f64> = trophic_levels.iter().map(|&level| level as f64 + 1.0).collect();
    task.results.put_by_species(&BODY_MASS, &[], &masses);
    task.results.put_by_species(&LEVEL, &[], &levels);
    task.results.put_by_species(&PSI, &[], &trophic::psi(model));
    task.results.put_by_species(
        &ADJUSTED_LEVEL,
        &[],
        &trophic::adjusted_levels(model, trophic_levels),
    );
    task.results.put(&MASS_RATIO, &[], &[trophic::mean_mass_ratio(model)]);
    Ok(())
}
