//! The method for states in which few patches can take part in a class of events: candidates fall
//! only on the patches that are listed for their class.
//!
//! A list holds the patches that a class can change, or those that can send its colonists. So the
//! same loop serves a nearly full habitat, and rare species among common ones.

mod draws;
mod lists;
mod plan;
mod tiers;

use super::arena::{Arena, Context, Places};
use super::candidates::Shape;
use super::cells::{Cells, Word};
use super::lanes::BATCH;
use super::losses::Referee;
use super::neighbours::Neighbours;
use super::rule::{Mark, Rule};
use super::shortcut::{Bid, Shortcut};
use draws::{Draws, EVERYWHERE};
use lists::Lists;
use plan::Plan;
use std::ops::Range;
use std::rc::Rc;

/// The most candidates between two looks at the lengths of the lists.
const ROUND: usize = 128;
/// An epoch has at least this many candidates, and this many for each entry that it starts with.
const LEAST_EPOCH: f64 = 16384.0;
const PER_ENTRY: f64 = 16.0;
/// A stop waits for the epoch's end, so it has at most this many beside one for each cell.
const MOST_EPOCH: f64 = (1u64 << 24) as f64;
/// With fewer pairs of a cell and a class, lists pay only if colonists are this much faster than
/// all other candidates.
const FEW_PAIRS: usize = 64;
const FAST_COLONISTS: f64 = 12.0;

pub struct Roster<'a> {
    neighbours: Rc<Neighbours<'a>>,
    /// Most runs never have an epoch of this method.
    work: Option<Box<Work>>,
}

struct Work {
    lists: Lists,
    draws: Draws,
}

impl<'a> Roster<'a> {
    /// Whether the method is worth a look before each epoch.
    pub fn can_pay<W: Word>(arena: &Arena<W>) -> bool {
        let pairs = arena.layout.cells * arena.candidates.classes.count() as usize;
        pairs >= FEW_PAIRS || arena.rate() > FAST_COLONISTS * arena.candidates.local_rate
    }

    pub fn new(neighbours: Rc<Neighbours<'a>>) -> Roster<'a> {
        Roster { neighbours, work: None }
    }
}

impl<R: Rule> Shortcut<R> for Roster<'_> {
    fn bid(&self, arena: &Arena<R::Word>, rule: &R, _: &[f64], dense: Bid) -> Option<Bid> {
        let Plan { rate, changes, entries, .. } = Plan::new(arena, rule, &self.neighbours);
        let wanted = (PER_ENTRY * entries).clamp(LEAST_EPOCH, MOST_EPOCH);
        (entries <= plan::MOST_ENTRIES).then(|| Bid {
            cost: R::LISTED_COST.candidate * rate + R::LISTED_COST.change * changes,
            // The rate may soon be far higher, as when every patch is full at the start.
            stride: dense.stride * (dense.cost / rate).clamp(1.0, 16.0),
            budget: wanted + arena.layout.cells as f64,
        })
    }

    fn start_epoch(&mut self, arena: &mut Arena<R::Word>, rule: &R) {
        let plan = Plan::new(arena, rule, &self.neighbours);
        let blank = || Box::new(Work { lists: Lists::new(), draws: Draws::new() });
        let Work { lists, draws } = &mut **self.work.get_or_insert_with(blank);
        lists.start(&plan.origins, arena, rule, &self.neighbours);
        draws.start(plan.everywhere, arena.layout.cells);
    }

    fn run(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
    ) -> f64 {
        let work = &mut **self.work.as_mut().expect("an epoch has started");
        let length = interval.end - interval.start;
        let mut elapsed = 0.0;
        let mut candidates = 0;
        loop {
            let Work { lists, draws, .. } = work;
            if draws.used == BATCH {
                draws.refill(&mut arena.streams.lanes, R::NEEDS_FINE);
            }
            let rate = draws.share_out(&mut lists.tiers);
            let planned = draws.used..BATCH.min(draws.used + ROUND);
            let due = draws.due_within(planned.clone(), rate * (length - elapsed));
            draws.locate(due.clone());
            let round = Round { start: interval.start + elapsed, rate, due: due.clone() };
            let Arena { cells, places, candidates: dense, .. } = arena;
            let end = work.play(&round, cells, places, &dense.shape, &mut context.referee);
            candidates += end - due.start;
            if end < planned.end && work.lists.tiers.are_in_balance {
                // The candidate that came too late has been looked at, so it cannot serve again.
                work.draws.used = end + 1;
                return candidates as f64;
            }
            elapsed += work.draws.waited(due.start..end) / rate;
            work.draws.used = end;
        }
    }
}

/// Consecutive candidates of a batch that come at one rate.
struct Round {
    start: f64,
    rate: f64,
    due: Range<usize>,
}

impl Work {
    /// The hot loop. It ends early if the lists need other places, and returns how far it came.
    #[inline(never)]
    fn play<R: Rule>(
        &mut self,
        round: &Round,
        cells: &mut Cells<R::Word>,
        places: &Places,
        shape: &Shape,
        referee: &mut Referee<R>,
    ) -> usize {
        let Work { lists, draws } = self;
        let end = round.due.end.min(BATCH);
        for index in round.due.start..end {
            let (tier, place) = draws.ticket(index);
            let candidate = |class, source, target| Candidate {
                mark: places.mark(class, draws.fines[index], target),
                source,
                target,
            };
            let time = || round.start + draws.waited(round.due.start..index + 1) / round.rate;
            let target;
            let has_changed;
            if tier == EVERYWHERE {
                target = place as u32;
                has_changed =
                    candidate(draws.classes[index], target, target).apply(cells, referee, time);
            } else if let Some(&entry) = lists.tiers.entry(tier, place) {
                target = entry.target;
                has_changed = draws.coins[index] <= entry.most
                    && candidate(entry.class, entry.source, target).apply(cells, referee, time);
                lists.renew(entry, tier, place, cells, &referee.rule, shape);
            } else {
                continue;
            }
            if has_changed {
                lists.enter(target, cells.get(target as usize), &referee.rule, shape);
            }
            if !lists.tiers.are_in_balance {
                return index + 1;
            }
        }
        end
    }
}

struct Candidate {
    mark: Mark,
    source: u32,
    target: u32,
}

impl Candidate {
    /// Whether it changed its target.
    #[inline(always)]
    fn apply<R: Rule>(
        self,
        cells: &mut Cells<R::Word>,
        referee: &mut Referee<R>,
        time: impl FnMut() -> f64,
    ) -> bool {
        let Candidate { mark, source, target } = self;
        if !referee.rule.may_act(mark.class, &cells.words, source, target) {
            return false;
        }
        let offer = referee.rule.offer(mark, cells.get(source as usize));
        referee.apply(mark, offer, cells.get_mut(target as usize), time) == Some(true)
    }
}
