//! Which patches matter: what each species would lose with each, and which to protect or restore.

mod removal;
mod settings;

pub use removal::REMOVAL;
pub use settings::Importance;

use super::ode::{self, equilibrium_demand};
use super::schema::Schema;
use super::size::{Demand, Size};
use super::task::Task;
use super::variable::Variable;
use super::{Case, Kind, dimension};
use crate::analysis::importance::greedy::{self, Aim, Request};
use crate::analysis::importance::{self as analysis, ranks};
use crate::engine::Model;
use crate::engine::ode::stop::StopCheck;
use crate::engine::ode::{Equilibrium, Outcome};
use crate::error::Result;
use crate::peers::Combine;
use settings::{experiment, table};

/// The number of patches picked so far, from none.
pub const PICKS: &str = "picks";

pub const BY_REMOVAL: Variable = Variable::real(
    "importance_removal",
    &[dimension::SPECIES, dimension::PATCH],
    "regional occupancy that the species loses if the patch is destroyed",
);
pub const BY_ADJOINT: Variable = Variable::real(
    "importance_adjoint",
    &[dimension::SPECIES, dimension::PATCH],
    "regional occupancy that the species loses with the patch, to first order",
);
pub const RANK_CORRELATION: Variable = Variable::real(
    "importance_rank_correlation",
    &[dimension::SPECIES],
    "rank correlation of the first-order importance with that by removal",
);
pub const PROTECT_ORDER: Variable = Variable::real(
    "importance_protect_order",
    &[dimension::PATCH],
    "place of the patch among those to protect, from 1",
);
pub const PROTECT_REGIONAL: Variable = Variable::real(
    "importance_protect_regional",
    &[PICKS],
    "regional occupancy if the first so many patches to protect are lost",
);
pub const RESTORE_ORDER: Variable = Variable::real(
    "importance_restore_order",
    &[dimension::PATCH],
    "place of the patch among those to restore, from 1",
);
pub const RESTORE_REGIONAL: Variable = Variable::real(
    "importance_restore_regional",
    &[PICKS],
    "regional occupancy once the first so many patches are restored",
);

/// Differences in importance below this are the solver's error.
const NOISE: f64 = 1e-10;

pub const IMPORTANCE: Kind = Kind {
    code: 21,
    name: "importance",
    stage: 1,
    count: |case| case.importance.is_some().into(),
    declare,
    demand,
    run,
};

/// The greedy choices of a case, with the variables for their order and their effect.
fn choices(case: &Case) -> impl Iterator<Item = (Request, &'static Variable, &'static Variable)> {
    let Importance { protect, restore, candidates, ref species, .. } = *table(case);
    let species = species.as_ref().map_or(0, |listed| listed[0]);
    let request = |aim, count| Request { aim, species, count, candidates };
    [
        (request(Aim::Protect, protect), &PROTECT_ORDER, &PROTECT_REGIONAL),
        (request(Aim::Restore, restore), &RESTORE_ORDER, &RESTORE_REGIONAL),
    ]
    .into_iter()
    .filter(|(request, ..)| request.count > 0)
}

fn declare(case: &Case, schema: &mut Schema) {
    schema.add(&BY_ADJOINT);
    if table(case).removals > 0 {
        schema.add(&BY_REMOVAL);
        schema.add(&RANK_CORRELATION);
    }
    for (request, order, regional) in choices(case) {
        schema.grow(PICKS, request.count + 1);
        schema.add(order);
        schema.add(regional);
    }
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let one = equilibrium_demand(case, size)?;
    let adjoints = table(case).species.as_ref().map_or(size.species, |listed| listed.len() as f64);
    let trials: usize = choices(case).map(|(r, ..)| r.count * (r.candidates + 3)).sum();
    let seconds = (1.0 + 2.0 * adjoints + trials as f64) * one.seconds;
    Ok(Demand { seconds, shared: 2.0 * (one.shared + size.habitat.shared), ..one })
}

fn run(task: &mut Task) -> Result<()> {
    let web = task.web();
    let model = task.model(&web);
    let interrupt = task.interrupt;
    let stop = || interrupt.check();
    let ode = ode::table(task.case);
    let settings = analysis::precise(&ode.settings);
    let mut equilibrium = Equilibrium::new(model, ode.closure, &settings, &stop)?;
    task.drive(&mut equilibrium)?;
    if equilibrium.convergence().outcome != Outcome::Stable {
        task.results.warn("importance is left out, since the mean field reaches no stable state");
        return Ok(());
    }
    let regional = equilibrium.regional();
    put_importance(task, &mut equilibrium, &regional)?;
    drop(equilibrium);
    for (request, order, effect) in choices(task.case) {
        let effects = put_choice(task, model, &stop, request, order)?;
        task.results.put(effect, &[], &[vec![regional[request.species]], effects].concat());
    }
    if table(task.case).is_removal_skipped {
        task.results.note(
            "on so many patches only importance_adjoint is found; importance.removal = 100 checks \
             it on a sample, and true removes every patch",
        );
    }
    Ok(())
}

fn put_importance(task: &mut Task, equilibrium: &mut Equilibrium, regional: &[f64]) -> Result<()> {
    let all = || (0..regional.len()).collect();
    let listed: Vec<usize> = table(task.case).species.clone().unwrap_or_else(all);
    let mut correlations = vec![f64::NAN; regional.len()];
    analysis::first_order(equilibrium, &listed, |species, field| {
        put_field(task, &BY_ADJOINT, &[task.species[species]], &field);
        if task.peers.any(field.iter().any(|value| value.is_nan())) {
            task.results
                .warn("importance_adjoint is NaN for a species that is too near its threshold");
            return Ok(());
        }
        correlations[species] = correlation(task, &field, species, regional[species])?;
        Ok(())
    })?;
    for species in (0..regional.len()).filter(|_| table(task.case).removals > 0) {
        let losses = removal::losses(task, species, regional[species])?;
        put_field(task, &BY_REMOVAL, &[task.species[species]], &sparse_field(task, &losses));
    }
    task.results.put_by_species(&RANK_CORRELATION, &[], &correlations);
    Ok(())
}

/// Of the first-order importance with that by removal, over the intact patches that have both.
fn correlation(task: &Task, first_order: &[f64], species: usize, regional: f64) -> Result<f64> {
    let losses = removal::losses(task, species, regional)?;
    let own = |&(patch, _): &(u64, f64)| {
        let place = task.habitat.place_of(patch).filter(|&place| !task.habitat.is_destroyed(place));
        place.map_or(f64::MIN, |place| first_order[place])
    };
    let mut estimates: Vec<f64> = losses.iter().map(own).collect();
    task.peers.combine(&mut estimates, Combine::Max);
    let pairs = estimates.into_iter().zip(losses).filter(|&(estimate, _)| estimate > f64::MIN);
    let (estimates, exact): (Vec<f64>, Vec<f64>) = pairs.map(|(a, (_, b))| (a, b)).unzip();
    Ok(ranks::correlation(&estimates, &exact, NOISE))
}

/// Returns the species' regional occupancy after each pick.
fn put_choice(
    task: &mut Task,
    model: Model,
    stop: StopCheck,
    request: Request,
    order: &Variable,
) -> Result<Vec<f64>> {
    let (picks, is_sound) = greedy::choose(experiment(task, model, stop), request)?;
    let places: Vec<(u64, f64)> =
        (1..).zip(&picks).map(|(n, pick)| (pick.patch, n.into())).collect();
    put_field(task, order, &[], &sparse_field(task, &places));
    if picks.len() < request.count {
        task.results.note(format!(
            "{} ends after {} patches: no more are left",
            order.name,
            picks.len()
        ));
    }
    if !is_sound {
        task.results.warn(format!("{} is rough: some trials reached no stable state", order.name));
    }
    Ok(picks.iter().map(|pick| pick.regional).collect())
}

/// A field with values on the given patches, and NaN on the others.
fn sparse_field(task: &Task, values: &[(u64, f64)]) -> Vec<f64> {
    let mut field = vec![f64::NAN; task.habitat.own_patches()];
    for &(patch, value) in values {
        task.habitat.place_of(patch).into_iter().for_each(|place| field[place] = value);
    }
    field
}

fn put_field(task: &mut Task, variable: &Variable, index: &[usize], field: &[f64]) {
    for (number, block) in task.habitat.blocks.iter().enumerate() {
        task.results.put_block(number, variable, index, &field[block.field.clone()]);
    }
}
