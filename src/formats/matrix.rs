//! A square matrix of numbers, such as a Jacobian.

use super::dialect::Dialect;
use super::square::Square;
use super::table::Table;
use super::{InputFile, Reading};
use crate::error::Result;
use ndarray::Array2;

/// Reads a matrix without a header. Labels, as R and pandas add them, are set aside.
pub fn read(file: &InputFile) -> Result<Reading<Array2<f64>>> {
    file.reading(|notes| {
        let table = Table::read(file, Dialect::default(), &|_| false, notes)?;
        let square = Square::of(&table)?;
        table.complete_rows(&square.columns)?;
        if square.labels.is_some() {
            notes.add("ignored the labels of the matrix, and kept the order of its rows");
        }
        let numbers = table.numbers(&square.columns);
        let mut matrix = Array2::zeros((square.size(), square.size()));
        for ((row, column), value) in matrix.indexed_iter_mut() {
            *value = numbers.get(square.rows[row], square.columns[column])?;
        }
        Ok(matrix)
    })
}
