//! Gives each patch a *ticket* for every flag that it has in a roll.
//!
//! A ticket names no class: a candidate takes any of its patch's flags. So a change that only
//! swaps one flag for another leaves the lists alone. A ticket too many stays until a candidate
//! falls on it, so none is ever searched for.
//!
//! A roll has a list for each tier of its patches' weights. All *places* of a list get candidates
//! at one rate, and thinning makes up the difference. A list has some more places than tickets, so
//! the total rate holds while they come and go.

use super::roll::Roll;
use crate::engine::gillespie::arena::Arena;
use crate::engine::gillespie::cells::is_void;
use crate::engine::gillespie::fan::Fan;
use crate::engine::gillespie::neighbours::Neighbours;
use crate::engine::gillespie::rule::Rule;
use std::rc::Rc;

/// Stands for the list of the classes that have none.
pub const EVERYWHERE: usize = 0;
/// The most tickets that one change adds to a list.
const MOST_ADDED: usize = 64;
/// The spare places of a list: this many times the square root by which its length mostly wanders,
/// and a few more, unless those would have over this share of all candidates.
const SPARE_ROOTS: f64 = 2.0;
const FEW_SPARE: f64 = 3.0;
const MOST_SPARE: f64 = 0.3;

/// Its numbers are indices into [`Lists::places`].
#[derive(Clone, Copy, Default)]
pub struct List {
    start: u32,
    /// Where its tickets end, and its places.
    pub end: u32,
    pub limit: u32,
    /// If its tickets end before this, most candidates of all fall on its spare places.
    pub least: u32,
    /// Where the next list starts.
    room: u32,
    pub roll: u32,
    /// The rate of the candidates on a place.
    pub ceiling: f64,
}

/// What a cell has in a roll.
#[derive(Clone, Copy)]
pub struct Holding {
    pub list: u16,
    pub tickets: u16,
}

/// That of a cell which is void or has no weight, and so must never seem to lack a ticket.
const UNLISTED: Holding = Holding { list: 0, tickets: MOST_ADDED as u16 };

pub struct Listing {
    pub roll: Roll,
    pub fan: Rc<Fan>,
}

#[derive(Default)]
pub struct Lists {
    /// The first is [`EVERYWHERE`], which stays empty.
    pub lists: Vec<List>,
    pub listings: Vec<Listing>,
    /// The cell of each ticket.
    pub places: Vec<u32>,
    /// By cell and roll.
    pub holdings: Vec<Holding>,
}

impl List {
    fn tickets(&self) -> usize {
        (self.end - self.start) as usize
    }
}

impl Lists {
    pub fn start<R: Rule>(
        &mut self,
        rolls: &[Roll],
        arena: &Arena<R::Word>,
        rule: &R,
        neighbours: &Neighbours,
    ) {
        let Arena { cells, layout, candidates, .. } = arena;
        let mut holdings = std::mem::take(&mut self.holdings);
        holdings.clear();
        holdings.resize((layout.cells + 1) * rolls.len(), UNLISTED);
        self.listings.clear();
        self.lists = vec![List { roll: u32::MAX, ..List::default() }];
        let mut lengths = vec![0];
        for (number, roll) in rolls.iter().enumerate() {
            let excess = neighbours.areas().and_then(|areas| areas.excess.clone());
            let fan = (excess.filter(|_| roll.is_for_excess))
                .unwrap_or_else(|| neighbours.fan(roll.cause, roll.is_reversed, &candidates.shape));
            let first = self.lists.len();
            let list = |weight| List {
                roll: number as u32,
                ceiling: roll.most_rate * weight,
                ..List::default()
            };
            self.lists.extend(fan.ceilings.iter().map(list));
            lengths.resize(self.lists.len(), 0);
            for index in layout.patch_cells() {
                let cell = cells.get(index);
                let Some(tier) = fan.tier(index as u32).filter(|_| !is_void(cell)) else {
                    continue;
                };
                let tickets = roll.raised(|word| rule.flags(cell, word)).count_ones() as u16;
                holdings[index * rolls.len() + number] =
                    Holding { list: (first + tier) as u16, tickets };
                lengths[first + tier] += usize::from(tickets);
            }
            self.listings.push(Listing { roll: roll.clone(), fan });
        }
        self.lay_out(&lengths);
        for (index, own) in (0..).zip(holdings.chunks(rolls.len().max(1))) {
            for holding in own.iter().filter(|holding| holding.list > 0) {
                let list = &mut self.lists[usize::from(holding.list)];
                write_tickets(&mut self.places[list.end as usize..], holding.tickets.into(), index);
                list.end += u32::from(holding.tickets);
            }
        }
        self.holdings = holdings;
    }

    /// Moves the lists to where they have ample room for these numbers of places.
    fn lay_out(&mut self, lengths: &[usize]) {
        let mut places = Vec::new();
        for (list, length) in self.lists.iter_mut().zip(lengths) {
            let start = places.len();
            places.extend_from_slice(&self.places[list.start as usize..list.end as usize]);
            let end = places.len();
            // Rounding to even then never takes a candidate to the place before a list.
            places.resize(start + (length + length / 2 + 2 * MOST_ADDED).next_multiple_of(2), 0);
            let room = u32::try_from(places.len()).expect("tickets are limited by the plan");
            *list = List { start: start as u32, end: end as u32, room, ..*list };
        }
        self.places = places;
    }

    /// Gives the lists their places. `other_rate` is that of the candidates without tickets.
    pub fn allot(&mut self, other_rate: f64) {
        let rate = |list: &List| list.tickets() as f64 * list.ceiling;
        let total = other_rate + self.lists.iter().map(rate).sum::<f64>();
        let length = |list: &List| {
            let spare = SPARE_ROOTS * (list.tickets() as f64).sqrt() + FEW_SPARE;
            list.tickets() + spare.min(MOST_SPARE * total / list.ceiling) as usize
        };
        let mut is_cramped = false;
        for list in &mut self.lists[1..] {
            list.limit = list.start + length(list) as u32;
            list.least = list.start + u32::from(rate(list) > 0.75 * total);
            is_cramped |= list.limit + MOST_ADDED as u32 > list.room;
        }
        if is_cramped {
            self.lay_out(&Vec::from_iter(self.lists.iter().map(length)));
            self.allot(other_rate);
        }
    }

    /// The number, the places and the ceiling of each list that gets candidates.
    pub fn in_use(&self) -> impl Iterator<Item = (usize, std::ops::Range<u32>, f64)> {
        let all = self.lists.iter().enumerate();
        let used = all.filter(|(_, list)| list.limit > list.start && list.ceiling > 0.0);
        used.map(|(number, list)| (number, list.start..list.limit, list.ceiling))
    }
}

/// Mostly it writes a few more, which spares it a loop.
#[inline(always)]
pub fn write_tickets(places: &mut [u32], count: usize, cell: u32) {
    const AT_ONCE: usize = 8;
    places[..AT_ONCE].fill(cell);
    if count > AT_ONCE {
        places[..MOST_ADDED].fill(cell);
    }
}
