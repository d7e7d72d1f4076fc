//! Habitats given as an outline, over which a grid is laid.

use super::limits::{MAX_CELLS, MAX_VERTICES};
use super::units::{MERCATOR, RangeUnit, stated_system};
use super::{Folder, InputFile, Notes, Reading, counted, vector};
use crate::error::{Result, require};
use crate::habitat::crs::Crs;
use crate::habitat::map::Map;
use crate::habitat::outline::Outline;
use serde::Deserialize;

/// Which polygons of an outline are habitat.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    #[default]
    Largest,
    All,
}

/// The keys of a habitat with `kind = "polygon"`.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Options {
    pub file: String,
    /// About this many cells are habitat.
    pub size: usize,
    /// In grid steps by default. The map does not depend on it.
    pub range: f64,
    pub range_unit: Option<RangeUnit>,
    #[serde(default)]
    pub part: Part,
    /// Whether coordinates are longitude and latitude. They are, unless the file says otherwise.
    pub geographic: Option<bool>,
    pub epsg: Option<u16>,
    /// Whether an edge that spans more than 180 degrees goes the short way round.
    pub crosses_date_line: Option<bool>,
    pub layer: Option<String>,
}

pub fn read(file: &InputFile, options: &Options, folder: &dyn Folder) -> Result<Reading<Map>> {
    file.reading(|notes| {
        let Options { size, range, .. } = *options;
        require!((1..=MAX_CELLS).contains(&size), "`size` = {size}; use 1 to {MAX_CELLS} patches");
        require!(range > 0.0 && range.is_finite(), "`range` = {range}; use a number above zero");
        let mut outline = polygons(file, options, folder, notes)?;
        if outline.geographic {
            settle_long_edges(&mut outline, options.crosses_date_line, notes);
        }
        if options.part == Part::Largest {
            let before = outline.polygons.len();
            let percent = 100.0 * (1.0 - outline.keep_largest());
            if outline.polygons.len() < before {
                let dropped = counted(before - outline.polygons.len(), "smaller polygon");
                notes.add(format!(
                    "left out {dropped} with {percent:.1}% of the area; `part` = \"all\" keeps them"
                ));
            }
        }
        let map = outline.projected(MAX_VERTICES)?.grid(size, MAX_CELLS)?;
        let step = map.frame.cell_width;
        notes.add(match map.frame.is_geographic() {
            true => format!("a grid step is {:.3} km", step / 1000.0),
            false => format!("a grid step is {step:.3} in the file's unit"),
        });
        Ok(map)
    })
}

fn polygons(
    file: &InputFile,
    options: &Options,
    folder: &dyn Folder,
    notes: &Notes,
) -> Result<Outline> {
    let layer = vector::read(file, options.layer.as_deref(), None, folder, notes)?;
    let others = layer.features.iter().filter(|feature| feature.polygons.is_empty()).count();
    require!(
        others < layer.features.len(),
        "the file has no Polygon or MultiPolygon; convert lines to polygons, or read points with \
         `kind` = \"points\""
    );
    if others > 0 {
        notes.add(format!("ignored {} without a polygon", counted(others, "feature")));
    }
    let stated = stated_system(options.epsg)?.or(layer.crs.clone());
    if stated.is_none() && options.geographic.is_none() {
        notes.add("the file states no coordinate system, so it was read as longitude and latitude");
    }
    let crs = stated.unwrap_or(Crs::DEGREES);
    let geographic = options.geographic.unwrap_or(crs.is_geographic());
    if geographic {
        layer.require_degrees()?;
    } else if crs.is_mercator() {
        notes.warn(MERCATOR);
    }
    let crs = if crs.is_geographic() { Crs::Unknown } else { crs };
    let polygons = layer.features.into_iter().flat_map(|feature| feature.polygons).collect();
    Ok(Outline { polygons, geographic, crs })
}

/// An edge is straight in degrees (RFC 7946, 3.1.1), however long. But many files jump from one
/// side of the date line to the other, and mean the short way.
pub(super) fn settle_long_edges(outline: &mut Outline, crosses: Option<bool>, notes: &Notes) {
    let long: Vec<[f64; 2]> = outline.long_edges().collect();
    let Some([from, to]) = long.first() else { return };
    let is_short =
        crosses.unwrap_or(long.iter().flatten().all(|longitude| longitude.abs() >= 90.0));
    if crosses.is_none() {
        notes.warn(format!(
            "an edge runs from longitude {from} to {to}, and was taken {}; set \
             `crosses_date_line` = true or false to say which is meant",
            if is_short {
                "the short way, over the date line"
            } else {
                "the long way, as GeoJSON has it"
            }
        ));
    }
    if !is_short {
        outline.split_long_edges();
    }
}
