//! How the species of a biomass model move between patches.

use super::context::Context;
use super::table::{BiomassTable, ModelName};
use crate::engine::biomass::allometry::DISPERSAL;
use crate::engine::biomass::model::{Metric, Model, Movement, Transit};
use crate::error::{Result, bad_input, require};
use crate::habitat::spec::{HabitatSpec, RandomModel};
use crate::study::keys::finite;
use crate::study::keys::{not_negative, positive};

/// Those of Ryser et al. (2021).
const STEEPNESS: f64 = 10.0;
const RANGE_EXPONENT: f64 = 0.05;
/// Routes are sought among all pairs of patches.
const MOST_PATCHES_IN_RANGE: u64 = 10_000;

pub fn set_movement(table: &BiomassTable, model: &mut Model, context: Context) -> Result<()> {
    require!(
        table.dispersal.is_none() || table.emigration.is_none(),
        "[biomass] takes `dispersal`, a constant rate along each link, or `emigration`, which \
         follows local growth, not both"
    );
    let (key, given) = match table.emigration {
        Some(_) => ("biomass.emigration", &table.emigration),
        None => ("biomass.dispersal", &table.dispersal),
    };
    let is_usual = table.model == ModelName::Allometric && table.emigration.is_none();
    let rates = context.roster().values(key, given.as_ref(), not_negative)?;
    let exponent = finite("biomass.dispersal_exponent", table.dispersal_exponent)?;
    for (species, rate) in rates.into_iter().enumerate() {
        let own = &mut model.components[species];
        own.layer = context.layers[species];
        own.mobility =
            rate.unwrap_or(if is_usual { DISPERSAL } else { 0.0 }) * libm::pow(own.mass, exponent);
        require!(
            own.mobility.is_finite(),
            "biomass.dispersal_exponent = {exponent} gives \"{}\" an infinite rate; bring it \
             nearer to 0",
            context.web.names[species]
        );
    }
    if !is_usual && given.is_none() && context.habitat.patches() > 1 {
        context.files.warn(
            "nothing moves between the patches; give biomass.emigration, or 0 if that is meant"
                .into(),
        );
    }
    model.movement = movement(table, model, context)?;
    Ok(())
}

fn movement(table: &BiomassTable, model: &Model, context: Context) -> Result<Movement> {
    require!(
        table.range.is_some() || table.range_exponent.is_none(),
        "biomass.range_exponent needs biomass.range"
    );
    if table.emigration.is_none() {
        require!(
            table.range.is_none() && table.emigration_steepness.is_none(),
            "biomass.range and biomass.emigration_steepness need biomass.emigration"
        );
        return Ok(Movement::Diffusion);
    }
    Ok(Movement::Emigration {
        steepness: finite(
            "biomass.emigration_steepness",
            table.emigration_steepness.unwrap_or(STEEPNESS),
        )?,
        transit: table.range.map(|range| transit(table, range, model, context)).transpose()?,
    })
}

fn transit(table: &BiomassTable, range: f64, model: &Model, context: Context) -> Result<Transit> {
    let patches = context.habitat.patches();
    require!(
        patches <= MOST_PATCHES_IN_RANGE,
        "biomass.range is limited to {MOST_PATCHES_IN_RANGE} patches, and the habitat has \
         {patches}; without it, emigrants follow the habitat's links"
    );
    require!(
        context.layers.iter().all(|&layer| layer == 0),
        "biomass.range gives each species a range by its mass; remove `range` from web.species"
    );
    let range = positive("biomass.range", range)?;
    let exponent =
        finite("biomass.range_exponent", table.range_exponent.unwrap_or(RANGE_EXPONENT))?;
    let ranges = model.species().iter().map(|own| {
        positive(
            "biomass.range times a body mass to biomass.range_exponent",
            range * libm::pow(own.mass, exponent),
        )
    });
    let metric = metric(context.habitat).ok_or_else(|| {
        bad_input!(
            "biomass.range needs patches with positions; use a lattice, a map, a geometric graph or \
             a table of patches, or remove it so that emigrants follow the links"
        )
    })?;
    Ok(Transit { ranges: ranges.collect::<Result<_>>()?, metric })
}

fn metric(habitat: &HabitatSpec) -> Option<Metric> {
    match habitat {
        &HabitatSpec::Lattice { periodic, .. }
        | &HabitatSpec::Random { model: RandomModel::Geometric { periodic }, .. } => {
            Some(if periodic { Metric::Periodic } else { Metric::Flat })
        }
        HabitatSpec::Map { .. } => Some(Metric::Flat),
        HabitatSpec::Network { layers, .. } if layers[0].positions.is_some() => {
            Some(if layers[0].geographic { Metric::Sphere } else { Metric::Flat })
        }
        _ => None,
    }
}
