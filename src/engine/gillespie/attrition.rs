//! What a run does about the species that die out.

use super::run::{LONG_RUN, Ledger, Run};
use crate::engine::Model;

/// A web of more species gains enough from leaving out the lost ones to pay for a new rule.
const FEW_SPECIES: usize = 8;
/// With more pairs of a species and a patch, even the shortest epoch outweighs a new rule.
const FEW_POPULATIONS: u64 = 1 << 14;
/// The share of a run's age that an epoch may take while species are being lost.
const EPOCH_OF_AGE: f64 = 0.125;
/// The share of all populations that the endangered species may hold, since timing theirs is slow.
const ENDANGERED_SHARE: f64 = 0.04;

impl Run<'_> {
    /// Whether nothing lives or can arrive.
    pub(super) fn is_lifeless(&self) -> bool {
        (0..self.model().web.species_count()).all(|species| self.is_gone(species))
    }

    pub(super) fn is_gone(&self, species: usize) -> bool {
        self.process.counts()[species] == 0.0 && self.model().web.immigration[species] == 0.0
    }

    /// The species that have gone, and have no time of extinction yet.
    pub(super) fn newly_gone(&self) -> Vec<usize> {
        let times = &self.ledger.extinction_times;
        (0..times.len()).filter(|&s| self.is_gone(s) && times[s].is_nan()).collect()
    }

    /// Whether the second half of the run so far has lost a species.
    fn is_losing(&self) -> bool {
        let Ledger { extinction_times, position, .. } = &self.ledger;
        extinction_times.iter().any(|&time| 2.0 * time > position.time)
    }

    /// The rarest species that can be lost, while the run is losing any.
    pub(super) fn endangered(&self) -> Vec<usize> {
        if !self.process.can_watch() || !self.is_losing() {
            return Vec::new();
        }
        let times = &self.ledger.extinction_times;
        let counts = self.process.counts();
        let is_mortal = |&s: &usize| times[s].is_nan() && self.model().web.immigration[s] == 0.0;
        let mut species = Vec::from_iter((0..times.len()).filter(is_mortal));
        species.sort_by(|&a, &b| counts[a].total_cmp(&counts[b]));
        let mut room = ENDANGERED_SHARE * counts.iter().sum::<f64>();
        species.retain(|&s| {
            room -= counts[s];
            room >= 0.0
        });
        species
    }

    /// The time after which an epoch ends anyway. A large web mostly loses many species early on,
    /// and short epochs see them grow rare, and drop them soon.
    pub(super) fn latest_end(&self) -> f64 {
        let Model { web, habitat, .. } = self.model();
        let species = web.species_count();
        let is_large = species > FEW_SPECIES && species as u64 * habitat.patches > FEW_POPULATIONS;
        match is_large && (self.ledger.epoch == 0 || self.is_losing()) {
            true => (1.0 + EPOCH_OF_AGE) * self.ledger.position.time,
            false => f64::INFINITY,
        }
    }

    /// Notes which species are left, to spare the others' candidates. As the run goes on it looks ever
    /// more rarely, at the epochs whose numbers have at most three significant bits.
    pub(super) fn drop_lost_species(&mut self) {
        let species = self.model().web.species_count();
        let epoch = self.ledger.epoch;
        let pays = species > FEW_SPECIES || self.ledger.events > LONG_RUN;
        if pays && epoch.leading_zeros() + epoch.trailing_zeros() >= u64::BITS - 3 {
            self.ledger.is_living = (0..species).map(|s| !self.is_gone(s)).collect();
        }
    }
}
