//! Habitats given as a GeoJSON outline, over which a grid is laid.

use super::limits::{MAX_CELLS, MAX_VERTICES};
use super::{InputFile, Reading, counted, geojson, text};
use crate::error::{Result, require};
use crate::habitat::map::Map;
use serde::{Deserialize, Serialize};

/// Which polygons of an outline are habitat.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    #[default]
    Largest,
    All,
}

/// The keys of a habitat with `kind = "polygon"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Options {
    pub file: String,
    /// About this many cells are habitat.
    pub size: usize,
    /// In grid steps. The map does not depend on it.
    pub range: f64,
    #[serde(default)]
    pub part: Part,
    /// Whether coordinates are longitude and latitude. They are, unless a `crs` says otherwise.
    pub geographic: Option<bool>,
}

pub fn read(file: &InputFile, options: &Options) -> Result<Reading<Map>> {
    file.reading(|notes| {
        let Options { size, range, .. } = *options;
        require!((1..=MAX_CELLS).contains(&size), "`size` = {size}; use 1 to {MAX_CELLS} patches");
        require!(range > 0.0 && range.is_finite(), "`range` = {range}; use a number above zero");
        let text = text::decode_as(&file.bytes, None, notes)?;
        let mut outline = geojson::parse(&text, options.geographic, notes)?;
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
