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
    /// The cells with recent counts, and the patches with a count in this batch, if they are
    /// known. A nearly empty habitat is then not scanned whole.
    #[serde(skip)]
    recent_cells: Option<Vec<u32>>,
    #[serde(skip)]
    batch_patches: Option<Vec<u32>>,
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
            recent_cells: Some(Vec::new()),
            batch_patches: Some(Vec::new()),
        }
    }

    pub fn fits(&self, other: &Tally) -> bool {
        (self.recent.len(), self.total.len()) == (other.recent.len(), other.total.len())
    }

    pub fn sample_all<C: Cell>(&mut self, layout: &Layout, cells: &[C], features: &Features) {
        self.recent_cells = None;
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
            let counters = &mut self.recent[cell * words..][..words];
            if let Some(known) = &mut self.recent_cells {
                // Without a branch on the counters, their cache misses overlap.
                let is_known = counters.iter().fold(0, |any, word| any | word) != 0;
                known.push(cell as u32);
                known.truncate(known.len() - usize::from(is_known));
            }
            counters.iter_mut().zip(row).for_each(|(sum, one)| *sum += one);
        }
    }

    pub fn empty_byte_counters(&mut self, layout: &Layout, features: &Features) {
        let Features { words, count, .. } = *features;
        let mut empty = |cell: usize, patch: usize| {
            let counts = self.batch[patch * count..][..count].chunks_mut(8);
            for (word, counts) in self.recent[cell * words..][..words].iter_mut().zip(counts) {
                let word = std::mem::take(word);
                (0..)
                    .step_by(8)
                    .zip(counts)
                    .for_each(|(shift, count)| *count += u32::from((word >> shift) as u8));
            }
        };
        let Some(mut cells) = self.recent_cells.replace(Vec::new()) else {
            self.batch_patches = None;
            return layout.patch_cells().enumerate().for_each(|(patch, cell)| empty(cell, patch));
        };
        cells.sort_unstable();
        for (cell, patch) in layout.patches_at(cells) {
            empty(cell, patch);
            self.batch_patches.iter_mut().for_each(|patches| patches.push(patch as u32));
        }
        self.batch_patches.take_if(|patches| patches.len() > self.odd.len());
    }

    /// Ends batch `number`, after the byte counters have been emptied.
    pub fn end_batch(&mut self, number: u64, features: &Features) {
        let (patches, columns) = (self.odd.len(), features.count + 1);
        let end = |patch: usize| {
            let counts = &mut self.batch[patch * features.count..][..features.count];
            let chain: u32 = counts[..features.species].iter().sum();
            if chain == 0 {
                return;
            }
            let (totals, squares) = (
                &mut self.total[patch * columns..][..columns],
                &mut self.squares[patch * columns..][..columns],
            );
            let mut add = |column: usize, count: u32| {
                totals[column] += count;
                squares[column] += u64::from(count).pow(2);
            };
            counts
                .iter_mut()
                .enumerate()
                .for_each(|(column, count)| add(column, std::mem::take(count)));
            add(features.count, chain);
            self.odd[patch] += chain * (number % 2) as u32;
        };
        match self.batch_patches.replace(Vec::new()) {
            Some(known) => known.into_iter().map(|patch| patch as usize).for_each(end),
            None => (0..patches).for_each(end),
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
