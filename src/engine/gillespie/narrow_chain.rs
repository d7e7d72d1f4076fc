//! The kernel for chains that a [`Splice`] can change, where each species has one rate of a kind.

use super::action::Action;
use super::cells::Word;
use super::community::Bounds;
use super::kernel::{Candidate, Job, Kernel, Narrow, Progress};
use super::rule::passing_words;
use super::splice::Splice;
use std::hint::select_unpredictable;

pub struct NarrowChain {
    splice: Splice,
    /// By class. A species has at most three, so a byte numbers them all.
    gates: Box<[Gate; 256]>,
    /// How many random words let a candidate pass where its species is not eaten.
    limits: Box<[u64; 256]>,
    is_cut: bool,
}

/// The bits that turn most candidates away, as in [`Action`].
#[derive(Clone, Copy, Default)]
struct Gate {
    word: usize,
    bit: u64,
    local: u64,
    inverted: u64,
}

impl NarrowChain {
    /// `bounds` are by seat.
    pub fn new(
        splice: &Splice,
        actions: &[Action],
        bounds: &[Bounds],
        is_cut: bool,
    ) -> NarrowChain {
        let mut gates = Box::new([Gate::default(); 256]);
        let mut limits = Box::new([0; 256]);
        for (class, action) in actions.iter().enumerate() {
            let Action { bit, local, inverted, bound, .. } = *action;
            let seat = action.seat as usize;
            let uneaten = if action.is_sure { bound } else { bounds[seat].extinction };
            gates[class] = Gate { word: action.target_word as usize, bit, local, inverted };
            limits[class] = passing_words(uneaten, bound);
        }
        NarrowChain { splice: splice.clone(), gates, limits, is_cut }
    }
}

impl Narrow for NarrowChain {
    fn run(&self, watched: &[u64], job: impl Job<u64>) -> Progress {
        let NarrowChain { splice, gates, limits, is_cut } = self;
        let watched = watched.first().copied().unwrap_or(0);
        job.run(ChainKernel { splice, gates, limits, is_cut: *is_cut, watched })
    }
}

struct ChainKernel<'a> {
    splice: &'a Splice,
    gates: &'a [Gate; 256],
    limits: &'a [u64; 256],
    is_cut: bool,
    watched: u64,
}

impl ChainKernel<'_> {
    /// The bit of the species that can come or leave, if any.
    #[inline(always)]
    fn due(&self, Candidate { class, source, target, .. }: Candidate, words: &[u64]) -> u64 {
        let Gate { word, bit, local, inverted } = self.gates[usize::from(class as u8)];
        let ready = words[2 * target as usize + word] ^ inverted;
        (words[2 * source as usize] | local) & ready & bit
    }

    #[inline(always)]
    fn must_wait(&self, Candidate { source, target, .. }: Candidate, words: &[u64]) -> bool {
        let last = |cell: u32| self.cell(words, cell)[1];
        self.is_cut && (last(source) | last(target)) & u64::PENDING != 0
    }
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
    fn may_act(&self, candidate: Candidate, words: &[u64]) -> bool {
        self.due(candidate, words) != 0 || self.must_wait(candidate, words)
    }

    #[inline(always)]
    fn act(&mut self, candidate: Candidate, words: &mut [u64]) -> Option<bool> {
        if self.must_wait(candidate, words) {
            return None;
        }
        let due = self.due(candidate, words);
        if due == 0 {
            return Some(false);
        }
        let seat = due.trailing_zeros() as usize;
        let limit = self.limits[usize::from(candidate.class as u8)];
        let cell = &mut words.as_chunks_mut::<2>().0[candidate.target as usize];
        let limit = select_unpredictable(self.splice.eats(cell[0], seat), u64::MAX, limit);
        if u64::from(candidate.fine) >= limit || cell[1] == u64::VOID {
            return Some(false);
        }
        let after = self.splice.toggled(cell[0], seat);
        if cell[0] & !after[0] & self.watched != 0 {
            return None;
        }
        *cell = after;
        Some(true)
    }
}
