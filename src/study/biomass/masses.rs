//! Body masses, and the rules for those that a web lacks.

use super::context::Context;
use super::table::{BiomassTable, MissingMass, ModelName};
use crate::engine::biomass::allometry::{BASAL_MASS, LOG_MASS_RATIO, trophic_levels};
use crate::engine::biomass::nutrients::PLANT_MASS;
use crate::error::{Result, require};
use crate::habitat::values::bounds;
use crate::study::keys::finite;
use crate::study::keys::{not_negative, positive};
use crate::web::diet::Diets;

/// The species that a remark names one by one.
const MOST_NAMED: usize = 5;

pub fn masses(table: &BiomassTable, context: Context) -> Result<Vec<f64>> {
    let web = context.web;
    let usual = if table.model == ModelName::Nutrients { PLANT_MASS } else { BASAL_MASS };
    let basal_mass = positive("biomass.basal_mass", table.basal_mass.unwrap_or(usual))?;
    let log_ratio =
        finite("biomass.log_mass_ratio", table.log_mass_ratio.unwrap_or(LOG_MASS_RATIO))?;
    let given_levels = context.roster().values(
        "biomass.trophic_level",
        table.trophic_level.as_ref(),
        not_negative,
    )?;
    let known = match table.missing_mass {
        Some(MissingMass::Links) => from_links(web, log_ratio),
        _ => web.body_masses.clone(),
    };
    let mut masses = Vec::new();
    for (species, level) in trophic_levels(web)?.into_iter().enumerate() {
        let level = given_levels[species].unwrap_or(level as f64);
        let mass = known[species].unwrap_or(basal_mass * libm::pow(10.0, log_ratio * level));
        require!(
            mass.is_normal(),
            "biomass.log_mass_ratio = {log_ratio} gives \"{}\" a body mass of {mass}; bring it \
             nearer to 0",
            web.names[species]
        );
        masses.push(mass);
    }
    tell_of_gaps(table, &masses, context);
    Ok(masses)
}

/// Gives a species without a mass the geometric mean of what the ratio 10^Z makes of its prey's and
/// its consumers' masses. Those next to given masses come first, and then serve in turn.
fn from_links(web: &Diets, log_ratio: f64) -> Vec<Option<f64>> {
    let mut masses = web.body_masses.clone();
    loop {
        let mut logs = vec![Vec::new(); masses.len()];
        for (prey, consumer) in web.links() {
            match (masses[prey], masses[consumer]) {
                (Some(mass), None) => logs[consumer].push(libm::log10(mass) + log_ratio),
                (None, Some(mass)) => logs[prey].push(libm::log10(mass) - log_ratio),
                _ => {}
            }
        }
        if logs.iter().all(Vec::is_empty) {
            return masses;
        }
        for (mass, logs) in masses.iter_mut().zip(logs).filter(|(_, logs)| !logs.is_empty()) {
            *mass = Some(libm::pow(10.0, logs.iter().sum::<f64>() / logs.len() as f64));
        }
    }
}

/// Says which masses were made up, where others were given.
fn tell_of_gaps(table: &BiomassTable, masses: &[f64], context: Context) {
    let Diets { names, body_masses, .. } = context.web;
    let gaps: Vec<usize> =
        (0..masses.len()).filter(|&species| body_masses[species].is_none()).collect();
    if gaps.is_empty() || gaps.len() == masses.len() {
        return;
    }
    let named = |&species: &usize| format!("{} {}", names[species], short(masses[species]));
    let mut list: Vec<String> = gaps.iter().take(MOST_NAMED).map(named).collect();
    list.extend((gaps.len() > MOST_NAMED).then(|| "others in biomass_body_mass".into()));
    let rule = if table.missing_mass == Some(MissingMass::Links) {
        "their links"
    } else {
        "trophic level"
    };
    let [least, greatest] = bounds(body_masses.iter().flatten().copied()).map(short);
    let text = format!(
        "{} of {} species have no body mass and got defaults by {rule} ({}), where the given masses \
         run from {least} to {greatest}",
        gaps.len(),
        masses.len(),
        list.join(", ")
    );
    match table.missing_mass {
        Some(_) => context.files.note(text),
        None => context.files.warn(format!(
            "{text}; give body_mass in [[web.species]], or choose a rule: biomass.missing_mass = \
             \"links\" or \"level\""
        )),
    }
}

/// To three digits.
pub fn short(number: f64) -> String {
    let rounded: f64 = format!("{number:.2e}").parse().unwrap_or(number);
    if (1e-3..1e5).contains(&rounded) { format!("{rounded}") } else { format!("{rounded:e}") }
}
