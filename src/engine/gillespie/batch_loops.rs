//! The hot loops of the dense method, which apply the candidates of a batch in turn.

use super::arena::Places;
use super::candidates::Batch;
use super::cells::Cells;
use super::kernel::{Candidate, Job, Kernel, Progress};
use super::lanes::BATCH;
use super::losses::Referee;
use super::rule::Rule;
use crate::simd::with_bit_instructions;
use std::ops::Range;

/// Returns the index of the first candidate that may have to wait or be timed, or the range's end.
#[inline(always)]
pub fn apply_plain<R: Rule>(
    referee: &mut Referee<R>,
    cells: &mut Cells<R::Word>,
    places: &Places,
    batch: &Batch,
    range: Range<usize>,
) -> usize {
    let candidate = move |index: usize| Candidate {
        index,
        class: batch.classes[index],
        fine: batch.fines[index],
        source: batch.sources[index],
        target: batch.targets[index],
    };
    let job = InTurn::<_, _, BATCH> { words: &mut cells.words, range: range.clone(), candidate };
    referee.run_kernel(job).unwrap_or_else(|| match referee.losses {
        Some(_) => first_to_act(&referee.rule, &cells.words, batch, range),
        None => apply_until_pending(referee, cells, places, batch, range),
    })
}

/// Applies the candidates that have some indices below `END`.
pub struct InTurn<'a, W, F, const END: usize> {
    pub words: &'a mut [W],
    pub range: Range<usize>,
    pub candidate: F,
}

impl<W, F: Fn(usize) -> Candidate, const END: usize> Job<W> for InTurn<'_, W, F, END> {
    fn run(self, kernel: impl Kernel<W>) -> Progress {
        with_bit_instructions(
            #[inline(always)]
            move |_| {
                let InTurn { words, range, candidate } = self;
                let mut kernel = kernel;
                let mut changes = 0;
                let end = range.end.min(END);
                let mut next = range.start;
                while next < end {
                    while !kernel.may_act(candidate(next), words) {
                        next += 1;
                        if next >= end {
                            return Progress { next, changes };
                        }
                    }
                    let Some(has_changed) = kernel.act(candidate(next), words) else { break };
                    changes += u64::from(has_changed);
                    next += 1;
                }
                Progress { next, changes }
            },
        )
    }
}

/// For a rule without a kernel. Out of line, the compiler knows that writing a cell changes
/// nothing else.
#[inline(never)]
fn apply_until_pending<R: Rule>(
    referee: &mut Referee<R>,
    cells: &mut Cells<R::Word>,
    places: &Places,
    batch: &Batch,
    range: Range<usize>,
) -> usize {
    let end = range.end.min(BATCH);
    let mut index = range.start;
    let mut changes = 0;
    while index < end {
        if R::FILTERS {
            index = first_to_act(&referee.rule, &cells.words, batch, index..end);
            if index == end {
                break;
            }
        }
        let target = batch.targets[index];
        let mark = places.mark(batch.classes[index], batch.fines[index], target);
        let offer = referee.rule.offer(mark, cells.get(batch.sources[index] as usize));
        let Some(has_changed) = referee.rule.apply(mark, offer, cells.get_mut(target as usize))
        else {
            break;
        };
        changes += u64::from(has_changed);
        index += 1;
    }
    referee.changes += changes;
    index
}

/// The index of the first candidate that the rule's quick look lets pass, or the range's end.
/// Out of line, the loop has all registers to itself.
#[inline(never)]
fn first_to_act<R: Rule>(rule: &R, words: &[R::Word], batch: &Batch, range: Range<usize>) -> usize {
    let end = range.end.min(BATCH);
    let may_act =
        |&i: &usize| rule.may_act(batch.classes[i], words, batch.sources[i], batch.targets[i]);
    (range.start..end).find(may_act).unwrap_or(end)
}
