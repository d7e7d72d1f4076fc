//! Lengthens a run until its standard errors are small enough, and can be believed.
//!
//! The spread of batches understates an error by about τ/2b, where b is a batch's length and τ
//! the system's memory. So batches are joined as the run grows, and it goes on until they are long.

use super::factory::longest_lifetime;
use super::memory::memory_of;
use super::run::Run;
use super::settings::{Quantity, SLICES, Target};
use super::timeline::{MOST_BATCHES, Window};
use crate::peers::Combine;

/// The memories in a batch that a run with a target aims for, which leaves errors 4% too small.
const AMPLE_MEMORIES: f64 = 12.0;
/// With fewer than this, they are too small by a sixth or more.
const LEAST_MEMORIES: f64 = 3.0;

/// The batches of a run are too short for its standard errors.
pub struct ShortBatches {
    pub batch_length: f64,
    /// An underestimate, where the whole window is short against it.
    pub memory: f64,
}

impl Run<'_> {
    /// Adds batches if the target is not met yet, and tells whether it did.
    pub(super) fn lengthen(&mut self) -> bool {
        let Some(target) = self.timeline.settings.target else { return false };
        self.ledger.missed_target = self.largest_error() > target.error;
        if self.is_lifeless() {
            return false;
        }
        match self.ledger.is_summed {
            true => self.ledger.missed_target && self.add_summed_batches(target),
            false => {
                let is_short = self.ledger.window.batch_length < AMPLE_MEMORIES * self.memory();
                (self.ledger.missed_target || is_short) && self.add_batches(target)
            }
        }
    }

    /// Of a species' occupancy on any patch, or of its regional mean where patches are not kept.
    fn largest_error(&self) -> f64 {
        if self.timeline.settings.pool_species {
            return self.regional().iter().map(|mean| mean.error).fold(0.0, f64::max);
        }
        let mut largest = 0.0f64;
        for block in 0..self.tallies.len() {
            for species in (0..self.model().web.species_count()).map(Quantity::Species) {
                let errors = self.average(block, species, false).error;
                largest = errors.into_iter().fold(largest, f64::max);
            }
        }
        self.model().peers.max(largest)
    }

    fn add_batches(&mut self, target: Target) -> bool {
        let window = self.ledger.window;
        let is_full = window.batches == MOST_BATCHES;
        let mut longer = if is_full { window.paired() } else { window };
        longer.batches += SLICES as u64;
        if !fits(&longer, target) {
            return false;
        }
        let species = self.model().web.species_count();
        for tally in &mut self.tallies {
            if is_full {
                tally.pair_batches(species, &window);
            }
            tally.extend(species, &longer);
        }
        self.ledger.window = longer;
        true
    }

    /// Batches of which only sums are known cannot be joined, so they keep their length.
    fn add_summed_batches(&mut self, target: Target) -> bool {
        let window = self.ledger.window;
        let longer = Window { batches: window.batches + 2 * window.batches.div_ceil(16), ..window };
        if !fits(&longer, target) {
            return false;
        }
        let web = self.model().web;
        for tally in &mut self.tallies {
            tally.sum_up(web, &window);
            tally.extend(web.species_count(), &longer);
        }
        self.ledger.window = longer;
        true
    }

    /// By census and species: the patches held on all ranks.
    pub(super) fn censuses(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.ledger.window.censuses() * self.model().web.species_count()];
        for tally in &self.tallies {
            sums.iter_mut().zip(&tally.censuses).for_each(|(sum, &count)| *sum += f64::from(count));
        }
        self.model().peers.combine(&mut sums, Combine::Sum);
        sums
    }

    /// The longest time for which the regional occupancy of a surviving species remembers where
    /// it was. That is mostly the slowest thing that a patch follows.
    fn memory(&self) -> f64 {
        if self.ledger.is_summed {
            return longest_lifetime(self.model());
        }
        let species = self.model().web.species_count();
        let censuses = self.censuses();
        let of_species =
            |s: usize| memory_of(&Vec::from_iter(censuses[s..].iter().copied().step_by(species)));
        let steps = (0..species).filter(|&s| !self.is_gone(s)).map(of_species).fold(0.0, f64::max);
        steps * self.ledger.window.samples_per_census as f64 * self.ledger.window.spacing()
    }

    /// Of a finished run. All ranks must call this together.
    pub fn short_batches(&self) -> Option<ShortBatches> {
        let batch_length = self.ledger.window.batch_length;
        let memory = self.memory();
        (batch_length < LEAST_MEMORIES * memory).then_some(ShortBatches { batch_length, memory })
    }
}

fn fits(window: &Window, target: Target) -> bool {
    window.length() <= target.max_time * (1.0 + 1e-9)
}
