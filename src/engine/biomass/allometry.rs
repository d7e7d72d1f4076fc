//! The parameters of Hayes and Anderson's Table 1, and the rates that body mass makes of them.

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
    /// The layer of the habitat along which it disperses.
    pub layer: usize,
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
pub struct Model {
    pub species: Vec<Species>,
    /// h, at least 1
    pub hill: f64,
}

/// M_R
pub const BASAL_MASS: f64 = 0.1;
/// Z
pub const LOG_MASS_RATIO: f64 = 2.0;

impl Model {
    /// The paper's values. A species without a known body mass weighs M_R·10^(Z·T).
    pub fn new(web: &Diets, basal_mass: f64, log_mass_ratio: f64) -> Result<Model> {
        let species = trophic_levels(web)?.into_iter().enumerate().map(|(index, level)| {
            let prey = if web.is_basal(index) { &[][..] } else { &web.prey[index] };
            let effort = 1.0 / prey.len() as f64;
            let by_level = basal_mass * libm::pow(10.0, log_mass_ratio * level as f64);
            Species {
                mass: web.body_masses[index].unwrap_or(by_level),
                growth: 1.0,
                capacity: 1.0,
                metabolism: 0.88,
                consumption: 4.0,
                half_saturation: 0.5,
                dispersal: 0.001,
                layer: 0,
                diet: prey
                    .iter()
                    .map(|&species| Prey { species, effort, assimilation: 0.65 })
                    .collect(),
            }
        });
        Ok(Model { species: species.collect(), hill: 1.0 })
    }

    /// The same web without dispersal.
    pub fn isolated(&self) -> Model {
        let stay = |species: &Species| Species { dispersal: 0.0, ..species.clone() };
        Model { species: self.species.iter().map(stay).collect(), hill: self.hill }
    }

    /// The coefficients of Eq. 1 for each species.
    pub fn coefficients(&self) -> Vec<Coefficients> {
        let mut all = vec![Coefficients::default(); self.species.len()];
        for (index, species) in self.species.iter().enumerate() {
            let pace = 1.0 / species.mass.sqrt().sqrt();
            let own = &mut all[index];
            if species.diet.is_empty() {
                own.intrinsic = species.growth * pace;
                own.crowding = own.intrinsic / species.capacity;
                continue;
            }
            let intake = species.metabolism * species.consumption * pace;
            (own.intrinsic, own.intake) = (-species.metabolism * pace, intake);
            own.saturation = libm::pow(species.half_saturation, self.hill);
            own.prey = species.diet.iter().map(|prey| (prey.species, prey.effort)).collect();
            for prey in &species.diet {
                all[prey.species].consumers.push((index, intake * prey.effort / prey.assimilation));
            }
        }
        all
    }
}

/// With the food F_i = Σ_j ω_ij B_j^h and the foragers q_i = B_i / (`saturation` + F_i), Eq. 1 is
///
/// dB_i/dt = B_i (`intrinsic` − `crowding`·B_i) + `intake`·F_i q_i − B_i^h Σ_k c_ki q_k.
#[derive(Clone, Default)]
pub struct Coefficients {
    pub intrinsic: f64,
    pub crowding: f64,
    pub intake: f64,
    pub saturation: f64,
    /// (j, ω_ij)
    pub prey: Vec<(usize, f64)>,
    /// (k, c_ki)
    pub consumers: Vec<(usize, f64)>,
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
             level; give it a prey that has one"
        )
    };
    levels
        .into_iter()
        .zip(&web.names)
        .map(|(level, name)| level.ok_or_else(|| unfed(name)))
        .collect()
}
