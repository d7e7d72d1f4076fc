//! What the loops over candidates need of a rule, so that a plain web can give them less.
//!
//! A loop takes as long as it has instructions, and a rule that serves any web has several times
//! those of a kernel for one kind.

/// A candidate between two cells of a block.
#[derive(Clone, Copy)]
pub struct Candidate {
    /// Its place in the batch.
    pub index: usize,
    pub class: u32,
    pub fine: u32,
    pub source: u32,
    pub target: u32,
}

pub trait Kernel<W> {
    fn cell<'w>(&self, words: &'w [W], index: u32) -> &'w [W];

    /// As [`super::rule::Rule::flags`].
    fn flags(&self, cell: &[W], word: usize) -> u64;

    /// A quick look, for a kernel that turns most candidates away. False only if `act` would do so.
    #[inline(always)]
    fn may_act(&self, _candidate: Candidate, _words: &[W]) -> bool {
        true
    }

    /// Carries out a candidate, and tells whether it changed its target. `None`, with nothing
    /// changed, if it leaves the candidate to the rule.
    fn act(&mut self, candidate: Candidate, words: &mut [W]) -> Option<bool>;
}

/// A loop over candidates, which can be built for any kernel.
pub trait Job<W> {
    fn run(self, kernel: impl Kernel<W>) -> Progress;
}

#[derive(Clone, Copy)]
pub struct Progress {
    /// The index of the first candidate that is not done.
    pub next: usize,
    pub changes: u64,
}

/// The tables from which a community makes its kernel.
pub trait Narrow {
    /// The kernel must leave pending cells to the rule, and the loss of any `watched` seat.
    fn run(&self, watched: &[u64], job: impl Job<u64>) -> Progress;
}
