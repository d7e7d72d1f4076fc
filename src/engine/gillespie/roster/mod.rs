//! The method for states in which few patches can take part in a class of events: candidates fall
//! only on the patches that are listed for their class.
//!
//! A list holds the patches that a class can change, or those that can send its colonists. So the
//! same loop serves common species, and rare ones among them.

mod draws;
mod lists;
mod plan;
mod play;
mod roll;
mod rounds;

use super::arena::{Arena, Context};
use super::cells::Word;
use super::neighbours::Neighbours;
use super::rule::Rule;
use super::shortcut::{Bid, Shortcut};
use plan::Plan;
use rounds::Work;
use std::ops::Range;
use std::rc::Rc;

/// With more tickets, rolls or pairs of a cell and a roll, the memory that they take would show
/// beside that of the averages.
const MOST_TICKETS: f64 = (1u64 << 24) as f64;
const MOST_ROLLS: usize = 128;
const MOST_HOLDINGS: usize = 1 << 23;
/// With fewer pairs of a cell and a class, lists pay only if colonists are this much faster than
/// all other candidates.
const FEW_PAIRS: usize = 64;
const FAST_COLONISTS: f64 = 12.0;

pub struct Roster<'a> {
    neighbours: Rc<Neighbours<'a>>,
    /// That of the last bid.
    plan: Plan,
    /// Most runs never have an epoch of this method.
    work: Option<Box<Work>>,
}

impl<'a> Roster<'a> {
    /// Whether the method is worth a look before each epoch.
    pub fn can_pay<W: Word>(arena: &Arena<W>) -> bool {
        let pairs = arena.layout.cells * arena.candidates.classes.count() as usize;
        pairs >= FEW_PAIRS || arena.rate() > FAST_COLONISTS * arena.candidates.local_rate
    }

    pub fn new(neighbours: Rc<Neighbours<'a>>) -> Roster<'a> {
        Roster { neighbours, plan: Plan::default(), work: None }
    }
}

impl<R: Rule> Shortcut<R> for Roster<'_> {
    fn bid(&mut self, arena: &Arena<R::Word>, rule: &R, _: &[f64], dense: Bid) -> Option<Bid> {
        self.plan = Plan::new(arena, rule, &self.neighbours);
        let Plan { rate, cost, tickets, .. } = self.plan;
        let cells = arena.layout.cells as f64;
        let rolls = self.plan.rolls.len();
        let fits = rolls <= MOST_ROLLS && rolls * arena.layout.cells <= MOST_HOLDINGS;
        (fits && tickets <= MOST_TICKETS).then(|| dense.for_lists(cost, rate, cells, tickets))
    }

    fn outlay(&self) -> f64 {
        self.neighbours.outlay()
    }

    fn start_epoch(&mut self, arena: &mut Arena<R::Word>, rule: &R) {
        let Roster { neighbours, plan, work } = self;
        work.get_or_insert_with(|| Box::new(Work::new())).start(plan, arena, rule, neighbours);
    }

    fn run(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
    ) -> f64 {
        let work = self.work.as_mut().expect("an epoch has started");
        let candidates = work.run(interval, arena, &mut context.referee, self.neighbours.areas());
        candidates + Bid::of_sample(arena.layout.cells)
    }
}
