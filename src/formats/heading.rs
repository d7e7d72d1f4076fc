//! Tells a table's titles and header from its data.

use super::dialect::Separator;
use super::limits::MAX_TITLE_ROWS;
use super::names::column_key;
use super::numeral::{flag, is_missing, is_number, is_text, whole_number};
use super::records::{Records, Row};
use super::separator::usual_width;
use super::{Notes, counted, quoted};
use std::collections::HashSet;

/// Whether a reader knows a column by this key.
pub type Vocabulary<'a> = &'a dyn Fn(&str) -> bool;

/// Removes the titles and the header from the rows, and returns the header if there is one.
pub fn take_header(
    records: &mut Records,
    separator: Separator,
    stated: Option<bool>,
    known: Vocabulary,
    notes: &Notes,
) -> Option<Vec<String>> {
    let rows = &records.rows;
    let width = usual_width(&rows[rows.len() / 2..]).0;
    let names_columns = |cells: &mut dyn Iterator<Item = &str>| {
        cells.filter(|cell| known(&column_key(cell))).count() >= width.clamp(1, 2)
    };
    let top = &rows[..rows.len().min(MAX_TITLE_ROWS + 1)];
    let titles =
        (0..top.len() - 1).take_while(|&at| is_title(records, at, width, separator)).count();
    // A title may have as many cells as the table, but it is no row of numbers, and the table
    // does not repeat its cells.
    let may_be_title = |at: usize| {
        let recurs = |cell| top[at + 1..].iter().any(|&row| records.cells(row).any(|c| c == cell));
        let is_spaced = separator == Separator::Space;
        let is_data = top[at].width() == width
            && (records.cells(top[at]).all(is_number)
                || records.cells(top[at]).any(|cell| !cell.is_empty() && recurs(cell)));
        at < titles || (!is_data && (is_spaced || at < titles + 3))
    };
    let named = (0..top.len())
        .take_while(|&at| stated != Some(false) && (at == 0 || may_be_title(at - 1)))
        .filter(|&at| separator != Separator::Space || top[at].width() <= width)
        .find(|&at| names_columns(&mut records.cells(top[at])));
    let titles = named.unwrap_or(titles);
    if titles > 0 {
        let first = records.cells(rows[0]).collect::<Vec<_>>().join(" ");
        let (skipped, line) = (counted(titles, "title row"), rows[titles].line());
        notes.add(format!("skipped {skipped} above line {line}: {}", quoted(first.trim())));
    }
    records.rows.drain(..titles);
    records.drop_margin();
    if stated.unwrap_or_else(|| named.is_some() || looks_like_header(records)) {
        return Some(take_first_row(records, notes));
    }
    let comment = records.comment.as_ref().filter(|_| stated.is_none())?;
    let commented = Records::split(comment, separator).ok()?;
    let row = *commented.rows.first()?;
    let fits = row.width() == records.rows[0].width() && names_columns(&mut commented.cells(row));
    fits.then(|| commented.cells(row).map(String::from).collect())
}

/// Turns the first row into the header.
pub fn take_first_row(records: &mut Records, notes: &Notes) -> Vec<String> {
    let short = lacks_name_of_row_names(records);
    let row = records.rows.remove(0);
    let mut header: Vec<_> = records.cells(row).map(String::from).collect();
    // Tables that were joined end to end repeat their header. But where other rows use its
    // words, as in a web with species called prey and predator, such a row is data.
    let is_repeat = |other: &Row| records.cells(*other).eq(records.cells(row));
    if records.rows.iter().any(is_repeat) && !records.cells(row).any(is_number) {
        let (repeats, rows): (Vec<_>, Vec<_>) = records.rows.iter().copied().partition(is_repeat);
        let words: HashSet<_> = records.cells(row).filter(|cell| !cell.is_empty()).collect();
        if !rows.iter().any(|&row| records.cells(row).any(|cell| words.contains(cell))) {
            notes.add(format!("skipped {} of the header", counted(repeats.len(), "repeat")));
            records.rows = rows;
        }
    }
    if short {
        notes.add("the header is one cell short, so the first column was read as row names");
        header.insert(0, String::new());
    }
    header
}

/// Whether a row lies above a table of this width.
fn is_title(records: &Records, at: usize, width: usize, separator: Separator) -> bool {
    let (row, next) = (records.rows[at], records.rows[at + 1]);
    let filled = || records.cells(row).filter(|cell| !cell.is_empty());
    let words =
        |row| records.cells(row).filter(|cell| is_text(cell) && flag(cell).is_none()).count();
    let has_numbers = |row| records.cells(row).any(is_number);
    if !filled().next().is_some_and(is_text) {
        return false;
    }
    if width == 1 {
        // A list of names has nothing that would set a title apart.
        let last = records.rows[records.rows.len() - 1];
        return records.cells(next).any(is_text) && !records.cells(last).any(is_text);
    }
    if filled().count() == 1 {
        // Unless it is R's header for row names and one column.
        return !(width == 2 && row.width() == 2);
    }
    // Spreadsheets group the columns of a matrix in a row above the header.
    let heads_header = !has_numbers(row) && !has_numbers(next) && words(next) + 1 >= width;
    if heads_header
        && filled().count() + 1 < width
        && records.rows.get(at + 2).is_some_and(|&row| words(row) <= 1)
    {
        return true;
    }
    let set_apart = next.line() > row.line() + 1;
    if separator != Separator::Space {
        return set_apart && row.width() < width && !has_numbers(row);
    }
    // Prose falls into any number of cells, but a header one cell short is R's.
    let fits = row.width() == width || (row.width() + 1 == width && !set_apart);
    if fits {
        set_apart
            && has_numbers(row)
            && words(row) > 2 + if has_numbers(next) { words(next) } else { 0 }
    } else {
        words(row) > 2 || !has_numbers(row)
    }
}

/// Whether the first row holds words above numbers, or the labels of a matrix.
fn looks_like_header(records: &Records) -> bool {
    let (first, below) = (records.rows[0], &records.rows[1..]);
    let sample = &below[..below.len().min(200)];
    let is_value = |cell: &str| is_number(cell) || flag(cell).is_some();
    let heads_numbers = |column| {
        let name = records.cell(first, column);
        let cells = || sample.iter().map(|&row| records.cell(row, column));
        let words = cells().filter(|cell| !is_missing(cell) && !is_value(cell)).count();
        let values = cells().filter(|cell| is_value(cell)).count();
        is_text(name)
            && (!is_value(name) || first.width() <= 2)
            && values > 4 * words
            && cells().all(|cell| cell != name)
    };
    if !records.cells(first).any(is_number) {
        return (0..first.width()).any(heads_numbers)
            || (first.width() > 2 && records.cell(first, 0).is_empty());
    }
    if heads_numbered_rows(records) {
        return true;
    }
    // Numbers can label a matrix, but must not be taken from a row of it with a faulty first cell.
    let corner = records.cell(first, 0);
    let is_word = !corner.starts_with('#') && !corner.contains(char::is_numeric);
    let skip = usize::from(corner.is_empty() || (is_word && heads_numbers(0)));
    let above: Vec<_> = records.cells(first).skip(skip).collect();
    let distinct: HashSet<_> = above.iter().copied().collect();
    let numbers = above.iter().filter(|cell| is_number(cell)).map(|cell| whole_number(cell));
    let Some(numbers) = numbers.collect::<Option<Vec<_>>>() else { return false };
    if distinct.len() < above.len().max(2) || below.is_empty() {
        return false;
    }
    let beside = || below.iter().map(|&row| records.cell(row, 0));
    let mirrored = below.len() == above.len() && beside().all(|label| distinct.contains(label));
    if corner.is_empty() {
        let has_blank_diagonal = records.cell(below[0], 1).is_empty();
        return beside().all(|label| !label.is_empty())
            && (numbers.is_sorted() || (mirrored && !has_blank_diagonal));
    }
    mirrored && (skip == 1 || lacks_name_of_row_names(records))
}

/// Whether the first row has two titles, for names and numbers, and then the rows' numbers.
fn heads_numbered_rows(records: &Records) -> bool {
    let (first, below) = (records.rows[0], &records.rows[1..]);
    let lists = |column| {
        records.cells(first).skip(2).eq(below.iter().map(|&row| records.cell(row, column)))
    };
    below.len() > 2 && !records.cells(first).take(2).any(is_number) && (lists(0) || lists(1))
}

/// R's `write.table` gives its column of row names no cell in the header.
fn lacks_name_of_row_names(records: &Records) -> bool {
    let (first, below) = (records.rows[0], &records.rows[1..]);
    let mut seen = HashSet::new();
    !below.is_empty()
        && !records.cell(first, 0).is_empty()
        && below.iter().all(|&row| {
            let name = records.cell(row, 0);
            row.width() == first.width() + 1
                && (is_text(name) || whole_number(name).is_some())
                && seen.insert(name)
        })
}
