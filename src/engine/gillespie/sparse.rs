//! The method for a nearly empty habitat: candidates start from the occupied patches.
//!
//! Drawing over all patches wastes almost every candidate when few are occupied. The same rule
//! applies either way, and the process has no memory, so a run can change methods at any time.

use super::arena::{Arena, Streams};
use super::candidates::Shape;
use super::cells::{Cells, Word, is_bare, is_occupied};
use super::choice::Choice;
use super::lanes::{BATCH, below};
use super::losses::{Clock, Referee};
use super::rule::{Cause, Class, Rule};
use crate::habitat::{Habitat, Space};
use crate::random::Stream;
use rand::{Rng, RngExt};
use rand_distr::{Binomial, Distribution, Gamma};
use std::hint::select_unpredictable;
use std::ops::Range;

pub struct Sparse<'a> {
    habitat: &'a Habitat,
    /// Its total bounds the rate of the events that start from one patch.
    pub classes: Choice,
    /// Whether each class is an extinction, and else its layer.
    class_kinds: Vec<(bool, usize)>,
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
    /// For a habitat in one block, without immigration.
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
        let rates: Vec<f64> = classes
            .iter()
            .map(|c| c.rate * c.cause.layer().map_or(largest_factor, weight))
            .collect();
        let class_kinds = classes
            .iter()
            .map(|c| (c.cause == Cause::Extinction, c.cause.layer().unwrap_or(0)))
            .collect();
        let classes = Choice::weighted(&rates);
        Sparse { habitat, classes, class_kinds, largest_factor, outflows, occupied: Vec::new() }
    }

    pub fn start_epoch<W: Word>(&mut self, cells: &Cells<W>) {
        self.occupied.clear();
        let occupied = cells.populated().flatten().filter(|&index| is_occupied(cells.get(index)));
        self.occupied.extend(occupied.map(|index| index as u32));
        for (layer, outflow) in self.outflows.iter_mut().enumerate() {
            outflow.list_arcs(self.habitat, layer);
        }
    }

    /// Runs through an interval, and returns the number of candidates.
    ///
    /// A round of n candidates can occupy at most n more patches. So they fall on the list of
    /// occupied patches with n spare places, at a rate that holds for the whole round.
    pub fn run<R: Rule>(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        referee: &mut Referee<R>,
    ) -> u64 {
        let mut time = interval.start;
        let mut attempts = 0;
        while !self.occupied.is_empty() && time < interval.end && self.classes.total > 0.0 {
            let planned = BATCH.min(1 + self.occupied.len() / 4);
            let places = self.occupied.len() + planned;
            let stream = &mut arena.streams.scalar;
            let waits = Gamma::new(planned as f64, 1.0).expect("positive").sample(stream);
            let end = time + waits / (self.classes.total * places as f64);
            // The last candidate comes at the round's end, and the others at uniform times.
            let mut uniform = planned as u64 - 1;
            let mut candidates = planned;
            if end >= interval.end {
                let share = (interval.end - time) / (end - time);
                uniform = Binomial::new(uniform, share).expect("a share").sample(stream);
                candidates = uniform as usize;
            }
            let clock = Clock::new(time, end.min(interval.end), uniform);
            self.run_round(candidates, places, clock, arena, referee);
            time = end;
            attempts += candidates as u64;
        }
        attempts
    }

    /// What a candidate is and what comes of it cannot be foreseen, so no branch depends on it.
    fn run_round<R: Rule>(
        &mut self,
        candidates: usize,
        places: usize,
        mut clock: Clock,
        arena: &mut Arena<R::Word>,
        referee: &mut Referee<R>,
    ) {
        let cells = &mut arena.cells;
        let shape = &arena.candidates.shape;
        let void = arena.layout.cells as u32;
        let Streams { lanes, batch, scalar, times, .. } = &mut *arena.streams;
        let mut stream = scalar.clone();
        let mut occupied = std::mem::take(&mut self.occupied);
        if candidates > BATCH / 8 {
            lanes.fill_below(places as u32, &mut batch.sources);
            self.classes.fill(lanes, &mut batch.classes);
        } else {
            for index in 0..candidates {
                batch.sources[index] = below(&mut stream, places as u32);
                batch.classes[index] = self.classes.one(&mut stream);
            }
        }
        let mut count = occupied.len();
        // A spare place holds some patch too, whose event goes to a void cell.
        occupied.resize(places, occupied[0]);
        for (index, (&place, &class)) in
            batch.sources[..candidates].iter().zip(&batch.classes).enumerate()
        {
            let place = place as usize;
            let source = occupied[place];
            let fine = if R::NEEDS_FINE { stream.next_u32() } else { 0 };
            let (is_extinction, layer) = self.class_kinds[class as usize];
            let mut is_accepted = place < count;
            if let Some(factors) = &self.habitat.extinction_factors {
                let level = stream.random::<f64>() * self.largest_factor;
                is_accepted &= !is_extinction | (level < factors[source as usize]);
            }
            let neighbour = self.neighbour(shape, layer, source, &mut stream);
            let target = select_unpredictable(is_extinction, source, neighbour);
            let target = select_unpredictable(is_accepted, target, void);
            let mark = arena.places.mark(class, fine, target);
            let offer = referee.rule.offer(mark, cells.get(source as usize));
            let cell = cells.get_mut(target as usize);
            let was_bare = is_bare(cell);
            referee.apply(mark, offer, cell, || clock.time_of(index as u64, times));
            let is_gained = was_bare & !is_bare(cell);
            // Only an extinction empties a patch, and then the target is the source.
            let is_lost = !was_bare & is_bare(cell);
            occupied[place] = select_unpredictable(is_lost, occupied[count.max(1) - 1], source);
            occupied[count] = select_unpredictable(is_gained, target, source);
            count = count + usize::from(is_gained) - usize::from(is_lost);
        }
        occupied.truncate(count);
        *scalar = stream;
        self.occupied = occupied;
    }

    /// The target of a colonist. A rejected one stays on its source, where it changes nothing.
    /// A stencil is its own mirror image, so the steps to sources serve as steps to targets.
    #[inline(always)]
    fn neighbour(&self, shape: &Shape, layer: usize, source: u32, stream: &mut Stream) -> u32 {
        match shape {
            Shape::Padded { steps, .. } => {
                let step = steps[layer].get(below(stream, steps[layer].len() as u32) as usize);
                source.wrapping_add(step.copied().unwrap_or(0))
            }
            Shape::Torus { sides, offsets } => {
                let pick = below(stream, offsets[layer][0].len() as u32) as usize;
                let mut rest = source;
                let mut pitch = 1;
                let mut target = 0;
                for (&side, along) in sides.iter().zip(&offsets[layer]).rev() {
                    let moved = rest % side + along.get(pick).copied().unwrap_or(0);
                    target += pitch * moved.min(moved.wrapping_sub(side));
                    rest /= side;
                    pitch *= side;
                }
                target
            }
            Shape::Mixed { patches } => {
                let other = below(stream, patches - 1);
                (other + u32::from(other >= source)).min(patches - 1)
            }
            Shape::Graph { .. } => {
                let Outflow { most_arcs, heaviest, starts, arcs } = &self.outflows[layer];
                let arc = starts[source as usize] + below(stream, *most_arcs) as usize;
                let (target, weight) = arcs.get(arc).copied().unwrap_or_default();
                let is_own = arc < starts[source as usize + 1];
                let is_accepted = is_own & (stream.random::<f64>() * heaviest < weight);
                select_unpredictable(is_accepted, target, source)
            }
        }
    }
}

impl Outflow {
    fn new(habitat: &Habitat, layer: usize) -> Outflow {
        let mut starts = vec![0; habitat.own_patches() + 1];
        let mut heaviest = 0.0f64;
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
