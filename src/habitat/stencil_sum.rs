//! Neighbour sums along one row of a grid, at a cost that goes with the stencil's rows.
//!
//! A ball is a stack of nested rows. Adding the source rows from the widest down gives the column
//! sums for ever more central columns, and each is added at the columns where the next, narrower
//! rows do not reach. Unlike running sums or Fourier transforms, this never subtracts: an absent
//! species stays at exactly zero, and tiny occupancies keep their relative precision. The order of
//! the additions is the same at every cell, so the bits do not depend on where blocks are cut.

use super::grid::Tile;
use super::stencil::{Row, Stencil};
use crate::simd::vectorized;

/// Windows up to this long are added cell by cell, longer ones by doubling.
const SHORT_WINDOW: usize = 8;
/// Four of the widest vectors, whose additions do not wait for each other.
const LANES: usize = 32;

/// Cells past the end of a tile that the kernel may read and then discards.
pub const OVERRUN: usize = LANES;

pub struct RowSum {
    /// The rows of each width, as offsets in the tile. The cell's own row is left out.
    groups: Vec<Vec<isize>>,
    /// Sums of shifted lines of scratch space. Its first lines hold the column sums down to each
    /// group, the next the whole column without its centre, and the rest these sums.
    doublings: Vec<Vec<usize>>,
    /// The shifted lines that add up to the result.
    terms: Vec<usize>,
    margin: usize,
    /// The room for one line.
    pitch: usize,
}

impl RowSum {
    /// A plan for rows of at most `width` cells in a tile with the given side margin.
    pub fn new(stencil: &Stencil, tile: Tile, margin: usize, width: usize) -> RowSum {
        let rows: Vec<_> =
            stencil.rows.chunk_by(|a, b| (a.left, a.right) == (b.left, b.right)).collect();
        let shifts = |rows: &&[Row]| {
            rows.iter()
                .map(|row| tile.step([row.dz, row.dy, 0]))
                .filter(|&shift| shift != 0)
                .collect()
        };
        let pitch = (width + 2 * margin).next_multiple_of(LANES) + LANES;
        let terms = vec![rows.len() * pitch + margin];
        let mut plan = RowSum {
            groups: rows.iter().map(shifts).collect(),
            doublings: Vec::new(),
            terms,
            margin,
            pitch,
        };
        for (index, group) in rows.iter().enumerate() {
            let Row { left, right, .. } = group[0];
            let (inner_left, inner_right) =
                rows.get(index + 1).map_or((0, 0), |next| (next[0].left, next[0].right));
            plan.add_windows(
                index * pitch,
                [
                    (margin - left, left - inner_left),
                    (margin + inner_right + 1, right - inner_right),
                ],
            );
        }
        plan
    }

    fn lines(&self) -> usize {
        self.groups.len() + 1 + self.doublings.len()
    }

    /// Lists the terms that sum `line` over two windows, each given as (start, length).
    fn add_windows(&mut self, mut line: usize, mut windows: [(usize, usize); 2]) {
        // Each entry of `line` is the sum of `span` consecutive cells, and lengths count spans.
        let mut span = 1;
        loop {
            let last = windows.iter().all(|window| window.1 <= SHORT_WINDOW);
            for (start, length) in &mut windows {
                for _ in 0..if last { *length } else { *length % 4 } {
                    self.terms.push(line + *start);
                    *start += span;
                }
                *length /= 4;
            }
            if last {
                return;
            }
            self.doublings.push((0..4).map(|part| line + part * span).collect());
            line = (self.lines() - 1) * self.pitch;
            span *= 4;
        }
    }

    pub fn scratch_length(&self) -> usize {
        (self.lines() + 1) * self.pitch
    }

    /// Fills `sums` for the cells from `tile[first]` on.
    pub fn run(&self, tile: &[f64], first: usize, scratch: &mut [f64], sums: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                let columns = (0..sums.len() + 2 * self.margin).step_by(LANES);
                for x in columns.clone() {
                    let centre = first - self.margin + x;
                    let own = *lanes(tile, centre);
                    let mut others = [0.0; LANES];
                    for (line, shifts) in self.groups.iter().enumerate() {
                        for &shift in shifts {
                            others = add(others, lanes(tile, centre.wrapping_add_signed(shift)));
                        }
                        scratch[line * self.pitch + x..][..LANES]
                            .copy_from_slice(&add(others, &own));
                    }
                    scratch[self.groups.len() * self.pitch + x..][..LANES].copy_from_slice(&others);
                }
                for (line, starts) in (self.groups.len() + 1..).zip(&self.doublings) {
                    for x in columns.clone() {
                        let sum = total(scratch, starts, x);
                        scratch[line * self.pitch + x..][..LANES].copy_from_slice(&sum);
                    }
                }
                let (whole, rest) = sums.as_chunks_mut();
                for (index, sums) in whole.iter_mut().enumerate() {
                    *sums = total(scratch, &self.terms, index * LANES);
                }
                if !rest.is_empty() {
                    rest.copy_from_slice(
                        &total(scratch, &self.terms, whole.len() * LANES)[..rest.len()],
                    );
                }
            },
        );
    }
}

#[inline(always)]
fn lanes(values: &[f64], start: usize) -> &[f64; LANES] {
    values[start..].first_chunk().expect("lines have room to overrun")
}

#[inline(always)]
fn add(mut sum: [f64; LANES], more: &[f64; LANES]) -> [f64; LANES] {
    for lane in 0..LANES {
        sum[lane] += more[lane];
    }
    sum
}

#[inline(always)]
fn total(scratch: &[f64], starts: &[usize], x: usize) -> [f64; LANES] {
    let mut sum = [0.0; LANES];
    for &start in starts {
        sum = add(sum, lanes(scratch, start + x));
    }
    sum
}
