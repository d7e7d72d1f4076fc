//! The `[biomass]` table.

mod context;
mod masses;
mod movement;
mod parameters;
mod table;
pub mod webs;

pub use context::Context;
pub use table::BiomassTable;

use super::engines::{MOST_REPLICATES, ascending, moments};
use super::files::Files;
use super::keys::{self, not_negative, positive};
use super::start::StartTable;
use super::web::WebSpec;
use crate::case::biomass::{Biomass, RandomStart};
use crate::case::stability::state::Dynamics;
use crate::engine::biomass::allometry::trophic_levels;
use crate::engine::biomass::model::Model;
use crate::engine::biomass::replicate::Settings;
use crate::error::{Result, bad_input, require};
use crate::habitat::spec::HabitatSpec;
use crate::random::Key;
use masses::short;
use std::sync::OnceLock;
use table::{ModelName, StartKey, Steady};

/// A run of fewer turnover times than this has hardly left its start.
const FEWEST_TURNOVERS: f64 = 5.0;
/// A consumer that cycles with its prey takes about ten steps in each of its turnover times.
const MOST_TURNOVERS: f64 = 3e6;

impl BiomassTable {
    fn model(&self, context: Context) -> Result<Model> {
        self.check_keys()?;
        let masses = masses::masses(self, context)?;
        let mut model = match self.model {
            ModelName::Allometric => parameters::allometric(self, &masses, context)?,
            ModelName::Nutrients => parameters::with_nutrients(self, &masses, context)?,
        };
        require!(
            model.is_finite(),
            "[biomass]: the body masses and parameters give an infinite rate; rescale them"
        );
        movement::set_movement(self, &mut model, context)?;
        Ok(model)
    }

    /// `web` comes with the layer of the habitat for each species.
    pub fn resolve(
        self,
        web: Option<(&WebSpec, &[usize])>,
        start: &StartTable,
        habitat: &HabitatSpec,
        seed: u64,
        files: &Files,
    ) -> Result<Biomass> {
        let (spec, layers) = web.ok_or_else(|| bad_input!("[biomass] needs a [web]"))?;
        let context = Context { web: spec.fixed_diets()?, layers, habitat, seed, files };
        let model = self.model(context)?;
        let listed = start.listed();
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
            self.review_length(&model, settings.time, context);
        }
        let start = self.random_start()?;
        require!(
            model.variations.is_empty() || matches!(start, RandomStart::Between(_)),
            "biomass.start = \"steady\" needs the same parameters in all patches; give bounds instead"
        );
        Ok(Biomass {
            trophic_levels: trophic_levels(context.web)?,
            settings,
            replicates,
            isolated: self.isolated,
            stop_at_extinction: self.stop_at_extinction,
            synchrony: not_negative("biomass.synchrony", self.synchrony.unwrap_or(0.01))?,
            start,
            listed,
            model,
        })
    }

    /// The model as `[stability]` judges it.
    pub fn dynamics(&self, prefers_coexistence: bool, context: Context) -> Result<Dynamics> {
        let model = self.model(context)?;
        require!(
            model.variations.is_empty(),
            "stability.model = \"biomass\" needs the same parameters in all patches; give one \
             value for all"
        );
        require!(
            model.transit().is_none(),
            "[stability] needs one Laplacian for all species; remove biomass.range, so that \
             emigrants follow the habitat's links"
        );
        let [low, high] = match self.random_start()? {
            RandomStart::Between(bounds) => bounds,
            RandomStart::Steady { .. } => self.usual_start(),
        };
        let key = Key::new(context.seed).named("settling");
        let draw = |species| low + (high - low) * key.with(species).uniform();
        let start = (0..model.species_count as u64).map(draw).collect();
        Ok(Dynamics { model, prefers_coexistence, start, threshold: self.settings()?.threshold })
    }

    /// Warns of a run in which nothing can move, and of one that may never end.
    fn review_length(&self, model: &Model, time: f64, context: Context) {
        let turnovers = |species: usize| time * model.turnover(species);
        let most = (0..model.species_count).map(turnovers).fold(0.0, f64::max);
        if most > 0.0 && most < FEWEST_TURNOVERS {
            context.files.warn(format!(
                "biomass.time = {time} spans only {} of the fastest species' turnover time, so the \
                 results mostly show the start; lengthen it, or give the rates in its unit",
                short(format!("{most:.0e}").parse().unwrap_or(most))
            ));
        }
        let consumers = (0..model.species_count).filter(|&species| !context.web.is_basal(species));
        let fastest = consumers.max_by(|&a, &b| turnovers(a).total_cmp(&turnovers(b)));
        let rates = (0..model.species_count).map(turnovers).filter(|&own| own > 0.0);
        let decades = libm::log10(most / rates.fold(most, f64::min));
        if let Some(species) =
            fastest.filter(|&own| turnovers(own) > MOST_TURNOVERS && decades > 2.5)
        {
            context.files.warn(format!(
                "the rates spread over {decades:.0} decades, and biomass.time spans {} turnover times \
                 of \"{}\"; should it cycle with its prey, a replicate takes about ten steps for \
                 each. Shorten biomass.time, or set biomass.stop_at_extinction",
                short(turnovers(species)),
                context.web.names[species]
            ));
        }
    }

    fn usual_start(&self) -> [f64; 2] {
        match self.model {
            ModelName::Allometric => [0.2, 1.8],
            ModelName::Nutrients => [0.0, 10.0],
        }
    }

    fn settings(&self) -> Result<Settings> {
        let paper = match self.model {
            ModelName::Allometric => Settings::default(),
            ModelName::Nutrients => {
                Settings { time: 100_000.0, threshold: 1e-20, ..Settings::default() }
            }
        };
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
            ..paper
        })
    }

    fn random_start(&self) -> Result<RandomStart> {
        let [low, high] = match self.start {
            None => self.usual_start(),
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
