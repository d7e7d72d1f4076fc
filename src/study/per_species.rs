//! A parameter that may differ between species.

use super::web::species_named;
use crate::case::stability::members::SpeciesValues;
use crate::error::{Result, require};
use crate::random::Key;
use serde::Deserialize;
use std::collections::BTreeMap;

#[derive(Clone, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a number, a list with one for each species, a table by species name, \
                 { between = [low, high] } or { log_between = [low, high] }"
)]
pub enum PerSpecies {
    All(f64),
    List(Vec<f64>),
    Named(BTreeMap<String, f64>),
    Uniform { between: [f64; 2] },
    LogUniform { log_between: [f64; 2] },
}

/// A check such as `keys::positive`.
pub type Check = fn(&str, f64) -> Result<f64>;

/// The species of a web, and the key from which their random values follow.
pub struct Roster<'a> {
    pub names: &'a [String],
    pub key: Key,
}

impl Roster<'_> {
    /// The value of each species, where the study gives one.
    pub fn values(
        &self,
        key: &str,
        given: Option<&PerSpecies>,
        check: Check,
    ) -> Result<Vec<Option<f64>>> {
        Ok(self.resolve(key, given, check)?.draw(self.key))
    }

    /// The same before any value is drawn.
    pub fn resolve(
        &self,
        key: &str,
        given: Option<&PerSpecies>,
        check: Check,
    ) -> Result<SpeciesValues> {
        let count = self.names.len();
        let drawn = |bounds @ [low, high]: [f64; 2], is_logarithmic| {
            require!(
                check(key, low)? <= check(key, high)?,
                "{key} is drawn from {low} to {high}; put the lower bound first"
            );
            Ok(SpeciesValues::Drawn { name: key.into(), bounds, is_logarithmic, count })
        };
        let values = match given {
            None => vec![None; count],
            Some(&PerSpecies::All(value)) => vec![Some(check(key, value)?); count],
            Some(PerSpecies::List(list)) => {
                require!(
                    list.len() == count,
                    "{key} has {} values; give one for each of the {count} species",
                    list.len()
                );
                list.iter().map(|&value| check(key, value).map(Some)).collect::<Result<_>>()?
            }
            Some(PerSpecies::Named(table)) => {
                let mut values = vec![None; count];
                for (name, &value) in table {
                    values[species_named(self.names, key, name)?] =
                        Some(check(&format!("{key}.{name}"), value)?);
                }
                values
            }
            Some(&PerSpecies::Uniform { between }) => return drawn(between, false),
            Some(&PerSpecies::LogUniform { log_between: bounds }) => {
                require!(
                    bounds[0] > 0.0,
                    "{key}.log_between starts at {}; it must start above zero",
                    bounds[0]
                );
                return drawn(bounds, true);
            }
        };
        Ok(SpeciesValues::Given(values))
    }

    /// Sets one field of each species for which the study gives a value.
    pub fn set<T>(
        &self,
        key: &str,
        given: &Option<PerSpecies>,
        check: Check,
        all: &mut [T],
        set: fn(&mut T, f64),
    ) -> Result<()> {
        for (species, value) in all.iter_mut().zip(self.values(key, given.as_ref(), check)?) {
            value.into_iter().for_each(|value| set(species, value));
        }
        Ok(())
    }
}
