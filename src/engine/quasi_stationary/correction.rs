//! Removes the bias that comes from an ensemble's finite size.

use super::schedule::Schedule;
use serde::{Deserialize, Serialize};

/// The correction for the ensemble's size looks back until as many lifetimes have passed as this
/// share of the walkers. Any further would add more noise than it removes bias.
const LIFETIMES_PER_WALKER: f64 = 0.1;

/// Scaling the survivors' weights back up to 1 favours ensembles that have had bad luck, by about
/// one part in the number of walkers. Weighting each moment by the ensemble's recent survival
/// undoes that (Umrigar, Nightingale and Runge 1993).
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Correction {
    intervals: f64,
    mean_loss: f64,
    log_weight: f64,
}

impl Correction {
    pub fn weight(&self) -> f64 {
        libm::exp(self.log_weight)
    }

    /// Takes note of the weight that was lost in an interval.
    pub fn add(&mut self, lost: f64, schedule: &Schedule) {
        let walkers = schedule.walkers as f64;
        let log_loss = -libm::log1p(-lost.min(1.0 - 0.5 / walkers));
        self.intervals += 1.0;
        self.mean_loss += (log_loss - self.mean_loss) / self.intervals;
        let forgotten = self.mean_loss / (LIFETIMES_PER_WALKER * walkers);
        let forgotten = forgotten.max(2.0 / schedule.batch as f64).min(1.0);
        self.log_weight = (1.0 - forgotten) * self.log_weight + self.mean_loss - log_loss;
    }
}
