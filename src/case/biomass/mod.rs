//! The tasks of the biomass model: a replicate, its isolated control, and the web's measures.

pub mod shares;
mod variables;

pub use variables::*;

use super::Kind;
use super::ode::put_series;
use super::schema::Schema;
use super::size::{Demand, Size};
use super::stability::aside::agree;
use super::task::Task;
use super::variable::Variable;
use super::{Case, dimension};
use crate::analysis::synchrony::{MOST_CLUSTERS, clusters};
use crate::analysis::trophic;
use crate::engine::biomass::allometry::Model;
use crate::engine::biomass::record::{Fields, Record};
use crate::engine::biomass::replicate::{EarlyEnd, Failure, Replicate, Settings, random_start};
use crate::engine::biomass::steady_state::coexistence;
use crate::engine::start::Population;
use crate::error::{Result, bad_input};
use std::sync::OnceLock;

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
    pub start: RandomStart,
    /// The only populations at the start, if a file lists them.
    pub listed: Option<Vec<Population>>,
}

/// The range from which each population's first biomass is drawn.
pub enum RandomStart {
    Between([f64; 2]),
    /// Within this share of the coexistence steady state, which is sought when it is first needed.
    Steady {
        perturbation: f64,
        state: OnceLock<Option<Vec<f64>>>,
    },
}

impl Biomass {
    /// The range of each species' random start.
    fn bounds(&self, check: &dyn Fn() -> Result<()>) -> Result<Vec<[f64; 2]>> {
        let (perturbation, state) = match &self.start {
            RandomStart::Between(bounds) => return Ok(vec![*bounds; self.model.species.len()]),
            RandomStart::Steady { perturbation, state } => (perturbation, state),
        };
        if state.get().is_none() {
            let found = coexistence(&self.model, check)?;
            state.get_or_init(|| found);
        }
        let state = state.get().and_then(Option::as_ref).ok_or_else(|| {
            bad_input!(
                "biomass.start = \"steady\" needs a steady state in which all species coexist, and \
                 none was found; change the web or the parameters of [biomass]"
            )
        })?;
        let around = |biomass| [biomass * (1.0 - perturbation), biomass * (1.0 + perturbation)];
        Ok(state.iter().map(around).collect())
    }
}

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
    schema.add(&SURVIVORS);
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
    table(case).bounds(&|| Ok(()))?;
    let settings = &table(case).settings;
    let evaluations = (20.0 * settings.time).min(12.0 * settings.most_steps as f64);
    // The stages of the integrators, the record, and the last moments.
    let fields = size.species * (55.0 + settings.snapshots.len() as f64);
    let sums = evaluations * (size.species + size.links / size.sum_cost.max(1.0));
    let series = 32.0 * size.species * settings.series.len() as f64;
    Ok(Demand { each: series, ..size.of_fields(fields, sums) })
}

/// A replicate and its control start alike.
fn start(task: &Task) -> Result<Fields> {
    let (table, habitat) = (table(task.case), task.habitat);
    let key = task.case.key().named("biomass");
    let bounds = agree(task.peers, table.bounds(&|| task.interrupt.check_alone()))?;
    let drawn = random_start(habitat, &bounds, key.with(task.replicate as u64));
    let Some(listed) = &table.listed else { return Ok(drawn) };
    let mut start = vec![vec![0.0; habitat.own_patches()]; drawn.len()];
    for row in listed {
        if let Some(place) = habitat.place_of(row.patch) {
            start[row.species][place] = row.biomass.unwrap_or(drawn[row.species][place]);
        }
    }
    Ok(start)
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
    let mut run = Replicate::new(&table.model, habitat, task.peers, &settings, &start(task)?);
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
    let check = || task.interrupt.check();
    let found = clusters(&record.ending, table.synchrony, habitat, task.peers, &check)?;
    match &found {
        Some(found) => task.results.put(&CLUSTERS, &[replicate], &[found.count as f64]),
        None => task.results.warn(format!(
            "replicate {replicate} has more than {MOST_CLUSTERS} synchronized clusters, which are \
             not counted"
        )),
    }
    let last = run.biomass();
    put_survivors(task, record, &last);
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

fn put_survivors(task: &mut Task, record: &Record, last: &Fields) {
    let threshold = table(task.case).settings.threshold;
    let is_left = |field: &Vec<f64>| task.peers.any(field.iter().any(|&own| own > threshold));
    let left: Vec<bool> = last.iter().map(is_left).collect();
    let survivors = left.iter().filter(|&&is_left| is_left).count();
    task.results.put(&SURVIVORS, &[task.replicate], &[survivors as f64]);
    let mut fates = left.iter().zip(&record.regional.extinction_times);
    if fates.any(|(&is_left, extinction)| is_left && extinction.is_some()) {
        task.results.note(
            "a species returned from below biomass.threshold, and so counts both as lost and as a \
             survivor; biomass.cut_off makes a loss final",
        );
    }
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
        Replicate::new(&table.model.isolated(), habitat, task.peers, &settings, &start(task)?);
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
