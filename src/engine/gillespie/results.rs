//! What a finished run has to say. Blocks are given by their index on this rank.

use super::averages::Average;
use super::run::Run;
use super::settings::Quantity;
use crate::peers::Combine;

/// An average over the window, with its standard error.
#[derive(Clone, Copy, Debug)]
pub struct Mean {
    pub value: f64,
    pub error: f64,
}

/// Of the whole habitat.
pub struct Summary {
    /// The length of the window.
    pub time: f64,
    pub events: f64,
    /// By species: when it was first lost. NaN if it never was, or if it immigrates.
    pub extinction_times: Vec<f64>,
    /// By species: whether it is present at the end.
    pub survived: Vec<bool>,
    /// By time and species.
    pub series: Vec<Vec<f64>>,
    pub missed_target: bool,
}

impl Run<'_> {
    pub fn summary(&self) -> Summary {
        let species = self.model().web.species_count();
        let patches = self.model().habitat.patches as f64;
        let mut series = self.ledger.series.clone();
        series.resize(self.timeline.settings.series.len(), Vec::new());
        series.iter_mut().for_each(|counts| counts.resize(species, 0.0));
        series.iter_mut().flatten().for_each(|count| *count /= patches);
        Summary {
            time: self.ledger.window.length(),
            events: self.ledger.events as f64,
            extinction_times: self.ledger.extinction_times.clone(),
            survived: self.process.counts().iter().map(|&count| count > 0.0).collect(),
            series,
            missed_target: self.ledger.missed_target,
        }
    }

    /// By species: the share of the patches that it holds. All ranks must call this together.
    pub fn regional(&self) -> Vec<Mean> {
        let habitat = self.model().habitat;
        let species = self.model().web.species_count();
        let window = &self.ledger.window;
        let mut by_batch = vec![0.0; window.batches as usize * species];
        let mut totals = Vec::new();
        for tally in &self.tallies {
            let counts = tally.regional_counts(species, window);
            by_batch.iter_mut().zip(&counts).for_each(|(sum, count)| *sum += count);
            let total = |s: usize| counts[s..].iter().step_by(species).sum::<f64>();
            totals.push((0..species).map(|s| total(s) / window.samples() as f64).collect());
        }
        self.model().peers.combine(&mut by_batch, Combine::Sum);
        let per_batch = window.samples_per_batch as f64 * habitat.patches as f64;
        let error = |s: usize| match self.ledger.is_summed {
            true => f64::NAN,
            false => mean_of(by_batch[s..].iter().copied().step_by(species)).error / per_batch,
        };
        let values = habitat.means_of_totals(self.model().peers, species, &totals);
        values.into_iter().enumerate().map(|(s, value)| Mean { value, error: error(s) }).collect()
    }

    /// The number of species that are present anywhere. All ranks must call this together.
    pub fn regional_richness(&self) -> Mean {
        if self.ledger.is_summed {
            return Mean { value: f64::NAN, error: f64::NAN };
        }
        let present = |census: &[f64]| census.iter().filter(|&&count| count > 0.0).count() as f64;
        let richness: Vec<f64> =
            self.censuses().chunks(self.model().web.species_count()).map(present).collect();
        let batches = self.ledger.window.batches as usize;
        let bound = |batch: usize| batch * richness.len() / batches;
        let of_batch = |batch| mean_of(richness[bound(batch)..bound(batch + 1)].iter().copied());
        mean_of((0..batches).map(|batch| of_batch(batch).value))
    }

    pub fn average(&self, block: usize, quantity: Quantity, sliced: bool) -> Average {
        self.tallies[block].average(quantity, self.model().web, &self.ledger.window, sliced)
    }

    /// The same without errors or slices, which is quicker on few patches.
    pub fn means(&self, block: usize) -> impl Fn(Quantity) -> Vec<f64> {
        self.tallies[block].means(self.model().web, &self.ledger.window)
    }

    /// 1 where the species was present, and 0 elsewhere.
    pub fn snapshot(&self, block: usize, snapshot: usize, species: usize) -> Vec<f64> {
        let bytes = self.snapshots[block].get(snapshot).map_or(&[][..], Vec::as_slice);
        let present = |patch: usize| {
            let bit = patch * self.model().web.species_count() + species;
            f64::from(bytes.get(bit / 8).map_or(0, |byte| byte >> (bit % 8) & 1))
        };
        (0..self.tallies[block].patches).map(present).collect()
    }
}

/// Of values that are taken to be independent.
pub(super) fn mean_of(values: impl Iterator<Item = f64> + Clone) -> Mean {
    let count = values.clone().count() as f64;
    let value = values.clone().sum::<f64>() / count;
    let squares: f64 = values.map(|one| (one - value) * (one - value)).sum();
    Mean { value, error: (squares / (count - 1.0) / count).sqrt() }
}
