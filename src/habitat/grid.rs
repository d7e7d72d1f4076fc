//! Lattices and maps: patches on a grid, linked within a range. No neighbour lists are stored.

use super::cut::{Cut, Share, extend_runs};
use super::map::Map;
use super::stencil::Stencil;
use super::tiling::{self, Extent, Tiling};
use super::{Habitat, Space};
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone)]
pub struct Grid {
    /// The slowest axis first. A line or a plane has leading sides of 1.
    pub shape: [usize; 3],
    pub dimensions: usize,
    pub periodic: bool,
    /// Which cells are patches, where not all are.
    pub map: Option<Arc<Map>>,
    /// One for each layer.
    pub stencils: Vec<Stencil>,
    /// The longest offset of any stencil along each axis.
    pub reach: [usize; 3],
    pub tiling: Tiling,
}

/// A block's cells with a margin as wide as the stencils reach, in row-major order.
#[derive(Clone, Copy)]
pub struct Tile {
    /// The grid coordinates of the first cell, which lies in the margin.
    corner: [isize; 3],
    pub sides: [usize; 3],
    margin: [usize; 3],
}

impl Tile {
    pub fn cells(&self) -> usize {
        self.sides.iter().product()
    }

    /// How far an offset moves within the tile.
    pub fn step(&self, [dz, dy, dx]: [isize; 3]) -> isize {
        (dz * self.sides[1] as isize + dy) * self.sides[2] as isize + dx
    }

    /// The furthest that any stencil moves within the tile.
    pub fn margin_step(&self) -> usize {
        self.step(signed(self.margin)) as usize
    }

    pub fn index(&self, cell: [isize; 3]) -> usize {
        self.step([0, 1, 2].map(|axis| cell[axis] - self.corner[axis])) as usize
    }
}

/// Consecutive patches in one row of cells.
pub struct Stretch {
    pub start: [usize; 3],
    pub length: usize,
}

impl Habitat {
    /// A lattice with one to three sides, and one layer for each range.
    pub fn lattice(sides: &[usize], periodic: bool, ranges: &[f64], share: Share) -> Habitat {
        Grid::new(sides, periodic, None, ranges, share).into_habitat(ranges, share)
    }

    /// The habitat cells of a map, with ranges in cells.
    pub fn mapped(map: Arc<Map>, ranges: &[f64], share: Share) -> Habitat {
        let sides = [map.frame.rows, map.frame.columns];
        Grid::new(&sides, false, Some(map), ranges, share).into_habitat(ranges, share)
    }
}

impl Grid {
    fn new(
        sides: &[usize],
        periodic: bool,
        map: Option<Arc<Map>>,
        ranges: &[f64],
        share: Share,
    ) -> Grid {
        let mut shape = [1; 3];
        shape[3 - sides.len()..].copy_from_slice(sides);
        let stencils: Vec<_> =
            ranges.iter().map(|&range| Stencil::new(shape, periodic, range)).collect();
        let reach =
            [0, 1, 2].map(|axis| stencils.iter().map(|s| s.reach()[axis]).max().unwrap_or(0));
        let tiling = Tiling::new(shape, share.blocks);
        Grid { shape, dimensions: sides.len(), periodic, map, stencils, reach, tiling }
    }

    fn into_habitat(self, ranges: &[f64], share: Share) -> Habitat {
        let size = |block| match self.map {
            Some(_) => self.stretches(block).map(|stretch| stretch.length as u64).sum(),
            None => tiling::volume(&self.tiling.extent(block)),
        };
        let sizes: Vec<u64> = (0..self.tiling.block_count()).map(size).collect();
        let cut = Cut::balanced(&sizes, share);
        let row_starts = self.map.as_ref().map(|_| self.row_starts());
        let blocks = cut.own_blocks(|block| {
            let (extent, mut runs) = (self.tiling.extent(block), Vec::new());
            for (z, y) in tiling::rows(&extent) {
                let row = z * self.shape[1] + y;
                let start = row_starts.as_ref().map_or(row * self.shape[2], |starts| starts[row]);
                let first = start + self.patches_in(y, 0..extent[2].start);
                extend_runs(&mut runs, first as u64, self.patches_in(y, extent[2].clone()) as u64);
            }
            runs
        });
        let degree = |(stencil, &range): (&Stencil, &f64)| match self.periodic {
            true => stencil.count() as f64,
            false => Stencil::interior_count(self.dimensions, range) as f64,
        };
        Habitat {
            reference_degrees: self.stencils.iter().zip(ranges).map(degree).collect(),
            neighbour_ranks: cut.other_owners(cut.own().flat_map(|b| self.blocks_in_reach(b))),
            ..Habitat::bare(sizes.iter().sum(), cut, blocks, Space::Grid(self))
        }
    }

    /// The number of the first patch in each row of a map.
    fn row_starts(&self) -> Vec<usize> {
        let mut before = 0;
        let start = |y| {
            let start = before;
            before += self.patches_in(y, 0..self.shape[2]);
            start
        };
        (0..self.shape[1]).map(start).collect()
    }

    /// Which cells of a part of a map's row are patches.
    fn mask(&self, y: usize, columns: Range<usize>) -> Option<&[bool]> {
        self.map.as_ref().map(|map| &map.habitat[y * self.shape[2]..][columns])
    }

    pub fn patches_in(&self, y: usize, columns: Range<usize>) -> usize {
        let all = columns.len();
        self.mask(y, columns).map_or(all, |mask| mask.iter().filter(|&&patch| patch).count())
    }

    /// The patches within an extent, in row-major order.
    pub fn stretches_in(&self, extent: &Extent) -> impl Iterator<Item = Stretch> + use<'_> {
        let columns = extent[2].clone();
        tiling::rows(extent).flat_map(move |(z, y)| {
            let Some(mask) = self.mask(y, columns.clone()) else {
                return vec![Stretch { start: [z, y, columns.start], length: columns.len() }];
            };
            let (mut x, mut stretches) = (columns.start, Vec::new());
            for alike in mask.chunk_by(|a, b| a == b) {
                if alike[0] {
                    stretches.push(Stretch { start: [z, y, x], length: alike.len() });
                }
                x += alike.len();
            }
            stretches
        })
    }

    /// The patches of a block, in the order of a field.
    pub fn stretches(&self, block: usize) -> impl Iterator<Item = Stretch> + '_ {
        self.stretches_in(&self.tiling.extent(block))
    }

    pub fn cells(&self, block: usize) -> impl Iterator<Item = [usize; 3]> + '_ {
        let cells = |Stretch { start: [z, y, x], length }| (x..x + length).map(move |x| [z, y, x]);
        self.stretches(block).flat_map(cells)
    }

    pub fn tile(&self, block: usize) -> Tile {
        let extent = self.tiling.extent(block);
        Tile {
            corner: [0, 1, 2].map(|axis| extent[axis].start as isize - self.reach[axis] as isize),
            sides: [0, 1, 2].map(|axis| extent[axis].len() + 2 * self.reach[axis]),
            margin: self.reach,
        }
    }

    /// The coordinate within the grid that one at most a side beyond it stands for, if any.
    #[inline]
    pub fn wrap(&self, axis: usize, coordinate: isize) -> Option<usize> {
        let side = self.shape[axis] as isize;
        let inside = (0..side).contains(&coordinate);
        let shift = if inside { 0 } else { side * coordinate.signum() };
        (inside || self.periodic).then_some((coordinate - shift) as usize)
    }

    /// The cell at an offset from another, unless that is beyond a hard boundary.
    #[inline]
    pub fn shifted(&self, cell: [usize; 3], offset: [isize; 3]) -> Option<[usize; 3]> {
        let along = |axis: usize| self.wrap(axis, cell[axis] as isize + offset[axis]);
        Some([along(0)?, along(1)?, along(2)?])
    }

    /// A block's tile, cut where other blocks begin. Each piece comes with the coordinates of
    /// its first cell before wrapping, and lies within one block.
    pub fn tile_pieces(&self, block: usize) -> Vec<([isize; 3], Extent)> {
        let tile = self.tile(block);
        let [layers, rows, columns] = [0, 1, 2].map(|axis| {
            let (mut at, mut pieces) = (tile.corner[axis], Vec::new());
            let end = at + tile.sides[axis] as isize;
            while at < end {
                let Some(inside) = self.wrap(axis, at) else {
                    at = if at < 0 { 0 } else { end };
                    continue;
                };
                let mut cell = [0; 3];
                cell[axis] = inside;
                let block_end = self.tiling.extent(self.tiling.block_at(cell))[axis].end;
                let length = (block_end - inside).min((end - at) as usize);
                pieces.push((at, inside..inside + length));
                at += length as isize;
            }
            pieces
        });
        let mut pieces = Vec::new();
        for (z, y) in layers.iter().flat_map(|z| rows.iter().map(move |y| (z, y))) {
            for x in &columns {
                pieces.push(([z.0, y.0, x.0], [z.1.clone(), y.1.clone(), x.1.clone()]));
            }
        }
        pieces
    }

    fn blocks_in_reach(&self, block: usize) -> impl Iterator<Item = usize> + '_ {
        let pieces = self.tile_pieces(block).into_iter();
        pieces.map(|(_, extent)| self.tiling.block_at(extent.map(|range| range.start)))
    }

    pub fn positions(&self, block: usize) -> Vec<f64> {
        let mut positions = Vec::new();
        for cell in self.cells(block) {
            match &self.map {
                Some(map) => positions.extend(map.frame.position(cell[1], cell[2])),
                None => positions.extend(cell[3 - self.dimensions..].iter().map(|&c| c as f64)),
            }
        }
        positions
    }
}

pub fn signed(cell: [usize; 3]) -> [isize; 3] {
    cell.map(|coordinate| coordinate as isize)
}
