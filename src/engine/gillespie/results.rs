//! Turns a run's counts into averages.

use super::rule::Rule;
use super::run::Run;
use super::tally::Tally;
use super::{Gillespie, Quantity, Summary};

impl<R: Rule> Run<'_, R> {
    fn column(&self, quantity: Quantity) -> usize {
        match quantity {
            Quantity::Species(species) => species,
            Quantity::Link(link) => self.model.web.species_count() + link,
            Quantity::ChainLength => self.features.chain_column(),
        }
    }

    fn samples(&self) -> f64 {
        (self.progress.batches * self.timeline.samples_per_batch) as f64
    }
}

impl<R: Rule> Gillespie for Run<'_, R> {
    fn summary(&self) -> Summary {
        let (habitat, species) = (self.model.habitat, self.model.web.species_count());
        let patches = habitat.patches as f64;
        let totals = |tally: &Tally| {
            (0..species)
                .map(|s| {
                    tally.totals(s, &self.features).map(u64::from).sum::<u64>() as f64
                        / self.samples()
                })
                .collect()
        };
        let totals: Vec<Vec<f64>> = self.tallies.iter().map(totals).collect();
        let mut series = self.progress.series.clone();
        series.iter_mut().flatten().for_each(|count| *count /= patches);
        series.resize(self.settings.series.len(), vec![0.0; species]);
        Summary {
            time: self.settings.time
                * (self.progress.batches as f64 / self.timeline.batches as f64),
            events: self.progress.events as f64,
            regional: habitat.means_of_totals(self.model.peers, species, &totals),
            extinction_times: self.progress.extinction_times.clone(),
            series,
            missed_target: self.progress.missed_target,
        }
    }

    fn mean(&self, block: usize, quantity: Quantity) -> Vec<f64> {
        let (totals, samples) =
            (self.tallies[block].totals(self.column(quantity), &self.features), self.samples());
        totals.map(|total| f64::from(total) / samples).collect()
    }

    fn error(&self, block: usize, quantity: Quantity) -> Vec<f64> {
        let errors = self.tallies[block].errors(
            self.column(quantity),
            &self.features,
            self.progress.batches,
        );
        errors.map(|error| error / self.timeline.samples_per_batch as f64).collect()
    }

    fn half_chain_length(&self, block: usize) -> Vec<f64> {
        let samples = self.samples() / 2.0;
        self.tallies[block].odd_totals().iter().map(|&total| f64::from(total) / samples).collect()
    }

    fn snapshot(&self, block: usize, snapshot: usize, species: usize) -> Vec<f64> {
        // There is no snapshot from after everything had died.
        let bits = self.snapshots[block].get(snapshot);
        let present = |patch: usize| {
            let bit = patch * self.model.web.species_count() + species;
            f64::from(bits.map_or(0, |bits| bits[bit / 8] >> (bit % 8) & 1))
        };
        (0..self.arenas[block].layout.patches()).map(present).collect()
    }
}
