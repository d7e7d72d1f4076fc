//! The mean-field equations of one patch, under either closure.

use super::formula::{Formula, Register};
use super::{Closure, by_chains, by_links};
use crate::error::Result;
use crate::web::Web;
use crate::web::chain::Chain;

type VariablesOf = Box<dyn Fn(&Chain) -> Vec<usize>>;

pub struct Kinetics {
    pub variables: usize,
    pub species: usize,
    /// From the variables to the colonists that each species sends to each neighbour.
    pub emission: Formula,
    /// From the variables, the colonists arriving of each species and the factor on extinction
    /// rates, to what each variable gains and then to what each loses.
    pub change: Formula,
    /// From the variables to the occupancy of each species, and then of each link.
    pub occupancy: Formula,
    /// The species whose arrival each variable stands for.
    pub consumers: Vec<usize>,
    /// The variables that are 1 on a patch that certainly holds a chain.
    pub variables_of: VariablesOf,
}

impl Kinetics {
    pub fn new(web: &Web, closure: Closure) -> Result<Kinetics> {
        match closure {
            Closure::Links if by_links::suits(web) => Ok(by_links::kinetics(web)),
            _ => by_chains::kinetics(web, closure),
        }
    }

    /// Formulas without terms.
    pub fn blank(web: &Web, consumers: Vec<usize>, variables_of: VariablesOf) -> Kinetics {
        let (variables, species) = (consumers.len(), web.species_count());
        Kinetics {
            variables,
            species,
            emission: Formula::new(variables, species),
            change: Formula::new(variables + species + 1, 2 * variables),
            occupancy: Formula::new(variables, species + web.links.len()),
            consumers,
            variables_of,
        }
    }

    pub fn terms(&self) -> Terms {
        Terms {
            arrivals: self.change.input(self.variables),
            extinction_factor: self.change.input(self.variables + self.species),
            gains: self.change.output(0),
            losses: self.change.output(self.variables),
        }
    }
}

/// The registers of the `change` formula. Each but the factor is the first of a row.
#[derive(Clone, Copy)]
pub struct Terms {
    pub arrivals: Register,
    pub extinction_factor: Register,
    pub gains: Register,
    pub losses: Register,
}
