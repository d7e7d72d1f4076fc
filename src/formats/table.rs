//! The one reader of tables: splits a file into cells, and finds its columns by name.

use super::dialect::{Dialect, Missing, Separator};
use super::heading::{self, Vocabulary};
use super::names::{TOTALS, column_key};
use super::numeral::{flag, is_missing, is_number, is_text, whole_number};
use super::records::{Records, Row};
use super::source::Selected;
use super::{InputFile, Notes, counted, listed, quoted, separator, text};
use crate::error::{Error, Result, bad_input, require};
use std::collections::{BTreeMap, BTreeSet};

/// A table with at least one row of data, and no row wider than `width`.
pub struct Table<'a> {
    records: Records,
    pub header: Option<Vec<String>>,
    pub width: usize,
    pub dialect: Dialect<'a>,
    pub notes: &'a Notes,
    pub separator: Separator,
    /// How often the text has NA in quotes, which is how R writes a name and not a gap.
    quoted_nas: usize,
}

impl<'a> Table<'a> {
    pub fn read(
        file: &InputFile,
        dialect: Dialect<'a>,
        known: Vocabulary,
        notes: &'a Notes,
    ) -> Result<Table<'a>> {
        Table::parse(text::decode_as(&file.bytes, dialect.encoding, notes)?, dialect, known, notes)
    }

    pub fn parse(
        mut text: String,
        dialect: Dialect<'a>,
        known: Vocabulary,
        notes: &'a Notes,
    ) -> Result<Table<'a>> {
        let declared = separator::take_declared(&mut text);
        let separator = dialect.separator.or(declared).unwrap_or_else(|| separator::detect(&text));
        let mut records = Records::split(&text, separator)?;
        require!(!records.rows.is_empty(), "the file is empty; save the table again");
        let header = heading::take_header(&mut records, separator, dialect.header, known, notes);
        let quoted_nas = text.matches("\"NA\"").count();
        let mut table = Table { records, header, width: 0, dialect, notes, separator, quoted_nas };
        table.drop_totals();
        table.measure()?;
        Ok(table)
    }

    /// Makes the first row the header, for a reader that knows more than the table's shape tells.
    pub fn promote_header(&mut self) -> Result<()> {
        self.header = Some(heading::take_first_row(&mut self.records, self.notes));
        self.measure()
    }

    /// Drops the row of totals with which a spreadsheet may end.
    fn drop_totals(&mut self) {
        let Some((&last, others)) = self.rows().split_last() else { return };
        let label = self.cell(last, 0);
        if TOTALS.contains(&column_key(label).as_str())
            && !self.records.cells(last).skip(1).any(is_text)
            && !others.iter().any(|&row| self.records.cells(row).any(|cell| cell == label))
        {
            self.notes.add(format!("skipped the totals on line {}", last.line()));
            self.records.rows.pop();
        }
    }

    fn measure(&mut self) -> Result<()> {
        require!(!self.rows().is_empty(), "the table has a header but no rows; save it again");
        self.width = self.header.as_ref().map_or(separator::usual_width(self.rows()).0, Vec::len);
        // Spaces cannot mark a blank cell, so a short row would shift its values silently.
        let least = if self.separator == Separator::Space { self.width } else { 0 };
        match self.rows().iter().find(|row| !(least..=self.width).contains(&row.width())) {
            None => Ok(()),
            Some(&row) => Err(bad_input!(
                "line {} has {} ({}) where the table has {}; give every column a name and a \
                 value, and quote values that contain {:?}",
                row.line(),
                counted(row.width(), "cell"),
                listed(self.records.cells(row)),
                self.width,
                char::from(self.separator.byte())
            )),
        }
    }

    pub fn rows(&self) -> &[Row] {
        &self.records.rows
    }

    pub fn cell(&self, row: Row, column: usize) -> &str {
        self.records.cell(row, column)
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows().iter().map(move |&row| self.cell(row, column))
    }

    /// A column's name, which is blank if it has none.
    pub fn name(&self, column: usize) -> &str {
        self.header.as_ref().and_then(|header| header.get(column)).map_or("", String::as_str)
    }

    /// A column as messages name it.
    pub fn title(&self, column: usize) -> String {
        match self.name(column) {
            "" => format!("column {}", column + 1),
            name => format!("column {}", quoted(name)),
        }
    }

    /// What the table has in place of a column that is needed.
    pub fn describe_header(&self) -> String {
        match &self.header {
            Some(header) => format!("the columns are {}", listed(header)),
            None => format!("the first row is {}", listed(self.records.cells(self.rows()[0]))),
        }
    }

    /// Whether the first column holds the row names that R and pandas add.
    pub fn has_row_names(&self) -> bool {
        self.header.is_some() && ["", "...1", "Unnamed: 0"].contains(&self.name(0))
    }

    /// Whether a column has words and no numbers.
    pub fn is_words(&self, column: usize) -> bool {
        !self.cells(column).any(is_number)
            && self.cells(column).any(|cell| is_text(cell) && flag(cell).is_none())
    }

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
        let mut exact = (0..self.width).filter(|&column| self.name(column) == name.trim());
        let found = match (exact.next(), exact.next()) {
            (Some(column), None) => Some(column),
            _ => self.find(&[&column_key(name)])?,
        };
        require!(found.is_some(), "`{key}` = {name:?} names no column; {}", self.describe_header());
        Ok(found)
    }

    /// Keeps the rows that the key `where` asks for, and returns the columns that it names.
    pub fn select(&mut self, selection: &BTreeMap<String, Selected>) -> Result<Vec<usize>> {
        let mut columns = Vec::new();
        for (name, wanted) in selection {
            let column = self.column("where", &Some(name.clone()), &[])?.expect("it is named");
            let is_wanted = |row: &Row| wanted.matches(self.cell(*row, column));
            let rows: Vec<Row> = self.rows().iter().copied().filter(is_wanted).collect();
            require!(
                !rows.is_empty(),
                "no row fits `where`: {} has {}",
                self.title(column),
                listed(BTreeSet::from_iter(self.cells(column)))
            );
            self.records.rows = rows;
            columns.push(column);
        }
        Ok(columns)
    }

    /// Notes the columns that play no part, in case one of them was meant to.
    pub fn note_unused(&self, used: &[usize]) {
        let unused = (usize::from(self.has_row_names())..self.width).filter(|c| !used.contains(c));
        let titles: Vec<_> = unused.take(12).map(|column| self.title(column)).collect();
        if !titles.is_empty() {
            self.notes.add(format!("ignored {}", titles.join(", ")));
        }
    }

    /// The rows that have a value in all these columns. Others are refused, or dropped on request.
    pub fn complete_rows(&self, columns: &[usize]) -> Result<Vec<Row>> {
        self.complete_rows_naming(columns, &[])
    }

    /// The same, where some of the columns hold `names`, among which NA may be one.
    pub fn complete_rows_naming(&self, columns: &[usize], names: &[usize]) -> Result<Vec<Row>> {
        let names = if self.is_na_a_name(names) { names } else { &[] };
        let is_gap = |row, column| match self.cell(row, column) {
            "" => true,
            "NA" if names.contains(&column) => false,
            cell => is_missing(cell) && !(names.contains(&column) && self.keeps_names()),
        };
        let gap = |row| columns.iter().copied().find(|&column| is_gap(row, column));
        let (complete, lacking): (Vec<Row>, Vec<Row>) =
            self.rows().iter().partition(|&&row| gap(row).is_none());
        if let Some((row, column)) = lacking.first().and_then(|&row| Some((row, gap(row)?))) {
            self.admit_missing(&counted(lacking.len(), "row"), row, column)?;
            require!(
                !complete.is_empty(),
                "every row lacks a value; fill in {}",
                self.title(column)
            );
        }
        Ok(complete)
    }

    fn keeps_names(&self) -> bool {
        self.dialect.missing == Some(Missing::Name)
    }

    /// NA is a name if the study says so, if it also heads a column, or if it is in quotes in
    /// these columns and nowhere else.
    fn is_na_a_name(&self, columns: &[usize]) -> bool {
        let count =
            columns.iter().flat_map(|&at| self.cells(at)).filter(|&cell| cell == "NA").count();
        let is_heading = self.header.iter().flatten().any(|name| name == "NA");
        let is_quoted = count == self.quoted_nas && self.dialect.missing != Some(Missing::Drop);
        let is_name = count > 0 && (is_heading || is_quoted);
        if is_name && !self.keeps_names() {
            self.notes.add("read \"NA\" as a name; set `missing` = \"drop\" if it marks a gap");
        }
        is_name || self.keeps_names()
    }

    /// Refuses `what` for want of a value, or notes that it is dropped. The cell is the first gap.
    pub fn admit_missing(&self, what: &str, row: Row, column: usize) -> Result<()> {
        let (line, title, cell) = (row.line(), self.title(column), quoted(self.cell(row, column)));
        let gaps =
            format!("{what} with a missing value, the first on line {line} ({cell} in {title})");
        match self.dialect.missing {
            Some(Missing::Drop) => self.notes.add(format!("dropped {gaps}")),
            Some(Missing::Refuse)
                if self.is_words(column) && !self.cell(row, column).is_empty() =>
            {
                return Err(bad_input!(
                    "{gaps}; fill them in, or set `missing` = \"drop\", or \"name\" if it is one"
                ));
            }
            Some(Missing::Refuse | Missing::Name) => {
                return Err(bad_input!("{gaps}; fill them in, or set `missing` = \"drop\""));
            }
            None => return Err(bad_input!("{gaps}; fill them in")),
        }
        Ok(())
    }

    /// An error about one cell. `complaint` follows its value.
    pub fn fault(&self, row: Row, column: usize, complaint: &str) -> Error {
        let (title, cell) = (self.title(column), quoted(self.cell(row, column)));
        bad_input!("line {}, {title}: {cell} {complaint}", row.line())
    }

    pub fn patch_number(&self, row: Row, column: usize) -> Result<u64> {
        let number = whole_number(self.cell(row, column)).and_then(|n| u64::try_from(n).ok());
        number.ok_or_else(|| self.fault(row, column, "is no patch; use whole numbers from 0"))
    }
}
