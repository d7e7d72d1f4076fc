//! What a candidate event does to its target patch.
//!
//! Candidates are drawn without regard to the state, at a rate that bounds the true one. Each has
//! a class, changes at most its target and reads at most one other patch, its source. Those that
//! the state does not call for change nothing, which leaves the true rates (thinning).

use super::cells::Word;
use super::kernel::{Job, Progress};
use super::sets::{members, members_of_word};
use crate::peers::unpack;

/// The share by which a true rate may exceed its bound, because they are added up in other orders.
pub const ROUNDING: f64 = 1e-9;

/// What sets off a candidate. A rule's classes are in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Extinction,
    Immigration,
    /// A colonist that travels along this layer of the habitat.
    Colonization(usize),
}

impl Cause {
    pub fn layer(self) -> Option<usize> {
        if let Cause::Colonization(layer) = self { Some(layer) } else { None }
    }
}

/// A kind of candidate event.
#[derive(Clone, Copy, Debug)]
pub struct Class {
    pub cause: Cause,
    /// Its rate per arc, or per patch.
    pub rate: f64,
}

/// Some bits in one word of a cell's flags, mostly just one.
#[derive(Clone, Copy)]
pub struct Flag {
    pub word: usize,
    pub bit: u64,
    /// Those that are up where they are 0.
    pub inverted: u64,
}

impl Flag {
    /// The flag that is up where this one of all the words' bits is 1.
    pub fn at(index: usize) -> Flag {
        Flag { word: index / 64, bit: 1 << (index % 64), inverted: 0 }
    }

    pub fn inverse(self) -> Flag {
        Flag { inverted: self.inverted ^ self.bit, ..self }
    }
}

/// A candidate of a class changes nothing unless a flag of its target is up, and the one at the
/// same place in its source. At most one such pair is ever up.
#[derive(Clone, Copy)]
pub struct Needs {
    pub target: Flag,
    /// `None` for a class that takes no source.
    pub source: Option<Flag>,
}

impl Needs {
    /// Each pair by itself.
    pub fn pairs(self) -> impl Iterator<Item = Needs> {
        members_of_word(0, self.target.bit).map(move |place| {
            let one =
                |flag: Flag| Flag { bit: 1 << place, inverted: flag.inverted & 1 << place, ..flag };
            Needs { target: one(self.target), source: self.source.map(one) }
        })
    }
}

/// What a rule is told of a candidate, beside its source and target.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub class: u32,
    /// A uniform random word, for rules that ask for one.
    pub fine: u32,
    /// The target's place in a field, where patches differ in suitability.
    pub place: u32,
}

impl Mark {
    #[inline(always)]
    pub fn uniform(self) -> f64 {
        uniform(self.fine)
    }
}

/// A random word as a number in [0, 1).
#[inline(always)]
pub fn uniform(word: u32) -> f64 {
    f64::from(word) / (1u64 << 32) as f64
}

/// How many random words, from 0 up, let a candidate at the rate of its `bound` pass for this `rate`.
pub fn passing_words(rate: f64, bound: f64) -> u64 {
    let passes = |word: &u32| uniform(*word) * bound < rate;
    let surely = ((rate / bound * f64::from(u32::MAX)) as u32).saturating_sub(1);
    u64::from(surely) + (surely..=u32::MAX).take_while(passes).count() as u64
}

/// What is counted on a patch beside its species and links.
#[derive(Clone, Copy, Default)]
pub struct Measures {
    pub richness: u32,
    pub chain_length: u32,
    pub local_links: u32,
}

impl Measures {
    #[inline(always)]
    pub fn after(self, word: u64) -> [u64; 4] {
        [word, self.richness.into(), self.chain_length.into(), self.local_links.into()]
    }
}

/// How a run should pace itself under a rule.
#[derive(Clone, Copy)]
pub struct Pace {
    /// The candidates on a patch between two samples. A sample should cost a fraction of them,
    /// and yet add little to the error of a continuous average.
    pub candidates_per_sample: f64,
    /// The time that a candidate may take, against one that is looked up in a table.
    pub cost: f64,
}

/// The time that lists of patches take, counted in the rule's candidates of the dense method.
pub struct ListedCost {
    pub candidate: f64,
    /// For the entries that a change makes and voids.
    pub change: f64,
}

pub trait Rule {
    type Word: Word;
    /// Whether `may_act` is ever false.
    const FILTERS: bool = false;
    /// Whether its kernel can look out for the loss of some species at little cost.
    const WATCHES: bool = false;
    const LISTED_COST: ListedCost;

    /// The words of a cell.
    fn width(&self) -> usize {
        1
    }

    /// Whether it reads [`Mark::fine`].
    fn needs_fine(&self) -> bool;

    /// Whether it does so for any arrival.
    fn thins_arrivals(&self) -> bool {
        self.needs_fine()
    }

    fn classes(&self) -> &[Class];

    fn pace(&self) -> Pace;

    /// A quick look at two cells among the words of a block. False only if the candidate would
    /// neither change its target nor wait.
    #[inline(always)]
    fn may_act(&self, _class: u32, _words: &[Self::Word], _source: u32, _target: u32) -> bool {
        true
    }

    /// All that a candidate needs to know of its source. [`Word::PENDING`] stands for a source
    /// that is not known yet.
    #[inline(always)]
    fn offer(&self, _mark: Mark, source: &[Self::Word]) -> Self::Word {
        source[0]
    }

    /// Carries out a candidate, and tells whether it changed the target. `None`, with the target
    /// as it was, if that depends on a pending cell.
    fn apply(&mut self, mark: Mark, offer: Self::Word, target: &mut [Self::Word]) -> Option<bool>;

    /// Runs a job with a kernel that is quicker than the rule itself, if there is one. The kernel
    /// must leave the loss of any `watched` seat to the rule.
    fn run_kernel(&self, _watched: &[u64], _job: impl Job<Self::Word>) -> Option<Progress> {
        None
    }

    /// One of the words whose bits tell what a cell can take part in.
    fn flags(&self, cell: &[Self::Word], word: usize) -> u64;

    fn needs(&self, class: usize) -> Needs;

    /// Whether a true rate has been found above its bound, which would lose events.
    fn has_exceeded_a_bound(&self) -> bool {
        false
    }

    /// The set of the *seats* of a cell's species, which is empty if the cell is void or pending.
    fn seats<'a>(&'a self, cell: &'a [Self::Word]) -> &'a [u64];

    /// There are as many seats as species.
    fn species_at(&self, seat: usize) -> usize {
        seat
    }

    fn species<'a>(&'a self, cell: &'a [Self::Word]) -> impl Iterator<Item = usize> {
        members(self.seats(cell)).map(|seat| self.species_at(seat))
    }

    /// Makes a cell hold what settles from a set of species.
    fn store(&mut self, species: &[u64], cell: &mut [Self::Word]);

    /// Adds 1 to the byte of each of the cell's species. One addition can then count eight.
    fn count_species(&self, cell: &[Self::Word], counters: &mut [u64]);

    /// Visits the number of each link by which a species of the cell feeds.
    fn for_each_link(&self, cell: &[Self::Word], visit: impl FnMut(usize));

    fn measure(&self, cell: &[Self::Word]) -> Measures;

    /// For up to eight species: the word of their counters, and then the measures.
    #[inline(always)]
    fn row(&self, cell: &[Self::Word]) -> [u64; 4] {
        let mut counters = [0];
        self.count_species(cell, &mut counters);
        self.measure(cell).after(counters[0])
    }

    /// Appends a cell to a message, in a form that the same rule on another rank can `read`.
    fn write(&self, cell: &[Self::Word], message: &mut Vec<u8>) {
        message.extend_from_slice(bytemuck::cast_slice(cell));
    }

    fn read(&mut self, message: &mut &[u8], cell: &mut [Self::Word]) {
        let bytes = message.split_off(..size_of_val(cell)).expect("a whole message");
        cell.iter_mut().zip(unpack(bytes)).for_each(|(word, read)| *word = read);
    }

    /// Forgets what the rule has learned of states that no cell holds, and renumbers the cells.
    fn tidy<'a>(&mut self, _words: impl Iterator<Item = &'a mut Self::Word>) {}
}

/// Adds 1 to one of the byte counters that some words hold.
#[inline(always)]
pub fn count_one(counters: &mut [u64], index: usize) {
    counters[index / 8] += 1 << (index % 8 * 8);
}

/// For each set of eight species, a byte of 1 for each member.
const SPREAD: [u64; 256] = {
    let mut table = [0; 256];
    let mut set = 1;
    while set < 256 {
        table[set] = table[set >> 1] << 8 | set as u64 & 1;
        set += 1;
    }
    table
};

/// Adds 1 to the counter of each member of a set.
#[inline(always)]
pub fn count_members(set: &[u64], counters: &mut [u64]) {
    for (word, counters) in set.iter().zip(counters.chunks_mut(8)) {
        for (byte, counter) in word.to_le_bytes().into_iter().zip(counters) {
            *counter += SPREAD[usize::from(byte)];
        }
    }
}

/// The value of one such counter.
#[inline(always)]
pub fn counter(counters: &[u64], index: usize) -> u8 {
    (counters[index / 8] >> (index % 8 * 8)) as u8
}
