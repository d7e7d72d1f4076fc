//! Works out what separates the cells of a table.

use super::dialect::Separator;
use super::numeral::is_number;
use super::records::{Records, Row, is_comment};
use std::collections::BTreeMap;

const SAMPLED_LINES: usize = 200;
const ALL: [Separator; 4] =
    [Separator::Tab, Separator::Semicolon, Separator::Comma, Separator::Space];

/// Takes the line `sep=;`, which tells Excel the separator, out of the text.
pub fn take_declared(text: &mut String) -> Option<Separator> {
    let line = text.lines().next()?;
    let declared = line.trim_matches('"').strip_prefix("sep=")?.bytes().next()?;
    let separator = ALL.into_iter().find(|separator| separator.byte() == declared)?;
    text.drain(..line.len());
    Some(separator)
}

/// The separator that gives the most rows of one width. Spaces are the last resort, since names
/// have spaces in them.
pub fn detect(text: &str) -> Separator {
    let lines = text
        .lines()
        .filter(|line| !line.trim().is_empty() && !is_comment(line.trim_start().as_bytes()));
    let sample = lines.take(SAMPLED_LINES).map(without_quotes).collect::<Vec<_>>().join("\n");
    let mut trials: Vec<_> = ALL
        .into_iter()
        .filter_map(|separator| Some((separator, Records::split(&sample, separator).ok()?)))
        .filter(|(_, records)| split_share(records) >= 0.5)
        .collect();
    if trials.iter().any(|(s, records)| *s != Separator::Comma && has_decimal_commas(records)) {
        trials.retain(|(separator, _)| *separator != Separator::Comma);
    }
    let rank = |(separator, records): &&(Separator, Records)| {
        (split_share(records) > 0.5, *separator != Separator::Space, usual_width(&records.rows).1)
    };
    trials.iter().rev().max_by_key(rank).map_or(Separator::Comma, |(separator, _)| *separator)
}

/// The most frequent width of the rows, the largest among equals, and how many rows have it.
pub fn usual_width(rows: &[Row]) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    for row in rows {
        *counts.entry(row.width()).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or((0, 0))
}

/// The rows that are far enough down to be free of titles.
fn body(records: &Records) -> &[Row] {
    &records.rows[records.rows.len() / 2..]
}

fn split_share(records: &Records) -> f64 {
    let split = body(records).iter().filter(|row| row.width() > 1).count();
    split as f64 / body(records).len().max(1) as f64
}

/// Whether the rows fall into cells without the commas, all of which lie inside numbers.
fn has_decimal_commas(records: &Records) -> bool {
    let cells = body(records).iter().flat_map(|&row| records.cells(row));
    let mut with_commas = cells.filter(|cell| cell.contains(','));
    split_share(records) > 0.5 && with_commas.all(|cell| is_number(cell) && !cell.ends_with(','))
}

/// The start of a line, with a letter in place of whatever is quoted.
fn without_quotes(line: &str) -> String {
    let end = line.char_indices().nth(15_000).map_or(line.len(), |(end, _)| end);
    let parts = line[..end].split('"');
    // A quote without a partner is a letter, or belongs to a cell that spans lines.
    if parts.clone().count().is_multiple_of(2) {
        return parts.collect();
    }
    parts.step_by(2).collect::<Vec<_>>().join("q")
}
