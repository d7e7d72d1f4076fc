//! The method for a nearly full habitat: colonists are brought only to the places that can be
//! vacant during a *window* of time.
//!
//! The candidates of extinction do not depend on the state, so those of a window are drawn first.
//! They tell which places can fall vacant in it, and arrivals anywhere else would change nothing.
//! The remaining candidates then come at constant rates, and are drawn without a look at the state.

mod openings;
mod tickets;
mod window;

pub use openings::{BySpecies, Openings};

use super::arena::{Arena, Context};
use super::cells::{Word, is_void};
use super::choice::Choice;
use super::fan::Fan;
use super::neighbours::Neighbours;
use super::rule::{Cause, Class, Rule};
use super::shortcut::{Bid, LOOKS, Shortcut, looked_at};
use super::words::{count, except};
use crate::simd::with_bit_instructions;
use openings::Inflows;
use std::ops::Range;
use std::rc::Rc;
use tickets::{Ticket, Tickets};
use window::{Extinctions, Window};

/// The work of a window and of keeping a ticket from one to the next, against that of an arrival.
const WINDOW_COST: f64 = 25.0;
const TICKET_COST: f64 = 0.25;
/// Where patches differ in weight, thinning adds about this factor to the candidates.
const UNEVEN_EXCESS: f64 = 1.3;
/// With more cells or tickets, the memory that they take would show beside that of the averages.
const MOST_CELLS: usize = Ticket::MOST_CELLS / 4;
const MOST_TICKETS: f64 = (1u64 << 21) as f64;
/// A window expects at most this many candidates, and this many for each ticket.
const MOST_CANDIDATES: f64 = 1024.0;
const MOST_PER_TICKET: f64 = 4.0;

pub struct Vacancies<'a, O, const W: usize> {
    neighbours: Rc<Neighbours<'a>>,
    openings: O,
    inflows: Inflows,
    /// The rate of all candidates of extinction, and the mean one of those on an opening.
    departures: f64,
    arrivals: f64,
    /// Most runs never have an epoch of this method.
    work: Option<Box<Work<W>>>,
}

struct Work<const W: usize> {
    extinctions: Extinctions,
    fan: Rc<Fan>,
    tickets: Tickets<W>,
    window: Window,
}

/// Windows of one length, which suits any of these numbers of tickets.
struct Pace {
    windows: u64,
    length: f64,
    tickets: Range<usize>,
}

fn extinction_rates(classes: &[Class]) -> impl Iterator<Item = f64> {
    classes.iter().take_while(|class| class.cause == Cause::Extinction).map(|class| class.rate)
}

impl<'a, O: Openings<W, Word: Word>, const W: usize> Vacancies<'a, O, W> {
    /// For a habitat with one layer.
    pub fn new(
        neighbours: Rc<Neighbours<'a>>,
        openings: O,
        classes: &[Class],
        arena: &Arena<O::Word>,
    ) -> Self {
        let shape = &arena.candidates.shape;
        let weight = neighbours.extinction_factors().map(|all| all.iter().sum());
        let weight = weight.unwrap_or(arena.layout.cells as f64);
        let excess = if shape.is_graph() { UNEVEN_EXCESS } else { 1.0 };
        let inflows = Inflows::new(classes, &openings);
        Vacancies {
            departures: extinction_rates(classes).sum::<f64>() * weight,
            arrivals: excess * inflows.bound.rate(shape.mean_weight(0)),
            neighbours,
            openings,
            inflows,
            work: None,
        }
    }

    fn new_work(&self, classes: &[Class], arena: &Arena<O::Word>) -> Work<W> {
        let fan = self.neighbours.fan(Cause::Colonization(0), false, &arena.candidates.shape);
        let extinctions = Extinctions {
            classes: Choice::weighted(&Vec::from_iter(extinction_rates(classes))),
            targets: match self.neighbours.extinction_factors() {
                Some(factors) => Choice::weighted(factors),
                None => Choice::uniform(arena.layout.cells, 1.0),
            },
        };
        let tickets = Tickets::new(self.inflows.bound, &fan, arena);
        Work { extinctions, fan, tickets, window: Window::default() }
    }

    /// For the time that is left of an interval.
    fn pace(&self, time: f64, tickets: usize) -> Pace {
        let windows = (time / self.best_length(tickets as f64)).ceil();
        let few = (WINDOW_COST / TICKET_COST) as usize;
        let tickets = (tickets / 2).saturating_sub(few)..2 * tickets + few;
        Pace { windows: windows as u64, length: time / windows, tickets }
    }

    /// The length of a window that balances its overhead against the arrivals that it spends on
    /// the vacancies that it makes.
    fn best_length(&self, tickets: f64) -> f64 {
        let best = (WINDOW_COST + TICKET_COST * tickets) / self.departures / self.arrivals;
        let rate = self.departures + self.arrivals * (tickets + 1.0);
        best.sqrt().min((MOST_CANDIDATES + MOST_PER_TICKET * tickets) / rate)
    }
}

impl<R: Rule, O: Openings<W, Word = R::Word>, const W: usize> Shortcut<R> for Vacancies<'_, O, W> {
    fn bid(&mut self, arena: &Arena<R::Word>, _: &R, _: &[f64], dense: Bid) -> Option<Bid> {
        let cells = arena.layout.cells;
        let in_use = self.inflows.in_use();
        let open = |cell| count(except(in_use, self.openings.shut(cell, 0)));
        let open: u32 = looked_at(arena).filter(|cell| !is_void(cell)).map(open).sum();
        let tickets = (f64::from(open) + 0.25) * (cells as f64 / LOOKS as f64).max(1.0);
        let length = self.best_length(tickets);
        let arrivals = self.arrivals * (tickets + self.departures * length);
        let overhead = (WINDOW_COST + TICKET_COST * tickets) / length;
        let cost = O::DEPARTURE_COST * self.departures + O::ARRIVAL_COST * (arrivals + overhead);
        (cells <= MOST_CELLS && tickets <= MOST_TICKETS && self.arrivals > 0.0)
            .then(|| dense.for_lists(cost, self.departures + arrivals, cells as f64, tickets))
    }

    fn outlay(&self) -> f64 {
        self.neighbours.outlay()
    }

    fn start_epoch(&mut self, arena: &mut Arena<R::Word>, rule: &R) {
        let work = self.work.take();
        let mut work = work.unwrap_or_else(|| Box::new(self.new_work(rule.classes(), arena)));
        work.window = Window::default();
        work.tickets.start(&self.openings, self.inflows.in_use(), arena);
        self.work = Some(work);
    }

    fn run(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
    ) -> f64 {
        let mut work = self.work.take().expect("an epoch has started");
        let Work { extinctions, fan, tickets, window } = &mut *work;
        let mut start = interval.start;
        let mut candidates = 0;
        let mut pace = self.pace(interval.end - interval.start, tickets.all().len());
        while pace.windows > 0 {
            with_bit_instructions(
                #[inline(always)]
                |_| {
                    let Arena { streams, candidates: dense, .. } = arena;
                    window.draw_departures(pace.length, extinctions, streams);
                    tickets.open(&self.openings, &window.departures);
                    window.draw_arrivals(pace.length, &self.inflows, tickets, fan, streams);
                    window.find_sources(fan, &dense.shape);
                    window.mix_in_departures(context.referee.rule.thins_arrivals(), streams);
                },
            );
            window.apply(start..start + pace.length, arena, &mut context.referee);
            tickets.prune(&self.openings, &arena.cells.words);
            candidates += window.count + 1;
            start += pace.length;
            pace.windows -= 1;
            if pace.windows > 0 && !pace.tickets.contains(&tickets.all().len()) {
                pace = self.pace(pace.windows as f64 * pace.length, tickets.all().len());
            }
        }
        self.work = Some(work);
        candidates as f64 + Bid::of_sample(arena.layout.cells)
    }
}
