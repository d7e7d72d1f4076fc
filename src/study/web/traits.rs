//! What sets one species apart: from the table `web.traits`, and from `[[web.species]]`.

use super::names::species_named;
use crate::error::{Result, require};
use crate::study::files::Files;
use crate::study::habitat::inputs::{self, Source};
use crate::study::keys::{self, finite, not_negative, positive};
use serde::Deserialize;
use toml::{Table, Value};

/// A rate replaces the study's, and a factor multiplies whichever holds.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Traits {
    colonization: Option<f64>,
    total_colonization: Option<f64>,
    pub extinction: Option<f64>,
    pub immigration: Option<f64>,
    pub colonization_factor: Option<f64>,
    pub extinction_factor: Option<f64>,
    pub immigration_factor: Option<f64>,
    pub range: Option<f64>,
    pub body_mass: Option<f64>,
    /// Of its niche in `web.suitability.environment`.
    pub optimum: Option<f64>,
    pub breadth: Option<f64>,
}

impl Traits {
    /// Its own colonization rate, which must be in the same terms as the study's.
    pub fn colonization_rate(&self, name: &str, totals: bool) -> Result<Option<f64>> {
        let (own, other, key) = match totals {
            true => (self.total_colonization, self.colonization, "total_colonization"),
            false => (self.colonization, self.total_colonization, "colonization"),
        };
        require!(
            other.is_none(),
            "[rates] gives `{key}`, and the traits of \"{name}\" the other colonization rate; give \
             the same in both, or `colonization_factor`"
        );
        Ok(own)
    }
}

fn check(place: &str, key: &str, value: f64) -> Result<f64> {
    let check = match key {
        "range" | "body_mass" | "breadth" => positive,
        "optimum" => finite,
        _ => not_negative,
    };
    check(&format!("{place}{key}"), value)
}

/// The traits of each species. An entry of the study overrides the file, key by key.
pub fn gather<'a>(
    names: &[String],
    file: Option<&Source>,
    entries: impl Iterator<Item = (&'a str, &'a Table)>,
    files: &Files,
) -> Result<Vec<Traits>> {
    let mut tables = match file {
        Some(file) => of_file(file, names, files)?,
        None => vec![Table::new(); names.len()],
    };
    let mut is_listed = vec![false; names.len()];
    for (name, entry) in entries {
        let species = species_named(names, "web.species", name)?;
        require!(!is_listed[species], "web.species: \"{name}\" is listed twice");
        is_listed[species] = true;
        tables[species].extend(entry.clone());
    }
    let read = |(table, name): (Table, &String)| {
        if table.is_empty() {
            return Ok(Traits::default());
        }
        let path = format!("web.species.{name}");
        let traits = keys::parse(&path, table.clone(), &["name", "eats"])?;
        for (key, value) in &table {
            check(&format!("{path}."), key, keys::number(value).unwrap_or(f64::NAN))?;
        }
        Ok(traits)
    };
    tables.into_iter().zip(names).map(read).collect()
}

fn of_file(source: &Source, names: &[String], files: &Files) -> Result<Vec<Table>> {
    let known = keys::of::<Traits>();
    let mut tables = vec![Table::new(); names.len()];
    for (key, column) in known.iter().zip(inputs::species_traits(source, known, names, files)?) {
        for (species, value) in column.into_iter().enumerate() {
            let Some(value) = value else { continue };
            check(&format!("{}: \"{}\": ", source.file, names[species]), key, value)?;
            tables[species].insert(key.to_string(), Value::Float(value));
        }
    }
    require!(
        tables.iter().any(|table| !table.is_empty()),
        "web.traits: {} gives no species a trait; the columns may be {}",
        source.file,
        known.join(", ")
    );
    Ok(tables)
}
