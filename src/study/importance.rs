//! The `[importance]` table.

use super::keys;
use crate::case::Case;
use crate::case::importance::Importance;
use crate::error::{Result, bad_input, require};
use serde::Deserialize;

/// Up to this many patches, each is removed unless the study says otherwise.
const MOST_REMOVED: u64 = 5000;
/// Up to this many, a greedy choice tries them all. On more, it tries the shortlist.
const MOST_TRIED: u64 = 200;
const SHORTLIST: usize = 20;
const MOST_PICKS: usize = 1_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ImportanceTable {
    removal: Option<Removal>,
    species: Option<Names>,
    #[serde(default)]
    protect: usize,
    #[serde(default)]
    restore: usize,
    candidates: Option<usize>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected true, false or a number of patches")]
enum Removal {
    Every(bool),
    Sample(u64),
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected the name of a species in quotes, or a list of names")]
enum Names {
    One(String),
    Several(Vec<String>),
}

impl ImportanceTable {
    /// For a case that is complete but for this table.
    pub fn resolve(self, case: &Case) -> Result<Importance> {
        let model = case.patch_model.as_ref().filter(|_| case.ode.is_some());
        let model = model.ok_or_else(|| bad_input!("[importance] needs [ode]"))?;
        let names = &model.web.web.names;
        require!(
            !model.web.is_auto || self.species.is_none(),
            "importance.species names species, which web.chain = \"auto\" leaves open"
        );
        let species = self.species.map(|listed| listed.numbers(names)).transpose()?;
        let has_one = species.as_ref().map_or(names.len(), Vec::len) == 1 && !model.web.is_auto;
        require!(
            has_one || self.protect == 0 && self.restore == 0,
            "importance.protect and importance.restore choose for one species; name it in \
             importance.species"
        );
        require!(
            self.restore == 0 || case.destruction.is_some(),
            "importance.restore chooses among destroyed patches; add [destruction]"
        );
        for (key, count) in [("protect", self.protect), ("restore", self.restore)] {
            require!(count <= MOST_PICKS, "importance.{key} = {count}; the limit is {MOST_PICKS}");
        }
        let patches = case.habitat.patches();
        let tried = if patches <= MOST_TRIED { patches as usize } else { SHORTLIST };
        let candidates = self.candidates.unwrap_or(tried);
        Ok(Importance {
            removals: match self.removal {
                Some(Removal::Sample(count)) => count.min(patches),
                Some(Removal::Every(true)) => patches,
                None if patches <= MOST_REMOVED => patches,
                _ => 0,
            },
            is_removal_skipped: self.removal.is_none() && patches > MOST_REMOVED,
            species,
            protect: self.protect,
            restore: self.restore,
            candidates: keys::count("importance.candidates", candidates, MOST_PICKS)?,
        })
    }
}

impl Names {
    fn numbers(self, names: &[String]) -> Result<Vec<usize>> {
        let listed = match self {
            Names::One(name) => vec![name],
            Names::Several(listed) => listed,
        };
        require!(!listed.is_empty(), "importance.species is empty");
        let mut numbers = Vec::new();
        for name in listed {
            let number = names.iter().position(|known| *known == name).ok_or_else(|| {
                let hint = keys::suggest(&name, names);
                bad_input!("importance.species: there is no species `{name}`; {hint}")
            })?;
            require!(!numbers.contains(&number), "importance.species lists `{name}` twice");
            numbers.push(number);
        }
        Ok(numbers)
    }
}
