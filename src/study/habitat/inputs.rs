//! The keys and files of other tables that speak of the habitat's patches or the web's species.

use crate::engine::start::Population;
use crate::error::{Error, Result, bad_input, require};
use crate::formats::patch_data::{self, Entry};
use crate::formats::{InputFile, Reading, patch_names, traits};
use crate::habitat::spec::HabitatSpec;
use crate::habitat::values::{Along, Gradient, PatchValues};
use crate::study::files::Files;
use crate::study::keys;
use serde::Deserialize;
use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;
use toml::Value;

pub use crate::formats::interactions::Interactions;
pub use crate::formats::patch_names::PatchName;
pub use crate::formats::source::Source;

/// The numbers of the patches that a key lists.
pub fn patches_named(
    key: &str,
    names: &[PatchName],
    habitat: &HabitatSpec,
    files: &Files,
) -> Result<Vec<u64>> {
    Ok(files.noted(patch_names::patches_named(key, names, habitat)?))
}

/// The patches that a file lists or marks.
pub fn listed_patches(source: &Source, habitat: &HabitatSpec, files: &Files) -> Result<Vec<u64>> {
    on_habitat(source, &(), habitat, files, |file| patch_data::listed(file, source, habitat))
}

/// The populations that a file says are present.
pub fn populations(
    source: &Source,
    species: &[String],
    habitat: &HabitatSpec,
    files: &Files,
) -> Result<Vec<Population>> {
    let read = |file: &InputFile| patch_data::populations(file, source, species, habitat);
    let population =
        |Entry { patch, species, value }| Population { patch, species, biomass: value };
    Ok(on_habitat(source, &species, habitat, files, read)?.into_iter().map(population).collect())
}

/// Patches with a value observed in each. A patch may have several.
pub fn observations(
    source: &Source,
    habitat: &HabitatSpec,
    files: &Files,
) -> Result<Vec<(u64, f64)>> {
    on_habitat(source, &(), habitat, files, |file| patch_data::observations(file, source, habitat))
}

/// The values on every patch of each species that a file has.
pub fn species_by_patch(
    source: &Source,
    species: &[String],
    habitat: &HabitatSpec,
    files: &Files,
) -> Result<Vec<Option<PatchValues>>> {
    let listed = |values: Option<Vec<f64>>| values.map(Arc::new).map(PatchValues::Listed);
    on_habitat(source, &species, habitat, files, |file| {
        let reading = patch_data::species_values(file, source, species, habitat)?;
        Ok(reading.map(|all| all.into_iter().map(listed).collect()))
    })
}

/// For each of the `wanted` traits, the value of each species, where a file has one.
pub fn species_traits(
    source: &Source,
    wanted: &[&str],
    species: &[String],
    files: &Files,
) -> Result<Vec<Vec<Option<f64>>>> {
    let read = |file: &InputFile| traits::read(file, source, wanted, species);
    Ok(Arc::unwrap_or_clone(read_source(source, &(wanted, species), files, read)?))
}

pub fn interactions(source: &Source, files: &Files) -> Result<Arc<Interactions>> {
    read_source(source, &(), files, |file| crate::formats::interactions::read(file, source))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct GradientTable {
    from: f64,
    to: f64,
    #[serde(default, alias = "axis")]
    along: Along,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ColumnTable {
    column: String,
    fill: Option<f64>,
}

/// A number for each patch: one for all, a list, a file, a column of the habitat's own table, or
/// a gradient.
pub fn patch_values(
    key: &str,
    given: &Value,
    habitat: &HabitatSpec,
    files: &Files,
) -> Result<PatchValues> {
    let from_file = |source: Source| {
        on_habitat(&source, &(), habitat, files, |file| {
            Ok(patch_data::values(file, &source, habitat)?.map(Arc::new).map(PatchValues::Listed))
        })
    };
    let finite = |value: &Value| {
        keys::number(value).filter(|number| number.is_finite()).ok_or_else(|| {
            bad_input!(
                "{key} = {value}; give a finite number, a list of them, a file, \
                 {{ column = \"depth\" }} or {{ from = 0, to = 1, along = \"x\" }}"
            )
        })
    };
    match given {
        Value::String(path) => from_file(Source::plain(path)),
        Value::Table(table) if table.contains_key("file") || table.contains_key("path") => {
            from_file(keys::parse(key, table.clone(), &[])?)
        }
        Value::Table(table) if table.contains_key("column") => {
            column_values(key, keys::parse(key, table.clone(), &["file"])?, habitat)
        }
        Value::Table(table) => {
            gradient(key, keys::parse(key, table.clone(), &["file", "column"])?, habitat)
        }
        Value::Array(list) => {
            require!(
                list.len() as u64 == habitat.patches(),
                "{key} has {} values; give one for each of the {} patches",
                list.len(),
                habitat.patches()
            );
            Ok(PatchValues::Listed(Arc::new(list.iter().map(finite).collect::<Result<_>>()?)))
        }
        value => finite(value).map(PatchValues::Uniform),
    }
}

fn gradient(key: &str, table: GradientTable, habitat: &HabitatSpec) -> Result<PatchValues> {
    let GradientTable { from, to, along } = table;
    require!((to - from).is_finite(), "{key} runs from {from} to {to}; give finite ends");
    Gradient::new(habitat, along, [from, to]).map(PatchValues::Gradient).ok_or_else(|| {
        bad_input!(
            "{key}: the habitat has no {along:?} axis; choose another with `along`, or \
             along = \"patch\" to follow the patches' numbers"
        )
    })
}

fn column_values(key: &str, table: ColumnTable, habitat: &HabitatSpec) -> Result<PatchValues> {
    let ColumnTable { column: name, fill } = table;
    let columns = match habitat {
        HabitatSpec::Network { layers, .. } => &layers[0].attributes[..],
        _ => &[],
    };
    require!(
        !columns.is_empty(),
        "{key}: the habitat has no table of patches with a column {name:?}; add `file` for a \
         table of its own"
    );
    let names: Vec<&str> = columns.iter().map(|column| column.name.as_str()).collect();
    let found = crate::formats::names::find_column(&names, &name).ok_or_else(|| {
        bad_input!(
            "{key}: the patches have no column of numbers {name:?}; {}",
            keys::suggest(&name, &names)
        )
    })?;
    let value = |(patch, value): (usize, &Option<f64>)| {
        value.or(fill).filter(|value| value.is_finite()).ok_or_else(|| {
            let id = habitat.ids().map_or(patch.to_string(), |ids| format!("{:?}", ids[patch]));
            bad_input!("{key}: patch {id} has no value in {name:?}; add it, or set `fill`")
        })
    };
    let values = columns[found].values.iter().enumerate().map(value).collect::<Result<_>>()?;
    Ok(PatchValues::Listed(Arc::new(values)))
}

/// Reads a file whose meaning depends on the habitat, and on `context`.
fn on_habitat<T: Any + Clone + Send + Sync>(
    source: &Source,
    context: &impl Debug,
    habitat: &HabitatSpec,
    files: &Files,
    reader: impl FnOnce(&InputFile) -> Result<Reading<T>>,
) -> Result<T> {
    // The reading keeps its habitat alive, so no other can come to have that address.
    let identity = match habitat {
        HabitatSpec::Lattice { sides, .. } => format!("{sides:?}"),
        HabitatSpec::Map { map, .. } => format!("{map:p}", map = Arc::as_ptr(map)),
        HabitatSpec::Network { layers, .. } => format!("{:p}", Arc::as_ptr(&layers[0])),
        _ => habitat.patches().to_string(),
    };
    let read = |file: &InputFile| Ok(reader(file)?.map(|value| (value, habitat.clone())));
    Ok(read_source(source, &(context, identity), files, read)?.0.clone())
}

fn read_source<T: Any + Send + Sync>(
    source: &Source,
    context: &impl Debug,
    files: &Files,
    reader: impl FnOnce(&InputFile) -> Result<Reading<T>>,
) -> Result<Arc<T>> {
    let path = &source.file;
    files.read(path, &(source, context), reader).map_err(|error| match error {
        Error::Input(message) if message.contains("set `") && *source == Source::plain(path) => {
            bad_input!("{message}. Such keys go beside the path: {{ path = {path:?}, ... }}")
        }
        other => other,
    })
}
