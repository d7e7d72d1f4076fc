//! The keys that choose patches, in `[destruction]` and in events.

use super::files::Files;
use super::habitat::inputs::{self, PatchName, Source};
use super::keys;
use crate::error::{Result, bad_input, require};
use crate::habitat::destroyed::{Merit, Order, PatchChoice};
use crate::habitat::spec::HabitatSpec;
use crate::random::Key;
use serde::Deserialize;
use std::sync::Arc;
use toml::Value;

const MOST_ROUNDS: u32 = 100_000;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChoiceTable {
    share: Option<f64>,
    count: Option<u64>,
    order: Option<OrderName>,
    by: Option<Value>,
    clustering: Option<u32>,
    seed: Option<u64>,
    patches: Option<Vec<PatchName>>,
    file: Option<Source>,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum OrderName {
    Random,
    BestFirst,
    WorstFirst,
}

/// What keys that speak of patches need to know of their case.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub habitat: &'a HabitatSpec,
    pub seed: u64,
    pub files: &'a Files,
}

impl ChoiceTable {
    /// The patches that are destroyed, at the start or by an event.
    pub fn to_destroy(&self, key: &str, context: Surroundings) -> Result<PatchChoice> {
        let choice = self.resolve(key, "destruction", context)?;
        require!(
            choice != PatchChoice::All,
            "{key} takes one of `share`, `count`, `patches` and `file`"
        );
        Ok(choice)
    }

    /// All patches if no key is given. `purpose` names the random numbers of the choice.
    pub fn resolve(&self, key: &str, purpose: &str, context: Surroundings) -> Result<PatchChoice> {
        let Surroundings { habitat, files, .. } = context;
        let patches = habitat.patches();
        let first =
            |count| Ok(PatchChoice::First { count, order: self.order(key, purpose, context)? });
        let has_order = self.order.is_some()
            || self.by.is_some()
            || self.clustering.is_some()
            || self.seed.is_some();
        let listed = |patches| PatchChoice::Listed(Arc::new(patches));
        match (self.share, self.count, &self.patches, &self.file) {
            (Some(share), None, None, None) => {
                first(keys::probability(&format!("{key}.share"), share)? * patches as f64)
            }
            (None, Some(count), None, None) => {
                require!(
                    count <= patches,
                    "{key}.count = {count}; the habitat has {patches} patches"
                );
                first(count as f64)
            }
            (None, None, Some(names), None) if !has_order => {
                inputs::patches_named(&format!("{key}.patches"), names, habitat, files).map(listed)
            }
            (None, None, None, Some(file)) if !has_order => {
                inputs::listed_patches(file, habitat, files).map(listed)
            }
            (None, None, None, None) if !has_order => Ok(PatchChoice::All),
            _ => Err(bad_input!(
                "{key} takes one of `share`, `count`, `patches` and `file`; `order`, `by`, \
                 `clustering` and `seed` go with the first two"
            )),
        }
    }

    fn order(&self, key: &str, purpose: &str, context: Surroundings) -> Result<Order> {
        let clustering = self.clustering.unwrap_or(0);
        let order = self.order.unwrap_or(OrderName::Random);
        if order == OrderName::Random {
            require!(self.by.is_none(), "{key}.by needs order = \"best_first\" or \"worst_first\"");
            require!(
                clustering <= MOST_ROUNDS,
                "{key}.clustering = {clustering}; it must be at most {MOST_ROUNDS}"
            );
            require!(
                clustering == 0 || !matches!(context.habitat, HabitatSpec::Mixed { .. }),
                "{key}.clustering has no meaning in mixed space, where all patches are neighbours"
            );
            let key = Key::new(self.seed.unwrap_or(context.seed)).named(purpose);
            return Ok(Order::Random { clustering, key });
        }
        require!(clustering == 0, "{key}.clustering needs order = \"random\"");
        let merit = match &self.by {
            None => Merit::Balance,
            Some(Value::String(word)) if word == "degree" => Merit::Degree,
            Some(Value::String(word)) if !word.contains('.') => {
                return Err(bad_input!(
                    "{key}.by = \"{word}\"; give \"degree\", a file, or a column of the patch table \
                     as {{ column = \"{word}\" }}"
                ));
            }
            Some(values) => {
                let key = format!("{key}.by");
                Merit::Given(inputs::patch_values(&key, values, context.habitat, context.files)?)
            }
        };
        Ok(if order == OrderName::BestFirst {
            Order::BestFirst(merit)
        } else {
            Order::WorstFirst(merit)
        })
    }
}
