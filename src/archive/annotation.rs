//! Writes what makes a file of results an archive: attributes, coordinates and dimension scales.

use super::driver::{DEFLATE_LEVEL, Driver};
use super::ffi;
use super::results::{Attribute, Data, Field, Results};
use crate::case::schema::Schema;
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, File, H5Type, Location};
use std::collections::BTreeMap;
use std::path::Path;

/// The name by which netCDF knows a dimension without a coordinate.
const NO_COORDINATE: &str = "This is a netCDF dimension but not a netCDF variable.";

/// The file has the schema's variables. Each of the fields to be added has one dimension.
pub fn annotate(
    path: &Path,
    schema: &Schema,
    Results { fields, attributes }: &Results,
) -> hdf5::Result<()> {
    let file = Driver::Serial.file_builder().open_rw(path)?;
    for (name, attribute) in attributes {
        match attribute {
            Attribute::Text(value) => set(&file, name, text(value)),
            Attribute::Whole(value) => set(&file, name, *value),
            Attribute::Real(value) => set(&file, name, *value),
        }?;
    }
    write_dimensions(&file, schema, fields)?;
    file.flush()?;
    file.close()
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

/// Writes a field of one dimension.
fn write_field(file: &File, Field { name, meaning, data, .. }: &Field) -> hdf5::Result<Dataset> {
    let dataset = match data {
        Data::Whole(values) => numbers(file, name, values),
        Data::Real(values) => numbers(file, name, values),
        Data::Flags(values) => numbers(file, name, values),
        Data::Bytes(values) => numbers(file, name, values),
        Data::Text(values) => {
            let texts: Vec<VarLenUnicode> = values.iter().map(|value| text(value)).collect();
            file.new_dataset_builder().with_data(&texts).create(name.as_str())
        }
    }?;
    set(&dataset, "long_name", text(meaning)).map(|()| dataset)
}

fn write_dimensions(file: &File, schema: &Schema, fields: &[Field]) -> hdf5::Result<()> {
    let labels: Vec<&Field> =
        fields.iter().filter(|it| it.is_coordinate && !it.is_scale()).collect();
    let mut users: Vec<(Dataset, &[String])> = Vec::new();
    for array in &schema.variables {
        let dataset = file.dataset(&array.name)?;
        set(&dataset, "long_name", text(&array.long_name))?;
        let own = labels.iter().filter(|label| array.dimensions.contains(&label.dimensions[0]));
        let own: Vec<&str> = own.map(|label| label.name.as_str()).collect();
        if !own.is_empty() {
            set(&dataset, "coordinates", text(&own.join(" ")))?;
        }
        users.push((dataset, &array.dimensions));
    }
    let mut sizes: BTreeMap<&str, usize> = schema
        .dimensions
        .iter()
        .map(|dimension| (dimension.name.as_str(), dimension.size))
        .collect();
    for field in fields.iter().filter(|field| !field.is_scale()) {
        sizes.insert(&field.dimensions[0], field.shape[0]);
        users.push((write_field(file, field)?, &field.dimensions));
    }
    let mut scales = BTreeMap::new();
    for (name, size) in sizes {
        let axis_of = |dimensions: &[String]| dimensions.iter().position(|used| used == name);
        let used_by: Vec<_> = users
            .iter()
            .filter_map(|(user, dimensions)| Some((user, axis_of(dimensions)?)))
            .collect();
        let (scale, title) = match fields.iter().find(|field| field.name == name) {
            Some(field) => (write_field(file, field)?, name.into()),
            None => {
                let scale = file.new_dataset::<f32>().shape(size).create(name)?;
                set(&scale, "long_name", text(&name.replace('_', " ")))?;
                (scale, format!("{NO_COORDINATE}{size:10}"))
            }
        };
        ffi::make_scale(&scale, &title, &used_by)?;
        scales.insert(name, scale);
    }
    for (user, dimensions) in &users {
        set(user, "dimension_names", text(&dimensions.join(" ")))?;
        let own: Vec<&Dataset> = dimensions.iter().map(|name| &scales[name.as_str()]).collect();
        ffi::attach_scales(user, &own)?;
    }
    Ok(())
}
