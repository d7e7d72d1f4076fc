//! The parameters of feeding and growth in the two biomass models.

use super::context::{Context, Varying};
use super::table::BiomassTable;
use crate::engine::biomass::allometry::{self, Allometry};
use crate::engine::biomass::model::Model;
use crate::engine::biomass::nutrients::{self, Nutrients, Preference};
use crate::error::{Result, bad_input, require};
use crate::study::keys::{self, not_negative, positive};
use crate::study::web::species_named;

/// An animal that likes none of its prey better than this can hardly feed.
const FAINT_PREFERENCE: f64 = 1e-3;

/// A scale of biomass. Beyond these bounds, a lifted population would no longer be negligible.
fn scale(key: &str, value: f64) -> Result<f64> {
    require!((1e-20..=1e20).contains(&value), "{key} = {value}; it must be between 1e-20 and 1e20");
    Ok(value)
}

fn efficiency(key: &str, value: f64) -> Result<f64> {
    keys::probability(key, positive(key, value)?)
}

fn hill(table: &BiomassTable, usual: f64) -> Result<f64> {
    let hill = table.hill.unwrap_or(usual);
    require!((1.0..=10.0).contains(&hill), "biomass.hill = {hill}; it must be between 1 and 10");
    Ok(hill)
}

/// The key of a field that may differ between patches, and where its values go in the model.
macro_rules! varying {
    ($table:ident.$field:ident, $check:ident, $effects:expr) => {
        Varying {
            key: concat!("biomass.", stringify!($field)),
            given: &$table.$field,
            check: $check,
            effects: $effects,
        }
    };
}

pub fn allometric(table: &BiomassTable, masses: &[f64], context: Context) -> Result<Model> {
    let mut model = Allometry::new(context.web, masses);
    model.hill = hill(table, model.hill)?;
    let mut variations = Vec::new();
    macro_rules! set {
        ($field:ident, $check:ident, $parameter:ident) => {
            let key =
                varying!(table.$field, $check, model.effects(allometry::Parameter::$parameter));
            variations
                .extend(context.set_each(key, &mut model.species, |own, to| own.$field = to)?);
        };
    }
    set!(growth, not_negative, Growth);
    set!(capacity, scale, Capacity);
    set!(metabolism, not_negative, Metabolism);
    set!(consumption, not_negative, Consumption);
    set!(half_saturation, scale, HalfSaturation);
    context.roster().set(
        "biomass.assimilation",
        &table.assimilation,
        efficiency,
        &mut model.species,
        |own, value| own.diet.iter_mut().for_each(|prey| prey.assimilation = value),
    )?;
    set_links(table, &mut model, &context.web.names)?;
    Ok(Model { variations, ..model.model() })
}

/// The prey without an effort of their own share what the others leave of 1.
fn set_links(table: &BiomassTable, model: &mut Allometry, names: &[String]) -> Result<()> {
    let mut efforts: Vec<_> = model.species.iter().map(|own| vec![None; own.diet.len()]).collect();
    for link in &table.links {
        let [prey, consumer] =
            [&link.prey, &link.consumer].map(|name| species_named(names, "biomass.links", name));
        let (prey, consumer) = (prey?, consumer?);
        let diet = &mut model.species[consumer].diet;
        let place = diet.iter().position(|eaten| eaten.species == prey).ok_or_else(|| {
            bad_input!(
                "biomass.links: \"{}\" does not eat \"{}\"; add the link to [web] first",
                link.consumer,
                link.prey
            )
        })?;
        if let Some(assimilation) = link.assimilation {
            diet[place].assimilation = efficiency("biomass.links.assimilation", assimilation)?;
        }
        if let Some(effort) = link.effort {
            efforts[consumer][place] = Some(keys::probability("biomass.links.effort", effort)?);
        }
    }
    for ((own, efforts), name) in model.species.iter_mut().zip(efforts).zip(names) {
        let given: f64 = efforts.iter().flatten().sum();
        let open = efforts.iter().filter(|effort| effort.is_none()).count();
        require!(
            given < 1.0 + 1e-6 && (open > 0 || efforts.is_empty() || given > 1.0 - 1e-6),
            "biomass.links: the efforts of \"{name}\" add up to {given}; they must add up to 1"
        );
        let share = (1.0 - given).max(0.0) / open as f64;
        own.diet
            .iter_mut()
            .zip(efforts)
            .for_each(|(prey, effort)| prey.effort = effort.unwrap_or(share));
    }
    Ok(())
}

pub fn with_nutrients(table: &BiomassTable, masses: &[f64], context: Context) -> Result<Model> {
    let mut model = Nutrients::new(context.web, masses);
    model.hill = hill(table, model.hill)?;
    model.preference = preference("biomass", table.optimal_ratio, table.specialization)?;
    let supply = varying!(table.supply, amount, model.effects(nutrients::Parameter::Supply));
    let turnover =
        varying!(table.turnover, positive, model.effects(nutrients::Parameter::Turnover));
    let mut variations = Vec::from_iter(context.set_one(supply, &mut model.supply)?);
    variations.extend(context.set_one(turnover, &mut model.turnover)?);
    macro_rules! set {
        ($field:ident, $check:ident, $parameter:ident) => {
            let key =
                varying!(table.$field, $check, model.effects(nutrients::Parameter::$parameter));
            variations
                .extend(context.set_each(key, &mut model.species, |own, to| own.$field = to)?);
        };
        ($field:ident, $check:ident) => {
            let key = concat!("biomass.", stringify!($field));
            let all = &mut model.species;
            context.roster().set(key, &table.$field, $check, all, |own, to| own.$field = to)?;
        };
    }
    set!(growth, not_negative, Growth);
    set!(half_saturation, scale, HalfSaturation);
    set!(metabolism, not_negative, Metabolism);
    set!(attack, scale, Attack);
    set!(handling, not_negative);
    set!(interference, not_negative);
    set!(assimilation, efficiency);
    warn_of_unfit_prey(&model, context);
    Ok(Model { variations, ..model.model() })
}

/// A scale of biomass, or none.
fn amount(key: &str, value: f64) -> Result<f64> {
    if value == 0.0 { Ok(value) } else { scale(key, not_negative(key, value)?) }
}

/// Of the keys `optimal_ratio` and `specialization` in a table.
pub fn preference(
    table: &str,
    optimal_ratio: Option<f64>,
    specialization: Option<f64>,
) -> Result<Preference> {
    let usual = Preference::USUAL;
    Ok(Preference {
        optimal_ratio: positive(
            &format!("{table}.optimal_ratio"),
            optimal_ratio.unwrap_or(usual.optimal_ratio),
        )?,
        exponent: not_negative(
            &format!("{table}.specialization"),
            specialization.unwrap_or(usual.exponent),
        )?,
    })
}

fn warn_of_unfit_prey(model: &Nutrients, context: Context) {
    let all = &model.species;
    let starves = |&species: &usize| {
        let own = &all[species];
        let is_unfit =
            |&prey: &usize| model.preference.of(own.mass, all[prey].mass) < FAINT_PREFERENCE;
        !own.prey.is_empty() && own.prey.iter().all(is_unfit)
    };
    let starving: Vec<usize> = (0..all.len()).filter(starves).collect();
    if let Some(&first) = starving.first() {
        context.files.warn(format!(
            "{} animals, such as \"{}\", have no prey near 1/{} of their own mass and can hardly \
             feed; biomass.specialization = 0 makes all prey equally good",
            starving.len(),
            context.web.names[first],
            model.preference.optimal_ratio
        ));
    }
}
