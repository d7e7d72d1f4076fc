//! What a case asks of the stability analysis.

use super::members::Ensemble;
use super::state::Dynamics;
use crate::analysis::stability::master::Master;

#[derive(Clone)]
pub struct Stability {
    pub subject: Subject,
    /// The factor on the weight of every link.
    pub strength: f64,
    /// At how many κ the function is tabulated, and up to where.
    pub samples: usize,
    /// Where a geometric series of κ starts. Without it they are evenly spaced from 0.
    pub min_kappa: Option<f64>,
    pub max_kappa: Option<f64>,
    pub ensemble: Option<Ensemble>,
}

/// What is judged.
#[derive(Clone)]
pub enum Subject {
    Matrices(Master),
    Biomass(Dynamics),
}

impl Subject {
    /// The rows of P.
    pub fn size(&self) -> usize {
        match self {
            Subject::Matrices(master) => master.species_count(),
            Subject::Biomass(dynamics) => dynamics.model.components.len(),
        }
    }

    pub fn is_biomass(&self) -> bool {
        matches!(self, Subject::Biomass(_))
    }
}
