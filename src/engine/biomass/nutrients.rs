//! The parameters of Ryser et al. (2021), in which plants live on one nutrient and feeding follows
//! from body masses. The defaults are those of the authors' program.

use super::model::{Component, Effect, Food, Model, Movement, Term, Terms};
use crate::error::{Result, bad_input};
use crate::random::Key;
use crate::web::diet::Diets;

/// The mass of a plant whose mass is not given, as in the authors' chain.
pub const PLANT_MASS: f64 = 100.0;
/// A generated web links the pairs with a greater size preference than this.
const LEAST_PREFERENCE: f64 = 0.02;
const ATTEMPTS: u64 = 10_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Species {
    /// m
    pub mass: f64,
    /// The factor on m^−0.25 in a plant's growth.
    pub growth: f64,
    /// K, of a plant
    pub half_saturation: f64,
    /// The factor on the power of m in x.
    pub metabolism: f64,
    /// f, of an animal
    pub attack: f64,
    /// The factor on the powers of the masses in an animal's handling times.
    pub handling: f64,
    /// c, of an animal
    pub interference: f64,
    /// The share of it that a consumer assimilates.
    pub assimilation: f64,
    /// Empty for a plant.
    pub prey: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Nutrients {
    pub species: Vec<Species>,
    /// S
    pub supply: f64,
    /// The rate at which the nutrient is renewed.
    pub turnover: f64,
    /// q
    pub hill: f64,

    pub preference: Preference,
}

/// Ricker's curve of the ratio of body masses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Preference {
    pub optimal_ratio: f64,
    /// γ
    pub exponent: f64,
}

/// The parameters that may differ between patches.
#[derive(Clone, Copy, Debug)]
pub enum Parameter {
    Supply,
    Turnover,
    Growth,
    HalfSaturation,
    Metabolism,
    Attack,
}

impl Preference {
    pub const USUAL: Preference = Preference { optimal_ratio: 100.0, exponent: 2.0 };

    /// L, which is 1 at the optimal ratio.
    pub fn of(self, consumer_mass: f64, prey_mass: f64) -> f64 {
        let ratio = consumer_mass / (self.optimal_ratio * prey_mass);
        libm::pow(ratio * libm::exp(1.0 - ratio), self.exponent)
    }
}

impl Nutrients {
    pub fn new(web: &Diets, masses: &[f64]) -> Nutrients {
        let species = |(index, &mass): (usize, &f64)| {
            let is_plant = web.is_basal(index);
            Species {
                mass,
                growth: 1.0,
                half_saturation: 0.1,
                metabolism: if is_plant { 0.138 } else { 0.141 },
                attack: 0.05,
                handling: 0.4,
                interference: 0.0,
                assimilation: if is_plant { 0.545 } else { 0.906 },
                prey: if is_plant { Vec::new() } else { web.prey[index].clone() },
            }
        };
        Nutrients {
            species: masses.iter().enumerate().map(species).collect(),
            supply: 10.0,
            turnover: 0.25,
            hill: 1.1,
            preference: Preference::USUAL,
        }
    }

    /// Nothing moves in it yet.
    pub fn model(&self) -> Model {
        let nutrient = Component {
            mass: f64::NAN,
            terms: Terms {
                inflow: self.turnover * self.supply,
                intrinsic: -self.turnover,
                ..Terms::INERT
            },
            hill: 1.0,
            intake: 0.0,
            food: Vec::new(),
            mobility: 0.0,
            layer: 0,
        };
        let component =
            |own: &Species| if own.prey.is_empty() { self.plant(own) } else { self.animal(own) };
        Model {
            components: self.species.iter().map(component).chain([nutrient]).collect(),
            species_count: self.species.len(),
            movement: Movement::Diffusion,
            variations: Vec::new(),
        }
    }

    /// A consumer of the nutrient that loses none of it.
    fn plant(&self, own: &Species) -> Component {
        let pace = libm::pow(own.mass, -0.25);
        let growth = own.growth * pace;
        let nutrient = self.species.len();
        Component {
            mass: own.mass,
            terms: Terms {
                intrinsic: -own.metabolism * pace,
                saturation: own.half_saturation,
                ..Terms::INERT
            },
            hill: self.hill,
            intake: growth,
            food: vec![Food {
                component: nutrient,
                effort: 1.0,
                handling: 1.0,
                gain: 1.0,
                loss: growth,
            }],
            mobility: 0.0,
            layer: 0,
        }
    }

    fn animal(&self, own: &Species) -> Component {
        let effort = 1.0 / own.prey.len() as f64;
        let food = |&component: &usize| {
            let prey = &self.species[component];
            let search = match prey.prey.is_empty() {
                true => 3500.0 * libm::pow(own.mass, 0.19),
                false => 15.0 * libm::pow(own.mass * prey.mass, 0.42),
            };
            let attack = own.attack * self.preference.of(own.mass, prey.mass) * effort * search;
            let handling = own.handling * libm::pow(own.mass, -0.48) * libm::pow(prey.mass, -0.66);
            Food {
                component,
                effort,
                handling: attack * handling,
                gain: attack * prey.assimilation,
                loss: attack / own.mass,
            }
        };
        let intrinsic = -own.metabolism * libm::pow(own.mass, -0.305);
        Component {
            mass: own.mass,
            terms: Terms { intrinsic, interference: own.interference, ..Terms::INERT },
            hill: self.hill,
            intake: 1.0 / own.mass,
            food: own.prey.iter().map(food).collect(),
            mobility: 0.0,
            layer: 0,
        }
    }

    /// How a parameter enters the terms of the model.
    pub fn effects(&self, parameter: Parameter) -> Vec<Effect> {
        let of_component = |component: usize| {
            let is_plant = self.species.get(component).map(|own| own.prey.is_empty());
            let powers: &[(Term, f64)] = match (parameter, is_plant) {
                (Parameter::Supply, None) => &[(Term::Inflow, 1.0)],
                (Parameter::Turnover, None) => &[(Term::Inflow, 1.0), (Term::Intrinsic, 1.0)],
                (Parameter::Growth, Some(true)) => &[(Term::Activity, 1.0)],
                (Parameter::HalfSaturation, Some(true)) => &[(Term::Saturation, 1.0)],
                (Parameter::Metabolism, Some(_)) => &[(Term::Intrinsic, 1.0)],
                // f a / (1 + c B + f Σ a h) = a / ((1 + c B) / f + Σ a h)
                (Parameter::Attack, Some(false)) => {
                    &[(Term::Saturation, -1.0), (Term::Interference, -1.0)]
                }
                _ => &[],
            };
            powers.iter().map(move |&(term, power)| Effect { component, term, power })
        };
        (0..=self.species.len()).flat_map(of_component).collect()
    }
}

/// Webs whose links follow from body masses.
pub struct SizedWeb {
    pub plants: usize,
    pub animals: usize,
    /// The bounds between which masses are drawn, evenly in their logarithm.
    pub plant_masses: [f64; 2],
    pub animal_masses: [f64; 2],
    pub preference: Preference,
}

impl SizedWeb {
    /// A web without cannibals in which every plant is eaten, and every animal has a food chain
    /// down to a plant. The plants come first, and both groups ascend by mass.
    pub fn draw(&self, key: Key) -> Result<Diets> {
        let webs = (0..ATTEMPTS).map(|attempt| self.attempt(key.with(attempt)));
        webs.flatten().next().ok_or_else(|| {
            bad_input!(
                "none of {ATTEMPTS} webs had a consumer for every plant and prey for every animal; \
                 add animals, or make them about {} times as heavy as the plants",
                self.preference.optimal_ratio
            )
        })
    }

    fn attempt(&self, key: Key) -> Option<Diets> {
        let group = |name, count: usize, [low, high]: [f64; 2]| {
            let draw = |index| low * libm::pow(high / low, key.named(name).with(index).uniform());
            let mut masses: Vec<f64> = (0..count as u64).map(draw).collect();
            masses.sort_by(f64::total_cmp);
            masses
        };
        let mut masses = group("plants", self.plants, self.plant_masses);
        masses.extend(group("animals", self.animals, self.animal_masses));
        let mut diets = vec![Vec::new(); self.plants];
        for animal in self.plants..masses.len() {
            let is_eaten = |&prey: &usize| {
                prey != animal
                    && self.preference.of(masses[animal], masses[prey]) > LEAST_PREFERENCE
            };
            let diet: Vec<usize> = (0..masses.len()).filter(is_eaten).collect();
            // A plant or a smaller animal leads down to a plant in the end.
            diet.first().filter(|&&prey| prey < animal)?;
            diets.push(diet);
        }
        let is_grazed =
            (0..self.plants).all(|plant| diets.iter().any(|diet| diet.contains(&plant)));
        let body_masses = masses.into_iter().map(Some).collect();
        is_grazed.then(|| Diets { body_masses, ..Diets::numbered(diets) })
    }
}
