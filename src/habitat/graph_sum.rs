//! Neighbour sums on a graph.

use super::cut::Block;
use super::graph::{Address, Arcs, Graph};
use super::halo::Request;
use crate::simd::vectorized;

/// Patches are sorted by degree within stretches of this many, whose neighbours share the cache.
const STRETCH: usize = 2048;
/// This many patches of about equal degree are summed side by side.
const ABREAST: usize = 4;
/// Weighted arcs are filled up with weightless ones, by at most one for this many.
const ARCS_PER_FILLER: usize = 16;
/// This many fields can share one pass over the arcs, a vector lane each.
pub const BUNDLE: usize = 8;

/// A patch's value in each field of a bundle.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Bundled([f64; BUNDLE]);

pub struct GraphPlan<'a> {
    graph: &'a Graph,
    /// By block and layer.
    plans: Vec<Vec<ArcPlan>>,
    /// For each patch of one block.
    bundled: Vec<Bundled>,
}

/// A block's arcs, rearranged so that the CPU can foresee where each sum ends, and has several
/// independent sums to work on.
struct ArcPlan {
    /// A degree, and patches that have it with their fillers. Spare places repeat the last.
    groups: Vec<(u32, [u32; ABREAST])>,
    /// Group after group: each patch's first source, then each one's second, and so on.
    sources: Vec<[u32; ABREAST]>,
    weights: Vec<[f64; ABREAST]>,
    /// The place in the halo of each crossing arc's source.
    places: Vec<u32>,
}

impl ArcPlan {
    fn new(arcs: &Arcs, halo: &[Address]) -> ArcPlan {
        let place = |source| halo.binary_search(&source).expect("all sources are listed") as u32;
        let mut plan = ArcPlan {
            places: arcs.crossings.iter().map(|arc| place(arc.source)).collect(),
            // Spare places add to these, mostly by less than a half.
            sources: Vec::with_capacity(arcs.sources.len() / ABREAST * 3 / 2),
            weights: Vec::with_capacity(arcs.weights.len() / ABREAST * 3 / 2),
            groups: Vec::new(),
        };
        let degree = |patch: &u32| arcs.of_target(*patch as usize).len();
        let mut order: Vec<u32> = (0..arcs.ends.len() as u32).collect();
        for stretch in order.chunks_mut(STRETCH) {
            stretch.sort_by_cached_key(degree);
            let mut rest = &stretch[..];
            while let Some(least) = rest.first().map(degree) {
                let fillers = if arcs.weights.is_empty() { 0 } else { least / ARCS_PER_FILLER };
                let fits = |patch: &&u32| degree(patch) <= least + fillers;
                let count = rest.iter().take(ABREAST).take_while(fits).count();
                plan.add_group(arcs, std::array::from_fn(|lane| rest[lane.min(count - 1)]));
                rest = &rest[count..];
            }
        }
        assert!(
            plan.sources.as_flattened().iter().all(|&source| (source as usize) < arcs.ends.len())
        );
        plan
    }

    /// The last patch has the most arcs.
    fn add_group(&mut self, arcs: &Arcs, patches: [u32; ABREAST]) {
        let ranges = patches.map(|patch| arcs.of_target(patch as usize));
        let degree = ranges[ABREAST - 1].len();
        self.groups.push((degree as u32, patches));
        let sources = ranges.clone().map(|range| &arcs.sources[range]);
        let abreast = |step: usize| sources.map(|own| own[step.min(own.len() - 1)]);
        self.sources.extend((0..degree).map(abreast));
        if !arcs.weights.is_empty() {
            let weights = ranges.map(|range| &arcs.weights[range]);
            let abreast = |step: usize| weights.map(|own| own.get(step).copied().unwrap_or(0.0));
            self.weights.extend((0..degree).map(abreast));
        }
    }

    /// Hands each patch's sums to `put`.
    fn sum_bundle(&self, values: &[Bundled], mut put: impl FnMut(usize, &[f64; BUNDLE])) {
        vectorized(
            #[inline(always)]
            || {
                let mut start = 0;
                for &(degree, patches) in &self.groups {
                    let mut totals = [[0.0; BUNDLE]; ABREAST];
                    for arc in start..start + degree as usize {
                        let weights = self.weights.get(arc).unwrap_or(&[1.0; ABREAST]);
                        for (place, total) in totals.iter_mut().enumerate() {
                            let Bundled(sent) = &values[self.sources[arc][place] as usize];
                            for lane in 0..BUNDLE {
                                total[lane] += sent[lane] * weights[place];
                            }
                        }
                    }
                    for (patch, total) in patches.into_iter().zip(totals) {
                        put(patch as usize, &total);
                    }
                    start += degree as usize;
                }
            },
        );
    }

    /// # Safety
    /// `field` must have a value for each patch of the block.
    unsafe fn sum(&self, field: &[f64], sums: &mut [f64]) {
        // SAFETY: `new` has checked that every source is a patch of the block.
        let values = |sources: &[u32; ABREAST]| {
            sources.map(|source| unsafe { *field.get_unchecked(source as usize) })
        };
        let mut start = 0;
        for &(degree, patches) in &self.groups {
            let range = start..start + degree as usize;
            let mut totals = [0.0; ABREAST];
            let rows = self.sources[range.clone()].iter().map(values);
            match self.weights.get(range.clone()) {
                Some(weights) => rows.zip(weights).for_each(|(row, weights)| {
                    (0..ABREAST).for_each(|lane| totals[lane] += row[lane] * weights[lane])
                }),
                None => {
                    rows.for_each(|row| (0..ABREAST).for_each(|lane| totals[lane] += row[lane]))
                }
            }
            (0..ABREAST).for_each(|lane| sums[patches[lane] as usize] = totals[lane]);
            start = range.end;
        }
    }
}

impl<'a> GraphPlan<'a> {
    /// Adds to `requests` what the blocks read from other blocks.
    pub fn new(graph: &'a Graph, requests: &mut Vec<Request>) -> Self {
        let crossings = graph.arcs.iter().flatten().flat_map(|arcs| &arcs.crossings);
        let mut halo: Vec<Address> = crossings.map(|crossing| crossing.source).collect();
        halo.sort_unstable();
        halo.dedup();
        for run in halo.chunk_by(|a, b| (a.block, a.index + 1) == (b.block, b.index)) {
            requests.push([run[0].block as usize, run[0].index as usize, run.len()]);
        }
        let plans = graph
            .arcs
            .iter()
            .map(|layers| layers.iter().map(|arcs| ArcPlan::new(arcs, &halo)).collect());
        GraphPlan { graph, plans: plans.collect(), bundled: Vec::new() }
    }

    /// Sets the sums over the arcs within each block.
    pub fn sum_inner(&self, blocks: &[Block], layer: usize, field: &[f64], sums: &mut [f64]) {
        for ((block, arcs), plans) in blocks.iter().zip(&self.graph.arcs).zip(&self.plans) {
            assert_eq!(block.field.len(), arcs[layer].ends.len());
            // SAFETY: the length was checked just above.
            unsafe {
                plans[layer].sum(&field[block.field.clone()], &mut sums[block.field.clone()])
            };
        }
    }

    /// The same for the consecutive fields of a bundle, which their sums replace.
    pub fn sum_inner_of_bundle(&mut self, blocks: &[Block], layer: usize, fields: &mut [f64]) {
        let Some(patches) = blocks.last().map(|block| block.field.end.max(1)) else { return };
        for (block, plans) in blocks.iter().zip(&self.plans) {
            self.bundled.resize(block.field.len(), Bundled::default());
            for (lane, field) in fields.chunks(patches).enumerate() {
                for (bundled, &value) in self.bundled.iter_mut().zip(&field[block.field.clone()]) {
                    bundled.0[lane] = value;
                }
            }
            let width = fields.len() / patches;
            plans[layer].sum_bundle(&self.bundled, |patch, sums| {
                for (lane, &sum) in sums[..width].iter().enumerate() {
                    fields[lane * patches + block.field.start + patch] = sum;
                }
            });
        }
    }

    pub fn add_crossings(&self, blocks: &[Block], layer: usize, halo: &[f64], sums: &mut [f64]) {
        for ((block, arcs), plans) in blocks.iter().zip(&self.graph.arcs).zip(&self.plans) {
            for (arc, &place) in arcs[layer].crossings.iter().zip(&plans[layer].places) {
                sums[block.field.start + arc.target as usize] += arc.weight * halo[place as usize];
            }
        }
    }
}
