//! How much each key of a drawn scan matters to each summary.

use super::contents::Contents;
use super::manner::Prominence;
use super::measured::Measured;
use super::observable::{Observable, Variant};
use super::words;
use crate::analysis::statistics::sensitivity::{self, Sensitivity};
use crate::archive::description::{Coordinate, Values};
use crate::case::dimension::{CASE, SPECIES};
use crate::error::Result;

pub struct Influences<'a> {
    /// The drawn keys.
    pub keys: Vec<&'a Coordinate>,
    /// The settings of the other scanned keys, which are held fixed.
    pub fixed: Vec<String>,
    /// The finished cases with those settings.
    pub cases: Vec<usize>,
    /// Those that vary, and that enough cases have a value of.
    pub summaries: Vec<Influenced<'a>>,
}

/// One summary, and the effect of each key on it.
pub struct Influenced<'a> {
    pub observable: &'a Observable<'a>,
    pub variant: &'a Variant<'a>,
    /// A place along `species`, where the summary has that dimension.
    pub species: Option<usize>,
    pub by_key: Vec<Sensitivity>,
}

pub fn share(effect: &Sensitivity) -> Measured {
    Measured { value: effect.share, error: effect.share_error }
}

pub fn correlation(effect: &Sensitivity) -> Measured {
    Measured { value: effect.correlation, error: effect.correlation_error }
}

impl<'a> Influences<'a> {
    /// `None` unless the study draws a sample. Other keys keep the values that they have in `case`.
    /// Of summaries by species, those of `species` are included.
    pub fn new(
        contents: &'a Contents<'a>,
        case: usize,
        species: &[usize],
    ) -> Result<Option<Influences<'a>>> {
        let scanned = contents.archive.coordinates.iter().filter(|key| key.dimension == CASE);
        let (keys, others): (Vec<_>, Vec<_>) =
            scanned.partition(|key| contents.is_drawn(&key.long_name));
        if keys.is_empty() {
            return Ok(None);
        }
        let setting = |key: &Coordinate, case| words::value(&key.values, case);
        let is_alike =
            |other: &usize| others.iter().all(|key| setting(key, *other) == setting(key, case));
        let mut influences = Influences {
            keys,
            fixed: others
                .iter()
                .map(|key| format!("{} = {}", words::key(&key.long_name), setting(key, case)))
                .collect(),
            cases: contents.finished.iter().copied().filter(is_alike).collect(),
            summaries: Vec::new(),
        };
        for observable in
            contents.observables.iter().filter(|o| o.manner.prominence != Prominence::Apart)
        {
            let places: Vec<Option<usize>> = match observable.dimensions[..] {
                [] => vec![None],
                [SPECIES] if !species.is_empty() => species.iter().copied().map(Some).collect(),
                _ => continue,
            };
            for variant in &observable.variants {
                influences.add(contents, observable, variant, &places)?;
            }
        }
        Ok(Some(influences))
    }

    fn add(
        &mut self,
        contents: &Contents,
        observable: &'a Observable<'a>,
        variant: &'a Variant<'a>,
        places: &[Option<usize>],
    ) -> Result<()> {
        let amounts = |key: &&Coordinate| -> Vec<f64> {
            let amount = |&case: &usize| match &key.values {
                Values::Whole(values) => values[case] as f64,
                Values::Real(values) => values[case],
                Values::Text(_) => f64::NAN,
            };
            self.cases.iter().map(amount).collect()
        };
        let keys: Vec<Vec<f64>> = self.keys.iter().map(amounts).collect();
        let keys: Vec<&[f64]> = keys.iter().map(Vec::as_slice).collect();
        let mut columns = vec![Vec::new(); places.len()];
        contents.measure(variant, &self.cases, |_, values| {
            for (column, place) in columns.iter_mut().zip(places) {
                column.push(values[place.unwrap_or(0)].value);
            }
        })?;
        for (column, &species) in columns.iter().zip(places) {
            let by_key = sensitivity::of(&keys, column);
            if by_key.iter().any(|effect| effect.share.is_finite()) {
                self.summaries.push(Influenced { observable, variant, species, by_key });
            }
        }
        Ok(())
    }

    /// For a reader: a heading, and a row for each prominent summary with the keys that matter most.
    pub fn rows(&self) -> Vec<(String, String)> {
        let least = sensitivity::least_cases(self.keys.len());
        let heading = match self.cases.len() {
            count if count < least => format!("unknown, since it takes {least} finished cases"),
            count => format!(
                "the share of a summary's variance that each key explains, in {count} cases"
            ),
        };
        let heading =
            [heading].into_iter().chain(self.fixed.clone()).collect::<Vec<_>>().join("; ");
        let row = |summary: &Influenced| {
            let mut effects: Vec<_> = self.keys.iter().zip(&summary.by_key).collect();
            effects.sort_by(|a, b| b.1.share.total_cmp(&a.1.share));
            let part = |(key, effect): &(&&Coordinate, &Sensitivity)| {
                format!("{} {:.2} ± {:.2}", key.long_name, effect.share, effect.share_error)
            };
            (
                summary.variant.array.name.clone(),
                words::abridged(&effects.iter().map(part).collect::<Vec<_>>()),
            )
        };
        let shown = self.summaries.iter().filter(|summary| {
            summary.species.is_none() && summary.observable.manner.prominence == Prominence::Usual
        });
        [(SENSITIVITY.into(), heading)].into_iter().chain(shown.map(row)).collect()
    }
}

/// The name under which `export` gives all effects, as if they were a variable.
pub const SENSITIVITY: &str = "sensitivity";

/// The rows of [`Influences::rows`] for the first finished case, or none.
pub fn influence_rows(contents: &Contents) -> Result<Vec<(String, String)>> {
    let Some(&case) = contents.finished.first() else { return Ok(Vec::new()) };
    Ok(Influences::new(contents, case, &[])?.map(|all| all.rows()).unwrap_or_default())
}
