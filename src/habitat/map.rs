//! A grid of cells placed on the Earth, some of which are habitat.

use serde::{Deserialize, Serialize};

/// Cells in row-major order, the northernmost row first.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    pub frame: Frame,
    pub habitat: Vec<bool>,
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
}

impl Frame {
    /// The centre of a cell, in the coordinates of the file that the map came from.
    pub fn position(&self, row: usize, column: usize) -> [f64; 2] {
        [
            self.west + (column as f64 + 0.5) * self.cell_width,
            self.north - (row as f64 + 0.5) * self.cell_height,
        ]
    }
}
