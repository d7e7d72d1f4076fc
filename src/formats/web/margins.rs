//! Finds the species of a matrix's rows and columns.

use super::list::side_of;
use super::options::{Options, Side};
use crate::error::{Result, bad_input, require};
use crate::formats::dialect::ColumnChoice;
use crate::formats::listed;
use crate::formats::names::{MASS, SPECIES, TOTALS, column_key, match_labels};
use crate::formats::numeral::{flag, is_missing, is_number, whole_number};
use crate::formats::records::Row;
use crate::formats::square::Square;
use crate::formats::table::Table;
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

pub struct Margins {
    pub rows: Vec<(Row, String)>,
    pub columns: Vec<(usize, String)>,
    pub mass: Option<usize>,
    /// Who the corner says is in the rows.
    pub stated: Option<Side>,
}

/// How many columns are named after a cell of this one.
pub fn shared_labels(table: &Table, column: usize) -> usize {
    let Some(header) = &table.header else { return 0 };
    let names: Vec<_> =
        (0..header.len()).filter(|&other| other != column).map(|other| table.name(other)).collect();
    match_labels(&table.cells(column).collect::<Vec<_>>(), &names).into_iter().flatten().count()
}

pub fn is_unique(table: &Table, column: usize) -> bool {
    let mut seen = HashSet::new();
    table.cells(column).all(|cell| seen.insert(cell))
}

/// The column that labels the rows. Row numbers, a group or the full names may come before it.
pub fn label_column(table: &Table) -> usize {
    let fit = |&column: &usize| (shared_labels(table, column), table.is_words(column));
    let follows_names =
        table.width > 3 && table.is_words(0) && !is_number(table.name(1)) && is_unique(table, 1);
    let may_label =
        |&column: &usize| column == 0 || table.is_words(column) || (column == 1 && follows_names);
    (0..table.width).filter(may_label).rev().max_by_key(fit).unwrap_or(0)
}

pub fn is_binary(table: &Table, column: usize) -> bool {
    let is_mark = |cell| matches!(whole_number(cell), Some(0 | 1)) || flag(cell).is_some();
    table.cells(column).all(|cell| is_mark(cell) || is_missing(cell) || table.code(cell).is_some())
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

impl Margins {
    pub fn of(table: &mut Table, options: &Options) -> Result<Margins> {
        let rows = table.rows().to_vec();
        let starts_with_number = is_number(table.cell(rows[0], 0));
        if table.header.is_none()
            && starts_with_number
            && table.width == rows.len() + 2
            && table.is_words(1)
        {
            let names = table.cells(1).map(String::from).collect();
            return Ok(Margins::alike(rows, (2..table.width).collect(), names));
        }
        let is_overruled = table.header.is_some()
            && (options.names.is_some() || options.same_order == Some(false));
        match Square::of(table) {
            Ok(square)
                if !square.labelled_twice && table.find(MASS)?.is_none() && !is_overruled =>
            {
                if square.columns[0] == 1 && table.header.is_some() {
                    table.notes.add(
                        "the columns are only numbered, so they list the rows' species in order",
                    );
                }
                let numbered =
                    || (1..=square.rows.len()).map(|number| number.to_string()).collect();
                let names = square.labels.unwrap_or_else(numbered);
                Ok(Margins::alike(square.rows, square.columns, names))
            }
            Err(error)
                if table.header.is_none()
                    && (starts_with_number || options.header == Some(false)) =>
            {
                Err(error)
            }
            _ => {
                if table.header.is_none() {
                    table.promote_header()?;
                }
                Margins::labelled(table, options)
            }
        }
    }

    /// Rows and columns that list the same species in the same order.
    fn alike(rows: Vec<Row>, columns: Vec<usize>, names: Vec<String>) -> Margins {
        Margins {
            rows: rows.into_iter().zip(names.clone()).collect(),
            columns: columns.into_iter().zip(names).collect(),
            mass: None,
            stated: None,
        }
    }

    fn labelled(table: &Table, options: &Options) -> Result<Margins> {
        let label = label_column(table);
        let rows = species_rows(table, label, options)?;
        let beside: Vec<_> = rows.iter().map(|&row| table.cell(row, label)).collect();
        let above: Vec<_> = (0..table.width).map(|column| table.name(column)).collect();
        let mut row_of = match_labels(&beside, &above);
        let columns = species_columns(table, label, &row_of, rows.len(), options);
        let counts_up =
            |(&column, number): (&usize, i128)| whole_number(above[column]) == Some(number);
        let is_numbered = columns.len() == rows.len()
            && table.is_words(label)
            && columns.iter().zip(1..).all(counts_up);
        if options.same_order.unwrap_or(is_numbered) {
            require!(
                columns.len() == rows.len(),
                "`same_order` needs a square matrix, and this has {} rows and {} columns of \
                 species; list the others in `ignore`",
                rows.len(),
                columns.len()
            );
            columns.iter().enumerate().for_each(|(row, &column)| row_of[column] = Some(row));
        }
        if let Some(&column) =
            columns.iter().find(|&&at| above[at].is_empty() && row_of[at].is_none())
        {
            return Err(bad_input!("{} has no name; add its species", table.title(column)));
        }
        let named_in = name_column(table, label, &rows, options)?;
        let name = |row: usize| table.cell(rows[row], named_in).to_string();
        let is_free = |&at: &usize| {
            !columns.contains(&at) && at != label && !is_no_species(above[at], options)
        };
        let mass = table.find(MASS)?.filter(is_free);
        table.note_unused(&[&columns[..], &[label, named_in], mass.as_slice()].concat());
        Ok(Margins {
            rows: (0..rows.len()).map(|row| (rows[row], name(row))).collect(),
            columns: columns
                .iter()
                .map(|&at| (at, row_of[at].map_or(above[at].into(), name)))
                .collect(),
            mass,
            stated: side_of_rows(above[label]).or(side_of_rows(above[named_in])),
        })
    }
}

fn is_no_species(name: &str, options: &Options) -> bool {
    TOTALS.contains(&column_key(name).as_str()) || options.ignores(name)
}

fn species_rows(table: &Table, label: usize, options: &Options) -> Result<Vec<Row>> {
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
        .partition(|&row| is_no_species(table.cell(row, label), options) || is_remark(row));
    if !skipped.is_empty() {
        let names = listed(skipped.iter().map(|&row| table.cell(row, label)));
        table.notes.add(format!("ignored the rows {names}"));
    }
    Ok(rows)
}

/// `row_of` has the row that each column is named after.
fn species_columns(
    table: &Table,
    label: usize,
    row_of: &[Option<usize>],
    rows: usize,
    options: &Options,
) -> Vec<usize> {
    // Before the labels come row numbers, unless the labels come last.
    let is_placed =
        |column: usize| column > label || row_of[column].is_some() || label + 1 == table.width;
    let mut columns: Vec<usize> = (0..table.width)
        .filter(|&column| {
            column != label && is_placed(column) && !is_no_species(table.name(column), options)
        })
        .collect();
    let shared: Vec<usize> =
        columns.iter().copied().filter(|&column| row_of[column].is_some()).collect();
    let are_marks = shared.iter().all(|&column| is_binary(table, column));
    let is_extra = |column: usize| {
        let key = column_key(table.name(column));
        table.is_words(column)
            || (key.is_empty() && table.cells(column).all(is_missing))
            || ([MASS, TRAITS].iter().any(|keys| keys.contains(&key.as_str())) && key.len() > 1)
            // Beside a whole matrix of 0 and 1, a column of other numbers cannot be a species.
            || (are_marks && shared.len() == rows && !is_binary(table, column))
    };
    columns.retain(|&column| row_of[column].is_some() || !is_extra(column));
    // A top predator has no row either, but it is marked like the others and eats only some.
    let is_full = |column| {
        rows > 3 && table.cells(column).all(|cell| cell.contains(|c| ('1'..='9').contains(&c)))
    };
    let is_odd = |&&column: &&usize| {
        row_of[column].is_none() && !is_binary(table, column) && (are_marks || is_full(column))
    };
    let odd = listed(columns.iter().filter(is_odd).map(|&column| table.name(column)));
    if !odd.is_empty() && shared.len() > 1 {
        table.notes.add(format!(
            "took {odd} for species, though they have no row and other values than the rest; list \
             any that is not in `ignore`"
        ));
    }
    columns
}

/// The column with the species' names. Where the labels are numbers, it is one of words beside them.
fn name_column(table: &Table, label: usize, rows: &[Row], options: &Options) -> Result<usize> {
    let cells = |column: usize| rows.iter().map(move |&row| table.cell(row, column));
    match &options.names {
        Some(ColumnChoice::Used(false)) => return Ok(label),
        None if !cells(label).all(|cell| whole_number(cell).is_some()) => return Ok(label),
        None | Some(ColumnChoice::Used(true)) => {}
        choice => {
            let column = table.choice("names", choice, &[])?.unwrap_or(label);
            require!(
                !cells(column).any(str::is_empty),
                "{} has a blank name; add it",
                table.title(column)
            );
            return Ok(column);
        }
    }
    let has_names = |&column: &usize| {
        let distinct: HashSet<&str> = cells(column).filter(|cell| !cell.is_empty()).collect();
        table.is_words(column) && distinct.len() == rows.len()
    };
    let mut candidates: Vec<usize> = (0..table.width).filter(has_names).collect();
    candidates.sort_by_key(|&column| !SPECIES.contains(&column_key(table.name(column)).as_str()));
    let Some(&column) = candidates.first() else { return Ok(label) };
    if column != label {
        table.notes.add(format!(
            "named the species after {}; `names` = false keeps their numbers",
            table.title(column)
        ));
    }
    Ok(column)
}
