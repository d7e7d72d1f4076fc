//! What a file says about the patches of a habitat: which are meant, who lives in them, or a
//! number for each. It may be a table, long or wide, or a raster.

mod columns;
mod entries;
mod from_raster;
mod from_table;

use super::patch_names::Lookup;
use super::source::Source;
use super::{InputFile, Notes, Reading, band, counted, quoted};
use crate::error::{Result, bad_input, require};
use crate::habitat::spec::HabitatSpec;
use entries::{Entries, Request, Subject};
use std::collections::{HashMap, HashSet};

pub use entries::Entry;

/// The most values that a file may spread over species and patches.
const MOST_VALUES: u64 = 1 << 31;

fn read(file: &InputFile, request: &Request, notes: &Notes) -> Result<Entries> {
    match band::is_raster(&file.bytes) {
        true => from_raster::read(file, request, notes),
        false => from_table::read(file, request, notes),
    }
}

/// The patches that a file lists or marks, in its order and each once.
pub fn listed(
    file: &InputFile,
    source: &Source,
    habitat: &HabitatSpec,
) -> Result<Reading<Vec<u64>>> {
    file.reading(|notes| {
        let request = Request { subject: Subject::Patches, source, habitat, species: &[] };
        let marked = present(read(file, &request, notes)?, &request, notes)?;
        let mut seen = HashSet::new();
        let patches: Vec<u64> =
            marked.iter().map(|entry| entry.patch).filter(|&patch| seen.insert(patch)).collect();
        if patches.len() < marked.len() {
            notes.add(format!(
                "dropped {}",
                counted(marked.len() - patches.len(), "repeated patch")
            ));
        }
        Ok(patches)
    })
}

/// The populations that are present. A value is a biomass.
pub fn populations(
    file: &InputFile,
    source: &Source,
    species: &[String],
    habitat: &HabitatSpec,
) -> Result<Reading<Vec<Entry>>> {
    file.reading(|notes| {
        let request = Request { subject: Subject::Populations, source, habitat, species };
        present(read(file, &request, notes)?, &request, notes)
    })
}

/// Observed values in the file's order. A patch may have several.
pub fn observations(
    file: &InputFile,
    source: &Source,
    habitat: &HabitatSpec,
) -> Result<Reading<Vec<(u64, f64)>>> {
    file.reading(|notes| {
        let request = Request { subject: Subject::Observations, source, habitat, species: &[] };
        let entries = read(file, &request, notes)?.all.into_iter();
        Ok(entries.filter_map(|entry| Some((entry.patch, entry.value?))).collect())
    })
}

/// A value for every patch.
pub fn values(
    file: &InputFile,
    source: &Source,
    habitat: &HabitatSpec,
) -> Result<Reading<Vec<f64>>> {
    file.reading(|notes| {
        let request = Request { subject: Subject::Values, source, habitat, species: &[] };
        let values = spread(read(file, &request, notes)?, &request)?.swap_remove(0);
        values.ok_or_else(|| bad_input!("no patch has a value; check the file"))
    })
}

/// A value for every patch, for each of the species that the file has.
pub fn species_values(
    file: &InputFile,
    source: &Source,
    species: &[String],
    habitat: &HabitatSpec,
) -> Result<Reading<Vec<Option<Vec<f64>>>>> {
    file.reading(|notes| {
        let request = Request { subject: Subject::SpeciesValues, source, habitat, species };
        spread(read(file, &request, notes)?, &request)
    })
}

/// Leaves out the absences, and the values that only mark a presence.
fn present(entries: Entries, request: &Request, notes: &Notes) -> Result<Vec<Entry>> {
    let Entries { mut all, are_marks } = entries;
    let mut first_values = HashMap::new();
    for entry in &all {
        let first = *first_values.entry((entry.patch, entry.species)).or_insert(entry.value);
        if (first == Some(0.0)) != (entry.value == Some(0.0)) {
            return Err(contradiction(entry, request));
        }
        require!(
            entry.value.is_none_or(|value| value >= 0.0),
            "{} has a negative value; use zero or more",
            place(entry, request)
        );
    }
    let given = all.len();
    all.retain(|entry| entry.value != Some(0.0));
    if all.len() < given {
        notes.add(format!("left out the {} of {given} entries that are zero", given - all.len()));
    }
    if are_marks {
        if all.iter().any(|entry| entry.value.is_some_and(|share| share < 1.0)) {
            notes.warn("values between 0 and 1 count like 1; round them to mean otherwise");
        }
        all.iter_mut().for_each(|entry| entry.value = None);
    }
    Ok(all)
}

/// The values by species and patch. A subject without species has one list.
fn spread(entries: Entries, request: &Request) -> Result<Vec<Option<Vec<f64>>>> {
    let patches = request.habitat.patches();
    let lists = request.species.len().max(1);
    require!(
        patches.saturating_mul(lists as u64) <= MOST_VALUES,
        "values for {patches} patches pass the limit of {MOST_VALUES} in all; use a gradient"
    );
    let mut by_species: Vec<Option<Vec<f64>>> = vec![None; lists];
    for entry in &entries.all {
        let values =
            by_species[entry.species].get_or_insert_with(|| vec![f64::NAN; patches as usize]);
        let Some(value) = entry.value else { continue };
        let known = std::mem::replace(&mut values[entry.patch as usize], value);
        if !known.is_nan() && known != value {
            return Err(contradiction(entry, request));
        }
    }
    let fill = request.source.fill.filter(|fill| fill.is_finite());
    for (species, values) in by_species.iter_mut().enumerate() {
        let gaps = (0..).zip(values.iter_mut().flatten()).filter(|(_, value)| value.is_nan());
        for (patch, value) in gaps {
            *value = fill.ok_or_else(|| {
                let place = place(&Entry { patch, species, value: None }, request);
                bad_input!("{place} has no value; add it, or set `fill` for all that have none")
            })?;
        }
    }
    Ok(by_species)
}

fn place(entry: &Entry, request: &Request) -> String {
    let patch = Lookup::new(request.habitat).title(entry.patch);
    match request.species.get(entry.species) {
        Some(name) => format!("{} on {patch}", quoted(name)),
        None => patch,
    }
}

fn contradiction(entry: &Entry, request: &Request) -> crate::error::Error {
    bad_input!(
        "{} has different values; set `where` to choose among the rows, as in \
         where = {{ year = 2020 }}",
        place(entry, request)
    )
}
