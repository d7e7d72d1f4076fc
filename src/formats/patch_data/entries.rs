//! What is asked of a file about patches, and what it gives.

use crate::error::{Result, bad_input};
use crate::formats::names::Index;
use crate::formats::source::Source;
use crate::formats::{listed, quoted};
use crate::habitat::spec::HabitatSpec;

#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    /// Some of the patches.
    Patches,
    /// Species in some of the patches, perhaps with their biomass.
    Populations,
    /// Numbers for some of the patches.
    Observations,
    /// A number for each patch.
    Values,
    /// A number for each species and patch.
    SpeciesValues,
}

impl Subject {
    /// Whether a row means something without a number.
    pub fn is_list(self) -> bool {
        matches!(self, Subject::Patches | Subject::Populations)
    }
}

pub struct Request<'a> {
    pub subject: Subject,
    pub source: &'a Source,
    pub habitat: &'a HabitatSpec,
    /// Empty for a subject without species.
    pub species: &'a [String],
}

impl Request<'_> {
    /// The species meant by values that name none: the one that the study says, or else all.
    pub fn unnamed_species(&self) -> Result<Vec<usize>> {
        match &self.source.species {
            _ if self.species.is_empty() => Ok(vec![0]),
            Some(name) => {
                let found = Index::new(self.species).find(name);
                Ok(vec![found.ok_or_else(|| self.unknown_species(name))?])
            }
            None => Ok((0..self.species.len()).collect()),
        }
    }

    pub fn unknown_species(&self, name: &str) -> crate::error::Error {
        let distance = |known: &&String| strsim::damerau_levenshtein(known, name);
        let nearest = listed(self.species.iter().min_by_key(distance));
        bad_input!("there is no species {}; did you mean {nearest}?", quoted(name))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub patch: u64,
    /// 0 for a subject without species.
    pub species: usize,
    pub value: Option<f64>,
}

pub struct Entries {
    pub all: Vec<Entry>,
    /// Whether the values only tell presence from absence.
    pub are_marks: bool,
}

impl Entries {
    /// Values without a telling name mark presences if they are all 0 or 1.
    pub fn unlabelled(all: Vec<Entry>) -> Entries {
        let is_mark = |entry: &Entry| entry.value.is_none_or(|value| value == 0.0 || value == 1.0);
        Entries { are_marks: all.iter().all(is_mark), all }
    }
}
