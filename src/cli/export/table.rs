//! A variable as tidy CSV: a row for each value, and a column for each dimension.

use super::boxes::{advance, corner, extent, pieces};
use super::selection::Selection;
use crate::archive::description::{Coordinate, Values};
use crate::case::dimension::{CASE, PATCH, REPLICATE, SPECIES};
use crate::case::schema::Array;
use crate::case::summary::PREY;
use crate::error::Result;
use crate::inspect::contents::Contents;
use std::fmt::Write;

const PATCH_ID: &str = "patch_id";

/// Prepares a user's text for where the table goes.
pub type Escape = fn(&str) -> String;

/// The places of one dimension that a case fills.
enum Filled {
    First(usize),
    These(Vec<bool>),
    /// Only a value tells.
    Unknown,
}

/// Passes the table to `emit` in pieces.
pub fn write(
    contents: &Contents,
    selection: &Selection,
    escape: Escape,
    emit: &mut dyn FnMut(&str) -> Result<()>,
) -> Result<()> {
    let mut rows = Rows::new(contents, selection, escape);
    emit(&rows.header())?;
    for run in selection.cases.chunk_by(|a, b| a + 1 == *b) {
        let cases = run[0]..run[0] + run.len();
        for piece in pieces([cases].into_iter().chain(selection.ranges.clone()).collect()) {
            let mut index = corner(&piece);
            let mut text = String::new();
            for value in
                contents.archive.read_box(&selection.array.name, &index, &extent(&piece))?
            {
                rows.append(&mut text, &index, value);
                advance(&mut index, &piece);
            }
            emit(&text)?;
        }
    }
    Ok(())
}

struct Rows<'a> {
    contents: &'a Contents<'a>,
    array: &'a Array,
    escape: Escape,
    /// For each dimension after `case`, what each place adds to a row. Empty for just its number.
    cells: Vec<Vec<String>>,
    /// The place of `patch` among those, if cases have ids for it that the archive does not store.
    own_ids: Option<usize>,
    /// The case of the last row, the start of its rows, and the places that it fills.
    case: Option<usize>,
    start: String,
    filled: Vec<Filled>,
}

impl<'a> Rows<'a> {
    fn new(contents: &'a Contents<'a>, selection: &Selection<'a>, escape: Escape) -> Rows<'a> {
        let array = selection.array;
        let dimensions = &array.dimensions[1..];
        let own_ids = dimensions.iter().position(|name| name == PATCH).filter(|_| {
            along(contents, PATCH).is_empty()
                && selection.cases.first().is_some_and(|&case| contents.patch_ids(case).is_some())
        });
        let cells = dimensions.iter().map(|name| cells(contents, name, escape)).collect();
        let start = String::new();
        Rows { contents, array, escape, cells, own_ids, case: None, start, filled: Vec::new() }
    }

    fn header(&self) -> String {
        let mut names = Vec::new();
        for dimension in &self.array.dimensions {
            names.push(dimension.as_str());
            names.extend(along(self.contents, dimension).iter().map(|key| key.name.as_str()));
            names.extend(self.own_ids.filter(|_| dimension == PATCH).map(|_| PATCH_ID));
        }
        names.push(&self.array.name);
        names.iter().map(|name| quoted(name, self.escape)).collect::<Vec<_>>().join(",") + "\n"
    }

    /// Adds a row, unless the value is padding.
    fn append(&mut self, text: &mut String, index: &[usize], value: f64) {
        if self.case != Some(index[0]) {
            self.enter(index[0]);
        }
        let is_value = self.filled.iter().zip(&index[1..]).all(|(filled, &place)| match filled {
            Filled::First(count) => place < *count,
            Filled::These(marks) => marks[place],
            Filled::Unknown => !value.is_nan(),
        });
        if !is_value {
            return;
        }
        *text += &self.start;
        for (cells, &place) in self.cells.iter().zip(&index[1..]) {
            match cells.get(place) {
                Some(cell) => *text += cell,
                None => _ = write!(text, "{place},"),
            }
        }
        write_number(text, value);
        text.push('\n');
    }

    fn enter(&mut self, case: usize) {
        let keys = along(self.contents, CASE).into_iter();
        self.case = Some(case);
        self.start = keys.fold(format!("{case},"), |row, key| row + &cell(key, case, self.escape));
        self.filled = self.array.dimensions[1..].iter().map(|name| self.fill(case, name)).collect();
        if let Some(axis) = self.own_ids {
            let ids = self.contents.patch_ids(case).unwrap_or_default();
            let id =
                |patch: usize| ids.get(patch).map_or(String::new(), |id| quoted(id, self.escape));
            let patches = 0..self.contents.patches(case);
            self.cells[axis] = patches.map(|patch| format!("{patch},{},", id(patch))).collect();
        }
    }

    /// Where the size of a case is known, NaN within it is a value, such as a survivor's
    /// extinction time.
    fn fill(&self, case: usize, dimension: &str) -> Filled {
        match dimension {
            PATCH => Filled::First(self.contents.patches(case)),
            REPLICATE => Filled::First(self.contents.replicates(case, self.array)),
            SPECIES | PREY => {
                let mut marks = vec![false; self.contents.size(dimension)];
                self.contents.species(case).into_iter().for_each(|slot| marks[slot] = true);
                Filled::These(marks)
            }
            _ => Filled::Unknown,
        }
    }
}

fn along<'a>(contents: &Contents<'a>, dimension: &str) -> Vec<&'a Coordinate> {
    contents.archive.coordinates.iter().filter(|key| key.dimension == dimension).collect()
}

fn cells(contents: &Contents, dimension: &str, escape: Escape) -> Vec<String> {
    let labels = contents.labels(dimension);
    let ids = along(contents, dimension);
    if labels.is_empty() && ids.is_empty() {
        return Vec::new();
    }
    let text = |place: usize| {
        let own =
            labels.get(place).map_or_else(|| place.to_string(), |label| quoted(label, escape));
        ids.iter().fold(own + ",", |text, id| text + &cell(id, place, escape))
    };
    (0..contents.size(dimension)).map(text).collect()
}

/// With its comma.
fn cell(coordinate: &Coordinate, place: usize, escape: Escape) -> String {
    let mut text = String::new();
    match &coordinate.values {
        Values::Whole(values) => text = values[place].to_string(),
        Values::Real(values) => write_number(&mut text, values[place]),
        Values::Text(values) => text = quoted(&values[place], escape),
    }
    text + ","
}

/// The fewest digits that read back as the same number.
pub fn write_number(text: &mut String, value: f64) {
    let is_plain = value == 0.0 || (1e-5..1e16).contains(&value.abs());
    _ = if is_plain { write!(text, "{value}") } else { write!(text, "{value:e}") };
}

/// A name as a field. A spreadsheet runs a field that starts like a formula even between quotes,
/// so that gets an apostrophe first.
pub fn quoted(name: &str, escape: Escape) -> String {
    let is_formula =
        name.starts_with(['\t', '\r']) || name.trim_start().starts_with(['=', '+', '-', '@']);
    let name = if is_formula { format!("'{}", escape(name)) } else { escape(name) };
    // Some spreadsheets split at semicolons and tabs, where a formula could start afresh.
    if name.contains([',', ';', '"', '\t', '\n', '\r']) || name.trim() != name {
        return format!("\"{}\"", name.replace('"', "\"\""));
    }
    name
}
