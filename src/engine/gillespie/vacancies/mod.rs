//! The method for a nearly full habitat: colonists are brought only to the places that can be
//! vacant during a *window* of time.
//!
//! The candidates of extinction do not depend on the state, so those of a window are drawn first.
//! They tell which places can fall vacant in it, and arrivals anywhere else would change nothing.
//! The remaining candidates then come at constant rates, and are drawn without a look at the state.

mod course;
mod openings;
mod tickets;
mod window;

pub use openings::{BySpecies, Openings};

use super::arena::{Arena, Context};
use super::candidates::Shape;
use super::cells::{Word, is_void};
use super::choice::Choice;
use super::neighbours::Neighbours;
use super::recipe::Recipe;
use super::rule::{Cause, Class, Rule};
use super::shortcut::{Bid, LOOKS, Shortcut, looked_at};
use super::tiny::Tiny;
use super::words::{count, except};
use course::{Course, Rates, Work, overhead};
use openings::Inflows;
use std::ops::Range;
use std::rc::Rc;
use tickets::{Ticket, Tickets};
use window::{Extinctions, Window};

/// Where patches differ in weight, thinning adds about this factor to the candidates.
const UNEVEN_EXCESS: f64 = 1.3;
/// With more cells or tickets, the memory that they take would show beside that of the averages.
const MOST_CELLS: usize = Ticket::MOST_CELLS / 4;
const MOST_TICKETS: f64 = (1u64 << 21) as f64;

pub struct Vacancies<'a, O, const W: usize> {
    neighbours: Rc<Neighbours<'a>>,
    rates: Rates<O>,
    /// For the patches that the dense method leaves out, as this one does.
    tiny: Option<Tiny>,
    /// Most runs never have an epoch of this method.
    work: Option<Box<Work<W>>>,
}

fn extinction_rates(classes: &[Class]) -> impl Iterator<Item = f64> {
    classes.iter().take_while(|class| class.cause == Cause::Extinction).map(|class| class.rate)
}

impl<'a, O: Openings<W, Word: Word>, const W: usize> Vacancies<'a, O, W> {
    /// For a habitat with one layer.
    pub fn new(
        recipe: &Recipe<'a>,
        openings: O,
        classes: &[Class],
        arena: &Arena<O::Word>,
    ) -> Self {
        let shape = &arena.candidates.shape;
        let excess = if shape.is_graph() { UNEVEN_EXCESS } else { 1.0 };
        let inflows = Inflows::new(classes, &openings);
        let is_left_out = &arena.candidates.is_left_out;
        Vacancies {
            neighbours: recipe.neighbours.clone(),
            rates: Rates {
                departures: extinction_rates(classes).sum::<f64>() * targets(arena).total,
                arrivals: excess * inflows.bound.rate(shape.mean_weight(0)),
                openings,
                inflows,
            },
            tiny: (!is_left_out.is_empty()).then(|| Tiny::new(recipe, classes, is_left_out)),
            work: None,
        }
    }

    fn new_work(&self, classes: &[Class], arena: &Arena<O::Word>) -> Work<W> {
        let fan = self.neighbours.fan(Cause::Colonization(0), false, &arena.candidates.shape);
        let classes = Choice::weighted(&Vec::from_iter(extinction_rates(classes)));
        let extinctions = Extinctions { classes, targets: targets(arena) };
        let tickets = Tickets::new(self.rates.inflows.bound, &fan, arena);
        Work { extinctions, fan, tickets, window: Window::default() }
    }
}

/// The cells that the candidates of extinction fall on.
fn targets<T: Word>(arena: &Arena<T>) -> Choice {
    match &arena.candidates.shape {
        Shape::Graph { extinctions, .. } => extinctions.clone(),
        _ => Choice::uniform(arena.layout.cells, 1.0),
    }
}

impl<R: Rule, O: Openings<W, Word = R::Word>, const W: usize> Shortcut<R> for Vacancies<'_, O, W> {
    fn bid(&mut self, arena: &Arena<R::Word>, _: &R, _: &[f64], dense: Bid) -> Option<Bid> {
        let Rates { ref openings, ref inflows, departures, arrivals: each } = self.rates;
        let cells = arena.layout.cells;
        let in_use = inflows.in_use();
        let open = |cell| count(except(in_use, openings.shut(cell, 0)));
        let open: u32 = looked_at(arena).filter(|cell| !is_void(cell)).map(open).sum();
        let tickets = (f64::from(open) + 0.25) * (cells as f64 / LOOKS as f64).max(1.0);
        let length = self.rates.best_length(tickets);
        let arrivals = each * (tickets + departures * length);
        let cost = O::DEPARTURE_COST * departures
            + O::ARRIVAL_COST * (arrivals + overhead(tickets) / length)
            + self.tiny.as_ref().map_or(0.0, Tiny::cost);
        (cells <= MOST_CELLS && tickets <= MOST_TICKETS && each > 0.0)
            .then(|| dense.for_lists(cost, departures + arrivals, cells as f64, tickets))
    }

    fn outlay(&self) -> f64 {
        self.neighbours.outlay()
    }

    fn start_epoch(&mut self, arena: &mut Arena<R::Word>, rule: &R) {
        let work = self.work.take();
        let mut work = work.unwrap_or_else(|| Box::new(self.new_work(rule.classes(), arena)));
        work.window = Window::default();
        work.tickets.start(&self.rates.openings, self.rates.inflows.in_use(), arena);
        self.work = Some(work);
        self.tiny.iter_mut().for_each(|tiny| tiny.start_epoch(arena, rule));
    }

    fn run(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
    ) -> f64 {
        let work = self.work.as_mut().expect("an epoch has started");
        let mut course = Course::new(&interval, &self.rates, work);
        let mut candidates = Bid::of_sample(arena.layout.cells);
        if let Some(tiny) = &mut self.tiny {
            candidates += tiny.run_among(interval, arena, context, |part, arena, context| {
                course.advance(part.end, arena, &mut context.referee)
            });
        }
        course.advance(f64::INFINITY, arena, &mut context.referee);
        candidates + course.candidates as f64
    }
}
