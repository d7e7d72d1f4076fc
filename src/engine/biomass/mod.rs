//! Biomass dynamics with dispersal: the allometric model of Hayes and Anderson (2023), and the
//! nutrient model of Ryser et al. (2021). Each sets the coefficients of one [`model::Model`].

pub mod allometry;
pub mod model;
pub mod nutrients;

mod dispersal;
mod elementary;
mod equations;
pub mod feeding;
mod lanes;
mod lifts;
mod routes;
mod transpose;
mod vector;

mod dormand_prince;
pub mod integrator;
mod small_web;
mod stiff;
mod tableau;

pub mod attractor;
pub mod lone_patch;
pub mod record;
pub mod replicate;
pub mod steady_state;
pub mod stretch;

#[cfg(test)]
pub mod tests;
#[cfg(test)]
mod textbook;
