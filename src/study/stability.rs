//! The `[stability]` table.

use super::biomass::{BiomassTable, steady_state};
use super::files::Files;
use super::keys::{self, not_negative, positive, probability};
use super::per_species::{PerSpecies, Roster, finite};
use super::web::WebSpec;
use crate::analysis::stability::generalized::{self, Species};
use crate::analysis::stability::master::Master;
use crate::error::{Result, bad_input, require};
use crate::formats::matrix;
use crate::random::Key;
use crate::web::diet::Diets;
use crate::web::niche;
use faer::Mat;
use serde::Deserialize;

/// Finding the forbidden ranges takes several hundred eigenvalue problems of this size.
const MOST_SPECIES: usize = 1000;
const MOST_MEMBERS: usize = 10_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StabilityTable {
    model: Option<Source>,
    jacobian: Option<String>,
    coupling: Option<String>,
    generalized: Option<Generalized>,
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

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct Generalized {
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

pub struct Stability {
    pub master: Master,
    /// The biomass of each species, if P is the biomass model's.
    pub steady_state: Option<Vec<f64>>,
    /// The factor on the weight of every link.
    pub strength: f64,
    /// At how many κ the function is tabulated, and up to where.
    pub samples: usize,
    /// Where a geometric series of κ starts. Without it they are evenly spaced from 0.
    pub min_kappa: Option<f64>,
    pub max_kappa: Option<f64>,
    pub ensemble: Option<Ensemble>,
}

/// Generalized models, each with its own parameters and, from the niche model, its own web.
pub struct Ensemble {
    pub size: usize,
    generalized: Generalized,
    web: Diets,
    connectance: Option<f64>,
    key: Key,
}

impl Ensemble {
    /// The seed with which a study has this member as its own web and parameters.
    pub fn seed(&self, member: usize) -> u64 {
        (self.key.with(member as u64).uniform() * 1e12) as u64
    }

    pub fn member(&self, member: usize) -> Result<Master> {
        let key = Key::new(self.seed(member));
        let drawn = self.connectance.map(|connectance| {
            niche::draw(self.web.species_count(), connectance, key.named("niche"))
        });
        self.generalized.master(drawn.transpose()?.as_ref().unwrap_or(&self.web), key)
    }
}

impl StabilityTable {
    /// `web` comes with the layer of the habitat for each species.
    pub fn resolve(
        self,
        web: Option<(&WebSpec, &[usize])>,
        biomass: Option<&BiomassTable>,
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
        let (key, mut state, mut ensemble) = (Key::new(seed), None, None);
        let master = if has_matrices {
            self.read_matrices(files)?
        } else {
            let (spec, layers) = web.ok_or_else(|| {
                bad_input!("[stability] needs a [web], or `jacobian` and `coupling`")
            })?;
            let (web, connectance) = (spec.fixed_diets()?, spec.table.connectance());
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
                let generalized = self.generalized.unwrap_or_default();
                let master = generalized.master(web, key)?;
                if let Some(size) = self.ensemble {
                    let size = keys::count("stability.ensemble", size, MOST_MEMBERS)?;
                    ensemble = Some(Ensemble {
                        size,
                        generalized,
                        web: web.clone(),
                        connectance,
                        key: key.named("ensemble"),
                    });
                }
                master
            } else {
                let model =
                    biomass.unwrap_or(&BiomassTable::default()).model(spec, layers, seed)?;
                Master::of_biomass(
                    &model,
                    state.insert(steady_state("stability.model = \"biomass\"", &model)?),
                )
            }
        };
        let size = master.jacobian.norm_max().max(master.coupling.norm_max());
        let is_finite = master.jacobian.is_all_finite() && master.coupling.is_all_finite();
        require!(
            is_finite && size < 1e100,
            "[stability]: P or C has an entry that is not a number below 1e100; rescale the rates"
        );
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
            master,
            steady_state: state,
            strength: positive("stability.strength", self.strength.unwrap_or(1.0))?,
            samples,
            min_kappa,
            max_kappa,
            ensemble,
        })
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
        let (jacobian, coupling) = (
            read("stability.jacobian", &self.jacobian)?,
            read("stability.coupling", &self.coupling)?,
        );
        let (local, spatial) = (jacobian.nrows(), coupling.nrows());
        require!(
            local == spatial,
            "stability.jacobian has {local} rows and stability.coupling has {spatial}; both need \
             one for each species"
        );
        Ok(Master { jacobian, coupling })
    }
}

impl Generalized {
    fn master(&self, web: &Diets, key: Key) -> Result<Master> {
        let (roster, [prey, predators]) =
            (Roster { names: &web.names, key }, generalized::partners(web));
        let usual = |(turnover, index): (f64, u64)| {
            let draw = |name| key.named(name).with(index).uniform();
            Species {
                turnover,
                feeding_share: 1.0,
                predation_share: 1.0,
                production: draw("production"),
                prey_sensitivity: 0.5 + draw("prey sensitivity"),
                predator_sensitivity: 0.5 + draw("predator sensitivity"),
                mortality: 1.0 + draw("mortality"),
                switching: 1.0,
                dispersal: 1.0,
                pursuit: 0.0,
                avoidance: 0.0,
            }
        };
        let mut all: Vec<Species> =
            generalized::turnovers(web)?.into_iter().zip(0..).map(usual).collect();
        macro_rules! set {
            ($($field:ident: $check:ident),*) => {$(
                let name = concat!("stability.generalized.", stringify!($field));
                roster.set(name, &self.$field, $check, &mut all, |own, value| own.$field = value)?;
            )*};
        }
        set!(turnover: positive, feeding_share: probability, predation_share: probability);
        set!(production: finite, prey_sensitivity: finite, predator_sensitivity: finite);
        set!(mortality: finite, switching: finite);
        set!(dispersal: not_negative, pursuit: finite, avoidance: finite);
        let exponent = finite("stability.generalized.dispersal_exponent", self.dispersal_exponent)?;
        for (index, own) in all.iter_mut().enumerate() {
            own.feeding_share *= f64::from(!prey[index].is_empty());
            own.predation_share *= f64::from(!predators[index].is_empty());
            // Body mass goes as α⁻⁴.
            own.dispersal *= libm::pow(own.turnover, -4.0 * exponent);
        }
        Ok(generalized::linearize(web, &all))
    }
}
