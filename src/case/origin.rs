//! A case made anew, with other values of some of its keys.

use super::{Case, prepare};
use crate::error::Result;
use std::sync::Arc;
use toml::Value;

/// A dotted key of the study, and its value.
pub type Setting = (String, Value);

/// Validates the keys of a case again, with some of them changed.
pub type Origin = Arc<dyn Fn(&[Setting]) -> Result<Case> + Send + Sync>;

impl Case {
    /// The case with other values of numeric keys. Its random streams are the same.
    pub fn with(&self, numbers: &[(&str, f64)]) -> Result<Case> {
        let setting = |&(key, number): &(&str, f64)| (key.to_string(), Value::Float(number));
        self.remade(&numbers.iter().map(setting).collect::<Vec<_>>())
    }

    /// The case after an event has set some keys. A chain of automatic length keeps its length.
    pub fn in_same_run(&self, settings: &[Setting]) -> Result<Case> {
        let mut case = self.remade(settings)?;
        prepare::set_levels(&mut case, self.diets.as_ref().map_or(1, |own| own.species_count()));
        Ok(case)
    }

    fn remade(&self, settings: &[Setting]) -> Result<Case> {
        Ok(Case { index: self.index, stream: self.stream, ..(self.origin)(settings)? })
    }
}
