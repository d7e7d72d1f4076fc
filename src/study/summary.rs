//! The task that every case ends with: its habitat, its web, and the edge effects in its results.

use super::size::Size;
use super::work::{Outcome, Work};
use super::{Kind, fold, gillespie, ode, thresholds};
use crate::analysis::edge_effects::{LONGEST_PROFILE, Terrain};
use crate::archive::frames::Task;
use crate::archive::schema::{Schema, Storage};
use crate::error::Result;
use crate::habitat::spread::Spread;
use crate::input::case::Case;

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
pub fn engines(case: &Case) -> Vec<(&'static str, Task)> {
    let ode =
        ((ode::EQUILIBRIUM.count)(case) > 0).then(|| ("ode", ode::EQUILIBRIUM.task(case.index, 0)));
    ode.into_iter()
        .chain(case.gillespie.as_ref().map(|_| ("gillespie", fold::averaging_task(case))))
        .collect()
}

const EDGE_EFFECTS: [(&str, &str); 6] = [
    ("chain_length_min", "least food chain length"),
    ("chain_length_mid", "food chain length furthest from the boundary"),
    ("chain_length_max", "greatest food chain length"),
    ("mid_domain_strength", "strength of the mid-domain effect, (max - min) / max"),
    ("edge_length", "distance from the boundary at which chain length has made 95% of its rise"),
    (
        "intermediate_distance",
        "strength of the intermediate distance effect, (max - min) / (mid - min)",
    ),
];

fn declare(case: &Case, schema: &mut Schema) {
    let size = Size::of(case);
    schema.grow("patch", case.habitat.patches() as usize);
    schema.add_as(
        Storage::Flag,
        "case_complete",
        &[],
        "1 if the case is finished; all its values are missing otherwise",
    );
    schema.add_as(Storage::Count, "patch_count", &[], "number of patches");
    schema.add("degree", &["patch"], "weighted in-degree");
    if size.axes > 0 {
        schema.grow("axis", size.axes);
        schema.add("position", &["patch", "axis"], "coordinates of the patch");
    }
    if case.destruction.is_some() {
        schema.add("destroyed", &["patch"], "1 where the habitat is destroyed");
    }
    if let Some(diets) = &case.diets {
        schema.label("species", &diets.names);
        schema.label("prey", &diets.names);
        schema.add_as(Storage::Count, "species_count", &[], "number of species");
        schema.add_as(
            Storage::Flag,
            "diet",
            &["species", "prey"],
            "1 where the species eats the prey",
        );
    }
    for (engine, _) in engines(case) {
        let mut add = |name: &str, dimensions: &[&str], meaning: &str| {
            schema.add(&format!("{engine}_{name}"), dimensions, meaning)
        };
        EDGE_EFFECTS.iter().for_each(|(name, meaning)| add(name, &[], meaning));
        add("occupancy_range", &["species"], "greatest minus least occupancy, noise included");
        if engine == "gillespie" {
            add(
                "occupancy_range_noise",
                &["species"],
                "the most that noise is expected to add to the occupancy range",
            );
        }
        if size.depth > 0 {
            add(
                "occupancy_profile",
                &["species", "distance"],
                "mean occupancy at a distance from the boundary",
            );
            add(
                "chain_length_profile",
                &["distance"],
                "mean food chain length at a distance from the boundary",
            );
            schema.grow("distance", size.depth.min(LONGEST_PROFILE));
        }
    }
    thresholds::declare_theory(case, schema);
}

fn run(work: &mut Work) -> Result<Outcome> {
    work.put("case_complete", &[], &[1.0]);
    put_habitat(work)?;
    if let Some(diets) = &work.case.diets {
        work.put("species_count", &[], &[diets.species_count() as f64]);
        for (diet, slot) in
            diets.prey.iter().zip(work.species.clone()).filter(|(diet, _)| !diet.is_empty())
        {
            let eats: Vec<f64> =
                (0..diets.species_count()).map(|prey| diet.contains(&prey).into()).collect();
            work.put_by_species("diet", &[slot], &eats);
        }
    }
    let engines = engines(work.case);
    if !engines.is_empty() {
        let terrain = Terrain::new(work.habitat, work.peers);
        engines
            .into_iter()
            .try_for_each(|(engine, task)| put_edge_effects(work, &terrain, engine, task))?;
    }
    thresholds::put_theory(work);
    work.finish()
}

fn put_habitat(work: &mut Work) -> Result<()> {
    let (habitat, axes) = (work.habitat, work.schema.size("axis"));
    work.put("patch_count", &[], &[habitat.patches as f64]);
    let degrees = Spread::new(habitat, work.peers).degrees(0);
    for (index, block) in habitat.blocks.iter().enumerate() {
        work.put_block(index, "degree", &[], &degrees[block.field.clone()])?;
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
            work.put_block(index, "position", &[], &positions)?;
        }
        if let Some(destroyed) = &habitat.destroyed {
            let marks: Vec<f64> =
                destroyed[block.field.clone()].iter().map(|&mark| mark.into()).collect();
            work.put_block(index, "destroyed", &[], &marks)?;
        }
    }
    Ok(())
}

fn put_edge_effects(work: &mut Work, terrain: &Terrain, engine: &str, task: Task) -> Result<()> {
    let (name, is_noisy) = (|name: &str| format!("{engine}_{name}"), engine == "gillespie");
    let put_profile = |work: &mut Work, of: &str, index: &[usize], profile: &[f64]| {
        if !profile.is_empty() {
            work.put(&name(&format!("{of}_profile")), index, profile);
        }
    };
    let effects = {
        let half = is_noisy
            .then(|| work.read_field(task, gillespie::HALF_CHAIN_LENGTH, &[]))
            .transpose()?;
        terrain.edge_effects(&work.read_field(task, &name("chain_length"), &[])?, half.as_deref())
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
        .for_each(|((effect, _), value)| work.put(&name(effect), &[], &[value]));
    put_profile(work, "chain_length", &[], &effects.profile);
    let (mut ranges, mut noise) = (Vec::new(), Vec::new());
    for slot in work.species.clone() {
        let occupancy = work.read_field(task, &name("occupancy"), &[slot])?;
        let [least, greatest] = terrain.extremes(&occupancy);
        ranges.push(greatest - least);
        put_profile(work, "occupancy", &[slot], &terrain.profile(&occupancy));
        if is_noisy {
            let mut variances = work.read_field(task, "gillespie_occupancy_se", &[slot])?;
            variances.iter_mut().for_each(|error| *error *= *error);
            // The largest of N standard normal numbers is expected to be below √(2 ln N).
            noise.push(
                2.0 * (2.0
                    * libm::log(work.habitat.patches as f64)
                    * work.habitat.mean(work.peers, &variances))
                .sqrt(),
            );
        }
    }
    work.put_by_species(&name("occupancy_range"), &[], &ranges);
    if is_noisy {
        work.put_by_species("gillespie_occupancy_range_noise", &[], &noise);
    }
    Ok(())
}
