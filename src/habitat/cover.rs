//! Patches that each cover one cell of a map, or several.

use super::map::{Frame, Map};

/// Stands for the patch of a cell that belongs to none.
const NO_PATCH: u32 = u32::MAX;

/// The steps to a cell's neighbours in rows and columns. The first four share a side with it.
pub const STEPS: [[isize; 2]; 8] =
    [[0, 1], [1, 0], [0, -1], [-1, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]];

/// Patches are numbered in the row-major order of their first cells.
#[derive(Clone, Debug, PartialEq)]
pub struct Cover {
    pub frame: Frame,
    pub patches: usize,
    patch_of_cell: Vec<u32>,
}

impl Cover {
    /// A patch for each cell of habitat.
    pub fn of_cells(map: &Map) -> Cover {
        Cover::connected(map, 0, 1)
    }

    /// A patch for each group of at least `least_cells` that touch through the first `neighbours`
    /// of the [`STEPS`].
    pub fn connected(map: &Map, neighbours: usize, least_cells: usize) -> Cover {
        let frame = map.frame.clone();
        let mut patch_of_cell = vec![NO_PATCH; map.habitat.len()];
        let mut is_open = map.habitat.clone();
        let mut patches = 0;
        let mut group = Vec::new();
        for first in map.patch_cells() {
            if !std::mem::take(&mut is_open[first]) {
                continue;
            }
            group.clear();
            group.push(first);
            let mut visited = 0;
            while let Some(&cell) = group.get(visited) {
                let around = frame.around(cell, &STEPS[..neighbours]).flatten();
                group.extend(around.filter(|&other| std::mem::take(&mut is_open[other])));
                visited += 1;
            }
            if group.len() >= least_cells {
                group.iter().for_each(|&cell| patch_of_cell[cell] = patches as u32);
                patches += 1;
            }
        }
        Cover { frame, patches, patch_of_cell }
    }

    #[inline]
    pub fn patch_at(&self, cell: usize) -> Option<usize> {
        Some(self.patch_of_cell[cell])
            .filter(|&patch| patch != NO_PATCH)
            .map(|patch| patch as usize)
    }

    /// Each covered cell with its patch, in row-major order.
    pub fn cells(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.patch_of_cell.len()).filter_map(|cell| Some((cell, self.patch_at(cell)?)))
    }

    /// The same for the cells that touch something other than their own patch.
    pub fn rim(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.cells().filter(|&(cell, patch)| {
            let is_own = |other: usize| self.patch_at(other) == Some(patch);
            !self.frame.around(cell, &STEPS).all(|other| other.is_some_and(is_own))
        })
    }

    /// For each patch, the sum of a value of its cells.
    pub fn sums(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.patches];
        self.cells().for_each(|(cell, patch)| sums[patch] += value(cell));
        sums
    }

    /// For each patch, the mean over those of its cells whose value is not NaN.
    pub fn means(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let sums = self.sums(|cell| Some(value(cell)).filter(|x| !x.is_nan()).unwrap_or(0.0));
        let counts = self.sums(|cell| f64::from(!value(cell).is_nan()));
        sums.iter().zip(counts).map(|(sum, count)| sum / count).collect()
    }

    /// The mean of the centres of each patch's cells.
    pub fn centres(&self) -> Vec<[f64; 2]> {
        let [x, y] = [0, 1].map(|axis| self.means(|cell| self.frame.centre(cell)[axis]));
        x.into_iter().zip(y).map(Into::into).collect()
    }
}
