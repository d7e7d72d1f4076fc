//! Warns where species are lost for a reason that the study's author did not choose.

use super::patch_model::PatchModel;
use super::task::Task;
use super::{gillespie, ode};
use crate::engine::start::{self, Start};
use crate::error::Result;
use crate::web::Web;

/// The replicates that are looked at.
const MOST_REPLICATES: usize = 100;
/// A species whose mean-field occupancy is below this is absent.
const LEAST_OCCUPANCY: f64 = 1e-8;
/// A population that starts on fewer patches than this often dies out by chance alone.
const FEW_PATCHES: f64 = 5.0;
/// How many local lifetimes count as the beginning of a run.
const EARLY_LIFETIMES: f64 = 3.0;

/// For the task that a case ends with.
pub fn review(task: &mut Task) -> Result<()> {
    let Some(model) = &task.case.patch_model else { return Ok(()) };
    let founding = sparse_founding(task, model);
    if model.web.ranked_by_rows.is_empty() && founding.is_none() {
        return Ok(());
    }
    let loss_times = loss_times(task)?;
    let warnings = [
        of_ranking(model, &lost_species(task, &loss_times)?),
        founding.and_then(|patches| of_start(task, &model.web.web, patches, &loss_times)),
    ];
    warnings.into_iter().flatten().for_each(|warning| task.results.warn(warning));
    Ok(())
}

/// By replicate and species. NaN for a survivor.
fn loss_times(task: &Task) -> Result<Vec<Vec<f64>>> {
    let replicates = (gillespie::REPLICATE.count)(task.case).min(MOST_REPLICATES);
    let read = |replicate| {
        let source = gillespie::REPLICATE.task(task.case.index, replicate);
        task.results.read_by_species(source, &gillespie::EXTINCTION_TIME, &[replicate])
    };
    (0..replicates).map(read).collect()
}

/// Marks the species that the mean field lacks, or without that, those that most replicates lose.
fn lost_species(task: &Task, loss_times: &[Vec<f64>]) -> Result<Vec<bool>> {
    if (ode::EQUILIBRIUM.count)(task.case) > 0 {
        let source = ode::EQUILIBRIUM.task(task.case.index, 0);
        let regional = task.results.read_by_species(source, &ode::REGIONAL, &[])?;
        return Ok(regional.into_iter().map(|occupancy| occupancy < LEAST_OCCUPANCY).collect());
    }
    let losses =
        |species: usize| loss_times.iter().filter(|times| !times[species].is_nan()).count();
    Ok((0..task.species.len()).map(|species| 2 * losses(species) > loss_times.len()).collect())
}

/// Looks for species that are lost while their prey lives on, and feeds a rival that the file's
/// order put ahead of them.
fn of_ranking(model: &PatchModel, is_lost: &[bool]) -> Option<String> {
    let web = &model.web.web;
    let winner = |link: usize| {
        let rivals = web.ranking(web.links[link].prey).iter().take_while(|&&other| other != link);
        rivals.map(|&other| web.links[other].consumer).find(|&rival| !is_lost[rival])
    };
    let is_excluded = |&link: &usize| {
        let own = &web.links[link];
        is_lost[own.consumer]
            && own.prey.is_none_or(|prey| !is_lost[prey])
            && winner(link).is_some()
    };
    let excluded: Vec<usize> =
        model.web.ranked_by_rows.iter().copied().filter(is_excluded).collect();
    let &first = excluded.first()?;
    let mut is_victim = vec![false; web.species_count()];
    excluded.iter().for_each(|&link| is_victim[web.links[link].consumer] = true);
    for &prey in &web.order {
        for consumer in web.ranking(Some(prey)).iter().map(|&link| web.links[link].consumer) {
            is_victim[consumer] |= is_victim[prey] && is_lost[consumer];
        }
    }
    let rivals = match web.links[first].prey {
        None => "basal species",
        Some(_) => "consumers of one prey",
    };
    Some(format!(
        "{} of {} species die because {rivals} exclude each other in the order of the web's file: \
         \"{}\" ousts \"{}\", for one. Say who wins in [web.ranking], or let a patch hold a whole \
         web with web.rule = \"any_prey\"",
        is_victim.iter().filter(|&&is| is).count(),
        web.species_count(),
        web.names[winner(first)?],
        web.names[web.links[first].consumer],
    ))
}

/// The patches on which each founder of a random start is expected, if they are few and a fuller
/// start or another rule would give it many more.
fn sparse_founding(task: &Task, model: &PatchModel) -> Option<f64> {
    let web = &model.web.web;
    let Start::Random { occupancy } = model.start else { return None };
    if task.case.gillespie.is_none() || web.has_immigration() || occupancy == 0.0 {
        return None;
    }
    let share = occupancy / start::founders(web).len() as f64;
    let patches = share * task.habitat.patches as f64;
    (patches < FEW_PATCHES && share <= 0.25).then_some(patches)
}

fn of_start(task: &Task, web: &Web, patches: f64, loss_times: &[Vec<f64>]) -> Option<String> {
    let slowest = web.links.iter().map(|link| link.rates.extinction).fold(f64::MAX, f64::min);
    let held_back = &task.case.events.held_back;
    let is_lost_early = |species: &usize| {
        !held_back.contains(species)
            && loss_times.iter().any(|times| times[*species] * slowest < EARLY_LIFETIMES)
    };
    let count = (0..web.species_count()).filter(is_lost_early).count();
    (count > 0).then(|| {
        format!(
            "{count} of {} species were lost at the very beginning of some run, which may be an \
             artefact of the random start: it puts a species on as few as {patches:.1} patches. \
             Raise start.occupancy, or set start.from = \"mean_field\"",
            web.species_count()
        )
    })
}
