//! Finds a table's columns by their names.

use super::dialect::ColumnChoice;
use super::listed;
use super::names::column_key;
use super::table::Table;
use crate::error::{Result, bad_input, require};

impl Table<'_> {
    /// The column with the earliest of these keys.
    pub fn find(&self, keys: &[&str]) -> Result<Option<usize>> {
        let present: Vec<_> = (0..self.width).map(|column| column_key(self.name(column))).collect();
        for key in keys {
            let mut found: Vec<_> = (0..self.width).filter(|&at| present[at] == *key).collect();
            // R names a column of row numbers X when it reads its own file back.
            if found.len() > 1 && found[0] == 0 && self.name(0) == "X" && self.name(found[1]) == "x"
            {
                found.remove(0);
            }
            match found[..] {
                [] => {}
                [column] => return Ok(Some(column)),
                _ => {
                    let names = listed(found.iter().map(|&column| self.name(column)));
                    return Err(bad_input!(
                        "the columns {names} mean the same; rename all but one"
                    ));
                }
            }
        }
        Ok(None)
    }

    /// The column that the study names with `key`, or else the one with a usual name.
    pub fn column(
        &self,
        key: &str,
        named: &Option<String>,
        usual: &[&str],
    ) -> Result<Option<usize>> {
        let Some(name) = named else { return self.find(usual) };
        // Columns without names go by their places, also as R calls them: V1, V2 and so on.
        let place = name.trim_start_matches('V').parse().ok().filter(|_| self.header.is_none());
        if let Some(place) = place.filter(|place| (1..=self.width).contains(place)) {
            return Ok(Some(place - 1));
        }
        let mut exact = (0..self.width).filter(|&column| self.name(column) == name.trim());
        let found = match (exact.next(), exact.next()) {
            (Some(column), None) => Some(column),
            _ => self.find(&[&column_key(name)])?,
        };
        require!(found.is_some(), "`{key}` = {name:?} names no column; {}", self.describe_header());
        Ok(found)
    }

    /// Notes the columns that play no part, in case one of them was meant to.
    pub fn note_unused(&self, used: &[usize]) {
        let unused = (usize::from(self.has_row_names())..self.width).filter(|c| !used.contains(c));
        let titles: Vec<_> = unused.take(12).map(|column| self.title(column)).collect();
        if !titles.is_empty() {
            self.notes.add(format!("ignored {}", titles.join(", ")));
        }
    }

    /// The same as [`Table::column`] for a key that can also turn the column off.
    pub fn choice(
        &self,
        key: &str,
        choice: &Option<ColumnChoice>,
        usual: &[&str],
    ) -> Result<Option<usize>> {
        let Some(choice) = choice else { return self.find(usual) };
        if *choice == ColumnChoice::Used(false) {
            return Ok(None);
        }
        let column = self.column(key, &choice.name(), usual)?;
        require!(
            column.is_some(),
            "`{key}` = true, but {}; set it to the column's name",
            self.describe_header()
        );
        Ok(column)
    }
}
