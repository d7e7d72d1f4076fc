//! The keys of a web that comes from a file.

use crate::error::{Result, bad_input};
use crate::formats::dialect::{ColumnChoice, Layout, Repeats, with_table_keys};
use serde::Deserialize;
use std::collections::BTreeMap;

/// One side of a feeding link.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    #[serde(alias = "resource")]
    Prey,
    #[serde(alias = "predator")]
    Consumer,
}

/// What becomes of cycles and cannibals in a model that cannot have them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cycles {
    #[default]
    Refuse,
    Break,
}

with_table_keys! {
    #[derive(Clone, Debug, Default, PartialEq, Deserialize)]
    #[serde(deny_unknown_fields)]
    pub struct Options {
        pub file: String,
        /// Who is in a list's first column, or in a matrix's rows.
        pub first: Option<Side>,
        /// The reader keeps all cycles; this is for its caller.
        #[serde(default)]
        pub cycles: Cycles,
        /// The names of a list's columns.
        pub prey: Option<String>,
        pub consumer: Option<String>,
        pub weight: Option<ColumnChoice>,
        /// The column of a matrix that has the species' names, where another labels the rows.
        pub names: Option<ColumnChoice>,
        /// Whether a matrix's columns list the species of its rows, whatever their labels.
        pub same_order: Option<bool>,
        /// The numbers that cells stand for.
        #[serde(default)]
        pub codes: BTreeMap<String, f64>,
        #[serde(default)]
        pub rename: BTreeMap<String, String>,
        pub repeats: Option<Repeats>,
        /// Species to leave out, and columns and rows of a matrix that are no species.
        #[serde(default)]
        pub ignore: Vec<String>,
        pub layout: Option<Layout>,
        #[serde(default)]
        pub match_case: bool,
    }
}

impl Options {
    pub(super) fn ignores(&self, name: &str) -> bool {
        self.ignore.iter().any(|other| other.trim().eq_ignore_ascii_case(name))
    }
}

/// Who comes first: the file says so, or the study does, and they must agree.
pub(super) fn first_side(stated: Option<Side>, options: &Options, first: &str) -> Result<Side> {
    let word = |side| if side == Side::Prey { "prey" } else { "consumer" };
    match (stated, options.first) {
        (Some(stated), Some(given)) if stated != given => Err(bad_input!(
            "`first` = \"{}\", but the header puts the {} in {first}; remove `first`, or correct \
             the header",
            word(given),
            word(stated)
        )),
        (Some(side), _) | (None, Some(side)) => Ok(side),
        (None, None) => Err(bad_input!(
            "the file does not say who eats whom; set `first` = \"prey\" or \"consumer\" for \
             the species in {first}"
        )),
    }
}
