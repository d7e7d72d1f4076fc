//! All of an archive that is not a result: coordinates, names, and how it was made.

use super::identity::Identity;
use super::writer::{DEFLATE_LEVEL, file_builder};
use super::{FORMAT_VERSION, ffi};
use crate::case::schema::Schema;
use crate::formats::InputFile;
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, File, H5Type, Location};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

/// A longer dimension gets no coordinate, which a reader would load whole on opening the file.
const LONGEST_COORDINATE: usize = 1 << 20;
/// The name by which netCDF knows such a dimension.
const NO_COORDINATE: &str = "This is a netCDF dimension but not a netCDF variable.";

#[derive(Clone, Debug)]
pub enum Values {
    Whole(Vec<i64>),
    Real(Vec<f64>),
    Text(Vec<String>),
}

/// Values that label a dimension, beside its own.
#[derive(Clone, Debug)]
pub struct Coordinate {
    pub name: String,
    pub dimension: String,
    /// For a scanned key, the key.
    pub long_name: String,
    pub values: Values,
}

pub struct Description {
    pub identity: Identity,
    pub inputs: Vec<Arc<InputFile>>,
    pub coordinates: Vec<Coordinate>,
    /// What the readers dropped or assumed.
    pub notes: Vec<String>,
    pub is_complete: bool,
    pub ranks: usize,
    /// Times and counts of the run that wrote the archive.
    pub figures: Vec<(String, f64)>,
}

fn text(value: &str) -> VarLenUnicode {
    value.replace('\0', " ").parse().expect("only a null is refused")
}

fn set<T: H5Type>(on: &Location, name: &str, value: T) -> hdf5::Result<()> {
    on.new_attr::<T>().create(name)?.write_scalar(&value)
}

fn numbers<T: H5Type>(file: &File, name: &str, values: &[T]) -> hdf5::Result<Dataset> {
    let builder = file.new_dataset_builder().with_data(values).chunk(values.len().min(1 << 16));
    builder.shuffle().deflate(DEFLATE_LEVEL).fletcher32().create(name)
}

fn one_dimensional(
    file: &File,
    name: &str,
    long_name: &str,
    values: &Values,
) -> hdf5::Result<Dataset> {
    let dataset = match values {
        Values::Whole(values) => numbers(file, name, values),
        Values::Real(values) => numbers(file, name, values),
        Values::Text(values) => file
            .new_dataset_builder()
            .with_data(&values.iter().map(|value| text(value)).collect::<Vec<_>>())
            .create(name),
    }?;
    set(&dataset, "long_name", text(long_name)).map(|()| dataset)
}

impl Description {
    pub fn write(&self, path: &Path, schema: &Schema) -> hdf5::Result<()> {
        let file = file_builder().open_rw(path)?;
        self.write_attributes(&file, schema)?;
        self.write_dimensions(&file, schema)?;
        file.flush()?;
        file.close()
    }

    fn write_attributes(&self, file: &File, schema: &Schema) -> hdf5::Result<()> {
        let (major, minor, release) = hdf5::library_version();
        let texts = [
            ("program", "metaweb".into()),
            ("metaweb_version", env!("CARGO_PKG_VERSION").into()),
            ("study", self.identity.study.clone()),
            ("input_files", serde_json::to_string(&self.identity.inputs).expect("plain data")),
            ("shard", self.identity.shard.to_string()),
            ("notes", self.notes.join("\n")),
            (
                "label_variables",
                self.coordinates
                    .iter()
                    .map(|label| label.name.as_str())
                    .collect::<Vec<_>>()
                    .join(" "),
            ),
            (
                "command",
                std::env::args_os()
                    .map(|word| word.to_string_lossy().into_owned())
                    .collect::<Vec<_>>()
                    .join(" "),
            ),
            ("hdf5_version", format!("{major}.{minor}.{release}")),
            ("mpi_version", crate::cluster::library_version()),
        ];
        texts
            .iter()
            .filter(|(_, value)| !value.is_empty())
            .try_for_each(|(name, value)| set(file, name, text(value)))?;
        let seed = self
            .identity
            .study
            .parse::<toml::Table>()
            .ok()
            .and_then(|study| study.get("seed")?.as_integer());
        let counts = [
            ("format_version", FORMAT_VERSION),
            ("seed", seed.unwrap_or_default()),
            ("complete", self.is_complete.into()),
            ("ranks", self.ranks as i64),
            ("cases_per_chunk", schema.cases_per_chunk as i64),
        ];
        counts.into_iter().try_for_each(|(name, value)| set(file, name, value))?;
        self.figures.iter().try_for_each(|(name, value)| set(file, name, *value))
    }

    fn write_dimensions(&self, file: &File, schema: &Schema) -> hdf5::Result<()> {
        let mut users: Vec<(Dataset, Vec<String>)> = Vec::new();
        for variable in &schema.variables {
            let dataset = file.dataset(&variable.name)?;
            set(&dataset, "long_name", text(&variable.long_name))?;
            let labels = self
                .coordinates
                .iter()
                .filter(|label| variable.dimensions.contains(&label.dimension));
            let labels: Vec<&str> = labels.map(|label| label.name.as_str()).collect();
            if !labels.is_empty() {
                set(&dataset, "coordinates", text(&labels.join(" ")))?;
            }
            users.push((dataset, variable.dimensions.clone()));
        }
        for Coordinate { name, dimension, long_name, values } in &self.coordinates {
            users.push((one_dimensional(file, name, long_name, values)?, vec![dimension.clone()]));
        }
        let mut schema = schema.clone();
        let bytes: Vec<u8> =
            self.inputs.iter().map(|file| &file.bytes[..]).collect::<Vec<_>>().concat();
        if !bytes.is_empty() {
            let dataset = numbers(file, "input_bytes", &bytes)?;
            set(
                &dataset,
                "long_name",
                text("the input files, one after another, in the order of input_files"),
            )?;
            schema.grow("input_byte", bytes.len());
            users.push((dataset, vec!["input_byte".into()]));
        }
        let mut scales = BTreeMap::new();
        for dimension in &schema.dimensions {
            let (name, size) = (dimension.name.as_str(), dimension.size);
            let axis_of = |dimensions: &[String]| dimensions.iter().position(|used| used == name);
            let used_by: Vec<_> = users
                .iter()
                .filter_map(|(user, dimensions)| Some((user, axis_of(dimensions)?)))
                .collect();
            let long_name = name.replace('_', " ");
            let (scale, scale_name) = if !dimension.labels.is_empty() {
                (
                    one_dimensional(
                        file,
                        name,
                        &long_name,
                        &Values::Text(dimension.labels.clone()),
                    )?,
                    name.into(),
                )
            } else if size <= LONGEST_COORDINATE && name != "input_byte" {
                (
                    one_dimensional(
                        file,
                        name,
                        &long_name,
                        &Values::Whole((0..size as i64).collect()),
                    )?,
                    name.into(),
                )
            } else {
                let scale = file.new_dataset::<f32>().shape(size).create(name)?;
                set(&scale, "long_name", text(&long_name))?;
                (scale, format!("{NO_COORDINATE}{size:10}"))
            };
            ffi::make_scale(&scale, &scale_name, &used_by)?;
            scales.insert(name, scale);
        }
        users.iter().try_for_each(|(user, dimensions)| {
            set(user, "dimension_names", text(&dimensions.join(" ")))?;
            ffi::attach_scales(
                user,
                &dimensions.iter().map(|name| &scales[name.as_str()]).collect::<Vec<_>>(),
            )
        })
    }
}
