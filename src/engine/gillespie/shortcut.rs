//! Methods for the states in which candidates on all patches would mostly be wasted.
//!
//! Each is exact, and the process has no memory, so a run can change methods between any two
//! epochs. They need the habitat in one block.

use super::arena::{Arena, Context};
use super::rule::Rule;
use std::ops::Range;

/// What a method expects of the coming epoch. It follows from the state alone.
#[derive(Clone, Copy)]
pub struct Bid {
    /// The work in a unit of time, counted in candidates of the dense method.
    pub cost: f64,
    /// The length that intervals should keep to.
    pub stride: f64,
    /// The candidates after which the epoch should end.
    pub budget: f64,
}

pub trait Shortcut<R: Rule> {
    /// `None` if it cannot beat the `dense` method. `counts` are the patches of each species.
    fn bid(&mut self, arena: &Arena<R::Word>, rule: &R, counts: &[f64], dense: Bid) -> Option<Bid>;

    /// The work of making what it needs, once in a run.
    fn outlay(&self) -> f64 {
        0.0
    }

    fn start_epoch(&mut self, arena: &mut Arena<R::Word>, rule: &R);

    /// Runs through an interval, and returns the number of candidates.
    fn run(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
    ) -> f64;

    /// The occupied cells, if the method knows them.
    fn occupied(&self) -> Option<&[u32]> {
        None
    }
}
