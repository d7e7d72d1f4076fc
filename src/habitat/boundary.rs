//! How far each patch is from the edge of its habitat.

use super::graph::Graph;
use super::grid::Grid;
use super::tiling::Extent;
use super::{Habitat, Space};

impl Habitat {
    /// A field of distances to the boundary in whole steps, the outermost patches being at 0.
    /// A step is a cell on a grid, and the mean spacing of the patches in a geometric graph.
    /// Periodic and non-spatial habitats have no boundary.
    pub fn boundary_distances(&self) -> Option<Vec<u32>> {
        match &self.space {
            Space::Grid(grid) if !grid.periodic => {
                let mut distances = Vec::with_capacity(self.own_patches());
                for block in self.cut.own() {
                    match &grid.map {
                        Some(map) => {
                            to_shore(grid, &map.habitat, grid.tiling.extent(block), &mut distances)
                        }
                        None => distances.extend(grid.cells(block).map(|cell| to_side(grid, cell))),
                    }
                }
                Some(distances)
            }
            Space::Graph(Graph { bounded_square: true, positions: Some(positions), .. }) => {
                let steps = (self.patches as f64).sqrt();
                let to_side = |&[x, y]: &[f64; 2]| (x.min(y).min(1.0 - x.max(y)) * steps) as u32;
                Some(positions.iter().map(to_side).collect())
            }
            _ => None,
        }
    }
}

fn to_side(grid: &Grid, cell: [usize; 3]) -> u32 {
    let long_axes = (0..3).filter(|&axis| grid.shape[axis] > 1);
    long_axes.map(|axis| cell[axis].min(grid.shape[axis] - 1 - cell[axis])).min().unwrap_or(0)
        as u32
}

/// Appends the Euclidean distances from an extent's patches to the nearest cell that is none.
fn to_shore(grid: &Grid, is_patch: &[bool], [_, rows, columns]: Extent, distances: &mut Vec<u32>) {
    let [_, height, width] = grid.shape.map(|side| side as isize);
    let is_gap = |y: isize, x: isize| y < 0 || y >= height || !is_patch[(y * width + x) as usize];
    let nearest_gap = |from: isize, x, step: isize| {
        (0..).map(|k| from + k * step).find(|&y| is_gap(y, x)).expect("the map ends")
    };
    let first = rows.start as isize;
    // The nearest gap at or above the current row, and at or below it, in every column.
    let mut gaps: Vec<_> =
        (0..width).map(|x| (nearest_gap(first, x, -1), nearest_gap(first, x, 1))).collect();
    for y in first..rows.end as isize {
        for (x, (above, below)) in (0..).zip(&mut gaps) {
            if *below < y {
                *below = nearest_gap(y, x, 1);
            }
            if *below == y {
                *above = y;
            }
        }
        let vertical = |x: isize| match usize::try_from(x).ok().and_then(|x| gaps.get(x)) {
            Some((above, below)) => (y - above).min(below - y),
            None => 0,
        };
        for x in (columns.start as isize..columns.end as isize).filter(|&x| !is_gap(y, x)) {
            let (mut squared, mut dx) = (vertical(x).pow(2), 1);
            while dx * dx < squared {
                squared = squared.min(dx * dx + vertical(x - dx).min(vertical(x + dx)).pow(2));
                dx += 1;
            }
            distances.push(squared.isqrt() as u32 - 1);
        }
    }
}
