//! Richness by trophic level, diversity and connectance. Means are over the intact patches.

use super::regional::over_replicates;
use super::source::{self, LOCAL_LINKS, OCCUPANCY, Source};
use crate::analysis::edge_effects::terrain::Terrain;
use crate::analysis::statistics::sample::Sample;
use crate::case::gillespie::REGIONAL_RICHNESS;
use crate::case::schema::Schema;
use crate::case::task::Task;
use crate::case::variable::{ByEngine, Engine, by_engine};
use crate::case::{Case, dimension, fold};
use crate::error::Result;

/// A whole trophic level, from 1.
pub const LEVEL: &str = "level";

pub const ALPHA: ByEngine = by_engine!("alpha_diversity", &[], "mean number of species in a patch");
pub const GAMMA: ByEngine =
    by_engine!("gamma_diversity", &[], "mean number of species in the whole habitat");
pub const BETA: ByEngine = by_engine!("beta_diversity", &[], "gamma over alpha diversity");
pub const LEVEL_RICHNESS: ByEngine = by_engine!(
    "level_richness",
    &[LEVEL, dimension::PATCH],
    "mean number of species of the trophic level"
);
pub const MEAN_LEVEL_RICHNESS: ByEngine = by_engine!(
    "mean_level_richness",
    &[LEVEL],
    "number of species of the trophic level, averaged over patches"
);
pub const MEAN_LOCAL_LINKS: ByEngine = by_engine!(
    "mean_local_links",
    &[],
    "number of feeding links in a patch, averaged over patches"
);
pub const CONNECTANCE: ByEngine =
    by_engine!("connectance", &[dimension::PATCH], "local links over squared richness");
pub const MEAN_CONNECTANCE: ByEngine =
    by_engine!("mean_connectance", &[], "mean local links over squared alpha diversity");

/// The species of each whole trophic level.
pub(super) fn levels(case: &Case) -> Vec<Vec<usize>> {
    let of_species = case.diets.as_ref().map(|diets| diets.whole_levels()).unwrap_or_default();
    let mut levels = vec![Vec::new(); of_species.iter().copied().max().unwrap_or(0)];
    of_species.iter().enumerate().for_each(|(species, level)| levels[level - 1].push(species));
    levels
}

/// Whether the levels' fields say anything that those of the species do not.
fn are_shared(levels: &[Vec<usize>]) -> bool {
    levels.iter().any(|level| level.len() > 1)
}

pub(super) fn label_levels(count: usize, schema: &mut Schema) {
    schema.label(LEVEL, &(1..=count).map(|level| level.to_string()).collect::<Vec<_>>());
}

pub(super) fn declare(case: &Case, engine: Engine, schema: &mut Schema) {
    let levels = levels(case);
    label_levels(levels.len(), schema);
    let always = [
        &ALPHA,
        &BETA,
        &GAMMA,
        &MEAN_LEVEL_RICHNESS,
        &MEAN_LOCAL_LINKS,
        &CONNECTANCE,
        &MEAN_CONNECTANCE,
    ];
    for variable in always.into_iter().chain(are_shared(&levels).then_some(&LEVEL_RICHNESS)) {
        source::declare(variable, engine, schema);
    }
}

/// Stores connectance, alpha diversity, and the mean field's beta and gamma. Returns alpha.
pub(super) fn put(
    task: &mut Task,
    terrain: &Terrain,
    source: &Source,
    richness: &Sample,
) -> Result<Sample> {
    let alpha = richness.linear(|row| vec![terrain.mean(row)]);
    source.put(task, &ALPHA, &[], &alpha);
    if let Some(links) = source.read(task, &LOCAL_LINKS, &[])? {
        let mean_links = links.linear(|row| vec![terrain.mean(row)]);
        source.put(task, &MEAN_LOCAL_LINKS, &[], &mean_links);
        source.put(task, &MEAN_CONNECTANCE, &[], &connectance(&mean_links, &alpha));
        if task.case.keeps(CONNECTANCE.of(source.engine)) {
            source.put_field(task, &CONNECTANCE, &[], &connectance(&links, richness));
        }
    }
    if source.engine == Engine::Ode {
        let gamma = mean_field_gamma(task, source)?;
        task.results.put(&GAMMA.ode, &[], &[gamma]);
        task.results.put(&BETA.ode, &[], &[gamma / alpha.mean[0]]);
    }
    Ok(alpha)
}

/// `occupancies` are the species' means over the intact patches.
pub(super) fn put_levels(task: &mut Task, source: &Source, occupancies: &[Sample]) -> Result<()> {
    let levels = levels(task.case);
    let mut means = vec![Sample::exact(vec![0.0]); levels.len()];
    for (mean, level) in means.iter_mut().zip(&levels) {
        level.iter().for_each(|&species| mean.add(&occupancies[species]));
    }
    let slots: Vec<usize> = (0..levels.len()).collect();
    source.put_at(task, &MEAN_LEVEL_RICHNESS, &[], &slots, &means, 0);
    let by_patch = LEVEL_RICHNESS.of(source.engine);
    if task.schema.variable(by_patch.name).is_none() || !task.case.keeps(by_patch) {
        return Ok(());
    }
    for (slot, level) in levels.iter().enumerate() {
        let mut richness = Sample::exact(vec![0.0; task.habitat.own_patches()]);
        for &species in level {
            task.interrupt.check()?;
            let occupancy = source.read(task, &OCCUPANCY, &[task.species[species]])?;
            occupancy.iter().for_each(|occupancy| richness.add(occupancy));
        }
        source.put_field(task, &LEVEL_RICHNESS, &[slot], &richness);
    }
    Ok(())
}

/// That of the mean local web. With less than one species on average there is no such web.
fn connectance(links: &Sample, richness: &Sample) -> Sample {
    let mut connectance = Sample::smooth([links, richness], |[links, richness]| {
        links.iter().zip(richness).map(|(links, richness)| links / (richness * richness)).collect()
    });
    let places = 0..richness.mean.len();
    places
        .filter(|&place| richness.mean[place] < 1.0)
        .for_each(|place| connectance.withhold(place));
    connectance
}

/// The mean field takes patches as independent, so a species is absent from all with the product
/// of the chances.
fn mean_field_gamma(task: &Task, source: &Source) -> Result<f64> {
    let mut gamma = 0.0;
    for &slot in &task.species {
        let Some(occupancy) = source.read(task, &OCCUPANCY, &[slot])? else { return Ok(f64::NAN) };
        let log_absent = |occupancy: &f64| libm::log1p(-occupancy.clamp(0.0, 1.0));
        let sum =
            |block: std::ops::Range<usize>| occupancy.mean[block].iter().map(log_absent).sum();
        gamma -= libm::expm1(task.habitat.sum_blocks(task.peers, sum));
    }
    Ok(gamma)
}

/// Stores Gillespie's gamma and beta diversity. It is for one rank alone.
pub(super) fn put_gamma(task: &mut Task, alpha: &Sample) -> Result<()> {
    let gamma = over_replicates(task, &REGIONAL_RICHNESS, |variable, replicate| {
        task.results.read(fold::run_task(task.case, replicate), variable, &[replicate], 1)
    })?;
    let beta = gamma.mean[0] / alpha.mean[0];
    // The two rise and fall together, so taking them as independent errs on the safe side.
    let error = libm::hypot(gamma.error[0], beta * alpha.errors()[0]) / alpha.mean[0];
    task.results.put(&GAMMA.gillespie.value, &[], &gamma.mean);
    task.results.put(&GAMMA.gillespie.error, &[], &gamma.error);
    task.results.put(&BETA.gillespie.value, &[], &[beta]);
    task.results.put(&BETA.gillespie.error, &[], &[error]);
    Ok(())
}
