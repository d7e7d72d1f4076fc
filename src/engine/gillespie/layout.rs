//! Where a block's patches lie in its array of cells.

use crate::habitat::cut::Block;
use crate::habitat::grid::{Grid, signed};
use crate::habitat::{Habitat, Space};
use std::ops::Range;

/// A grid block with void cells around it, so that no offset of a stencil needs a bounds check.
/// One margin between two rows serves both.
#[derive(Clone, Copy)]
pub struct Padding {
    corner: [isize; 3],
    /// The steps from cell to cell along each axis.
    pub pitch: [isize; 3],
    /// The void cells before the first cell and after the last.
    pub margin: usize,
    /// The cells from the first to the last.
    pub span: usize,
}

impl Padding {
    pub fn new(grid: &Grid, block: usize) -> Padding {
        let extent = grid.tiling.extent(block);
        let reach = if is_torus(grid) { [0; 3] } else { grid.reach };
        let side = |axis: usize| (extent[axis].len() + reach[axis]) as isize;
        let corner = signed(extent.clone().map(|range| range.start));
        let mut padding =
            Padding { corner, pitch: [side(1) * side(2), side(2), 1], margin: 0, span: 0 };
        padding.margin = padding.step(signed(reach)) as usize;
        padding.span = padding.step(signed(extent.map(|range| range.len() - 1))) as usize + 1;
        padding
    }

    pub fn step(&self, offset: [isize; 3]) -> isize {
        (0..3).map(|axis| offset[axis] * self.pitch[axis]).sum()
    }

    pub fn cell(&self, at: [isize; 3]) -> usize {
        self.margin + self.step([0, 1, 2].map(|axis| at[axis] - self.corner[axis])) as usize
    }
}

/// Whether a grid is one block that wraps around onto itself.
pub fn is_torus(grid: &Grid) -> bool {
    grid.periodic && grid.tiling.block_count() == 1
}

pub struct Layout {
    pub cells: usize,
    /// The cells that are patches, in the order of a field.
    pub stretches: Vec<Range<usize>>,
}

impl Layout {
    pub fn new(habitat: &Habitat, block: &Block) -> Layout {
        let Space::Grid(grid) = &habitat.space else {
            let cells = block.field.len();
            return Layout { cells, stretches: std::iter::once(0..cells).collect() };
        };
        let padding = Padding::new(grid, block.number);
        let cells =
            |start, length| padding.cell(signed(start))..padding.cell(signed(start)) + length;
        let stretches = grid.stretches(block.number).map(|s| cells(s.start, s.length)).collect();
        Layout { cells: padding.span + 2 * padding.margin, stretches }
    }

    pub fn patch_cells(&self) -> impl Iterator<Item = usize> + '_ {
        self.stretches.iter().flat_map(Range::clone)
    }

    /// Each of some ascending cells, with its place among the patches.
    pub fn patches_at(&self, cells: Vec<u32>) -> impl Iterator<Item = (usize, usize)> + '_ {
        let (mut stretch, mut before) = (0, 0);
        cells.into_iter().map(|cell| cell as usize).map(move |cell| {
            while self.stretches[stretch].end <= cell {
                before += self.stretches[stretch].len();
                stretch += 1;
            }
            (cell, before + cell - self.stretches[stretch].start)
        })
    }

    pub fn patches(&self) -> usize {
        self.stretches.iter().map(Range::len).sum()
    }
}
