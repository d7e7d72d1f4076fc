//! The tasks of the biomass model: a replicate, its isolated control, and the web's measures.

mod measures;
mod report;
mod settings;
pub mod shares;
mod variables;

pub use settings::{Biomass, RandomStart};
pub use variables::*;

use super::schema::Schema;
use super::size::{Demand, Size};
use super::stability::aside::agree;
use super::task::Task;
use super::{Case, Kind, dimension};
use crate::analysis::trophic;
use crate::engine::biomass::integrator::ENTRIES_PER_POPULATION;
use crate::engine::biomass::record::Fields;
use crate::engine::biomass::replicate::{EarlyEnd, Replicate, Settings, random_start};
use crate::error::Result;

pub const REPLICATE: Kind = Kind {
    code: 10,
    name: "biomass",
    stage: 0,
    count: |case| case.biomass.as_ref().map_or(0, |table| table.replicates),
    declare,
    demand,
    run: |task| simulate(task, false),
};

/// Without dispersal, each patch is a replicate of the isolated web.
pub const ISOLATED: Kind = Kind {
    code: 11,
    name: "biomass_isolated",
    stage: 0,
    count: |case| {
        case.biomass.as_ref().filter(|table| table.isolated).map_or(0, |table| table.replicates)
    },
    declare: |case, schema| {
        declare_outcome(case, &CONTROL, schema);
        schema.add(&ISOLATED_FAILED);
        schema.add(&ISOLATED_FEASIBLE);
        schema.add(&ISOLATED_MINIMUM);
    },
    demand,
    run: |task| simulate(task, true),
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

fn declare_outcome(case: &Case, outcome: &Outcome, schema: &mut Schema) {
    let Biomass { model, settings, .. } = table(case);
    let optional = [
        (&outcome.regional_series, !settings.series.is_empty()),
        (&outcome.snapshot, !settings.snapshots.is_empty()),
        (&outcome.nutrient, model.has_nutrient()),
    ];
    for variable in outcome.all().into_iter().filter(|&own| !optional.contains(&(own, false))) {
        schema.add(variable);
    }
}

fn declare(case: &Case, schema: &mut Schema) {
    let Biomass { settings, replicates, .. } = table(case);
    schema.grow(dimension::REPLICATE, *replicates);
    for variable in
        [FAILED, STEPS, STIFF_STEPS, FEASIBLE, EXTINCTION_TIME, MINIMUM, CLUSTERS, CLUSTER]
    {
        schema.add(&variable);
    }
    declare_outcome(case, &SPATIAL, schema);
    if !settings.series.is_empty() {
        schema.grow(dimension::MOMENT, settings.series.len());
        schema.add(&SERIES_TIME);
    }
    if !settings.snapshots.is_empty() {
        schema.grow(dimension::SNAPSHOT, settings.snapshots.len());
        schema.add(&SNAPSHOT_TIME);
    }
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let biomass @ Biomass { model, settings, .. } = table(case);
    biomass.bounds(case.habitat.has_links(), &|| Ok(()))?;
    let evaluations = (20.0 * settings.time).min(12.0 * settings.most_steps as f64);
    // The stages of both methods, the record, the last moments, and the stiff method's matrices.
    let matrices = 2.0 * size.species.min(ENTRIES_PER_POPULATION);
    let varied = if model.variations.is_empty() { 0.0 } else { 6.0 };
    let fields = size.species * (84.0 + matrices + varied + settings.snapshots.len() as f64);
    let sums = evaluations * (size.species + size.links / size.sum_cost.max(1.0));
    let series = 32.0 * size.species * settings.series.len() as f64;
    let values: usize = model.variations.iter().map(|own| own.values.stored_bytes()).sum();
    Ok(Demand { each: series + values as f64, ..size.of_fields(fields, sums) })
}

/// A replicate and its control start alike.
fn drawn_start(task: &Task) -> Result<Fields> {
    let has_links = task.case.habitat.has_links();
    let bounds = table(task.case).bounds(has_links, &|| task.interrupt.check_alone());
    let key = task.case.key().named("biomass").with(task.replicate as u64);
    Ok(random_start(task.habitat, &agree(task.peers, bounds)?, key))
}

/// The start with only the populations that a file lists, if one does.
fn listed_start(task: &Task, drawn: &Fields) -> Option<Fields> {
    let Biomass { model, listed, .. } = table(task.case);
    let listed = listed.as_ref()?;
    let mut start = drawn.clone();
    start[..model.species_count].iter_mut().for_each(|field| field.fill(0.0));
    for row in listed {
        if let Some(place) = task.habitat.place_of(row.patch) {
            start[row.species][place] = row.biomass.unwrap_or(drawn[row.species][place]);
        }
    }
    Some(start)
}

fn simulate(task: &mut Task, is_isolated: bool) -> Result<()> {
    let biomass = table(task.case);
    let early_end = if is_isolated { EarlyEnd::NoPatchIntact } else { EarlyEnd::Extinction };
    let settings = Settings {
        early_end: biomass.stop_at_extinction.then_some(early_end),
        awaited: task.case.events.held_back.clone(),
        ..biomass.settings.clone()
    };
    let drawn = drawn_start(task)?;
    let listed = listed_start(task, &drawn);
    let start = listed.as_ref().unwrap_or(&drawn);
    let mut phases = task.phases(settings.time)?;
    while let Some(phase) = phases.next()? {
        let model = &table(phase.case).model;
        let model = if is_isolated { &model.isolated() } else { model };
        let mut run =
            Replicate::new(model, phase.habitat, task.peers, &settings, start).stocked_from(&drawn);
        phase.drive(task, &mut run)?;
        match (phase.is_last(), is_isolated) {
            (true, true) => report::control(task, &run),
            (true, false) => report::replicate(task, &run, biomass.synchrony)?,
            (false, _) => {}
        }
    }
    Ok(())
}

fn run_structure(task: &mut Task) -> Result<()> {
    let Biomass { model, trophic_levels, .. } = table(task.case);
    let masses: Vec<f64> = model.species().iter().map(|species| species.mass).collect();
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
