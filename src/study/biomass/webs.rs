//! The keys of `[web]` that give the webs of the biomass papers.

use super::parameters::preference;
use crate::engine::biomass::nutrients::SizedWeb;
use crate::error::{Result, bad_input, require};
use crate::random::Key;
use crate::study::keys::{self, positive};
use crate::web::diet::Diets;
use crate::web::enumeration::{self, Filter};
use serde::Deserialize;

const MOST_OF_A_GROUP: usize = 200;

/// `web.enumerated`
#[derive(Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected an index from 0, or { index = 0, twins = false, cycles = false }"
)]
pub enum Enumerated {
    Index(usize),
    Filtered { index: usize, twins: Option<bool>, cycles: Option<bool> },
}

impl Enumerated {
    pub fn diets(&self) -> Result<Diets> {
        let (index, filter) = match *self {
            Enumerated::Index(index) => (index, Filter { twins: true, cycles: true }),
            Enumerated::Filtered { index, twins, cycles } => {
                (index, Filter { twins: twins.unwrap_or(true), cycles: cycles.unwrap_or(true) })
            }
        };
        enumeration::webs(filter).nth(index).cloned().ok_or_else(|| {
            let last = enumeration::webs(filter).count() - 1;
            bad_input!("web.enumerated = {index}; the webs are numbered 0 to {last}")
        })
    }
}

/// `web.diets`: the prey of the species 2, 3 and so on, as in "1 12 3".
pub fn written_diets(text: &str) -> Result<Diets> {
    let count = text.split_whitespace().count() + 1;
    let prey = |digit: char| {
        let number = digit
            .to_digit(10)
            .map(|number| number as usize)
            .filter(|number| (1..=count).contains(number));
        number.map(|number| number - 1)
    };
    let diets = [""]
        .into_iter()
        .chain(text.split_whitespace())
        .map(|diet| diet.chars().map(prey).collect());
    let diets = diets.collect::<Option<_>>().filter(|_| count <= 9).ok_or_else(|| {
        bad_input!(
            "web.diets = {text:?}; give the prey of the species 2, 3 and so on up to 9 by their \
             digits, as in \"1 12 3\""
        )
    })?;
    Ok(Diets::numbered(diets))
}

/// `web.by_mass`
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ByMassTable {
    plants: usize,
    animals: usize,
    plant_mass: Option<[f64; 2]>,
    animal_mass: Option<[f64; 2]>,
    optimal_ratio: Option<f64>,
    specialization: Option<f64>,
    seed: Option<u64>,
}

impl ByMassTable {
    pub fn diets(&self, seed: u64) -> Result<Diets> {
        let masses = |key, [low, high]: [f64; 2]| {
            require!(
                positive(key, low)? <= positive(key, high)? && (high / low).is_finite(),
                "{key} = [{low}, {high}]; put the lower bound first"
            );
            Ok([low, high])
        };
        let web = SizedWeb {
            plants: keys::count("web.by_mass.plants", self.plants, MOST_OF_A_GROUP)?,
            animals: keys::count("web.by_mass.animals", self.animals, MOST_OF_A_GROUP)?,
            plant_masses: masses("web.by_mass.plant_mass", self.plant_mass.unwrap_or([1.0, 1e6]))?,
            animal_masses: masses(
                "web.by_mass.animal_mass",
                self.animal_mass.unwrap_or([1e2, 1e12]),
            )?,
            preference: preference("web.by_mass", self.optimal_ratio, self.specialization)?,
        };
        web.draw(Key::new(self.seed.unwrap_or(seed)).named("by mass"))
            .map_err(|error| error.within("web.by_mass"))
    }
}
