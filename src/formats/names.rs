//! Names of columns, patches and species, matched despite stray spaces and letter case.

use super::{Notes, counted, quoted};
use std::collections::HashMap;

/// The keys of rows and columns that sum the others up.
pub const TOTALS: &[&str] = &["total", "totals", "sum", "grandtotal"];

/// A column's name in lower case, without punctuation or a unit: "Body mass (g)" is `bodymass`.
pub fn column_key(name: &str) -> String {
    const UNITS: [&str; 12] =
        ["m", "km", "ha", "m2", "km2", "m²", "km²", "g", "kg", "mg", "deg", "dd"];
    let name = name.split(['(', '[']).next().unwrap_or_default().to_lowercase();
    let mut words: Vec<_> =
        name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    if words.len() > 1 && words.last().is_some_and(|word| UNITS.contains(word)) {
        words.pop();
    }
    words.concat()
}

/// For each column of a matrix, the row with the same label.
///
/// R rewrites column labels but not row labels, "Sea star" as `Sea.star` and "1" as `X1`.
pub fn match_labels(rows: &[&str], columns: &[&str]) -> Vec<Option<usize>> {
    let loose = |label: &str| -> String {
        label.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
    };
    let exact: HashMap<_, _> = rows.iter().zip(0..).map(|(&label, row)| (label, row)).collect();
    let mut similar = HashMap::new();
    for (row, label) in rows.iter().enumerate() {
        similar.entry(loose(label)).and_modify(|twice| *twice = None).or_insert(Some(row));
    }
    let row_of = |label: &&str| {
        let numbered = label.strip_prefix('X').filter(|rest| rest.starts_with(char::is_numeric));
        let found = similar.get(&loose(label)).or_else(|| similar.get(&loose(numbered?)));
        exact.get(label).copied().or(*found.unwrap_or(&None))
    };
    columns.iter().map(row_of).collect()
}

/// Numbers names in their order of appearance. Each keeps its first spelling.
pub struct Roster {
    pub names: Vec<String>,
    numbers: HashMap<String, usize>,
    match_case: bool,
    /// The other spellings that were met, each with the number of its name.
    respelled: Vec<(String, usize)>,
    spellings: HashMap<String, usize>,
}

impl Roster {
    pub fn new(match_case: bool) -> Roster {
        let (numbers, spellings) = (HashMap::new(), HashMap::new());
        Roster { names: Vec::new(), numbers, match_case, respelled: Vec::new(), spellings }
    }

    pub fn number(&mut self, spelling: &str) -> usize {
        if let Some(&number) = self.spellings.get(spelling) {
            return number;
        }
        let name = spelling.split_whitespace().collect::<Vec<_>>().join(" ");
        let key =
            if self.match_case { name.clone() } else { name.trim_end_matches('.').to_lowercase() };
        let number = *self.numbers.entry(key).or_insert(self.names.len());
        if number == self.names.len() {
            self.names.push(name);
        } else if name != self.names[number] {
            self.respelled.push((name, number));
        }
        self.spellings.insert(spelling.to_string(), number);
        number
    }

    pub fn finish(self, notes: &Notes) -> Vec<String> {
        if let Some((spelling, number)) = self.respelled.first() {
            notes.add(format!(
                "merged {} that differ only in letter case or a final point, such as {} into \
                 {}; set `match_case` = true to keep them apart",
                counted(self.respelled.len(), "spelling"),
                quoted(spelling),
                quoted(&self.names[*number])
            ));
        }
        self.names
    }
}
