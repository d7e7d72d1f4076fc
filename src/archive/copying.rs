//! Copies results between memory and an archive.

use super::chunks::{Chunk, Portion};
use super::draft::{Draft, Source};
use super::driver::Driver;
use super::reader::{Archive, damaged, text};
use super::results::{Attribute, Data, Field, Results};
use crate::case::dimension::CASE;
use crate::case::schema::{Array, Schema};
use crate::error::{Result, require};
use crate::peers::Alone;
use hdf5::types::{FloatSize, IntSize, TypeDescriptor, VarLenUnicode};
use std::path::{Path, PathBuf};

impl Results {
    /// Reads a whole archive.
    pub fn open(path: impl AsRef<Path>) -> Result<Results> {
        let archive = Archive::open(path.as_ref())?;
        read(&archive).map_err(|error| damaged(&archive.path, error))
    }

    /// Writes an archive. A file of that name is replaced once the new one is whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let schema = self.schema()?;
        let mut draft_path = path.as_ref().as_os_str().to_owned();
        draft_path.push(format!(".{}.draft", std::process::id()));
        let draft_path = PathBuf::from(draft_path);
        let others = self.fields.iter().filter(|field| field.storage().is_none());
        let describe =
            || Results { fields: others.cloned().collect(), attributes: self.attributes.clone() };
        let all = Portion { cases: 0..schema.size(CASE), place: 0, writers: 1 };
        let saved = Draft::create(draft_path.clone(), &schema, &Alone, Driver::Serial).and_then(
            |mut draft| {
                draft.write(&[all], &mut [&mut FromMemory(self)])?;
                draft.finish(path.as_ref(), describe)
            },
        );
        saved.inspect_err(|_| _ = std::fs::remove_file(&draft_path))
    }

    /// The fields are public, so none of them is trusted.
    fn schema(&self) -> Result<Schema> {
        let cases_per_chunk = match self.attributes.get("cases_per_chunk") {
            Some(&Attribute::Whole(cases)) if cases > 0 => cases as usize,
            _ => 1,
        };
        let mut schema = Schema { cases_per_chunk, ..Schema::default() };
        for field in &self.fields {
            let Field { name, dimensions, shape, .. } = field;
            let count = shape.iter().try_fold(1, |count: usize, &size| count.checked_mul(size));
            let agrees =
                |(dimension, &size): (&String, &usize)| schema.grow(dimension, size).size == size;
            require!(
                shape.len() == dimensions.len()
                    && (shape.len() == 1 || field.storage().is_some())
                    && count.is_some_and(|count| count > 0 && count == field.data.len())
                    && dimensions.iter().zip(shape).all(agrees),
                "cannot save {name}: its values, shape and dimensions do not fit those of an archive"
            );
            schema.variables.extend(field.storage().map(|storage| Array {
                name: name.clone(),
                dimensions: dimensions.clone(),
                long_name: field.meaning.clone(),
                storage,
            }));
        }
        for field in &self.fields {
            let sizes = field.dimensions.iter().map(|dimension| schema.size(dimension));
            require!(
                sizes.eq(field.shape.clone()),
                "cannot save {}: it is shorter than its dimensions",
                field.name
            );
        }
        Ok(schema)
    }
}

struct FromMemory<'a>(&'a Results);

impl Source for FromMemory<'_> {
    fn fill(&mut self, array: &Array, chunk: &Chunk, values: &mut [f64]) -> Result<bool> {
        let Some(field) = self.0.field(&array.name) else { return Ok(false) };
        let first =
            chunk.cases().start * (field.data.len() / field.shape[0]) + chunk.offset as usize;
        for (place, value) in (first..).zip(values.iter_mut()) {
            *value = match &field.data {
                Data::Real(all) => all[place],
                Data::Whole(all) => all[place] as f64,
                Data::Flags(all) => all[place].into(),
                Data::Bytes(_) | Data::Text(_) => f64::NAN,
            };
        }
        Ok(values.iter().any(|value| !value.is_nan()))
    }
}

fn read(archive: &Archive) -> hdf5::Result<Results> {
    let file = archive.file();
    let mut results = Results::default();
    for name in file.attr_names()? {
        let attribute = file.attr(&name)?;
        let value = match attribute.dtype()?.to_descriptor()? {
            TypeDescriptor::VarLenUnicode => Attribute::Text(text(file, &name)?),
            TypeDescriptor::Float(_) if attribute.is_scalar() => {
                Attribute::Real(attribute.read_scalar()?)
            }
            TypeDescriptor::Integer(_) if attribute.is_scalar() => {
                Attribute::Whole(attribute.read_scalar()?)
            }
            _ => continue,
        };
        results.attributes.insert(name, value);
    }
    for name in file.member_names()? {
        let dataset = file.dataset(&name)?;
        let data = match dataset.dtype()?.to_descriptor()? {
            // The stand-in for a dimension without a coordinate.
            TypeDescriptor::Float(FloatSize::U4) => continue,
            TypeDescriptor::Float(_) => Data::Real(dataset.read_raw()?),
            TypeDescriptor::Integer(IntSize::U1) => Data::Flags(dataset.read_raw()?),
            TypeDescriptor::Unsigned(IntSize::U1) => Data::Bytes(dataset.read_raw()?),
            TypeDescriptor::VarLenUnicode => Data::Text(
                dataset.read_raw::<VarLenUnicode>()?.iter().map(ToString::to_string).collect(),
            ),
            _ => Data::Whole(dataset.read_raw()?),
        };
        let dimensions = text(&dataset, "dimension_names").unwrap_or(name.clone());
        results.fields.push(Field {
            is_coordinate: dimensions == name
                || archive.coordinates.iter().any(|it| it.name == name),
            dimensions: dimensions.split(' ').map(String::from).collect(),
            shape: dataset.shape(),
            meaning: text(&dataset, "long_name").unwrap_or_default(),
            name,
            data,
        });
    }
    Ok(results)
}
