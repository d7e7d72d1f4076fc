//! Exact stochastic simulation in continuous time. docs/gillespie.md describes the method.

mod arena;
mod border;
mod candidates;
mod choice;
mod crossings;
mod deferred;
mod lanes;
mod layout;
mod lazy_rule;
mod losses;
mod poisson;
mod results;
mod rule;
mod run;
mod saving;
mod sparse;
mod table_rule;
mod tally;
mod timeline;

#[cfg(test)]
mod master_equation;
#[cfg(test)]
mod tests;

use super::Model;
use super::simulation::Simulation;
use crate::random::Key;
use lazy_rule::LazyRule;
use run::Run;
use table_rule::TableRule;

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub burn_in: f64,
    /// The length of the window that is averaged over.
    pub time: f64,
    pub target: Option<Target>,
    /// The times at which to record the regional means, ascending, from the start of the burn-in.
    pub series: Vec<f64>,
    /// The times at which to record every patch.
    pub snapshots: Vec<f64>,
    pub count_links: bool,
    pub method: Method,
}

/// Lengthens the window until no patch's occupancy has a larger standard error.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub error: f64,
    pub max_time: f64,
}

/// Where candidate events start from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    /// From all patches. The only method for a habitat that is cut into blocks.
    #[default]
    Dense,
    /// From all patches or only the occupied ones, whichever the last census favours.
    Adaptive,
    #[cfg(test)]
    Sparse,
}

/// Something that is averaged over time on each patch.
#[derive(Clone, Copy)]
pub enum Quantity {
    Species(usize),
    Link(usize),
    ChainLength,
}

/// What a finished run has to say about the whole habitat.
pub struct Summary {
    /// The length of the window.
    pub time: f64,
    pub events: f64,
    /// By species.
    pub regional: Vec<f64>,
    /// By species. NaN for a survivor.
    pub extinction_times: Vec<f64>,
    /// By time and species.
    pub series: Vec<Vec<f64>>,
    pub missed_target: bool,
}

/// A run, and its results once it has finished. Blocks are given by their index on this rank.
pub trait Gillespie: Simulation<Common = Vec<u8>, Block = Vec<u8>> {
    /// All ranks must call this together.
    fn summary(&self) -> Summary;
    fn mean(&self, block: usize, quantity: Quantity) -> Vec<f64>;
    /// The standard error of `mean`, from batches of time.
    fn error(&self, block: usize, quantity: Quantity) -> Vec<f64>;
    /// The mean chain length in every other batch: half of the data, for cross-validation.
    fn half_chain_length(&self, block: usize) -> Vec<f64>;
    /// 1 where the species was present, and 0 elsewhere.
    fn snapshot(&self, block: usize, snapshot: usize, species: usize) -> Vec<f64>;
}

pub fn new<'a>(model: Model<'a>, settings: &'a Settings, key: Key) -> Box<dyn Gillespie + 'a> {
    let layers = model.habitat.layers();
    match TableRule::new(model.web, layers) {
        Some(rule) => Box::new(Run::new(model, settings, key, rule)),
        None => Box::new(Run::new(model, settings, key, LazyRule::new(model.web, layers))),
    }
}
