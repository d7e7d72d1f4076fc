//! How the weight of a link falls with its length.

use crate::error::{Result, require};
use serde::{Deserialize, Serialize};

/// The kernel's value at the default cut-off.
const LEAST_WEIGHT: f64 = 1e-3;

/// How a link's weight falls with distance d, for a range r.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kernel {
    /// 1 up to r.
    #[default]
    Hard,
    /// exp(-d / r).
    Exponential,
    /// exp(-d² / 2r²).
    Gaussian,
    /// (1 + d / r) to the power of minus the exponent.
    #[serde(alias = "power")]
    PowerLaw,
}

/// A kernel with valid parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dispersal {
    kernel: Kernel,
    range: f64,
    exponent: f64,
    cutoff: f64,
}

impl Dispersal {
    pub fn new(
        kernel: Kernel,
        range: f64,
        exponent: Option<f64>,
        cutoff: Option<f64>,
    ) -> Result<Dispersal> {
        for (key, value) in [("range", Some(range)), ("exponent", exponent), ("cutoff", cutoff)] {
            let value = value.unwrap_or(1.0);
            require!(
                value > 0.0 && value.is_finite(),
                "`{key}` = {value}; use a number above zero"
            );
        }
        require!(
            exponent.is_none() || kernel == Kernel::PowerLaw,
            "`exponent` belongs to `kernel` = \"power_law\"; remove it, or set that kernel"
        );
        let exponent = exponent.unwrap_or(2.0);
        let ranges = match kernel {
            Kernel::Hard => 1.0,
            Kernel::Exponential => -libm::log(LEAST_WEIGHT),
            Kernel::Gaussian => (-2.0 * libm::log(LEAST_WEIGHT)).sqrt(),
            Kernel::PowerLaw => libm::pow(LEAST_WEIGHT, -1.0 / exponent) - 1.0,
        };
        let longest = if kernel == Kernel::Hard { range } else { f64::MAX };
        Ok(Dispersal {
            kernel,
            range,
            exponent,
            cutoff: cutoff.unwrap_or(ranges * range).min(longest),
        })
    }

    /// The longest link.
    pub fn cutoff(&self) -> f64 {
        self.cutoff
    }

    /// The weight of a link no longer than the cut-off.
    pub fn weight(&self, distance: f64) -> f64 {
        let ranges = distance / self.range;
        match self.kernel {
            Kernel::Hard => 1.0,
            Kernel::Exponential => libm::exp(-ranges),
            Kernel::Gaussian => libm::exp(-ranges * ranges / 2.0),
            Kernel::PowerLaw => libm::pow(1.0 + ranges, -self.exponent),
        }
    }
}
