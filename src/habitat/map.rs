//! A grid of cells placed on the Earth, some of which are habitat.

use super::projection::EARTH_RADIUS;
use serde::{Deserialize, Serialize};

pub use super::crs::Crs;

/// Cells in row-major order, the northernmost row first.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    pub frame: Frame,
    pub habitat: Vec<bool>,
}

impl Map {
    /// The cell of each patch, counted in row-major order.
    pub fn patch_cells(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.habitat.len()).filter(|&cell| self.habitat[cell])
    }

    /// The centre of each patch.
    pub fn positions(&self) -> impl Iterator<Item = [f64; 2]> + '_ {
        self.patch_cells().map(|cell| self.frame.centre(cell))
    }
}

/// Where a map's cells lie. An archive keeps this, so that results can go back into a GIS.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub rows: usize,
    pub columns: usize,
    /// The outer corner of the first cell.
    pub west: f64,
    pub north: f64,
    pub cell_width: f64,
    pub cell_height: f64,
    /// The coordinate system of the corner and of the cell's sides.
    #[serde(default)]
    pub crs: Crs,
}

impl Frame {
    /// The centre of a cell, in the coordinates of the file that the map came from.
    pub fn position(&self, row: usize, column: usize) -> [f64; 2] {
        let centre = [
            self.west + (column as f64 + 0.5) * self.cell_width,
            self.north - (row as f64 + 0.5) * self.cell_height,
        ];
        match &self.crs {
            Crs::EqualArea(projection) => projection.inverse(centre),
            _ => centre,
        }
    }

    /// The row and column of the cell that holds a position.
    pub fn cell(&self, position: [f64; 2]) -> Option<(usize, usize)> {
        let [x, y] = match &self.crs {
            Crs::EqualArea(projection) => projection.forward(position),
            _ => position,
        };
        let (row, column) =
            ((self.north - y) / self.cell_height, (x - self.west) / self.cell_width);
        ((0.0..self.rows as f64).contains(&row) && (0.0..self.columns as f64).contains(&column))
            .then_some((row as usize, column as usize))
    }

    /// The same as [`Frame::cell`], counted in row-major order.
    pub fn cell_index(&self, position: [f64; 2]) -> Option<usize> {
        self.cell(position).map(|(row, column)| row * self.columns + column)
    }

    /// The same as [`Frame::position`], for a cell counted in row-major order.
    pub fn centre(&self, cell: usize) -> [f64; 2] {
        self.position(cell / self.columns, cell % self.columns)
    }

    /// The cell at each of some steps in rows and columns from another, if it is on the map.
    #[inline]
    pub fn around(&self, cell: usize, steps: &[[isize; 2]]) -> impl Iterator<Item = Option<usize>> {
        let (row, column) = (cell / self.columns, cell % self.columns);
        steps.iter().map(move |&[down, right]| {
            let row = row.checked_add_signed(down).filter(|&row| row < self.rows)?;
            let column =
                column.checked_add_signed(right).filter(|&column| column < self.columns)?;
            Some(row * self.columns + column)
        })
    }

    /// West, south, east and north.
    pub fn edges(&self) -> [f64; 4] {
        let east = self.west + self.columns as f64 * self.cell_width;
        let south = self.north - self.rows as f64 * self.cell_height;
        [self.west, south, east, self.north]
    }

    /// The area of a cell in a row: in square metres for degrees, and else in the map's unit.
    pub fn cell_area(&self, row: usize) -> f64 {
        if !self.is_geographic() || matches!(self.crs, Crs::EqualArea(_)) {
            return self.cell_width * self.cell_height;
        }
        let height =
            |row: usize| libm::sin((self.north - row as f64 * self.cell_height).to_radians());
        EARTH_RADIUS * EARTH_RADIUS * self.cell_width.to_radians() * (height(row) - height(row + 1))
    }

    /// The values of another frame's cells on these. A cell takes the mean of those whose centres
    /// lie in it, or else the value at its own centre. NaN is no value.
    pub fn resampled(&self, other: &Frame, values: Vec<f64>) -> Vec<f64> {
        if self.has_cells_of(other) {
            return values;
        }
        let mut totals = vec![[0.0; 2]; self.rows * self.columns];
        for (cell, value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            if let Some(within) = self.cell_index(other.centre(cell)) {
                totals[within][0] += value;
                totals[within][1] += 1.0;
            }
        }
        let mean = |(cell, [sum, count]): (usize, [f64; 2])| match count {
            0.0 => other.cell_index(self.centre(cell)).map_or(f64::NAN, |at| values[at]),
            _ => sum / count,
        };
        totals.into_iter().enumerate().map(mean).collect()
    }

    /// Whether another frame has the same cells, to within a hundredth of one.
    pub fn has_cells_of(&self, other: &Frame) -> bool {
        let slack = 0.01 * self.cell_width.min(self.cell_height);
        (self.rows, self.columns) == (other.rows, other.columns)
            && self
                .edges()
                .iter()
                .zip(other.edges())
                .all(|(own, other)| (own - other).abs() <= slack)
    }

    /// Whether positions are known to be longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        self.crs.is_geographic()
    }
}
