//! Blocks of patches, and which rank owns each.

use crate::peers::Peers;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::ops::Range;

/// How many blocks to aim for, and who shares them.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub blocks: usize,
    pub rank: usize,
    pub ranks: usize,
}

impl Share {
    #[cfg(test)]
    pub const WHOLE: Share = Share { blocks: 1, rank: 0, ranks: 1 };

    pub fn among(peers: &dyn Peers, blocks: usize) -> Share {
        Share { blocks, rank: peers.rank(), ranks: peers.count() }
    }
}

/// Patches with consecutive numbers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub first: u64,
    pub length: u64,
}

/// Appends patches to a list of runs, joining them to the last run where they continue it.
pub fn extend_runs(runs: &mut Vec<Run>, first: u64, length: u64) {
    match runs.last_mut() {
        _ if length == 0 => {}
        Some(last) if last.first + last.length == first => last.length += length,
        _ => runs.push(Run { first, length }),
    }
}

/// A block that this rank owns.
#[derive(Clone, Debug)]
pub struct Block {
    pub number: usize,
    /// Where the block's patches lie in a field.
    pub field: Range<usize>,
    /// The patches, ascending.
    pub runs: Vec<Run>,
    /// The place in a field of each run's first patch.
    places: Vec<usize>,
}

impl Block {
    pub fn patch_numbers(&self) -> impl Iterator<Item = u64> + '_ {
        self.runs.iter().flat_map(|run| run.first..run.first + run.length)
    }

    pub fn place_of(&self, patch: u64) -> Option<usize> {
        let index = self.runs.partition_point(|run| run.first <= patch).checked_sub(1)?;
        let offset = patch - self.runs[index].first;
        (offset < self.runs[index].length).then(|| self.places[index] + offset as usize)
    }
}

/// The owner of every block. Each rank has consecutive blocks, possibly none.
#[derive(Clone)]
pub struct Cut {
    owners: Vec<u32>,
    own: Range<usize>,
    pub rank: usize,
}

impl Cut {
    /// Gives each rank about the same total weight.
    pub fn balanced(weights: &[u64], share: Share) -> Cut {
        let total = weights.iter().sum::<u64>().max(1) as f64;
        let mut before = 0;
        let owner = |&weight: &u64| {
            let middle = before as f64 + weight as f64 / 2.0;
            before += weight;
            ((middle / total * share.ranks as f64) as usize).min(share.ranks - 1) as u32
        };
        let owners: Vec<u32> = weights.iter().map(owner).collect();
        let first_of = |rank| owners.partition_point(|&owner| (owner as usize) < rank);
        Cut { own: first_of(share.rank)..first_of(share.rank + 1), owners, rank: share.rank }
    }

    pub fn block_count(&self) -> usize {
        self.owners.len()
    }

    pub fn owner(&self, block: usize) -> usize {
        self.owners[block] as usize
    }

    pub fn own(&self) -> Range<usize> {
        self.own.clone()
    }

    /// The index of a block among this rank's, if it is one of them.
    pub fn own_index(&self, block: usize) -> Option<usize> {
        self.own.contains(&block).then(|| block - self.own.start)
    }

    /// The ranks other than this one that own any of the blocks, ascending.
    pub fn other_owners(&self, blocks: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let owners: BTreeSet<usize> = blocks.into_iter().map(|block| self.owner(block)).collect();
        owners.into_iter().filter(|&owner| owner != self.rank).collect()
    }

    /// Lays this rank's blocks out in a field.
    pub fn own_blocks(&self, mut runs_of: impl FnMut(usize) -> Vec<Run>) -> Vec<Block> {
        let mut end = 0;
        let lay_out = |number| {
            let (runs, start) = (runs_of(number), end);
            let mut places = Vec::with_capacity(runs.len());
            for run in &runs {
                places.push(end);
                end += run.length as usize;
            }
            Block { number, field: start..end, runs, places }
        };
        self.own().map(lay_out).collect()
    }
}
