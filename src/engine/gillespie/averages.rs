//! Turns a block's counts into averages over time, with their standard errors.

use super::counts::Counts;
use super::settings::{Quantity, SLICES};
use super::tally::{Summed, Tally};
use super::timeline::Window;
use crate::simd::vectorized;
use crate::web::Web;

/// The patches whose sums are worked on together, while they are in the cache.
const PIECE: usize = 1024;

/// A value for each patch of a block.
pub struct Average {
    pub mean: Vec<f64>,
    /// The standard error, from the spread of the batches.
    pub error: Vec<f64>,
    /// The mean in each slice of the window. Empty if they were not asked for, or are not known.
    pub slices: Vec<Vec<f64>>,
}

/// The columns whose counts add up to a quantity.
struct Terms<'a> {
    counts: &'a Counts,
    /// The columns of each batch.
    per_batch: usize,
    columns: Vec<usize>,
}

/// By patch: the sums of the batches' counts, of their squares, and of the counts in each slice.
struct Sums {
    totals: Vec<f64>,
    squares: Vec<f64>,
    slices: Vec<Vec<f64>>,
}

impl Tally {
    pub fn average(&self, quantity: Quantity, web: &Web, window: &Window, sliced: bool) -> Average {
        let sliced = sliced && self.summed.is_none();
        let Sums { mut totals, mut squares, mut slices } = self.sums(quantity, web, window, sliced);
        let batches = window.batches as f64;
        let samples = window.samples() as f64;
        let samples_per_batch = window.samples_per_batch as f64;
        vectorized(
            #[inline(always)]
            || {
                for (total, square) in totals.iter_mut().zip(&mut squares) {
                    let spread = batches * *square - *total * *total;
                    let spread = if spread < 0.0 { 0.0 } else { spread };
                    *square = (spread / (batches - 1.0)).sqrt() / batches / samples_per_batch;
                    *total /= samples;
                }
                for slice in &mut slices {
                    slice.iter_mut().for_each(|count| *count /= samples / SLICES as f64);
                }
            },
        );
        Average { mean: totals, error: squares, slices }
    }

    /// The means alone. It adds up the batches once for all quantities.
    pub fn means<'a>(
        &'a self,
        web: &'a Web,
        window: &Window,
    ) -> impl Fn(Quantity) -> Vec<f64> + 'a {
        let totals = |counts: &Counts, columns: usize| {
            let mut totals = vec![0.0; columns * self.patches];
            let starts = (0..counts.length()).step_by(totals.len().max(1));
            starts.for_each(|start| counts.add_to(start, &mut totals));
            totals
        };
        let mut flags = totals(&self.flags, self.columns.flags());
        let earlier = self.summed.iter().flat_map(|summed| &summed.totals);
        flags.iter_mut().zip(earlier).for_each(|(total, earlier)| *total += earlier);
        let measures = totals(&self.measures, self.columns.measures());
        let samples = window.samples() as f64;
        move |quantity| {
            let terms = self.terms(quantity, web);
            let totals = if std::ptr::eq(terms.counts, &self.flags) { &flags } else { &measures };
            let total = |patch: usize| {
                terms
                    .columns
                    .iter()
                    .fold(0.0, |sum, column| sum + totals[column * self.patches + patch])
            };
            (0..self.patches).map(|patch| total(patch) / samples).collect()
        }
    }

    fn terms(&self, quantity: Quantity, web: &Web) -> Terms<'_> {
        let flags =
            |columns| Terms { counts: &self.flags, per_batch: self.columns.flags(), columns };
        let per_batch = self.columns.measures();
        let measure = |column| Terms { counts: &self.measures, per_batch, columns: vec![column] };
        let species = 0..self.columns.species;
        match quantity {
            Quantity::Species(species) => flags(vec![species]),
            Quantity::Link(link) => flags(vec![self.columns.species + link]),
            Quantity::Richness if per_batch > 0 => measure(0),
            Quantity::ChainLength if per_batch > 0 => measure(1),
            Quantity::LocalLinks if per_batch > 0 => measure(2),
            // In a chain, each species is one step of its length, and each consumer eats one prey.
            Quantity::Richness | Quantity::ChainLength => flags(species.collect()),
            Quantity::LocalLinks => {
                flags(species.filter(|&s| web.link(None, s).is_none()).collect())
            }
        }
    }

    fn sums(&self, quantity: Quantity, web: &Web, window: &Window, sliced: bool) -> Sums {
        let terms = self.terms(quantity, web);
        let zeros = || vec![0.0; self.patches];
        let slices = (0..if sliced { SLICES } else { 0 }).map(|_| zeros()).collect();
        let mut sums = Sums { totals: zeros(), squares: zeros(), slices };
        if let Some(summed) = &self.summed {
            self.start_from(summed, &terms.columns, &mut sums);
        }
        let batches = (window.batches - self.first_batch()) as usize;
        let mut counts = vec![0.0; PIECE.min(self.patches)];
        vectorized(
            #[inline(always)]
            || {
                for first in (0..self.patches).step_by(PIECE) {
                    let counts = &mut counts[..PIECE.min(self.patches - first)];
                    for batch in 0..batches {
                        counts.fill(0.0);
                        for column in &terms.columns {
                            let row = batch * terms.per_batch + column;
                            terms.counts.add_to(row * self.patches + first, counts);
                        }
                        sums.add(first, batch * SLICES / batches, counts);
                    }
                }
            },
        );
        sums
    }

    fn start_from(&self, summed: &Summed, columns: &[usize], sums: &mut Sums) {
        let row = |column: usize| column * self.patches..(column + 1) * self.patches;
        for &column in columns {
            let totals = sums.totals.iter_mut().zip(&summed.totals[row(column)]);
            totals.for_each(|(total, earlier)| *total += earlier);
        }
        match *columns {
            [] => {}
            [column] => sums.squares.copy_from_slice(&summed.squares[row(column)]),
            _ if columns.len() == self.columns.species => {
                sums.squares.copy_from_slice(&summed.squares[row(self.columns.flags())])
            }
            _ => sums.squares.fill(f64::NAN),
        }
    }

    /// Keeps only the sums of the window's batches, as those of the leading ones are kept.
    pub fn sum_up(&mut self, web: &Web, window: &Window) {
        let mut summed =
            Summed { batches: window.batches, totals: Vec::new(), squares: Vec::new() };
        let species = (0..self.columns.species).map(Quantity::Species);
        for quantity in species.chain((0..self.columns.links).map(Quantity::Link)) {
            let sums = self.sums(quantity, web, window, false);
            summed.totals.extend(sums.totals);
            summed.squares.extend(sums.squares);
        }
        summed.squares.extend(self.sums(Quantity::Richness, web, window, false).squares);
        self.summed = Some(summed);
        self.flags.resize(0);
    }

    /// By batch and species: the count over all patches. Summed batches count as the first.
    pub fn regional_counts(&self, species: usize, window: &Window) -> Vec<f64> {
        if self.columns.species == 0 {
            return self.pooled.iter().map(|&count| count as f64).collect();
        }
        let mut counts = vec![0.0; window.batches as usize * species];
        if let Some(summed) = &self.summed {
            let rows = counts[..species].iter_mut().zip(summed.totals.chunks(self.patches));
            rows.for_each(|(count, totals)| *count = totals.iter().sum());
        }
        let kept = counts.chunks_mut(species).skip(self.first_batch() as usize);
        for (row, counts) in kept.enumerate() {
            for (column, count) in counts.iter_mut().enumerate() {
                let start = (row * self.columns.flags() + column) * self.patches;
                *count += self.flags.sum(start, self.patches) as f64;
            }
        }
        counts
    }
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, first: usize, slice: usize, counts: &[f64]) {
        let moments = self.totals[first..].iter_mut().zip(&mut self.squares[first..]);
        for ((total, square), count) in moments.zip(counts) {
            *total += count;
            *square += count * count;
        }
        if let Some(slice) = self.slices.get_mut(slice) {
            slice[first..].iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
        }
    }
}
