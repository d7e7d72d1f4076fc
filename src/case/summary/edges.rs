//! The edge effects in a case's results.

use super::source::{self, CHAIN_LENGTH, OCCUPANCY, RICHNESS, Source};
use crate::analysis::edge_effects::EdgeEffects;
use crate::analysis::edge_effects::extremes::extremes;
use crate::analysis::edge_effects::terrain::{LONGEST_PROFILE, Terrain};
use crate::analysis::statistics::sample::Sample;
use crate::case::dimension;
use crate::case::schema::Schema;
use crate::case::size::Size;
use crate::case::task::Task;
use crate::case::variable::{ByEngine, Engine, Variable, by_engine};
use crate::error::Result;
use crate::habitat::spec::HabitatSpec;

pub const DISTANCE: &str = "distance";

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
pub const OCCUPANCY_RANGE: ByEngine =
    by_engine!("occupancy_range", &[dimension::SPECIES], "greatest minus least occupancy");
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

pub const OCCUPANCY_RANGE_NOISE: Variable = Variable::real(
    "gillespie_occupancy_range_noise",
    &[dimension::SPECIES],
    "the most that noise is expected to add to the plain range of gillespie_occupancy",
);
pub const RICHNESS_MIN: ByEngine = by_engine!("richness_min", &[], "least richness");
pub const RICHNESS_MID: ByEngine =
    by_engine!("richness_mid", &[], "richness furthest from the boundary");
pub const RICHNESS_MAX: ByEngine = by_engine!("richness_max", &[], "greatest richness");
pub const RICHNESS_MID_DOMAIN_STRENGTH: ByEngine = by_engine!(
    "richness_mid_domain_strength",
    &[],
    "strength of the mid-domain effect in richness, (max - min) / max"
);
pub const RICHNESS_EDGE_LENGTH: ByEngine = by_engine!(
    "richness_edge_length",
    &[],
    "distance from the boundary at which richness has made 95% of its rise"
);
pub const RICHNESS_INTERMEDIATE_DISTANCE: ByEngine = by_engine!(
    "richness_intermediate_distance",
    &[],
    "strength of the intermediate distance effect in richness, (max - min) / (mid - min)"
);
pub const RICHNESS_PROFILE: ByEngine =
    by_engine!("richness_profile", &[DISTANCE], "mean richness at a distance from the boundary");

/// The variables of the edge effects in one field.
struct Effects {
    /// In the order of [`EdgeEffects::values`].
    values: [ByEngine; 6],
    profile: ByEngine,
}

const OF_CHAIN_LENGTH: Effects = Effects {
    values: [
        CHAIN_LENGTH_MIN,
        CHAIN_LENGTH_MID,
        CHAIN_LENGTH_MAX,
        MID_DOMAIN_STRENGTH,
        EDGE_LENGTH,
        INTERMEDIATE_DISTANCE,
    ],
    profile: CHAIN_LENGTH_PROFILE,
};

const OF_RICHNESS: Effects = Effects {
    values: [
        RICHNESS_MIN,
        RICHNESS_MID,
        RICHNESS_MAX,
        RICHNESS_MID_DOMAIN_STRENGTH,
        RICHNESS_EDGE_LENGTH,
        RICHNESS_INTERMEDIATE_DISTANCE,
    ],
    profile: RICHNESS_PROFILE,
};

pub(super) fn declare(size: &Size, engine: Engine, schema: &mut Schema) {
    for variable in
        OF_CHAIN_LENGTH.values.iter().chain(&OF_RICHNESS.values).chain([&OCCUPANCY_RANGE])
    {
        source::declare(variable, engine, schema);
    }
    if engine == Engine::Gillespie {
        schema.add(&OCCUPANCY_RANGE_NOISE);
    }
    if size.depth > 0 {
        for profile in [&OCCUPANCY_PROFILE, &OF_CHAIN_LENGTH.profile, &OF_RICHNESS.profile] {
            source::declare(profile, engine, schema);
        }
        schema.grow(DISTANCE, size.depth.min(LONGEST_PROFILE));
    }
}

/// Stores the effects in chain length and in richness, and returns the field of richness.
pub(super) fn put(task: &mut Task, terrain: &Terrain, source: &Source) -> Result<Option<Sample>> {
    let Some(mut field) = source.read(task, &CHAIN_LENGTH, &[])? else { return Ok(None) };
    let mut effects = measure(task, terrain, &field);
    put_effects(task, source, &OF_CHAIN_LENGTH, &effects);
    let mut missing = gaps(&OF_CHAIN_LENGTH, &effects);
    if *source::richness(task.case) != CHAIN_LENGTH {
        let Some(richness) = source.read(task, &RICHNESS, &[])? else { return Ok(None) };
        field = richness;
        effects = measure(task, terrain, &field);
        missing.extend(gaps(&OF_RICHNESS, &effects));
    }
    put_effects(task, source, &OF_RICHNESS, &effects);
    if source.engine == Engine::Gillespie && !missing.is_empty() {
        task.results.note(format!("{}: {}", reason_for_gaps(task, terrain), missing.join(", ")));
    }
    Ok(Some(field))
}

/// Whether the habitat lies in space and ends somewhere, even if no distances to that are known.
fn has_middle(task: &Task, terrain: &Terrain) -> bool {
    match &task.case.habitat {
        HabitatSpec::Network { layers, .. } => layers[0].positions.is_some(),
        _ => terrain.has_boundary(),
    }
}

fn measure(task: &Task, terrain: &Terrain, field: &Sample) -> EdgeEffects {
    let mut effects = EdgeEffects::of(terrain, field);
    if !field.is_exact() && !has_middle(task, terrain) {
        effects.mid_domain_strength.withhold(0);
    }
    effects
}

fn put_effects(task: &mut Task, source: &Source, variables: &Effects, effects: &EdgeEffects) {
    for (variable, value) in variables.values.iter().zip(effects.values()) {
        source.put(task, variable, &[], value);
    }
    source.put(task, &variables.profile, &[], &effects.profile);
}

/// The names of the stochastic effects that are NaN.
fn gaps(variables: &Effects, effects: &EdgeEffects) -> Vec<&'static str> {
    let all = variables.values.iter().zip(effects.values());
    let missing = all.filter(|(_, value)| value.mean[0].is_nan());
    missing.map(|(variable, _)| variable.gillespie.value.name).collect()
}

fn reason_for_gaps(task: &Task, terrain: &Terrain) -> &'static str {
    if terrain.has_boundary() {
        "edge effects that cannot be told from noise are NaN; a longer gillespie.time or more \
         replicates may resolve them"
    } else if has_middle(task, terrain) {
        "edge effects are NaN where they need distances to a boundary, or cannot be told from noise"
    } else {
        "the habitat has no boundary and no middle, so its edge effects are NaN"
    }
}

/// Stores each species' profile and range, and returns its mean occupancy on the intact patches.
pub(super) fn put_species(
    task: &mut Task,
    terrain: &Terrain,
    source: &Source,
) -> Result<Option<Vec<Sample>>> {
    let slots = task.species.clone();
    let mut means = Vec::new();
    let mut ranges = Vec::new();
    let mut noises = Vec::new();
    for &slot in &slots {
        task.interrupt.check()?;
        let Some(occupancy) = source.read(task, &OCCUPANCY, &[slot])? else { return Ok(None) };
        means.push(occupancy.linear(|row| vec![terrain.mean(row)]));
        let profile = occupancy.linear(|row| terrain.profile(row));
        source.put(task, &OCCUPANCY_PROFILE, &[slot], &profile);
        let mut range = extremes(terrain, &occupancy).linear(|ends| vec![ends[1] - ends[0]]);
        if !occupancy.is_exact() {
            let errors = source.errors(task, &OCCUPANCY, &[slot])?;
            let noise = errors.map_or(f64::NAN, |errors| noise_of_range(terrain, errors));
            // Without parts the range is the plain one.
            if occupancy.deviations.is_empty() && range.mean[0] < 2.0 * noise {
                range.withhold(0);
            }
            noises.push(noise);
        }
        ranges.push(range);
    }
    source.put_at(task, &OCCUPANCY_RANGE, &[], &slots, &ranges, 0);
    if !noises.is_empty() {
        task.results.put_by_species(&OCCUPANCY_RANGE_NOISE, &[], &noises);
    }
    Ok(Some(means))
}

/// The largest of N standard normal numbers is expected to be below √(2 ln N).
fn noise_of_range(terrain: &Terrain, errors: Vec<f64>) -> f64 {
    let variances: Vec<f64> = errors.into_iter().map(|error| error * error).collect();
    2.0 * (2.0 * libm::log(terrain.habitat.patches as f64) * terrain.mean(&variances)).sqrt()
}
