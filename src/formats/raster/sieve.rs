//! Tells habitat from the other values of a raster.

use super::options::{NamedQuality, Options, Quality};
use crate::error::{Result, require};
use crate::formats::Notes;
use crate::formats::band::RasterFile;

/// Also keeps what messages need to know about the values that it met.
pub struct Sieve {
    /// Each class, and whether a cell had it.
    classes: Vec<(f64, bool)>,
    bounds: [f64; 2],
    /// Each class with its quality, if the study gives those.
    qualities: Option<Vec<(f64, f64)>>,
    is_own_quality: bool,
    with_data: usize,
    least: f64,
    greatest: f64,
}

impl Sieve {
    pub fn new(options: &Options, raster: &RasterFile) -> Result<Sieve> {
        let round = |value| raster.rounded(value);
        let mut qualities = match &options.quality {
            Some(Quality::ByClass(table)) => Some(table.pairs("quality")?),
            _ => None,
        };
        qualities.iter_mut().flatten().for_each(|(class, _)| *class = round(*class));
        Ok(Sieve {
            classes: options.classes.iter().flatten().map(|&class| (round(class), false)).collect(),
            bounds: [options.min.map_or(f64::MIN, round), options.max.map_or(f64::MAX, round)],
            qualities,
            is_own_quality: options.quality == Some(Quality::Named(NamedQuality::Value)),
            with_data: 0,
            least: f64::INFINITY,
            greatest: f64::NEG_INFINITY,
        })
    }

    /// The quality of a cell with this value, which is above zero, if it is habitat.
    pub fn quality(&mut self, value: f64) -> Option<f64> {
        self.with_data += 1;
        self.least = self.least.min(value);
        self.greatest = self.greatest.max(value);
        if self.classes.is_empty() {
            (self.bounds[0]..=self.bounds[1]).contains(&value).then_some(())?;
        } else {
            self.classes.iter_mut().find(|(class, _)| *class == value)?.1 = true;
        }
        let quality = match &self.qualities {
            Some(qualities) => match qualities.iter().find(|(class, _)| *class == value) {
                Some(&(_, quality)) => quality,
                // A class that is listed as habitat needs no quality of its own.
                None => f64::from(!self.classes.is_empty()),
            },
            None if self.is_own_quality => value,
            None => 1.0,
        };
        (quality > 0.0).then_some(quality)
    }

    /// Says what became of the `cells` that were sifted, of which `habitat` passed.
    pub fn report(
        &self,
        habitat: usize,
        cells: usize,
        options: &Options,
        notes: &Notes,
    ) -> Result<()> {
        let Sieve { with_data, least, greatest, .. } = *self;
        require!(with_data > 0, "no cell has data; check the file and `nodata`");
        require!(
            habitat > 0,
            "no cell is habitat: values run from {least} to {greatest}; change `classes`, `min` or `max`"
        );
        notes.add(format!(
            "{habitat} of {cells} cells are habitat, and {} have no data",
            cells - with_data
        ));
        let is_chosen = options.classes.is_some() || options.min.or(options.max).is_some();
        if !is_chosen && self.qualities.is_none() && !self.is_own_quality && least < greatest {
            let remark = format!(
                "every value from {least} to {greatest} counts as habitat; choose with `classes`, \
                 `min` or `max`"
            );
            // Zero and below nearly always stand for the land or water between the habitat.
            if least <= 0.0 { notes.warn(remark) } else { notes.add(remark) }
        }
        for (class, (_, met)) in options.classes.iter().flatten().zip(&self.classes) {
            if !met {
                notes.add(format!("no cell has the class {class}"));
            }
        }
        Ok(())
    }
}
