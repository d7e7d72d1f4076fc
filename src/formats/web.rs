//! Food webs given as lists of links or as matrices.

use super::dialect::{Decimal, Layout, Missing, Separator, dialect_of};
use super::edges::{SOURCE, TARGET, leading_pair};
use super::limits::MAX_SPECIES;
use super::names::{Roster, column_key};
use super::table::Table;
use super::{InputFile, Notes, Reading, counted, listed, web_list, web_matrix};
use crate::error::{Result, bad_input, require};
use crate::web::diet::Diets;
use serde::{Deserialize, Serialize};

/// One side of a feeding link.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    #[serde(alias = "resource")]
    Prey,
    #[serde(alias = "predator")]
    Consumer,
}

/// What becomes of cycles and cannibals in a model that cannot have them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cycles {
    #[default]
    Refuse,
    Break,
}

/// The keys of a web that comes from a file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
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
    /// The columns and rows of a matrix that are no species.
    #[serde(default)]
    pub ignore: Vec<String>,
    pub layout: Option<Layout>,
    #[serde(default)]
    pub match_case: bool,
    pub separator: Option<Separator>,
    pub decimal: Option<Decimal>,
    pub encoding: Option<String>,
    pub header: Option<bool>,
    #[serde(default)]
    pub missing: Missing,
}

pub fn read(file: &InputFile, options: &Options) -> Result<Reading<Diets>> {
    file.reading(|notes| {
        let named = [&options.prey, &options.consumer];
        let known = |key: &str| {
            web_list::side_of(key).is_some()
                || [SOURCE, TARGET].iter().any(|keys| keys.contains(&key))
                || named.into_iter().flatten().any(|name| column_key(name) == key)
        };
        let mut table = Table::read(file, dialect_of!(options), &known, notes)?;
        let mut web = Draft::new(options.match_case);
        let is_matrix = match options.layout {
            Some(layout) => layout == Layout::Matrix,
            None => named.iter().all(|name| name.is_none()) && web_matrix::is_matrix(&table)?,
        };
        if is_matrix {
            web_matrix::read(&mut table, options, &mut web)?;
        } else {
            let columns = match web_list::named_columns(&table, options)? {
                Some(columns) => columns,
                None => leading_pair(&mut table)?,
            };
            web_list::read(&table, columns, options, &mut web)?;
        }
        web.finish(notes)
    })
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

/// A web while it is being read.
pub(super) struct Draft {
    roster: Roster,
    prey: Vec<Vec<usize>>,
    masses: Vec<Vec<f64>>,
}

impl Draft {
    fn new(match_case: bool) -> Draft {
        Draft { roster: Roster::new(match_case), prey: Vec::new(), masses: Vec::new() }
    }

    pub fn species(&mut self, name: &str) -> Result<usize> {
        let species = self.roster.number(name);
        require!(
            species < MAX_SPECIES,
            "the web passes the limit of {MAX_SPECIES} species; lump some"
        );
        self.prey.resize(self.roster.names.len(), Vec::new());
        self.masses.resize(self.roster.names.len(), Vec::new());
        Ok(species)
    }

    pub fn link(&mut self, prey: usize, consumer: usize) {
        self.prey[consumer].push(prey);
    }

    pub fn weigh(&mut self, species: usize, mass: f64) {
        self.masses[species].push(mass);
    }

    fn finish(mut self, notes: &Notes) -> Result<Diets> {
        let given: usize = self.prey.iter().map(Vec::len).sum();
        let mut diets = Diets::named(self.roster.finish(notes)?, self.prey);
        let links = diets.links().count();
        require!(links > 0, "the web has no feeding link; mark each with a number above zero");
        if links < given {
            notes.add(format!("dropped {}", counted(given - links, "repeated link")));
        }
        for (masses, body_mass) in self.masses.iter_mut().zip(&mut diets.body_masses) {
            masses.sort_by(f64::total_cmp);
            masses.dedup();
            let logarithms: f64 = masses.iter().map(|&mass| libm::log(mass)).sum();
            *body_mass = match masses[..] {
                [] => None,
                [mass] => Some(mass),
                _ => Some(libm::exp(logarithms / masses.len() as f64)),
            };
        }
        let varied = diets.names.iter().zip(&self.masses).filter(|(_, masses)| masses.len() > 1);
        let varied = listed(varied.map(|(name, _)| name));
        if !varied.is_empty() {
            notes.add(format!("took the geometric mean of the differing body masses of {varied}"));
        }
        Ok(diets)
    }
}
