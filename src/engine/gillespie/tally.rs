//! Counts what each patch of a block was seen to hold, in batches of time.
//!
//! All counts are whole numbers, so no order of adding can change them.

use super::cells::Cells;
use super::counts::Counts;
use super::layout::Layout;
use super::rule::{Measures, Rule, count_one, counter};
use super::timeline::Window;
use crate::simd::with_bit_instructions;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Byte counters are emptied after this many samples.
pub const MOST_RECENT: u64 = u8::MAX as u64;
/// The cells whose counters are emptied together, while they are in the cache.
const PIECE: usize = 256;
/// Richness, chain length and local links.
const MEASURES: usize = 3;

/// What is counted on each patch: species, then links, as *flags*; and *measures*.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Columns {
    /// 0 if species are counted over the whole habitat only.
    pub species: usize,
    pub links: usize,
    /// The largest value of a measure. `None` where they follow from the species' counts.
    pub largest_measure: Option<u64>,
}

impl Columns {
    pub fn flags(&self) -> usize {
        self.species + self.links
    }

    pub fn measures(&self) -> usize {
        self.largest_measure.map_or(0, |_| MEASURES)
    }

    fn species_words(&self) -> usize {
        self.species.div_ceil(8)
    }

    /// The words of a cell's recent counts: a byte for each flag, and a word for each measure.
    pub fn words(&self) -> usize {
        self.flags().div_ceil(8) + self.measures()
    }

    fn largest_count(&self, window: &Window) -> u64 {
        window.samples_per_batch.saturating_mul(self.largest_measure.unwrap_or(0))
    }
}

/// Leading batches of which only sums are known, because an earlier release counted them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summed {
    pub batches: u64,
    /// By flag and patch.
    pub totals: Vec<f64>,
    /// The squares of the batches' counts by flag and patch, with richness as one more flag.
    pub squares: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub columns: Columns,
    pub patches: usize,
    /// By cell: the counts since they were last emptied into a batch.
    pub recent: Vec<u64>,
    /// The cells with recent counts, if they are known. A nearly empty habitat is then not
    /// scanned whole.
    #[serde(skip)]
    pub recent_cells: Option<Vec<u32>>,
    pub summed: Option<Summed>,
    /// By batch, column and patch.
    pub flags: Counts,
    pub measures: Counts,
    /// By batch and species: the sum over the patches, where these are not counted one by one.
    pub pooled: Vec<u64>,
    /// By census and species: the patches held.
    pub censuses: Vec<u32>,
}

impl Tally {
    pub fn new(columns: Columns, layout: &Layout, species: usize, window: &Window) -> Tally {
        let patches = layout.patches();
        let rows = window.batches as usize * patches;
        Tally {
            columns,
            patches,
            recent: vec![0; layout.cells * columns.words()],
            recent_cells: Some(Vec::new()),
            summed: None,
            flags: Counts::zeros(rows * columns.flags(), window.samples_per_batch),
            measures: Counts::zeros(rows * columns.measures(), columns.largest_count(window)),
            pooled: vec![0; window.batches as usize * (species - columns.species)],
            censuses: vec![0; window.censuses() * species],
        }
    }

    /// Whether a saved tally can stand in for this one.
    pub fn fits(&self, other: &Tally) -> bool {
        self.columns == other.columns
            && self.patches == other.patches
            && self.recent.len() == other.recent.len()
    }

    /// The first batch that is kept whole.
    pub fn first_batch(&self) -> u64 {
        self.summed.as_ref().map_or(0, |summed| summed.batches)
    }

    pub fn sample_all<R: Rule>(&mut self, rule: &R, layout: &Layout, cells: &Cells<R::Word>) {
        self.recent_cells = None;
        let columns = self.columns;
        if columns.links > 0 || columns.species == 0 {
            return self.sample(rule, layout.patch_cells(), cells);
        }
        // The commonest widths get loops of their own.
        with_bit_instructions(
            #[inline(always)]
            |_| match (columns.species_words(), columns.measures()) {
                (1, 0) => self.sample_rows(rule, layout, cells, 1, 0),
                (1, _) => self.sample_rows(rule, layout, cells, 1, MEASURES),
                (words, measures) => self.sample_rows(rule, layout, cells, words, measures),
            },
        )
    }

    /// For rows with some words of species, and any measures after them.
    #[inline(always)]
    fn sample_rows<R: Rule>(
        &mut self,
        rule: &R,
        layout: &Layout,
        cells: &Cells<R::Word>,
        words: usize,
        measures: usize,
    ) {
        let width = words + measures;
        for stretch in &layout.stretches {
            let rows =
                self.recent[stretch.start * width..stretch.end * width].chunks_exact_mut(width);
            for (row, cell) in rows.zip(cells.range(stretch.clone())) {
                if let (1, Ok(row)) = (words, <&mut [u64; 1 + MEASURES]>::try_from(&mut *row)) {
                    let sample = rule.row(cell);
                    *row = std::array::from_fn(|word| row[word] + sample[word]);
                    continue;
                }
                rule.count_species(cell, &mut row[..words]);
                if measures > 0 {
                    add_measures(rule.measure(cell), &mut row[words..]);
                }
            }
        }
    }

    /// Takes a sample in which all but the given cells are empty.
    pub fn sample<R: Rule>(
        &mut self,
        rule: &R,
        occupied: impl Iterator<Item = usize>,
        cells: &Cells<R::Word>,
    ) {
        with_bit_instructions(
            #[inline(always)]
            |_| self.sample_cells(rule, occupied, cells),
        )
    }

    #[inline(always)]
    fn sample_cells<R: Rule>(
        &mut self,
        rule: &R,
        occupied: impl Iterator<Item = usize>,
        cells: &Cells<R::Word>,
    ) {
        let columns = self.columns;
        let words = columns.words();
        for index in occupied {
            let cell = cells.get(index);
            let row = &mut self.recent[index * words..][..words];
            if let Some(known) = &mut self.recent_cells {
                // Without a branch on the counters, their cache misses overlap.
                let is_known = row.iter().fold(0, |any, word| any | word) != 0;
                known.push(index as u32);
                known.truncate(known.len() - usize::from(is_known));
            }
            if columns.species > 0 {
                rule.count_species(cell, &mut row[..columns.species_words()]);
            }
            if columns.links > 0 {
                rule.for_each_link(cell, |link| count_one(row, columns.species + link));
            }
            if columns.largest_measure.is_some() {
                add_measures(rule.measure(cell), &mut row[words - MEASURES..]);
            }
        }
    }

    /// Moves the recent counts into a batch.
    pub fn empty_recent(&mut self, layout: &Layout, batch: u64) {
        let row = (batch - self.first_batch()) as usize;
        if let Some(mut cells) = self.recent_cells.replace(Vec::new()) {
            cells.sort_unstable();
            for (cell, patch) in layout.patches_at(cells) {
                self.empty_piece(cell..cell + 1, patch, row);
            }
            return;
        }
        let mut patch = 0;
        for stretch in &layout.stretches {
            for first in stretch.clone().step_by(PIECE) {
                let piece = first..stretch.end.min(first + PIECE);
                self.empty_piece(piece.clone(), patch, row);
                patch += piece.len();
            }
        }
    }

    #[inline(always)]
    fn empty_piece(&mut self, cells: Range<usize>, first_patch: usize, row: usize) {
        let words = self.columns.words();
        let recent = &mut self.recent[cells.start * words..cells.end * words];
        for flag in 0..self.columns.flags() {
            let start = (row * self.columns.flags() + flag) * self.patches + first_patch;
            match words {
                1 => self.flags.add(start, recent.iter().map(|word| word >> (8 * flag) & 0xff)),
                _ => self.flags.add(start, recent.chunks(words).map(|c| counter(c, flag).into())),
            }
        }
        for measure in 0..self.columns.measures() {
            let start = (row * MEASURES + measure) * self.patches + first_patch;
            self.measures.add(start, recent.chunks(words).map(|c| c[words - MEASURES + measure]));
        }
        recent.fill(0);
    }

    /// Joins neighbouring batches, as [`Window::paired`] does.
    pub fn pair_batches(&mut self, species: usize, window: &Window) {
        let paired = window.paired();
        let Tally { columns, patches, .. } = *self;
        self.flags = self.flags.paired(patches * columns.flags(), paired.samples_per_batch);
        self.measures =
            self.measures.paired(patches * columns.measures(), columns.largest_count(&paired));
        let sums = |pair: &[u64]| (0..species).map(|s| pair[s] + pair[species + s]).collect();
        self.pooled = self.pooled.chunks(2 * species).flat_map::<Vec<u64>, _>(sums).collect();
        let step = (paired.samples_per_census / window.samples_per_census) as usize;
        self.censuses = self.censuses.chunks(species).step_by(step).flatten().copied().collect();
    }

    /// Makes room for the batches of a longer window.
    pub fn extend(&mut self, species: usize, window: &Window) {
        let rows = (window.batches - self.first_batch()) as usize * self.patches;
        self.flags.resize(rows * self.columns.flags());
        self.measures.resize(rows * self.columns.measures());
        self.pooled.resize(window.batches as usize * (species - self.columns.species), 0);
        self.censuses.resize(window.censuses() * species, 0);
    }
}

#[inline(always)]
fn add_measures(measures: Measures, sums: &mut [u64]) {
    let values = [measures.richness, measures.chain_length, measures.local_links];
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += u64::from(value));
}
