//! The models that a search tries, one for each value of its key.

use super::table::{Thresholds, colonization_unit};
use crate::analysis::threshold_search::Span;
use crate::case::Case;
use crate::case::ode::given_web;
use crate::case::patch_model::PatchModel;
use crate::case::prepare::{self, HabitatCache, Prepared};
use crate::case::size::{Demand, Size};
use crate::case::task::Task;
use crate::engine::Model;
use crate::error::{Result, require};

pub fn table(case: &Case) -> &Thresholds {
    case.thresholds.as_ref().expect("the case has [thresholds]")
}

fn patch_model(case: &Case) -> &PatchModel {
    case.patch_model.as_ref().expect("[thresholds] needs a patch model")
}

/// The case with another value of the key, and the same species.
fn variant(case: &Case, key: &str, value: f64) -> Result<Case> {
    let within = |error: crate::error::Error| error.within(format!("thresholds.key at {value}"));
    let mut variant = case.with(&[(key, value)]).map_err(within)?;
    prepare::set_levels(&mut variant, given_web(case).species_count());
    variant.patch_model.iter_mut().for_each(|model| model.web.is_auto = false);
    require!(
        given_web(&variant).names == given_web(case).names,
        "thresholds.key = {key:?} changes which species there are; scan it instead"
    );
    Ok(variant)
}

/// What the costliest trial takes. Refuses a span whose ends the study does not allow.
pub fn trial_demand(
    case: &Case,
    size: &Size,
    of: fn(&Case, &Size) -> Result<Demand>,
) -> Result<Demand> {
    let Thresholds { key, from, to, .. } = table(case);
    let Some(key) = key else {
        let base = patch_model(case).web.base;
        require!(
            base.colonization.min(base.extinction) > 0.0,
            "[thresholds] scales the colonization rate against the extinction rate, so both must be above zero"
        );
        return of(case, size);
    };
    let mut most = Demand::default();
    for value in [*from, *to] {
        let variant = variant(case, key, value)?;
        let size = Size::of(&variant);
        let trial = of(&variant, &size)?;
        most.seconds = most.seconds.max(trial.seconds + size.habitat.seconds);
        most.shared = most.shared.max(trial.shared + size.habitat.shared);
        most.each = most.each.max(trial.each + size.habitat.each);
    }
    Ok(most)
}

/// In the units of the key. `precision` is the engine's default.
pub fn span(task: &Task, precision: f64) -> Span {
    let Thresholds { ref key, from, to, steps, spacing, .. } = *table(task.case);
    let unit = if key.is_some() { 1.0 } else { colonization_unit(task) };
    // Both ends are allowed, so a key that refuses a fraction between them is a count.
    let fraction = from + (to - from) / std::f64::consts::E;
    let is_whole = key.as_ref().is_some_and(|key| variant(task.case, key, fraction).is_err());
    Span { from: from * unit, to: to * unit, steps, spacing, is_whole, precision }
}

/// Runs a trial on the model at a value. All ranks must call it.
pub fn try_at<T>(
    task: &Task,
    habitats: &mut HabitatCache,
    value: f64,
    trial: impl FnOnce(Model) -> Result<T>,
) -> Result<T> {
    let Some(key) = &table(task.case).key else {
        let factor = value / task.patch_model().web.base.colonization;
        return trial(task.model(&task.web().with_colonization_scaled(|_| factor)));
    };
    let blocks = (!task.is_uncut).then(|| task.habitat.cut.block_count());
    let prepared =
        Prepared::new(variant(task.case, key, value)?, blocks, habitats, task.interrupt)?;
    let PatchModel { web, start, .. } = patch_model(&prepared.case);
    let web = web.on(&prepared.habitat);
    trial(Model { web: &web, habitat: &prepared.habitat, peers: task.peers, start })
}
