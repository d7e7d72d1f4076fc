//! The one reader of tables: splits a file into cells, and finds its columns by name.

use super::dialect::{Decimal, Dialect, Separator};
use super::heading::{self, Vocabulary};
use super::names::{TOTALS, column_key, is_unit};
use super::numeral::{flag, is_number, is_text, whole_number};
use super::records::{Records, Row};
use super::source::Selection;
use super::{InputFile, Notes, counted, foreign, listed, quoted, separator, text, workbook};
use crate::error::{Error, Result, bad_input, require};
use std::collections::BTreeSet;

/// The text of a file, or of a workbook's sheet. The latter settles the dialect's separator.
pub(super) fn text_of(file: &InputFile, dialect: &mut Dialect, notes: &Notes) -> Result<String> {
    if workbook::is_workbook(&file.bytes) {
        dialect.separator = Some(Separator::Tab);
        return workbook::sheet_text(&file.bytes, dialect.sheet, notes);
    }
    require!(dialect.sheet.is_none(), "only a workbook has sheets; remove `sheet`");
    text::decode_as(&file.bytes, dialect.encoding, notes)
}

/// A table with at least one row of data, and no row wider than `width`.
pub struct Table<'a> {
    records: Records,
    pub header: Option<Vec<String>>,
    pub width: usize,
    pub dialect: Dialect<'a>,
    pub notes: &'a Notes,
    pub separator: Separator,
    /// How often the text has NA in quotes, which is how R writes a name and not a gap.
    pub quoted_nas: usize,
    /// What messages call a row.
    row_noun: &'static str,
}

impl<'a> Table<'a> {
    pub fn read(
        file: &InputFile,
        mut dialect: Dialect<'a>,
        known: Vocabulary,
        notes: &'a Notes,
    ) -> Result<Table<'a>> {
        let text = text_of(file, &mut dialect, notes)?;
        Table::parse(text, dialect, known, notes)
    }

    /// A table whose header and rows are known, and whose numbers have decimal points.
    pub fn of_cells(
        header: Vec<String>,
        rows: Vec<Vec<impl AsRef<str>>>,
        row_noun: &'static str,
        dialect: Dialect<'a>,
        notes: &'a Notes,
    ) -> Table<'a> {
        Table {
            records: Records::of_cells(rows),
            width: header.len(),
            header: Some(header),
            dialect: Dialect { decimal: Some(Decimal::Point), ..dialect },
            notes,
            separator: Separator::Comma,
            quoted_nas: 0,
            row_noun,
        }
    }

    pub fn parse(
        mut text: String,
        dialect: Dialect<'a>,
        known: Vocabulary,
        notes: &'a Notes,
    ) -> Result<Table<'a>> {
        foreign::refuse_text(&text)?;
        let declared = separator::take_declared(&mut text);
        let separator = dialect.separator.or(declared).unwrap_or_else(|| separator::detect(&text));
        let mut records = Records::split(&text, separator)?;
        require!(!records.rows.is_empty(), "the file is empty; save the table again");
        let header = heading::take_header(&mut records, separator, dialect.header, known, notes);
        let quoted_nas = text.matches("\"NA\"").count();
        let mut table = Table {
            records,
            header,
            width: 0,
            dialect,
            notes,
            separator,
            quoted_nas,
            row_noun: "line",
        };
        table.drop_units();
        table.drop_totals();
        table.measure()?;
        Ok(table)
    }

    /// Makes the first row the header, for a reader that knows more than the table's shape tells.
    pub fn promote_header(&mut self) -> Result<()> {
        self.header = Some(heading::take_first_row(&mut self.records, self.notes));
        self.measure()
    }

    /// Drops a row of units that lies between the header and columns of numbers.
    fn drop_units(&mut self) {
        let (Some(_), &[first, second, ..]) = (&self.header, self.rows()) else { return };
        let is_unit_of_numbers =
            |column| is_unit(self.cell(first, column)) && is_number(self.cell(second, column));
        if (1..first.width()).any(is_unit_of_numbers) && !self.records.cells(first).any(is_number) {
            self.notes.add(format!("skipped the units on line {}", first.line()));
            self.records.rows.remove(0);
        }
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
        !self.cells(column).any(|cell| is_number(cell) || self.code(cell).is_some())
            && self.cells(column).any(|cell| is_text(cell) && flag(cell).is_none())
    }

    /// The number that a code stands for. A trace, such as <0.01 or +, needs no key.
    pub fn code(&self, cell: &str) -> Option<f64> {
        let codes = self.dialect.codes?;
        let bound =
            cell.strip_prefix(['<', '>', '≤', '≥']).map(|rest| rest.trim_start_matches(['=', ' ']));
        let is_trace = cell == "+" || bound.is_some_and(is_number);
        let same_number = || codes.get(&whole_number(cell)?.to_string());
        codes.get(cell).or_else(same_number).copied().or(is_trace.then_some(1.0))
    }

    /// Refuses a table from `export` that has several cases.
    pub fn require_one_case(&self) -> Result<()> {
        let first = self.cell(self.rows()[0], 0);
        require!(
            self.name(0) != "case" || self.cells(0).all(|case| case == first),
            "the table has several cases; export one, or set `where` = {{ case = {first} }}"
        );
        Ok(())
    }

    /// Keeps the rows that the key `where` asks for, and returns the columns that it names.
    pub fn select(&mut self, selection: &Selection) -> Result<Vec<usize>> {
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

    /// An error about one cell. `complaint` follows its value.
    pub fn fault(&self, row: Row, column: usize, complaint: &str) -> Error {
        let cell = quoted(self.cell(row, column));
        bad_input!("{}, {}: {cell} {complaint}", self.place(row), self.title(column))
    }

    /// A row as messages name it.
    pub fn place(&self, row: Row) -> String {
        format!("{} {}", self.row_noun, row.line())
    }
}
