//! Text split into rows of trimmed cells, without blank rows and comments.

use super::dialect::Separator;
use super::limits::{MAX_COLUMNS, MAX_ROWS};
use crate::error::{Result, bad_input, require};
use unicode_normalization::UnicodeNormalization;

/// All cells share one string, which keeps a table of a million rows small.
#[derive(Default)]
pub struct Records {
    text: String,
    bounds: Vec<u32>,
    pub rows: Vec<Row>,
    /// The last comment above the first row, where NumPy puts a header.
    pub comment: Option<String>,
}

#[derive(Clone, Copy, Debug)]
pub struct Row {
    line: u32,
    first: u32,
    width: u32,
}

impl Row {
    pub fn line(self) -> usize {
        self.line as usize
    }

    /// The number of cells up to the last one that is not blank.
    pub fn width(self) -> usize {
        self.width as usize
    }
}

impl Records {
    pub fn split(text: &str, separator: Separator) -> Result<Records> {
        let tidied = Tidied::new(text, separator)?;
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(separator.byte())
            .has_headers(false)
            .flexible(true)
            .from_reader(tidied.bytes.as_slice());
        let mut records =
            Records { bounds: vec![0], comment: tidied.comment, ..Records::default() };
        let mut record = csv::StringRecord::new();
        for line in tidied.lines {
            reader.read_record(&mut record).map_err(|error| bad_input!("line {line}: {error}"))?;
            let blanks = record.iter().rev().take_while(|cell| trim(cell).is_empty()).count();
            let width = record.len() - blanks;
            if width > 0 {
                let first = records.bounds.len() as u32 - 1;
                records.rows.push(Row { line, first, width: width as u32 });
            }
            record.iter().take(width).for_each(|cell| records.push_cell(cell));
        }
        Ok(records)
    }

    /// Rows that are cells already. They count from 1, and none is dropped.
    pub fn of_cells(rows: Vec<Vec<impl AsRef<str>>>) -> Records {
        let mut records = Records { bounds: vec![0], ..Records::default() };
        for (line, cells) in (1..).zip(rows) {
            let first = records.bounds.len() as u32 - 1;
            records.rows.push(Row { line, first, width: cells.len() as u32 });
            cells.iter().for_each(|cell| records.push_cell(cell.as_ref()));
        }
        records
    }

    fn push_cell(&mut self, cell: &str) {
        if cell.is_ascii() {
            self.text.push_str(trim(cell));
        } else {
            self.text.extend(trim(cell).nfc().map(plain_form));
        }
        self.bounds.push(self.text.len() as u32);
    }

    /// A cell, which is blank beyond the end of the row.
    pub fn cell(&self, row: Row, column: usize) -> &str {
        if column >= row.width() {
            return "";
        }
        let at = row.first as usize + column;
        &self.text[self.bounds[at] as usize..self.bounds[at + 1] as usize]
    }

    pub fn cells(&self, row: Row) -> impl Iterator<Item = &str> {
        (0..row.width()).map(move |column| self.cell(row, column))
    }

    /// Drops the blank columns to the left of a table.
    pub fn drop_margin(&mut self) {
        let margin_of = |&row: &Row| self.cells(row).take_while(|cell| cell.is_empty()).count();
        let margin = self.rows.iter().map(margin_of).min().unwrap_or(0) as u32;
        for row in &mut self.rows {
            row.first += margin;
            row.width -= margin;
        }
    }
}

/// The ordinary form of a no-break space, or of a letter or digit typed at full width.
fn plain_form(c: char) -> char {
    match c {
        '\u{a0}' => ' ',
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
        _ => c,
    }
}

fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}')
}

/// Whether a line is a comment or a Markdown fence. Ids such as #12 and Excel's #N/A start rows
/// of data.
pub fn is_comment(line: &[u8]) -> bool {
    let errors: [&[u8]; 6] = [b"N/A", b"REF!", b"VALUE!", b"DIV/0!", b"NAME?", b"NUM!"];
    line.starts_with(b"```")
        || line.strip_prefix(b"#").is_some_and(|rest| {
            !rest.first().is_some_and(u8::is_ascii_digit)
                && !errors.iter().any(|e| rest.starts_with(e))
        })
}

/// Strict CSV, with the line on which each record starts.
///
/// A CSV parser takes a quote after padding for a letter, and lets a stray quote swallow the
/// rows below it. This pass removes the padding and refuses the stray quote.
#[derive(Default)]
struct Tidied {
    bytes: Vec<u8>,
    lines: Vec<u32>,
    comment: Option<String>,
}

impl Tidied {
    fn new(text: &str, separator: Separator) -> Result<Tidied> {
        let spaced = separator == Separator::Space;
        let is_padding = |byte: u8| byte == b' ' || (byte == b'\t' && separator != Separator::Tab);
        let ends_cell = |byte: u8| byte == separator.byte() || (spaced && byte == b'\t');
        let mut tidied = Tidied { bytes: Vec::with_capacity(text.len() + 1), ..Tidied::default() };
        let (mut in_quotes, mut at_start, mut just_closed) = (false, true, false);
        let (mut opened_on, mut cells) = (0, 0);
        let stray = |line| bad_input!("line {line}: a quote is never closed; close or remove it");
        for (line, content) in (1..).zip(text.lines()) {
            if !in_quotes {
                if content.trim().is_empty() {
                    continue;
                }
                if is_comment(content.trim_start().as_bytes()) {
                    if tidied.lines.is_empty() {
                        let comment = content.trim_start_matches(['#', ' ', '\t']);
                        tidied.comment = Some(comment.to_string());
                    }
                    continue;
                }
                require!(
                    tidied.lines.len() < MAX_ROWS,
                    "the table passes the limit of {MAX_ROWS} rows; thin it"
                );
                tidied.lines.push(line);
                (at_start, just_closed, cells) = (true, false, 1);
            }
            for byte in content.bytes() {
                if in_quotes {
                    (in_quotes, just_closed) = (byte != b'"', byte == b'"');
                } else if at_start && is_padding(byte) {
                    continue;
                } else if ends_cell(byte) {
                    (at_start, just_closed, cells) = (true, false, cells + 1);
                    require!(
                        cells <= MAX_COLUMNS,
                        "line {line} passes the limit of {MAX_COLUMNS} columns; list the links"
                    );
                    tidied.bytes.push(separator.byte());
                    continue;
                } else if byte == b'"' && (at_start || just_closed) {
                    opened_on = if at_start { line } else { opened_on };
                    (in_quotes, at_start) = (true, false);
                } else if just_closed && opened_on < line && !is_padding(byte) {
                    return Err(stray(opened_on));
                } else {
                    (at_start, just_closed) = (false, false);
                }
                tidied.bytes.push(byte);
            }
            tidied.bytes.push(b'\n');
        }
        if in_quotes { Err(stray(opened_on)) } else { Ok(tidied) }
    }
}
