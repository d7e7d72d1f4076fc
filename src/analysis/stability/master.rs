//! The master stability function S(κ): the largest real part in the spectrum of P − κC.

use crate::engine::biomass::allometry::Model;
use crate::engine::biomass::steady_state::linearize;
use crate::error::{Error, Result};
use faer::{Mat, c64};

#[derive(Clone, Debug)]
pub struct Master {
    /// P: the Jacobian within a patch.
    pub jacobian: Mat<f64>,
    /// C: how the flow of each species (row) along a link depends on each species (column).
    pub coupling: Mat<f64>,
}

impl Master {
    /// Of the biomass model, at a steady state.
    pub fn of_biomass(model: &Model, state: &[f64]) -> Master {
        let rate = |i: usize, j| if i == j { model.species[i].dispersal } else { 0.0 };
        let coupling = Mat::from_fn(state.len(), state.len(), rate);
        Master { jacobian: linearize(model, state).1, coupling }
    }

    pub fn species_count(&self) -> usize {
        self.jacobian.nrows()
    }

    /// The eigenvalues of P − κC, and for a complex κ also those at its conjugate.
    pub fn spectrum(&self, kappa: c64) -> Result<Vec<c64>> {
        let count = self.species_count();
        // X + iY has the spectrum of the real matrix [X, −Y; Y, X], less that of X − iY.
        let size = if kappa.im == 0.0 { count } else { 2 * count };
        eigenvalues(&Mat::from_fn(size, size, |i, j| {
            let at = (i % count, j % count);
            match (i < count, j < count) {
                (true, false) => kappa.im * self.coupling[at],
                (false, true) => -kappa.im * self.coupling[at],
                _ => self.jacobian[at] - kappa.re * self.coupling[at],
            }
        }))
    }

    pub fn leading(&self, kappa: c64) -> Result<Leading> {
        let spectrum = self.spectrum(kappa)?;
        let top = spectrum.iter().max_by(|a, b| a.re.total_cmp(&b.re)).expect("a species");
        let size = self.jacobian.norm_max() + kappa.norm() * self.coupling.norm_max();
        let rounding = 8.0 * f64::EPSILON * self.species_count() as f64 * size;
        Ok(Leading { growth: top.re, frequency: top.im.abs(), rounding })
    }
}

/// The eigenvalue with the largest real part.
#[derive(Clone, Copy, Debug)]
pub struct Leading {
    /// S(κ)
    pub growth: f64,
    /// The size of the imaginary part, in radians per unit of time.
    pub frequency: f64,
    rounding: f64,
}

impl Leading {
    /// The growth beyond rounding error, so that a neutral direction is not taken for unstable.
    pub fn excess(self) -> f64 {
        self.growth - self.rounding
    }

    pub fn is_unstable(self) -> bool {
        self.excess() > 0.0
    }

    /// Whether it oscillates, as in a wave instability and unlike a Turing instability.
    pub fn is_wave(self) -> bool {
        self.frequency > self.rounding
    }
}

pub fn eigenvalues(matrix: &Mat<f64>) -> Result<Vec<c64>> {
    matrix.eigenvalues().map_err(|_| unconverged())
}

pub fn unconverged() -> Error {
    Error::Failure("an eigenvalue problem of the stability analysis did not converge".into())
}
