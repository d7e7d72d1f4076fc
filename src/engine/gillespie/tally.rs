//! Counts how often each patch was seen to hold each species, in batches of time.

use super::layout::Layout;
use super::rule::Cell;
use crate::web::chains::Chains;
use serde::{Deserialize, Serialize};

/// What is counted, as one byte in a row of words for each chain. One addition then counts eight.
pub struct Features {
    species: usize,
    /// The species, and after them the links if those are counted.
    count: usize,
    words: usize,
    rows: Vec<u64>,
}

impl Features {
    pub fn new(species: usize, links: usize) -> Features {
        let count = species + links;
        Features { species, count, words: count.div_ceil(8), rows: Vec::new() }
    }

    /// The column after the features, which holds the chain length.
    pub fn chain_column(&self) -> usize {
        self.count
    }

    pub fn forget_chains(&mut self) {
        self.rows.clear();
    }

    /// Adds rows for the chains that have turned up since the last call.
    #[inline]
    pub fn catch_up(&mut self, chains: &Chains) {
        while self.rows.len() < chains.len() * self.words {
            let (start, chain) =
                (self.rows.len(), chains.get((self.rows.len() / self.words) as u32));
            self.rows.resize(start + self.words, 0);
            let features = chain.members.iter().flat_map(|m| [m.species, self.species + m.link]);
            for feature in features.filter(|&feature| feature < self.count) {
                self.rows[start + feature / 8] |= 1 << (feature % 8 * 8);
            }
        }
    }
}

/// The counts of one block. All are integers, so no order of adding can change them.
#[derive(Serialize, Deserialize)]
pub struct Tally {
    /// Byte counters for each cell. They must be emptied every 255 samples.
    recent: Vec<u64>,
    /// By patch and feature: the count in this batch.
    batch: Vec<u32>,
    /// By patch and column: the sum of the finished batches' counts, and of their squares.
    total: Vec<u32>,
    squares: Vec<u64>,
    /// By patch: the chain length's sum over the odd batches alone.
    odd: Vec<u32>,
}

impl Tally {
    pub fn new(layout: &Layout, features: &Features) -> Tally {
        let patches = layout.patches();
        Tally {
            recent: vec![0; layout.cells * features.words],
            batch: vec![0; patches * features.count],
            total: vec![0; patches * (features.count + 1)],
            squares: vec![0; patches * (features.count + 1)],
            odd: vec![0; patches],
        }
    }

    pub fn fits(&self, other: &Tally) -> bool {
        (self.recent.len(), self.total.len()) == (other.recent.len(), other.total.len())
    }

    pub fn sample_all<C: Cell>(&mut self, layout: &Layout, cells: &[C], features: &Features) {
        if features.words > 1 {
            return self.sample(layout.patch_cells(), cells, features);
        }
        for stretch in &layout.stretches {
            for (counters, cell) in
                self.recent[stretch.clone()].iter_mut().zip(&cells[stretch.clone()])
            {
                *counters += features.rows[cell.index()];
            }
        }
    }

    /// Takes a sample in which all but the given cells are empty.
    pub fn sample<C: Cell>(
        &mut self,
        occupied: impl Iterator<Item = usize>,
        cells: &[C],
        features: &Features,
    ) {
        let words = features.words;
        for cell in occupied {
            let row = &features.rows[cells[cell].index() * words..][..words];
            self.recent[cell * words..][..words]
                .iter_mut()
                .zip(row)
                .for_each(|(sum, one)| *sum += one);
        }
    }

    pub fn empty_byte_counters(&mut self, layout: &Layout, features: &Features) {
        let mut counts = self.batch.chunks_exact_mut(features.count);
        for stretch in &layout.stretches {
            let recent =
                &mut self.recent[stretch.start * features.words..stretch.end * features.words];
            for (words, counts) in recent.chunks_exact_mut(features.words).zip(&mut counts) {
                if words.iter().any(|&word| word != 0) {
                    for (word, counts) in words.iter_mut().zip(counts.chunks_mut(8)) {
                        let bytes = std::mem::take(word).to_le_bytes();
                        counts
                            .iter_mut()
                            .zip(bytes)
                            .for_each(|(count, byte)| *count += u32::from(byte));
                    }
                }
            }
        }
    }

    /// Ends batch `number`, after the byte counters have been emptied.
    pub fn end_batch(&mut self, number: u64, features: &Features) {
        let columns = features.count + 1;
        for (patch, counts) in self.batch.chunks_exact_mut(features.count).enumerate() {
            let chain: u32 = counts[..features.species].iter().sum();
            if chain == 0 {
                continue;
            }
            let sums =
                self.total[patch * columns..].iter_mut().zip(&mut self.squares[patch * columns..]);
            for (count, (total, squares)) in
                counts.iter_mut().map(std::mem::take).chain([chain]).zip(sums)
            {
                *total += count;
                *squares += u64::from(count).pow(2);
            }
            self.odd[patch] += chain * (number % 2) as u32;
        }
    }

    /// Each patch's count in a column, over all finished batches.
    pub fn totals(
        &self,
        column: usize,
        features: &Features,
    ) -> impl Iterator<Item = u32> + use<'_> {
        self.total.iter().skip(column).step_by(features.count + 1).copied()
    }

    pub fn odd_totals(&self) -> &[u32] {
        &self.odd
    }

    /// The standard error of each patch's mean count per batch, from the spread of the batches.
    pub fn errors(
        &self,
        column: usize,
        features: &Features,
        batches: u64,
    ) -> impl Iterator<Item = f64> + use<'_> {
        let squares = self.squares.iter().skip(column).step_by(features.count + 1);
        self.totals(column, features).zip(squares).map(move |(total, &squares)| {
            let spread = u128::from(batches) * u128::from(squares) - u128::from(total).pow(2);
            let spread = u64::try_from(spread).map_or_else(|_| spread as f64, |small| small as f64);
            (spread / (batches - 1) as f64).sqrt() / batches as f64
        })
    }
}
