//! The weighted sum of a field over each patch's neighbours, across ranks.

use super::graph_sum::GraphPlan;
use super::grid_sum::GridPlan;
use super::halo::Halo;
use super::{Habitat, Space};
use crate::peers::Peers;
use std::ops::Range;

/// Takes some places in a field, and their sums.
pub type Then<'t> = &'t mut dyn FnMut(Range<usize>, &mut [f64]);

/// The adjacency matrices of a habitat's layers, as operators on fields.
pub struct Spread<'a> {
    pub habitat: &'a Habitat,
    pub peers: &'a dyn Peers,
    halo: Halo,
    plan: Plan<'a>,
}

enum Plan<'a> {
    Mixed,
    Graph(GraphPlan<'a>),
    Grid(GridPlan),
}

impl<'a> Spread<'a> {
    /// All ranks of the habitat must call this, and every method, together.
    pub fn new(habitat: &'a Habitat, peers: &'a dyn Peers) -> Spread<'a> {
        let mut requests = Vec::new();
        let plan = match &habitat.space {
            Space::Mixed => Plan::Mixed,
            Space::Graph(graph) => Plan::Graph(GraphPlan::new(graph, &mut requests)),
            Space::Grid(grid) => Plan::Grid(GridPlan::new(habitat, grid, &mut requests)),
        };
        Spread { habitat, peers, halo: Halo::new(habitat, &requests, peers), plan }
    }

    /// Sets `sums[i]` to Σ_j A_ij `field[j]`. Work that needs no other rank is done while the
    /// halo travels.
    pub fn sum(&mut self, layer: usize, field: &[f64], sums: &mut [f64]) {
        self.sum_then(layer, field, sums, &mut |_, _| {});
    }

    /// The same, and passes each finished stretch of `sums` to `then` while it is in the cache.
    pub fn sum_then(&mut self, layer: usize, field: &[f64], sums: &mut [f64], then: Then) {
        let Spread { habitat, peers, halo, plan } = self;
        halo.start(field, *peers);
        match plan {
            Plan::Mixed => {
                let total = habitat.sum_blocks(*peers, |range| field[range].iter().sum());
                sums.iter_mut().zip(field).for_each(|(sum, own)| *sum = total - own);
                then(0..sums.len(), sums);
            }
            Plan::Graph(plan) => {
                plan.sum_inner(&habitat.blocks, layer, field, sums);
                halo.finish(*peers);
                plan.add_crossings(&habitat.blocks, layer, &halo.values, sums);
                then(0..sums.len(), sums);
            }
            Plan::Grid(plan) => {
                plan.sum(false, layer, field, &halo.values, sums, then);
                halo.finish(*peers);
                plan.sum(true, layer, field, &halo.values, sums, then);
            }
        }
    }

    /// The weighted in-degree of each patch.
    pub fn degrees(&mut self, layer: usize) -> Vec<f64> {
        let mut degrees = vec![0.0; self.habitat.own_patches()];
        self.sum(layer, &vec![1.0; degrees.len()], &mut degrees);
        degrees
    }
}
