//! A community as the R package Cheddar saves it: a folder with `nodes.csv` and
//! `trophic.links.csv`.

use super::draft::Draft;
use super::options::Options;
use crate::error::{Result, bad_input};
use crate::formats::dialect::{Dialect, dialect_of};
use crate::formats::names::MASS;
use crate::formats::table::Table;
use crate::formats::{Folder, InputFile, Notes};
use std::sync::Arc;

const LINKS: &str = "trophic.links.csv";

/// The name of the file of links, if `name` is such a folder.
pub fn links_in(name: &str, folder: &dyn Folder) -> Result<Option<String>> {
    let links = format!("{}/{LINKS}", name.trim_end_matches(['/', '\\']));
    Ok(folder.find(&links)?.map(|_| links))
}

/// The file of species that goes with the links of the folder that the study names.
pub fn nodes_beside(
    links: &InputFile,
    options: &Options,
    folder: &dyn Folder,
) -> Result<Option<Arc<InputFile>>> {
    match links.name.strip_suffix(LINKS).filter(|_| links.name != options.file) {
        Some(path) => folder.get(&format!("{path}nodes.csv")).map(Some),
        None => Ok(None),
    }
}

/// Adds the species in their order, with their body masses.
pub fn read_nodes(
    file: &InputFile,
    options: &Options,
    web: &mut Draft,
    notes: &Notes,
) -> Result<()> {
    let dialect = Dialect { header: Some(true), ..dialect_of!(options) };
    let table =
        Table::read(file, dialect, &|key| ["node", "m", "n", "category"].contains(&key), notes)?;
    let node = table.find(&["node"])?;
    let node = node
        .ok_or_else(|| bad_input!("{}; Cheddar heads the species node", table.describe_header()))?;
    let mass =
        (0..table.width).find(|&column| table.name(column) == "M").or(table.find(&MASS[..6])?);
    let numbers = table.numbers(mass.as_slice());
    for row in table.complete_rows_naming(&[node], &[node])? {
        let species = web.species(table.cell(row, node))?;
        if let Some(mass) = numbers.body_mass(row, mass)? {
            web.weigh(species, mass);
        }
    }
    Ok(())
}
