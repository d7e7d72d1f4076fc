//! Readers of tables, webs, graphs and maps, as R, Excel and QGIS save them.
//!
//! Every error and note that leaves a reader starts with the name of the file.

pub mod cells;
pub mod dialect;
pub mod edges;
pub mod interactions;
pub mod limits;
pub mod matrix;
pub mod names;
pub mod outline;
pub mod patch_data;
pub mod patch_names;
pub mod points;
pub mod raster;
pub mod raster_writer;
pub mod source;
pub mod text;
pub mod traits;
pub mod units;
pub mod web;

mod ascii_grid;
mod band;
mod columns;
mod foreign;
mod gaps;
mod geotiff;
mod graph;
mod heading;
mod numbers;
mod numeral;
mod pajek;
mod records;
mod separator;
mod square;
mod table;
mod tiff_band;
mod tiff_copy;
mod vector;
mod vocabulary;
mod workbook;

#[cfg(test)]
mod tests;

use crate::error::{Result, bad_input};
use crate::habitat::crs::Crs;
use std::cell::RefCell;
use std::sync::Arc;

/// The content of a file that a study names.
#[derive(Clone, Debug)]
pub struct InputFile {
    /// The path as the study spells it, for messages.
    pub name: String,
    pub bytes: Vec<u8>,
}

/// Where a reader finds the further files that it needs. Whatever it gets goes into the archive.
pub trait Folder {
    /// `None` if there is no such file.
    fn find(&self, name: &str) -> Result<Option<Arc<InputFile>>>;

    fn get(&self, name: &str) -> Result<Arc<InputFile>> {
        self.find(name)?.ok_or_else(|| bad_input!("there is no file {name}"))
    }

    /// The file that differs from another only in its extension.
    fn beside(&self, file: &InputFile, extension: &str) -> Result<Option<Arc<InputFile>>> {
        let stem = file.name.rsplit_once('.').map_or(&file.name[..], |(stem, _)| stem);
        match self.find(&format!("{stem}.{extension}"))? {
            None => self.find(&format!("{stem}.{}", extension.to_uppercase())),
            found => Ok(found),
        }
    }

    /// The coordinate system in the `.prj` file that goes with a file.
    fn system_beside(&self, file: &InputFile) -> Result<Option<Crs>> {
        let text = self.beside(file, "prj")?;
        let crs = text.map(|text| Crs::from_text(&String::from_utf8_lossy(&text.bytes)));
        Ok(crs.filter(|crs| *crs != Crs::Unknown))
    }
}

/// What a reader understood, and remarks for the user on anything that it dropped or assumed.
#[derive(Clone, Debug)]
pub struct Reading<T> {
    pub value: T,
    pub notes: Vec<String>,
    /// Reasons to think that the file was not meant as it was read.
    pub warnings: Vec<String>,
}

impl<T> Reading<T> {
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Reading<U> {
        Reading { value: change(self.value), notes: self.notes, warnings: self.warnings }
    }

    /// Goes on to read another file, and keeps the remarks on both.
    fn and_then<U>(self, read: impl FnOnce(T) -> Result<Reading<U>>) -> Result<Reading<U>> {
        let Reading { value, notes, warnings } = read(self.value)?;
        Ok(Reading {
            value,
            notes: [self.notes, notes].concat(),
            warnings: [self.warnings, warnings].concat(),
        })
    }
}

impl InputFile {
    /// Runs a reader on this file, unless the file is too large.
    fn reading<T>(&self, read: impl FnOnce(&Notes) -> Result<T>) -> Result<Reading<T>> {
        let (size, limit) = (self.bytes.len() as u64, limits::MAX_FILE_BYTES);
        if size > limit {
            let error = bad_input!("its {size} bytes pass the limit of {limit}; crop or thin it");
            return Err(error.within(&self.name));
        }
        reading(&self.name, read)
    }
}

/// Runs a reader, and puts the file's name before its error or notes.
fn reading<T>(name: &str, read: impl FnOnce(&Notes) -> Result<T>) -> Result<Reading<T>> {
    let notes = Notes::default();
    let value = read(&notes).map_err(|error| error.within(name))?;
    let named = |remarks: RefCell<Vec<String>>| {
        remarks.into_inner().iter().map(|remark| format!("{name}: {remark}")).collect()
    };
    Ok(Reading { value, notes: named(notes.notes), warnings: named(notes.warnings) })
}

/// The remarks gathered while one file is read.
#[derive(Default)]
struct Notes {
    notes: RefCell<Vec<String>>,
    warnings: RefCell<Vec<String>>,
}

impl Notes {
    fn add(&self, note: impl Into<String>) {
        self.notes.borrow_mut().push(note.into());
    }

    fn warn(&self, warning: impl Into<String>) {
        self.warnings.borrow_mut().push(warning.into());
    }
}

/// "1 row" or "2 rows".
fn counted(count: usize, noun: &str) -> String {
    match count {
        1 => format!("1 {noun}"),
        _ if noun.ends_with("ch") => format!("{count} {noun}es"),
        _ => format!("{count} {noun}s"),
    }
}

/// A value from a file, cut to a length that fits in a message.
fn quoted(value: &str) -> String {
    match value.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &value[..end]),
        None => format!("{value:?}"),
    }
}

/// The first few of some values, for a message.
fn listed(values: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut values = values.into_iter();
    let shown: Vec<_> = values.by_ref().take(8).map(|value| quoted(value.as_ref())).collect();
    shown.join(", ") + if values.next().is_some() { ", ..." } else { "" }
}
