//! Values observed in patches: columns `patch,value`.

use super::dialect::Dialect;
use super::table::Table;
use super::{InputFile, Reading};
use crate::error::{Result, bad_input};

const PATCH: &[&str] = &["patch", "patches", "patchid", "patchnumber", "site", "id"];
const VALUE: &[&str] = &["value", "chainlength", "foodchainlength", "observed"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub line: usize,
    pub patch: u64,
    pub value: f64,
}

/// The observations in the file's order. A patch may have several.
pub fn read(file: &InputFile) -> Result<Reading<Vec<Row>>> {
    file.reading(|notes| {
        let known = |key: &str| PATCH.contains(&key) || VALUE.contains(&key);
        let table = Table::read(file, Dialect::default(), &known, notes)?;
        let unnamed = (table.header.is_none() && table.width == 2).then_some((0, 1));
        let (patch, value) =
            table.find(PATCH)?.zip(table.find(VALUE)?).or(unnamed).ok_or_else(|| {
                bad_input!("{}; head the columns patch and value", table.describe_header())
            })?;
        table.note_unused(&[patch, value]);
        let numbers = table.numbers(&[value]);
        let rows = table.complete_rows(&[patch, value])?.into_iter().map(|row| {
            let (patch, value) = (table.patch_number(row, patch)?, numbers.get(row, value)?);
            Ok(Row { line: row.line(), patch, value })
        });
        rows.collect()
    })
}
