//! A box of cells cut into smaller boxes.

use std::ops::Range;

/// A range of cells along each axis, the slowest first.
pub type Extent = [Range<usize>; 3];

#[derive(Clone)]
pub struct Tiling {
    /// Where the blocks start along each axis, and the end of the last.
    bounds: [Vec<usize>; 3],
    /// The place of each block among the blocks along each axis.
    places: Vec<[usize; 3]>,
    /// The inverse of `places`, in row-major order.
    numbers: Vec<usize>,
}

impl Tiling {
    /// At least `blocks` blocks where there are that many cells, as near to cubes as may be.
    pub fn new(shape: [usize; 3], blocks: usize) -> Tiling {
        let mut counts = [1; 3];
        while counts.iter().product::<usize>() < blocks {
            let side = |axis: usize| shape[axis] as f64 / counts[axis] as f64;
            let divisible = (0..3).rev().filter(|&axis| counts[axis] < shape[axis]);
            let Some(longest) = divisible.max_by(|&a, &b| side(a).total_cmp(&side(b))) else {
                break;
            };
            counts[longest] += 1;
        }
        let bounds =
            [0, 1, 2].map(|a| (0..=counts[a]).map(|step| shape[a] * step / counts[a]).collect());
        let mut places = Vec::new();
        bisect(counts.map(|count| 0..count), &mut places);
        let mut numbers = vec![0; places.len()];
        for (number, [z, y, x]) in places.iter().enumerate() {
            numbers[(z * counts[1] + y) * counts[2] + x] = number;
        }
        Tiling { bounds, places, numbers }
    }

    pub fn block_count(&self) -> usize {
        self.places.len()
    }

    pub fn extent(&self, block: usize) -> Extent {
        let place = self.places[block];
        [0, 1, 2].map(|axis| self.bounds[axis][place[axis]]..self.bounds[axis][place[axis] + 1])
    }

    pub fn block_at(&self, cell: [usize; 3]) -> usize {
        let place = |axis: usize| self.bounds[axis].partition_point(|&b| b <= cell[axis]) - 1;
        let count = |axis: usize| self.bounds[axis].len() - 1;
        self.numbers[(place(0) * count(1) + place(1)) * count(2) + place(2)]
    }
}

pub fn volume(extent: &Extent) -> u64 {
    extent.iter().map(|range| range.len() as u64).product()
}

/// The first two coordinates of every row of cells.
pub fn rows(extent: &Extent) -> impl Iterator<Item = (usize, usize)> + use<> {
    let [layers, rows, _] = extent.clone();
    layers.flat_map(move |z| rows.clone().map(move |y| (z, y)))
}

/// Lists blocks by recursive bisection, so that consecutive blocks form a compact region.
fn bisect(extent: Extent, places: &mut Vec<[usize; 3]>) {
    let axis = (0..3).rev().max_by_key(|&axis| extent[axis].len()).expect("three axes");
    if extent[axis].len() == 1 {
        return places.push(extent.map(|range| range.start));
    }
    let middle = extent[axis].start + extent[axis].len() / 2;
    let (mut low, mut high) = (extent.clone(), extent);
    (low[axis].end, high[axis].start) = (middle, middle);
    bisect(low, places);
    bisect(high, places);
}
