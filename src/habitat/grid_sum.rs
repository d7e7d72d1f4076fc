//! Neighbour sums on a grid: each block is copied into a tile with a margin, and summed by rows.

use super::grid::{Grid, Stretch, Tile, signed};
use super::halo::Request;
use super::stencil_sum::{OVERRUN, RowSum};
use super::{Habitat, tiling};
use std::collections::HashMap;
use std::ops::Range;

/// The longest piece of a row that is summed at once, so that its lines stay in the cache.
const PIECE: usize = 512;

/// In values.
const CACHE_LINE: usize = 8;

/// Takes some places in a field, and their sums.
pub type Then<'t> = &'t mut dyn FnMut(Range<usize>, &mut [f64]);

pub struct GridPlan {
    blocks: Vec<BlockPlan>,
    tile: Vec<f64>,
    scratch: Vec<f64>,
}

/// A copy of `length` values into a tile.
struct Fill {
    from_halo: bool,
    from: usize,
    to: usize,
    length: usize,
}

struct BlockPlan {
    tile: Tile,
    /// In the order of the tile.
    fills: Vec<Fill>,
    /// Pieces of rows: the first cell in the tile, and the patches in a field.
    pieces: Vec<(usize, Range<usize>)>,
    /// One for each layer.
    sums: Vec<RowSum>,
    reads_other_ranks: bool,
}

impl GridPlan {
    /// Adds to `requests` what the blocks read from other ranks.
    pub fn new(habitat: &Habitat, grid: &Grid, requests: &mut Vec<Request>) -> GridPlan {
        let mut row_starts = HashMap::new();
        // The place of a patch within its block.
        let mut place_in = |block: usize, [z, y, x]: [usize; 3]| {
            let extent = grid.tiling.extent(block);
            let starts: &Vec<usize> = row_starts.entry(block).or_insert_with(|| {
                let counts =
                    tiling::rows(&extent).map(|(_, y)| grid.patches_in(y, extent[2].clone()));
                counts.scan(0, |end, count| Some(std::mem::replace(end, *end + count))).collect()
            });
            let row = (z - extent[0].start) * extent[1].len() + y - extent[1].start;
            starts[row] + grid.patches_in(y, extent[2].start..x)
        };
        let mut blocks = Vec::new();
        let mut halo_length = 0;
        for own in &habitat.blocks {
            let tile = grid.tile(own.number);
            let mut fills = Vec::new();
            let mut reads_other_ranks = false;
            for (unwrapped, extent) in grid.tile_pieces(own.number) {
                let corner = extent.clone().map(|range| range.start);
                let block = grid.tiling.block_at(corner);
                let local = habitat.cut.own_index(block).map(|i| habitat.blocks[i].field.start);
                let mut next = None;
                for Stretch { start, length } in grid.stretches_in(&extent) {
                    let first = match next {
                        Some((row, place)) if row == [start[0], start[1]] => place,
                        _ => place_in(block, start),
                    };
                    next = Some(([start[0], start[1]], first + length));
                    let to = tile.index(unwrapped)
                        + tile.step(signed([0, 1, 2].map(|a| start[a] - corner[a]))) as usize;
                    let from = local.map_or(halo_length, |start| start + first);
                    fills.push(Fill { from_halo: local.is_none(), from, to, length });
                    if local.is_none() {
                        requests.push([block, first, length]);
                        halo_length += length;
                        reads_other_ranks = true;
                    }
                }
            }
            fills.sort_unstable_by_key(|fill| fill.to);
            let piece = PIECE.max(4 * grid.reach[2]).min(tile.sides[2] - 2 * grid.reach[2]);
            let sums =
                grid.stencils.iter().map(|s| RowSum::new(s, tile, grid.reach[2], piece)).collect();
            let mut place = own.field.start;
            let mut pieces = Vec::new();
            for Stretch { start, length } in grid.stretches(own.number) {
                for offset in (0..length).step_by(piece) {
                    let first = tile.index(signed(start)) + offset;
                    pieces.push((first, place + offset..place + length.min(offset + piece)));
                }
                place += length;
            }
            blocks.push(BlockPlan { tile, fills, pieces, sums, reads_other_ranks });
        }
        let cells = blocks.iter().map(|block| block.tile.cells()).max().unwrap_or(0);
        let scratch = blocks.iter().flat_map(|block| &block.sums).map(RowSum::scratch_length).max();
        GridPlan {
            blocks,
            tile: vec![0.0; cells + OVERRUN + CACHE_LINE],
            scratch: vec![0.0; scratch.unwrap_or(0) + CACHE_LINE],
        }
    }

    /// Sums the blocks that read the halo, or those that do not.
    pub fn sum(
        &mut self,
        with_halo: bool,
        layer: usize,
        field: &[f64],
        halo: &[f64],
        sums: &mut [f64],
        then: Then,
    ) {
        let tile = aligned(&mut self.tile);
        let scratch = aligned(&mut self.scratch);
        for block in self.blocks.iter().filter(|block| block.reads_other_ranks == with_halo) {
            let mut fills = block.fills.iter().peekable();
            let mut filled = 0;
            for (first, range) in &block.pieces {
                // The tile is filled just ahead of the sums, while its rows are in the cache.
                let needed = first + range.len() + block.tile.margin_step();
                while let Some(fill) = fills.next_if(|fill| fill.to < needed) {
                    let values = if fill.from_halo { halo } else { field };
                    tile[filled..fill.to].fill(0.0);
                    filled = fill.to + fill.length;
                    tile[fill.to..filled].copy_from_slice(&values[fill.from..][..fill.length]);
                }
                if filled < needed {
                    tile[filled..needed].fill(0.0);
                    filled = needed;
                }
                block.sums[layer].run(tile, *first, scratch, &mut sums[range.clone()]);
                then(range.clone(), &mut sums[range.clone()]);
            }
        }
    }
}

/// From the first whole cache line on, so that fewer vector loads straddle two.
fn aligned(values: &mut [f64]) -> &mut [f64] {
    let skipped = values.as_ptr().align_offset(8 * CACHE_LINE).min(CACHE_LINE);
    &mut values[skipped..]
}
