//! The task of one stochastic run.

mod variables;
mod warnings;

pub use variables::*;

use super::ode::{fastest_rates, given_web, link_names, put_series};
use super::schema::Schema;
use super::size::{Demand, Size};
use super::task::Task;
use super::variable::Estimate;
use super::{Case, Kind, dimension};
use crate::engine::gillespie::counts::Counts;
use crate::engine::gillespie::timeline::{MOST_BATCHES, Window};
use crate::engine::gillespie::{Method, Quantity, Run, Settings};
use crate::error::Result;

pub struct Gillespie {
    pub settings: Settings,
    pub replicates: usize,
    /// Whether the runs are conditioned on every species surviving.
    pub quasi_stationary: bool,
    /// The copies of the habitat that such a run moves together.
    pub walkers: Option<usize>,
    /// The time after the burn-in by which a loss counts towards the risk of extinction.
    pub horizon: Option<f64>,
}

/// The replicates that store slices. Later ones differ enough among themselves.
const SLICED_REPLICATES: usize = 7;
/// The others need only means, which a block of up to so many patches makes all at once.
const FEW_PATCHES: usize = 1024;
/// Species are stored in slices only if they have at most this many averages.
const MOST_SLICED_AVERAGES: u64 = 1 << 22;

/// Above this many, the averages of species on patches are counted only if the archive keeps them.
const MOST_UNKEPT_AVERAGES: u64 = 1 << 22;

pub const REPLICATE: Kind = Kind {
    code: 3,
    name: "gillespie",
    stage: 0,
    count: |case| {
        let table = case.gillespie.as_ref().filter(|table| !table.quasi_stationary);
        table.map_or(0, |table| table.replicates)
    },
    declare,
    demand,
    run,
};

pub fn table(case: &Case) -> &Gillespie {
    case.gillespie.as_ref().expect("the case has [gillespie]")
}

/// An average over time, with the variable and the index at which it ends up.
pub struct Column {
    pub quantity: Quantity,
    pub estimate: &'static Estimate,
    pub index: Vec<usize>,
    /// Whether the first replicates also store it in each slice of their window.
    pub is_sliced: bool,
}

/// Checkpoints know the columns by their places, so new ones go at the end.
pub fn columns(task: &Task) -> Vec<Column> {
    let web = given_web(task.case);
    let is_small = task.species.len() as u64 * task.habitat.patches <= MOST_SLICED_AVERAGES;
    let mut columns = Vec::new();
    let mut add = |quantity, estimate, slot: Option<usize>, is_sliced| {
        columns.push(Column { quantity, estimate, index: Vec::from_iter(slot), is_sliced })
    };
    if counts_species_by_patch(task.case) {
        for (species, &slot) in task.species.iter().enumerate() {
            add(Quantity::Species(species), &OCCUPANCY, Some(slot), is_small);
        }
    }
    if table(task.case).settings.count_links {
        let slots = task.schema.slots(dimension::LINK, &link_names(web));
        for (link, slot) in slots.into_iter().enumerate() {
            add(Quantity::Link(link), &LINK_OCCUPANCY, Some(slot), false);
        }
    }
    add(Quantity::ChainLength, &CHAIN_LENGTH, None, true);
    add(Quantity::Richness, &RICHNESS, None, web.is_any_prey());
    add(Quantity::LocalLinks, &LOCAL_LINKS, None, is_small);
    columns
}

/// Summaries read each species' occupancy even if the archive drops it, so only a large case
/// does without.
fn counts_species_by_patch(case: &Case) -> bool {
    case.keeps(&OCCUPANCY.value)
        || given_web(case).species_count() as u64 * case.habitat.patches() <= MOST_UNKEPT_AVERAGES
}

impl Column {
    pub fn put(&self, task: &mut Task, block: usize, mean: &[f64], error: &[f64]) {
        task.results.put_block(block, &self.estimate.value, &self.index, mean);
        task.results.put_block(block, &self.estimate.error, &self.index, error);
    }
}

/// Declares the variables of [`columns`].
pub fn declare_columns(case: &Case, schema: &mut Schema) {
    for estimate in [OCCUPANCY, CHAIN_LENGTH, RICHNESS, LOCAL_LINKS] {
        schema.add_estimate(&estimate);
    }
    if table(case).settings.count_links {
        schema.add_estimate(&LINK_OCCUPANCY);
        schema.label(dimension::LINK, &link_names(given_web(case)));
    }
}

fn declare(case: &Case, schema: &mut Schema) {
    let Gillespie { settings, replicates, .. } = table(case);
    schema.grow(dimension::REPLICATE, *replicates);
    declare_columns(case, schema);
    schema.add_estimate(&REGIONAL);
    schema.add_estimate(&REGIONAL_RICHNESS);
    for variable in [EXTINCTION_TIME, SURVIVED, SURVIVORS, EVENTS] {
        schema.add(&variable);
    }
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
    let settings = &table(case).settings;
    let web = given_web(case);
    let [colonization, extinction] = fastest_rates(case, size);
    let arrival = colonization + web.immigration.iter().copied().fold(0.0, f64::max);
    let (rate, seconds_each, cell_bytes) = match web.is_any_prey() {
        true => (size.species * (arrival + extinction), 8e-9, 8.0 + size.species / 8.0),
        false => (arrival + size.species.min(8.0) * extinction, 3e-9, 2.0),
    };
    let candidates = size.patches * (settings.burn_in + settings.time) * rate;
    let species = if counts_species_by_patch(case) { size.species } else { 0.0 };
    let flags = species + if settings.count_links { size.links } else { 0.0 };
    let (batches, longest) = match settings.target {
        Some(target) => (MOST_BATCHES as f64, target.max_time),
        None => (Window::first_batches(settings, 1.0 / extinction) as f64, settings.time),
    };
    let samples_per_batch =
        longest / batches * rate / if web.is_any_prey() { size.species } else { 4.0 };
    let count_bytes = Counts::bytes_for(samples_per_batch as u64) as f64;
    let measure_bytes = if web.is_any_prey() { 12.0 } else { 0.0 };
    let snapshot_bytes = settings.snapshots.len() as f64 * size.species / 8.0;
    let per_patch = batches * (flags * count_bytes + measure_bytes) + snapshot_bytes + 4.0;
    let per_cell = 2.0 * cell_bytes + 8.0 * (flags / 8.0).ceil() + 2.0 * measure_bytes;
    Ok(Demand {
        seconds: seconds_each * candidates + 1e-7 * flags * size.patches,
        shared: per_patch * size.patches + per_cell * size.cells + 32.0 * size.arcs,
        // The series is held as counts, as shares and as results.
        each: settings.series.len() as f64 * (80.0 + 28.0 * size.species),
    })
}

/// The case's settings, with the method that its habitat allows.
pub fn settings(task: &Task) -> Settings {
    Settings {
        method: if task.is_uncut { Method::Adaptive } else { Method::Dense },
        pool_species: !counts_species_by_patch(task.case),
        ..table(task.case).settings.clone()
    }
}

fn run(task: &mut Task) -> Result<()> {
    let settings = settings(task);
    let longest = settings.target.map_or(settings.time, |target| target.max_time);
    let mut phases = task.phases(settings.burn_in + longest)?;
    while let Some(phase) = phases.next()? {
        let web = phase.web();
        let mut run = Run::new(phase.model(&web), &settings, task.key());
        phase.drive(task, &mut run)?;
        // A run may reach its target before its last event.
        if phase.is_last() || settings.target.is_some() && !run.is_paused() {
            put_results(task, &run);
            break;
        }
    }
    Ok(())
}

fn put_results(task: &mut Task, run: &Run) {
    put_regional(task, run);
    if run.settings().pool_species {
        task.results.note(
            "gillespie_occupancy is not kept, so species were counted over the whole habitat only, \
             and what follows from their patches is missing",
        );
    }
    let columns = columns(task);
    let needs_batches = task.replicate < SLICED_REPLICATES || run.settings().target.is_some();
    for block in 0..task.habitat.blocks.len() {
        let is_small = task.habitat.blocks[block].field.len() <= FEW_PATCHES;
        let means = (is_small && !needs_batches).then(|| run.means(block));
        for (place, column) in columns.iter().enumerate() {
            match &means {
                Some(of) => task.results.put_block(block, &AVERAGE, &[place], &of(column.quantity)),
                None => put_column(task, run, block, place, column),
            }
        }
        put_snapshots(task, run, block);
    }
}

fn put_regional(task: &mut Task, run: &Run) {
    let Gillespie { settings, replicates, .. } = table(task.case);
    let index = [task.replicate];
    let summary = run.summary();
    let (means, errors): (Vec<f64>, Vec<f64>) =
        run.regional().iter().map(|mean| (mean.value, mean.error)).unzip();
    task.results.put_by_species(&REGIONAL.value, &index, &means);
    task.results.put_by_species(&REGIONAL.error, &index, &errors);
    let richness = run.regional_richness();
    task.results.put(&REGIONAL_RICHNESS.value, &index, &[richness.value]);
    task.results.put(&REGIONAL_RICHNESS.error, &index, &[richness.error]);
    let survived: Vec<f64> = summary.survived.iter().map(|&is| is.into()).collect();
    task.results.put_by_species(&SURVIVED, &index, &survived);
    task.results.put(&SURVIVORS, &index, &[survived.iter().sum()]);
    task.results.put_by_species(&EXTINCTION_TIME, &index, &summary.extinction_times);
    task.results.put(&EVENTS, &index, &[summary.events]);
    put_series(task, &SERIES_TIME, &REGIONAL_SERIES, &index, &settings.series, &summary.series);
    if !settings.snapshots.is_empty() {
        task.results.put(&SNAPSHOT_TIME, &[], &settings.snapshots);
    }
    // Without a target, the errors of several replicates come from their spread. After an event,
    // a drift is what the study is about.
    let has_batch_errors =
        settings.target.is_some() || *replicates == 1 && task.case.events.is_empty();
    let short_batches = has_batch_errors.then(|| run.short_batches()).flatten();
    if settings.target.is_some() {
        let is_reached = !summary.missed_target && short_batches.is_none();
        task.results.put(&WINDOW, &index, &[summary.time]);
        task.results.put(&TARGET_REACHED, &index, &[is_reached.into()]);
    }
    if let Some(warning) = warnings::of_run(run, &summary, short_batches) {
        task.results.warn(warning);
    }
}

fn put_column(task: &mut Task, run: &Run, block: usize, place: usize, column: &Column) {
    let Gillespie { settings, replicates, .. } = table(task.case);
    let is_sliced = column.is_sliced && task.replicate < SLICED_REPLICATES;
    let average = run.average(block, column.quantity, is_sliced);
    if *replicates == 1 {
        column.put(task, block, &average.mean, &average.error);
    } else {
        task.results.put_block(block, &AVERAGE, &[place], &average.mean);
        if settings.target.is_some() {
            task.results.put_block(block, &AVERAGE_ERROR, &[place], &average.error);
        }
    }
    for (slice, means) in average.slices.iter().enumerate() {
        task.results.put_block(block, &SLICE, &[place, slice], means);
    }
}

fn put_snapshots(task: &mut Task, run: &Run, block: usize) {
    for snapshot in 0..run.settings().snapshots.len() {
        for species in 0..task.species.len() {
            let index = [task.replicate, snapshot, task.species[species]];
            let present = run.snapshot(block, snapshot, species);
            task.results.put_block(block, &SNAPSHOT, &index, &present);
        }
    }
}
