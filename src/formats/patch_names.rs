//! Finds patches by their own ids, or by their numbers from 0.

use super::names::Index;
use super::numeral::whole_number;
use super::{Notes, Reading, listed, quoted, reading};
use crate::error::{Error, Result, bad_input};
use crate::habitat::spec::HabitatSpec;
use serde::Deserialize;

/// A patch as a study's key gives it.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a patch's number from 0, or its id in quotes")]
pub enum PatchName {
    Number(u64),
    Id(String),
}

/// What the context says about some names of patches.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Naming {
    Ids,
    Numbers,
    /// Numbers where they can be, and else ids. The text tells the user how to ask for ids.
    Either(&'static str),
}

pub(super) struct Lookup<'a> {
    count: u64,
    ids: Option<&'a [String]>,
    index: Index,
}

/// The patches that a key lists.
pub fn patches_named(
    key: &str,
    names: &[PatchName],
    habitat: &HabitatSpec,
) -> Result<Reading<Vec<u64>>> {
    reading(key, |notes| {
        let lookup = Lookup::new(habitat);
        let number = |name: &PatchName| match name {
            PatchName::Number(number) => Some(number.to_string()),
            PatchName::Id(_) => None,
        };
        let numbers: Vec<String> = names.iter().filter_map(number).collect();
        let numbers: Vec<&str> = numbers.iter().map(String::as_str).collect();
        let naming = Naming::Either("put ids in quotes");
        let mut numbered = lookup.all(&numbers, naming, notes).map_err(|(_, e)| e)?.into_iter();
        let patch = |name: &PatchName| match name {
            PatchName::Number(_) => Ok(numbered.next().expect("one for each number")),
            PatchName::Id(id) if lookup.ids.is_none() => lookup.by_text(id),
            PatchName::Id(id) => lookup.by_id(id).ok_or_else(|| lookup.unknown(id)),
        };
        names.iter().map(patch).collect()
    })
}

impl<'a> Lookup<'a> {
    pub fn new(habitat: &'a HabitatSpec) -> Lookup<'a> {
        let ids = habitat.ids();
        Lookup { count: habitat.patches(), ids, index: Index::new(ids.unwrap_or_default()) }
    }

    pub fn by_id(&self, name: &str) -> Option<u64> {
        self.index.find(name).map(|patch| patch as u64)
    }

    fn by_number(&self, name: &str) -> Option<u64> {
        u64::try_from(whole_number(name)?).ok().filter(|&patch| patch < self.count)
    }

    pub fn by_text(&self, name: &str) -> Result<u64> {
        self.by_id(name).or(self.by_number(name)).ok_or_else(|| self.unknown(name))
    }

    /// A patch as messages name it.
    pub fn title(&self, patch: u64) -> String {
        match self.ids {
            Some(ids) => format!("patch {}", quoted(&ids[patch as usize])),
            None => format!("patch {patch}"),
        }
    }

    /// Reads all names in one way. An error comes with the index of the name at fault.
    pub fn all(
        &self,
        names: &[&str],
        naming: Naming,
        notes: &Notes,
    ) -> std::result::Result<Vec<u64>, (usize, Error)> {
        let read = |find: fn(&Self, &str) -> Option<u64>| {
            let patches = names.iter().enumerate().map(|(at, name)| find(self, name).ok_or(at));
            patches.collect::<std::result::Result<Vec<u64>, usize>>()
        };
        let fault = |at: usize| (at, self.unknown(names[at]));
        let as_numbers = read(Self::by_number);
        if self.ids.is_none() || naming == Naming::Numbers {
            return as_numbers.map_err(fault);
        }
        match (as_numbers, read(Self::by_id), naming) {
            (Ok(numbers), Ok(ids), Naming::Either(remedy)) => {
                if let Some(at) = (0..names.len()).find(|&at| numbers[at] != ids[at]) {
                    notes.warn(format!(
                        "{0} was read as a number from 0, which is {1}, but another patch has the \
                         id {0}; {remedy}",
                        names[at],
                        self.title(numbers[at])
                    ));
                }
                Ok(numbers)
            }
            (_, Ok(ids), _) => Ok(ids),
            // One wrong id among right ones is a slip, and must not shift all the others.
            (Ok(numbers), Err(at), Naming::Ids) => {
                if names.iter().any(|name| self.by_id(name).is_some()) && !numbers.contains(&0) {
                    return Err(fault(at));
                }
                notes.add(format!("no patch has the id {}, so patches count from 0", names[at]));
                Ok(numbers)
            }
            (Ok(numbers), Err(_), _) => Ok(numbers),
            (Err(as_number), Err(as_id), _) => Err(fault(as_number.max(as_id))),
        }
    }

    fn unknown(&self, name: &str) -> Error {
        let shown = if whole_number(name).is_some() { name.into() } else { quoted(name) };
        let ids = self.ids.map_or(String::new(), |ids| format!(", with the ids {}", listed(ids)));
        bad_input!(
            "there is no patch {shown}; the habitat has patches 0 to {}{ids}",
            self.count - 1
        )
    }
}
