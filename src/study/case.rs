//! Validates the tables of one case.

use super::analyses::CentralityTable;
use super::biomass::BiomassTable;
use super::destruction::DestructionTable;
use super::files::Files;
use super::gillespie::GillespieTable;
use super::keys;
use super::ode::OdeTable;
use super::rates::RatesTable;
use super::stability::StabilityTable;
use super::start::StartTable;
use super::web::{WebContext, WebSpec};
use crate::case::Case;
use crate::case::patch_model::PatchModel;
use crate::case::thresholds::Thresholds;
use crate::error::{Result, bad_input, require};
use crate::habitat::spec::HabitatSpec;
use serde::Deserialize;
use toml::Table;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tables {
    seed: u64,
    habitat: Table,
    destruction: Option<DestructionTable>,
    web: Option<Table>,
    #[serde(default)]
    rates: RatesTable,
    #[serde(default)]
    start: StartTable,
    ode: Option<OdeTable>,
    gillespie: Option<GillespieTable>,
    thresholds: Option<Thresholds>,
    centrality: Option<CentralityTable>,
    biomass: Option<BiomassTable>,
    stability: Option<StabilityTable>,
}

impl Case {
    pub fn new(index: usize, table: Table, files: &Files) -> Result<Case> {
        let tables: Tables = keys::parse("", table, &["scan", "parallel"])?;
        let seed = tables.seed;
        let runs_patches = tables.ode.is_some() || tables.gillespie.is_some();
        let range = tables.habitat.get("range").and_then(keys::number);
        let context = WebContext { runs_patches, range, seed, files };
        let web = tables.web.map(|table| WebSpec::new(table, context)).transpose()?;
        let (ranges, layers) = web.as_ref().map(WebSpec::ranges).unwrap_or_default();
        let habitat = HabitatSpec::new(tables.habitat, &ranges, seed, files)?;
        tables.rates.validate()?;
        let with_layers = web.as_ref().map(|web| (web, &layers[..]));
        let stability = (tables.stability)
            .map(|table| table.resolve(with_layers, tables.biomass.as_ref(), seed, files))
            .transpose()?;
        let biomass = (tables.biomass)
            .map(|table| table.resolve(with_layers, &tables.start, habitat.patches(), seed, files))
            .transpose()?;
        let mut patch_model = None;
        if runs_patches {
            let spec =
                web.as_ref().ok_or_else(|| bad_input!("[ode] and [gillespie] need a [web]"))?;
            let web = tables.rates.web(spec, &layers, &habitat)?;
            let start = tables.start.chains(&web, habitat.patches(), files)?;
            patch_model = Some(PatchModel { web, start });
        }
        require!(
            runs_patches || tables.thresholds.is_none(),
            "[thresholds] needs [ode] or [gillespie]"
        );
        require!(
            runs_patches || tables.centrality.is_some() || biomass.is_some() || stability.is_some(),
            "the study has nothing to run; add [ode], [gillespie], [centrality], [biomass] or [stability]"
        );
        Ok(Case {
            index,
            stream: index as u64,
            seed,
            destruction: tables
                .destruction
                .map(|table| table.resolve(&habitat, seed, files))
                .transpose()?,
            diets: web.map(|web| web.diets),
            patch_model,
            biomass,
            stability,
            ode: tables.ode.map(OdeTable::resolve).transpose()?,
            gillespie: tables.gillespie.map(GillespieTable::resolve).transpose()?,
            thresholds: tables.thresholds.map(Thresholds::validated).transpose()?,
            centrality: tables
                .centrality
                .map(|table| table.resolve(habitat.patches(), files))
                .transpose()?,
            habitat,
        })
    }
}
