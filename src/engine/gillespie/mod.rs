//! Exact stochastic simulation in continuous time. docs/gillespie.md describes the method.

mod settings;

// Random numbers.
mod choice;
mod lanes;
mod poisson;
mod sum_tree;

// What an event does to a patch.
mod action;
mod cascades;
mod catalogue;
mod cells;
mod community;
mod kernel;
mod lazy_rule;
mod local_chain;
mod local_web;
mod narrow_chain;
mod narrow_web;
mod rule;
mod seats;
mod set_rule;
pub mod sets;
mod splice;
mod states;
mod table;
mod table_rule;
mod ties;
mod words;

// Where and when events fall.
mod arcs;
mod arena;
mod batch_loops;
mod border;
mod candidates;
mod crossings;
mod deferred;
mod layout;
mod losses;

// Methods that waste fewer of them.
mod direct;
mod fan;
mod neighbours;
mod roster;
mod shortcut;
mod sparse;
mod tiny;
mod vacancies;

// What is seen of them.
mod averages;
mod census;
pub mod counts;
mod memory;
pub mod tally;
pub mod timeline;

// The process.
mod factory;
mod process;
mod recipe;
mod thinning;

// Its two users.
mod attrition;
mod results;
mod run;
mod saving;
mod stepper;
mod target;

#[cfg(test)]
mod tests;

pub use factory::rate_of_numbered_chains;
pub use results::Summary;
pub use run::{Ledger, Run};
pub use saving::SavedBlock;
pub use sets::Configuration;
pub use settings::{Method, Quantity, SLICES, Settings, Target};
pub use stepper::{State, Stepper};
pub use target::ShortBatches;
