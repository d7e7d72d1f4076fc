//! A file that a key names, with the keys that settle how it is read.

use super::dialect::with_table_keys;
use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use std::collections::BTreeMap;

with_table_keys! {
    /// A path, or a table with the path and further keys.
    #[derive(Clone, Debug, Default, PartialEq, Deserialize)]
    #[serde(remote = "Self", deny_unknown_fields)]
    pub struct Source {
        #[serde(alias = "path")]
        pub file: String,
        /// The column of values.
        pub column: Option<String>,
        /// The species of a file that names none.
        pub species: Option<String>,
        /// Of a raster, counted from 1.
        pub band: Option<usize>,
        pub nodata: Option<f64>,
        /// The value of patches for which the file has none.
        pub fill: Option<f64>,
    }
}

/// The key `where`: the value that a row must have in each of some columns.
pub type Selection = BTreeMap<String, Selected>;

/// A value that `where` asks for.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a number or a text")]
pub enum Selected {
    Number(f64),
    Text(String),
}

impl Selected {
    pub(super) fn matches(&self, cell: &str) -> bool {
        match self {
            Selected::Number(number) => cell.replace(',', ".").parse() == Ok(*number),
            Selected::Text(text) => cell == text.trim(),
        }
    }
}

impl Source {
    pub fn plain(path: &str) -> Source {
        Source { file: path.into(), ..Source::default() }
    }
}

impl<'de> Deserialize<'de> for Source {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Source, D::Error> {
        deserializer.deserialize_any(PathOrTable)
    }
}

struct PathOrTable;

impl<'de> Visitor<'de> for PathOrTable {
    type Value = Source;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .write_str("a path, or a table such as { path = \"sites.csv\", column = \"depth\" }")
    }

    fn visit_str<E>(self, path: &str) -> Result<Source, E> {
        Ok(Source::plain(path))
    }

    fn visit_map<A: MapAccess<'de>>(self, keys: A) -> Result<Source, A::Error> {
        Source::deserialize(MapAccessDeserializer::new(keys))
    }
}
