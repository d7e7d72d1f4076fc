//! Cuts a raster's habitat into patches, and measures them and the land between them.

use super::options::{Options, PatchRule};
use crate::error::{Result, bad_input, require};
use crate::formats::band::RasterFile;
use crate::formats::source::Source;
use crate::formats::units::{RangeUnit, length_name, measured_area_unit, rescale_areas};
use crate::formats::{Folder, Notes, Reading, counted, reading};
use crate::habitat::cover::Cover;
use crate::habitat::map::Map;
use crate::habitat::network::Network;
use crate::habitat::points::{Distances, Patches};
use crate::habitat::terrain::Terrain;
use std::sync::Arc;

/// `quality` has a value for each cell.
pub fn patches(
    map: &Map,
    quality: Option<&[f64]>,
    options: &Options,
    folder: &dyn Folder,
) -> Result<Reading<Patches>> {
    let mut patches = reading(&options.file, |notes| cut(map, quality, options, notes))?;
    if options.has_resistance() {
        let own =
            Source { band: options.band, nodata: options.nodata, ..Source::plain(&options.file) };
        let source = options.resistance.as_ref().unwrap_or(&own);
        let file = folder.get(&source.file)?;
        patches = patches.and_then(|mut patches| {
            file.reading(|notes| {
                let raster = RasterFile::open(&file, source.nodata, notes)?;
                if let Distances::Across(terrain) = &mut patches.distances {
                    terrain.resistance =
                        Some(resistance(raster, source, &terrain.cover, options, notes)?);
                }
                Ok(patches)
            })
        })?;
    }
    Ok(patches)
}

fn cut(map: &Map, quality: Option<&[f64]>, options: &Options, notes: &Notes) -> Result<Patches> {
    let frame = &map.frame;
    let is_connected = options.patches == PatchRule::Connected;
    let cover = Arc::new(match is_connected {
        true => {
            Cover::connected(map, options.neighbours.unwrap_or(8), options.min_cells.unwrap_or(1))
        }
        false => Cover::of_cells(map),
    });
    require!(cover.patches > 0, "no group of cells is large enough; lower `min_cells`");
    let cell = [frame.cell_width, frame.cell_height];
    let (ruler, unit) =
        options.range_unit.unwrap_or(RangeUnit::Cells).ruler(&frame.crs, Some(cell))?;
    let mut unlinked = Network {
        patches: cover.patches,
        positions: Some(cover.centres()),
        geographic: frame.is_geographic(),
        areas: quality.map(|quality| cover.sums(|cell| quality[cell])),
        cover: Some(cover.clone()),
        ..Network::default()
    };
    unlinked.units.range = unit;
    unlinked.units.positions = length_name(&frame.crs);
    if is_connected {
        let metres = if frame.is_geographic() { Some(1.0) } else { frame.crs.metres() };
        let square_metres = metres.map(|metres| metres * metres);
        let by_row: Vec<f64> = (0..frame.rows).map(|row| frame.cell_area(row)).collect();
        let mut areas =
            cover.sums(|cell| by_row[cell / frame.columns] * quality.map_or(1.0, |all| all[cell]));
        let area_unit = options.area_unit.or(measured_area_unit(square_metres));
        unlinked.units.area = rescale_areas(&mut areas, square_metres, area_unit)?;
        unlinked.areas = Some(areas);
        notes.add(format!("the habitat falls into {}", counted(cover.patches, "patch")));
    }
    let distances = match is_connected || options.has_resistance() {
        true => Distances::Across(Terrain { cover, ruler, resistance: None }),
        false => Distances::Straight(ruler),
    };
    Ok(Patches { unlinked, distances })
}

/// The resistance of each cell of the habitat's map. Cells without data cannot be crossed.
fn resistance(
    mut raster: RasterFile,
    source: &Source,
    cover: &Cover,
    options: &Options,
    notes: &Notes,
) -> Result<Vec<f64>> {
    let mut values = raster.values(raster.band(source.band)?)?;
    if let Some(classes) = &options.resistance_classes {
        let classes = classes.pairs("resistance_classes")?;
        for value in values.iter_mut().filter(|value| !value.is_nan()) {
            let class = classes.iter().find(|(class, _)| raster.rounded(*class) == *value);
            *value = class.map(|class| class.1).ok_or_else(|| {
                bad_input!(
                    "`resistance_classes` lacks the class {value}; add it, with inf for a barrier"
                )
            })?;
        }
    }
    if let Some(value) = values.iter().find(|&&value| value < 0.0) {
        return Err(bad_input!(
            "the resistance {value} is negative; correct it, or make it `nodata`"
        ));
    }
    let mut values = cover.frame.resampled(&raster.frame, values);
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    require!(
        least.is_finite(),
        "it has no resistance anywhere on the habitat's map; give both the same coordinate system"
    );
    let bare: Vec<usize> =
        cover.cells().map(|(cell, _)| cell).filter(|&cell| values[cell].is_nan()).collect();
    if !bare.is_empty() {
        notes.add(format!(
            "{} of habitat without a resistance got the least, {least}",
            counted(bare.len(), "cell")
        ));
        bare.into_iter().for_each(|cell| values[cell] = least);
    }
    let fill = source.fill.unwrap_or(f64::INFINITY);
    require!(fill >= 0.0, "`fill` = {fill}; use a resistance of zero or more");
    let barriers = values.iter().filter(|value| value.is_nan()).count();
    if barriers > 0 && source.fill.is_none() {
        notes.add(format!("{} without data cannot be crossed", counted(barriers, "cell")));
    }
    values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = fill);
    Ok(values)
}
