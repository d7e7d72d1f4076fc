//! What becomes of the cells of a table that have no value.

use super::dialect::Missing;
use super::numeral::is_missing;
use super::records::Row;
use super::table::Table;
use super::{counted, quoted};
use crate::error::{Result, bad_input, require};

impl Table<'_> {
    /// The rows that have a value in all these columns. Others are refused, or dropped on request.
    pub fn complete_rows(&self, columns: &[usize]) -> Result<Vec<Row>> {
        self.complete_rows_naming(columns, &[])
    }

    /// The same, where some of the columns hold `names`, among which NA may be one.
    pub fn complete_rows_naming(&self, columns: &[usize], names: &[usize]) -> Result<Vec<Row>> {
        let names = if self.is_na_a_name(names) { names } else { &[] };
        let is_gap = |row, column| match self.cell(row, column) {
            "" => true,
            "NA" if names.contains(&column) => false,
            cell => is_missing(cell) && !(names.contains(&column) && self.keeps_names()),
        };
        let gap = |row| columns.iter().copied().find(|&column| is_gap(row, column));
        let (complete, lacking): (Vec<Row>, Vec<Row>) =
            self.rows().iter().partition(|&&row| gap(row).is_none());
        if let Some((row, column)) = lacking.first().and_then(|&row| Some((row, gap(row)?))) {
            self.admit_missing(&counted(lacking.len(), "row"), row, column)?;
            require!(
                !complete.is_empty(),
                "every row lacks a value; fill in {}",
                self.title(column)
            );
        }
        Ok(complete)
    }

    fn keeps_names(&self) -> bool {
        self.dialect.missing == Some(Missing::Name)
    }

    /// NA is a name if the study says so, if it also heads a column, or if it is in quotes in
    /// these columns and nowhere else.
    fn is_na_a_name(&self, columns: &[usize]) -> bool {
        let count =
            columns.iter().flat_map(|&at| self.cells(at)).filter(|&cell| cell == "NA").count();
        let is_heading = self.header.iter().flatten().any(|name| name == "NA");
        let is_quoted = count == self.quoted_nas && self.dialect.missing != Some(Missing::Drop);
        let is_name = count > 0 && (is_heading || is_quoted);
        if is_name && !self.keeps_names() {
            self.notes.add(
                "read \"NA\" as a name; if it marks a gap, fill it in or write it without quotes",
            );
        }
        is_name || self.keeps_names()
    }

    /// Refuses `what` for want of a value, or notes that it is dropped. The cell is the first gap.
    pub fn admit_missing(&self, what: &str, row: Row, column: usize) -> Result<()> {
        let gaps = format!(
            "{what} with a missing value, the first on {} ({} in {})",
            self.place(row),
            quoted(self.cell(row, column)),
            self.title(column)
        );
        match self.dialect.missing {
            Some(Missing::Drop) => self.notes.add(format!("dropped {gaps}")),
            Some(Missing::Refuse)
                if self.is_words(column) && !self.cell(row, column).is_empty() =>
            {
                return Err(bad_input!(
                    "{gaps}; fill them in, or set `missing` = \"drop\", or \"name\" if it is one"
                ));
            }
            Some(Missing::Refuse | Missing::Name) => {
                return Err(bad_input!("{gaps}; fill them in, or set `missing` = \"drop\""));
            }
            None => return Err(bad_input!("{gaps}; fill them in")),
        }
        Ok(())
    }
}
