//! Draws the candidate events whose source and target lie in the same block.

use super::arcs::ArcChoice;
use super::choice::Choice;
use super::lanes::{BATCH, Lanes, Words};
use super::layout::{Layout, Padding, is_torus};
use super::recipe::Recipe;
use super::rule::{Cause, Class};
use crate::habitat::Space;
use crate::simd::vectorized;
use std::ops::Range;
use std::rc::Rc;

/// Candidates, one at each index. Sources and targets are cells of the block.
#[repr(align(64))]
pub struct Batch {
    pub classes: Words,
    pub fines: Words,
    pub sources: Words,
    pub targets: Words,
    scratch: [Words; 2],
}

impl Batch {
    pub const EMPTY: Batch = Batch {
        classes: [0; BATCH],
        fines: [0; BATCH],
        sources: [0; BATCH],
        targets: [0; BATCH],
        scratch: [[0; BATCH]; 2],
    };
}

pub struct Candidates {
    /// Its total is the rate of all candidates in the block.
    pub classes: Choice,
    /// The same without those that only serve to thin arcs or are left out.
    pub bound_rate: f64,
    /// The rate of those that take no source.
    pub local_rate: f64,
    /// The classes of immigration.
    immigration: Range<u32>,
    /// The first class of each layer.
    layer_starts: Vec<u32>,
    /// By cell: whether candidates are kept off it. Empty if they are kept off none.
    pub is_left_out: Vec<bool>,
    pub shape: Shape,
}

pub enum Shape {
    /// A source is its target plus one of a layer's steps, and may be a void cell.
    Padded {
        targets: Targets,
        steps: Vec<Vec<u32>>,
    },
    /// Each layer's offsets are given by axis, as steps forward.
    Torus {
        sides: Vec<u32>,
        offsets: Vec<Vec<Vec<u32>>>,
    },
    Mixed {
        patches: u32,
    },
    /// The patches for extinctions and for immigrants, and each layer's arcs.
    Graph {
        extinctions: Choice,
        immigrants: Choice,
        layers: Rc<[ArcChoice]>,
    },
}

pub enum Targets {
    /// Any of these cells, void ones included.
    Span { first: u32, count: u32 },
    /// For blocks in which many cells are void.
    Listed(Vec<u32>),
}

impl Candidates {
    pub fn new(recipe: &Recipe, index: usize, layout: &Layout, classes: &[Class]) -> Candidates {
        let habitat = recipe.model.habitat;
        let start = |cause| classes.partition_point(|class| class.cause < cause) as u32;
        let shape = Shape::new(recipe, index, layout);
        let bound = |class: &Class| match (&shape, class.cause) {
            (Shape::Graph { layers, .. }, Cause::Colonization(layer)) => {
                class.rate * layers[layer].weight
            }
            _ => class.rate * shape.weight(class.cause),
        };
        let mut candidates = Candidates {
            bound_rate: Choice::total_of(&Vec::from_iter(classes.iter().map(bound))),
            classes: Choice::uniform(0, 0.0),
            local_rate: 0.0,
            immigration: start(Cause::Immigration)..start(Cause::Colonization(0)),
            layer_starts: (0..habitat.layers()).map(Cause::Colonization).map(start).collect(),
            is_left_out: Vec::new(),
            shape,
        };
        candidates.weigh(classes);
        candidates
    }

    fn weigh(&mut self, classes: &[Class]) {
        let rates: Vec<f64> =
            classes.iter().map(|class| class.rate * self.shape.weight(class.cause)).collect();
        self.classes = Choice::weighted(&rates);
        self.local_rate = rates[..self.immigration.end as usize].iter().sum();
    }

    /// Keeps all candidates off the marked patches of a graph, whose areas give these factors.
    pub fn leave_out(&mut self, is_marked: &[bool], factors: &[f64], classes: &[Class]) {
        let Shape::Graph { extinctions, immigrants, .. } = &mut self.shape else { return };
        let kept: Vec<f64> = is_marked.iter().map(|&is| f64::from(!is)).collect();
        *extinctions =
            Choice::weighted(&Vec::from_iter(kept.iter().zip(factors).map(|(k, f)| k * f)));
        *immigrants = Choice::weighted(&kept);
        self.is_left_out = is_marked.to_vec();
        self.weigh(classes);
    }

    /// Draws a batch. Each class is one of the rule's, and each cell lies within the layout
    /// or is the void one after it.
    pub fn fill(&self, lanes: &mut Lanes, batch: &mut Batch, with_fines: bool) {
        vectorized(
            #[inline(always)]
            || {
                self.classes.fill(lanes, &mut batch.classes);
                if with_fines {
                    lanes.fill(&mut batch.fines);
                }
                self.place(lanes, batch);
            },
        )
    }

    /// Every layer draws for the whole batch, and keeps the draws from its first class on. An
    /// extinction or an immigrant ignores its source, so that stays whichever cell it was.
    #[inline(always)]
    fn place(&self, lanes: &mut Lanes, batch: &mut Batch) {
        let Batch { classes, sources, targets, scratch: [picks, spare], .. } = batch;
        match &self.shape {
            Shape::Padded { targets: among, steps } => {
                match among {
                    &Targets::Span { first, count } => {
                        lanes.fill_below(count, targets);
                        targets.iter_mut().for_each(|target| *target += first);
                    }
                    Targets::Listed(cells) => {
                        lanes.fill_below(cells.len() as u32, targets);
                        look_up(cells, targets);
                    }
                }
                for (layer, steps) in
                    steps.iter().enumerate().filter(|(_, steps)| !steps.is_empty())
                {
                    let drawn = if layer == 0 { &mut *sources } else { &mut *spare };
                    lanes.fill_below(steps.len() as u32, drawn);
                    look_up(steps, drawn);
                    (0..BATCH).for_each(|i| drawn[i] = drawn[i].wrapping_add(targets[i]));
                    if layer > 0 {
                        lanes.replace_from(classes, self.layer_starts[layer], spare, sources);
                    }
                }
            }
            Shape::Torus { sides, offsets } => {
                let mut moves = [[0; BATCH]; 3];
                for (axes, &start) in
                    offsets.iter().zip(&self.layer_starts).filter(|l| !l.0[0].is_empty())
                {
                    lanes.fill_below(axes[0].len() as u32, picks);
                    for (along, moves) in axes.iter().zip(&mut moves) {
                        *spare = *picks;
                        look_up(along, spare);
                        lanes.replace_from(classes, start, spare, moves);
                    }
                }
                *sources = [0; BATCH];
                *targets = [0; BATCH];
                for (&side, moves) in sides.iter().zip(&moves) {
                    lanes.fill_below(side, picks);
                    for i in 0..BATCH {
                        let moved = picks[i] + moves[i];
                        targets[i] = targets[i] * side + picks[i];
                        sources[i] = sources[i] * side + moved.min(moved.wrapping_sub(side));
                    }
                }
            }
            &Shape::Mixed { patches } => {
                lanes.fill_below(patches, targets);
                if patches > 1 {
                    lanes.fill_below(patches - 1, picks);
                    for i in 0..BATCH {
                        sources[i] = picks[i] + u32::from(picks[i] >= targets[i]);
                    }
                }
            }
            Shape::Graph { extinctions, immigrants, layers } => {
                extinctions.fill(lanes, targets);
                let are_alike = extinctions.is_uniform() && immigrants.is_uniform();
                if !self.immigration.is_empty() && !are_alike {
                    immigrants.fill(lanes, picks);
                    lanes.replace_from(classes, self.immigration.start, picks, targets);
                }
                for (layer, arcs) in layers.iter().enumerate().filter(|(_, arcs)| !arcs.is_empty())
                {
                    let first = self.layer_starts[layer];
                    let is_wanted = |i: usize| classes[i] >= first;
                    let drawn = if layer == 0 { &mut *sources } else { &mut *spare };
                    arcs.fill(lanes, is_wanted, drawn, picks);
                    lanes.replace_from(classes, first, picks, targets);
                    if layer > 0 {
                        lanes.replace_from(classes, first, spare, sources);
                    }
                }
                if let void @ 1.. = self.is_left_out.len() {
                    for target in targets {
                        let is_left_out = self.is_left_out[(void - 1).min(*target as usize)];
                        *target = if is_left_out { void as u32 } else { *target };
                    }
                }
            }
        }
    }
}

/// Replaces indices, drawn below the length of `values`, by the values.
#[inline(always)]
fn look_up(values: &[u32], indices: &mut Words) {
    let Some(last) = values.len().checked_sub(1) else { return };
    // The minimum changes nothing, but unlike a bounds check it leaves the loop free of branches.
    indices.iter_mut().for_each(|index| *index = values[last.min(*index as usize)]);
}

impl Shape {
    fn new(recipe: &Recipe, index: usize, layout: &Layout) -> Shape {
        let habitat = recipe.model.habitat;
        let block = &habitat.blocks[index];
        assert!(layout.cells < 1 << 31, "a block is limited to 2^31 cells");
        match &habitat.space {
            Space::Grid(grid) if is_torus(grid) => {
                let axes = 3 - grid.dimensions..3;
                let forward = |offset: [isize; 3], a: usize| {
                    offset[a].rem_euclid(grid.shape[a] as isize) as u32
                };
                let offsets = (grid.stencils.iter())
                    .map(|s| {
                        axes.clone().map(|a| s.offsets().map(|o| forward(o, a)).collect()).collect()
                    })
                    .collect();
                Shape::Torus { sides: axes.map(|axis| grid.shape[axis] as u32).collect(), offsets }
            }
            Space::Grid(grid) => {
                let padding = Padding::new(grid, block.number);
                let targets = match 5 * block.field.len() < 4 * padding.span {
                    true => Targets::Listed(layout.patch_cells().map(|cell| cell as u32).collect()),
                    false => {
                        Targets::Span { first: padding.margin as u32, count: padding.span as u32 }
                    }
                };
                let steps = (grid.stencils.iter())
                    .map(|stencil| {
                        stencil.offsets().map(|offset| padding.step(offset) as u32).collect()
                    })
                    .collect();
                Shape::Padded { targets, steps }
            }
            Space::Mixed => Shape::Mixed { patches: block.field.len() as u32 },
            Space::Graph(_) => {
                let extinctions = match &habitat.extinction_factors {
                    Some(factors) => Choice::weighted(&factors[block.field.clone()]),
                    None => Choice::uniform(block.field.len(), 1.0),
                };
                let immigrants = Choice::uniform(block.field.len(), 1.0);
                Shape::Graph { extinctions, immigrants, layers: recipe.arcs[index].clone() }
            }
        }
    }

    /// The total weight of the arcs of a layer, or of the patches, that candidates fall on.
    pub fn weight(&self, cause: Cause) -> f64 {
        let targets = match self {
            Shape::Graph { extinctions, immigrants, layers } => {
                return match cause {
                    Cause::Extinction => extinctions.total,
                    Cause::Immigration => immigrants.total,
                    Cause::Colonization(layer) => layers[layer].total(),
                };
            }
            Shape::Padded { targets: Targets::Span { count, .. }, .. } => *count,
            Shape::Padded { targets: Targets::Listed(cells), .. } => cells.len() as u32,
            Shape::Torus { sides, .. } => sides.iter().product(),
            Shape::Mixed { patches } => *patches,
        };
        f64::from(targets) * f64::from(cause.layer().map_or(1, |layer| self.arcs_of_cell(layer)))
    }

    pub fn is_graph(&self) -> bool {
        matches!(self, Shape::Graph { .. })
    }

    /// That of a layer's arcs into one cell.
    pub fn mean_weight(&self, layer: usize) -> f64 {
        match self {
            Shape::Graph { immigrants, layers, .. } => {
                layers[layer].weight / f64::from(immigrants.count())
            }
            _ => self.arcs_of_cell(layer).into(),
        }
    }

    /// Of a grid or mixed space.
    pub fn arcs_of_cell(&self, layer: usize) -> u32 {
        match self {
            Shape::Padded { steps, .. } => steps[layer].len() as u32,
            Shape::Torus { offsets, .. } => offsets[layer][0].len() as u32,
            Shape::Mixed { patches } => patches - 1,
            Shape::Graph { .. } => unreachable!("the cells of a graph differ"),
        }
    }

    /// The other end of one of those arcs. A stencil is its own mirror image, so it serves as a
    /// source and as a target.
    #[inline(always)]
    pub fn neighbour(&self, layer: usize, cell: u32, arc: u32) -> u32 {
        match self {
            Shape::Padded { steps, .. } => cell.wrapping_add(steps[layer][arc as usize]),
            Shape::Torus { sides, offsets } => {
                let mut rest = cell;
                let mut pitch = 1;
                let mut neighbour = 0;
                for (&side, along) in sides.iter().zip(&offsets[layer]).rev() {
                    let moved = rest % side + along[arc as usize];
                    neighbour += pitch * moved.min(moved.wrapping_sub(side));
                    rest /= side;
                    pitch *= side;
                }
                neighbour
            }
            Shape::Mixed { .. } => arc + u32::from(arc >= cell),
            Shape::Graph { .. } => unreachable!("the cells of a graph differ"),
        }
    }
}
