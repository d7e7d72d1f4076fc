//! The study file and its scan: text in, validated cases out.

pub mod analyses;
pub mod biomass;
pub mod case;
pub mod destruction;
mod doubts;
pub mod engines;
mod events;
pub mod files;
mod gillespie;
pub mod habitat;
mod importance;
pub mod keys;
mod ode;
mod per_species;
pub mod rates;
pub mod scan;
pub mod stability;
pub mod start;
pub mod study_file;
pub mod web;
mod web_file;
