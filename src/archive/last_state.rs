//! The last state of a run, for another to start from.

use super::reader::Archive;
use crate::case::variable::Variable;
use crate::case::{biomass, dimension, gillespie, ode, summary};
use crate::error::{Result, bad_input, require};
use crate::study::start::archived::{ArchiveTable, LastState, Simulator};
use std::path::Path;

/// Takes the state of the first of the engines that the archive has one of.
pub fn read(path: &Path, wanted: &ArchiveTable, engines: &[Simulator]) -> Result<LastState> {
    let archive = Archive::open(path)?;
    let shown = path.display();
    require!(
        archive.complete.get(wanted.case) == Some(&true),
        "{shown} has no finished case {}; choose one of its {} with `case`, counted from 0",
        wanted.case,
        archive.complete.len()
    );
    for &engine in engines {
        if let Some((variable, index)) = locate(&archive, wanted, engine)? {
            return gather(&archive, engine, variable, &index);
        }
    }
    Err(bad_input!(
        "{shown} has no snapshot to start from; run it with `snapshots` in its engine's table, the \
         last at the end of the run"
    ))
}

/// The variable with an engine's last state, and its indices before that of the species.
fn locate(
    archive: &Archive,
    &ArchiveTable { case, replicate, .. }: &ArchiveTable,
    engine: Simulator,
) -> Result<Option<(&'static Variable, Vec<usize>)>> {
    let has = |variable: &Variable| archive.schema.variable(variable.name).is_some();
    let (times, states, mut index) = match engine {
        Simulator::Gillespie => {
            (&gillespie::SNAPSHOT_TIME, &gillespie::SNAPSHOT, vec![case, replicate])
        }
        Simulator::Biomass => (&biomass::SNAPSHOT_TIME, &biomass::SNAPSHOT, vec![case, replicate]),
        Simulator::Ode => (&ode::SNAPSHOT_TIME, &ode::SNAPSHOT, vec![case]),
    };
    if !has(times) || !has(states) {
        let has_equilibrium = engine == Simulator::Ode && has(&ode::OCCUPANCY);
        return Ok(has_equilibrium.then_some((&ode::OCCUPANCY, index)));
    }
    require!(
        engine == Simulator::Ode || replicate < archive.schema.size(dimension::REPLICATE),
        "{} has no replicate {replicate}; they are counted from 0",
        archive.path.display()
    );
    let last = archive.read(times.name, &[case])?.iter().filter(|time| !time.is_nan()).count();
    index.extend(last.checked_sub(1));
    Ok((last > 0).then_some((states, index)))
}

fn gather(
    archive: &Archive,
    engine: Simulator,
    variable: &Variable,
    index: &[usize],
) -> Result<LastState> {
    let patches = archive.read(summary::PATCH_COUNT.name, &index[..1])?.sum() as u64;
    let mut state = LastState { engine, patches, species: Vec::new() };
    let mut has_values = false;
    let species = archive.schema.dimension(dimension::SPECIES);
    for (slot, name) in species.iter().flat_map(|species| &species.labels).enumerate() {
        let row = archive.read(variable.name, &[index, &[slot]].concat())?;
        has_values |= row.iter().any(|value| !value.is_nan());
        let present: Vec<_> = (0..).zip(row).filter(|&(_, value)| value > 0.0).collect();
        if !present.is_empty() {
            state.species.push((name.clone(), present));
        }
    }
    require!(
        has_values,
        "{} has no {} for this case and replicate; choose another",
        archive.path.display(),
        variable.name
    );
    Ok(state)
}
