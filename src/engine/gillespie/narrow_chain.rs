//! The kernel for chains that a [`Splice`] can change, where each species has one rate of a kind.

use super::action::Action;
use super::cells::Word;
use super::community::Bounds;
use super::kernel::{Candidate, Job, Kernel, Narrow, Progress};
use super::rule::uniform;
use super::splice::Splice;
use std::hint::select_unpredictable;

pub struct NarrowChain {
    splice: Splice,
    /// By class: its action, and its rate of leaving where it is not eaten.
    actions: Vec<(Action, f64)>,
    is_sure: bool,
}

impl NarrowChain {
    /// `bounds` are by seat.
    pub fn new(splice: &Splice, actions: &[Action], bounds: &[Bounds]) -> NarrowChain {
        let with_rate = |&action: &Action| match action.is_sure {
            true => (action, action.bound),
            false => (action, bounds[action.seat as usize].extinction),
        };
        NarrowChain {
            splice: splice.clone(),
            actions: actions.iter().map(with_rate).collect(),
            is_sure: actions.iter().all(|action| action.is_sure),
        }
    }
}

impl Narrow for NarrowChain {
    fn run(&self, watched: &[u64], job: impl Job<u64>) -> Progress {
        let NarrowChain { splice, actions, is_sure } = self;
        let watched = watched.first().copied().unwrap_or(0);
        job.run(ChainKernel { splice, actions, is_sure: *is_sure, watched })
    }
}

struct ChainKernel<'a> {
    splice: &'a Splice,
    actions: &'a [(Action, f64)],
    is_sure: bool,
    watched: u64,
}

impl Kernel<u64> for ChainKernel<'_> {
    #[inline(always)]
    fn cell<'w>(&self, words: &'w [u64], index: u32) -> &'w [u64] {
        &words.as_chunks::<2>().0[index as usize]
    }

    #[inline(always)]
    fn flags(&self, cell: &[u64], word: usize) -> u64 {
        cell[word % 2]
    }

    #[inline(always)]
    fn act(&mut self, candidate: Candidate, words: &mut [u64]) -> Option<bool> {
        let Candidate { class, fine, source, target, .. } = candidate;
        let (action, uneaten) = &self.actions[class as usize];
        let cells = words.as_chunks_mut::<2>().0;
        let from = cells[source as usize];
        let cell = &mut cells[target as usize];
        let ready = cell[action.target_word as usize % 2] ^ action.inverted;
        let mut due = (from[0] | action.local) & ready & action.bit;
        if !self.is_sure {
            let is_eaten = self.splice.eats(cell[0], action.seat as usize);
            let happens = is_eaten | (uniform(fine) * action.bound < *uneaten);
            due = select_unpredictable(happens, due, 0);
        }
        let pending = (from[1] | cell[1]) & u64::PENDING;
        if due | pending == 0 {
            return Some(false);
        }
        if pending != 0 {
            return None;
        }
        if cell[1] == u64::VOID {
            return Some(false);
        }
        let after = self.splice.toggled(cell[0], action.seat as usize);
        if cell[0] & !after[0] & self.watched != 0 {
            return None;
        }
        *cell = after;
        Some(true)
    }
}
