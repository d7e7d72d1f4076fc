//! The `[web]` table: who eats whom.

mod interactions;
mod links;
mod names;
mod scaling;
pub mod suitability;
mod traits;

use super::biomass::webs::{ByMassTable, Enumerated, written_diets};
use super::files::Files;
use super::habitat::inputs::Source;
use super::{keys, web_file};
use crate::error::{Result, require};
use crate::formats::limits::MAX_SPECIES;
use crate::random::Key;
use crate::web::diet::Diets;
use crate::web::{Interaction, modules, niche};
use interactions::InteractionTable;
use links::LinkKeys;
pub use names::species_named;
use scaling::{Factors, ScalingTable};
use serde::Deserialize;
use suitability::SuitabilityTable;
use toml::Table;
use traits::Traits;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WebTable {
    #[serde(default)]
    pub rule: RuleName,
    chain: Option<Levels>,
    module: Option<Module>,
    count: Option<usize>,
    niche: Option<NicheTable>,
    enumerated: Option<Enumerated>,
    diets: Option<String>,
    by_mass: Option<ByMassTable>,
    #[serde(default)]
    species: Vec<SpeciesTable>,
    traits: Option<Source>,
    scaling: Option<ScalingTable>,
    suitability: Option<SuitabilityTable>,
    #[serde(default)]
    interactions: Vec<InteractionTable>,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum RuleName {
    #[default]
    OneChain,
    AnyPrey,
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
struct SpeciesTable {
    name: String,
    eats: Option<Vec<String>>,
    #[serde(flatten)]
    traits: Table,
}

pub struct WebSpec {
    /// One species for `chain = "auto"`, whose length depends on the habitat.
    pub diets: Diets,
    pub table: WebTable,
    pub link_keys: LinkKeys,
    /// By species.
    pub traits: Vec<Traits>,
    /// By species: what `[web.scaling]` makes of the study's rates.
    pub factors: Vec<Factors>,
    pub interactions: Vec<Interaction>,
    pub is_from_file: bool,
}

/// What `[web]` needs to know of the rest of its case.
#[derive(Clone, Copy)]
pub struct WebContext<'a> {
    pub runs_patches: bool,
    /// `habitat.range`, where the habitat has one.
    pub range: Option<f64>,
    pub seed: u64,
    pub files: &'a Files,
}

impl WebSpec {
    pub fn new(mut rest: Table, context: WebContext) -> Result<WebSpec> {
        let files = context.files;
        let known = [keys::of::<WebTable>(), keys::of::<LinkKeys>(), &["file"]].concat();
        let table: WebTable = keys::take("web", &mut rest)?;
        let link_keys: LinkKeys = keys::take("web", &mut rest)?;
        let is_from_file = rest.contains_key("file");
        let from_file = match is_from_file {
            true => Some(web_file::read(rest, &known, files)?),
            false => keys::refuse_all("web", &rest, &known).map(|()| None)?,
        };
        let is_detailed = !(table.species.is_empty() && link_keys.names_nobody())
            || table.traits.is_some()
            || table.scaling.is_some()
            || table.suitability.is_some()
            || table.rule == RuleName::AnyPrey;
        require!(
            !(table.is_auto() && is_detailed),
            "web.chain = \"auto\" treats all levels alike, and takes no species, traits, links, \
             rankings or other rule"
        );
        let mut diets = table.diets(from_file, context)?;
        let entries = table.species.iter().map(|entry| (entry.name.as_str(), &entry.traits));
        let mut traits = traits::gather(&diets.names, table.traits.as_ref(), entries, files)?;
        for (mass, own) in diets.body_masses.iter_mut().zip(&traits) {
            *mass = own.body_mass.or(*mass);
        }
        let mut factors = vec![Factors::NONE; diets.species_count()];
        if let Some(scaling) = &table.scaling {
            factors = scaling.factors(&diets)?;
            scaling.set_ranges(&factors, context.range, &mut traits)?;
        }
        let interactions = interactions::resolve(&table.interactions, &diets.names, files)?;
        Ok(WebSpec { diets, table, link_keys, traits, factors, interactions, is_from_file })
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
        let mut ranges: Vec<f64> = self.traits.iter().filter_map(|own| own.range).collect();
        ranges.sort_by(f64::total_cmp);
        ranges.dedup();
        let layer = |range: f64| ranges.partition_point(|&shorter| shorter <= range);
        let layers = self.traits.iter().map(|own| own.range.map_or(0, layer)).collect();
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

    /// Who eats whom, from the one source that the table names.
    fn diets(&self, from_file: Option<Diets>, context: WebContext) -> Result<Diets> {
        let mut sources = self.generated(context.seed)?;
        sources.extend(from_file);
        require!(
            sources.len() <= 1,
            "[web] takes only one of `chain`, `module`, `niche`, `enumerated`, `diets`, `by_mass` and `file`"
        );
        let Some(mut diets) = sources.pop() else { return self.listed(context.files) };
        require!(
            self.species.iter().all(|species| species.eats.is_none()),
            "web.species: `eats` cannot be added to a chain, module, niche web or file; list every \
             species instead"
        );
        let holds_no_cycles = context.runs_patches && self.rule == RuleName::OneChain;
        if self.niche.is_some() && holds_no_cycles && !diets.break_cycles().is_empty() {
            context.files.note(
                "web.niche: the one-chain rule holds no cycles, so cannibal links and links that \
                 close a cycle are dropped; the variable `diet` has the others"
                    .into(),
            );
        }
        Ok(diets)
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
        webs.extend(self.enumerated.as_ref().map(Enumerated::diets).transpose()?);
        webs.extend(self.diets.as_deref().map(written_diets).transpose()?);
        webs.extend(self.by_mass.as_ref().map(|table| table.diets(seed)).transpose()?);
        Ok(webs)
    }

    /// The web of `[[web.species]]`, or else the species of the interactions' files, all basal.
    fn listed(&self, files: &Files) -> Result<Diets> {
        let mut names: Vec<String> = self.species.iter().map(|entry| entry.name.clone()).collect();
        if self.species.iter().all(|entry| entry.eats.is_none()) {
            interactions::add_names(&self.interactions, &mut names, files)?;
        }
        require!(
            !names.is_empty(),
            "[web] has no species; give `chain`, `module`, `niche`, `file` or [[web.species]]"
        );
        keys::count("the number of web.species", names.len(), MAX_SPECIES)?;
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
        let mut prey = self.species.iter().map(diet).collect::<Result<Vec<_>>>()?;
        prey.resize(names.len(), Vec::new());
        Ok(Diets::named(names, prey))
    }
}
