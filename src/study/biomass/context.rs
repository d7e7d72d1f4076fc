//! Reads the parameters of a biomass model, by species or by patch.

use crate::engine::biomass::model::{Effect, Variation};
use crate::error::{Result, bad_input};
use crate::habitat::spec::HabitatSpec;
use crate::random::Key;
use crate::study::files::Files;
use crate::study::habitat::inputs::patch_values;
use crate::study::per_species::{Check, PerSpecies, Roster};
use crate::web::diet::Diets;
use toml::Value;

/// The keys of a table that gives a value for each patch.
const PATCH_KEYS: [&str; 5] = ["by_patch", "file", "path", "column", "from"];

/// The rest of the case.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub web: &'a Diets,
    /// The layer of the habitat for each species.
    pub layers: &'a [usize],
    pub habitat: &'a HabitatSpec,
    pub seed: u64,
    pub files: &'a Files,
}

/// A key that may differ between patches.
pub struct Varying<'a> {
    pub key: &'a str,
    pub given: &'a Option<Value>,
    pub check: Check,
    pub effects: Vec<Effect>,
}

impl Context<'_> {
    pub fn roster(&self) -> Roster<'_> {
        Roster { names: &self.web.names, key: Key::new(self.seed) }
    }

    /// Sets a parameter of each species. One that is given by patch is set to 1, and its values
    /// are returned.
    pub fn set_each<T>(
        &self,
        varying: Varying,
        all: &mut [T],
        set: fn(&mut T, f64),
    ) -> Result<Option<Variation>> {
        let Some(given) = varying.given else { return Ok(None) };
        if self.is_by_patch(given) {
            all.iter_mut().for_each(|own| set(own, 1.0));
            return self.variation(given, varying).map(Some);
        }
        let by_species: PerSpecies =
            given.clone().try_into().map_err(|error: toml::de::Error| {
                bad_input!("{}: {}, or values by patch", varying.key, error.message().trim_end())
            })?;
        self.roster().set(varying.key, &Some(by_species), varying.check, all, set)?;
        Ok(None)
    }

    /// The same for a parameter of the patches alone.
    pub fn set_one(&self, varying: Varying, value: &mut f64) -> Result<Option<Variation>> {
        let Some(given) = varying.given else { return Ok(None) };
        let variation = self.variation(given, varying)?;
        let [least, greatest] = variation.values.bounds();
        *value = if least == greatest { least } else { 1.0 };
        Ok((least != greatest).then_some(variation))
    }

    fn is_by_patch(&self, given: &Value) -> bool {
        let Value::Table(table) = given else { return given.is_str() };
        table.keys().any(|key| PATCH_KEYS.contains(&key.as_str()) && !self.web.names.contains(key))
    }

    fn variation(&self, given: &Value, varying: Varying) -> Result<Variation> {
        let is_wrapped = given.as_table().is_some_and(|table| table.len() == 1);
        let given = given.get("by_patch").filter(|_| is_wrapped).unwrap_or(given);
        let values = patch_values(varying.key, given, self.habitat, self.files)?;
        for bound in values.bounds() {
            (varying.check)(varying.key, bound)?;
        }
        Ok(Variation { values, effects: varying.effects })
    }
}
