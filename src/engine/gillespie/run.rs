//! A run as a sequence of epochs, each with random streams of its own and a census at its end.

use super::arena::{Arena, Context};
use super::border::Border;
use super::deferred::Deferred;
use super::losses::Losses;
use super::rule::{Cell, Rule, populated};
use super::sparse::Sparse;
use super::tally::{Features, Tally};
use super::timeline::{CANDIDATES_PER_SAMPLE, Position, Stop, Timeline};
use super::{Method, Model, Settings};
use crate::peers::Combine;
use crate::random::Key;
use serde::{Deserialize, Serialize};

/// An epoch has this many candidates per patch, and at least this many in all, so that copying
/// and counting the patches once an epoch costs little.
const EPOCH_PER_PATCH: f64 = 32.0;
const SPARSE_EPOCH_PER_PATCH: f64 = 1.0;
const LEAST_EPOCH: f64 = 32768.0;
/// How many times longer a candidate takes in the sparse method.
const SPARSE_COST: f64 = 7.0;
/// Blocks above this size use short windows, in which fewer events come to wait for others.
const LARGE_BLOCK: u64 = 4096;
const CANDIDATES_PER_WINDOW: f64 = 0.7;

pub struct Run<'a, R: Rule> {
    pub model: Model<'a>,
    pub settings: &'a Settings,
    key: Key,
    pub rule: R,
    pub arenas: Vec<Arena<'a, R::Cell>>,
    border: Border<'a>,
    deferred: Deferred<R::Cell>,
    sparse: Option<Sparse<'a>>,
    /// The rate of candidates in the whole habitat.
    rate: f64,
    pub timeline: Timeline,
    pub features: Features,
    pub tallies: Vec<Tally>,
    /// By block and snapshot: one bit for each patch and species.
    pub snapshots: Vec<Vec<Vec<u8>>>,
    pub progress: Progress,
}

/// The state that all ranks share.
#[derive(Serialize, Deserialize)]
pub struct Progress {
    epoch: u64,
    pub position: Position,
    /// The batches that the run is set to have.
    pub batches: u64,
    pub events: u128,
    /// The patches that each species held at the last census.
    counts: Vec<f64>,
    occupied: f64,
    pub extinction_times: Vec<f64>,
    pub series: Vec<Vec<f64>>,
    pub missed_target: bool,
}

impl<'a, R: Rule> Run<'a, R> {
    pub fn new(model: Model<'a>, settings: &'a Settings, key: Key, mut rule: R) -> Self {
        let Model { web, habitat, peers, start } = model;
        let placement = start.place(web, habitat, peers, key.named("start"));
        let palette: Vec<R::Cell> =
            placement.chains.into_iter().map(|chain| rule.cell(chain)).collect();
        let mut arenas = Vec::new();
        for (index, block) in habitat.blocks.iter().enumerate() {
            let mut arena = Arena::new(habitat, index, &rule);
            for (cell, place) in arena.layout.patch_cells().zip(block.field.clone()) {
                if !habitat.is_destroyed(place) {
                    arena.cells[cell] = palette[placement.field[place] as usize];
                }
            }
            arenas.push(arena);
        }
        let mut rates =
            arenas.iter().map(|a| a.candidates.classes.total + a.crossings.classes.total);
        let rate = habitat.sum_blocks(peers, |_| rates.next().expect("one for each block"));
        let slowest = web.links.iter().map(|link| link.rates.extinction).fold(f64::MAX, f64::min);
        let (species, per_patch) = (web.species_count(), rate / habitat.patches as f64);
        let timeline =
            Timeline::new(settings, species, per_patch, slowest, key.named("offset").uniform());
        let features =
            Features::new(species, if settings.count_links { web.links.len() } else { 0 });
        let sparse = (settings.method != Method::Dense)
            .then(|| Sparse::new(habitat, &arenas[0].candidates.shape, rule.classes()));
        let progress = Progress {
            epoch: 0,
            position: Position::default(),
            batches: timeline.batches,
            events: 0,
            counts: Vec::new(),
            occupied: 0.0,
            extinction_times: Vec::new(),
            series: Vec::new(),
            missed_target: false,
        };
        let mut run = Run {
            border: Border::new(habitat, peers, &arenas),
            deferred: Deferred::new(
                arenas.iter().map(|arena| arena.cells.len()).max().unwrap_or(0),
            ),
            tallies: arenas.iter().map(|arena| Tally::new(&arena.layout, &features)).collect(),
            snapshots: vec![Vec::new(); arenas.len()],
            model,
            settings,
            key: key.named("events"),
            rule,
            arenas,
            sparse,
            rate,
            timeline,
            features,
            progress,
        };
        run.take_census(0);
        let at_start = |&count: &f64| if count == 0.0 { 0.0 } else { f64::NAN };
        run.progress.extinction_times = run.progress.counts.iter().map(at_start).collect();
        run
    }

    /// Runs one epoch. Returns whether there are more to come.
    pub fn run_epoch(&mut self) -> bool {
        if self.progress.occupied == 0.0 {
            self.close_batch();
            return false;
        }
        let before: Vec<_> = self.arenas.iter().map(|arena| arena.cells.clone()).collect();
        let (start, sparse) = (self.progress.position, self.prefers_sparse());
        let (changes, stop) = self.play(sparse, None);
        self.take_census(changes);
        let Progress { counts, extinction_times, .. } = &self.progress;
        let gone: Vec<usize> = (0..counts.len())
            .filter(|&s| counts[s] == 0.0 && extinction_times[s].is_nan())
            .collect();
        if !gone.is_empty() {
            self.arenas.iter_mut().zip(before).for_each(|(arena, cells)| arena.cells = cells);
            self.progress.position = start;
            let mut losses = Losses::new(gone);
            self.play(sparse, Some(&mut losses));
            self.model.peers.combine(&mut losses.latest, Combine::Max);
            for (species, time) in losses.species.into_iter().zip(losses.latest) {
                self.progress.extinction_times[species] = time;
            }
        }
        self.progress.epoch += 1;
        if self.rule.tidy(self.arenas.iter_mut().flat_map(|arena| &mut arena.cells)) {
            self.features.forget_chains();
        }
        match stop {
            Stop::Series => self.progress.series.push(self.progress.counts.clone()),
            Stop::Snapshot => self.take_snapshot(),
            Stop::End => return self.lengthen(),
            Stop::Pass | Stop::Sample => {}
        }
        true
    }

    fn prefers_sparse(&self) -> bool {
        let cheaper = |sparse: &Sparse| {
            SPARSE_COST * sparse.classes.total * self.progress.occupied < self.rate
        };
        self.sparse
            .as_ref()
            .is_some_and(|sparse| self.settings.method != Method::Adaptive || cheaper(sparse))
    }

    /// Advances to the end of the epoch, and returns this rank's state changes and the last stop.
    /// A second play of an epoch, for the times of losses, takes no samples.
    fn play(&mut self, sparse: bool, losses: Option<&mut Losses>) -> (u64, Stop) {
        let Run { arenas, timeline, features, tallies, progress, .. } = self;
        arenas.iter_mut().for_each(|arena| arena.start_epoch(self.key.with(progress.epoch)));
        let mut sparse = self.sparse.as_mut().filter(|_| sparse);
        sparse.iter_mut().for_each(|sparse| sparse.start_epoch(&arenas[0].cells));
        let (patches, blocks) =
            (self.model.habitat.patches, self.model.habitat.cut.block_count() as u64);
        let per_patch = if sparse.is_some() { SPARSE_EPOCH_PER_PATCH } else { EPOCH_PER_PATCH };
        let mut budget = LEAST_EPOCH.max(per_patch * patches as f64);
        let short = blocks > 1 && patches / blocks > LARGE_BLOCK;
        let window = if short { CANDIDATES_PER_WINDOW } else { 2.0 * CANDIDATES_PER_SAMPLE };
        let mut context =
            Context { rule: &mut self.rule, deferred: &mut self.deferred, losses, changes: 0 };
        loop {
            let (interval, stop) = timeline.advance(&mut progress.position, progress.batches);
            if let Some(sparse) = &mut sparse {
                budget -= 1.0 + sparse.run(interval, &mut arenas[0], &mut context) as f64;
                budget *= f64::from(!sparse.occupied.is_empty());
            } else {
                let length = interval.end - interval.start;
                let windows = (self.rate * length / patches as f64 / window).ceil();
                let bound = |index: u64| interval.start + length * index as f64 / windows;
                for index in 0..windows as u64 {
                    self.border.run(bound(index)..bound(index + 1), arenas, &mut context);
                }
                budget -= 1.0 + self.rate * length;
            }
            if stop == Stop::Sample && context.losses.is_none() {
                features.catch_up(context.rule.chains());
                let (batch, within) = (
                    (progress.position.samples - 1) / timeline.samples_per_batch,
                    progress.position.samples % timeline.samples_per_batch,
                );
                for (Arena { layout, cells, .. }, tally) in arenas.iter().zip(tallies.iter_mut()) {
                    match &sparse {
                        Some(sparse) => tally.sample(
                            sparse.occupied.iter().map(|&c| c as usize),
                            cells,
                            features,
                        ),
                        None => tally.sample_all(layout, cells, features),
                    }
                    if within % 255 == 0 {
                        tally.empty_byte_counters(layout, features);
                    }
                    if within == 0 {
                        tally.end_batch(batch, features);
                    }
                }
            }
            if budget <= 0.0 || !matches!(stop, Stop::Pass | Stop::Sample) {
                return (context.changes, stop);
            }
        }
    }

    /// Counts the patches of each species on all ranks, and adds up the ranks' state changes.
    fn take_census(&mut self, changes: u64) {
        let chains = self.rule.chains();
        // Four counters for each chain keep equal neighbours from waiting on one another.
        let mut holders = vec![[0u64; 4]; chains.len()];
        for (_, cells) in self.arenas.iter().flat_map(|arena| populated(&arena.cells)) {
            cells.iter().enumerate().for_each(|(i, cell)| holders[cell.index()][i % 4] += 1);
        }
        let species = self.model.web.species_count();
        let mut sums = vec![0.0; species + 2];
        for (chain, holders) in
            chains.iter().zip(holders).filter(|(chain, _)| !chain.members.is_empty())
        {
            chain
                .species()
                .chain([species])
                .for_each(|s| sums[s] += holders.iter().sum::<u64>() as f64);
        }
        sums[species + 1] = changes as f64;
        self.model.peers.combine(&mut sums, Combine::Sum);
        self.progress.events += sums[species + 1] as u128;
        self.progress.occupied = sums[species];
        sums.truncate(species);
        self.progress.counts = sums;
    }

    fn take_snapshot(&mut self) {
        let species = self.model.web.species_count();
        for (arena, snapshots) in self.arenas.iter().zip(&mut self.snapshots) {
            let mut bits = vec![0; (arena.layout.patches() * species).div_ceil(8)];
            for (patch, cell) in arena.layout.patch_cells().enumerate() {
                for present in self.rule.chains().get(arena.cells[cell].into()).species() {
                    let bit = patch * species + present;
                    bits[bit / 8] |= 1 << (bit % 8);
                }
            }
            snapshots.push(bits);
        }
    }

    /// Ends the batch in which everything died. The later ones count nothing.
    fn close_batch(&mut self) {
        let batch = self.progress.position.samples / self.timeline.samples_per_batch;
        for (arena, tally) in self.arenas.iter().zip(&mut self.tallies) {
            tally.empty_byte_counters(&arena.layout, &self.features);
            tally.end_batch(batch, &self.features);
        }
    }

    /// Adds batches if the standard error is above its target. Returns whether it did.
    fn lengthen(&mut self) -> bool {
        let Some(target) = self.settings.target else { return false };
        let batches = self.progress.batches;
        let errors = self.tallies.iter().flat_map(|tally| {
            (0..self.progress.counts.len()).flat_map(|s| tally.errors(s, &self.features, batches))
        });
        let largest = self.model.peers.max(errors.fold(0.0, f64::max));
        let missed = largest / self.timeline.samples_per_batch as f64 > target.error;
        self.progress.missed_target = missed && batches == self.timeline.most_batches;
        if missed {
            self.progress.batches =
                self.timeline.most_batches.min(batches + 2 * batches.div_ceil(16));
        }
        self.progress.batches > batches
    }
}
