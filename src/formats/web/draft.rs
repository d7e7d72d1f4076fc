//! A web while it is being read.

use super::doubts;
use super::options::Options;
use crate::error::{Result, require};
use crate::formats::limits::MAX_SPECIES;
use crate::formats::names::Roster;
use crate::formats::{Notes, counted, listed};
use crate::web::diet::Diets;

pub struct Draft<'a> {
    options: &'a Options,
    roster: Roster,
    prey: Vec<Vec<usize>>,
    masses: Vec<Vec<f64>>,
    /// The keys of `rename` that were met.
    renamed: Vec<&'a str>,
}

impl<'a> Draft<'a> {
    pub fn new(options: &'a Options) -> Draft<'a> {
        let roster = Roster::new(options.match_case);
        Draft { options, roster, prey: Vec::new(), masses: Vec::new(), renamed: Vec::new() }
    }

    /// The number of a species, which is added if it is new.
    pub fn species(&mut self, name: &str) -> Result<usize> {
        let renaming = self.options.rename.get_key_value(name);
        if let Some((old, _)) = renaming.filter(|(old, _)| !self.renamed.contains(&old.as_str())) {
            self.renamed.push(old);
        }
        let species = self.roster.number(renaming.map_or(name, |(_, new)| new));
        require!(
            species < MAX_SPECIES,
            "the web passes the limit of {MAX_SPECIES} species; lump some"
        );
        self.prey.resize(self.names().len(), Vec::new());
        self.masses.resize(self.names().len(), Vec::new());
        Ok(species)
    }

    pub fn names(&self) -> &[String] {
        &self.roster.names
    }

    pub fn link(&mut self, prey: usize, consumer: usize) {
        self.prey[consumer].push(prey);
    }

    pub fn weigh(&mut self, species: usize, mass: f64) {
        self.masses[species].push(mass);
    }

    pub fn finish(mut self, notes: &Notes) -> Result<Diets> {
        let unmet =
            listed(self.options.rename.keys().filter(|old| !self.renamed.contains(&old.as_str())));
        require!(
            unmet.is_empty(),
            "`rename` has {unmet}, which the file lacks; spell it as the file does"
        );
        let given: usize = self.prey.iter().map(Vec::len).sum();
        let mut diets = Diets::named(self.roster.finish(notes)?, self.prey);
        let links = diets.links().count();
        if links < given {
            notes.add(format!("dropped {}", counted(given - links, "repeated link")));
        }
        diets.body_masses = self.masses.iter_mut().map(geometric_mean).collect();
        let varied = diets.names.iter().zip(&self.masses).filter(|(_, masses)| masses.len() > 1);
        let varied = listed(varied.map(|(name, _)| name));
        if !varied.is_empty() {
            notes.add(format!("took the geometric mean of the differing body masses of {varied}"));
        }
        let diets = without_ignored(diets, self.options, notes);
        require!(
            diets.links().next().is_some(),
            "the web has no feeding link; mark each with a number above zero"
        );
        doubts::question_species(&diets, self.options, notes);
        Ok(diets)
    }
}

/// Of the distinct masses, which are all that is left in the list.
fn geometric_mean(masses: &mut Vec<f64>) -> Option<f64> {
    masses.sort_by(f64::total_cmp);
    masses.dedup();
    let logarithms: f64 = masses.iter().map(|&mass| libm::log(mass)).sum();
    match masses[..] {
        [] => None,
        [mass] => Some(mass),
        _ => Some(libm::exp(logarithms / masses.len() as f64)),
    }
}

fn without_ignored(diets: Diets, options: &Options, notes: &Notes) -> Diets {
    let (ignored, kept): (Vec<usize>, Vec<usize>) =
        (0..diets.species_count()).partition(|&species| options.ignores(&diets.names[species]));
    if ignored.is_empty() {
        return diets;
    }
    notes.add(format!("left out {}", listed(ignored.iter().map(|&species| &diets.names[species]))));
    let diet = |&species: &usize| {
        diets.prey[species].iter().filter_map(|prey| kept.binary_search(prey).ok()).collect()
    };
    let names = kept.iter().map(|&species| diets.names[species].clone()).collect();
    let mut rest = Diets::named(names, kept.iter().map(diet).collect());
    rest.body_masses = kept.iter().map(|&species| diets.body_masses[species]).collect();
    rest
}
