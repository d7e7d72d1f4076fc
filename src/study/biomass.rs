//! The `[biomass]` table.

use super::engines::{MOST_REPLICATES, ascending, moments};
use super::files::Files;
use super::keys::{self, not_negative, positive};
use super::per_species::{PerSpecies, Roster, finite};
use super::start::StartTable;
use super::web::{WebSpec, species_named};
use crate::case::biomass::{Biomass, RandomStart};
use crate::engine::biomass::allometry::{
    BASAL_MASS, LOG_MASS_RATIO, Model, Species, trophic_levels,
};
use crate::engine::biomass::replicate::Settings;
use crate::error::{Result, bad_input, require};
use crate::random::Key;
use serde::Deserialize;
use std::sync::OnceLock;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct BiomassTable {
    time: Option<f64>,
    assess: Option<f64>,
    replicates: Option<usize>,
    isolated: bool,
    start: Option<StartKey>,
    perturbation: Option<f64>,
    series: usize,
    snapshots: Vec<f64>,
    tolerance: Option<f64>,
    max_steps: Option<usize>,
    threshold: Option<f64>,
    cut_off: bool,
    stop_at_extinction: bool,
    synchrony: Option<f64>,
    dispersal: Option<PerSpecies>,
    dispersal_exponent: f64,
    basal_mass: Option<f64>,
    log_mass_ratio: Option<f64>,
    trophic_level: Option<PerSpecies>,
    growth: Option<PerSpecies>,
    capacity: Option<PerSpecies>,
    metabolism: Option<PerSpecies>,
    consumption: Option<PerSpecies>,
    assimilation: Option<PerSpecies>,
    half_saturation: Option<PerSpecies>,
    hill: Option<f64>,
    links: Vec<LinkTable>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected [low, high] or \"steady\"")]
enum StartKey {
    Between([f64; 2]),
    Word(Steady),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Steady {
    Steady,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LinkTable {
    prey: String,
    consumer: String,
    effort: Option<f64>,
    assimilation: Option<f64>,
}

/// A scale of biomass. Beyond these bounds, a lifted population would no longer be negligible.
fn scale(key: &str, value: f64) -> Result<f64> {
    require!((1e-20..=1e20).contains(&value), "{key} = {value}; it must be between 1e-20 and 1e20");
    Ok(value)
}

fn efficiency(key: &str, value: f64) -> Result<f64> {
    keys::probability(key, positive(key, value)?)
}

/// A run of fewer turnover times than this has hardly left its start.
const FEWEST_TURNOVERS: f64 = 5.0;

fn warn_of_short_run(model: &Model, time: f64, files: &Files) {
    let rates = model.coefficients().into_iter().map(|own| own.intrinsic.abs());
    let turnovers = time * rates.fold(0.0, f64::max);
    if turnovers > 0.0 && turnovers < FEWEST_TURNOVERS {
        let decimals = (-libm::log10(turnovers)).ceil().max(0.0) as usize;
        files.warn(format!(
            "biomass.time = {time} spans only {turnovers:.decimals$} of the fastest species' turnover \
             time, so the results mostly show the start; lengthen it, or give the rates in its unit"
        ));
    }
}

impl BiomassTable {
    /// `layers` has the layer of the habitat for each species.
    pub fn model(&self, spec: &WebSpec, layers: &[usize], seed: u64) -> Result<Model> {
        let web = spec.fixed_diets()?;
        let roster = Roster { names: &web.names, key: Key::new(seed) };
        let basal_mass = positive("biomass.basal_mass", self.basal_mass.unwrap_or(BASAL_MASS))?;
        let log_ratio =
            finite("biomass.log_mass_ratio", self.log_mass_ratio.unwrap_or(LOG_MASS_RATIO))?;
        let mut model = Model::new(web, basal_mass, log_ratio)?;
        model.hill = self.hill.unwrap_or(model.hill);
        require!(
            (1.0..=10.0).contains(&model.hill),
            "biomass.hill = {}; it must be between 1 and 10",
            model.hill
        );
        let mut set = |key, given, check, set: fn(&mut Species, f64)| {
            roster.set(key, given, check, &mut model.species, set)
        };
        set("biomass.dispersal", &self.dispersal, not_negative, |own, value| {
            own.dispersal = value
        })?;
        set("biomass.growth", &self.growth, not_negative, |own, value| own.growth = value)?;
        set("biomass.capacity", &self.capacity, scale, |own, value| own.capacity = value)?;
        set("biomass.metabolism", &self.metabolism, not_negative, |own, value| {
            own.metabolism = value
        })?;
        set("biomass.consumption", &self.consumption, not_negative, |own, value| {
            own.consumption = value
        })?;
        set("biomass.half_saturation", &self.half_saturation, scale, |own, value| {
            own.half_saturation = value
        })?;
        set("biomass.assimilation", &self.assimilation, efficiency, |own, value| {
            own.diet.iter_mut().for_each(|prey| prey.assimilation = value)
        })?;
        let levels =
            roster.values("biomass.trophic_level", self.trophic_level.as_ref(), not_negative)?;
        let exponent = finite("biomass.dispersal_exponent", self.dispersal_exponent)?;
        for (index, own) in model.species.iter_mut().enumerate() {
            let name = &web.names[index];
            if let (Some(level), None) = (levels[index], web.body_masses[index]) {
                own.mass = basal_mass * libm::pow(10.0, log_ratio * level);
            }
            require!(
                own.mass.is_normal(),
                "biomass.log_mass_ratio = {log_ratio} gives \"{name}\" a body mass of {}; bring \
                 it nearer to 0",
                own.mass
            );
            own.dispersal *= libm::pow(own.mass, exponent);
            require!(
                own.dispersal.is_finite(),
                "biomass.dispersal_exponent = {exponent} gives \"{name}\" an infinite rate; bring \
                 it nearer to 0"
            );
            own.layer = layers[index];
        }
        self.set_links(&mut model, &web.names)?;
        Ok(model)
    }

    /// The prey without an effort of their own share what the others leave of 1.
    fn set_links(&self, model: &mut Model, names: &[String]) -> Result<()> {
        let mut efforts: Vec<_> =
            model.species.iter().map(|own| vec![None; own.diet.len()]).collect();
        for link in &self.links {
            let [prey, consumer] = [&link.prey, &link.consumer]
                .map(|name| species_named(names, "biomass.links", name));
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

    pub fn resolve(
        self,
        web: Option<(&WebSpec, &[usize])>,
        start: &StartTable,
        patches: u64,
        seed: u64,
        files: &Files,
    ) -> Result<Biomass> {
        let (spec, layers) = web.ok_or_else(|| bad_input!("[biomass] needs a [web]"))?;
        let (model, web) = (self.model(spec, layers, seed)?, &spec.diets);
        let listed = start.populations(&web.names, patches, files)?;
        let is_random =
            listed.as_ref().is_none_or(|rows| rows.iter().any(|row| row.biomass.is_none()));
        require!(
            is_random || self.start.is_none(),
            "biomass.start has no effect, since start.file gives every biomass; remove one of them"
        );
        let replicates = self.replicates.unwrap_or(if is_random { 100 } else { 1 });
        require!(
            replicates <= MOST_REPLICATES,
            "biomass.replicates = {replicates}; it must be at most {MOST_REPLICATES}"
        );
        let settings = self.settings()?;
        if replicates > 0 {
            warn_of_short_run(&model, settings.time, files);
        }
        Ok(Biomass {
            trophic_levels: trophic_levels(web)?,
            settings,
            replicates,
            isolated: self.isolated,
            stop_at_extinction: self.stop_at_extinction,
            synchrony: not_negative("biomass.synchrony", self.synchrony.unwrap_or(0.01))?,
            start: self.random_start()?,
            listed,
            model,
        })
    }

    fn settings(&self) -> Result<Settings> {
        let paper = Settings::default();
        let time = positive("biomass.time", self.time.unwrap_or(paper.time))?;
        let assess =
            positive("biomass.assess", self.assess.unwrap_or(paper.assess.min(time / 6.0)))?;
        require!(
            assess <= time && assess >= 1e-9 * time,
            "biomass.assess = {assess} is the last stretch of biomass.time = {time}; give between \
             1e-9 and all of it"
        );
        let tolerance = self.tolerance.unwrap_or(paper.tolerance);
        require!(
            (1e-13..=1e-2).contains(&tolerance),
            "biomass.tolerance = {tolerance}; it must be between 1e-13 and 0.01"
        );
        let threshold = self.threshold.unwrap_or(paper.threshold);
        require!(
            threshold >= 1e-40 && threshold.is_finite(),
            "biomass.threshold = {threshold}; it must be finite and at least 1e-40"
        );
        let most_steps =
            self.max_steps.map(|steps| keys::count("biomass.max_steps", steps, 1 << 50));
        Ok(Settings {
            time,
            assess,
            tolerance,
            threshold,
            cut_off: self.cut_off,
            series: moments("biomass.series", self.series, time)?,
            snapshots: ascending("biomass.snapshots", self.snapshots.clone(), time)?,
            most_steps: most_steps.transpose()?.map_or(paper.most_steps, |steps| steps as u64),
            early_end: None,
        })
    }

    fn random_start(&self) -> Result<RandomStart> {
        let [low, high] = match self.start {
            None => [0.2, 1.8],
            Some(StartKey::Between(bounds)) => bounds,
            Some(StartKey::Word(Steady::Steady)) => {
                let perturbation =
                    keys::probability("biomass.perturbation", self.perturbation.unwrap_or(1e-6))?;
                return Ok(RandomStart::Steady { perturbation, state: OnceLock::new() });
            }
        };
        require!(
            self.perturbation.is_none(),
            "biomass.perturbation needs biomass.start = \"steady\""
        );
        require!(
            0.0 <= low && low <= high && high.is_finite(),
            "biomass.start = [{low}, {high}]; give finite bounds from 0 up, the lower first"
        );
        Ok(RandomStart::Between([low, high]))
    }
}
