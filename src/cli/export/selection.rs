//! The part of a variable that is exported.

use crate::case::dimension::PATCH;
use crate::case::schema::Array;
use crate::error::{Result, bad_input};
use crate::inspect::contents::Contents;
use crate::study::keys::suggest;

pub struct Selection<'a> {
    pub array: &'a Array,
    /// Finished, and ascending.
    pub cases: Vec<usize>,
    /// For each dimension after `case`, the places that are kept.
    pub ranges: Vec<std::ops::Range<usize>>,
}

impl<'a> Selection<'a> {
    /// Each of `only` is `DIMENSION=LABEL`.
    pub fn new(
        contents: &Contents,
        array: &'a Array,
        case: Option<usize>,
        only: &[String],
    ) -> Result<Selection<'a>> {
        case.map(|case| contents.require_finished(case)).transpose()?;
        let cases = case.map_or_else(|| contents.finished.clone(), |case| vec![case]);
        let dimensions = &array.dimensions[1..];
        let mut ranges: Vec<_> = dimensions.iter().map(|name| 0..contents.size(name)).collect();
        for setting in only {
            let refuse = |cause: String| bad_input!("--only {setting}: {cause}");
            let (dimension, label) =
                setting.split_once('=').ok_or_else(|| refuse("write DIMENSION=LABEL".into()))?;
            let axis = dimensions.iter().position(|name| name == dimension).ok_or_else(|| {
                refuse(format!("after the case, {} has ({})", array.name, dimensions.join(", ")))
            })?;
            let ids =
                cases.first().filter(|_| dimension == PATCH).and_then(|&c| contents.patch_ids(c));
            let labels = ids.as_deref().unwrap_or(contents.labels(dimension));
            let place = place_of(label, labels, contents.size(dimension)).map_err(refuse)?;
            ranges[axis] = place..place + 1;
        }
        Ok(Selection { array, cases, ranges })
    }
}

fn place_of(label: &str, labels: &[String], size: usize) -> std::result::Result<usize, String> {
    if labels.is_empty() {
        let place = label.parse().ok().filter(|&place| place < size);
        return place.ok_or_else(|| format!("give a number from 0 to {}", size - 1));
    }
    let place = labels.iter().position(|known| known == label);
    place.ok_or_else(|| format!("there is no `{label}`; {}", suggest(label, labels)))
}
