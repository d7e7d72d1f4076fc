//! A table with a row for each species and a column for each trait.

use super::dialect::dialect_of;
use super::names::{Index, MASS, SPECIES, column_key};
use super::numeral::is_missing;
use super::source::Source;
use super::table::Table;
use super::{InputFile, Reading, listed};
use crate::error::{Result, bad_input, require};

/// The value of each of the `wanted` traits for each of the `species`, where the file has one.
pub fn read(
    file: &InputFile,
    source: &Source,
    wanted: &[&str],
    species: &[String],
) -> Result<Reading<Vec<Vec<Option<f64>>>>> {
    file.reading(|notes| {
        let keys: Vec<String> = wanted.iter().map(|name| column_key(name)).collect();
        let known = |key: &str| {
            SPECIES.contains(&key) || MASS.contains(&key) || keys.iter().any(|known| known == key)
        };
        let mut table = Table::read(file, dialect_of!(source), &known, notes)?;
        let selectors = table.select(&source.selection)?;
        let label = table.find(SPECIES)?.or((0..table.width).find(|&at| table.is_words(at)));
        let label = label.or(table.has_row_names().then_some(0)).ok_or_else(|| {
            bad_input!("{}; head the column of names species", table.describe_header())
        })?;
        let find =
            |key: &String| if key == MASS[0] { table.find(&MASS[..6]) } else { table.find(&[key]) };
        let columns = keys.iter().map(find).collect::<Result<Vec<_>>>()?;
        let numeric: Vec<usize> = columns.iter().flatten().copied().collect();
        require!(
            !numeric.is_empty(),
            "{}, and none is a trait; the traits are {}",
            table.describe_header(),
            wanted.join(", ")
        );
        table.note_unused(&[&[label], &numeric[..], &selectors].concat());
        let numbers = table.numbers(&numeric);

        let index = Index::new(species);
        let mut traits = vec![vec![None; species.len()]; wanted.len()];
        let mut has_row = vec![false; species.len()];
        let mut strangers = Vec::new();
        for row in table.complete_rows_naming(&[label], &[label])? {
            let Some(found) = index.find(table.cell(row, label)) else {
                strangers.push(table.cell(row, label));
                continue;
            };
            has_row[found] = true;
            for ((values, column), key) in traits.iter_mut().zip(&columns).zip(&keys) {
                let Some(column) = column.filter(|&at| !is_missing(table.cell(row, at))) else {
                    continue;
                };
                let value = match key == MASS[0] {
                    true => numbers.body_mass(row, Some(column))?,
                    false => Some(numbers.get(row, column)?),
                };
                if values[found].is_some_and(|earlier| Some(earlier) != value) {
                    let complaint =
                        "differs from an earlier row of its species; keep one, or set `where`";
                    return Err(table.fault(row, column, complaint));
                }
                values[found] = value;
            }
        }
        let rowless =
            listed(species.iter().zip(&has_row).filter(|(_, has)| !**has).map(|(name, _)| name));
        let strangers = listed(strangers);
        require!(
            has_row.contains(&true),
            "it names {strangers}, but the web has {rowless}; spell them alike"
        );
        match (rowless.is_empty(), strangers.is_empty()) {
            (true, true) => {}
            (true, false) => notes.add(format!("ignored {strangers}, which the web lacks")),
            (false, true) => notes.add(format!("there is no row for {rowless}")),
            (false, false) => notes.warn(format!(
                "there is no row for {rowless}, and the web lacks {strangers}; spell them alike if \
                 they are the same"
            )),
        }
        Ok(traits)
    })
}
