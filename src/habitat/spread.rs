//! The weighted sum of a field over each patch's neighbours, across ranks.

use super::graph::{Address, Arcs, Graph};
use super::grid_sum::GridPlan;
use super::halo::{Halo, Request};
use super::{Habitat, Space};
use crate::peers::Peers;

/// The adjacency matrices of a habitat's layers, as operators on fields.
pub struct Spread<'a> {
    pub habitat: &'a Habitat,
    pub peers: &'a dyn Peers,
    halo: Halo,
    plan: Plan<'a>,
}

enum Plan<'a> {
    Mixed,
    /// The place in the halo of each crossing arc's source, by block and layer.
    Graph(&'a Graph, Vec<Vec<Vec<u32>>>),
    Grid(GridPlan),
}

impl<'a> Spread<'a> {
    /// All ranks of the habitat must call this, and every method, together.
    pub fn new(habitat: &'a Habitat, peers: &'a dyn Peers) -> Spread<'a> {
        let mut requests = Vec::new();
        let plan = match &habitat.space {
            Space::Mixed => Plan::Mixed,
            Space::Graph(graph) => Plan::Graph(graph, plan_graph(graph, &mut requests)),
            Space::Grid(grid) => Plan::Grid(GridPlan::new(habitat, grid, &mut requests)),
        };
        Spread { habitat, peers, halo: Halo::new(habitat, &requests, peers), plan }
    }

    /// Sets `sums[i]` to Σ_j A_ij `field[j]`. Work that needs no other rank is done while the
    /// halo travels.
    pub fn sum(&mut self, layer: usize, field: &[f64], sums: &mut [f64]) {
        let Spread { habitat, peers, halo, plan } = self;
        halo.start(field, *peers);
        match plan {
            Plan::Mixed => {
                let total = habitat.sum_blocks(*peers, |range| field[range].iter().sum());
                sums.iter_mut().zip(field).for_each(|(sum, own)| *sum = total - own);
            }
            Plan::Graph(graph, places) => {
                for (block, arcs) in habitat.blocks.iter().zip(&graph.arcs) {
                    let range = block.field.clone();
                    sum_inner_arcs(&arcs[layer], &field[range.clone()], &mut sums[range]);
                }
                halo.finish(*peers);
                for ((block, arcs), places) in habitat.blocks.iter().zip(&graph.arcs).zip(places) {
                    for (arc, &place) in arcs[layer].crossings.iter().zip(&places[layer]) {
                        sums[block.field.start + arc.target as usize] +=
                            arc.weight * halo.values[place as usize];
                    }
                }
            }
            Plan::Grid(plan) => {
                plan.sum(false, layer, field, &halo.values, sums);
                halo.finish(*peers);
                plan.sum(true, layer, field, &halo.values, sums);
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

fn plan_graph(graph: &Graph, requests: &mut Vec<Request>) -> Vec<Vec<Vec<u32>>> {
    let crossings = graph.arcs.iter().flatten().flat_map(|arcs| &arcs.crossings);
    let mut sources: Vec<Address> = crossings.map(|crossing| crossing.source).collect();
    sources.sort_unstable();
    sources.dedup();
    for run in sources.chunk_by(|a, b| (a.block, a.index + 1) == (b.block, b.index)) {
        requests.push([run[0].block as usize, run[0].index as usize, run.len()]);
    }
    let place = |source| sources.binary_search(&source).expect("listed above") as u32;
    let places = |arcs: &Arcs| arcs.crossings.iter().map(|arc| place(arc.source)).collect();
    graph.arcs.iter().map(|layers| layers.iter().map(places).collect()).collect()
}

fn sum_inner_arcs(arcs: &Arcs, field: &[f64], sums: &mut [f64]) {
    let mut start = 0;
    for (sum, &end) in sums.iter_mut().zip(&arcs.ends) {
        let values = arcs.sources[start..end].iter().map(|&source| field[source as usize]);
        *sum = match arcs.weights.get(start..end) {
            Some(weights) => values.zip(weights).fold(0.0, |sum, (value, w)| sum + value * w),
            None => values.fold(0.0, |sum, value| sum + value),
        };
        start = end;
    }
}
