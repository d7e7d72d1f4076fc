//! The `set` of an event: which keys can change in the middle of a run.

use crate::case::Case;
use crate::case::events::{Event, Timing};
use crate::case::origin::Setting;
use crate::error::{Result, require};
use crate::web::{Link, Rule, Web};
use toml::{Table, Value};

/// The keys of `[biomass]` that describe the run, and not the model.
const OF_BIOMASS_RUN: [&str; 15] = [
    "model",
    "time",
    "assess",
    "replicates",
    "isolated",
    "start",
    "perturbation",
    "series",
    "snapshots",
    "tolerance",
    "max_steps",
    "threshold",
    "cut_off",
    "stop_at_extinction",
    "synchrony",
];

/// Spells keys out in full where TOML has read their dots as nested tables. A key in quotes takes
/// its value whole.
pub fn flattened(prefix: &str, table: &Table) -> Vec<Setting> {
    let spelled = |(name, value): (&String, &Value)| match value {
        Value::Table(inner) if !name.contains('.') => flattened(&format!("{prefix}{name}."), inner),
        _ => vec![(format!("{prefix}{name}"), value.clone())],
    };
    table.iter().flat_map(spelled).collect()
}

/// Builds the case as each event leaves it, so that none can fail once the run has begun.
pub fn check_settings(case: &Case) -> Result<()> {
    let first_time = |event: &Event| match event.timing {
        Timing::Fixed(ref times) => times[0],
        Timing::Random { from, .. } => from,
    };
    let mut events: Vec<_> = case.events.list.iter().enumerate().collect();
    events.sort_by(|(_, a), (_, b)| first_time(a).total_cmp(&first_time(b)));
    let mut so_far: Vec<Setting> = Vec::new();
    for (place, event) in events.into_iter().filter(|(_, event)| !event.set.is_empty()) {
        so_far.extend_from_slice(&event.set);
        let check = || {
            event.set.iter().try_for_each(|(key, _)| check_key(case, key))?;
            check_structure(case, &case.in_same_run(&event.set)?)?;
            check_structure(case, &case.in_same_run(&so_far)?)
        };
        check().map_err(|error| error.within(format!("events.{place}.set")))?;
    }
    Ok(())
}

fn check_key(case: &Case, key: &str) -> Result<()> {
    let can_change = match key.split('.').map(str::trim).collect::<Vec<_>>()[..] {
        ["rates", _, ..] => case.patch_model.is_some(),
        ["web", name, ..] => !["rule", "ranking", "coexist"].contains(&name),
        ["biomass", name, ..] => case.biomass.is_some() && !OF_BIOMASS_RUN.contains(&name),
        _ => false,
    };
    require!(
        can_change,
        "`{key}` cannot change during this run; an event can set the rates of the study's engines, \
         in [rates], [web] and [biomass]"
    );
    Ok(())
}

fn check_structure(before: &Case, after: &Case) -> Result<()> {
    let species = |case: &Case| case.diets.clone().map(|diets| (diets.names, diets.prey));
    require!(
        species(before) == species(after) && before.habitat == after.habitat,
        "species, their diets and their ranges cannot change during a run; use `introduce` and \
         `remove`"
    );
    let (Some(before), Some(after)) = (&before.patch_model, &after.patch_model) else {
        return Ok(());
    };
    let starves_slowly =
        |web: &Web| matches!(&web.rule, Rule::AnyPrey(n) if n.starvation.is_some());
    require!(
        starves_slowly(&before.web.web) == starves_slowly(&after.web.web),
        "rates.starvation can change during a run only if [rates] gives it from the start"
    );
    let conditions = |link: &Link| Vec::from_iter(link.conditional.iter().map(|&(above, _)| above));
    let shape = |web: &Web| (web.layers.clone(), Vec::from_iter(web.links.iter().map(conditions)));
    require!(
        shape(&before.web.web) == shape(&after.web.web),
        "a species' range and a link's `when` cannot change during a run"
    );
    Ok(())
}
