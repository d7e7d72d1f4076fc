//! A sheet of an Excel workbook, as the text that saving it with tabs would give.

use super::limits::{MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS};
use super::{Notes, listed, quoted};
use crate::error::{Error, Result, bad_input, require};
use calamine::{Data, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsx};
use std::io::{Cursor, Read};

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP) || bytes.starts_with(COMPOUND_FILE)
}

fn damaged(error: impl std::fmt::Display) -> Error {
    let cause = quoted(&error.to_string());
    bad_input!("it cannot be read as an Excel workbook ({cause}); save it again, or as CSV")
}

/// The text of the `wanted` sheet, or of the only one with content. Its lines are the sheet's rows.
pub fn sheet_text(bytes: &[u8], wanted: Option<&str>, notes: &Notes) -> Result<String> {
    let mut workbook = if bytes.starts_with(ZIP) {
        check_archive(bytes, MAX_FILE_BYTES)?;
        Sheets::Xlsx(Xlsx::new(Cursor::new(bytes)).map_err(damaged)?)
    } else {
        Sheets::Xls(Xls::new(Cursor::new(bytes)).map_err(damaged)?)
    };
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let names = listed(sheets.iter().map(|sheet| &sheet.name));
    if let Some(wanted) = wanted {
        let sheet =
            sheets.iter().find(|sheet| sheet.name.trim().eq_ignore_ascii_case(wanted.trim()));
        let sheet = sheet.ok_or_else(|| bad_input!("`sheet` = {wanted:?} is none of {names}"))?;
        return text_of(&mut workbook, &sheet.name);
    }
    let mut filled = None;
    for sheet in sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        let text = text_of(&mut workbook, &sheet.name)?;
        if !text.is_empty() {
            require!(filled.is_none(), "the workbook has the sheets {names}; set `sheet` to one");
            filled = Some((&sheet.name, text));
        }
    }
    let (name, text) = filled.ok_or_else(|| bad_input!("every sheet is empty; save it again"))?;
    if sheets.len() > 1 {
        notes.add(format!("read the sheet {}", quoted(name)));
    }
    Ok(text)
}

/// Refuses archives of other kinds, and any that unpacks past the limit, whatever it declares.
fn check_archive(bytes: &[u8], limit: u64) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let has = |name: &str| archive.index_for_name(name).is_some();
    for (member, format) in [
        ("content.xml", "an OpenDocument spreadsheet"),
        ("xl/workbook.bin", "a binary Excel workbook"),
        ("word/document.xml", "a Word document"),
        ("Index/Document.iwa", "a Numbers spreadsheet"),
    ] {
        require!(!has(member), "the file is {format}; save the table as .xlsx or CSV");
    }
    require!(!has("doc.kml"), "the file is KMZ; export it as GeoPackage, GeoJSON or CSV");
    require!(has("[Content_Types].xml"), "the file is a zip archive; unpack it");
    let mut room = limit;
    for index in 0..archive.len() {
        let mut member = archive.by_index(index).map_err(damaged)?.take(room);
        room -= std::io::copy(&mut member, &mut std::io::sink()).map_err(damaged)?;
        require!(room > 0, "unpacked, it passes the limit of {limit} bytes; thin it");
    }
    Ok(())
}

fn text_of(workbook: &mut Workbook, name: &str) -> Result<String> {
    let mut sheet = SheetText::default();
    if let Sheets::Xlsx(workbook) = workbook {
        // Cell by cell, since one stray cell far down would make a whole range huge.
        let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            let (row, column) = cell.get_position();
            sheet.put(row as usize, column as usize, &cell.get_value().clone().into())?;
        }
    } else {
        let range = workbook.worksheet_range(name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            sheet.put(top as usize + row, left as usize + column, value)?;
        }
    }
    Ok(sheet.text)
}

#[derive(Default)]
struct SheetText {
    text: String,
    /// The row and the column of the last cell.
    last: Option<(usize, usize)>,
}

impl SheetText {
    fn put(&mut self, row: usize, column: usize, value: &Data) -> Result<()> {
        let cell = match value {
            Data::Empty => return Ok(()),
            Data::Float(number) => plain_number(*number),
            Data::DateTime(date) => format!("date {date}"),
            other => other.to_string().replace(['\t', '\r', '\n'], " "),
        };
        if self.last >= Some((row, column)) {
            return Err(damaged("its cells are out of order"));
        }
        require!(
            row < MAX_ROWS && column < MAX_COLUMNS && self.text.len() as u64 <= MAX_FILE_BYTES,
            "the sheet passes the limits of {MAX_ROWS} rows, {MAX_COLUMNS} columns and \
             {MAX_FILE_BYTES} bytes; thin it"
        );
        let (last_row, last_column) = self.last.replace((row, column)).unwrap_or_default();
        self.text += &"\n".repeat(row - last_row);
        self.text += &"\t".repeat(if row == last_row { column - last_column } else { column });
        self.text +=
            &if cell.contains('"') { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell };
        Ok(())
    }
}

/// A spelling whose point cannot be taken to set off thousands.
fn plain_number(number: f64) -> String {
    let text = number.to_string();
    if text.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 3) {
        text + "0"
    } else {
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;

    #[test]
    fn all_members_together_unpack_within_the_limit() {
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for name in ["[Content_Types].xml", "xl/sharedStrings.xml"] {
            archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
            archive.write_all(&[b' '; 60_000]).unwrap();
        }
        let bytes = archive.finish().unwrap().into_inner();
        assert!(bytes.len() < 1000 && check_archive(&bytes, 130_000).is_ok());
        assert!(
            check_archive(&bytes, 100_000).unwrap_err().to_string().contains("passes the limit")
        );
    }
}
