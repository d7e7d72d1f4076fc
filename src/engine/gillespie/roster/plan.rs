//! Chooses where the candidates of each class come from, by a look at some of the cells.

use super::roll::Roll;
use crate::engine::gillespie::arena::Arena;
use crate::engine::gillespie::cells::is_void;
use crate::engine::gillespie::neighbours::Neighbours;
use crate::engine::gillespie::rule::{Cause, Flag, ListedCost, Rule};
use crate::engine::gillespie::shortcut::{LOOKS, looked_at};

/// Against the time of a candidate from a list: that of one that falls everywhere, and that of
/// keeping one roll up to date after a change.
const EVERYWHERE_COST: f64 = 0.35;
const ROLL_COST: f64 = 0.2;
/// For each departure. A higher estimate mostly comes of vacancies that no source can reach.
const MOST_ARRIVALS: f64 = 4.0;

#[derive(Default)]
pub struct Plan {
    pub rolls: Vec<Roll>,
    /// By class that takes no source: its rate if it falls everywhere, and else 0.
    pub everywhere: Vec<f64>,
    /// Estimates of the rate of candidates, of the work in a unit of time, and of the tickets.
    pub rate: f64,
    pub cost: f64,
    pub tickets: f64,
}

/// What is expected of a roll.
#[derive(Clone, Copy, Default)]
struct Load {
    /// The rate of its candidates if they fell on all patches, and on the listed ones.
    whole: f64,
    listed: f64,
    /// The mean tickets of a patch.
    tickets: f64,
}

impl Plan {
    pub fn new<R: Rule>(arena: &Arena<R::Word>, rule: &R, neighbours: &Neighbours) -> Plan {
        let (rolls, loads, changes) = rolls_of_all_classes(arena, rule, neighbours);
        let local = rule.classes().iter().take_while(|class| class.cause.layer().is_none());
        let mut plan = Plan { everywhere: vec![0.0; local.count()], ..Plan::default() };
        let mut work = 0.0;
        for (mut roll, load) in rolls.into_iter().zip(loads) {
            let upkeep = ROLL_COST * changes;
            if roll.cause.layer().is_some() || load.listed + upkeep < EVERYWHERE_COST * load.whole {
                plan.rate += load.listed;
                plan.tickets += load.tickets * arena.layout.cells as f64;
                work += load.listed + upkeep;
                plan.rolls.push(roll);
                continue;
            }
            roll.classes().for_each(|class| plan.everywhere[class] = rule.classes()[class].rate);
            plan.rate += load.whole;
            work += EVERYWHERE_COST * load.whole;
            let has_excess = neighbours.areas().is_some_and(|areas| areas.excess.is_some());
            if has_excess && roll.cause == Cause::Extinction {
                roll.is_for_excess = true;
                plan.rolls.push(roll);
            }
        }
        let ListedCost { candidate, change } = R::LISTED_COST;
        plan.cost = candidate * work + change * changes;
        plan
    }
}

/// With the rate of changes.
fn rolls_of_all_classes<R: Rule>(
    arena: &Arena<R::Word>,
    rule: &R,
    neighbours: &Neighbours,
) -> (Vec<Roll>, Vec<Load>, f64) {
    let mut share = shares(arena, rule);
    let mut rolls: Vec<Roll> = Vec::new();
    let mut loads: Vec<Load> = Vec::new();
    let mut departures = 0.0;
    let mut arrivals = 0.0;
    let classes = rule.classes().iter().enumerate().filter(|(_, class)| class.rate > 0.0);
    let pairs = classes.flat_map(|(n, &class)| rule.needs(n).pairs().map(move |p| (n, class, p)));
    for (number, class, needs) in pairs {
        let targets = share(needs.target);
        let sources = needs.source.map_or(1.0, &mut share);
        // The ticket of a source outlasts its species until a candidate falls on it.
        let from_sources = sources * (1.0 + targets);
        let is_outward = from_sources < targets;
        let is_reversed = is_outward && !neighbours.are_symmetric();
        let blank = || Roll::new(class.cause, is_reversed, needs);
        let admits = |roll: &Roll| roll.is_reversed == is_reversed && roll.admits(class, needs);
        let index = rolls.iter().rposition(admits).unwrap_or_else(|| {
            rolls.push(blank());
            loads.push(Load::default());
            rolls.len() - 1
        });
        rolls[index].add(number, class.rate, needs, is_outward);
        let weight = match neighbours.areas() {
            Some(areas) if class.cause == Cause::Extinction => areas.capped.total,
            _ => arena.candidates.shape.weight(class.cause),
        };
        let pairs = rule.needs(number).target.bit.count_ones();
        loads[index].whole += class.rate * weight / f64::from(pairs);
        loads[index].listed += class.rate * weight * from_sources.min(targets);
        loads[index].tickets += if is_outward { sources } else { targets };
        let changes =
            if class.cause == Cause::Extinction { &mut departures } else { &mut arrivals };
        *changes += class.rate * weight * targets * sources;
    }
    (rolls, loads, departures + arrivals.max(departures).min(MOST_ARRIVALS * departures))
}

/// Estimates the share of the cells that have a flag.
fn shares<'a, R: Rule>(arena: &'a Arena<R::Word>, rule: &'a R) -> impl FnMut(Flag) -> f64 + 'a {
    let looks = LOOKS.min(arena.layout.cells);
    let seen = Vec::from_iter(looked_at(arena).filter(|cell| !is_void(cell)));
    let mut by_word: Vec<Vec<u64>> = Vec::new();
    move |flag| {
        for word in by_word.len()..=flag.word {
            by_word.push(seen.iter().map(|cell| rule.flags(cell, word)).collect());
        }
        let place = flag.bit.trailing_zeros();
        let raised: u64 = by_word[flag.word].iter().map(|w| (w ^ flag.inverted) >> place & 1).sum();
        (raised as f64 + 0.25) / looks as f64
    }
}
