//! Runs through an interval in windows, and can stop within one.

use super::openings::{Inflows, Openings};
use super::tickets::Tickets;
use super::window::{Extinctions, Window};
use crate::engine::gillespie::arena::Arena;
use crate::engine::gillespie::fan::Fan;
use crate::engine::gillespie::losses::Referee;
use crate::engine::gillespie::rule::Rule;
use crate::simd::with_bit_instructions;
use rand_distr::{Binomial, Distribution};
use std::ops::Range;
use std::rc::Rc;

/// The work of a window and of keeping a ticket from one to the next, against that of an arrival.
const WINDOW_COST: f64 = 25.0;
const TICKET_COST: f64 = 0.25;
/// A window expects at most this many candidates, and this many for each ticket.
const MOST_CANDIDATES: f64 = 1024.0;
const MOST_PER_TICKET: f64 = 4.0;

/// What holds for all windows.
pub struct Rates<O> {
    pub openings: O,
    pub inflows: Inflows,
    /// Of all candidates of extinction, and of those on an average opening.
    pub departures: f64,
    pub arrivals: f64,
}

/// What windows work with.
pub struct Work<const W: usize> {
    pub extinctions: Extinctions,
    pub fan: Rc<Fan>,
    pub tickets: Tickets<W>,
    pub window: Window,
}

pub struct Course<'a, O, const W: usize> {
    rates: &'a Rates<O>,
    work: &'a mut Work<W>,
    /// The time that the present window has left, and its candidates.
    time: Range<f64>,
    left: Range<usize>,
    /// The later ones.
    plan: Plan,
    /// Those so far, with one for each window.
    pub candidates: usize,
}

/// Windows of one length, which suits any of these numbers of tickets.
struct Plan {
    windows: u64,
    length: f64,
    tickets: Range<usize>,
}

pub fn overhead(tickets: f64) -> f64 {
    WINDOW_COST + TICKET_COST * tickets
}

impl<O> Rates<O> {
    /// The length of a window that balances its overhead against the arrivals that it spends on
    /// the vacancies that it makes.
    pub fn best_length(&self, tickets: f64) -> f64 {
        let best = overhead(tickets) / self.departures / self.arrivals;
        let rate = self.departures + self.arrivals * (tickets + 1.0);
        best.sqrt().min((MOST_CANDIDATES + MOST_PER_TICKET * tickets) / rate)
    }

    fn plan(&self, time: f64, tickets: usize) -> Plan {
        let windows = (time / self.best_length(tickets as f64)).ceil();
        let few = (WINDOW_COST / TICKET_COST) as usize;
        let tickets = (tickets / 2).saturating_sub(few)..2 * tickets + few;
        Plan { windows: windows as u64, length: time / windows, tickets }
    }
}

impl<'a, O: Openings<W>, const W: usize> Course<'a, O, W> {
    pub fn new(interval: &Range<f64>, rates: &'a Rates<O>, work: &'a mut Work<W>) -> Self {
        let plan = rates.plan(interval.end - interval.start, work.tickets.all().len());
        let time = interval.start..interval.start;
        Course { rates, work, time, left: 0..0, plan, candidates: 0 }
    }

    /// Applies the candidates up to a time, or to the interval's end if that comes first.
    pub fn advance<R: Rule<Word = O::Word>>(
        &mut self,
        until: f64,
        arena: &mut Arena<R::Word>,
        referee: &mut Referee<R>,
    ) {
        while until >= self.time.end {
            let rest = std::mem::take(&mut self.left);
            self.work.window.apply(rest, self.time.clone(), arena, referee);
            if self.plan.windows == 0 {
                return;
            }
            self.draw(arena, referee.rule.thins_arrivals());
        }
        // The candidates that are left lie evenly over the time that is left.
        let share = ((until - self.time.start) / (self.time.end - self.time.start)).clamp(0.0, 1.0);
        let due = Binomial::new(self.left.len() as u64, share).expect("a share");
        let end = self.left.start + due.sample(&mut arena.streams.scalar) as usize;
        self.work.window.apply(self.left.start..end, self.time.start..until, arena, referee);
        self.left.start = end;
        self.time.start = until;
    }

    /// Draws the next window.
    fn draw(&mut self, arena: &mut Arena<O::Word>, thins_arrivals: bool) {
        let Course { rates, plan, .. } = self;
        let Work { extinctions, fan, tickets, window } = self.work;
        let Arena { streams, candidates, cells, .. } = arena;
        with_bit_instructions(
            #[inline(always)]
            |_| {
                tickets.prune(&rates.openings, &cells.words);
                if !plan.tickets.contains(&tickets.all().len()) {
                    *plan = rates.plan(plan.windows as f64 * plan.length, tickets.all().len());
                }
                window.draw_departures(plan.length, extinctions, streams);
                tickets.open(&rates.openings, &window.departures);
                window.draw_arrivals(plan.length, &rates.inflows, tickets, fan, streams);
                window.find_sources(fan, &candidates.shape);
                window.mix_in_departures(thins_arrivals, streams);
            },
        );
        plan.windows -= 1;
        self.time = self.time.end..self.time.end + plan.length;
        self.left = 0..window.count;
        self.candidates += window.count + 1;
    }
}
