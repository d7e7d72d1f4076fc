//! The master stability function S(κ): the largest real part in the spectrum of P − κC.

use crate::engine::biomass::allometry::Model;
use crate::engine::biomass::steady_state::linearize;
use crate::error::{Error, Result, require};
use faer::linalg::solvers::Solve;
use faer::{Mat, c64};

const SAMPLES_PER_DECADE: f64 = 24.0;

/// S(κ) of some homogeneous state.
pub trait StabilityFunction {
    fn leading(&self, kappa: c64) -> Result<Leading>;

    /// Ascending values of |κ| from 0, close enough to show every change in the sign of S.
    fn probes(&self) -> Result<Vec<f64>>;
}

/// Fails once the work has to stop.
pub type Check<'a> = &'a dyn Fn() -> Result<()>;

/// A function whose evaluations fail once the work has to stop.
pub struct Watched<'a> {
    pub function: &'a dyn StabilityFunction,
    pub check: Check<'a>,
}

impl StabilityFunction for Watched<'_> {
    fn leading(&self, kappa: c64) -> Result<Leading> {
        (self.check)()?;
        self.function.leading(kappa)
    }

    fn probes(&self) -> Result<Vec<f64>> {
        self.function.probes()
    }
}

/// The linear dynamics around a steady state.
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

    /// Refuses entries at which the eigenvalue problems would overflow.
    pub fn bounded(self) -> Result<Master> {
        let is_bounded = |matrix: &Mat<f64>| matrix.is_all_finite() && matrix.norm_max() < 1e100;
        require!(
            is_bounded(&self.jacobian) && is_bounded(&self.coupling),
            "[stability]: P or C has an entry that is not a number below 1e100; rescale the rates"
        );
        Ok(self)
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
}

impl StabilityFunction for Master {
    fn leading(&self, kappa: c64) -> Result<Leading> {
        let spectrum = self.spectrum(kappa)?;
        let top = spectrum.iter().max_by(|a, b| a.re.total_cmp(&b.re)).expect("a species");
        let size = self.jacobian.norm_max() + kappa.norm() * self.coupling.norm_max();
        let rounding = 8.0 * f64::EPSILON * self.species_count() as f64 * size;
        Ok(Leading { growth: top.re, frequency: top.im.abs(), rounding })
    }

    /// Zero, a geometric series from where κC is negligible to where P is, and both sides of every
    /// root of det(P − κC). The last leave no Turing range undetected, however narrow.
    fn probes(&self) -> Result<Vec<f64>> {
        let Master { jacobian, coupling } = self;
        let (local, spatial) = (jacobian.norm_max(), coupling.norm_max());
        if local == 0.0 || spatial == 0.0 {
            return Ok(vec![0.0, 1.0]);
        }
        let slowest = |matrix, size: f64| -> Result<f64> {
            let rates = eigenvalues(matrix)?.into_iter().map(|value| value.norm());
            Ok(rates.filter(|&rate| rate > 1e-7 * size).fold(size, f64::min))
        };
        let low = 1e-3 * slowest(jacobian, local)? / spatial;
        let high = 1e4 * local / slowest(coupling, spatial)?;
        let count = (libm::log10(high / low) * SAMPLES_PER_DECADE).ceil() as u32;
        let series = (0..=count).map(|i| low * libm::pow(10.0, f64::from(i) / SAMPLES_PER_DECADE));
        let mut probes: Vec<f64> = series.chain([0.0]).collect();
        let quotient = jacobian.partial_piv_lu().solve(coupling.clone());
        if quotient.is_all_finite() {
            let roots = eigenvalues(&quotient)?.into_iter().filter(|value| value.im == 0.0);
            // Beyond this bound lie the roots that a singular C owes to rounding.
            let roots =
                roots.map(|value| 1.0 / value.re).filter(|&root| root > 0.0 && root < 1e3 * high);
            probes.extend(roots.flat_map(|root| [root * (1.0 - 1e-7), root * (1.0 + 1e-7)]));
        }
        probes.sort_by(f64::total_cmp);
        Ok(probes)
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
