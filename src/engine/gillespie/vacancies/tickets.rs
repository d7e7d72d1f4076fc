//! Lists the openings that are not known to stay shut. All *tickets* get candidates at one rate, so
//! an opening has as many as its patch's arcs call for.

use super::openings::{Inflow, Openings};
use crate::engine::gillespie::arena::Arena;
use crate::engine::gillespie::cells::{Word, is_void};
use crate::engine::gillespie::fan::{Fan, Spot};
use crate::engine::gillespie::sets::{holds, members};
use crate::engine::gillespie::words::{any, common, except, lowest, only};
use std::hint::select_unpredictable;

/// One ticket serves any opening unless the fastest is this much above the mean.
const NEARLY_EVEN: f64 = 1.6;
/// Then a ticket has this share of the mean.
const SHARE_OF_MEAN: f64 = 0.75;
/// This many tickets are written without a loop, of which mostly some are not needed.
const AT_ONCE: usize = 4;

/// A cell, and in the lowest byte one of its openings.
#[derive(Clone, Copy, Default)]
pub struct Ticket(u32);

impl Ticket {
    pub const MOST_CELLS: usize = 1 << 24;

    #[inline(always)]
    pub fn cell(self) -> usize {
        (self.0 >> u8::BITS) as usize
    }

    #[inline(always)]
    pub fn opening(self) -> u8 {
        self.0 as u8
    }
}

/// What the candidates on a cell read.
#[derive(Clone, Copy)]
pub struct Site {
    pub spot: Spot,
    /// The rate of all tickets of one of its openings, over the number of random words.
    pub scale: f64,
    tickets: u32,
}

pub struct Tickets<const W: usize> {
    /// That of the candidates on a ticket.
    pub rate: f64,
    /// By cell.
    pub sites: Vec<Site>,
    /// By cell: the openings that need no ticket.
    shut: Vec<[u64; W]>,
    /// The first `count` are valid.
    places: Vec<Ticket>,
    count: usize,
}

impl<const W: usize> Tickets<W> {
    /// No opening is faster than the `bound`.
    pub fn new<T: Word>(bound: Inflow, fan: &Fan, arena: &Arena<T>) -> Tickets<W> {
        let most = bound.rate(fan.ceilings.iter().copied().fold(0.0, f64::max));
        let mean = bound.rate(arena.candidates.shape.mean_weight(0));
        let rate = if most <= NEARLY_EVEN * mean { most } else { SHARE_OF_MEAN * mean };
        let site = |cell: usize| {
            let spot = fan.spot(cell as u32);
            let is_left_out = arena.candidates.is_left_out.get(cell) == Some(&true);
            let tickets =
                if is_left_out { 0 } else { (bound.rate(spot.weight) / rate).ceil() as u32 };
            Site { spot, scale: f64::from(tickets) * rate / (1u64 << 32) as f64, tickets }
        };
        let sites = (0..arena.layout.cells).map(site).collect();
        Tickets { rate, sites, shut: Vec::new(), places: Vec::new(), count: 0 }
    }

    pub fn all(&self) -> &[Ticket] {
        &self.places[..self.count]
    }

    pub fn start<O: Openings<W, Word: Word>>(
        &mut self,
        openings: &O,
        in_use: [u64; W],
        arena: &Arena<O::Word>,
    ) {
        let Tickets { sites, shut, places, count, .. } = self;
        *count = 0;
        // A void cell has nothing left to open.
        shut.clear();
        shut.resize(sites.len(), [0; W]);
        for cell in arena.layout.patch_cells().filter(|&cell| !is_void(arena.cells.get(cell))) {
            shut[cell] = openings.shut(&arena.cells.words, cell);
            for opening in members(&except(in_use, shut[cell])) {
                *count = add(places, *count, sites[cell].tickets, cell, opening);
            }
        }
    }

    /// Lists what some candidates of extinction may open. Each has a class and a target.
    #[inline(always)]
    pub fn open(&mut self, openings: &impl Openings<W>, departures: &[[u32; 2]]) {
        let Tickets { sites, shut, places, .. } = self;
        let (sites, shut) = (&sites[..], &mut shut[..sites.len()]);
        let mut count = self.count;
        for &departure in departures {
            let [class, cell] = departure.map(|number| number as usize);
            let own = openings.of_class(class);
            let before = shut[cell];
            let after = openings.still_shut(before, own);
            shut[cell] = after;
            let tickets = sites[cell].tickets;
            let was_shut = any(common(before, only(own)));
            count = add(places, count, select_unpredictable(was_shut, tickets, 0), cell, own);
            let mut others = except(except(before, after), only(own));
            while any(others) {
                count = add(places, count, tickets, cell, lowest(others));
                others = except(others, only(lowest(others)));
            }
        }
        self.count = count;
    }

    /// Drops the tickets of the openings that are shut after a window.
    #[inline(always)]
    pub fn prune<O: Openings<W>>(&mut self, openings: &O, words: &[O::Word]) {
        let places = &mut self.places[..self.count];
        let all_shut = &mut self.shut[..];
        let mut kept = 0;
        for index in 0..places.len() {
            let ticket = places[index];
            let shut = &mut all_shut[ticket.cell()];
            *shut = openings.shut(words, ticket.cell());
            places[kept] = ticket;
            kept += usize::from(!holds(shut, usize::from(ticket.opening()) % (64 * W)));
        }
        self.count = kept;
    }
}

/// Writes tickets from a place on, and returns where they end.
#[inline(always)]
fn add(places: &mut Vec<Ticket>, first: usize, count: u32, cell: usize, opening: usize) -> usize {
    let ticket = Ticket((cell << u8::BITS | opening) as u32);
    let end = first + count as usize;
    match places.get_mut(first..first + AT_ONCE) {
        Some(some) if count as usize <= AT_ONCE => some.fill(ticket),
        _ => add_many(places, first..end, ticket),
    }
    end
}

#[cold]
fn add_many(places: &mut Vec<Ticket>, range: std::ops::Range<usize>, ticket: Ticket) {
    if range.end + AT_ONCE > places.len() {
        places.resize(2 * (range.end + AT_ONCE), Ticket::default());
    }
    places[range].fill(ticket);
}
