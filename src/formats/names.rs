//! Names of columns, patches and species, matched despite stray spaces and letter case.

use super::numeral::whole_number;
use super::{Notes, counted, quoted};
use crate::error::{Result, bad_input};
use std::collections::HashMap;

/// The keys of rows and columns that sum the others up.
pub const TOTALS: &[&str] = &["total", "totals", "sum", "grandtotal"];

pub const SPECIES: &[&str] =
    &["species", "speciesname", "scientificname", "taxon", "taxonname", "sp", "spp", "name"];
pub const MASS: &[&str] =
    &["bodymass", "mass", "massmean", "meanmass", "bodyweight", "bodysize", "m"];

const UNITS: [&str; 12] = ["m", "km", "ha", "m2", "km2", "m²", "km²", "g", "kg", "mg", "deg", "dd"];

/// Whether a cell holds a unit and nothing else, perhaps in brackets.
pub(super) fn is_unit(cell: &str) -> bool {
    let bare = cell.trim_matches(['(', ')', '[', ']']);
    UNITS.contains(&bare) || ["°", "degrees", "%"].contains(&bare)
}

/// A column's name in lower case, without punctuation or a unit: "Body mass (g)" is `bodymass`.
pub fn column_key(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or_default().to_lowercase();
    let mut words: Vec<_> =
        name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    if words.len() > 1 && words.last().is_some_and(|word| UNITS.contains(word)) {
        words.pop();
    }
    words.concat()
}

/// The words of a name in lower case, also where only capitals or digits set them off.
pub(super) fn words_of(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let is_one_word = |a: &char, b: &char| {
        a.is_alphabetic() && b.is_alphabetic() && !(a.is_lowercase() && b.is_uppercase())
    };
    letters.chunk_by(is_one_word).map(|word| String::from_iter(word).to_lowercase()).collect()
}

/// Puts (2), (3) and so on after the repeats of a name.
pub(super) fn told_apart(names: Vec<String>) -> Vec<String> {
    let mut counts = HashMap::new();
    let numbered = |name: String| {
        let count = counts.entry(name.to_lowercase()).and_modify(|count| *count += 1).or_insert(1);
        if *count == 1 { name } else { format!("{name} ({count})") }
    };
    names.into_iter().map(numbered).collect()
}

/// The column with this name, or else the only one with its key.
pub fn find_column(columns: &[&str], name: &str) -> Option<usize> {
    let key = column_key(name);
    let mut alike = (0..columns.len()).filter(|&at| column_key(columns[at]) == key);
    let only = alike.next().filter(|_| alike.next().is_none());
    columns.iter().position(|&column| column == name.trim()).or(only)
}

/// Refuses a name that a terminal would obey.
pub(super) fn require_printable(names: &[String]) -> Result<()> {
    let is_obeyed = |c: char| c.is_control() && !matches!(c, '\t' | '\n');
    match names.iter().find(|name| name.contains(is_obeyed)) {
        Some(name) => Err(bad_input!(
            "the name {} has a control character; remove it, or set `encoding` if the file has \
             another",
            quoted(name)
        )),
        None => Ok(()),
    }
}

/// Finds known names as another file spells them.
pub(super) struct Index {
    exact: HashMap<String, usize>,
    /// `None` where several names share a key.
    alike: HashMap<String, Option<usize>>,
}

impl Index {
    pub fn new(names: &[String]) -> Index {
        let mut alike = HashMap::new();
        for (at, name) in names.iter().enumerate() {
            alike.entry(Index::key(name)).and_modify(|twice| *twice = None).or_insert(Some(at));
        }
        Index { exact: names.iter().cloned().zip(0..).collect(), alike }
    }

    /// Spreadsheets and `export` put an apostrophe before a name that looks like a formula, and R
    /// and many databases join words with points or underscores.
    fn key(name: &str) -> String {
        let name = name.trim_start_matches('\'');
        if let Some(number) = whole_number(name) {
            return number.to_string();
        }
        let words = name.split(|c: char| c.is_whitespace() || c == '.' || c == '_');
        words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").to_lowercase()
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.exact.get(name).copied().or_else(|| *self.alike.get(&Index::key(name))?)
    }

    /// The same for the name of a column, which R starts with X where it would with a digit.
    pub fn find_heading(&self, name: &str) -> Option<usize> {
        let numbered = name.strip_prefix('X').filter(|rest| rest.starts_with(char::is_numeric));
        self.find(name).or_else(|| self.find(numbered?))
    }
}

/// For each column of a matrix, the row with the same label.
///
/// R rewrites column labels but not row labels, "Sea star" as `Sea.star` and "1" as `X1` or
/// `V1`.
pub fn match_labels(rows: &[&str], columns: &[&str]) -> Vec<Option<usize>> {
    let loose = |label: &str| -> String {
        if let Some(number) = whole_number(label) {
            return number.to_string();
        }
        label.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
    };
    let exact: HashMap<_, _> = rows.iter().zip(0..).map(|(&label, row)| (label, row)).collect();
    let mut similar = HashMap::new();
    for (row, label) in rows.iter().enumerate() {
        similar.entry(loose(label)).and_modify(|twice| *twice = None).or_insert(Some(row));
    }
    let row_of = |label: &&str| {
        let numbered =
            label.strip_prefix(['X', 'V']).filter(|rest| rest.starts_with(char::is_numeric));
        let found = similar.get(&loose(label)).or_else(|| similar.get(&loose(numbered?)));
        exact.get(label).copied().or(*found.unwrap_or(&None))
    };
    columns.iter().map(row_of).collect()
}

/// Numbers names in their order of appearance. Each keeps its first spelling.
#[derive(Default)]
pub(super) struct Roster {
    pub names: Vec<String>,
    numbers: HashMap<String, usize>,
    match_case: bool,
    /// The other spellings that were met, each with the number of its name.
    respelled: Vec<(String, usize)>,
    spellings: HashMap<String, usize>,
}

impl Roster {
    pub fn new(match_case: bool) -> Roster {
        Roster { match_case, ..Roster::default() }
    }

    pub fn number(&mut self, spelling: &str) -> usize {
        if let Some(&number) = self.spellings.get(spelling) {
            return number;
        }
        let name = spelling.split_whitespace().collect::<Vec<_>>().join(" ");
        let key = match whole_number(&name) {
            _ if self.match_case => name.clone(),
            // pandas writes 7.0 in a column that has a gap, and 7 in one that has none.
            Some(number) if name.contains(['.', ',', 'e', 'E']) => number.to_string(),
            _ => name.trim_end_matches('.').to_lowercase(),
        };
        let number = *self.numbers.entry(key).or_insert(self.names.len());
        if number == self.names.len() {
            self.names.push(name);
        } else if name != self.names[number] {
            self.respelled.push((name, number));
        }
        self.spellings.insert(spelling.to_string(), number);
        number
    }

    pub fn finish(self, notes: &Notes) -> Result<Vec<String>> {
        require_printable(&self.names)?;
        if let Some((spelling, number)) = self.respelled.first() {
            notes.add(format!(
                "merged {} that differ only in letter case or a final point, such as {} into \
                 {}; set `match_case` = true to keep them apart",
                counted(self.respelled.len(), "spelling"),
                quoted(spelling),
                quoted(&self.names[*number])
            ));
        }
        Ok(self.names)
    }
}
