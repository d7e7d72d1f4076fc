//! The weighted sum of a field over each patch's neighbours, across ranks.

use super::graph_sum::{BUNDLE, GraphPlan};
use super::grid_sum::{GridPlan, Then};
use super::halo::Halo;
use super::{Habitat, Space};
use crate::peers::Peers;

/// The adjacency matrices of a habitat's layers, as operators on fields.
pub struct Spread<'a> {
    pub habitat: &'a Habitat,
    pub peers: &'a dyn Peers,
    halo: Halo,
    plan: Plan<'a>,
    /// A copy of the fields that are being replaced by their sums.
    sources: Vec<f64>,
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
        Spread {
            habitat,
            peers,
            halo: Halo::new(habitat, &requests, peers),
            plan,
            sources: Vec::new(),
        }
    }

    /// Sets `sums[i]` to Σ_j A_ij `field[j]`. Work that needs no other rank is done while the
    /// halo travels.
    pub fn sum(&mut self, layer: usize, field: &[f64], sums: &mut [f64]) {
        self.sum_then(layer, field, sums, &mut |_, _| {});
    }

    /// The same, and passes each finished stretch of `sums` to `then` while it is in the cache.
    pub fn sum_then(&mut self, layer: usize, field: &[f64], sums: &mut [f64], then: Then) {
        let Spread { habitat, peers, halo, plan, .. } = self;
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

    /// Replaces each of some consecutive fields by its sums, with the bits of [`Spread::sum`].
    pub fn sum_each(&mut self, layer: usize, count: usize, fields: &mut [f64]) {
        let patches = self.habitat.own_patches();
        let mut sources = std::mem::take(&mut self.sources);
        let mut done = 0;
        while done < count {
            let is_bundled = matches!(self.plan, Plan::Graph(_)) && count - done >= BUNDLE / 2;
            let width = if is_bundled { BUNDLE.min(count - done) } else { 1 };
            let sums = &mut fields[done * patches..][..width * patches];
            sources.clear();
            sources.extend_from_slice(sums);
            match &mut self.plan {
                Plan::Graph(plan) if is_bundled => {
                    plan.sum_inner_of_bundle(&self.habitat.blocks, layer, sums);
                    for field in (0..width).map(|index| index * patches..(index + 1) * patches) {
                        self.halo.start(&sources[field.clone()], self.peers);
                        self.halo.finish(self.peers);
                        plan.add_crossings(
                            &self.habitat.blocks,
                            layer,
                            &self.halo.values,
                            &mut sums[field],
                        );
                    }
                }
                _ => self.sum(layer, &sources, sums),
            }
            done += width;
        }
        self.sources = sources;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::samples::sample;
    use crate::peers::threads::on_ranks;
    use crate::random::Key;

    #[test]
    fn fields_that_are_summed_together_have_the_bits_of_those_summed_alone() {
        for (kind, count) in [(6, 13), (10, 10), (4, 5)] {
            on_ranks(3, |peers| {
                let habitat = sample(kind, 2, peers);
                let patches = habitat.own_patches();
                let mut spread = Spread::new(&habitat, peers);
                let mut fields: Vec<f64> =
                    (0..count * patches).map(|i| Key::new(i as u64).uniform()).collect();
                let mut alone = fields.clone();
                for field in (0..count).map(|index| index * patches..(index + 1) * patches) {
                    spread.sum(0, &fields[field.clone()], &mut alone[field]);
                }
                spread.sum_each(0, count, &mut fields);
                assert_eq!(fields, alone);
            });
        }
    }
}
