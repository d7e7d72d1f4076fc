//! The keys that settle how a table is read, where the file leaves it open.

use serde::Deserialize;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Separator {
    #[serde(alias = ",")]
    Comma,
    #[serde(alias = ";")]
    Semicolon,
    #[serde(alias = "\t")]
    Tab,
    /// Any run of spaces and tabs.
    #[serde(alias = " ")]
    Space,
}

impl Separator {
    pub(super) fn byte(self) -> u8 {
        match self {
            Separator::Comma => b',',
            Separator::Semicolon => b';',
            Separator::Tab => b'\t',
            Separator::Space => b' ',
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    #[serde(alias = ".")]
    Point,
    #[serde(alias = ",")]
    Comma,
}

/// What becomes of a row that lacks a value which is needed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Missing {
    #[default]
    Refuse,
    Drop,
    /// In a column of names, NA and the like are names. Other gaps are refused.
    Name,
}

/// Whether a table has a row for each link or patch, or a cell for each pair.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Layout {
    List,
    Matrix,
    /// A row for each pair of patches, with their distance.
    Pairs,
}

/// What becomes of rows or labels that are the same patch, link or species.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Repeats {
    /// They are different ones after all.
    Keep,
    /// They become one, with the mean of their numbers.
    #[serde(alias = "mean")]
    Merge,
    Sum,
    Min,
    Max,
}

impl Repeats {
    /// `None` if there are no values.
    pub(super) fn combine(self, values: impl Iterator<Item = f64>) -> Option<f64> {
        let values: Vec<f64> = values.collect();
        let first = *values.first()?;
        let all = values.iter().copied();
        Some(match self {
            Repeats::Sum => all.sum(),
            Repeats::Min => all.fold(first, f64::min),
            Repeats::Max => all.fold(first, f64::max),
            // Equal values must stay as they are, to the bit.
            _ => first + all.map(|value| (value - first) / values.len() as f64).sum::<f64>(),
        })
    }
}

/// The name of a column, or whether to use the usual one.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected the name of a column in quotes, true or false")]
pub enum ColumnChoice {
    Used(bool),
    Named(String),
}

impl ColumnChoice {
    pub(super) fn name(&self) -> Option<String> {
        match self {
            ColumnChoice::Named(name) => Some(name.clone()),
            ColumnChoice::Used(_) => None,
        }
    }
}

/// Whatever is `None` here is worked out from the file.
#[derive(Clone, Copy, Default)]
pub(super) struct Dialect<'a> {
    pub sheet: Option<&'a str>,
    pub separator: Option<Separator>,
    pub decimal: Option<Decimal>,
    pub encoding: Option<&'a str>,
    pub header: Option<bool>,
    /// `None` where the study has no keys for the table, so that messages offer none.
    pub missing: Option<Missing>,
    /// The numbers that cells stand for, in a table that may have codes.
    pub codes: Option<&'a BTreeMap<String, f64>>,
}

/// Declares the keys of a file, with those that all tables share. Serde's `flatten` would let
/// unknown keys pass.
macro_rules! with_table_keys {
    ($(#[$attribute:meta])* pub struct $name:ident { $($own:tt)* }) => {
        $(#[$attribute])*
        pub struct $name {
            $($own)*
            /// Only rows with these values in these columns are read.
            #[serde(default, rename = "where")]
            pub selection: $crate::formats::source::Selection,
            pub sheet: Option<String>,
            pub separator: Option<$crate::formats::dialect::Separator>,
            pub decimal: Option<$crate::formats::dialect::Decimal>,
            pub encoding: Option<String>,
            pub header: Option<bool>,
            #[serde(default)]
            pub missing: $crate::formats::dialect::Missing,
        }
    };
}

/// Gathers the shared keys of such a struct.
macro_rules! dialect_of {
    ($options:expr) => {
        $crate::formats::dialect::Dialect {
            sheet: $options.sheet.as_deref(),
            codes: None,
            separator: $options.separator,
            decimal: $options.decimal,
            encoding: $options.encoding.as_deref(),
            header: $options.header,
            missing: Some($options.missing),
        }
    };
}

pub(super) use {dialect_of, with_table_keys};
