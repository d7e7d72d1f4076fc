//! Saved states of the stochastic engine.
//!
//! Format 1 kept only the sums and squares of its finished batches. A run goes on with those, on
//! the timeline that it began with, so it has standard errors for its patches but no slices.

use super::Migrate;
use crate::encoding::decode;
use crate::engine::gillespie::counts::Counts;
use crate::engine::gillespie::sets::insert;
use crate::engine::gillespie::tally::{Summed, Tally};
use crate::engine::gillespie::timeline::{Position, Window};
use crate::engine::gillespie::{Configuration, Ledger, Run, SavedBlock, rate_of_numbered_chains};
use crate::engine::simulation::Simulation;
use crate::error::{Error, Result};
use serde::Deserialize;

#[derive(Deserialize)]
struct OldCommon {
    epoch: u64,
    position: Position,
    batches: u64,
    events: u128,
    _counts: Vec<f64>,
    _occupied: f64,
    extinction_times: Vec<f64>,
    series: Vec<Vec<f64>>,
    missed_target: bool,
}

#[derive(Deserialize)]
struct OldBlock {
    /// The species of each chain, and each patch's index into those.
    chains: Vec<Vec<usize>>,
    patches: Vec<u32>,
    recent: Vec<u64>,
    /// By patch and flag: the count in the batch under way.
    batch: Vec<u32>,
    /// By patch and flag, with chain length as one more flag.
    totals: Vec<u32>,
    squares: Vec<u64>,
    _odd_totals: Vec<u32>,
    snapshots: Vec<Vec<u8>>,
}

impl Migrate for Run<'_> {
    fn restore_common_of_format_1(&mut self, saved: &[u8]) -> Result<()> {
        let old: OldCommon = decode(saved)?;
        let fresh = self.save_common();
        // A run that is still in its burn-in has counted nothing, and can take today's window.
        let is_summed = old.position.samples > 0;
        self.restore_common(Ledger {
            epoch: old.epoch,
            position: old.position,
            window: if is_summed { old_window(self, old.batches) } else { fresh.window },
            is_summed,
            events: old.events,
            is_living: fresh.is_living,
            extinction_times: old.extinction_times,
            series: old.series,
            missed_target: old.missed_target,
        })
    }

    fn restore_block_of_format_1(&mut self, block: usize, saved: &[u8]) -> Result<()> {
        let old: OldBlock = decode(saved)?;
        let mut tally = self.save_block(block).tally;
        if old.totals.len() != tally.patches * (tally.columns.flags() + 1) {
            return Err(Error::Failure("the checkpoint is of another habitat or web".into()));
        }
        let ledger = self.save_common();
        let species = self.model().web.species_count();
        if ledger.is_summed {
            old.fill(&mut tally, &ledger);
            tally.extend(species, &ledger.window);
        }
        let mut configuration = Configuration::bare(old.patches.len(), species);
        for (set, &chain) in configuration.sets_mut().zip(&old.patches) {
            old.chains[chain as usize].iter().for_each(|&species| insert(set, species));
        }
        self.restore_block(block, SavedBlock { configuration, tally, snapshots: old.snapshots })
    }
}

/// The window as format 1 divided it, which it did not save.
fn old_window(run: &Run, batches: u64) -> Window {
    let settings = run.settings();
    let web = run.model().web;
    let slowest = web.links.iter().map(|link| link.rates.extinction).fold(f64::MAX, f64::min);
    let first_batches = 2 * (settings.time * slowest / 32.0).clamp(5.0, 16.0) as u64;
    let batch_length = settings.time / first_batches as f64;
    let longest = settings.target.map_or(settings.time, |target| target.max_time);
    let most_batches = first_batches.max(2 * (longest / batch_length / 2.0 + 1e-9).min(1e6) as u64);
    let most_samples = (u64::from(u32::MAX) / web.species_count() as u64 / most_batches).max(1);
    let spacing = 4.0 / (rate_of_numbered_chains(run.model()) / run.model().habitat.patches as f64);
    let samples_per_batch = ((batch_length / spacing).ceil() as u64).clamp(1, most_samples);
    Window { batches, batch_length, samples_per_batch, samples_per_census: u64::MAX }
}

impl OldBlock {
    fn fill(&self, tally: &mut Tally, ledger: &Ledger) {
        let flags = tally.columns.flags();
        let samples_per_batch = ledger.window.samples_per_batch;
        let totals = by_column(&self.totals, flags + 1).take(flags * tally.patches);
        tally.summed = Some(Summed {
            batches: ledger.position.samples / samples_per_batch,
            totals: totals.map(f64::from).collect(),
            squares: by_column(&self.squares, flags + 1).map(|square| square as f64).collect(),
        });
        tally.flags = Counts::zeros(self.batch.len(), samples_per_batch);
        tally.flags.add(0, by_column(&self.batch, flags).map(u64::from));
        tally.recent.clone_from(&self.recent);
    }
}

/// Values that are stored row by row, column after column.
fn by_column<T: Copy>(values: &[T], columns: usize) -> impl Iterator<Item = T> {
    (0..columns).flat_map(move |column| values.iter().copied().skip(column).step_by(columns))
}
