//! The neighbours of a given patch, in a habitat of one block.

use super::candidates::Shape;
use super::lanes::below;
use crate::habitat::{Habitat, Space};
use crate::random::Stream;
use rand::RngExt;
use std::hint::select_unpredictable;

/// Which ends of a patch's arcs are its neighbours. A stencil is its own mirror image, so this
/// matters on graphs only.
#[derive(Clone, Copy, PartialEq)]
pub enum Ends {
    Targets,
    Sources,
}

pub struct Neighbours<'a> {
    habitat: &'a Habitat,
    ends: Ends,
    /// For each layer of a graph.
    lists: Vec<ArcList>,
}

/// The arcs of a graph by patch. Every patch offers as many as the best linked one, each as
/// heavy as the heaviest, and the surplus is rejected.
struct ArcList {
    most_arcs: u32,
    heaviest: f64,
    starts: Vec<usize>,
    is_weighted: bool,
    /// Filled when first needed, and the weights only if they differ.
    ends: Vec<u32>,
    weights: Vec<f64>,
}

impl<'a> Neighbours<'a> {
    pub fn new(habitat: &'a Habitat, ends: Ends) -> Neighbours<'a> {
        let mut neighbours = Neighbours { habitat, ends, lists: Vec::new() };
        if matches!(habitat.space, Space::Graph(_)) {
            neighbours.lists = (0..habitat.layers()).map(|layer| neighbours.count(layer)).collect();
        }
        neighbours
    }

    /// Calls `visit(patch, neighbour, weight)` for every arc.
    fn for_each_arc(&self, layer: usize, mut visit: impl FnMut(usize, usize, f64)) {
        self.habitat.for_each_arc(layer, |source, target, weight| match self.ends {
            Ends::Targets => visit(source, target, weight),
            Ends::Sources => visit(target, source, weight),
        })
    }

    fn count(&self, layer: usize) -> ArcList {
        let mut starts = vec![0; self.habitat.own_patches() + 1];
        let mut heaviest = 0.0f64;
        let mut lightest = f64::INFINITY;
        self.for_each_arc(layer, |patch, _, weight| {
            starts[patch + 1] += 1;
            heaviest = heaviest.max(weight);
            lightest = lightest.min(weight);
        });
        let most_arcs = starts.iter().copied().max().unwrap_or(0) as u32;
        (1..starts.len()).for_each(|patch| starts[patch] += starts[patch - 1]);
        ArcList {
            most_arcs,
            heaviest,
            starts,
            is_weighted: lightest < heaviest,
            ends: Vec::new(),
            weights: Vec::new(),
        }
    }

    /// Must come before `draw` and `for_each`.
    pub fn list_arcs(&mut self) {
        for layer in 0..self.lists.len() {
            let ArcList { starts, is_weighted, ends, .. } = &self.lists[layer];
            if !ends.is_empty() {
                continue;
            }
            let mut next = starts.clone();
            let mut ends = vec![0; next[next.len() - 1]];
            let mut weights = vec![0.0; if *is_weighted { ends.len() } else { 0 }];
            self.for_each_arc(layer, |patch, neighbour, weight| {
                ends[next[patch]] = neighbour as u32;
                if let Some(own) = weights.get_mut(next[patch]) {
                    *own = weight;
                }
                next[patch] += 1;
            });
            self.lists[layer].ends = ends;
            self.lists[layer].weights = weights;
        }
    }

    /// The most arcs that a patch has.
    #[inline(always)]
    pub fn most_arcs(&self, shape: &Shape, layer: usize) -> u32 {
        match shape {
            Shape::Padded { steps, .. } => steps[layer].len() as u32,
            Shape::Torus { offsets, .. } => offsets[layer][0].len() as u32,
            Shape::Mixed { patches } => patches - 1,
            Shape::Graph { .. } => self.lists[layer].most_arcs,
        }
    }

    pub fn heaviest(&self, layer: usize) -> f64 {
        self.lists.get(layer).map_or(1.0, |list| list.heaviest)
    }

    /// The weight that every patch offers to `draw`.
    pub fn offered(&self, shape: &Shape, layer: usize) -> f64 {
        f64::from(self.most_arcs(shape, layer)) * self.heaviest(layer)
    }

    /// A neighbour, which may be void. A rejected draw gives the cell itself, and no colonist
    /// changes the patch that it comes from.
    #[inline(always)]
    pub fn draw(&self, shape: &Shape, layer: usize, cell: u32, stream: &mut Stream) -> u32 {
        let arc = below(stream, self.most_arcs(shape, layer));
        let (neighbour, weight) = self.at(shape, layer, cell, arc);
        let Some(list) = self.lists.get(layer) else { return neighbour };
        let level = stream.random::<f64>() * list.heaviest;
        select_unpredictable(level < weight, neighbour, cell)
    }

    /// Calls `visit(neighbour, weight)` for each arc of a patch.
    #[inline(always)]
    pub fn for_each(
        &self,
        shape: &Shape,
        layer: usize,
        cell: u32,
        mut visit: impl FnMut(u32, f64),
    ) {
        let arcs = match self.lists.get(layer) {
            Some(list) => (list.starts[cell as usize + 1] - list.starts[cell as usize]) as u32,
            None => self.most_arcs(shape, layer),
        };
        for arc in 0..arcs {
            let (neighbour, weight) = self.at(shape, layer, cell, arc);
            visit(neighbour, weight);
        }
    }

    /// The other end of one of a cell's arcs and its weight, which is 0 for a surplus arc.
    #[inline(always)]
    fn at(&self, shape: &Shape, layer: usize, cell: u32, arc: u32) -> (u32, f64) {
        match shape {
            Shape::Padded { steps, .. } => {
                (cell.wrapping_add(steps[layer].get(arc as usize).copied().unwrap_or(0)), 1.0)
            }
            Shape::Torus { sides, offsets } => {
                let mut rest = cell;
                let mut pitch = 1;
                let mut neighbour = 0;
                for (&side, along) in sides.iter().zip(&offsets[layer]).rev() {
                    let moved = rest % side + along.get(arc as usize).copied().unwrap_or(0);
                    neighbour += pitch * moved.min(moved.wrapping_sub(side));
                    rest /= side;
                    pitch *= side;
                }
                (neighbour, 1.0)
            }
            Shape::Mixed { patches } => ((arc + u32::from(arc >= cell)).min(patches - 1), 1.0),
            Shape::Graph { .. } => {
                let ArcList { starts, ends, weights, heaviest, .. } = &self.lists[layer];
                let index = starts[cell as usize] + arc as usize;
                let weight = weights.get(index).unwrap_or(heaviest);
                let is_own = index < starts[cell as usize + 1];
                (ends.get(index).copied().unwrap_or(cell), weight * f64::from(is_own))
            }
        }
    }
}
