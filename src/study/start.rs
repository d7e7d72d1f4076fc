//! The `[start]` table.

use super::files::Files;
use super::keys;
use super::web::species_named;
use crate::case::patch_model::PatchWeb;
use crate::engine::start::Population;
use crate::engine::start::{Start, settler};
use crate::error::{Result, require};
use crate::formats::start;
use serde::Deserialize;
use std::collections::BTreeMap;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StartTable {
    occupancy: Option<f64>,
    file: Option<String>,
}

impl StartTable {
    /// The rows of the start file, if there is one.
    pub fn populations(
        &self,
        names: &[String],
        patches: u64,
        files: &Files,
    ) -> Result<Option<Vec<Population>>> {
        let Some(file) = &self.file else { return Ok(None) };
        require!(self.occupancy.is_none(), "[start] takes `occupancy` or `file`, not both");
        let population = |row: &start::Row| {
            let (place, patch) = (format!("{file}: line {}", row.line), row.patch);
            require!(
                patch < patches,
                "{place}: there is no patch {patch}; the habitat has patches 0 to {}",
                patches - 1
            );
            Ok(Population {
                patch,
                species: species_named(names, &place, &row.species)?,
                biomass: row.biomass,
            })
        };
        files.read(file, &(), start::read)?.iter().map(population).collect::<Result<_>>().map(Some)
    }

    /// The start of the patch models.
    pub fn chains(&self, web: &PatchWeb, patches: u64, files: &Files) -> Result<Start> {
        require!(
            !web.is_auto || self.file.is_none(),
            "start.file names species, which web.chain = \"auto\" leaves open"
        );
        let Some(populations) = self.populations(&web.web.names, patches, files)? else {
            return Ok(Start::Random {
                occupancy: keys::probability("start.occupancy", self.occupancy.unwrap_or(0.5))?,
            });
        };
        let mut listed: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
        for population in
            populations.into_iter().filter(|population| population.biomass != Some(0.0))
        {
            listed.entry(population.patch).or_default().push(population.species);
        }
        let settle = settler(&web.web);
        let mut doomed = listed.iter().flat_map(|(patch, present)| {
            let mut left = present.clone();
            settle(&mut left);
            present.iter().filter(move |species| !left.contains(species)).map(move |&s| (patch, s))
        });
        if let Some((patch, species)) = doomed.next() {
            files.note(format!(
                "start.file: {} of the listed populations die as their patches settle, for lack of prey or to a stronger rival; the first is \"{}\" on patch {patch}",
                1 + doomed.count(),
                web.web.names[species],
            ));
        }
        Ok(Start::Listed(listed.into_iter().collect()))
    }
}
