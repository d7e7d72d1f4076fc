//! The master stability function S(κ): the largest real part in the spectrum of P − κC.

use crate::error::{Error, Result, require};
use faer::linalg::solvers::Solve;
use faer::{Mat, c64};

const SAMPLES_PER_DECADE: f64 = 24.0;

/// S(κ) of some homogeneous state.
pub trait StabilityFunction {
    fn leading(&self, kappa: c64) -> Result<Leading>;

    /// Ascending values of |κ| from 0, close enough to show every change in the sign of S.
    fn probes(&self) -> Result<Vec<f64>>;

    /// The relative width to which it is worth bracketing such a change.
    fn precision(&self) -> f64 {
        1e-12
    }

    /// Whether growth at κ = 0 is the state's own sensitivity to its start, as in chaos, and so
    /// no instability.
    fn is_sensitive(&self) -> bool {
        false
    }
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

    fn precision(&self) -> f64 {
        self.function.precision()
    }

    fn is_sensitive(&self) -> bool {
        self.function.is_sensitive()
    }
}

/// The linear dynamics around a steady state.
#[derive(Clone, Debug)]
pub struct Master {
    /// P: the Jacobian within a patch.
    pub jacobian: Mat<f64>,
    /// C: how the flow of each species (row) along a link depends on each species (column).
    pub coupling: Mat<f64>,
    /// How far the state's own inaccuracy may move an eigenvalue.
    pub slack: f64,
}

impl Master {
    pub fn new(jacobian: Mat<f64>, coupling: Mat<f64>) -> Master {
        Master { jacobian, coupling, slack: 0.0 }
    }

    /// The κ at which κC matches the slowest rate of P, and that at which all of it matches the
    /// fastest. `None` if either matrix is zero.
    pub fn scales(&self) -> Result<Option<[f64; 2]>> {
        let local = self.jacobian.norm_max();
        let spatial = self.coupling.norm_max();
        if local == 0.0 || spatial == 0.0 {
            return Ok(None);
        }
        let slowest = |matrix, size: f64| -> Result<f64> {
            let rates = eigenvalues(matrix)?.into_iter().map(|value| value.norm());
            Ok(rates.filter(|&rate| rate > 1e-7 * size).fold(size, f64::min))
        };
        Ok(Some([
            slowest(&self.jacobian, local)? / spatial,
            local / slowest(&self.coupling, spatial)?,
        ]))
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
        eigenvalues(&self.matrix(kappa))
    }

    /// P − κC as a real matrix.
    pub fn matrix(&self, kappa: c64) -> Mat<f64> {
        let count = self.species_count();
        // X + iY has the spectrum of the real matrix [X, −Y; Y, X], less that of X − iY.
        let size = if kappa.im == 0.0 { count } else { 2 * count };
        Mat::from_fn(size, size, |i, j| {
            let at = (if i < count { i } else { i - count }, if j < count { j } else { j - count });
            match (i < count, j < count) {
                (true, false) => kappa.im * self.coupling[at],
                (false, true) => -kappa.im * self.coupling[at],
                _ => self.jacobian[at] - kappa.re * self.coupling[at],
            }
        })
    }
}

impl StabilityFunction for Master {
    fn leading(&self, kappa: c64) -> Result<Leading> {
        let spectrum = self.spectrum(kappa)?;
        let top = spectrum.iter().max_by(|a, b| a.re.total_cmp(&b.re)).expect("a species");
        let size = self.jacobian.norm_max() + kappa.norm() * self.coupling.norm_max();
        let rounding = 8.0 * f64::EPSILON * self.species_count() as f64 * size + self.slack;
        Ok(Leading { growth: top.re, frequency: top.im.abs(), error: 0.0, rounding })
    }

    /// Zero, a geometric series from where κC is negligible to where P is, and both sides of every
    /// root of det(P − κC). The last leave no Turing range undetected, however narrow.
    fn probes(&self) -> Result<Vec<f64>> {
        let Master { jacobian, coupling, .. } = self;
        let Some([low, high]) = self.scales()? else { return Ok(vec![0.0, 1.0]) };
        let high = 1e4 * high;
        let mut probes = geometric_probes(1e-3 * low, high, SAMPLES_PER_DECADE);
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
    /// The standard error of a growth rate that is averaged over an irregular course.
    pub error: f64,
    /// The growth that cannot be told from none.
    pub rounding: f64,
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

/// Zero, and a geometric series that spans two bounds.
pub fn geometric_probes(low: f64, high: f64, per_decade: f64) -> Vec<f64> {
    let count = (libm::log10(high / low) * per_decade).ceil() as u32;
    let series = (0..=count).map(|i| low * libm::pow(10.0, f64::from(i) / per_decade));
    [0.0].into_iter().chain(series).collect()
}

pub fn eigenvalues(matrix: &Mat<f64>) -> Result<Vec<c64>> {
    matrix.eigenvalues().map_err(|_| unconverged())
}

pub fn unconverged() -> Error {
    Error::Failure("an eigenvalue problem of the stability analysis did not converge".into())
}
