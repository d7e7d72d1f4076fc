//! The values of a parameter among which thresholds are sought.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum Spacing {
    Linear,
    Log,
}

#[derive(Clone, Copy)]
pub struct Span {
    pub from: f64,
    pub to: f64,
    pub steps: usize,
    pub spacing: Spacing,
    /// Whether only whole numbers can be tried.
    pub is_whole: bool,
    /// The relative width to which a threshold is bracketed.
    pub precision: f64,
}

impl Span {
    /// The coordinate along which the scan is even.
    pub(super) fn position(&self, value: f64) -> f64 {
        match self.spacing {
            Spacing::Linear => value,
            Spacing::Log => libm::log(value),
        }
    }

    /// How far the value moves there for a unit of position.
    pub(super) fn slope(&self, value: f64) -> f64 {
        match self.spacing {
            Spacing::Linear => 1.0,
            Spacing::Log => value,
        }
    }

    fn rounded(&self, value: f64) -> f64 {
        if self.is_whole { value.round() } else { value }
    }

    /// The value at a distance in position from another.
    pub(super) fn beside(&self, value: f64, distance: f64) -> f64 {
        self.rounded(match self.spacing {
            Spacing::Linear => value + distance,
            Spacing::Log => value * libm::exp(distance),
        })
    }

    pub(super) fn scan(&self) -> impl Iterator<Item = f64> {
        (0..=self.steps).map(|step| {
            let share = step as f64 / self.steps as f64;
            let value = match self.spacing {
                Spacing::Linear => self.from + (self.to - self.from) * share,
                Spacing::Log => self.from * libm::pow(self.to / self.from, share),
            };
            self.rounded(value.min(self.to))
        })
    }

    pub(super) fn middle(&self, low: f64, high: f64) -> f64 {
        self.rounded(match self.spacing {
            Spacing::Linear => (low + high) / 2.0,
            Spacing::Log => (low * high).sqrt(),
        })
    }

    /// What a relative width is a share of. A linear span may have a threshold at zero.
    pub(super) fn magnitude(&self, value: f64) -> f64 {
        match self.spacing {
            Spacing::Linear => value.abs().max(0.01 * (self.to - self.from)),
            Spacing::Log => value,
        }
    }

    pub(super) fn is_wide(&self, low: f64, high: f64) -> bool {
        let middle = self.middle(low, high);
        high - low > self.precision * self.magnitude(low) && low < middle && middle < high
    }
}
