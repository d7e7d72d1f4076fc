//! All that an archive holds, as plain data.

use crate::case::dimension::CASE;
use crate::case::schema::{Array, Schema};
use crate::case::variable::Storage;
use std::collections::BTreeMap;

/// The results of a study: the variables and attributes of its archive.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Results {
    /// Variables and coordinates.
    pub fields: Vec<Field>,
    /// How the results were made, with `study`, `warnings` and `notes` among them.
    pub attributes: BTreeMap<String, Attribute>,
}

/// A variable or a coordinate.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// Such as `ode_occupancy`.
    pub name: String,
    /// The names of its dimensions. A result has `case` first.
    pub dimensions: Vec<String>,
    /// Its length along each dimension.
    pub shape: Vec<usize>,
    /// What it is, in words. For a scanned key, the key.
    pub meaning: String,
    /// Whether it labels its one dimension.
    pub is_coordinate: bool,
    /// Its values, with the last dimension varying fastest.
    pub data: Data,
}

/// The values of a [`Field`].
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    /// NaN where a value is missing.
    Real(Vec<f64>),
    /// Counts, and coordinates that are whole numbers.
    Whole(Vec<i64>),
    /// 0 or 1.
    Flags(Vec<i8>),
    /// The content of the study's files.
    Bytes(Vec<u8>),
    /// Names and other text.
    Text(Vec<String>),
}

/// The value of an attribute.
#[derive(Clone, Debug, PartialEq)]
pub enum Attribute {
    /// Text, with one item a line where it is a list.
    Text(String),
    /// A count or a flag.
    Whole(i64),
    /// A time or another measurement.
    Real(f64),
}

impl Data {
    pub(crate) fn len(&self) -> usize {
        match self {
            Data::Real(values) => values.len(),
            Data::Whole(values) => values.len(),
            Data::Flags(values) => values.len(),
            Data::Bytes(values) => values.len(),
            Data::Text(values) => values.len(),
        }
    }
}

impl Field {
    pub(crate) fn of(schema: &Schema, array: &Array, values: Vec<f64>) -> Field {
        Field {
            name: array.name.clone(),
            dimensions: array.dimensions.clone(),
            shape: schema.shape(array),
            meaning: array.long_name.clone(),
            is_coordinate: false,
            data: match array.storage {
                Storage::Real => Data::Real(values),
                Storage::Count => Data::Whole(values.into_iter().map(|x| x as i64).collect()),
                Storage::Flag => Data::Flags(values.into_iter().map(|x| x as i8).collect()),
            },
        }
    }

    /// Whether it is the coordinate that has the name of its dimension.
    pub(crate) fn is_scale(&self) -> bool {
        self.dimensions.first() == Some(&self.name)
    }

    /// How it is stored, if it is a result of the cases.
    pub(crate) fn storage(&self) -> Option<Storage> {
        match self.data {
            _ if self.is_coordinate || self.dimensions.first()? != CASE => None,
            Data::Real(_) => Some(Storage::Real),
            Data::Whole(_) => Some(Storage::Count),
            Data::Flags(_) => Some(Storage::Flag),
            Data::Bytes(_) | Data::Text(_) => None,
        }
    }
}

impl Results {
    /// The variable or coordinate of a name.
    pub fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == name)
    }

    /// The values of a variable that holds real numbers.
    pub fn values(&self, name: &str) -> Option<&[f64]> {
        if let Data::Real(values) = &self.field(name)?.data { Some(values) } else { None }
    }

    /// The reasons why the results may mislead.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        match self.attributes.get("warnings") {
            Some(Attribute::Text(text)) => text.lines(),
            _ => "".lines(),
        }
    }
}
