//! One column of patch numbers, counted from 0.

use super::dialect::Dialect;
use super::table::Table;
use super::{InputFile, Reading, counted};
use crate::error::{Result, bad_input};
use std::collections::HashSet;

pub(super) const PATCH: &[&str] = &["patch", "patches", "patchid", "patchnumber", "site", "id"];

/// The patches in the file's order, each once.
pub fn read(file: &InputFile) -> Result<Reading<Vec<u64>>> {
    file.reading(|notes| {
        let table = Table::read(file, Dialect::default(), &|key| PATCH.contains(&key), notes)?;
        let first = usize::from(table.has_row_names());
        let column = table.find(PATCH)?.or((table.width == first + 1).then_some(first));
        let column = column.ok_or_else(|| {
            bad_input!("{}; give one patch a line, or head a column patch", table.describe_header())
        })?;
        table.note_unused(&[column]);
        let rows = table.complete_rows(&[column])?;
        let mut patches =
            rows.iter().map(|&row| table.patch_number(row, column)).collect::<Result<Vec<_>>>()?;
        let mut seen = HashSet::new();
        patches.retain(|&patch| seen.insert(patch));
        if patches.len() < rows.len() {
            notes.add(format!("dropped {}", counted(rows.len() - patches.len(), "repeated patch")));
        }
        Ok(patches)
    })
}
