//! Food webs with a cell for each pair of species.

use super::names::{MASS, TOTALS, column_key, match_labels};
use super::numeral::{flag, is_missing, is_number, whole_number};
use super::records::Row;
use super::square::Square;
use super::table::Table;
use super::web::{Draft, Options, Side, first_side};
use super::web_list::{body_mass, named_columns, side_of};
use super::{counted, listed};
use crate::error::{Result, require};
use std::collections::HashSet;

/// Numeric columns that describe the species of a row.
const TRAITS: &[&str] = &[
    "id",
    "no",
    "number",
    "index",
    "biomass",
    "abundance",
    "density",
    "trophiclevel",
    "tl",
    "size",
    "length",
    "bodylength",
    "weight",
    "year",
];

pub fn is_matrix(table: &Table) -> Result<bool> {
    let labels = label_column(table);
    let shared = shared_labels(table, labels);
    if let Some(columns) = named_columns(table, &Options::default())? {
        // The species of a small model may well be called "prey" and "predator".
        return Ok(shared >= 2 && !columns.iter().any(|&column| table.is_words(column)));
    }
    if shared >= 2 || Square::of(table).map_or(Ok(false), |square| square.is_no_list(table))? {
        return Ok(true);
    }
    let values = (labels + 1..table.width).filter(|&column| !table.is_words(column)).count();
    let words = table.width - labels - 1 - values;
    if words > 0 {
        // A second column of names makes a list, unless the header is a long row of species.
        let mut seen = HashSet::new();
        let is_unique = table.cells(labels).all(|label| seen.insert(label));
        let is_marks = |&column: &usize| is_binary(table, column);
        return Ok(is_unique && (labels + 1..table.width).filter(is_marks).count() >= 2);
    }
    Ok(values > 2 || (values > 0 && table.header.is_some() && table.is_words(labels)))
}

/// How many columns are named after a cell of this one.
fn shared_labels(table: &Table, column: usize) -> usize {
    let Some(header) = &table.header else { return 0 };
    let names: Vec<_> =
        (0..header.len()).filter(|&other| other != column).map(|other| table.name(other)).collect();
    match_labels(&table.cells(column).collect::<Vec<_>>(), &names).into_iter().flatten().count()
}

/// The column that names the rows. Row numbers or a group may come before it.
fn label_column(table: &Table) -> usize {
    let fit = |&column: &usize| (shared_labels(table, column), table.is_words(column));
    let leading = (0..table.width).filter(|&column| column == 0 || table.is_words(column));
    leading.rev().max_by_key(fit).unwrap_or(0)
}

fn is_binary(table: &Table, column: usize) -> bool {
    let is_mark = |cell| matches!(whole_number(cell), Some(0 | 1)) || flag(cell).is_some();
    table.cells(column).all(|cell| is_mark(cell) || is_missing(cell))
}

/// The side that the corner gives the rows, as in "prey" or "prey \ consumer".
fn side_of_rows(corner: &str) -> Option<Side> {
    let sides: Vec<_> = corner.split(['\\', '/']).map(|part| side_of(&column_key(part))).collect();
    match sides[..] {
        [rows] => rows,
        [rows, columns] if columns.is_some() && columns != rows => rows,
        _ => None,
    }
}

/// The species of a matrix's rows and columns.
struct Margins {
    rows: Vec<(Row, String)>,
    columns: Vec<(usize, String)>,
    mass: Option<usize>,
    stated: Option<Side>,
}

impl Margins {
    /// A square matrix that lacks labels on one side at least.
    fn of_square(square: Square) -> Margins {
        let numbered = || (1..=square.rows.len()).map(|number| number.to_string()).collect();
        let names = square.labels.unwrap_or_else(numbered);
        Margins {
            rows: square.rows.into_iter().zip(names.clone()).collect(),
            columns: square.columns.into_iter().zip(names).collect(),
            mass: None,
            stated: None,
        }
    }

    fn labelled(table: &Table, options: &Options) -> Result<Margins> {
        let label = label_column(table);
        let is_ignored = |name: &str| {
            TOTALS.contains(&column_key(name).as_str())
                || options.ignore.iter().any(|other| other.trim().eq_ignore_ascii_case(name))
        };
        // Where a matrix spells out its zeros, a row of one cell is a remark below it.
        let has_zeros = (0..table.width).any(|column| table.cells(column).any(|cell| cell == "0"));
        let is_remark = |row: Row| {
            has_zeros
                && row.width() == 1
                && (0..table.width).all(|c| table.name(c) != table.cell(row, 0))
        };
        let (skipped, rows): (Vec<Row>, Vec<Row>) = table
            .complete_rows_naming(&[label], &[label])?
            .into_iter()
            .partition(|&row| is_ignored(table.cell(row, label)) || is_remark(row));
        if !skipped.is_empty() {
            let names = listed(skipped.iter().map(|&row| table.cell(row, label)));
            table.notes.add(format!("ignored the rows {names}"));
        }
        let beside: Vec<_> = rows.iter().map(|&row| table.cell(row, label)).collect();
        let above: Vec<_> = (0..table.width).map(|column| table.name(column)).collect();
        let row_of = match_labels(&beside, &above);
        // Before the labels come row numbers, unless the labels come last.
        let is_placed =
            |column: usize| column > label || row_of[column].is_some() || label + 1 == table.width;
        let candidates =
            || (0..table.width).filter(|&c| c != label && is_placed(c) && !is_ignored(above[c]));
        let shared: Vec<_> = candidates().filter(|&column| row_of[column].is_some()).collect();
        // Beside a whole matrix of 0 and 1, a column of other numbers cannot be a species.
        let is_closed = shared.len() == rows.len() && shared.iter().all(|&c| is_binary(table, c));
        let is_extra = |column: usize| {
            let key = column_key(above[column]);
            table.is_words(column)
                || (key.is_empty() && table.cells(column).all(is_missing))
                || ([MASS, TRAITS].iter().any(|keys| keys.contains(&key.as_str())) && key.len() > 1)
                || (is_closed && !is_binary(table, column))
        };
        let mut columns = Vec::new();
        for column in candidates().filter(|&column| row_of[column].is_some() || !is_extra(column)) {
            require!(
                !above[column].is_empty(),
                "{} has no name; add its species",
                table.title(column)
            );
            columns.push((
                column,
                row_of[column].map_or(above[column], |row| beside[row]).to_string(),
            ));
        }
        let rowless = columns.iter().filter(|(column, _)| row_of[*column].is_none());
        let rowless = listed(rowless.map(|(_, name)| name));
        if !rowless.is_empty() {
            table.notes.add(format!(
                "took these columns for species, though they have no row: {rowless}; list any that \
                 is not in `ignore`"
            ));
        }
        let mut used: Vec<_> = columns.iter().map(|&(column, _)| column).collect();
        let mass = table
            .find(MASS)?
            .filter(|c| !used.contains(c) && *c != label && !is_ignored(above[*c]));
        used.extend([label].into_iter().chain(mass));
        table.note_unused(&used);
        let rows = rows.into_iter().zip(beside.into_iter().map(String::from)).collect();
        Ok(Margins { rows, columns, mass, stated: side_of_rows(above[label]) })
    }
}

pub fn read(table: &mut Table, options: &Options, web: &mut Draft) -> Result<()> {
    let margins = match Square::of(table) {
        Ok(square) if !square.labelled_twice && table.find(MASS)?.is_none() => {
            Margins::of_square(square)
        }
        Err(error)
            if table.header.is_none()
                && (is_number(table.cell(table.rows()[0], 0)) || options.header == Some(false)) =>
        {
            return Err(error);
        }
        _ => {
            if table.header.is_none() {
                table.promote_header()?;
            }
            Margins::labelled(table, options)?
        }
    };
    let first = first_side(margins.stated, options, "the rows")?;
    // The prey are numbered first, so that a matrix and its transpose give the same web.
    let row_names = margins.rows.iter().map(|(_, name)| name).collect::<Vec<_>>();
    let column_names = margins.columns.iter().map(|(_, name)| name).collect::<Vec<_>>();
    let sides =
        if first == Side::Prey { [&row_names, &column_names] } else { [&column_names, &row_names] };
    for names in sides {
        let mut seen = HashSet::new();
        for name in names {
            require!(
                seen.insert(web.species(name)?),
                "{} labels two rows or two columns; merge or rename them",
                listed([name])
            );
        }
    }
    let species = column_names.iter().map(|name| web.species(name)).collect::<Result<Vec<_>>>()?;
    let numeric: Vec<_> =
        margins.columns.iter().map(|&(column, _)| column).chain(margins.mass).collect();
    let numbers = table.numbers(&numeric);
    let (mut gaps, mut first_gap) = (0, None);
    for &(row, ref name) in &margins.rows {
        let of_row = web.species(name)?;
        for (&column, &of_column) in numeric.iter().zip(&species) {
            let cell = table.cell(row, column);
            if cell.is_empty() || cell == "-" {
                continue;
            } else if is_missing(cell) {
                (gaps, first_gap) = (gaps + 1, first_gap.or(Some((row, column))));
            } else if numbers.not_negative(row, column)? > 0.0 {
                match first {
                    Side::Prey => web.link(of_row, of_column),
                    Side::Consumer => web.link(of_column, of_row),
                }
            }
        }
        if let Some(mass) = body_mass(table, &numbers, row, margins.mass)? {
            web.weigh(of_row, mass);
        }
    }
    first_gap
        .map_or(Ok(()), |(row, column)| table.admit_missing(&counted(gaps, "cell"), row, column))
}
