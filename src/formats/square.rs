//! Square matrices with a row and a column for each patch, labelled or not.

use super::names::{column_key, match_labels};
use super::numeral::{flag, is_missing, is_number, whole_number};
use super::records::Row;
use super::table::Table;
use super::{counted, quoted};
use crate::error::{Result, bad_input, require};
use std::collections::HashSet;

pub struct Square {
    pub rows: Vec<Row>,
    /// The table's column for each row.
    pub columns: Vec<usize>,
    pub labels: Option<Vec<String>>,
    /// Whether rows and columns carry the same labels, which no list does by chance.
    pub labelled_twice: bool,
}

impl Square {
    /// Finds the matrix in a table, or says why there is none.
    pub fn of(table: &Table) -> Result<Square> {
        let mut rows = table.rows().to_vec();
        // pandas numbers the columns of a matrix that has no labels.
        let counts_up = |start| {
            (0..table.width)
                .all(|c| whole_number(table.cell(rows[0], c)) == Some(start + c as i128))
        };
        if table.header.is_none()
            && rows.len() == table.width + 1
            && rows.len() > 4
            && (counts_up(0) || counts_up(1))
        {
            rows.remove(0);
        }
        let size = rows.len();
        let has_labels = table.has_row_names()
            || table.is_words(0)
            || (table.header.is_some() && table.width == size + 1);
        let first = usize::from(has_labels);
        require!(
            table.width == size + first,
            "a matrix must be square, but this has {} and {} of values; complete it",
            counted(size, "row"),
            counted(table.width - first, "column")
        );
        let mut columns: Vec<_> = (first..table.width).collect();
        let above: Vec<_> = columns.iter().map(|&column| table.name(column)).collect();
        let beside: Vec<_> = rows.iter().map(|&row| table.cell(row, 0)).collect();
        let labels = if has_labels { Some(&beside) } else { table.header.as_ref().map(|_| &above) };
        let mut seen = HashSet::new();
        if let Some(label) = labels.into_iter().flatten().find(|&&label| !seen.insert(label)) {
            return Err(bad_input!("the label {} occurs twice; make each unique", quoted(label)));
        }
        let labelled_twice =
            has_labels && table.header.is_some() && !only_count(&above, table.is_words(0));
        if labelled_twice {
            let mut taken = vec![false; size];
            for (at, row) in match_labels(&beside, &above).into_iter().enumerate() {
                let row = row.filter(|&row| !taken[row]).ok_or_else(|| {
                    let title = table.title(first + at);
                    bad_input!("{title} has no row of its own; label rows and columns alike")
                })?;
                (columns[row], taken[row]) = (first + at, true);
            }
        }
        let labels = labels.map(|labels| labels.iter().map(|label| label.to_string()).collect());
        Ok(Square { rows, columns, labels, labelled_twice })
    }

    pub fn size(&self) -> usize {
        self.rows.len()
    }

    pub fn cell<'a>(&self, table: &'a Table, row: usize, column: usize) -> &'a str {
        table.cell(self.rows[row], self.columns[column])
    }

    /// Whether every cell of the diagonal is zero or left out.
    pub fn is_hollow(&self, table: &Table) -> bool {
        (0..self.size()).map(|at| self.cell(table, at, at)).all(|cell| {
            let is_zero = is_number(cell) && !cell.contains(|c| ('1'..='9').contains(&c));
            let is_left_out = is_missing(cell);
            is_zero || is_left_out || flag(cell) == Some(0.0) || cell.parse() == Ok(0.0)
        })
    }

    /// Whether a table that may also be a list of links is a matrix. Only a table of two or
    /// three columns can be both.
    pub fn is_no_list(&self, table: &Table) -> Result<bool> {
        let size = self.size();
        let cells = || (0..size * size).map(|at| self.cell(table, at / size, at % size));
        if self.labelled_twice {
            return Ok(true);
        }
        if size < 2 || self.columns.iter().any(|&column| table.is_words(column)) {
            return Ok(false);
        }
        if table.width > 3 || self.is_hollow(table) {
            return Ok(true);
        }
        let has_loop = self.rows.iter().any(|&row| table.cell(row, 0) == table.cell(row, 1));
        require!(
            !has_loop && !cells().all(|cell| cell == "0" || cell == "1"),
            "this {size} by {size} table may be a list of links or a matrix; set `layout` = \
             \"list\" or \"matrix\""
        );
        Ok(false)
    }
}

/// Whether the labels of columns say no more than their order: V1, V2 and so on, or beside rows
/// with names also X1, X2, or plain numbers from 0 or 1.
fn only_count(labels: &[&str], rows_have_names: bool) -> bool {
    let count = |prefix: &str, first: usize| {
        labels
            .iter()
            .zip(first..)
            .all(|(label, number)| column_key(label) == format!("{prefix}{number}"))
    };
    count("v", 1) || (rows_have_names && (count("x", 1) || count("", 1) || count("", 0)))
}
