//! The task that every case ends with: its habitat, its web, and what is derived from the results
//! of the patch models.

pub mod debt;
pub mod diversity;
pub mod edges;
pub mod lifetime;
pub mod regional;
pub mod risk;
pub mod source;

pub use edges::*;

use super::schema::Schema;
use super::size::{Demand, Size};
use super::task::Task;
use super::variable::{Engine, Variable};
use super::{Case, Kind, dimension, doubts, fold, thresholds};
use crate::analysis::edge_effects::terrain::Terrain;
use crate::analysis::statistics::sample::Sample;
use crate::error::Result;
use source::{Extent, Source};

pub const AXIS: &str = "axis";
pub const PREY: &str = "prey";

pub const CASE_COMPLETE: Variable = Variable::flag(
    "case_complete",
    &[],
    "1 if the case is finished; all its values are missing otherwise",
);
pub const PATCH_COUNT: Variable = Variable::count("patch_count", &[], "number of patches");
pub const DEGREE: Variable = Variable::real("degree", &[dimension::PATCH], "weighted in-degree");
pub const POSITION: Variable =
    Variable::real("position", &[dimension::PATCH, AXIS], "coordinates of the patch");
pub const DESTROYED: Variable =
    Variable::real("destroyed", &[dimension::PATCH], "1 where the habitat is destroyed");
pub const SPECIES_COUNT: Variable = Variable::count("species_count", &[], "number of species");
pub const DIET: Variable =
    Variable::flag("diet", &[dimension::SPECIES, PREY], "1 where the species eats the prey");

pub const SUMMARY: Kind =
    Kind { code: 8, name: "summary", stage: 2, count: |_| 1, declare, demand, run };

fn declare(case: &Case, schema: &mut Schema) {
    let size = Size::of(case);
    schema.grow(dimension::PATCH, case.habitat.patches() as usize);
    schema.add(&CASE_COMPLETE);
    schema.add(&PATCH_COUNT);
    schema.add(&DEGREE);
    if size.axes > 0 {
        schema.grow(AXIS, size.axes);
        schema.add(&POSITION);
    }
    if case.destruction.is_some() {
        schema.add(&DESTROYED);
    }
    if let Some(diets) = &case.diets {
        schema.label(dimension::SPECIES, &diets.names);
        schema.label(PREY, &diets.names);
        schema.add(&SPECIES_COUNT);
        schema.add(&DIET);
    }
    for engine in source::engines(case) {
        edges::declare(&size, engine, schema);
        diversity::declare(case, engine, schema);
    }
    if let Some(table) = &case.gillespie {
        fold::declare_parts(case, schema);
        regional::declare(case, schema);
        match table.quasi_stationary {
            true => schema.add_estimate(&lifetime::LIFETIME),
            false => risk::declare(case, schema),
        }
    }
    debt::declare(case, schema);
    thresholds::declare_theory(case, schema);
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let rows = source::rows_of_sample(case);
    let replicates = case.gillespie.as_ref().map_or(0, |table| table.replicates) as f64;
    let demand = size.of_fields(2.0 + 3.0 * rows, 2.0 + 10.0 * rows * size.species / size.sum_cost);
    Ok(Demand { seconds: demand.seconds + 1e-6 * replicates, ..demand })
}

fn run(task: &mut Task) -> Result<()> {
    task.results.put(&CASE_COMPLETE, &[], &[1.0]);
    put_habitat(task)?;
    put_web(task);
    let alpha = put_from_fields(task)?;
    fold::keep_parts(task)?;
    thresholds::store_theory(task)?;
    doubts::review(task)?;
    if task.peers.rank() == 0 {
        put_from_replicates(task, alpha)?;
        debt::put(task)?;
    }
    Ok(())
}

/// Returns Gillespie's alpha diversity, if the case has one.
fn put_from_fields(task: &mut Task) -> Result<Option<Sample>> {
    let sources = Source::all(task, Extent::Own)?;
    if sources.is_empty() {
        return Ok(None);
    }
    let terrain = Terrain::new(task.habitat, task.peers);
    let mut alpha = None;
    for source in &sources {
        if let Some(occupancies) = edges::put_species(task, &terrain, source)? {
            diversity::put_levels(task, source, &occupancies)?;
        }
        if let Some(richness) = edges::put(task, &terrain, source)? {
            let own = diversity::put(task, &terrain, source, &richness)?;
            alpha = (source.engine == Engine::Gillespie).then_some(own);
        }
        source.note_gaps(task);
    }
    Ok(alpha)
}

fn put_from_replicates(task: &mut Task, alpha: Option<Sample>) -> Result<()> {
    let Some(table) = &task.case.gillespie else { return Ok(()) };
    let occupancies = regional::put(task)?;
    if let Some(alpha) = alpha {
        diversity::put_gamma(task, &alpha)?;
    }
    if table.quasi_stationary { lifetime::put(task) } else { risk::put(task, &occupancies) }
}

fn put_web(task: &mut Task) {
    let Some(diets) = &task.case.diets else { return };
    task.results.put(&SPECIES_COUNT, &[], &[diets.species_count() as f64]);
    for (diet, &slot) in diets.prey.iter().zip(&task.species).filter(|(diet, _)| !diet.is_empty()) {
        let mut eats = vec![0.0; diets.species_count()];
        diet.iter().for_each(|&prey| eats[prey] = 1.0);
        task.results.put_by_species(&DIET, &[slot], &eats);
    }
}

fn put_habitat(task: &mut Task) -> Result<()> {
    let habitat = task.habitat;
    let axes = task.schema.size(AXIS);
    task.results.put(&PATCH_COUNT, &[], &[habitat.patches as f64]);
    let degrees = habitat.degrees(0, task.peers);
    for (index, block) in habitat.blocks.iter().enumerate() {
        task.results.put_block(index, &DEGREE, &[], &degrees[block.field.clone()]);
        let mut positions = habitat.positions(block);
        if !positions.is_empty() {
            let own_axes = positions.len() / block.field.len();
            if own_axes < axes {
                let padded = |point: &[f64]| {
                    (0..axes)
                        .map(|axis| point.get(axis).copied().unwrap_or(f64::NAN))
                        .collect::<Vec<_>>()
                };
                positions = positions.chunks(own_axes).flat_map(padded).collect();
            }
            task.results.put_block(index, &POSITION, &[], &positions);
        }
        if let Some(destroyed) = &habitat.destroyed {
            let marks: Vec<f64> =
                destroyed[block.field.clone()].iter().map(|&mark| mark.into()).collect();
            task.results.put_block(index, &DESTROYED, &[], &marks);
        }
    }
    Ok(())
}
