//! The `[stability]` table.

use super::biomass::{BiomassTable, Context};
use super::files::Files;
use super::keys::finite;
use super::keys::{self, not_negative, positive, probability};
use super::per_species::{PerSpecies, Roster};
use super::web::WebSpec;
use crate::analysis::stability::master::Master;
use crate::case::stability::members::{Ensemble, Generalized, Setter};
use crate::case::stability::{Stability, Subject};
use crate::error::{Result, bad_input, require};
use crate::formats::matrix;
use crate::habitat::spec::HabitatSpec;
use crate::random::Key;
use faer::Mat;
use serde::Deserialize;

/// Finding the forbidden ranges takes several hundred eigenvalue problems of this size.
const MOST_SPECIES: usize = 1000;
const MOST_MEMBERS: usize = 10_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StabilityTable {
    model: Option<Source>,
    state: Option<StateName>,
    jacobian: Option<String>,
    coupling: Option<String>,
    generalized: Option<GeneralizedTable>,
    strength: Option<f64>,
    samples: Option<usize>,
    min_kappa: Option<f64>,
    max_kappa: Option<f64>,
    ensemble: Option<usize>,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Source {
    Generalized,
    Biomass,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum StateName {
    Coexistence,
    Settled,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct GeneralizedTable {
    turnover: Option<PerSpecies>,
    feeding_share: Option<PerSpecies>,
    predation_share: Option<PerSpecies>,
    production: Option<PerSpecies>,
    prey_sensitivity: Option<PerSpecies>,
    predator_sensitivity: Option<PerSpecies>,
    mortality: Option<PerSpecies>,
    switching: Option<PerSpecies>,
    dispersal: Option<PerSpecies>,
    dispersal_exponent: f64,
    pursuit: Option<PerSpecies>,
    avoidance: Option<PerSpecies>,
}

impl StabilityTable {
    /// `web` comes with the layer of the habitat for each species.
    pub fn resolve(
        self,
        web: Option<(&WebSpec, &[usize])>,
        biomass: Option<&BiomassTable>,
        habitat: &HabitatSpec,
        seed: u64,
        files: &Files,
    ) -> Result<Stability> {
        let has_matrices = self.jacobian.is_some() || self.coupling.is_some();
        require!(
            !has_matrices || self.model.is_none(),
            "[stability] takes `model`, or `jacobian` and `coupling`, not both"
        );
        let is_generalized = !has_matrices && self.model != Some(Source::Biomass);
        require!(
            is_generalized || (self.generalized.is_none() && self.ensemble.is_none()),
            "stability.generalized and stability.ensemble belong to the generalized model; remove \
             them, or `model`, `jacobian` and `coupling`"
        );
        require!(
            self.state.is_none() || self.model == Some(Source::Biomass),
            "stability.state needs stability.model = \"biomass\""
        );
        if biomass.is_some() && self.model != Some(Source::Biomass) {
            self.tell_of_other_model(files);
        }
        let mut ensemble = None;
        let subject = if has_matrices {
            Subject::Matrices(self.read_matrices(files)?.bounded()?)
        } else {
            let (spec, layers) = web.ok_or_else(|| {
                bad_input!("[stability] needs a [web], or `jacobian` and `coupling`")
            })?;
            let web = spec.fixed_diets()?;
            require!(
                layers.iter().all(|&layer| layer == 0),
                "[stability] needs one Laplacian for all species; remove `range` from web.species"
            );
            keys::count(
                "the number of species for [stability]",
                web.species_count(),
                MOST_SPECIES,
            )?;
            if is_generalized {
                let key = Key::new(seed);
                let roster = Roster { names: &web.names, key };
                let generalized = self.generalized.unwrap_or_default().resolve(&roster)?;
                let master = generalized.master(web, key)?.bounded()?;
                if let Some(size) = self.ensemble {
                    ensemble = Some(Ensemble {
                        size: keys::count("stability.ensemble", size, MOST_MEMBERS)?,
                        generalized,
                        web: web.clone(),
                        connectance: spec.table.connectance(),
                        key: key.named("ensemble"),
                    });
                }
                Subject::Matrices(master)
            } else {
                let context = Context { web, layers, habitat, seed, files };
                let prefers_coexistence = self.state != Some(StateName::Settled);
                Subject::Biomass(
                    biomass
                        .unwrap_or(&BiomassTable::default())
                        .dynamics(prefers_coexistence, context)?,
                )
            }
        };
        let samples = self.samples.unwrap_or(201);
        require!(
            (2..=1_000_000).contains(&samples),
            "stability.samples = {samples}; it must be between 2 and 1000000"
        );
        let bound = |key, kappa: Option<f64>| kappa.map(|kappa| positive(key, kappa)).transpose();
        let min_kappa = bound("stability.min_kappa", self.min_kappa)?;
        let max_kappa = bound("stability.max_kappa", self.max_kappa)?;
        require!(
            min_kappa.is_none() || min_kappa < max_kappa,
            "stability.min_kappa needs a stability.max_kappa above it"
        );
        Ok(Stability {
            subject,
            strength: positive("stability.strength", self.strength.unwrap_or(1.0))?,
            samples,
            min_kappa,
            max_kappa,
            ensemble,
        })
    }

    /// Says that the verdict is not on the `[biomass]` of the same study.
    fn tell_of_other_model(&self, files: &Files) {
        if self.jacobian.is_some() {
            files.note("[stability] judges the given matrices, not the [biomass] beside it".into());
        } else if self.model.is_some() {
            files.note(
                "[stability] judges the generalized model, not the [biomass] beside it".into(),
            );
        } else {
            files.warn(
                "[stability] judges the generalized model, not the [biomass] beside it; set \
                 stability.model = \"biomass\", or \"generalized\" if that is meant"
                    .into(),
            );
        }
    }

    fn read_matrices(&self, files: &Files) -> Result<Master> {
        let read = |key: &str, file: &Option<String>| {
            let file = file.as_ref().ok_or_else(|| {
                bad_input!("the key `{key}` is missing; P and C are given together")
            })?;
            let matrix = files.read(file, &(), matrix::read)?;
            let (rows, columns) = matrix.dim();
            require!(
                rows == columns,
                "{key}: {file} has {rows} rows and {columns} columns; it must be square"
            );
            keys::count(&format!("the number of rows of {key}"), rows, MOST_SPECIES)?;
            Ok(Mat::from_fn(rows, rows, |i, j| matrix[(i, j)]))
        };
        let jacobian = read("stability.jacobian", &self.jacobian)?;
        let coupling = read("stability.coupling", &self.coupling)?;
        let local = jacobian.nrows();
        let spatial = coupling.nrows();
        require!(
            local == spatial,
            "stability.jacobian has {local} rows and stability.coupling has {spatial}; both need \
             one for each species"
        );
        Ok(Master::new(jacobian, coupling))
    }
}

impl GeneralizedTable {
    fn resolve(&self, roster: &Roster) -> Result<Generalized> {
        let mut changes = Vec::new();
        macro_rules! change {
            ($($field:ident: $check:ident),*) => {$(
                let key = concat!("stability.generalized.", stringify!($field));
                let set: Setter = |own, value| own.$field = value;
                changes.push((set, roster.resolve(key, self.$field.as_ref(), $check)?));
            )*};
        }
        change!(turnover: positive, feeding_share: probability, predation_share: probability);
        change!(production: finite, prey_sensitivity: finite, predator_sensitivity: finite);
        change!(mortality: finite, switching: finite);
        change!(dispersal: not_negative, pursuit: finite, avoidance: finite);
        let dispersal_exponent =
            finite("stability.generalized.dispersal_exponent", self.dispersal_exponent)?;
        Ok(Generalized { changes, dispersal_exponent })
    }
}
