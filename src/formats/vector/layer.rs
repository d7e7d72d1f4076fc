//! What the formats of a GIS have in common.

use crate::error::{Result, require};
use crate::formats::limits::{MAX_COLUMNS, MAX_FILE_BYTES, MAX_VERTICES};
use crate::habitat::crs::Crs;
use crate::habitat::outline::Polygon;

#[derive(Debug, Default)]
pub struct Layer {
    /// `None` if the file does not say.
    pub crs: Option<Crs>,
    /// The names of the attributes.
    pub columns: Vec<String>,
    pub features: Vec<Feature>,
    vertices: usize,
    bytes: usize,
}

/// Lines are left out, so a feature may have no shape.
#[derive(Debug, Default)]
pub struct Feature {
    pub points: Vec<[f64; 2]>,
    pub polygons: Vec<Polygon>,
    /// Its attributes, of which the last may be left out. Numbers have decimal points.
    pub cells: Vec<String>,
}

impl Feature {
    pub fn vertices(&self) -> impl Iterator<Item = &[f64; 2]> {
        self.polygons.iter().flatten().flatten().chain(&self.points)
    }
}

impl Layer {
    pub(super) fn new(crs: Option<Crs>, columns: Vec<String>) -> Layer {
        Layer { crs, columns, ..Layer::default() }
    }

    pub(super) fn push(&mut self, mut feature: Feature) -> Result<()> {
        let number = self.features.len() + 1;
        feature.polygons.retain(|rings| !rings.is_empty());
        require!(
            feature.vertices().flatten().all(|x| x.is_finite()),
            "feature {number} has a coordinate that is not finite; repair its geometry"
        );
        require!(
            feature.polygons.iter().flatten().all(|ring| ring.len() >= 3),
            "feature {number} has a ring of fewer than three positions; repair its geometry"
        );
        self.vertices += feature.vertices().count().max(1);
        self.bytes +=
            feature.cells.iter().map(|cell| cell.len() + size_of::<String>()).sum::<usize>();
        require!(
            self.vertices <= MAX_VERTICES,
            "the file passes the limit of {MAX_VERTICES} vertices; simplify it"
        );
        require!(
            self.bytes as u64 <= MAX_FILE_BYTES && self.columns.len() <= MAX_COLUMNS,
            "the attributes pass the limits of {MAX_COLUMNS} columns and {MAX_FILE_BYTES} bytes; \
             drop some"
        );
        self.features.push(feature);
        Ok(())
    }

    /// Refuses coordinates that cannot be longitudes and latitudes.
    pub fn require_degrees(&self) -> Result<()> {
        for [x, y] in self.features.iter().flat_map(Feature::vertices) {
            require!(
                x.abs() <= 360.0 && y.abs() <= 90.001,
                "[{x}, {y}] is no longitude and latitude, in that order; export the file in \
                 EPSG:4326, or set `geographic` = false if it is planar"
            );
        }
        Ok(())
    }
}
