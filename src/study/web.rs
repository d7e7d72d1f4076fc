//! The `[web]` table: who eats whom.

use super::files::Files;
use super::{keys, web_file};
use crate::error::{Result, bad_input, require};
use crate::formats::limits::MAX_SPECIES;
use crate::random::Key;
use crate::web::diet::Diets;
use crate::web::{enumeration, modules, niche};
use serde::Deserialize;
use std::collections::BTreeMap;
use toml::Table;

const OWN_KEYS: [&str; 10] = [
    "chain",
    "module",
    "count",
    "niche",
    "enumerated",
    "species",
    "links",
    "ranking",
    "coexist",
    "displacement",
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WebTable {
    chain: Option<Levels>,
    module: Option<Module>,
    count: Option<usize>,
    niche: Option<NicheTable>,
    enumerated: Option<usize>,
    #[serde(default)]
    pub species: Vec<SpeciesTable>,
    #[serde(default)]
    pub links: Vec<LinkTable>,
    #[serde(default)]
    pub ranking: BTreeMap<String, Vec<String>>,
    #[serde(default)]
    pub coexist: BTreeMap<String, Vec<Vec<String>>>,
    pub displacement: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number of levels, or \"auto\"")]
enum Levels {
    Count(usize),
    Auto(Auto),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Auto {
    Auto,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Module {
    Omnivory,
    Omnivores,
    Competition,
    ApparentCompetition,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NicheTable {
    species: usize,
    connectance: f64,
    seed: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SpeciesTable {
    pub name: String,
    eats: Option<Vec<String>>,
    pub colonization_factor: Option<f64>,
    pub extinction_factor: Option<f64>,
    range: Option<f64>,
    body_mass: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LinkTable {
    pub prey: Option<String>,
    pub consumer: String,
    pub when: Option<String>,
    pub colonization_factor: Option<f64>,
    pub extinction_factor: Option<f64>,
    pub top_down: Option<f64>,
    pub displacement: Option<f64>,
}

pub struct WebSpec {
    /// One species for `chain = "auto"`, whose length depends on the habitat.
    pub diets: Diets,
    pub table: WebTable,
    pub is_from_file: bool,
}

/// The index of the species that a key names.
pub fn species_named(names: &[String], key: &str, name: &str) -> Result<usize> {
    let unknown =
        || bad_input!("{key}: there is no species \"{name}\"; {}", keys::suggest(name, names));
    names.iter().position(|known| known == name).ok_or_else(unknown)
}

impl WebSpec {
    /// `runs_patches` tells whether a patch model, which holds no cycles, is to use the web.
    pub fn new(mut own: Table, runs_patches: bool, seed: u64, files: &Files) -> Result<WebSpec> {
        let mut from_file = None;
        if own.contains_key("file") {
            let options;
            (own, options) = own.into_iter().partition(|(key, _)| OWN_KEYS.contains(&key.as_str()));
            from_file = Some(web_file::read(options, &OWN_KEYS, files)?);
        }
        let table: WebTable = keys::parse("web", own, &["file"])?;
        let is_from_file = from_file.is_some();
        let mut sources: Vec<Diets> = table.generated(seed)?.into_iter().chain(from_file).collect();
        require!(
            sources.len() <= 1,
            "[web] takes only one of `chain`, `module`, `niche`, `enumerated` and `file`"
        );
        let mut diets = match sources.pop() {
            Some(diets) => {
                require!(
                    table.species.iter().all(|species| species.eats.is_none()),
                    "web.species: `eats` cannot be added to a chain, module, niche web or file; list every species instead"
                );
                diets
            }
            None => table.listed()?,
        };
        if table.niche.is_some() && runs_patches && !diets.break_cycles().is_empty() {
            files.note(
                "web.niche: the patch models hold no cycles, so cannibal links and links that close a cycle are dropped; the variable `diet` has the others".into(),
            );
        }
        let is_detailed = !(table.species.is_empty()
            && table.links.is_empty()
            && table.ranking.is_empty()
            && table.coexist.is_empty());
        require!(
            !(table.is_auto() && is_detailed),
            "web.chain = \"auto\" treats all levels alike, and takes no species, links or rankings"
        );
        for (place, entry) in table.species.iter().enumerate() {
            let name = &entry.name;
            require!(
                table.species[..place].iter().all(|earlier| earlier.name != *name),
                "web.species: \"{name}\" is listed twice"
            );
            let species = species_named(&diets.names, "web.species", name)?;
            entry
                .range
                .map(|range| keys::positive(&format!("web.species.{name}.range"), range))
                .transpose()?;
            if let Some(mass) = entry.body_mass {
                diets.body_masses[species] =
                    Some(keys::positive(&format!("web.species.{name}.body_mass"), mass)?);
            }
        }
        Ok(WebSpec { diets, table, is_from_file })
    }

    /// The feeding links, for the models that cannot choose the length of a chain.
    pub fn fixed_diets(&self) -> Result<&Diets> {
        require!(
            !self.table.is_auto(),
            "web.chain = \"auto\" is for the patch models; give [biomass] and [stability] a number of levels"
        );
        Ok(&self.diets)
    }

    /// The distinct ranges that species have of their own, and the layer of each species. Layer 0
    /// is the habitat's own range.
    pub fn ranges(&self) -> (Vec<f64>, Vec<usize>) {
        let mut ranges: Vec<f64> =
            self.table.species.iter().filter_map(|entry| entry.range).collect();
        ranges.sort_by(f64::total_cmp);
        ranges.dedup();
        let layer = |name: &String| {
            let range = self.table.species.iter().find(|entry| entry.name == *name)?.range?;
            Some(ranges.partition_point(|&shorter| shorter <= range))
        };
        let layers = self.diets.names.iter().map(|name| layer(name).unwrap_or(0)).collect();
        (ranges, layers)
    }
}

impl WebTable {
    /// The connectance of a web from the niche model.
    pub fn connectance(&self) -> Option<f64> {
        self.niche.as_ref().map(|niche| niche.connectance)
    }

    pub fn is_auto(&self) -> bool {
        matches!(self.chain, Some(Levels::Auto(Auto::Auto)))
    }

    /// The webs that keys other than `file` and `species` describe.
    fn generated(&self, seed: u64) -> Result<Vec<Diets>> {
        let mut webs = Vec::new();
        match self.chain {
            Some(Levels::Count(levels)) => {
                webs.push(modules::chain(keys::count("web.chain", levels, MAX_SPECIES)?))
            }
            Some(Levels::Auto(_)) => webs.push(modules::chain(1)),
            None => {}
        }
        let count = |default| keys::count("web.count", self.count.unwrap_or(default), 1000);
        require!(
            self.count.is_none() || !matches!(self.module, None | Some(Module::Omnivory)),
            "web.count goes with the modules \"omnivores\", \"competition\" and \"apparent_competition\""
        );
        webs.extend(match self.module {
            Some(Module::Omnivory) => Some(modules::omnivory()),
            Some(Module::Omnivores) => Some(modules::omnivores(count(3)?)),
            Some(Module::Competition) => Some(modules::competition(count(2)?)),
            Some(Module::ApparentCompetition) => Some(modules::apparent_competition(count(2)?)),
            None => None,
        });
        if let Some(NicheTable { species, connectance, seed: own_seed }) = self.niche {
            let species = keys::count("web.niche.species", species, MAX_SPECIES)?;
            webs.push(niche::draw(
                species,
                connectance,
                Key::new(own_seed.unwrap_or(seed)).named("niche"),
            )?);
        }
        if let Some(index) = self.enumerated {
            let all = enumeration::webs();
            let unknown = || {
                bad_input!("web.enumerated = {index}; the webs are numbered 0 to {}", all.len() - 1)
            };
            webs.push(all.get(index).ok_or_else(unknown)?.clone());
        }
        Ok(webs)
    }

    fn listed(&self) -> Result<Diets> {
        require!(
            !self.species.is_empty(),
            "[web] has no species; give `chain`, `module`, `niche`, `file` or [[web.species]]"
        );
        keys::count("the number of web.species", self.species.len(), MAX_SPECIES)?;
        let names: Vec<String> = self.species.iter().map(|entry| entry.name.clone()).collect();
        let is_printable =
            |name: &String| !name.trim().is_empty() && !name.contains(char::is_control);
        require!(
            names.iter().all(is_printable),
            "web.species: a name is empty or has a control character"
        );
        let diet = |entry: &SpeciesTable| {
            let key = format!("web.species.{}.eats", entry.name);
            entry.eats.iter().flatten().map(|prey| species_named(&names, &key, prey)).collect()
        };
        let prey = self.species.iter().map(diet).collect::<Result<_>>()?;
        Ok(Diets::named(names, prey))
    }
}
