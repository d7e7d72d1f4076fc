//! The results with one value a case, under the names of their variables.

use super::contents::Contents;
use super::manner::Prominence;
use super::words;
use crate::case::dimension::CASE;
use crate::case::summary::PATCH_COUNT;
use crate::error::Result;

pub struct CaseTable {
    /// The case's number, and each scanned key. A column's first cell is its title.
    pub keys: Vec<Vec<String>>,
    pub results: Vec<Vec<String>>,
    /// How many of the archive's cases have no row.
    pub left_out: usize,
}

impl CaseTable {
    pub fn new(contents: &Contents, most_rows: usize) -> Result<CaseTable> {
        let archive = contents.archive;
        let mut own = (0..archive.complete.len()).filter(|&c| archive.identity.shard.holds(c));
        let cases: Vec<usize> = own.by_ref().take(most_rows).collect();
        let column = |title: &str, cell: &dyn Fn(usize) -> String| -> Vec<String> {
            [title.into()].into_iter().chain(cases.iter().map(|&case| cell(case))).collect()
        };
        let mut keys = vec![column(CASE, &|case| case.to_string())];
        for key in archive.coordinates.iter().filter(|key| key.dimension == CASE) {
            keys.push(column(&key.name, &|case| words::value(&key.values, case)));
        }
        let shown = contents.observables.iter().filter(|observable| {
            observable.dimensions.is_empty() && observable.manner.prominence == Prominence::Usual
        });
        let shown = contents.observable(&PATCH_COUNT).into_iter().chain(shown);
        let mut results = Vec::new();
        for variant in shown.flat_map(|observable| &observable.variants) {
            let mut cells = vec![variant.array.name.clone()];
            contents.measure(variant, &cases, |case, values| {
                cells.push(match (archive.complete[case], archive.has_ended(case)) {
                    (true, _) => words::measured(values[0]),
                    (false, true) => "failed".into(),
                    (false, false) => "-".into(),
                });
            })?;
            if cells[1..].iter().any(|cell| cell != "NaN") {
                results.push(cells);
            }
        }
        Ok(CaseTable { keys, results, left_out: own.count() })
    }
}
