//! Generalized models whose parameters, and perhaps webs, are drawn at random.

use crate::analysis::stability::generalized::{self, Species};
use crate::analysis::stability::master::Master;
use crate::error::Result;
use crate::random::Key;
use crate::web::diet::Diets;
use crate::web::niche;

/// A parameter's value for each species.
#[derive(Clone)]
pub enum SpeciesValues {
    /// `None` leaves a species its default.
    Given(Vec<Option<f64>>),
    /// Drawn between two bounds, from the random stream that `name` picks.
    Drawn { name: String, bounds: [f64; 2], is_logarithmic: bool, count: usize },
}

impl SpeciesValues {
    pub fn draw(&self, key: Key) -> Vec<Option<f64>> {
        match *self {
            SpeciesValues::Given(ref values) => values.clone(),
            SpeciesValues::Drawn { ref name, bounds: [low, high], is_logarithmic, count } => {
                let at = |share| match is_logarithmic {
                    true => low * libm::pow(high / low, share),
                    false => low + share * (high - low),
                };
                let draw = |species| Some(at(key.named(name).with(species).uniform()));
                (0..count as u64).map(draw).collect()
            }
        }
    }
}

/// Sets one parameter of a species.
pub type Setter = fn(&mut Species, f64);

/// The parameters of the generalized model that differ from the usual ones.
#[derive(Clone)]
pub struct Generalized {
    pub changes: Vec<(Setter, SpeciesValues)>,
    /// Dispersal grows as body mass to this power.
    pub dispersal_exponent: f64,
}

impl Generalized {
    pub fn master(&self, web: &Diets, key: Key) -> Result<Master> {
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
        for (set, values) in &self.changes {
            for (own, value) in all.iter_mut().zip(values.draw(key)) {
                value.into_iter().for_each(|value| set(own, value));
            }
        }
        let [prey, predators] = generalized::partners(web);
        for (index, own) in all.iter_mut().enumerate() {
            own.feeding_share *= f64::from(!prey[index].is_empty());
            own.predation_share *= f64::from(!predators[index].is_empty());
            // Body mass goes as α⁻⁴.
            own.dispersal *= libm::pow(own.turnover, -4.0 * self.dispersal_exponent);
        }
        Ok(generalized::linearize(web, &all))
    }
}

/// Generalized models, each with its own parameters and, from the niche model, its own web.
#[derive(Clone)]
pub struct Ensemble {
    pub size: usize,
    pub generalized: Generalized,
    pub web: Diets,
    /// Present if each member draws a niche web as large as `web`.
    pub connectance: Option<f64>,
    pub key: Key,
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
