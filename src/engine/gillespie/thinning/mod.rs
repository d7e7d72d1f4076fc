//! A process that thins candidate events by one [`Rule`], and picks the method of each epoch.

mod as_process;

use super::arena::{Arena, Context, Places};
use super::border::Border;
use super::cells::Cells;
use super::census::count;
use super::deferred::Deferred;
use super::losses::{Losses, Referee};
use super::recipe::Recipe;
use super::rule::{Pace, Rule};
use super::shortcut::{Bid, Shortcut};
use crate::engine::Model;
use crate::peers::Combine;
use crate::random::Key;
use std::ops::Range;

/// An epoch has the candidates of this many samples, and at least this many in all, so that
/// copying and counting the patches once an epoch costs little.
const SAMPLES_PER_EPOCH: f64 = 8.0;
const LEAST_EPOCH: f64 = 32768.0;
/// A stop waits for the epoch's end, so it has at most this many candidates of unit cost, unless
/// that leaves a patch fewer than the least.
const MOST_EPOCH: f64 = (1u64 << 28) as f64;
const LEAST_PER_PATCH: f64 = 4.0;
/// However many the colonists, a patch has this many other candidates between two samples.
const LEAST_SPACING: f64 = 0.1;
/// On at most this many patches, the least epoch can far outlast every species.
const FEW_PATCHES: u64 = 256;
/// Blocks above this size use short windows, in which fewer events come to wait for others.
const LARGE_BLOCK: u64 = 4096;
/// The candidates on a patch in a short window, and in any other.
const SHORT_WINDOW: f64 = 0.7;
const LONG_WINDOW: f64 = 8.0;

pub struct Thinning<'a, R: Rule> {
    model: Model<'a>,
    pub context: Context<R>,
    pub arenas: Vec<Arena<'a, R::Word>>,
    border: Border<'a>,
    /// The cheapest runs each epoch, unless the dense method is cheaper still.
    pub shortcuts: Vec<Box<dyn Shortcut<R> + 'a>>,
    /// Whether an epoch looks out for a habitat that has died out.
    may_end_early: bool,
    /// Whether a shortcut runs however much it costs.
    pub is_forced: bool,
    /// Of candidates on all patches and arcs, in the whole habitat.
    bound_rate: f64,
    /// Of those that the dense method draws, which may leave some patches to a shortcut.
    dense_rate: f64,
    /// The most work in a unit of time that any state calls for.
    pub most_cost: f64,
    sample_spacing: f64,
    counts: Vec<f64>,
    remembered: Vec<Cells<R::Word>>,
    epoch: Epoch,
}

struct Epoch {
    key: Key,
    /// `None` for the dense method.
    shortcut: Option<usize>,
    /// The candidates that it has left.
    budget: f64,
    intervals: Vec<Range<f64>>,
}

impl<'a, R: Rule> Thinning<'a, R> {
    /// All patches are void until they are placed or set.
    pub fn new(recipe: &Recipe<'a>, rule: R) -> Self {
        let model = recipe.model;
        let Model { web, habitat, peers, .. } = model;
        let mut arenas: Vec<_> =
            (0..habitat.blocks.len()).map(|index| Arena::new(recipe, index, &rule)).collect();
        if web.suitability.is_some() {
            for (arena, block) in arenas.iter_mut().zip(&habitat.blocks) {
                arena.places = Places::new(&arena.layout, block.field.clone());
            }
        }
        let most_cells = arenas.iter().map(|arena| arena.layout.cells).max().unwrap_or(0);
        let deferred = Deferred::new(most_cells, rule.width());
        let mut thinning = Thinning {
            model,
            context: Context { referee: Referee { rule, losses: None, changes: 0 }, deferred },
            border: Border::new(habitat, peers, &arenas),
            arenas,
            shortcuts: Vec::new(),
            may_end_early: habitat.patches <= FEW_PATCHES
                && habitat.cut.block_count() == 1
                && peers.count() == 1
                && !web.has_immigration(),
            is_forced: false,
            bound_rate: 0.0,
            dense_rate: 0.0,
            most_cost: 0.0,
            sample_spacing: 0.0,
            counts: Vec::new(),
            remembered: Vec::new(),
            epoch: Epoch { key: Key::new(0), shortcut: None, budget: 0.0, intervals: Vec::new() },
        };
        thinning.add_up_rates(0.0);
        thinning
    }

    /// Sets the pace by the arenas' candidates, and by the cost of those that they leave out.
    pub fn add_up_rates(&mut self, left_out: f64) {
        let sum = |rate: fn(&Arena<R::Word>) -> f64| {
            let mut rates = self.arenas.iter().map(rate);
            self.model.habitat.sum_blocks(self.model.peers, |_| rates.next().expect("one a block"))
        };
        let local_rate = sum(|arena| arena.candidates.local_rate);
        let bound_rate = sum(|arena| arena.candidates.bound_rate + arena.crossings.classes.total);
        self.dense_rate = sum(|arena| arena.rate()) + left_out;
        self.bound_rate = bound_rate;
        self.most_cost = self.dense_rate;
        let spacing = self.rule().pace().candidates_per_sample / (self.dense_rate / self.patches());
        let least = LEAST_SPACING * self.patches() / local_rate;
        // Without extinctions, only the colonists can set the pace.
        self.sample_spacing = spacing.max(least.min(1024.0 * spacing));
    }

    pub fn rule(&self) -> &R {
        &self.context.referee.rule
    }

    fn patches(&self) -> f64 {
        self.model.habitat.patches as f64
    }

    fn dense_bid(&self) -> Bid {
        let Pace { candidates_per_sample, cost } = self.rule().pace();
        let most_per_patch = LEAST_PER_PATCH.max(MOST_EPOCH / cost / self.patches());
        let per_patch = most_per_patch.min(SAMPLES_PER_EPOCH * candidates_per_sample);
        Bid {
            cost: if self.is_forced { f64::INFINITY } else { self.dense_rate },
            stride: most_per_patch.min(candidates_per_sample) / (self.dense_rate / self.patches()),
            budget: LEAST_EPOCH.max(per_patch * self.patches()),
        }
    }

    /// The shortcut with the lowest bid, which wins a tie with the dense method.
    ///
    /// A bid bears its outlay, spread over the run's age. So a short run does not make large fans
    /// for a passing state, and a long one soon has them.
    fn cheapest(&mut self, age: f64) -> (Option<usize>, Bid) {
        let dense = self.dense_bid();
        let mut cheapest = (None, dense);
        for (index, shortcut) in self.shortcuts.iter_mut().enumerate() {
            let bid =
                shortcut.bid(&self.arenas[0], &self.context.referee.rule, &self.counts, dense);
            let burden = shortcut.outlay() / (age + dense.stride);
            let bid = bid.map(|bid| Bid { cost: bid.cost + burden, ..bid });
            if let Some(bid) = bid.filter(|bid| bid.cost <= cheapest.1.cost) {
                cheapest = (Some(index), bid);
            }
        }
        cheapest
    }

    /// The occupied cells, if the epoch's method knows them.
    fn occupied(&self) -> Option<&[u32]> {
        self.shortcuts[self.epoch.shortcut?].occupied()
    }

    fn restart_streams(&mut self) {
        self.arenas.iter_mut().for_each(|arena| arena.start_epoch(self.epoch.key));
        if let Some(index) = self.epoch.shortcut {
            self.shortcuts[index].start_epoch(&mut self.arenas[0], &self.context.referee.rule);
        }
    }

    /// Plays the last epoch again, and watches these species.
    fn replay(&mut self, species: &[usize]) -> Losses {
        for (arena, cells) in self.arenas.iter_mut().zip(self.remembered.drain(..)) {
            arena.cells = cells;
        }
        let losses = Losses::new(self.rule(), species, self.model.web.species_count());
        self.context.referee.losses = Some(losses);
        self.restart_streams();
        for interval in std::mem::take(&mut self.epoch.intervals) {
            self.play(interval);
        }
        self.context.referee.losses.take().expect("just set")
    }

    /// Runs through an interval, and returns the number of candidates, or its mean.
    fn play(&mut self, interval: Range<f64>) -> f64 {
        if let Some(index) = self.epoch.shortcut {
            return self.shortcuts[index].run(interval, &mut self.arenas[0], &mut self.context);
        }
        let habitat = self.model.habitat;
        let blocks = habitat.cut.block_count() as u64;
        let length = interval.end - interval.start;
        if let ([arena], 1) = (&mut self.arenas[..], blocks) {
            if length > 0.0 {
                arena.run_interior(interval.start..interval.start + length, &mut self.context);
            }
            return self.dense_rate * length;
        }
        let is_short = habitat.patches / blocks > LARGE_BLOCK;
        let per_window = if is_short { SHORT_WINDOW } else { LONG_WINDOW };
        let windows = (self.dense_rate * length / self.patches() / per_window).ceil();
        let bound = |index: u64| interval.start + length * index as f64 / windows;
        for index in 0..windows as u64 {
            self.border.run(bound(index)..bound(index + 1), &mut self.arenas, &mut self.context);
        }
        self.dense_rate * length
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
