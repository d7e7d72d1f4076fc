//! A grid of cells placed on the Earth, some of which are habitat.

use super::projection::EqualArea;
use serde::{Deserialize, Serialize};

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
        let columns = self.frame.columns;
        self.patch_cells().map(move |cell| self.frame.position(cell / columns, cell % columns))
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

/// A coordinate reference system.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Crs {
    #[default]
    Unknown,
    Epsg(u16),
    /// The three tags in which a GeoTIFF states its system, kept to be written back.
    GeoKeys {
        directory: Vec<u16>,
        doubles: Vec<f64>,
        text: String,
    },
    /// The projection of a grid laid over longitudes and latitudes.
    EqualArea(EqualArea),
}

impl Crs {
    /// Whether an EPSG code stands for longitude and latitude: the block from 4000 up to where
    /// projected systems join it, and the common later datums.
    pub fn is_geographic_code(code: u16) -> bool {
        matches!(code, 4001..=4036 | 4120..=4326 | 4600..=4646 | 4657..=4765 | 4801..=4824)
            || matches!(code, 4490 | 4979 | 6318 | 6668 | 7844)
    }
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

    /// Whether another frame has the same cells, to within a hundredth of one.
    pub fn has_cells_of(&self, other: &Frame) -> bool {
        let edges = |frame: &Frame| {
            let east = frame.west + frame.columns as f64 * frame.cell_width;
            let south = frame.north - frame.rows as f64 * frame.cell_height;
            [frame.west, frame.north, east, south]
        };
        let slack = 0.01 * self.cell_width.min(self.cell_height);
        (self.rows, self.columns) == (other.rows, other.columns)
            && edges(self).iter().zip(edges(other)).all(|(own, other)| (own - other).abs() <= slack)
    }

    /// Whether positions are known to be longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        match &self.crs {
            Crs::Unknown => false,
            Crs::Epsg(code) => Crs::is_geographic_code(*code),
            // Key 1024 is the model type, and 2 means geographic.
            Crs::GeoKeys { directory, .. } => directory.chunks(4).any(|key| key == [1024, 0, 1, 2]),
            Crs::EqualArea(_) => true,
        }
    }
}
