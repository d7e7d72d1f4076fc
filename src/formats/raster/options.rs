//! The keys of a habitat with `kind = "raster"`.

use crate::error::{Result, bad_input, require};
use crate::formats::source::Source;
use crate::formats::units::{AreaUnit, RangeUnit};
use serde::Deserialize;
use std::collections::BTreeMap;

/// All but the keys of the kernel and of the areas' effect, on which the patches do not depend.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Options {
    pub file: String,
    pub range_unit: Option<RangeUnit>,
    /// The values that are habitat.
    pub classes: Option<Vec<f64>>,
    /// The least and the greatest value that is habitat, in place of `classes`.
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// A value that means no data, besides the one that the file declares.
    pub nodata: Option<f64>,
    /// Counted from 1. A file with several bands needs it.
    pub band: Option<usize>,
    /// The coordinate system, for a file that states none.
    pub epsg: Option<u16>,
    /// West, south, east and north, in the map's coordinates.
    pub crop: Option<[f64; 4]>,
    pub window: Option<Window>,
    /// The side of the blocks of cells that become one.
    pub coarsen: Option<usize>,
    /// The least share of a block's cells that makes it habitat.
    pub min_cover: Option<f64>,
    pub quality: Option<Quality>,
    #[serde(default)]
    pub patches: PatchRule,
    /// Whether connected cells share a side (4), or a side or a corner (8).
    pub neighbours: Option<usize>,
    pub min_cells: Option<usize>,
    pub area_unit: Option<AreaUnit>,
    pub resistance: Option<Source>,
    /// The resistance of each class of that raster, or else of the habitat's own.
    pub resistance_classes: Option<ByClass>,
}

/// Cells by their rows and columns, which count from 0 in the north-west.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Window {
    #[serde(default)]
    pub row: usize,
    #[serde(default)]
    pub column: usize,
    pub rows: usize,
    pub columns: usize,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(
    untagged,
    expecting = "expected \"value\", \"cover\" or a table such as { 41 = 1, 42 = 0.5 }"
)]
pub enum Quality {
    Named(NamedQuality),
    ByClass(ByClass),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum NamedQuality {
    /// The cell's own value.
    Value,
    /// The share of a coarsened cell that is habitat.
    Cover,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PatchRule {
    #[default]
    Cells,
    Connected,
}

/// A number for each of some values of cells.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct ByClass(BTreeMap<String, f64>);

impl ByClass {
    /// Each class with its number, which is not negative.
    pub fn pairs(&self, key: &str) -> Result<Vec<(f64, f64)>> {
        let pair = |(class, &number): (&String, &f64)| {
            let class = class
                .parse()
                .map_err(|_| bad_input!("`{key}`: {class:?} is no value of a cell"))?;
            require!(number >= 0.0, "`{key}` is {number} for the class {class}; use zero or more");
            Ok((class, number))
        };
        self.0.iter().map(pair).collect()
    }
}

impl Options {
    pub fn has_resistance(&self) -> bool {
        self.resistance.is_some() || self.resistance_classes.is_some()
    }

    pub fn has_areas(&self) -> bool {
        self.quality.is_some() || self.patches == PatchRule::Connected
    }

    /// Whether the patches differ, or the links depend on what lies between them.
    pub fn needs_network(&self) -> bool {
        self.has_areas() || self.has_resistance()
    }

    pub(super) fn validate(&self) -> Result<()> {
        if let Some(classes) = &self.classes {
            require!(
                !classes.is_empty() && classes.iter().all(|class| class.is_finite()),
                "`classes` = {classes:?}; list at least one value, and only finite ones"
            );
            require!(
                self.min.or(self.max).is_none(),
                "`classes` excludes `min` and `max`; keep one way"
            );
        }
        let min = self.min.unwrap_or(f64::NEG_INFINITY);
        let max = self.max.unwrap_or(f64::INFINITY);
        require!(min <= max, "no value lies from `min` = {min} to `max` = {max}; correct them");
        require!(self.band != Some(0), "`band` = 0; bands count from 1");
        require!(
            self.crop.is_none() || self.window.is_none(),
            "`crop` excludes `window`; keep one"
        );
        require!(
            self.coarsen.is_none_or(|side| (1..=10_000).contains(&side)),
            "`coarsen` must be a number of cells from 1 to 10000"
        );
        require!(
            self.min_cover
                .is_none_or(|share| (0.0..=1.0).contains(&share) && self.coarsen.is_some()),
            "`min_cover` is a share from 0 to 1, and goes with `coarsen`"
        );
        require!(matches!(self.neighbours, None | Some(4 | 8)), "`neighbours` must be 4 or 8");
        require!(
            self.patches == PatchRule::Connected
                || (self.neighbours.or(self.min_cells).is_none() && self.area_unit.is_none()),
            "`neighbours`, `min_cells` and `area_unit` go with `patches` = \"connected\""
        );
        Ok(())
    }
}
