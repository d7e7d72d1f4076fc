//! The living part of a web, and its state.

use crate::engine::ode::field_equations::{FieldEquations, regrouped};

/// A shrinking species is dropped below this, until a test has shown which can return.
pub const DYING: f64 = 1e-6;
/// Below this a species is dropped even if it does not shrink.
const GONE: f64 = 1e-12;

pub struct Community {
    /// By species: whether it has been dropped.
    pub absent: Vec<bool>,
    /// The unknowns that the absent species leave.
    pub living: Vec<usize>,
    pub state: Vec<f64>,
}

impl Community {
    /// The whole web, from a state of all unknowns.
    pub fn whole(equations: &FieldEquations, state: Vec<f64>) -> Community {
        Community {
            absent: vec![false; equations.model.web.species_count()],
            living: equations.kinetics.formulas.unknowns.clone(),
            state,
        }
    }

    /// Makes the equations cover the community, and returns the size of each species.
    pub fn sizes(&self, equations: &mut FieldEquations) -> Vec<f64> {
        equations.cover(&self.living);
        equations.species_sizes(&self.state)
    }

    /// Drops the species that have shrunk to below `least`, unless a mainland sends them.
    pub fn drop_dying(&mut self, equations: &mut FieldEquations, sizes_before: &[f64], least: f64) {
        let mut absent = self.absent.clone();
        for (species, (size, &before)) in
            self.sizes(equations).into_iter().zip(sizes_before).enumerate()
        {
            let is_dying = size < least && (size < before || size < GONE);
            absent[species] |= is_dying && equations.model.web.immigration[species] == 0.0;
        }
        if absent != self.absent {
            self.set_absent(equations, absent);
        }
    }

    /// Species that return start from zero.
    pub fn set_absent(&mut self, equations: &FieldEquations, absent: Vec<bool>) {
        let living = equations.kinetics.unknowns_without(&absent);
        self.state = regrouped(&self.state, &self.living, &living, equations.patches);
        self.living = living;
        self.absent = absent;
    }
}
