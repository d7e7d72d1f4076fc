//! The random process itself, whatever the rule: patches, and how they move through time.
//!
//! Time passes in *epochs*. Each has random streams of its own and ends with a census, so no
//! generator has to be saved, and an epoch can be played again.

use super::layout::Layout;
use super::sets::Configuration;
use super::settings::Quantity;
use super::tally::Tally;
use crate::engine::start::Sets;
use crate::error::Result;
use crate::random::Key;
use std::ops::Range;

/// Blocks are given by their index on this rank. What takes no block and changes the process is
/// for all ranks to call together.
pub trait Process {
    /// The rate of candidates in the whole habitat, if they fell on all patches and arcs.
    fn bound_rate(&self) -> f64;

    /// The most work in a unit of time that any state calls for, counted in such candidates.
    fn most_cost(&self) -> f64;

    /// The time between two samples that suits the rule.
    fn sample_spacing(&self) -> f64;

    fn layout(&self, block: usize) -> &Layout;

    /// Fills the intact patches, and counts them.
    fn place(&mut self, start: &Sets);

    fn configuration(&self, block: usize) -> Configuration;

    /// Sets a block's intact patches. A census has to follow.
    fn set_configuration(&mut self, block: usize, configuration: &Configuration);

    /// Copies the cells of all blocks, in a form that holds until `remember` is called.
    fn copy_cells(&self, bytes: &mut Vec<u8>);

    /// The inverse. A census has to follow.
    fn set_cells(&mut self, bytes: &[u8]);

    fn take_census(&mut self);

    /// By species: the patches that it held on all ranks at the last census.
    fn counts(&self) -> &[f64];

    /// Whether it pays to time the losses of a few species as they happen.
    fn can_watch(&self) -> bool;

    /// Keeps the state, so that `loss_times` can play the next epoch again. It need not do so for
    /// the `endangered` species.
    fn remember(&mut self, endangered: &[usize]);

    /// Returns the length that the epoch's intervals should keep to. `age` is the time for which
    /// the process has run, and so may well run on.
    fn begin_epoch(&mut self, key: Key, age: f64) -> f64;

    fn advance(&mut self, interval: Range<f64>);

    /// Whether the epoch has done enough work to end.
    fn is_spent(&self) -> bool;

    /// Takes a census, and returns how many events have changed a patch, on all ranks.
    fn end_epoch(&mut self) -> Result<u64>;

    /// By species: the time at which each of those that have `gone` in the last epoch did so.
    fn loss_times(&mut self, gone: &[usize]) -> Vec<f64>;

    /// Adds the state of a block to its recent counts, within an epoch.
    fn sample(&self, block: usize, tally: &mut Tally);

    /// Adds the patches that each species holds in a block.
    fn count(&self, block: usize, counts: &mut [u32]);

    /// Adds a multiple of a quantity's value on each patch of a block.
    fn add_values(&self, block: usize, quantity: Quantity, weight: f64, sums: &mut [f64]);
}
