//! The parameters of Hayes and Anderson's Table 1, and the rates that body mass makes of them.

use super::model::{Component, Effect, Food, Model, Movement, Term, Terms};
use crate::error::{Result, bad_input};
use crate::web::diet::Diets;

/// The columns of Table 1 that belong to one species.
#[derive(Clone, Debug, PartialEq)]
pub struct Species {
    /// M
    pub mass: f64,
    /// a_r, of a basal species
    pub growth: f64,
    /// K, of a basal species
    pub capacity: f64,
    /// a_x, of a consumer
    pub metabolism: f64,
    /// y, of a consumer
    pub consumption: f64,
    /// B₀, of a consumer
    pub half_saturation: f64,
    /// d
    pub dispersal: f64,
    /// Empty for a basal species.
    pub diet: Vec<Prey>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prey {
    pub species: usize,
    /// ω
    pub effort: f64,
    /// e
    pub assimilation: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Allometry {
    pub species: Vec<Species>,
    /// h, at least 1
    pub hill: f64,
}

/// d
pub const DISPERSAL: f64 = 0.001;
/// M_R
pub const BASAL_MASS: f64 = 0.1;
/// Z. A species without a known body mass weighs M_R·10^(Z·T).
pub const LOG_MASS_RATIO: f64 = 2.0;

impl Allometry {
    /// The paper's values.
    pub fn new(web: &Diets, masses: &[f64]) -> Allometry {
        let species = masses.iter().enumerate().map(|(index, &mass)| {
            let prey = if web.is_basal(index) { &[][..] } else { &web.prey[index] };
            let effort = 1.0 / prey.len() as f64;
            Species {
                mass,
                growth: 1.0,
                capacity: 1.0,
                metabolism: 0.88,
                consumption: 4.0,
                half_saturation: 0.5,
                dispersal: DISPERSAL,
                diet: prey
                    .iter()
                    .map(|&species| Prey { species, effort, assimilation: 0.65 })
                    .collect(),
            }
        });
        Allometry { species: species.collect(), hill: 1.0 }
    }

    /// Eq. 1, in which a consumer is busy with B₀^h + Σ_j ω_ij B_j^h.
    pub fn model(&self) -> Model {
        let component = |own: &Species| {
            let pace = 1.0 / own.mass.sqrt().sqrt();
            let intake = own.metabolism * own.consumption * pace;
            let growth = own.growth * pace;
            let terms = match own.diet.is_empty() {
                true => {
                    Terms { intrinsic: growth, crowding: growth / own.capacity, ..Terms::INERT }
                }
                false => Terms {
                    intrinsic: -own.metabolism * pace,
                    saturation: libm::pow(own.half_saturation, self.hill),
                    ..Terms::INERT
                },
            };
            let food = |&Prey { species, effort, assimilation }: &Prey| Food {
                component: species,
                effort,
                handling: effort,
                gain: effort,
                loss: intake * effort / assimilation,
            };
            Component {
                mass: own.mass,
                terms,
                hill: self.hill,
                intake: if own.diet.is_empty() { 0.0 } else { intake },
                food: own.diet.iter().map(food).collect(),
                mobility: own.dispersal,
                layer: 0,
            }
        };
        Model {
            components: self.species.iter().map(component).collect(),
            species_count: self.species.len(),
            movement: Movement::Diffusion,
            variations: Vec::new(),
        }
    }

    /// How a parameter enters the terms of the model.
    pub fn effects(&self, parameter: Parameter) -> Vec<Effect> {
        let of_species = |(component, own): (usize, &Species)| {
            let powers = match (parameter, own.diet.is_empty()) {
                (Parameter::Growth, true) => vec![(Term::Intrinsic, 1.0), (Term::Crowding, 1.0)],
                (Parameter::Capacity, true) => vec![(Term::Crowding, -1.0)],
                (Parameter::Metabolism, false) => {
                    vec![(Term::Intrinsic, 1.0), (Term::Activity, 1.0)]
                }
                (Parameter::Consumption, false) => vec![(Term::Activity, 1.0)],
                (Parameter::HalfSaturation, false) => vec![(Term::Saturation, self.hill)],
                _ => Vec::new(),
            };
            powers.into_iter().map(move |(term, power)| Effect { component, term, power })
        };
        self.species.iter().enumerate().flat_map(of_species).collect()
    }
}

/// The parameters that may differ between patches.
#[derive(Clone, Copy, Debug)]
pub enum Parameter {
    Growth,
    Capacity,
    Metabolism,
    Consumption,
    HalfSaturation,
}

/// T: the number of links on the shortest food chain down to a basal species.
pub fn trophic_levels(web: &Diets) -> Result<Vec<usize>> {
    let count = web.species_count();
    let mut levels: Vec<_> = (0..count).map(|species| web.is_basal(species).then_some(0)).collect();
    for level in 1..count {
        let mut grown = false;
        for (prey, consumer) in web.links() {
            if levels[consumer].is_none() && levels[prey] == Some(level - 1) {
                (levels[consumer], grown) = (Some(level), true);
            }
        }
        if !grown {
            break;
        }
    }
    let unfed = |name| {
        bad_input!(
            "species \"{name}\" has no food chain down to a basal species, and so no trophic \
             level; give it a prey that has one, or drop links with web.cycles = \"break\""
        )
    };
    levels
        .into_iter()
        .zip(&web.names)
        .map(|(level, name)| level.ok_or_else(|| unfed(name)))
        .collect()
}
