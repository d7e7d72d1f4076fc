//! The rule for a web whose patches have few states: every outcome is looked up in one table.

use super::cells::Word;
use super::kernel::{Candidate, Job, Kernel, Progress};
use super::rule::{Class, ListedCost, Mark, Measures, Needs, Pace, Rule};
use super::sets::{holds, members, members_of_word, set_of};
use super::table::{Table, class_flags};
use crate::web::Web;
use std::rc::Rc;

/// `IS_SUITED` tells whether patches differ in suitability, which the other webs must not pay for.
pub struct TableRule<'a, const IS_SUITED: bool> {
    pub web: &'a Web,
    pub table: Rc<Table>,
}

/// The parts of a table that a candidate reads.
struct TableKernel<'a> {
    next: &'a [u8],
    flags: &'a [[u64; 256]],
    rows: &'a [[u32; 256]],
}

impl TableKernel<'_> {
    /// `None` if it depends on a pending cell.
    #[inline(always)]
    fn next(&self, class: u32, source: u8, target: u8) -> Option<u8> {
        let row = self.rows[class as usize][usize::from(source)] as usize;
        Some(self.next[row + usize::from(target)]).filter(|&next| next != u8::PENDING)
    }
}

impl Kernel<u8> for TableKernel<'_> {
    #[inline(always)]
    fn cell<'w>(&self, words: &'w [u8], index: u32) -> &'w [u8] {
        std::slice::from_ref(&words[index as usize])
    }

    #[inline(always)]
    fn flags(&self, cell: &[u8], word: usize) -> u64 {
        self.flags[word][usize::from(cell[0])]
    }

    #[inline(always)]
    fn act(&mut self, candidate: Candidate, words: &mut [u8]) -> Option<bool> {
        let source = words[candidate.source as usize];
        let target = &mut words[candidate.target as usize];
        let after = self.next(candidate.class, source, *target)?;
        Some(std::mem::replace(target, after) != after)
    }
}

impl<const IS_SUITED: bool> TableRule<'_, IS_SUITED> {
    #[inline(always)]
    fn kernel(&self) -> TableKernel<'_> {
        let Table { next, flags, rows, .. } = &*self.table;
        TableKernel { next, flags, rows }
    }

    /// The state that is left of a set in which some species cannot stay.
    fn settled(&self, set: &[u64]) -> u32 {
        let catalogue = &self.table.catalogue;
        if !self.web.is_any_prey() {
            let chain = self.web.settle(&Vec::from_iter(members(set)));
            let left = set_of(chain.species(), self.web.species_count());
            return catalogue.find(&left).expect("all chains are listed");
        }
        // Two sets in which none starves add up to a third, so the largest holds all others.
        let is_within = |&state: &u32| members(catalogue.species(state)).all(|s| holds(set, s));
        let states = (0..catalogue.count() as u32).rev().filter(is_within);
        states.max_by_key(|&state| catalogue.measure(state).richness).expect("the bare patch")
    }

    /// Whether the species that one state gains over another, if any, settles on the target.
    fn settles(&self, mark: Mark, before: u8, after: u8) -> bool {
        let [before, after] =
            [before, after].map(|chain| self.table.catalogue.species(chain.into()));
        let mut gained = (before.iter().zip(after).enumerate())
            .flat_map(|(index, (before, after))| members_of_word(index, after & !before));
        gained.next().zip(self.web.suitability.as_ref()).is_none_or(|(colonist, suitability)| {
            mark.uniform() < suitability.at(colonist, mark.place as usize)
        })
    }
}

impl<const IS_SUITED: bool> Rule for TableRule<'_, IS_SUITED> {
    type Word = u8;
    const LISTED_COST: ListedCost = ListedCost { candidate: 8.0, change: 2.0 };

    fn needs_fine(&self) -> bool {
        IS_SUITED
    }

    fn classes(&self) -> &[Class] {
        &self.table.classes
    }

    fn pace(&self) -> Pace {
        Pace { candidates_per_sample: 4.0, cost: if IS_SUITED { 4.0 } else { 1.0 } }
    }

    #[inline(always)]
    fn apply(&mut self, mark: Mark, source: u8, target: &mut [u8]) -> Option<bool> {
        let before = target[0];
        let after = self.kernel().next(mark.class, source, before)?;
        if IS_SUITED && after != before && !self.settles(mark, before, after) {
            return Some(false);
        }
        target[0] = after;
        Some(after != before)
    }

    #[inline(always)]
    fn run_kernel(&self, watched: &[u64], job: impl Job<u8>) -> Option<Progress> {
        (!IS_SUITED && watched.is_empty()).then(|| job.run(self.kernel()))
    }

    #[inline(always)]
    fn flags(&self, cell: &[u8], word: usize) -> u64 {
        self.kernel().flags(cell, word)
    }

    fn needs(&self, class: usize) -> Needs {
        let [target, source] = class_flags(class);
        Needs { target, source: self.table.classes[class].cause.layer().map(|_| source) }
    }

    fn seats(&self, cell: &[u8]) -> &[u64] {
        self.table.catalogue.species(cell[0].into())
    }

    fn store(&mut self, species: &[u64], cell: &mut [u8]) {
        cell[0] = self.table.catalogue.find(species).unwrap_or_else(|| self.settled(species)) as u8;
    }

    #[inline(always)]
    fn count_species(&self, cell: &[u8], counters: &mut [u64]) {
        let state = usize::from(cell[0]);
        match counters {
            [only] => *only += self.table.counters[0].1[state],
            _ => self.table.counters.iter().for_each(|(word, adds)| counters[*word] += adds[state]),
        }
    }

    #[inline(always)]
    fn row(&self, cell: &[u8]) -> [u64; 4] {
        self.table.samples[usize::from(cell[0])]
    }

    fn for_each_link(&self, cell: &[u8], visit: impl FnMut(usize)) {
        self.table.catalogue.links(cell[0].into()).for_each(visit)
    }

    fn measure(&self, cell: &[u8]) -> Measures {
        self.table.catalogue.measure(cell[0].into())
    }
}
