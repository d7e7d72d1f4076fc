//! The keys of a habitat with `kind = "edges"`.

use crate::formats::dialect::{ColumnChoice, Layout, Repeats, with_table_keys};
use serde::Deserialize;

with_table_keys! {
    #[derive(Clone, Debug, Default, PartialEq, Deserialize)]
    #[serde(deny_unknown_fields)]
    pub struct Options {
        pub file: String,
        /// False by default, except in GraphML and Pajek's format, which say so themselves.
        pub directed: Option<bool>,
        /// The names of columns. `weight` may also name an edge attribute of GraphML.
        pub source: Option<String>,
        pub target: Option<String>,
        pub weight: Option<ColumnChoice>,
        /// Whether the areas and qualities of GraphML's nodes count.
        pub area: Option<bool>,
        pub repeats: Option<Repeats>,
        pub layout: Option<Layout>,
        #[serde(default)]
        pub match_case: bool,
    }
}

impl Options {
    pub(super) fn ignores_weights(&self) -> bool {
        self.weight == Some(ColumnChoice::Used(false))
    }

    pub(super) fn weight_name(&self) -> Option<String> {
        self.weight.as_ref()?.name()
    }
}
