//! What a local rule must say about a patch whose state is a set of species.

use super::rule::{Flag, Measures};

/// The most that a species' rates can be, in any patch.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub colonization: f64,
    pub establishment: f64,
    pub leaving: f64,
    /// Its rate of leaving where no other species bears on it.
    pub extinction: f64,
    /// Whether every colonist that finds a vacancy is known to come at the bound, and to settle.
    pub arrives_at_bound: bool,
    /// Whether it always leaves at the rate of the bound.
    pub leaves_at_bound: bool,
}

/// The two bits of a cell that tell whether it holds a species, and whether that could settle.
/// They have the same place in their words.
#[derive(Clone, Copy)]
pub struct Bits {
    pub presence: Flag,
    pub vacancy: Flag,
}

/// A cell starts with the set of its species. More words may follow, and are 0 in a bare patch.
pub trait Community {
    /// The candidates for each species on a patch between two samples, at the plain rates.
    const CANDIDATES_PER_SAMPLE: f64;
    /// As in [`super::rule::ListedCost`].
    const LISTED_CHANGE_COST: f64;

    /// The words of a cell, with room in the last for the void and the pending one.
    fn width(&self) -> usize;

    fn bounds(&self, species: usize) -> Bounds;

    /// Of a living species.
    fn bits(&self, species: usize) -> Bits;

    /// The share of its bound at which a species of the cell sends colonists.
    fn sending(&self, _species: usize, _cell: &[u64]) -> f64 {
        1.0
    }

    /// The factor on the arrivals of a species that has a vacancy.
    fn establishment(&self, species: usize, cell: &[u64]) -> f64;

    /// The rate at which a species of the cell leaves.
    fn leaving(&self, species: usize, cell: &[u64]) -> f64;

    /// Lets a species settle or leave, and takes out those that cannot stay after that.
    fn toggle(&mut self, species: usize, arrives: bool, cell: &mut [u64]);

    /// Completes a cell of which only the set is given, and takes out what cannot stay.
    fn settle(&mut self, cell: &mut [u64]);

    fn for_each_link(&self, set: &[u64], visit: impl FnMut(usize));

    fn measure(&self, set: &[u64]) -> Measures;
}
