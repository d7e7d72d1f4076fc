//! The state in which a run starts: columns `patch,species[,biomass]`.

use super::dialect::Dialect;
use super::numeral::is_missing;
use super::patch_list::PATCH;
use super::table::Table;
use super::{InputFile, Reading};
use crate::error::{Result, bad_input};

const SPECIES: &[&str] = &["species", "speciesname", "name", "taxon"];

/// One species in one patch.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub line: usize,
    pub patch: u64,
    pub species: String,
    /// `None` where the column is absent or the cell has no value.
    pub biomass: Option<f64>,
}

pub fn read(file: &InputFile) -> Result<Reading<Vec<Row>>> {
    file.reading(|notes| {
        let known = |key: &str| PATCH.contains(&key) || SPECIES.contains(&key);
        let table = Table::read(file, Dialect::default(), &known, notes)?;
        let (patch, species, biomass) = match (table.find(PATCH)?, table.find(SPECIES)?) {
            (Some(patch), Some(species)) => (patch, species, table.find(&["biomass"])?),
            _ if table.header.is_none() && (2..=3).contains(&table.width) => {
                (0, 1, (table.width == 3).then_some(2))
            }
            _ => {
                let found = table.describe_header();
                return Err(bad_input!(
                    "{found}; head the columns patch, species and, if given, biomass"
                ));
            }
        };
        table.note_unused(&[&[patch, species], biomass.as_slice()].concat());
        let numbers = table.numbers(biomass.as_slice());
        let rows = table.complete_rows(&[patch, species])?.into_iter().map(|row| {
            let biomass = biomass.filter(|&column| !is_missing(table.cell(row, column)));
            Ok(Row {
                line: row.line(),
                patch: table.patch_number(row, patch)?,
                species: table.cell(row, species).split_whitespace().collect::<Vec<_>>().join(" "),
                biomass: biomass.map(|column| numbers.not_negative(row, column)).transpose()?,
            })
        });
        rows.collect()
    })
}
