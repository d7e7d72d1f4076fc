//! The task that every case ends with: its habitat, its web, and the edge effects in its results.

use super::schema::Schema;
use super::size::Size;
use super::task::Task;
use super::task::TaskId;
use super::variable::Variable;
use super::variable::{ByEngine, Engine, by_engine};
use super::{Case, dimension};
use super::{Kind, fold, gillespie, ode, thresholds};
use crate::analysis::edge_effects::{LONGEST_PROFILE, Terrain};
use crate::error::Result;
use crate::habitat::spread::Spread;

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
pub const OCCUPANCY_RANGE_NOISE: Variable = Variable::real(
    "gillespie_occupancy_range_noise",
    &[dimension::SPECIES],
    "the most that noise is expected to add to the occupancy range",
);
pub const DISTANCE: &str = "distance";
pub const OCCUPANCY: ByEngine = ByEngine { ode: ode::OCCUPANCY, gillespie: gillespie::OCCUPANCY };
pub const CHAIN_LENGTH: ByEngine =
    ByEngine { ode: ode::CHAIN_LENGTH, gillespie: gillespie::CHAIN_LENGTH };
pub const CHAIN_LENGTH_MIN: ByEngine =
    by_engine!("chain_length_min", &[], "least food chain length");
pub const CHAIN_LENGTH_MID: ByEngine =
    by_engine!("chain_length_mid", &[], "food chain length furthest from the boundary");
pub const CHAIN_LENGTH_MAX: ByEngine =
    by_engine!("chain_length_max", &[], "greatest food chain length");
pub const MID_DOMAIN_STRENGTH: ByEngine =
    by_engine!("mid_domain_strength", &[], "strength of the mid-domain effect, (max - min) / max");
pub const EDGE_LENGTH: ByEngine = by_engine!(
    "edge_length",
    &[],
    "distance from the boundary at which chain length has made 95% of its rise"
);
pub const INTERMEDIATE_DISTANCE: ByEngine = by_engine!(
    "intermediate_distance",
    &[],
    "strength of the intermediate distance effect, (max - min) / (mid - min)"
);
pub const OCCUPANCY_RANGE: ByEngine = by_engine!(
    "occupancy_range",
    &[dimension::SPECIES],
    "greatest minus least occupancy, noise included"
);
pub const OCCUPANCY_PROFILE: ByEngine = by_engine!(
    "occupancy_profile",
    &[dimension::SPECIES, DISTANCE],
    "mean occupancy at a distance from the boundary"
);
pub const CHAIN_LENGTH_PROFILE: ByEngine = by_engine!(
    "chain_length_profile",
    &[DISTANCE],
    "mean food chain length at a distance from the boundary"
);

pub const SUMMARY: Kind = Kind {
    code: 8,
    name: "summary",
    stage: 2,
    count: |_| 1,
    declare,
    demand: |_, size| Ok(size.of_fields(5.0, 2.0 + 10.0 * size.species / size.sum_cost)),
    run,
};

/// Each engine with patch-resolved averages, and the task that holds them.
pub fn engines(case: &Case) -> Vec<(Engine, TaskId)> {
    let ode = ((ode::EQUILIBRIUM.count)(case) > 0)
        .then(|| (Engine::Ode, ode::EQUILIBRIUM.task(case.index, 0)));
    ode.into_iter()
        .chain(case.gillespie.as_ref().map(|_| (Engine::Gillespie, fold::averaging_task(case))))
        .collect()
}

const EDGE_EFFECTS: [ByEngine; 6] = [
    CHAIN_LENGTH_MIN,
    CHAIN_LENGTH_MID,
    CHAIN_LENGTH_MAX,
    MID_DOMAIN_STRENGTH,
    EDGE_LENGTH,
    INTERMEDIATE_DISTANCE,
];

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
    for (engine, _) in engines(case) {
        EDGE_EFFECTS.iter().for_each(|effect| schema.add(effect.of(engine)));
        schema.add(OCCUPANCY_RANGE.of(engine));
        if engine == Engine::Gillespie {
            schema.add(&OCCUPANCY_RANGE_NOISE);
        }
        if size.depth > 0 {
            schema.add(OCCUPANCY_PROFILE.of(engine));
            schema.add(CHAIN_LENGTH_PROFILE.of(engine));
            schema.grow(DISTANCE, size.depth.min(LONGEST_PROFILE));
        }
    }
    thresholds::declare_theory(case, schema);
}

fn run(task: &mut Task) -> Result<()> {
    task.results.put(&CASE_COMPLETE, &[], &[1.0]);
    put_habitat(task)?;
    if let Some(diets) = &task.case.diets {
        task.results.put(&SPECIES_COUNT, &[], &[diets.species_count() as f64]);
        for (diet, slot) in
            diets.prey.iter().zip(task.species.clone()).filter(|(diet, _)| !diet.is_empty())
        {
            let eats: Vec<f64> =
                (0..diets.species_count()).map(|prey| diet.contains(&prey).into()).collect();
            task.results.put_by_species(&DIET, &[slot], &eats);
        }
    }
    let engines = engines(task.case);
    if !engines.is_empty() {
        let terrain = Terrain::new(task.habitat, task.peers);
        engines
            .into_iter()
            .try_for_each(|(engine, source)| put_edge_effects(task, &terrain, engine, source))?;
    }
    thresholds::put_theory(task);
    Ok(())
}

fn put_habitat(task: &mut Task) -> Result<()> {
    let (habitat, axes) = (task.habitat, task.schema.size(AXIS));
    task.results.put(&PATCH_COUNT, &[], &[habitat.patches as f64]);
    let degrees = Spread::new(habitat, task.peers).degrees(0);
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

fn put_edge_effects(
    task: &mut Task,
    terrain: &Terrain,
    engine: Engine,
    source: TaskId,
) -> Result<()> {
    let is_noisy = engine == Engine::Gillespie;
    let put_profile = |task: &mut Task, of: &ByEngine, index: &[usize], profile: &[f64]| {
        if !profile.is_empty() {
            task.results.put(of.of(engine), index, profile);
        }
    };
    let effects = {
        let half = is_noisy
            .then(|| task.results.read_field(source, &gillespie::HALF_CHAIN_LENGTH, &[]))
            .transpose()?;
        terrain.edge_effects(
            &task.results.read_field(source, CHAIN_LENGTH.of(engine), &[])?,
            half.as_deref(),
        )
    };
    let values = [
        effects.min,
        effects.mid,
        effects.max,
        effects.mid_domain_strength,
        effects.edge_length,
        effects.intermediate_distance,
    ];
    EDGE_EFFECTS
        .iter()
        .zip(values)
        .for_each(|(effect, value)| task.results.put(effect.of(engine), &[], &[value]));
    put_profile(task, &CHAIN_LENGTH_PROFILE, &[], &effects.profile);
    let (mut ranges, mut noise) = (Vec::new(), Vec::new());
    for slot in task.species.clone() {
        let occupancy = task.results.read_field(source, OCCUPANCY.of(engine), &[slot])?;
        let [least, greatest] = terrain.extremes(&occupancy);
        ranges.push(greatest - least);
        put_profile(task, &OCCUPANCY_PROFILE, &[slot], &terrain.profile(&occupancy));
        if is_noisy {
            let mut variances =
                task.results.read_field(source, &gillespie::OCCUPANCY.error, &[slot])?;
            variances.iter_mut().for_each(|error| *error *= *error);
            // The largest of N standard normal numbers is expected to be below √(2 ln N).
            noise.push(
                2.0 * (2.0
                    * libm::log(task.habitat.patches as f64)
                    * task.habitat.mean(task.peers, &variances))
                .sqrt(),
            );
        }
    }
    task.results.put_by_species(OCCUPANCY_RANGE.of(engine), &[], &ranges);
    if is_noisy {
        task.results.put_by_species(&OCCUPANCY_RANGE_NOISE, &[], &noise);
    }
    Ok(())
}
