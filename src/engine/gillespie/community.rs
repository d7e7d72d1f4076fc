//! What a local rule must say about a patch whose state is a set of species.

use super::action::Action;
use super::kernel::Narrow;
use super::rule::{Flag, ListedCost, Measures};

/// The most that a species' rates can be, in any patch.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub colonization: f64,
    pub establishment: f64,
    pub leaving: f64,
    /// Its rate of leaving where no other species bears on it.
    pub extinction: f64,
    /// Whether every colonist that finds a vacancy and food comes at the bound, and settles.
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

/// A community gives each species a *seat*, by which its methods know it. A cell starts with the
/// set of the seats that are taken. More words may follow, and are 0 in a bare patch.
pub trait Community {
    type Narrow: Narrow;

    /// The candidates for each species on a patch between two samples, at the plain rates.
    const CANDIDATES_PER_SAMPLE: f64;

    const LISTED_COST: ListedCost;

    /// The words of a cell, with room in the last for the void and the pending one.
    fn width(&self) -> usize;

    /// The words of a set of seats.
    fn seat_words(&self) -> usize;

    fn seat_of(&self, species: usize) -> usize {
        species
    }

    fn species_at(&self, seat: usize) -> usize {
        seat
    }

    /// The *rung* of a living species. Those on one rung never share a patch.
    fn rung(&self, seat: usize) -> usize {
        seat
    }

    fn bounds(&self, seat: usize) -> Bounds;

    /// Of a living species.
    fn bits(&self, seat: usize) -> Bits;

    /// The share of its bound at which a species of the cell sends colonists.
    fn sending(&self, _seat: usize, _cell: &[u64]) -> f64 {
        1.0
    }

    /// Whether a species that has a vacancy could stay.
    fn has_food(&self, _seat: usize, _cell: &[u64]) -> bool {
        true
    }

    /// The factor on the arrivals of such a species.
    fn establishment(&self, seat: usize, cell: &[u64]) -> f64;

    /// The rate at which a species of the cell leaves.
    fn leaving(&self, seat: usize, cell: &[u64]) -> f64;

    /// Lets a species settle or leave, and takes out those that cannot stay after that.
    fn toggle(&mut self, seat: usize, arrives: bool, cell: &mut [u64]);

    /// For these classes, of which all arrivals are sure. `None` if it is not plain enough.
    /// `is_cut` tells whether any cell can be pending.
    fn narrow(&self, actions: &[Action], is_cut: bool) -> Option<Self::Narrow>;

    /// Gives a bare cell those of a set of species that can stay.
    fn settle(&mut self, species: &[u64], cell: &mut [u64]);

    /// As [`super::rule::Rule::count_species`].
    fn count_species(&self, seats: &[u64], counters: &mut [u64]);

    fn for_each_link(&self, seats: &[u64], visit: impl FnMut(usize));

    fn measure(&self, seats: &[u64]) -> Measures;
}
