//! Habitats with stored neighbour lists.

use super::cut::{Cut, Share, extend_runs};
use super::network::Network;
use super::router::Router;
use super::spread::Spread;
use super::transform_sum::TransformSum;
use super::{Habitat, Space, partition};
use crate::error::Result;
use crate::peers::Peers;

#[derive(Clone)]
pub struct Graph {
    /// The arcs into each block of this rank, for each layer.
    pub arcs: Vec<Vec<Arcs>>,
    /// A field of coordinates.
    pub positions: Option<Vec<[f64; 2]>>,
    /// Whether the positions fill the unit square, whose sides are the habitat's boundary.
    pub bounded_square: bool,
    pub symmetric: bool,
    /// A field of the factors on the sources, where they alone make the weights asymmetric.
    pub emigration: Option<Vec<f64>>,
}

/// A patch as other blocks know it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    pub block: u32,
    /// The patch's place within its block.
    pub index: u32,
}

/// An arc that enters a block from another.
#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    pub source: Address,
    pub target: u32,
    pub weight: f64,
}

/// The arcs into one block. Patches are given by their place within the block.
#[derive(Clone, Default)]
pub struct Arcs {
    /// Where each target's arcs end in `sources`.
    pub ends: Vec<usize>,
    pub sources: Vec<u32>,
    /// Empty if every weight is 1.
    pub weights: Vec<f64>,
    pub crossings: Vec<Crossing>,
}

/// Turns the lengths of some consecutive lists into their starts, and returns their sum.
pub fn starts_of(lengths: &mut [usize]) -> usize {
    lengths.iter_mut().fold(0, |start, length| start + std::mem::replace(length, start))
}

impl Arcs {
    /// Adds the arcs into the next patch of block `block`.
    pub fn push_target(&mut self, block: usize, arcs: impl IntoIterator<Item = (Address, f64)>) {
        let target = self.ends.len() as u32;
        for (source, weight) in arcs {
            if source.block as usize != block {
                self.crossings.push(Crossing { source, target, weight });
                continue;
            }
            if weight != 1.0 || !self.weights.is_empty() {
                self.weights.resize(self.sources.len(), 1.0);
                self.weights.push(weight);
            }
            self.sources.push(source.index);
        }
        self.ends.push(self.sources.len());
    }

    /// The arcs within the block as (source, target, weight).
    pub fn inner(&self) -> impl Iterator<Item = (u32, u32, f64)> + '_ {
        (0..self.ends.len()).flat_map(move |target| {
            self.of_target(target)
                .map(move |arc| (self.sources[arc], target as u32, self.weight(arc)))
        })
    }

    #[inline]
    pub fn weight(&self, arc: usize) -> f64 {
        self.weights.get(arc).copied().unwrap_or(1.0)
    }

    /// The indices of the arcs into a patch from within the block.
    #[inline]
    pub fn of_target(&self, target: usize) -> std::ops::Range<usize> {
        target.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[target]
    }

    /// The sum of the weights of those arcs.
    pub fn weight_into(&self, target: usize) -> f64 {
        let arcs = self.of_target(target);
        let weights = self.weights.get(arcs.clone());
        weights.map_or(arcs.len() as f64, |all| all.iter().fold(0.0, |sum, weight| sum + weight))
    }

    fn total_weight(&self) -> f64 {
        let inner = match self.weights.is_empty() {
            true => self.sources.len() as f64,
            false => self.weights.iter().sum(),
        };
        self.crossings.iter().fold(inner, |sum, crossing| sum + crossing.weight)
    }
}

/// How area scales the rates in Hanski's spatially realistic model: extinction as A^−x and
/// emigration as A^y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AreaScaling {
    pub extinction: f64,
    pub emigration: f64,
}

impl Default for AreaScaling {
    fn default() -> AreaScaling {
        AreaScaling { extinction: 1.0, emigration: 1.0 }
    }
}

impl Habitat {
    /// This rank's part of a network. `layers` link the same patches, one for each range.
    pub fn network(
        layers: &[&Network],
        scaling: AreaScaling,
        blocks: usize,
        peers: &dyn Peers,
    ) -> Result<Habitat> {
        let first = layers[0];
        let members = partition::blocks(first, blocks, peers)?;
        let mut addresses = vec![Address { block: 0, index: 0 }; first.patches];
        for (block, patches) in members.iter().enumerate() {
            for (index, &patch) in patches.iter().enumerate() {
                addresses[patch as usize] = Address { block: block as u32, index: index as u32 };
            }
        }
        // The work on a block goes with its arcs more than with its patches.
        let mut work: Vec<u64> = members.iter().map(|patches| patches.len() as u64).collect();
        first.for_each_arc(|_, target, _| work[addresses[target].block as usize] += 1);
        let cut = Cut::balanced(&work, Share::among(peers, blocks));
        let own = || members[cut.own()].iter().flatten().map(|&patch| patch as usize);
        let area_to = |power: f64| {
            let areas = first.areas.as_ref().filter(|_| power != 0.0)?;
            Some(areas.iter().map(|&area| libm::pow(area, power)).collect::<Vec<f64>>())
        };
        let emigration = area_to(scaling.emigration);
        let mut graph = Graph {
            arcs: cut.own().map(|_| Vec::new()).collect(),
            positions: first.positions.as_ref().map(|all| own().map(|patch| all[patch]).collect()),
            bounded_square: false,
            symmetric: !first.directed && emigration.is_none(),
            emigration: emigration
                .as_ref()
                .filter(|_| !first.directed)
                .map(|all| own().map(|patch| all[patch]).collect()),
        };
        let mut touched = vec![false; members.len()];
        let router = Router {
            addresses: &addresses,
            members: &members,
            own: cut.own(),
            factors: emigration.as_deref(),
        };
        for layer in layers {
            let by_block = router.arcs(layer, &mut touched);
            graph.arcs.iter_mut().zip(by_block).for_each(|(all_layers, own)| all_layers.push(own));
        }
        let blocks = cut.own_blocks(|block| {
            let mut runs = Vec::new();
            members[block].iter().for_each(|&patch| extend_runs(&mut runs, patch.into(), 1));
            runs
        });
        let habitat = Habitat {
            neighbour_ranks: cut.other_owners((0..members.len()).filter(|&block| touched[block])),
            extinction_factors: area_to(-scaling.extinction)
                .map(|all| own().map(|patch| all[patch]).collect()),
            ..Habitat::bare(first.patches as u64, cut, blocks, Space::Graph(graph))
        };
        Ok(habitat.with_mean_degrees(layers.len(), peers))
    }

    pub(super) fn with_mean_degrees(mut self, layers: usize, peers: &dyn Peers) -> Habitat {
        let Space::Graph(graph) = &self.space else { return self };
        let mean = |layer: usize| {
            let mut weights = graph.arcs.iter().map(|arcs| arcs[layer].total_weight());
            let total = self.sum_blocks(peers, |_| weights.next().expect("one for each block"));
            total / self.patches as f64
        };
        self.reference_degrees = (0..layers).map(mean).collect();
        self
    }

    /// The weighted in-degree of each patch. All ranks must call it.
    pub fn degrees(&self, layer: usize, peers: &dyn Peers) -> Vec<f64> {
        let mut degrees = vec![0.0; self.own_patches()];
        let Space::Graph(graph) = &self.space else {
            let ones = vec![1.0; degrees.len()];
            match TransformSum::new(self, layer).filter(|_| peers.count() == 1) {
                Some(mut transform) => {
                    transform.sum(&ones, &mut degrees);
                    degrees.iter_mut().for_each(|degree| *degree = degree.round());
                }
                None => Spread::new(self, peers).sum(layer, &ones, &mut degrees),
            }
            return degrees;
        };
        for (block, layers) in self.blocks.iter().zip(&graph.arcs) {
            let degrees = &mut degrees[block.field.clone()];
            let arcs = &layers[layer];
            degrees
                .iter_mut()
                .enumerate()
                .for_each(|(patch, degree)| *degree = arcs.weight_into(patch));
            arcs.crossings.iter().for_each(|arc| degrees[arc.target as usize] += arc.weight);
        }
        degrees
    }

    /// Calls `visit(source, target, weight)` for every arc of a layer of an uncut habitat.
    pub fn for_each_arc(&self, layer: usize, mut visit: impl FnMut(usize, usize, f64)) {
        assert_eq!(self.cut.block_count(), 1, "arcs are listed for whole habitats only");
        let patches = self.own_patches();
        match &self.space {
            Space::Graph(graph) => graph.arcs[0][layer]
                .inner()
                .for_each(|(source, target, weight)| visit(source as _, target as _, weight)),
            Space::Mixed => (0..patches).for_each(|target| {
                (0..patches).filter(|&source| source != target).for_each(|s| visit(s, target, 1.0))
            }),
            Space::Grid(grid) => {
                let flat = |[z, y, x]: [usize; 3]| (z * grid.shape[1] + y) * grid.shape[2] + x;
                let mut patch_at = vec![None; grid.shape.iter().product()];
                grid.cells(0).enumerate().for_each(|(i, cell)| patch_at[flat(cell)] = Some(i));
                for (target, cell) in grid.cells(0).enumerate() {
                    for offset in grid.stencils[layer].offsets() {
                        if let Some(source) =
                            grid.shifted(cell, offset).and_then(|c| patch_at[flat(c)])
                        {
                            visit(source, target, 1.0);
                        }
                    }
                }
            }
        }
    }
}
