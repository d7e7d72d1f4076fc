//! Patches and their neighbours.
//!
//! A habitat is cut into blocks that follow from the study alone. Ranks own whole blocks, so
//! nothing computed block by block can depend on the rank count. A *field* holds one value for
//! each patch of this rank: block after block, and by ascending patch number within a block.

pub mod cover;
pub mod crs;
pub mod kernel;
pub mod map;
pub mod network;
pub mod outline;
pub mod points;
pub mod projection;
pub mod ruler;
pub mod terrain;

mod axis_product;
pub mod boundary;
pub mod cut;
pub mod destroyed;
pub mod geometric;
pub mod graph;
mod graph_sum;
pub mod grid;
mod grid_sum;
mod halo;
mod partition;
pub mod random_graphs;
mod reversed_sum;
mod router;
mod signals;
pub mod spec;
pub mod spread;
pub mod stencil;
mod stencil_sum;
pub mod tiling;
pub mod transform_sum;
pub mod values;

#[cfg(test)]
pub mod samples;
#[cfg(test)]
mod tests;

use crate::peers::{Combine, Peers};
use cut::{Block, Cut, Run, Share};
use graph::Graph;
use grid::Grid;
use std::ops::Range;

/// This rank's part of a habitat.
#[derive(Clone)]
pub struct Habitat {
    /// The number of patches on all ranks.
    pub patches: u64,
    pub cut: Cut,
    pub blocks: Vec<Block>,
    pub space: Space,
    /// The other ranks that colonists can come from or go to.
    pub neighbour_ranks: Vec<usize>,
    /// The n of C = n·c for each *layer*: the links of one colonization range.
    pub reference_degrees: Vec<f64>,
    /// A field of factors on all extinction rates, where patches differ in area.
    pub extinction_factors: Option<Vec<f64>>,
    /// A field that marks the patches on which nothing can live.
    pub destroyed: Option<Vec<bool>>,
}

/// Who neighbours whom. Only graphs store neighbour lists.
#[derive(Clone)]
pub enum Space {
    Grid(Grid),
    Mixed,
    Graph(Graph),
}

impl Habitat {
    /// Every patch is linked to every other.
    pub fn mixed(patches: u64, share: Share) -> Habitat {
        let count = (share.blocks as u64).min(patches) as usize;
        let runs: Vec<Run> = (0..count).map(|block| mixed_run(patches, count, block)).collect();
        let cut = Cut::balanced(&runs.iter().map(|run| run.length).collect::<Vec<_>>(), share);
        let blocks = cut.own_blocks(|block| vec![runs[block]]);
        let neighbour_ranks = cut.other_owners(if blocks.is_empty() { 0..0 } else { 0..count });
        Habitat {
            neighbour_ranks,
            reference_degrees: vec![(patches - 1) as f64],
            ..Habitat::bare(patches, cut, blocks, Space::Mixed)
        }
    }

    fn bare(patches: u64, cut: Cut, blocks: Vec<Block>, space: Space) -> Habitat {
        Habitat {
            patches,
            cut,
            blocks,
            space,
            neighbour_ranks: Vec::new(),
            reference_degrees: Vec::new(),
            extinction_factors: None,
            destroyed: None,
        }
    }

    /// The length of a field.
    pub fn own_patches(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.field.end)
    }

    pub fn layers(&self) -> usize {
        self.reference_degrees.len()
    }

    /// The number of each patch in a field.
    pub fn patch_numbers(&self) -> impl Iterator<Item = u64> + '_ {
        self.blocks.iter().flat_map(Block::patch_numbers)
    }

    /// The place of a patch in a field, if this rank owns it.
    pub fn place_of(&self, patch: u64) -> Option<usize> {
        self.blocks.iter().find_map(|block| block.place_of(patch))
    }

    pub fn is_destroyed(&self, place: usize) -> bool {
        self.destroyed.as_ref().is_some_and(|destroyed| destroyed[place])
    }

    /// Sets a field to zero on the destroyed patches.
    pub fn clear_destroyed(&self, field: &mut [f64]) {
        for (value, &destroyed) in field.iter_mut().zip(self.destroyed.iter().flatten()) {
            *value = if destroyed { 0.0 } else { *value };
        }
    }

    /// Whether every link has a reverse link of the same weight.
    pub fn is_symmetric(&self) -> bool {
        !matches!(&self.space, Space::Graph(graph) if !graph.symmetric)
    }

    /// The sum over all ranks of a value for each block, given the block's range in a field.
    /// Blocks are added in a fixed order, so the bits do not depend on the rank count.
    pub fn sum_blocks(&self, peers: &dyn Peers, mut value: impl FnMut(Range<usize>) -> f64) -> f64 {
        let mut values = vec![0.0; self.cut.block_count()];
        for block in &self.blocks {
            values[block.number] = value(block.field.clone());
        }
        peers.combine(&mut values, Combine::Sum);
        values.iter().sum()
    }

    /// The mean of a field over all patches.
    pub fn mean(&self, peers: &dyn Peers, field: &[f64]) -> f64 {
        self.sum_blocks(peers, |range| field[range].iter().sum()) / self.patches as f64
    }

    /// The means over all patches of several quantities, given their sums on each own block.
    pub fn means_of_totals(
        &self,
        peers: &dyn Peers,
        quantities: usize,
        totals: &[Vec<f64>],
    ) -> Vec<f64> {
        let mean = |quantity: usize| {
            let mut blocks = totals.iter();
            self.sum_blocks(peers, |_| blocks.next().expect("one for each block")[quantity])
                / self.patches as f64
        };
        (0..quantities).map(mean).collect()
    }

    /// The coordinates of a block's patches, patch after patch. Empty where there are none.
    pub fn positions(&self, block: &Block) -> Vec<f64> {
        match &self.space {
            Space::Grid(grid) => grid.positions(block.number),
            Space::Graph(Graph { positions: Some(positions), .. }) => {
                positions[block.field.clone()].concat()
            }
            _ => Vec::new(),
        }
    }
}

/// The patches of one of the `count` blocks of mixed space.
pub fn mixed_run(patches: u64, count: usize, block: usize) -> Run {
    let bound = |block: usize| (u128::from(patches) * block as u128 / count as u128) as u64;
    Run { first: bound(block), length: bound(block + 1) - bound(block) }
}
