//! The cells of a raster, whichever format holds them.

use super::geotiff::{self, Image};
use super::{InputFile, Notes, ascii_grid, foreign, text};
use crate::error::{Result, require};
use crate::habitat::map::Frame;

/// A raster whose header has been read.
pub struct RasterFile {
    pub frame: Frame,
    /// One for each band, and blank where a band has no name.
    pub band_names: Vec<String>,
    /// Whether the values have single precision.
    pub is_single: bool,
    nodata: Vec<f64>,
    store: Store,
}

enum Store {
    Tiff(Box<Image>),
    Values(Vec<f64>),
}

pub fn is_raster(bytes: &[u8]) -> bool {
    geotiff::is_tiff(bytes) || ascii_grid::is_grid(bytes)
}

impl RasterFile {
    /// `nodata` is a value without data, besides the one that the file declares.
    pub fn open(file: &InputFile, nodata: Option<f64>, notes: &Notes) -> Result<RasterFile> {
        let mut raster = if geotiff::is_tiff(&file.bytes) {
            let (frame, image) = geotiff::open(&file.bytes, notes)?;
            RasterFile {
                frame,
                band_names: image.band_names.clone(),
                is_single: image.is_single,
                nodata: image.nodata.into_iter().collect(),
                store: Store::Tiff(Box::new(image)),
            }
        } else {
            let text = text::decode_as(&file.bytes, None, notes)?;
            if !ascii_grid::is_grid(&file.bytes) {
                foreign::refuse_text(&text)?;
            }
            let grid = ascii_grid::parse(&text, notes)?;
            RasterFile {
                frame: grid.frame,
                band_names: vec![String::new()],
                is_single: false,
                nodata: vec![grid.nodata],
                store: Store::Values(grid.values),
            }
        };
        raster.nodata =
            raster.nodata.iter().chain(&nodata).map(|&value| raster.rounded(value)).collect();
        let frame = &raster.frame;
        let far_corner = frame.position(frame.rows, frame.columns);
        require!(
            frame.cell_width > 0.0
                && frame.cell_height > 0.0
                && far_corner.iter().all(|x| x.is_finite()),
            "cells of {} by {} from ({}, {}) make no map; correct the georeferencing",
            frame.cell_width,
            frame.cell_height,
            frame.west,
            frame.north
        );
        Ok(raster)
    }

    /// The band that the key `band` means, counted from 0.
    pub fn band(&self, key: Option<usize>) -> Result<usize> {
        let bands = self.band_names.len();
        require!(
            key.map_or(bands == 1, |band| (1..=bands).contains(&band)),
            "the file has {bands} band(s); set `band` to one of them, counting from 1"
        );
        Ok(key.unwrap_or(1) - 1)
    }

    /// A study's value in the precision of the cells, or 0.3 would match none.
    pub fn rounded(&self, value: f64) -> f64 {
        if self.is_single { f64::from(value as f32) } else { value }
    }

    /// Calls `each` with the row, the column and the value of every cell that has data in a band.
    /// Bands count from 0, and rows from the north.
    pub fn visit(&mut self, band: usize, mut each: impl FnMut(usize, usize, f64)) -> Result<()> {
        let mut with_data = |row, column, value: f64| {
            // The extremes of single precision mean no data, however few digits declare them.
            let is_extreme = (3.4e38..3.41e38).contains(&value.abs());
            if value.is_finite() && !is_extreme && !self.nodata.contains(&value) {
                each(row, column, value);
            }
        };
        match &mut self.store {
            Store::Tiff(image) => image.visit(band, with_data)?,
            Store::Values(values) => {
                for (row, values) in values.chunks(self.frame.columns).enumerate() {
                    (0..).zip(values).for_each(|(column, &value)| with_data(row, column, value));
                }
            }
        }
        Ok(())
    }

    /// All cells of a band, with NaN for no data.
    pub fn values(&mut self, band: usize) -> Result<Vec<f64>> {
        let columns = self.frame.columns;
        let mut values = vec![f64::NAN; self.frame.rows * columns];
        self.visit(band, |row, column, value| values[row * columns + column] = value)?;
        Ok(values)
    }
}
