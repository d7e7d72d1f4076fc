//! Runs through time in *rounds*: consecutive candidates of a batch that come at one rate.

use super::draws::Draws;
use super::lists::Lists;
use super::plan::Plan;
use super::play::Play;
use crate::engine::gillespie::arena::{Arena, Places};
use crate::engine::gillespie::kernel::{Candidate, Job, Kernel};
use crate::engine::gillespie::lanes::BATCH;
use crate::engine::gillespie::losses::Referee;
use crate::engine::gillespie::neighbours::{Areas, Neighbours};
use crate::engine::gillespie::rule::Rule;
use std::ops::Range;

/// A round plans for more candidates than the last one had, and for at least this many.
const SHORTEST_ROUND: usize = 16;

pub struct Work {
    lists: Lists,
    draws: Draws,
    round_length: usize,
}

struct Round {
    start: f64,
    rate: f64,
    due: Range<usize>,
}

impl Work {
    pub fn new() -> Work {
        Work { lists: Lists::default(), draws: Draws::new(), round_length: 0 }
    }

    pub fn start<R: Rule>(
        &mut self,
        plan: &Plan,
        arena: &mut Arena<R::Word>,
        rule: &R,
        neighbours: &Neighbours,
    ) {
        self.lists.start(&plan.rolls, arena, rule, neighbours);
        self.draws.start(&plan.everywhere, rule.classes(), arena.layout.cells, neighbours.areas());
        self.round_length = SHORTEST_ROUND;
    }

    /// Returns the number of candidates.
    pub fn run<R: Rule>(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        referee: &mut Referee<R>,
        areas: Option<&Areas>,
    ) -> f64 {
        let length = interval.end - interval.start;
        let mut elapsed = 0.0;
        let mut candidates = 0;
        loop {
            let Work { lists, draws, round_length } = self;
            if draws.used == BATCH {
                draws.refill(&mut arena.streams.lanes, referee.rule.needs_fine(), areas);
            }
            let rate = draws.share_out(lists);
            let planned = draws.used..BATCH.min(draws.used + *round_length);
            let due = draws.due_within(planned.clone(), rate * (length - elapsed));
            draws.locate(due.clone(), rate);
            let round = Round { start: interval.start + elapsed, rate, due: due.clone() };
            let (end, is_out_of_balance) = self.play(&round, arena, referee);
            candidates += end - due.start;
            if end < planned.end && !is_out_of_balance {
                // The candidate that came too late has been looked at, so it cannot serve again.
                self.draws.used = end + 1;
                return candidates as f64;
            }
            self.round_length = SHORTEST_ROUND.max(self.round_length / 2 + end - due.start);
            elapsed += self.draws.waited(due.start..end) / rate;
            self.draws.used = end;
        }
    }

    /// Returns how far it came, and whether it stopped since the lists need other places.
    fn play<R: Rule>(
        &mut self,
        round: &Round,
        arena: &mut Arena<R::Word>,
        referee: &mut Referee<R>,
    ) -> (usize, bool) {
        let Work { lists, draws, .. } = self;
        let Arena { cells, places, candidates, .. } = arena;
        let mut next = round.due.start;
        let mut is_out_of_balance = false;
        // Whether the next candidate is one that the kernel has left to the rule.
        let mut is_left = false;
        while next < round.due.end && !is_out_of_balance {
            let mut job = Play {
                lists,
                draws,
                due: next..if is_left { next + 1 } else { round.due.end },
                words: &mut cells.words,
                shape: &candidates.shape,
                is_out_of_balance: &mut is_out_of_balance,
            };
            let by_kernel = if is_left { None } else { referee.run_kernel(&mut job) };
            is_left = by_kernel.is_some();
            next =
                by_kernel.unwrap_or_else(|| job.run(ByRule { referee, places, round, draws }).next);
        }
        (next, is_out_of_balance)
    }
}

/// The kernel that serves any rule, and notes the times of losses.
struct ByRule<'a, R> {
    referee: &'a mut Referee<R>,
    places: &'a Places,
    round: &'a Round,
    draws: &'a Draws,
}

impl<R: Rule> Kernel<R::Word> for ByRule<'_, R> {
    #[inline(always)]
    fn cell<'w>(&self, words: &'w [R::Word], index: u32) -> &'w [R::Word] {
        let width = self.referee.rule.width();
        &words[index as usize * width..(index as usize + 1) * width]
    }

    #[inline(always)]
    fn flags(&self, cell: &[R::Word], word: usize) -> u64 {
        self.referee.rule.flags(cell, word)
    }

    #[inline(always)]
    fn act(&mut self, candidate: Candidate, words: &mut [R::Word]) -> Option<bool> {
        let Candidate { index, class, fine, source, target } = candidate;
        let ByRule { round, draws, .. } = *self;
        let time = move || round.start + draws.waited(round.due.start..index + 1) / round.rate;
        let mark = self.places.mark(class, fine, target);
        Some(self.referee.apply_between(mark, words, [source, target], time))
    }
}
