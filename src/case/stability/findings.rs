//! The part of the stability analysis that takes no other rank.

use super::settings::{Stability, Subject};
use super::state::State;
use crate::analysis::stability::forbidden::{self, Forbidden};
use crate::analysis::stability::laplacian::Modes;
use crate::analysis::stability::master::{Check, Leading, StabilityFunction, Watched};
use crate::analysis::stability::verdict::{Verdict, critical_factors};
use crate::error::Result;
use faer::Mat;

/// What the analysis needs to know of the habitat.
pub struct Coupling {
    /// The Laplacian, unless it is too large.
    pub matrix: Option<Mat<f64>>,
    /// Gershgorin's bound on |κ|.
    pub bound: f64,
    pub greatest_degree: f64,
    pub destroyed: usize,
}

pub struct Findings {
    /// Of a biomass model.
    pub state: Option<State>,
    pub ranges: Vec<Forbidden>,
    pub is_sensitive: bool,
    pub curve_kappas: Vec<f64>,
    pub curve: Vec<Leading>,
    pub spectrum: Option<Spectrum>,
}

/// The findings on a habitat that is small enough for all its modes.
pub struct Spectrum {
    pub modes: Modes,
    pub verdict: Verdict,
    pub critical_factors: Vec<f64>,
}

pub fn find(table: &Stability, coupling: Coupling, check: Check) -> Result<Findings> {
    let mut state = None;
    let function: &dyn StabilityFunction = match &table.subject {
        Subject::Matrices(master) => master,
        Subject::Biomass(dynamics) => {
            state.insert(State::find(dynamics, coupling.greatest_degree, check)?).function()
        }
    };
    let function = Watched { function, check };
    let ranges = forbidden::ranges(&function)?;
    let judge = |matrix: Mat<f64>| {
        let modes = Modes::of(&matrix, coupling.bound)?;
        Ok(Spectrum {
            verdict: Verdict::new(&function, &modes.kappas, coupling.destroyed)?,
            critical_factors: critical_factors(&function, &ranges, &modes.kappas)?,
            modes,
        })
    };
    let spectrum = coupling.matrix.map(judge).transpose()?;
    let largest = spectrum.as_ref().and_then(|spectrum| spectrum.modes.kappas.last());
    let curve_kappas =
        curve_kappas(table, &ranges, largest.map_or(coupling.bound, |kappa| kappa.re));
    let curve =
        curve_kappas.iter().map(|&kappa| function.leading(kappa.into())).collect::<Result<_>>()?;
    let is_sensitive = function.is_sensitive();
    Ok(Findings { state, ranges, is_sensitive, curve_kappas, curve, spectrum })
}

/// By default they reach past every edge, and past the habitat's largest κ.
fn curve_kappas(table: &Stability, ranges: &[Forbidden], largest_kappa: f64) -> Vec<f64> {
    let Stability { samples, min_kappa, max_kappa, .. } = *table;
    let edges = ranges.iter().flatten().map(|edge| edge.kappa).filter(|kappa| kappa.is_finite());
    let reach = edges.fold(largest_kappa, f64::max);
    let end = max_kappa.unwrap_or(if reach > 0.0 { 1.2 * reach } else { 1.0 });
    let at =
        |share: f64| min_kappa.map_or(end * share, |start| start * libm::pow(end / start, share));
    (0..samples).map(|point| at(point as f64 / (samples - 1) as f64)).collect()
}
