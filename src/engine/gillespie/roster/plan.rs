//! Chooses where the candidates of each class come from, by a look at some of the cells.

use crate::engine::gillespie::arena::Arena;
use crate::engine::gillespie::cells::is_void;
use crate::engine::gillespie::neighbours::Neighbours;
use crate::engine::gillespie::rule::{Cause, Flag, Rule};

/// With longer lists, the memory that they take would show beside that of the averages.
pub const MOST_ENTRIES: f64 = (1u64 << 22) as f64;
const LOOKS: usize = 64;
/// Steps of this share of the habitat fall evenly on it, whatever its rows.
const GOLDEN_SECTION: f64 = 0.618_033_988_749_895;
/// How many times more a class that takes no source costs on a listed patch than on any.
const UPKEEP: f64 = 6.0;
/// The time of a candidate that falls everywhere, against one from a list.
const EVERYWHERE_COST: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// All cells, for a class that takes no source and is as fast on each.
    Everywhere,
    Targets,
    Sources,
}

pub struct Plan {
    /// By class.
    pub origins: Vec<Origin>,
    /// By class that takes no source: its rate if it falls everywhere, and else 0.
    pub everywhere: Vec<f64>,
    /// Estimates of the rates of all candidates and of changes, and of the entries in all lists.
    pub rate: f64,
    pub changes: f64,
    pub entries: f64,
}

impl Plan {
    pub fn new<R: Rule>(arena: &Arena<R::Word>, rule: &R, neighbours: &Neighbours) -> Plan {
        let cells = arena.layout.cells;
        let looks = LOOKS.min(cells);
        let pick = |look: usize| match cells > looks {
            true => (look as f64 * GOLDEN_SECTION * cells as f64) as usize % cells,
            false => look,
        };
        let mut seen = Vec::from_iter((0..looks).map(|look| arena.cells.get(pick(look))));
        seen.retain(|cell| !is_void(cell));
        let share = |flag: Flag| {
            let raised = seen.iter().filter(|cell| flag.is_up(rule.flags(cell, flag.word))).count();
            (raised as f64 + 0.25) / looks as f64
        };
        let mut plan = Plan {
            origins: Vec::new(),
            everywhere: Vec::new(),
            rate: 0.0,
            changes: 0.0,
            entries: 0.0,
        };
        let mut departures = 0.0;
        for (number, class) in rule.classes().iter().enumerate() {
            let needs = rule.needs(number);
            let targets = share(needs.target);
            let is_even = class.cause == Cause::Immigration || !neighbours.has_areas();
            let sources = needs.source.map(share);
            let (origin, listed, cost) = match sources {
                Some(sources) if sources <= targets => (Origin::Sources, sources, sources),
                Some(_) => (Origin::Targets, targets, targets),
                None if is_even && UPKEEP * targets >= 1.0 => {
                    (Origin::Everywhere, 0.0, EVERYWHERE_COST)
                }
                None => (Origin::Targets, targets, targets),
            };
            plan.origins.push(origin);
            if needs.source.is_none() {
                plan.everywhere.push(if origin == Origin::Everywhere { class.rate } else { 0.0 });
            }
            let rate = class.rate * arena.candidates.shape.weight(class.cause);
            plan.rate += rate * cost;
            plan.changes += rate * targets * sources.unwrap_or(1.0);
            plan.entries += listed * cells as f64;
            if class.cause == Cause::Extinction {
                departures += rate * targets;
            }
        }
        // Those that leave will soon be replaced, even if no patch has room yet.
        let further_arrivals = (2.0 * departures - plan.changes).max(0.0);
        plan.rate += further_arrivals;
        plan.changes += further_arrivals;
        plan
    }
}
