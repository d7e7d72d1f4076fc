//! Habitats given as a raster: an ESRI ASCII grid or a GeoTIFF.

use super::band::RasterFile;
use super::{InputFile, Reading};
use crate::error::{Result, require};
use crate::habitat::map::{Crs, Map};
use serde::{Deserialize, Serialize};

/// The keys of a habitat with `kind = "raster"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Options {
    pub file: String,
    /// In cells. The map does not depend on it.
    pub range: f64,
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
}

impl Options {
    pub fn validate(&self) -> Result<()> {
        let range = self.range;
        require!(range > 0.0 && range.is_finite(), "`range` = {range}; use a number above zero");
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
        let (min, max) = (self.min.unwrap_or(f64::NEG_INFINITY), self.max.unwrap_or(f64::INFINITY));
        require!(min <= max, "no value lies from `min` = {min} to `max` = {max}; correct them");
        require!(self.band != Some(0), "`band` = 0; bands count from 1");
        let code = self.epsg.unwrap_or(4326);
        require!((1024..32767).contains(&code), "`epsg` = {code}; use a code from 1024 to 32766");
        Ok(())
    }
}

pub fn read(file: &InputFile, options: &Options) -> Result<Reading<Map>> {
    file.reading(|notes| {
        options.validate()?;
        let mut raster = RasterFile::open(file, options.nodata, notes)?;
        let band = options.band.unwrap_or(1);
        let bands = raster.band_names.len();
        require!(
            band <= bands && (options.band.is_some() || bands == 1),
            "the file has {bands} band(s); set `band` to the one with the habitat, counting from 1"
        );
        let mut sieve = Sieve::new(options, &raster);
        let columns = raster.frame.columns;
        let mut habitat = vec![false; raster.frame.rows * columns];
        raster.visit(band - 1, |row, column, value| {
            habitat[row * columns + column] = sieve.is_habitat(value);
        })?;
        let mut map = Map { frame: raster.frame, habitat };
        let Sieve { valid, least, greatest, .. } = sieve;
        require!(valid > 0, "no cell has data; check the file and `nodata`");
        let patches = map.habitat.iter().filter(|&&is_habitat| is_habitat).count();
        require!(
            patches > 0,
            "no cell is habitat: values run from {least} to {greatest}; change `classes`, `min` or `max`"
        );
        let (cells, frame) = (map.habitat.len(), &mut map.frame);
        notes.add(format!("{patches} of {cells} cells are habitat, and {} have no data", cells - valid));
        let chosen = options.classes.is_some() || options.min.or(options.max).is_some();
        if !chosen && least < greatest {
            notes.add(format!(
                "every value from {least} to {greatest} counts as habitat; choose with `classes`, \
                 `min` or `max`"
            ));
        }
        for (class, _) in options.classes.iter().flatten().zip(sieve.classes).filter(|(_, (_, met))| !met) {
            notes.add(format!("no cell has the class {class}"));
        }
        let (width, height) = (frame.cell_width, frame.cell_height);
        if let Some(code) = options.epsg {
            frame.crs = Crs::Epsg(code);
        }
        if frame.is_geographic() || (width / height - 1.0).abs() > 0.01 {
            notes.add("cells are not square on the ground, but `range` counts them as if they were");
        }
        Ok(map)
    })
}

/// Tells habitat from other values, and keeps what messages need to know about them.
pub(super) struct Sieve {
    /// Each class, and whether a cell had it.
    classes: Vec<(f64, bool)>,
    bounds: [f64; 2],
    pub valid: usize,
    least: f64,
    greatest: f64,
}

impl Sieve {
    fn new(options: &Options, raster: &RasterFile) -> Sieve {
        let round = |value| raster.rounded(value);
        Sieve {
            classes: options.classes.iter().flatten().map(|&class| (round(class), false)).collect(),
            bounds: [options.min.map_or(f64::MIN, round), options.max.map_or(f64::MAX, round)],
            valid: 0,
            least: f64::INFINITY,
            greatest: f64::NEG_INFINITY,
        }
    }

    pub fn is_habitat(&mut self, value: f64) -> bool {
        self.valid += 1;
        (self.least, self.greatest) = (self.least.min(value), self.greatest.max(value));
        if self.classes.is_empty() {
            return (self.bounds[0]..=self.bounds[1]).contains(&value);
        }
        let class = self.classes.iter_mut().find(|(class, _)| *class == value);
        class.map(|(_, met)| *met = true).is_some()
    }
}
