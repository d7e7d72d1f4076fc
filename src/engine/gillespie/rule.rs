//! What a candidate event does to its target patch.
//!
//! Candidates are drawn without regard to the state, at a rate that bounds the true one. Each has
//! a class, changes at most its target and reads at most one other patch, its source. Those that
//! the state does not call for change nothing, which leaves the true rates (thinning).

use crate::web::chain::Chain;
use crate::web::chains::Chains;

/// A cell that is no patch, or a destroyed one. It never changes and sends no colonists.
pub const VOID: u32 = 1;
/// A cell whose chain depends on another block that has not answered yet.
pub const PENDING: u32 = 2;
/// How many numbers after the bare patch's are taken by the above.
pub const SPARE: usize = 2;

/// A kind of candidate event.
#[derive(Clone, Copy, Debug)]
pub struct Class {
    /// The layer that its colonists travel along, or `None` for an extinction.
    pub layer: Option<usize>,
    /// Its rate per arc, or per patch.
    pub rate: f64,
}

/// What a candidate does, wherever it falls.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub class: u32,
    /// A uniform random word, for rules that ask for one.
    pub fine: u32,
}

/// The number of a chain, in as few bytes as the rule allows.
pub trait Cell: Copy + Eq + Into<u32> {
    fn of(number: u32) -> Self;

    #[inline(always)]
    fn is(self, number: u32) -> bool {
        self == Self::of(number)
    }

    #[inline(always)]
    fn index(self) -> usize {
        self.into() as usize
    }
}

impl Cell for u8 {
    #[inline(always)]
    fn of(number: u32) -> u8 {
        number as u8
    }
}

impl Cell for u32 {
    #[inline(always)]
    fn of(number: u32) -> u32 {
        number
    }
}

/// Short stretches of cells, each with the index of its first, that together hold every species.
pub fn populated<C: Cell>(cells: &[C]) -> impl Iterator<Item = (usize, &[C])> {
    let holds_any = |cells: &[C]| cells.iter().fold(0, |any, &cell| any | cell.into()) > VOID;
    (0..).step_by(32).zip(cells.chunks(32)).filter(move |(_, cells)| holds_any(cells))
}

pub trait Rule {
    type Cell: Cell;
    const NEEDS_FINE: bool;

    /// Extinctions first, then layer after layer.
    fn classes(&self) -> &[Class];

    /// The target after the event. [`PENDING`] if that depends on a pending cell.
    ///
    /// # Safety
    /// The class must be one of `classes`, and both cells must have come from this rule or be
    /// bare, void or pending.
    unsafe fn apply(&mut self, mark: Mark, source: Self::Cell, target: Self::Cell) -> Self::Cell;

    fn chains(&self) -> &Chains;

    fn cell(&mut self, chain: Chain) -> Self::Cell;

    /// Appends a cell to a message, in a form that the same rule on another rank can `read`.
    fn write(&self, cell: Self::Cell, message: &mut Vec<u8>);

    fn read(&mut self, message: &mut &[u8]) -> Self::Cell;

    /// Forgets the chains that no cell holds, if there are many. Tells whether it renumbered.
    fn tidy<'a>(&mut self, _cells: impl Iterator<Item = &'a mut Self::Cell>) -> bool
    where
        Self::Cell: 'a,
    {
        false
    }
}
