//! The numbers of a table, read with the decimal mark that its cells show.

use super::dialect::{Decimal, Separator};
use super::limits::MAGNITUDES;
use super::numeral::{Numeral, flag, is_missing, presence};
use super::records::Row;
use super::table::Table;
use crate::error::Result;
use crate::habitat::network::Attribute;

impl Table<'_> {
    /// Prepares to read numbers from these columns, which share one decimal mark.
    pub fn numbers(&self, columns: &[usize]) -> Numbers<'_> {
        let (decimal, doubtful) = self.decimal_mark(columns);
        if let Some(cell) = doubtful {
            self.notes.add(format!(
                "read {cell} as a decimal fraction; if its mark sets off thousands, remove the \
                 marks or set `decimal`"
            ));
        }
        Numbers { table: self, decimal }
    }

    /// The decimal mark of some columns, and a cell whose meaning had to be assumed.
    fn decimal_mark(&self, columns: &[usize]) -> (Option<Decimal>, Option<&str>) {
        if self.dialect.decimal.is_some() {
            return (self.dialect.decimal, None);
        }
        let mut has_points = false;
        let mut has_commas = false;
        let mut doubtful = None;
        let cells =
            self.rows().iter().flat_map(|&row| columns.iter().map(move |&c| self.cell(row, c)));
        for cell in cells.filter(|cell| cell.contains(['.', ','])) {
            match Numeral::parse(cell) {
                Some(Numeral::Plain(_, Some(Decimal::Point))) => has_points = true,
                Some(Numeral::Plain(_, Some(Decimal::Comma))) => has_commas = true,
                Some(Numeral::Ambiguous { mark, .. }) => doubtful = doubtful.or(Some((mark, cell))),
                _ => {}
            }
        }
        match (has_points, has_commas, doubtful) {
            (true, true, _) => (None, None),
            (false, true, _) => (Some(Decimal::Comma), None),
            // Semicolons go with decimal commas, but also with points.
            (false, false, Some((mark, cell))) if self.separator == Separator::Semicolon => {
                (Some(mark), Some(cell))
            }
            (false, false, Some((Decimal::Comma, _))) => (None, None),
            _ => (Some(Decimal::Point), None),
        }
    }

    /// The named columns that hold nothing but numbers in these rows.
    pub fn attributes(&self, rows: &[Row]) -> Vec<Attribute> {
        let attribute = |column: usize| {
            let numbers = Numbers { table: self, decimal: self.decimal_mark(&[column]).0 };
            let value = |&row: &Row| match is_missing(self.cell(row, column)) {
                true => Some(None),
                false => numbers.get(row, column).ok().map(Some),
            };
            let values = rows.iter().map(value).collect::<Option<_>>()?;
            Some(Attribute { name: self.name(column).into(), values })
        };
        (0..self.width).filter(|&at| !self.name(at).is_empty()).filter_map(attribute).collect()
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

    /// `None` for a cell that is no number in any spelling.
    pub fn get_if_number(&self, row: Row, column: usize) -> Result<Option<f64>> {
        Numeral::parse(self.table.cell(row, column)).map(|_| self.get(row, column)).transpose()
    }

    /// A body mass, if it is known. Databases write -999 for an unknown one, and 0 for detritus.
    pub fn body_mass(&self, row: Row, column: Option<usize>) -> Result<Option<f64>> {
        let Some(column) = column.filter(|&column| !is_missing(self.table.cell(row, column)))
        else {
            return Ok(None);
        };
        match self.get(row, column)? {
            0.0 | -999.0 | -9999.0 => Ok(None),
            mass if mass > 0.0 => Ok(Some(mass)),
            _ => Err(self.table.fault(
                row,
                column,
                "is not above zero; correct it or leave it blank",
            )),
        }
    }

    /// Whether a cell of a food web marks a link.
    pub fn is_link(&self, row: Row, column: usize) -> Result<bool> {
        let cell = self.table.cell(row, column);
        let value = match self.table.code(cell).or_else(|| presence(cell)) {
            Some(value) => return Ok(value > 0.0),
            None => self.get_if_number(row, column)?,
        };
        if let Some(value) = value.filter(|&value| value >= 0.0) {
            return Ok(value > 0.0);
        }
        let complaint = format!(
            "is {}; set `codes` = {{ {} = 1 }} if it marks a link, or give it 0 if not",
            if value.is_some() { "negative" } else { "not a finite number" },
            super::quoted(cell)
        );
        Err(self.table.fault(row, column, &complaint))
    }

    /// A weight or a factor that multiplies a rate.
    pub fn weight(&self, row: Row, column: usize) -> Result<f64> {
        let value = self.not_negative(row, column)?;
        if value <= *MAGNITUDES.end() {
            return Ok(value);
        }
        Err(self.table.fault(row, column, "is too large to compute with; rescale it"))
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
