//! Users' files: text in, validated values out.

pub mod readers;

pub mod analyses;
pub mod biomass;
pub mod case;
pub mod destruction;
pub mod engines;
pub mod files;
pub mod habitat;
pub mod keys;
mod per_species;
pub mod rates;
pub mod scan;
pub mod stability;
pub mod start;
pub mod study_file;
pub mod web;
