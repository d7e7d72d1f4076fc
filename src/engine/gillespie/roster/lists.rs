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
use crate::engine::gillespie::candidates::Shape;
use crate::engine::gillespie::cells::is_void;
use crate::engine::gillespie::fan::Fan;
use crate::engine::gillespie::neighbours::Neighbours;
use crate::engine::gillespie::rule::Rule;
use rand::Rng;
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

/// Its numbers are indices into [`Lists::places`]. It fills one line of the cache.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct List {
    pub start: u32,
    /// Where its tickets end, and its places.
    pub end: u32,
    pub limit: u32,
    /// If its tickets end before this, most candidates of all fall on its spare places.
    pub least: u32,
    /// Where the next list starts.
    room: u32,
    pub roll: u32,
    /// That of its roll, which spares a candidate the wait for it.
    pub first_holding: usize,
    /// The rate of the candidates on a place.
    pub ceiling: f64,
    /// Its inverse.
    pub wait: f64,
}

/// What a cell has in a roll.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Holding {
    /// See [`super::roll::Gate::flags`].
    pub raised: u64,
    pub answers: u64,
    pub list: u16,
    pub tickets: u16,
    /// The largest random word with which a candidate passes the thinning of its tier.
    pub most: u32,
    /// The neighbour of its next candidate, and the arc of the one after. Drawn this far ahead,
    /// neither keeps a candidate waiting for the memory.
    pub neighbour: u32,
    arc: u32,
}

impl Holding {
    /// Moves on to the next neighbour.
    #[inline(always)]
    pub fn turn(&mut self, cell: u32, fan: &Fan, shape: &Shape, word: u64) {
        let (next, coin) = fan.spot(cell).pick(word);
        fan.prefetch(next);
        self.neighbour = fan.follow(shape, cell, self.arc, coin);
        self.arc = next;
    }
}

/// That of a cell which is void or has no weight, and so must never seem to lack a ticket.
const UNLISTED: Holding = Holding {
    raised: 0,
    answers: 0,
    list: 0,
    tickets: MOST_ADDED as u16,
    most: 0,
    neighbour: 0,
    arc: 0,
};

pub struct Listing {
    pub roll: Roll,
    pub fan: Rc<Fan>,
    pub first_holding: usize,
}

#[derive(Default)]
pub struct Lists {
    /// The first is [`EVERYWHERE`], which stays empty.
    pub lists: Vec<List>,
    pub listings: Vec<Listing>,
    /// The cell of each ticket.
    pub places: Vec<u32>,
    /// By roll and cell.
    pub holdings: Vec<Holding>,
}

impl List {
    fn tickets(&self) -> u32 {
        self.end - self.start
    }
}

impl Lists {
    pub fn start<R: Rule>(
        &mut self,
        rolls: &[Roll],
        arena: &mut Arena<R::Word>,
        rule: &R,
        neighbours: &Neighbours,
    ) {
        self.holdings.clear();
        self.listings.clear();
        self.lists = vec![List::default()];
        for roll in rolls {
            let excess = neighbours.areas().and_then(|areas| areas.excess.clone());
            let own = || neighbours.fan(roll.cause, roll.is_reversed, &arena.candidates.shape);
            let fan = excess.filter(|_| roll.is_for_excess).unwrap_or_else(own);
            self.add_roll(roll, fan, arena, rule);
        }
        let mut lengths = vec![0; self.lists.len()];
        for holding in self.holdings.iter().filter(|holding| holding.list > 0) {
            lengths[usize::from(holding.list)] += usize::from(holding.tickets);
        }
        self.lay_out(&lengths);
        for holdings in self.holdings.chunks(arena.layout.cells + 1) {
            for (cell, holding) in (0..).zip(holdings).filter(|(_, holding)| holding.list > 0) {
                let list = &mut self.lists[usize::from(holding.list)];
                write_tickets(&mut self.places[list.end as usize..], holding.tickets.into(), cell);
                list.end += u32::from(holding.tickets);
            }
        }
    }

    /// Adds its empty lists, and its holdings.
    fn add_roll<R: Rule>(
        &mut self,
        roll: &Roll,
        fan: Rc<Fan>,
        arena: &mut Arena<R::Word>,
        rule: &R,
    ) {
        let Arena { cells, layout, candidates, streams, .. } = arena;
        let first_list = self.lists.len();
        let first_holding = self.holdings.len();
        self.lists.extend(fan.ceilings.iter().map(|weight| List {
            roll: self.listings.len() as u32,
            first_holding,
            ceiling: roll.most_rate * weight,
            wait: 1.0 / (roll.most_rate * weight),
            ..List::default()
        }));
        self.holdings.resize(first_holding + layout.cells + 1, UNLISTED);
        for index in layout.patch_cells().filter(|&index| !is_void(cells.get(index))) {
            let holding = &mut self.holdings[first_holding + index];
            [holding.raised, holding.answers] =
                roll.gate.flags(|word| rule.flags(cells.get(index), word));
            let Some(tier) = fan.tier(index as u32) else { continue };
            let spot = fan.spot(index as u32);
            *holding = Holding {
                list: (first_list + tier) as u16,
                tickets: holding.raised.count_ones() as u16,
                most: (spot.weight / fan.ceilings[tier] * f64::from(u32::MAX)) as u32,
                arc: spot.pick(streams.scalar.next_u64()).0,
                ..*holding
            };
            holding.turn(index as u32, &fan, &candidates.shape, streams.scalar.next_u64());
        }
        self.listings.push(Listing { roll: roll.clone(), fan, first_holding });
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
        let rate = |list: &List| f64::from(list.tickets()) * list.ceiling;
        let total = other_rate + self.lists.iter().map(rate).sum::<f64>();
        let length = |list: &List| {
            let spare = SPARE_ROOTS * f64::from(list.tickets()).sqrt() + FEW_SPARE;
            list.tickets() + spare.min(MOST_SPARE * total * list.wait) as u32
        };
        let mut is_cramped = false;
        for list in &mut self.lists[1..] {
            list.limit = list.start + length(list);
            list.least = list.start + u32::from(rate(list) > 0.75 * total);
            is_cramped |= list.limit + MOST_ADDED as u32 > list.room;
        }
        if is_cramped {
            self.lay_out(&Vec::from_iter(self.lists.iter().map(|list| length(list) as usize)));
            self.allot(other_rate);
        }
    }

    /// Those that get candidates, with their numbers.
    pub fn in_use(&self) -> impl Iterator<Item = (usize, &List)> {
        let all = self.lists.iter().enumerate();
        all.filter(|(_, list)| list.limit > list.start && list.ceiling > 0.0)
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
