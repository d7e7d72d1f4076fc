//! The numbers of a table, read with the decimal mark that its cells show.

use super::dialect::{Decimal, Separator};
use super::numeral::{Numeral, flag};
use super::records::Row;
use super::table::Table;
use crate::error::Result;

impl Table<'_> {
    /// Prepares to read numbers from these columns, which share one decimal mark.
    pub fn numbers(&self, columns: &[usize]) -> Numbers<'_> {
        let (mut points, mut commas, mut doubtful) = (false, false, None);
        let cells =
            self.rows().iter().flat_map(|&row| columns.iter().map(move |&c| self.cell(row, c)));
        for cell in cells.filter(|cell| cell.contains(['.', ','])) {
            match Numeral::parse(cell) {
                Some(Numeral::Plain(_, Some(Decimal::Point))) => points = true,
                Some(Numeral::Plain(_, Some(Decimal::Comma))) => commas = true,
                Some(Numeral::Ambiguous { mark, .. }) => doubtful = doubtful.or(Some((mark, cell))),
                _ => {}
            }
        }
        let decimal = self.dialect.decimal.or(match (points, commas, doubtful) {
            (true, true, _) => None,
            (false, true, _) => Some(Decimal::Comma),
            // Semicolons go with decimal commas, but also with points, so the user is told.
            (false, false, Some((mark, cell))) if self.separator == Separator::Semicolon => {
                self.notes.add(format!(
                    "read {cell} as a decimal fraction; if its mark sets off thousands, remove \
                     the marks or set `decimal`"
                ));
                Some(mark)
            }
            (false, false, Some((Decimal::Comma, _))) => None,
            _ => Some(Decimal::Point),
        });
        Numbers { table: self, decimal }
    }
}

/// Reads the numbers of a table.
pub struct Numbers<'a> {
    table: &'a Table<'a>,
    /// `None` where the cells do not settle it.
    decimal: Option<Decimal>,
}

impl Numbers<'_> {
    pub fn get(&self, row: Row, column: usize) -> Result<f64> {
        let fault = |complaint| self.table.fault(row, column, complaint);
        let numeral = Numeral::parse(self.table.cell(row, column))
            .ok_or_else(|| fault("is not a finite number; write a plain one, without a unit"))?;
        match (numeral, self.decimal) {
            (_, Some(decimal)) => numeral.value(decimal).ok_or_else(|| {
                fault("has another decimal mark than `decimal` says; correct one of them")
            }),
            (Numeral::Plain(value, _), None) => Ok(value),
            (_, None) if self.table.dialect.missing.is_none() => {
                Err(fault("may have decimals or thousands; use decimal points and no other marks"))
            }
            (_, None) => {
                Err(fault("may have decimals or thousands; set `decimal` = \"comma\" or \"point\""))
            }
        }
    }

    pub fn positive(&self, row: Row, column: usize) -> Result<f64> {
        let value = self.get(row, column)?;
        if value > 0.0 {
            return Ok(value);
        }
        Err(self.table.fault(row, column, "is not above zero; correct it or remove the row"))
    }

    /// A weight or a distance, or the mark of a link.
    pub fn not_negative(&self, row: Row, column: usize) -> Result<f64> {
        let value = flag(self.table.cell(row, column)).map_or_else(|| self.get(row, column), Ok)?;
        if value >= 0.0 {
            return Ok(value);
        }
        Err(self.table.fault(row, column, "is negative; use zero or more"))
    }
}
