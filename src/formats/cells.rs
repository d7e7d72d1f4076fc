//! A table with a header, for a caller that gives the columns their meaning.

use super::dialect::dialect_of;
use super::names::require_printable;
use super::numeral::is_missing;
use super::records::Row;
use super::source::Source;
use super::table::Table;
use super::{InputFile, Reading};
use crate::error::Result;

#[derive(Clone, Debug, PartialEq)]
pub struct Cells {
    /// Blank above the row names that R and pandas add.
    pub header: Vec<String>,
    pub rows: Vec<CellRow>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CellRow {
    pub line: usize,
    /// One for each column.
    pub cells: Vec<Cell>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    /// With single spaces between its words.
    pub text: String,
    pub number: Option<f64>,
    pub is_missing: bool,
}

pub fn read(file: &InputFile, source: &Source) -> Result<Reading<Cells>> {
    file.reading(|notes| {
        let mut dialect = dialect_of!(source);
        dialect.header = Some(true);
        let mut table = Table::read(file, dialect, &|_| false, notes)?;
        table.select(&source.selection)?;
        let mut header: Vec<String> = (0..table.width).map(|at| table.name(at).into()).collect();
        if table.has_row_names() {
            header[0].clear();
        }
        require_printable(&header)?;
        let numeric: Vec<usize> = (0..table.width).filter(|&at| !table.is_words(at)).collect();
        let numbers = table.numbers(&numeric);
        let cell = |row: Row, column: usize| {
            let text = table.cell(row, column).split_whitespace().collect::<Vec<_>>().join(" ");
            require_printable(std::slice::from_ref(&text))?;
            let number = numbers.get_if_number(row, column)?;
            Ok(Cell { is_missing: is_missing(&text), text, number })
        };
        let row = |&row: &Row| {
            let cells = (0..table.width).map(|column| cell(row, column)).collect::<Result<_>>()?;
            Ok(CellRow { line: row.line(), cells })
        };
        Ok(Cells { header, rows: table.rows().iter().map(row).collect::<Result<_>>()? })
    })
}
