//! Methods for the states in which candidates on all patches would mostly be wasted.
//!
//! Each is exact, and the process has no memory, so a run can change methods between any two
//! epochs. They need the habitat in one block.

use super::arena::{Arena, Context};
use super::cells::Word;
use super::rule::Rule;
use std::ops::Range;

/// The cells from which a bid estimates the state.
pub const LOOKS: usize = 64;
/// Steps of this share of the habitat fall evenly on it, whatever its rows.
const GOLDEN_SECTION: f64 = 0.618_033_988_749_895;
/// An epoch of a method that lists patches has at least this many candidates, and this many for
/// each cell and each entry.
const LEAST_EPOCH: f64 = 32768.0;
const PER_ITEM: f64 = 16.0;
/// A stop waits for the epoch's end, so it has at most this many beside one for each cell.
const MOST_EPOCH: f64 = (1u64 << 24) as f64;
/// The cells of a sample that count as one candidate.
const CELLS_PER_CANDIDATE: f64 = 16.0;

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

impl Bid {
    /// Turns the dense method's into that of one with this `rate` of candidates from lists.
    pub fn for_lists(self, cost: f64, rate: f64, cells: f64, entries: f64) -> Bid {
        Bid {
            cost,
            // The rate may soon be far higher, as when every patch is full at the start.
            stride: self.stride * (self.cost / rate).clamp(1.0, 16.0),
            budget: (PER_ITEM * (cells + entries)).clamp(LEAST_EPOCH, MOST_EPOCH) + cells,
        }
    }

    /// What a sample takes of a budget, so that an epoch ends even if it has no candidates left.
    pub fn of_sample(cells: usize) -> f64 {
        cells as f64 / CELLS_PER_CANDIDATE
    }
}

/// [`LOOKS`] cells, or all if they are fewer.
pub fn looked_at<'a, W: Word>(arena: &'a Arena<W>) -> impl Iterator<Item = &'a [W]> {
    let cells = arena.layout.cells;
    let pick = move |look: usize| match cells > LOOKS {
        true => (look as f64 * GOLDEN_SECTION * cells as f64) as usize % cells,
        false => look,
    };
    (0..LOOKS.min(cells)).map(move |look| arena.cells.get(pick(look)))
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
