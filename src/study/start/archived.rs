//! `start.archive`: the last state of an earlier run.

use crate::engine::start::Population;
use crate::error::{Error, Result, bad_input, require};
use crate::formats::{InputFile, Reading};
use crate::study::destruction::Surroundings;
use crate::study::keys;
use crate::study::web::species_named;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::OnceLock;
use toml::{Table, Value};

/// How an archive is read. Archives hold studies, so they are known only to the study's callers.
pub static READER: OnceLock<Reader> = OnceLock::new();

/// Takes the state of the first of the engines that the archive has one of.
pub type Reader = fn(&Path, &ArchiveTable, &[Simulator]) -> Result<LastState>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ArchiveTable {
    #[serde(alias = "file")]
    path: String,
    #[serde(default)]
    pub case: usize,
    #[serde(default)]
    pub replicate: usize,
    engine: Option<Simulator>,
}

/// An engine that runs through time.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Simulator {
    Gillespie,
    Biomass,
    Ode,
}

/// What the new archive keeps of the old one.
#[derive(Deserialize, Serialize)]
pub struct LastState {
    pub engine: Simulator,
    pub patches: u64,
    /// Each species that is left, with its patches and its presence, occupancy or biomass on each.
    pub species: Vec<(String, Vec<(u64, f64)>)>,
}

/// The populations of a state. `own` are the engines of the study.
pub fn read(
    given: &Value,
    own: &[Simulator],
    names: &[String],
    Surroundings { habitat, files, .. }: Surroundings,
) -> Result<(Simulator, Vec<Population>)> {
    let table = match given {
        Value::Table(table) => table.clone(),
        path => Table::from_iter([("path".into(), path.clone())]),
    };
    let table: ArchiveTable = keys::parse("start.archive", table, &[])?;
    let others = [Simulator::Gillespie, Simulator::Biomass, Simulator::Ode];
    let engines = table.engine.map_or_else(|| [own, &others].concat(), |engine| vec![engine]);
    let ArchiveTable { path, case, replicate, .. } = &table;
    let name =
        format!("{path} (last state of case {case}, replicate {replicate}, {:?})", engines[0]);
    files.derive(&name, path, |path| {
        let reader = READER.get().expect("the program has set the reader");
        let state =
            reader(path, &table, &engines).map_err(|error| error.within("start.archive"))?;
        serde_json::to_vec(&state).map_err(|error| Error::Failure(error.to_string()))
    })?;
    let state = files.read(&name, &(), parse)?;
    let patches = habitat.patches();
    require!(
        state.patches == patches,
        "start.archive: {path} has {} patches and this habitat {patches}; give the same [habitat]",
        state.patches
    );
    let mut populations = Vec::new();
    for (species, values) in &state.species {
        let species = species_named(names, "start.archive", species)?;
        for &(patch, value) in values.iter().filter(|(patch, _)| *patch < patches) {
            let biomass = Some(value).filter(|_| state.engine != Simulator::Gillespie);
            populations.push(Population { patch, species, biomass });
        }
    }
    Ok((state.engine, populations))
}

fn parse(file: &InputFile) -> Result<Reading<LastState>> {
    let value = serde_json::from_slice(&file.bytes)
        .map_err(|error| bad_input!("{} is damaged: {error}", file.name))?;
    Ok(Reading { value, notes: Vec::new(), warnings: Vec::new() })
}
