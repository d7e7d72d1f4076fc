//! The method for a nearly empty habitat: candidates start from the occupied patches.
//!
//! Drawing over all patches wastes almost every candidate when few are occupied. The same rule
//! applies either way, and the process has no memory, so a run can change methods at any time.

use super::arena::{Arena, Context};
use super::candidates::Shape;
use super::choice::Choice;
use super::lanes::below;
use super::rule::{Cell, Class, Mark, Rule, VOID};
use crate::habitat::{Habitat, Space};
use crate::random::Stream;
use crate::web::chains::BARE;
use rand::{Rng, RngExt};
use rand_distr::{Distribution, Exp1};
use std::ops::Range;

pub struct Sparse<'a> {
    habitat: &'a Habitat,
    /// Its total bounds the rate of the events that start from one patch.
    pub classes: Choice,
    class_layers: Vec<Option<usize>>,
    largest_factor: f64,
    /// For each layer of a graph.
    outflows: Vec<Outflow>,
    pub occupied: Vec<u32>,
}

/// The arcs of a graph by source. Every patch offers as many as the best linked one, each as
/// heavy as the heaviest, and the surplus is rejected.
struct Outflow {
    most_arcs: u32,
    heaviest: f64,
    starts: Vec<usize>,
    /// Filled when first needed.
    arcs: Vec<(u32, f64)>,
}

impl<'a> Sparse<'a> {
    /// For a habitat in one block.
    pub fn new(habitat: &'a Habitat, shape: &Shape, classes: &[Class]) -> Sparse<'a> {
        let graph_layers =
            if matches!(habitat.space, Space::Graph(_)) { habitat.layers() } else { 0 };
        let outflows: Vec<_> =
            (0..graph_layers).map(|layer| Outflow::new(habitat, layer)).collect();
        let factors = habitat.extinction_factors.as_ref();
        let largest_factor = factors.map_or(1.0, |all| all.iter().copied().fold(0.0, f64::max));
        let weight = |layer: usize| match shape {
            Shape::Padded { steps, .. } => steps[layer].len() as f64,
            Shape::Torus { offsets, .. } => offsets[layer][0].len() as f64,
            Shape::Mixed { patches } => f64::from(patches - 1),
            Shape::Graph { .. } => f64::from(outflows[layer].most_arcs) * outflows[layer].heaviest,
        };
        let rates: Vec<f64> =
            classes.iter().map(|c| c.rate * c.layer.map_or(largest_factor, weight)).collect();
        let class_layers = classes.iter().map(|class| class.layer).collect();
        let classes = Choice::weighted(&rates);
        Sparse { habitat, classes, class_layers, largest_factor, outflows, occupied: Vec::new() }
    }

    pub fn start_epoch<C: Cell>(&mut self, cells: &[C]) {
        self.occupied.clear();
        let occupied = (0..).zip(cells).filter(|(_, cell)| cell.index() > VOID as usize);
        self.occupied.extend(occupied.map(|(index, _)| index));
        for (layer, outflow) in self.outflows.iter_mut().enumerate() {
            outflow.list_arcs(self.habitat, layer);
        }
    }

    /// Runs through an interval, and returns the number of candidates.
    pub fn run<R: Rule>(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Cell>,
        context: &mut Context<R>,
    ) -> u64 {
        let Arena { cells, candidates, streams, .. } = arena;
        let mut stream = streams.scalar.clone();
        let (mut time, mut attempts) = (interval.start, 0);
        while !self.occupied.is_empty() {
            let wait: f64 = Exp1.sample(&mut stream);
            time += wait / (self.classes.total * self.occupied.len() as f64);
            if time >= interval.end || time.is_nan() {
                break;
            }
            attempts += 1;
            let place = below(&mut stream, self.occupied.len() as u32) as usize;
            let source = self.occupied[place];
            let class = self.classes.one(&mut stream);
            let mark = Mark { class, fine: if R::NEEDS_FINE { stream.next_u32() } else { 0 } };
            let target = match self.class_layers[class as usize] {
                Some(layer) => self.neighbour(&candidates.shape, layer, source, &mut stream),
                None => self.accept_extinction(source, &mut stream),
            };
            let Some(target) = target else { continue };
            let before = cells[target as usize];
            // SAFETY: the class was drawn from the rule's, and the cells hold the rule's cells.
            let after = unsafe { context.rule.apply(mark, cells[source as usize], before) };
            if after == before {
                continue;
            }
            cells[target as usize] = after;
            context.changes += 1;
            if before.is(BARE) {
                self.occupied.push(target);
            } else if after.is(BARE) {
                // Only an extinction empties a patch, and then the target is the source.
                self.occupied.swap_remove(place);
            }
            if let Some(losses) = &mut context.losses {
                losses.note(context.rule, before, after, || time);
            }
        }
        streams.scalar = stream;
        attempts
    }

    #[inline(always)]
    fn accept_extinction(&self, patch: u32, stream: &mut Stream) -> Option<u32> {
        let Some(factors) = &self.habitat.extinction_factors else { return Some(patch) };
        (stream.random::<f64>() * self.largest_factor < factors[patch as usize]).then_some(patch)
    }

    /// A stencil is its own mirror image, so the steps to sources serve as steps to targets.
    #[inline(always)]
    fn neighbour(
        &self,
        shape: &Shape,
        layer: usize,
        source: u32,
        stream: &mut Stream,
    ) -> Option<u32> {
        match shape {
            Shape::Padded { steps, .. } => Some(
                source
                    .wrapping_add(steps[layer][below(stream, steps[layer].len() as u32) as usize]),
            ),
            Shape::Torus { sides, offsets } => {
                let pick = below(stream, offsets[layer][0].len() as u32) as usize;
                let (mut rest, mut pitch, mut target) = (source, 1, 0);
                for (&side, along) in sides.iter().zip(&offsets[layer]).rev() {
                    let moved = rest % side + along[pick];
                    target += pitch * moved.min(moved.wrapping_sub(side));
                    (rest, pitch) = (rest / side, pitch * side);
                }
                Some(target)
            }
            Shape::Mixed { patches } => {
                let other = below(stream, patches - 1);
                Some(other + u32::from(other >= source))
            }
            Shape::Graph { .. } => {
                let Outflow { most_arcs, heaviest, starts, arcs } = &self.outflows[layer];
                let own = &arcs[starts[source as usize]..starts[source as usize + 1]];
                let &(target, weight) = own.get(below(stream, *most_arcs) as usize)?;
                (stream.random::<f64>() * heaviest < weight).then_some(target)
            }
        }
    }
}

impl Outflow {
    fn new(habitat: &Habitat, layer: usize) -> Outflow {
        let (mut starts, mut heaviest) = (vec![0; habitat.own_patches() + 1], 0.0f64);
        habitat.for_each_arc(layer, |source, _, weight| {
            starts[source + 1] += 1;
            heaviest = heaviest.max(weight);
        });
        let most_arcs = starts.iter().copied().max().unwrap_or(0) as u32;
        (1..starts.len()).for_each(|patch| starts[patch] += starts[patch - 1]);
        Outflow { most_arcs, heaviest, starts, arcs: Vec::new() }
    }

    fn list_arcs(&mut self, habitat: &Habitat, layer: usize) {
        if self.arcs.is_empty() {
            let mut next = self.starts.clone();
            self.arcs = vec![(0, 0.0); next[next.len() - 1]];
            habitat.for_each_arc(layer, |source, target, weight| {
                self.arcs[next[source]] = (target as u32, weight);
                next[source] += 1;
            });
        }
    }
}
