//! Habitats given as a raster: an ESRI ASCII grid or a GeoTIFF.

mod landscape;
mod options;
mod sieve;

use super::band::RasterFile;
use super::units::{MERCATOR, RangeUnit, stated_system};
use super::{Folder, InputFile, Notes, Reading};
use crate::error::{Result, require};
use crate::habitat::crs::Crs;
use crate::habitat::map::{Frame, Map};
use crate::habitat::points::Patches;
use options::Window;
use sieve::Sieve;
use std::sync::Arc;

pub use options::Options;

/// The habitat of a raster, after cropping and coarsening.
#[derive(Debug)]
pub struct HabitatCells {
    pub map: Arc<Map>,
    /// For each cell, where the study asks for it.
    quality: Option<Vec<f64>>,
}

impl HabitatCells {
    /// The patches of a raster whose links must be listed.
    pub fn patches(&self, options: &Options, folder: &dyn Folder) -> Result<Reading<Patches>> {
        landscape::patches(&self.map, self.quality.as_deref(), options, folder)
    }
}

pub fn read(
    file: &InputFile,
    options: &Options,
    folder: &dyn Folder,
) -> Result<Reading<HabitatCells>> {
    file.reading(|notes| {
        options.validate()?;
        let mut raster = RasterFile::open(file, options.nodata, notes)?;
        let needs_units = options.range_unit.is_some() || options.needs_network();
        if let Some(crs) = stated_system(options.epsg)? {
            raster.frame.crs = crs;
        } else if needs_units && raster.frame.crs == Crs::Unknown {
            raster.frame.crs = folder.system_beside(file)?.unwrap_or_default();
        }
        let cells = sift(&mut raster, options, notes)?;
        warn_of_distortion(&cells.map.frame, options, notes);
        Ok(cells)
    })
}

fn sift(raster: &mut RasterFile, options: &Options, notes: &Notes) -> Result<HabitatCells> {
    let band = raster.band(options.band)?;
    let window = window(&raster.frame, options)?;
    let side = options.coarsen.unwrap_or(1);
    let frame = coarsened(&raster.frame, window, side);
    let size = frame.rows * frame.columns;
    let mut sieve = Sieve::new(options, raster)?;
    let mut habitat = vec![false; size];
    let mut counts = vec![0u32; if side > 1 { size } else { 0 }];
    let mut quality = options.quality.as_ref().map(|_| vec![0.0; size]);
    let mut passed = 0;
    raster.visit(band, |row, column, value| {
        let row = row.wrapping_sub(window.row);
        let column = column.wrapping_sub(window.column);
        if row < window.rows
            && column < window.columns
            && let Some(own) = sieve.quality(value)
        {
            let cell = row / side * frame.columns + column / side;
            passed += 1;
            habitat[cell] = true;
            counts.get_mut(cell).into_iter().for_each(|count| *count += 1);
            quality.iter_mut().for_each(|sums| sums[cell] += own);
        }
    })?;
    sieve.report(passed, window.rows * window.columns, options, notes)?;
    if side > 1 {
        // A block that hangs over the window's edge has no habitat there.
        let block = (side * side) as f64;
        let least = options.min_cover.unwrap_or(if quality.is_some() { 0.0 } else { 0.5 });
        for (is_habitat, &count) in habitat.iter_mut().zip(&counts) {
            *is_habitat &= f64::from(count) / block >= least;
        }
        quality.iter_mut().flatten().for_each(|sum| *sum /= block);
        let left = habitat.iter().filter(|&&is_habitat| is_habitat).count();
        require!(
            left > 0,
            "no block of {side} by {side} cells is habitat enough; lower `min_cover`"
        );
        notes.add(format!("{left} of {size} blocks of {side} by {side} cells are habitat"));
    }
    Ok(HabitatCells { map: Arc::new(Map { frame, habitat }), quality })
}

/// The cells that the study keeps. A crop keeps those whose centres lie in it.
fn window(frame: &Frame, options: &Options) -> Result<Window> {
    let Frame { rows, columns, .. } = *frame;
    if let Some(window) = options.window {
        let fits = |first: usize, count: usize, all: usize| {
            count > 0 && first.saturating_add(count) <= all
        };
        require!(
            fits(window.row, window.rows, rows) && fits(window.column, window.columns, columns),
            "`window` must lie within the map's {rows} rows and {columns} columns"
        );
        return Ok(window);
    }
    let Some([west, south, east, north]) = options.crop else {
        return Ok(Window { row: 0, column: 0, rows, columns });
    };
    let span = |from: f64, to: f64, all: usize| {
        let first = (from - 0.5).ceil() as usize;
        (first, (((to - 0.5).floor() + 1.0) as usize).min(all).saturating_sub(first))
    };
    let across = |x: f64| (x - frame.west) / frame.cell_width;
    let down = |y: f64| (frame.north - y) / frame.cell_height;
    let (column, kept_columns) = span(across(west), across(east), columns);
    let (row, kept_rows) = span(down(north), down(south), rows);
    require!(
        west < east && south < north && kept_rows > 0 && kept_columns > 0,
        "`crop` holds no cell; give [west, south, east, north] within {:?}",
        frame.edges()
    );
    Ok(Window { row, column, rows: kept_rows, columns: kept_columns })
}

fn coarsened(frame: &Frame, window: Window, side: usize) -> Frame {
    Frame {
        rows: window.rows.div_ceil(side),
        columns: window.columns.div_ceil(side),
        west: frame.west + window.column as f64 * frame.cell_width,
        north: frame.north - window.row as f64 * frame.cell_height,
        cell_width: frame.cell_width * side as f64,
        cell_height: frame.cell_height * side as f64,
        crs: frame.crs.clone(),
    }
}

fn warn_of_distortion(frame: &Frame, options: &Options, notes: &Notes) {
    let [west, south, east, north] = frame.edges();
    let fits_degrees = west >= -180.5 && east <= 360.5 && south >= -90.5 && north <= 90.5;
    let may_be_degrees = frame.crs == Crs::Unknown
        && fits_degrees
        && frame.cell_width < 1.0
        && [west, south] != [0.0; 2];
    let narrowing = |latitude: f64| libm::cos(latitude.to_radians());
    let [narrowest, widest] =
        [south.abs().max(north.abs()), south.max(-north).max(0.0)].map(narrowing);
    let shape = frame.cell_width / frame.cell_height;
    let shapes =
        if frame.is_geographic() { [shape * narrowest, shape * widest] } else { [shape; 2] };
    let skew = shapes.iter().map(|shape| (shape - 1.0).abs()).fold(0.0, f64::max);
    let is_in_cells = options.range_unit.is_none_or(|unit| unit == RangeUnit::Cells);
    if may_be_degrees && options.range_unit != Some(RangeUnit::Cells) {
        notes.warn(
            "the map states no coordinate system, and may be in degrees, whose cells are not \
             square; if so set `epsg` = 4326 and `range_unit` = \"km\", and else its own `epsg` or \
             `range_unit` = \"cells\"",
        );
    } else if frame.crs.is_mercator() {
        notes.warn(MERCATOR);
    } else if is_in_cells && skew > 0.01 {
        let remark = format!(
            "cells are not square on the ground, but {:.2} times as wide as high, and `range` \
             counts them as if they were; set `range_unit` = \"km\" or \"map\" for true distances",
            (shapes[0] + shapes[1]) / 2.0
        );
        if skew > 0.1 && options.range_unit.is_none() {
            notes.warn(remark)
        } else {
            notes.add(remark)
        }
    } else if frame.is_geographic()
        && narrowest < 0.9 * widest
        && options.patches == Default::default()
    {
        notes.add(format!(
            "the smallest cells have {:.0}% of the area of the largest, but each is one patch",
            100.0 * narrowest / widest
        ));
    }
}
