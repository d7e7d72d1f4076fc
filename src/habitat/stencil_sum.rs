//! Neighbour sums along one row of a grid, at a cost that goes with the stencil's rows.
//!
//! A ball is a stack of nested rows. Adding the source rows from the widest down gives the column
//! sums for ever more central columns, and each is added at the columns where the next, narrower
//! rows do not reach. Unlike running sums or Fourier transforms, this never subtracts: an absent
//! species stays at exactly zero, and tiny occupancies keep their relative precision. The order of
//! the additions is the same at every cell, so the bits do not depend on where blocks are cut.

use super::grid::Tile;
use super::stencil::Stencil;
use crate::simd::vectorized;

/// Windows up to this long are added cell by cell, longer ones by doubling.
const SHORT_WINDOW: usize = 8;
const LANES: usize = 32;

/// Cells past the end of a tile that the kernel may read and then discards.
pub const OVERRUN: usize = 2 * LANES;

/// A sum of shifted lines. Lines lie in the tile or, after it, in scratch space.
struct Step {
    /// Offsets from the current row's first margin cell.
    in_tile: Vec<isize>,
    in_scratch: Vec<usize>,
}

pub struct RowSum {
    /// Step k fills scratch line k. The last step gives the result.
    steps: Vec<Step>,
    margin: usize,
    /// The room for one scratch line.
    pitch: usize,
}

impl RowSum {
    /// A plan for rows of at most `width` cells in a tile with the given side margin.
    pub fn new(stencil: &Stencil, tile: Tile, margin: usize, width: usize) -> RowSum {
        let pitch = (width + 2 * margin).next_multiple_of(LANES) + LANES;
        let mut plan = RowSum { steps: Vec::new(), margin, pitch };
        let mut terms = Vec::new();
        let groups: Vec<_> =
            stencil.rows.chunk_by(|a, b| (a.left, a.right) == (b.left, b.right)).collect();
        let mut wider = None;
        for (index, group) in groups.iter().enumerate() {
            let shifts = group.iter().map(|row| tile.step([row.dz, row.dy, 0]));
            let line = plan.push(shifts.collect(), Vec::from_iter(wider));
            wider = Some(line);
            let (left, right) = (group[0].left, group[0].right);
            let (inner_left, inner_right) =
                groups.get(index + 1).map_or((0, 0), |next| (next[0].left, next[0].right));
            let sides = [
                (margin - left, left - inner_left),
                (margin + inner_right + 1, right - inner_right),
            ];
            plan.add_windows(line, sides, &mut terms);
        }
        // The central column lacks the cell itself, so it is summed apart.
        let others = stencil.rows.iter().filter(|row| (row.dz, row.dy) != (0, 0));
        let column = others.map(|row| tile.step([row.dz, row.dy, margin as isize]));
        plan.push(column.collect(), terms);
        plan
    }

    /// Adds a step, and returns the offset of its line in scratch space.
    fn push(&mut self, in_tile: Vec<isize>, in_scratch: Vec<usize>) -> usize {
        self.steps.push(Step { in_tile, in_scratch });
        (self.steps.len() - 1) * self.pitch
    }

    /// Lists the terms that sum `line` over two windows, each given as (start, length).
    fn add_windows(
        &mut self,
        line: usize,
        mut windows: [(usize, usize); 2],
        terms: &mut Vec<usize>,
    ) {
        // Each entry of `line` is the sum of `span` consecutive cells, and lengths count spans.
        let (mut line, mut span) = (line, 1);
        loop {
            let last = windows.iter().all(|window| window.1 <= SHORT_WINDOW);
            for (start, length) in &mut windows {
                for _ in 0..if last { *length } else { *length % 4 } {
                    terms.push(line + *start);
                    *start += span;
                }
                *length /= 4;
            }
            if last {
                return;
            }
            line = self.push(Vec::new(), (0..4).map(|part| line + part * span).collect());
            span *= 4;
        }
    }

    pub fn scratch_length(&self) -> usize {
        (self.steps.len() + 1) * self.pitch
    }

    /// Fills `sums` for the cells from `tile[first]` on.
    pub fn run(&self, tile: &[f64], first: usize, scratch: &mut [f64], sums: &mut [f64]) {
        let origin = (first - self.margin) as isize;
        vectorized(
            #[inline(always)]
            || {
                for (index, step) in self.steps.iter().enumerate() {
                    let margins = if index + 1 < self.steps.len() { 2 * self.margin } else { 0 };
                    for x in (0..sums.len() + margins).step_by(LANES) {
                        let mut sum = [0.0; LANES];
                        for &shift in &step.in_tile {
                            add(&mut sum, &tile[(origin + shift) as usize + x..]);
                        }
                        for &start in &step.in_scratch {
                            add(&mut sum, &scratch[start + x..]);
                        }
                        scratch[index * self.pitch + x..][..LANES].copy_from_slice(&sum);
                    }
                }
            },
        );
        sums.copy_from_slice(&scratch[(self.steps.len() - 1) * self.pitch..][..sums.len()]);
    }
}

#[inline(always)]
fn add(sum: &mut [f64; LANES], line: &[f64]) {
    let line: &[f64; LANES] = line.first_chunk().expect("lines have room to overrun");
    for lane in 0..LANES {
        sum[lane] += line[lane];
    }
}
