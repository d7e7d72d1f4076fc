//! Validates the tables of one case.

use super::analyses::{CentralityTable, ThresholdsTable};
use super::biomass::BiomassTable;
use super::destruction::{ChoiceTable, Surroundings};
use super::events::maps::Series;
use super::events::{self, EventTable, Scene};
use super::files::Files;
use super::gillespie::GillespieTable;
use super::importance::ImportanceTable;
use super::ode::OdeTable;
use super::rates::RatesTable;
use super::stability::StabilityTable;
use super::start::StartTable;
use super::start::archived::Simulator;
use super::web::{WebContext, WebSpec};
use super::{doubts, keys};
use crate::case::Case;
use crate::case::events::Events;
use crate::case::origin::Origin;
use crate::error::{Result, bad_input, require};
use crate::habitat::destroyed::Destruction;
use crate::habitat::spec::HabitatSpec;
use serde::Deserialize;
use std::sync::Arc;
use toml::Table;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tables {
    seed: u64,
    habitat: Table,
    destruction: Option<ChoiceTable>,
    web: Option<Table>,
    #[serde(default)]
    rates: RatesTable,
    #[serde(default)]
    start: StartTable,
    #[serde(default)]
    events: Vec<Table>,
    ode: Option<OdeTable>,
    gillespie: Option<GillespieTable>,
    thresholds: Option<ThresholdsTable>,
    centrality: Option<CentralityTable>,
    importance: Option<ImportanceTable>,
    biomass: Option<BiomassTable>,
    stability: Option<StabilityTable>,
}

impl Case {
    pub fn new(index: usize, table: Table, files: &Arc<Files>) -> Result<Case> {
        let case = build(index, table, files)?;
        events::check_settings(&case)?;
        doubts::review(&case, files);
        Ok(case)
    }
}

fn origin(index: usize, table: Table, files: Arc<Files>) -> Origin {
    Arc::new(move |settings| {
        let mut table = table.clone();
        for (key, value) in settings {
            let mut value = value.clone();
            keys::normalize(&mut value);
            keys::set(&mut table, key, value)?;
        }
        build(index, table, &files)
    })
}

fn build(index: usize, table: Table, files: &Arc<Files>) -> Result<Case> {
    let origin = origin(index, table.clone(), files.clone());
    let mut tables: Tables = keys::parse("", table, &["scan", "parallel", "output"])?;
    tables.check_combination()?;
    let seed = tables.seed;
    let runs_patches = tables.runs_patches();
    let simulators = tables.simulators();
    let range = tables.habitat.get("range").and_then(keys::number);
    let context = WebContext { runs_patches, range, seed, files };
    let web = tables.web.map(|table| WebSpec::new(table, context)).transpose()?;
    let (ranges, layers) = web.as_ref().map(WebSpec::ranges).unwrap_or_default();

    let events = tables.events.into_iter().enumerate();
    let events: Vec<_> =
        events.map(|(place, table)| EventTable::new(place, table)).collect::<Result<_>>()?;
    let mut habitat = HabitatSpec::new(tables.habitat.clone(), &ranges, seed, files)?;
    let maps = events.iter().map(|event| &event.maps);
    let series = Series::new(maps, &tables.habitat, &mut habitat, seed, files)?;
    let surroundings = Surroundings { habitat: &habitat, seed, files };

    tables.rates.validate()?;
    let mut patch_model = None;
    if let Some(spec) = web.as_ref().filter(|_| !simulators.is_empty()) {
        tables.start.load(&simulators, &spec.diets.names, surroundings)?;
        if runs_patches {
            let web = tables.rates.web(spec, &layers, surroundings)?;
            patch_model = Some(tables.start.patch_model(web, files)?);
        }
    }
    let with_layers = web.as_ref().map(|web| (web, &layers[..]));
    let stability = (tables.stability)
        .map(|table| table.resolve(with_layers, tables.biomass.as_ref(), &habitat, seed, files))
        .transpose()?;
    let biomass = (tables.biomass)
        .map(|table| table.resolve(with_layers, &tables.start, &habitat, seed, files))
        .transpose()?;
    let mut case = Case {
        index,
        stream: index as u64,
        first_in_parts: 0,
        keep: None,
        seed,
        origin,
        destruction: destruction(tables.destruction, &series, surroundings)?,
        diets: web.as_ref().map(|web| web.diets.clone()),
        events: Events::default(),
        patch_model,
        biomass,
        stability,
        ode: tables.ode.map(OdeTable::resolve).transpose()?,
        gillespie: tables.gillespie.map(GillespieTable::resolve).transpose()?,
        thresholds: tables.thresholds.map(ThresholdsTable::resolve).transpose()?,
        centrality: tables.centrality.map(|table| table.resolve(&habitat, files)).transpose()?,
        importance: None,
        habitat: habitat.clone(),
    };
    case.importance = tables.importance.map(|table| table.resolve(&case)).transpose()?;
    let without = tables.start.without();
    if !events.is_empty() || without.is_some_and(|names| !names.is_empty()) {
        let web = web.as_ref().ok_or_else(|| bad_input!("[[events]] need a [web]"))?;
        case.events =
            events::resolve(&events, without, &series, &case, Scene { surroundings, web })?;
    }
    Ok(case)
}

impl Tables {
    fn runs_patches(&self) -> bool {
        self.ode.is_some() || self.gillespie.is_some()
    }

    fn simulators(&self) -> Vec<Simulator> {
        let all = [
            self.gillespie.as_ref().map(|_| Simulator::Gillespie),
            self.biomass.as_ref().map(|_| Simulator::Biomass),
            self.ode.as_ref().map(|_| Simulator::Ode),
        ];
        all.into_iter().flatten().collect()
    }

    fn check_combination(&self) -> Result<()> {
        if self.runs_patches() {
            require!(self.web.is_some(), "[ode] and [gillespie] need a [web]");
            return Ok(());
        }
        require!(self.thresholds.is_none(), "[thresholds] needs [ode] or [gillespie]");
        require!(
            self.centrality.is_some() || self.biomass.is_some() || self.stability.is_some(),
            "the study has nothing to run; add [ode], [gillespie], [centrality], [biomass] or \
             [stability]"
        );
        require!(
            !self.start.is_for_patch_models(),
            "start.from needs [ode] or [gillespie]; the biomass models have biomass.start"
        );
        Ok(())
    }
}

/// The patches that are destroyed from the start.
fn destruction(
    table: Option<ChoiceTable>,
    series: &Series,
    context: Surroundings,
) -> Result<Option<Destruction>> {
    let Some(table) = table else { return Ok(series.latent().map(Destruction::Listed)) };
    require!(
        series.latent().is_none(),
        "[destruction] cannot go with maps that add habitat; make it an event at time 0"
    );
    table.to_destroy("destruction", context).map(Some)
}
