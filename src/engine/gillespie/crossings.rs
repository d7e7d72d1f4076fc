//! Draws the candidate events whose source lies in another block than their target.

use super::choice::Choice;
use super::lanes::below;
use super::layout::{Padding, is_torus};
use super::rule::Class;
use crate::habitat::graph::{Address, Arcs};
use crate::habitat::grid::{Grid, signed};
use crate::habitat::{Habitat, Space, mixed_run};
use crate::random::Stream;
use rand::Rng;

/// Arcs from one other block, drawn uniformly: a box of targets, each with its source.
struct Bundle {
    block: u32,
    first_source: u32,
    first_target: u32,
    /// The length of each side of the box, and what a step along it adds to source and target.
    sides: [(u32, u32, u32); 3],
}

enum Bundles<'a> {
    Boxes(Vec<Bundle>),
    Listed(&'a Arcs),
}

pub struct Crossings<'a> {
    /// Its total is the rate of all candidates that enter the block.
    pub classes: Choice,
    class_layers: Vec<usize>,
    layers: Vec<(Choice, Bundles<'a>)>,
}

/// A candidate whose source is a cell of another block.
pub struct Crossing {
    pub class: u32,
    pub fine: u32,
    pub source: Address,
    pub target: u32,
}

impl<'a> Crossings<'a> {
    pub fn new(habitat: &'a Habitat, index: usize, classes: &[Class]) -> Crossings<'a> {
        let block = habitat.blocks[index].number;
        let layer = |layer: usize| {
            let boxes = match &habitat.space {
                Space::Graph(graph) => {
                    let arcs = &graph.arcs[index][layer];
                    let weights: Vec<f64> = arcs.crossings.iter().map(|arc| arc.weight).collect();
                    return (Choice::weighted(&weights), Bundles::Listed(arcs));
                }
                Space::Grid(grid) if is_torus(grid) => Vec::new(),
                Space::Grid(grid) => grid_bundles(grid, block, layer),
                Space::Mixed => mixed_bundles(habitat, block),
            };
            let arcs =
                |bundle: &Bundle| bundle.sides.iter().map(|side| f64::from(side.0)).product();
            (Choice::weighted(&boxes.iter().map(arcs).collect::<Vec<f64>>()), Bundles::Boxes(boxes))
        };
        let layers: Vec<_> = (0..habitat.layers()).map(layer).collect();
        let rate = |class: &Class| {
            class.cause.layer().map_or(0.0, |layer| class.rate * layers[layer].0.total)
        };
        Crossings {
            classes: Choice::weighted(&classes.iter().map(rate).collect::<Vec<_>>()),
            class_layers: classes.iter().map(|class| class.cause.layer().unwrap_or(0)).collect(),
            layers,
        }
    }

    /// The blocks that sources can lie in, with repeats.
    pub fn source_blocks(&self) -> Vec<u32> {
        let blocks = |(_, bundles): &(_, Bundles)| match bundles {
            Bundles::Boxes(boxes) => boxes.iter().map(|bundle| bundle.block).collect::<Vec<_>>(),
            Bundles::Listed(arcs) => arcs.crossings.iter().map(|arc| arc.source.block).collect(),
        };
        self.layers.iter().flat_map(blocks).collect()
    }

    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> Crossing {
        let class = self.classes.one(stream);
        let fine = stream.next_u32();
        let (choice, bundles) = &self.layers[self.class_layers[class as usize]];
        let index = choice.one(stream) as usize;
        let bundle = match bundles {
            Bundles::Boxes(boxes) => &boxes[index],
            Bundles::Listed(arcs) => {
                let arc = arcs.crossings[index];
                return Crossing { class, fine, source: arc.source, target: arc.target };
            }
        };
        let mut index = bundle.first_source;
        let mut target = bundle.first_target;
        for (length, source_step, target_step) in bundle.sides {
            let along = below(stream, length);
            index += along * source_step;
            target += along * target_step;
        }
        Crossing { class, fine, source: Address { block: bundle.block, index }, target }
    }
}

/// For each offset and each piece of the block's margin, the targets that it leads there.
fn grid_bundles(grid: &Grid, block: usize, layer: usize) -> Vec<Bundle> {
    let own = grid.tiling.extent(block);
    let own_start = signed(own.clone().map(|range| range.start));
    let own_end = signed(own.map(|range| range.end));
    let targets = Padding::new(grid, block);
    let mut bundles = Vec::new();
    for (unwrapped, piece) in
        grid.tile_pieces(block).into_iter().filter(|piece| piece.0 != own_start)
    {
        let corner = piece.clone().map(|range| range.start);
        let other = grid.tiling.block_at(corner);
        let sources = Padding::new(grid, other);
        for offset in grid.stencils[layer].offsets() {
            let start = [0, 1, 2].map(|a| own_start[a].max(unwrapped[a] - offset[a]));
            let end = [0, 1, 2]
                .map(|a| own_end[a].min(unwrapped[a] + piece[a].len() as isize - offset[a]));
            if (0..3).all(|axis| start[axis] < end[axis]) {
                let source =
                    [0, 1, 2].map(|a| start[a] + offset[a] - unwrapped[a] + corner[a] as isize);
                let side = |a: usize| {
                    ((end[a] - start[a]) as u32, sources.pitch[a] as u32, targets.pitch[a] as u32)
                };
                bundles.push(Bundle {
                    block: other as u32,
                    first_source: sources.cell(source) as u32,
                    first_target: targets.cell(start) as u32,
                    sides: [0, 1, 2].map(side),
                });
            }
        }
    }
    bundles
}

/// In mixed space, source and target vary independently.
fn mixed_bundles(habitat: &Habitat, block: usize) -> Vec<Bundle> {
    let count = habitat.cut.block_count();
    let size = |block| mixed_run(habitat.patches, count, block).length as u32;
    let bundle = |other| Bundle {
        block: other as u32,
        first_source: 0,
        first_target: 0,
        sides: [(size(other), 1, 0), (size(block), 0, 1), (1, 0, 0)],
    };
    (0..count).filter(|&other| other != block).map(bundle).collect()
}
