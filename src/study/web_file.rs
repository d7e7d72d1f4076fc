//! The keys of `[web]` that read a web from a file.

use super::files::Files;
use super::keys;
use crate::error::Result;
use crate::formats::Reading;
use crate::formats::web::{self, Cycles};
use crate::web::diet::Diets;
use toml::Table;

/// `other_keys` are those of `[web]` that were taken out of the table before.
pub fn read(table: Table, other_keys: &[&str], files: &Files) -> Result<Diets> {
    let options: &web::Options = &keys::parse("web", table, other_keys)?;
    let diets = files.read(&web::file_name(options, files)?, options, |file| {
        let Reading { value: mut diets, mut notes, warnings } = web::read(file, options, files)?;
        if options.cycles == Cycles::Break {
            let dropped = diets.break_cycles();
            let names = |&(prey, consumer): &(usize, usize)| {
                format!("{} -> {}", diets.names[prey], diets.names[consumer])
            };
            let links: Vec<String> = dropped.iter().map(names).collect();
            if !links.is_empty() {
                notes.push(format!(
                    "{}: dropped {} links (prey -> consumer) to break cycles: {}",
                    file.name,
                    links.len(),
                    links.join("; ")
                ));
            }
        }
        Ok(Reading { value: diets, notes, warnings })
    })?;
    Ok(Diets::clone(&diets))
}
