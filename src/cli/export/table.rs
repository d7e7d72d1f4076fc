//! A variable as tidy CSV: a row for each value, and a column for each dimension.

use super::advance;
use crate::archive::description::{Coordinate, Values};
use crate::archive::reader::Archive;
use crate::case::schema::Array;
use crate::cli::printed;
use crate::error::Result;
use crate::plot::padding::Padding;
use std::fmt::Write as _;
use std::io::Write;

/// The most values that are held at once.
const MOST_READ: usize = 1 << 18;

/// The places of one dimension that a case fills.
enum Filled {
    First(usize),
    These(Vec<bool>),
    /// Only a value tells.
    Unknown,
}

/// What a dimension adds to a row, with its comma.
enum Column {
    Number,
    Texts(Vec<String>),
}

pub fn print(archive: &Archive, variable: &Array, cases: &[usize]) -> Result<()> {
    let study = archive.study(&[])?;
    let padding = Padding::new(archive, &study)?;
    let along = |dimension: &'static str| {
        archive.coordinates.iter().filter(move |c| c.dimension == dimension)
    };
    let columns: Vec<Column> =
        variable.dimensions[1..].iter().map(|name| column(archive, name)).collect();
    let mut text = String::new();
    for dimension in &variable.dimensions {
        let coordinates = archive.coordinates.iter().filter(|c| c.dimension == *dimension);
        for name in [dimension].into_iter().chain(coordinates.map(|coordinate| &coordinate.name)) {
            text += &(quoted(name) + ",");
        }
    }
    text += &(variable.name.clone() + "\n");
    let mut output = std::io::stdout().lock();
    let (mut known_case, mut start, mut filled) = (usize::MAX, String::new(), Vec::new());
    for (corner, extent) in boxes(archive.schema.shape(variable), cases) {
        let mut offset = vec![0; extent.len()];
        let mut index = corner.clone();
        for value in archive.read_box(&variable.name, &corner, &extent)? {
            (0..index.len()).for_each(|axis| index[axis] = corner[axis] + offset[axis]);
            advance(&mut offset, &extent);
            if index[0] != known_case {
                known_case = index[0];
                start = along("case")
                    .fold(format!("{known_case},"), |row, key| row + &cell(key, known_case) + ",");
                filled = self::filled(&padding, variable, known_case)?;
            }
            let is_value = filled.iter().zip(&index[1..]).all(|(filled, &place)| match filled {
                Filled::First(count) => place < *count,
                Filled::These(marks) => marks.get(place) == Some(&true),
                Filled::Unknown => !value.is_nan(),
            });
            if is_value {
                text += &start;
                for (column, &place) in columns.iter().zip(&index[1..]) {
                    match column {
                        Column::Number => _ = write!(text, "{place},"),
                        Column::Texts(texts) => text += &texts[place],
                    }
                }
                write_number(&mut text, value);
                text.push('\n');
            }
        }
        if let Err(error) = output.write_all(text.as_bytes()) {
            return printed(Err(error));
        }
        text.clear();
    }
    printed(output.write_all(text.as_bytes()).and_then(|()| output.flush()))
}

fn column(archive: &Archive, name: &str) -> Column {
    let dimension = archive.schema.dimension(name).expect("a variable's dimensions exist");
    let ids: Vec<&Coordinate> =
        archive.coordinates.iter().filter(|c| c.dimension == name).collect();
    if dimension.labels.is_empty() && ids.is_empty() {
        return Column::Number;
    }
    let text = |place: usize| {
        let own =
            dimension.labels.get(place).map_or_else(|| place.to_string(), |label| quoted(label));
        ids.iter().fold(own + ",", |text, id| text + &cell(id, place) + ",")
    };
    Column::Texts((0..dimension.size).map(text).collect())
}

/// Where the size of a case is known, NaN within it is a value, such as a survivor's extinction time.
fn filled(padding: &Padding, variable: &Array, case: usize) -> Result<Vec<Filled>> {
    let of_dimension = |dimension: &String| {
        Ok(match dimension.as_str() {
            "patch" => Filled::First(padding.patches(case)),
            "replicate" => Filled::First(padding.replicates(case, &variable.name)?),
            "species" | "prey" => {
                let slots = padding.species(case)?;
                let mut marks = vec![false; slots.last().map_or(0, |last| last + 1)];
                slots.into_iter().for_each(|slot| marks[slot] = true);
                Filled::These(marks)
            }
            _ => Filled::Unknown,
        })
    };
    variable.dimensions[1..].iter().map(of_dimension).collect()
}

/// The corners and extents of boxes that cover the given cases in row-major order.
fn boxes(
    shape: Vec<usize>,
    cases: &[usize],
) -> impl Iterator<Item = (Vec<usize>, Vec<usize>)> + '_ {
    let (mut step, mut room) = (shape.clone(), MOST_READ);
    for size in step.iter_mut().rev() {
        let whole = *size;
        *size = whole.min(room);
        room = (room / whole).max(1);
    }
    cases.chunk_by(|a, b| a + 1 == *b).flat_map(move |run| {
        let (mut shape, step) = (shape.clone(), step.clone());
        shape[0] = run.len();
        let counts: Vec<usize> =
            shape.iter().zip(&step).map(|(size, step)| size.div_ceil(*step)).collect();
        let mut next = Some(vec![0; shape.len()]);
        std::iter::from_fn(move || {
            let mut number = next.take()?;
            let mut corner: Vec<usize> =
                number.iter().zip(&step).map(|(n, step)| n * step).collect();
            let extent =
                (0..shape.len()).map(|axis| step[axis].min(shape[axis] - corner[axis])).collect();
            corner[0] += run[0];
            next = advance(&mut number, &counts).then_some(number);
            Some((corner, extent))
        })
    })
}

fn cell(coordinate: &Coordinate, place: usize) -> String {
    let mut text = String::new();
    match &coordinate.values {
        Values::Whole(values) => text = values[place].to_string(),
        Values::Real(values) => write_number(&mut text, values[place]),
        Values::Text(values) => text = quoted(&values[place]),
    }
    text
}

/// The fewest digits that read back as the same number.
fn write_number(text: &mut String, value: f64) {
    _ = match value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        true => write!(text, "{value}"),
        false => write!(text, "{value:e}"),
    };
}

/// A name as a field. A spreadsheet runs a field that starts like a formula even between quotes,
/// so that gets an apostrophe first.
fn quoted(name: &str) -> String {
    let is_formula =
        name.starts_with(['\t', '\r']) || name.trim_start().starts_with(['=', '+', '-', '@']);
    let name = if is_formula { format!("'{name}") } else { name.into() };
    // Some spreadsheets split at semicolons and tabs, where a formula could start afresh.
    if name.contains([',', ';', '"', '\t', '\n', '\r']) || name.trim() != name {
        return format!("\"{}\"", name.replace('"', "\"\""));
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn boxes_cover_the_cases_in_order() {
        for shape in [vec![9], vec![9, 3, 30_000], vec![9, 3, 100_000], vec![9, 2, 300_000, 2]] {
            let (cases, per_case) = ([0, 1, 2, 3, 5, 8], shape[1..].iter().product::<usize>());
            let mut wanted = cases.iter().flat_map(|case| case * per_case..(case + 1) * per_case);
            for (corner, extent) in boxes(shape.clone(), &cases) {
                let start =
                    corner.iter().zip(&shape).fold(0, |start, (at, size)| start * size + at);
                let count = extent.iter().product::<usize>();
                assert!(
                    count <= MOST_READ && (start..start + count).eq(wanted.by_ref().take(count))
                );
            }
            assert_eq!(wanted.next(), None);
        }
    }
}
