//! A [`Process`] that thins candidate events by one [`Rule`].

use super::arena::{Arena, Context, Places};
use super::border::Border;
use super::cells::{Cells, is_occupied};
use super::deferred::Deferred;
use super::layout::Layout;
use super::losses::{Losses, Referee};
use super::process::Process;
use super::rule::{Rule, counter};
use super::sets::{Configuration, holds, set_of};
use super::settings::{Method, Quantity};
use super::sparse::Sparse;
use super::tally::{MOST_RECENT, Tally};
use crate::engine::Model;
use crate::engine::start::Sets;
use crate::error::{Error, Result};
use crate::peers::Combine;
use crate::random::Key;
use std::ops::Range;

/// An epoch has the candidates of this many samples, and at least this many in all, so that
/// copying and counting the patches once an epoch costs little.
const SAMPLES_PER_EPOCH: f64 = 8.0;
const SAMPLES_PER_SPARSE_EPOCH: f64 = 0.25;
const LEAST_EPOCH: f64 = 32768.0;
/// A stop waits for the epoch's end, so it has at most this many candidates of unit cost, unless
/// that leaves a patch fewer than the least.
const MOST_EPOCH: f64 = (1u64 << 28) as f64;
const LEAST_PER_PATCH: f64 = 4.0;
/// How many times longer a candidate takes in the sparse method.
const SPARSE_COST: f64 = 7.0;
/// Blocks above this size use short windows, in which fewer events come to wait for others.
const LARGE_BLOCK: u64 = 4096;
/// The candidates on a patch in a short window, and in any other.
const SHORT_WINDOW: f64 = 0.7;
const LONG_WINDOW: f64 = 8.0;

pub struct Thinning<'a, R: Rule> {
    model: Model<'a>,
    method: Method,
    context: Context<R>,
    arenas: Vec<Arena<'a, R::Word>>,
    border: Border<'a>,
    sparse: Option<Sparse<'a>>,
    rate: f64,
    counts: Vec<f64>,
    remembered: Vec<Cells<R::Word>>,
    epoch: Epoch,
}

struct Epoch {
    key: Key,
    is_sparse: bool,
    /// The candidates that it has left.
    budget: f64,
    intervals: Vec<Range<f64>>,
}

impl<'a, R: Rule> Thinning<'a, R> {
    /// All patches are void until they are placed or set.
    pub fn new(model: Model<'a>, method: Method, rule: R) -> Self {
        let Model { web, habitat, peers, .. } = model;
        let mut arenas: Vec<_> =
            (0..habitat.blocks.len()).map(|index| Arena::new(habitat, index, &rule)).collect();
        if web.suitability.is_some() {
            for (arena, block) in arenas.iter_mut().zip(&habitat.blocks) {
                arena.places = Places::new(&arena.layout, block.field.clone());
            }
        }
        let mut rates = arenas.iter().map(Arena::rate);
        let rate = habitat.sum_blocks(peers, |_| rates.next().expect("one for each block"));
        let sparse = (method != Method::Dense && !web.has_immigration())
            .then(|| Sparse::new(habitat, &arenas[0].candidates.shape, rule.classes()));
        let most_cells = arenas.iter().map(|arena| arena.layout.cells).max().unwrap_or(0);
        let deferred = Deferred::new(most_cells, rule.width());
        Thinning {
            model,
            method,
            context: Context { referee: Referee { rule, losses: None, changes: 0 }, deferred },
            border: Border::new(habitat, peers, &arenas),
            arenas,
            sparse,
            rate,
            counts: Vec::new(),
            remembered: Vec::new(),
            epoch: Epoch { key: Key::new(0), is_sparse: false, budget: 0.0, intervals: Vec::new() },
        }
    }

    fn rule(&self) -> &R {
        &self.context.referee.rule
    }

    fn patches(&self) -> f64 {
        self.model.habitat.patches as f64
    }

    fn prefers_sparse(&self) -> bool {
        let Some(sparse) = &self.sparse else { return false };
        let is_cheaper = |occupied: f64| SPARSE_COST * sparse.classes.total * occupied < self.rate;
        let cells = &self.arenas[0].cells;
        let occupied = || cells.populated().flat_map(|s| cells.range(s)).filter(|c| is_occupied(c));
        // The commonest species mostly settles the question, without a look at the patches.
        let commonest = self.counts.iter().copied().fold(0.0, f64::max);
        self.method != Method::Adaptive
            || is_cheaper(commonest) && is_cheaper(occupied().count() as f64)
    }

    fn restart_streams(&mut self) {
        self.arenas.iter_mut().for_each(|arena| arena.start_epoch(self.epoch.key));
        if let Some(sparse) = self.sparse.as_mut().filter(|_| self.epoch.is_sparse) {
            sparse.start_epoch(&self.arenas[0].cells);
        }
    }

    /// Runs through an interval, and returns the number of candidates, or its mean.
    fn play(&mut self, interval: Range<f64>) -> f64 {
        if let Some(sparse) = self.sparse.as_mut().filter(|_| self.epoch.is_sparse) {
            return sparse.run(interval, &mut self.arenas[0], &mut self.context.referee) as f64;
        }
        let habitat = self.model.habitat;
        let blocks = habitat.cut.block_count() as u64;
        let is_short = blocks > 1 && habitat.patches / blocks > LARGE_BLOCK;
        let per_window = if is_short { SHORT_WINDOW } else { LONG_WINDOW };
        let length = interval.end - interval.start;
        let windows = match blocks {
            1 => f64::from(length > 0.0),
            _ => (self.rate * length / self.patches() / per_window).ceil(),
        };
        let bound = |index: u64| interval.start + length * index as f64 / windows;
        for index in 0..windows as u64 {
            self.border.run(bound(index)..bound(index + 1), &mut self.arenas, &mut self.context);
        }
        self.rate * length
    }

    /// Counts the species on all ranks, and adds up some more numbers over the ranks with them.
    fn census_with<const N: usize>(&mut self, more: [f64; N]) -> [f64; N] {
        let species = self.model.web.species_count();
        let mut sums = std::mem::take(&mut self.counts);
        sums.clear();
        sums.resize(species, 0.0);
        for arena in &self.arenas {
            count(self.rule(), &arena.cells, species, |s, count| sums[s] += f64::from(count));
        }
        sums.extend(more);
        self.model.peers.combine(&mut sums, Combine::Sum);
        let more = std::array::from_fn(|index| sums[species + index]);
        sums.truncate(species);
        self.counts = sums;
        more
    }
}

/// Calls `add(species, patches)` for parts of the cells that add up to the whole.
#[inline]
fn count<R: Rule>(
    rule: &R,
    cells: &Cells<R::Word>,
    species: usize,
    mut add: impl FnMut(usize, u8),
) {
    #[inline(always)]
    fn count_into<R: Rule>(
        rule: &R,
        cells: &Cells<R::Word>,
        counters: &mut [u64],
        mut empty: impl FnMut(&[u64]),
    ) {
        let mut counted = 0;
        for stretch in cells.populated() {
            if counted + stretch.len() > MOST_RECENT as usize {
                empty(counters);
                counters.fill(0);
                counted = 0;
            }
            counted += stretch.len();
            cells.range(stretch).for_each(|cell| rule.count_species(cell, counters));
        }
        empty(counters);
    }
    let empty = |counters: &[u64]| (0..species).for_each(|s| add(s, counter(counters, s)));
    match species.div_ceil(8) {
        1 => count_into(rule, cells, &mut [0], empty),
        words => count_into(rule, cells, &mut vec![0; words], empty),
    }
}

impl<R: Rule> Process for Thinning<'_, R> {
    fn rate(&self) -> f64 {
        self.rate
    }

    fn sample_spacing(&self) -> f64 {
        self.rule().pace().candidates_per_sample / (self.rate / self.patches())
    }

    fn layout(&self, block: usize) -> &Layout {
        &self.arenas[block].layout
    }

    fn place(&mut self, start: &Sets) {
        let Model { web, habitat, .. } = self.model;
        let rule = &mut self.context.referee.rule;
        let mut palette = Cells::void(start.sets.len(), rule.width());
        for (index, set) in start.sets.iter().enumerate() {
            rule.store(&set_of(set.iter().copied(), web.species_count()), palette.get_mut(index));
        }
        for (arena, block) in self.arenas.iter_mut().zip(&habitat.blocks) {
            for (cell, place) in arena.layout.patch_cells().zip(block.field.clone()) {
                if !habitat.is_destroyed(place) {
                    let founder = palette.get(start.field[place] as usize);
                    arena.cells.get_mut(cell).copy_from_slice(founder);
                }
            }
        }
        self.take_census();
    }

    fn configuration(&self, block: usize) -> Configuration {
        let Arena { layout, cells, .. } = &self.arenas[block];
        let mut all = Configuration::bare(layout.patches(), self.model.web.species_count());
        for (set, cell) in all.sets_mut().zip(layout.patch_cells()) {
            set.copy_from_slice(self.rule().species(cells.get(cell)));
        }
        all
    }

    fn set_configuration(&mut self, block: usize, configuration: &Configuration) {
        let habitat = self.model.habitat;
        let Arena { layout, cells, .. } = &mut self.arenas[block];
        let patches = layout.patch_cells().zip(habitat.blocks[block].field.clone());
        for ((cell, place), set) in patches.zip(configuration.sets()) {
            if !habitat.is_destroyed(place) {
                self.context.referee.rule.store(set, cells.get_mut(cell));
            }
        }
    }

    fn copy_cells(&self, bytes: &mut Vec<u8>) {
        bytes.clear();
        for arena in &self.arenas {
            bytes.extend_from_slice(bytemuck::cast_slice(&arena.cells.words));
        }
    }

    fn set_cells(&mut self, mut bytes: &[u8]) {
        for arena in &mut self.arenas {
            let cells: &mut [u8] = bytemuck::cast_slice_mut(&mut arena.cells.words);
            cells.copy_from_slice(bytes.split_off(..cells.len()).expect("a copy of these cells"));
        }
    }

    fn take_census(&mut self) {
        self.census_with([]);
    }

    fn counts(&self) -> &[f64] {
        &self.counts
    }

    fn remember(&mut self) {
        self.context.referee.rule.tidy(self.arenas.iter_mut().flat_map(|a| &mut a.cells.words));
        self.remembered.clear();
        self.remembered.extend(self.arenas.iter().map(|arena| arena.cells.clone()));
    }

    fn begin_epoch(&mut self, key: Key) -> f64 {
        let pace = self.rule().pace();
        let is_sparse = self.prefers_sparse();
        let samples = if is_sparse { SAMPLES_PER_SPARSE_EPOCH } else { SAMPLES_PER_EPOCH };
        let most_per_patch = LEAST_PER_PATCH.max(MOST_EPOCH / pace.cost / self.patches());
        let per_patch = most_per_patch.min(samples * pace.candidates_per_sample);
        self.epoch.key = key;
        self.epoch.is_sparse = is_sparse;
        self.epoch.budget = LEAST_EPOCH.max(per_patch * self.patches());
        self.epoch.intervals.clear();
        self.context.referee.changes = 0;
        self.restart_streams();
        most_per_patch.min(pace.candidates_per_sample) / (self.rate / self.patches())
    }

    fn advance(&mut self, interval: Range<f64>) {
        self.epoch.intervals.push(interval.clone());
        self.epoch.budget -= 1.0 + self.play(interval);
    }

    fn is_spent(&self) -> bool {
        let is_empty = |sparse: &Sparse| self.epoch.is_sparse && sparse.occupied.is_empty();
        self.epoch.budget <= 0.0 || self.sparse.as_ref().is_some_and(is_empty)
    }

    fn end_epoch(&mut self) -> Result<u64> {
        let own = [self.context.referee.changes as f64, self.rule().has_exceeded_a_bound().into()];
        let [changes, excesses] = self.census_with(own);
        if excesses > 0.0 {
            return Err(Error::Failure(
                "a rate exceeded its bound in the stochastic engine, which would lose events; \
                 this is a fault of the program, so please report it with the study"
                    .into(),
            ));
        }
        Ok(changes as u64)
    }

    fn loss_times(&mut self, gone: &[usize]) -> Vec<f64> {
        for (arena, cells) in self.arenas.iter_mut().zip(self.remembered.drain(..)) {
            arena.cells = cells;
        }
        self.context.referee.losses = Some(Losses::new(gone, self.model.web.species_count()));
        self.restart_streams();
        for interval in std::mem::take(&mut self.epoch.intervals) {
            self.play(interval);
        }
        let mut times = self.context.referee.losses.take().expect("just set").latest;
        self.model.peers.combine(&mut times, Combine::Max);
        times
    }

    fn sample(&self, block: usize, tally: &mut Tally) {
        let Arena { layout, cells, .. } = &self.arenas[block];
        match self.sparse.as_ref().filter(|_| self.epoch.is_sparse) {
            Some(sparse) => {
                tally.sample(self.rule(), sparse.occupied.iter().map(|&cell| cell as usize), cells)
            }
            None => tally.sample_all(self.rule(), layout, cells),
        }
    }

    fn count(&self, block: usize, counts: &mut [u32]) {
        let cells = &self.arenas[block].cells;
        count(self.rule(), cells, counts.len(), |s, count| counts[s] += u32::from(count));
    }

    fn add_values(&self, block: usize, quantity: Quantity, weight: f64, sums: &mut [f64]) {
        let Arena { layout, cells, .. } = &self.arenas[block];
        let rule = self.rule();
        for (sum, cell) in sums.iter_mut().zip(layout.patch_cells().map(|cell| cells.get(cell))) {
            let value = match quantity {
                Quantity::Species(species) => holds(rule.species(cell), species).into(),
                Quantity::Link(wanted) => {
                    let mut found = 0;
                    rule.for_each_link(cell, |link| found += u32::from(link == wanted));
                    found
                }
                Quantity::Richness => rule.measure(cell).richness,
                Quantity::ChainLength => rule.measure(cell).chain_length,
                Quantity::LocalLinks => rule.measure(cell).local_links,
            };
            *sum += weight * f64::from(value);
        }
    }
}
