//! The closures: each turns a web and its rule into the mean-field equations of one patch.

mod by_chains;
mod by_links;
mod by_sets;
mod by_species;
pub mod kinetics;

#[cfg(test)]
mod tests;

use crate::error::Result;
use crate::web::{Link, Rule, Web};
use kinetics::{Closure, Kinetics};

pub fn kinetics(web: &Web, closure: Closure) -> Result<Kinetics> {
    match (web.any_prey(), closure) {
        (Some(rule), Closure::Links) => Ok(by_species::kinetics(web, &rule)),
        (Some(rule), Closure::States) => by_sets::kinetics(web, &rule),
        (None, Closure::Links) if by_links::suits(web) => Ok(by_links::kinetics(web)),
        (None, _) => by_chains::kinetics(web, closure),
    }
}

/// Whether each species feels only its prey, and rivals that always displace it.
pub fn is_bottom_up(web: &Web) -> bool {
    let is_one_way =
        |link: &Link| link.is_plain() && link.rates.top_down == 0.0 && link.displacement == 1.0;
    let has_interactions =
        matches!(&web.rule, Rule::AnyPrey(needs) if !needs.interactions.is_empty());
    web.links.iter().all(is_one_way) && !has_interactions
}

/// How large the equations of a web are.
pub struct Extent {
    pub unknowns: usize,
    /// For each patch, in one evaluation.
    pub operations: usize,
}

/// Fails for a web that the closure cannot take.
pub fn extent(web: &Web, closure: Closure) -> Result<Extent> {
    let Kinetics { unknowns, formulas, .. } = kinetics(web, closure)?;
    Ok(Extent { unknowns: unknowns.len(), operations: formulas.change.length() })
}
