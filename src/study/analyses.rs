//! The `[thresholds]` and `[centrality]` tables.

use super::files::Files;
use super::habitat::inputs::{self, PatchName, Source};
use super::keys::{self, positive};
use crate::analysis::centrality::{Measure, Parameters, WebMeasure};
use crate::analysis::threshold_search::Spacing;
use crate::case::centrality::{self, Centrality, Observed};
use crate::case::thresholds::Thresholds;
use crate::error::{Result, bad_input, require};
use crate::habitat::spec::HabitatSpec;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ThresholdsTable {
    search: Option<bool>,
    key: Option<String>,
    from: Option<f64>,
    to: Option<f64>,
    steps: Option<usize>,
    scale: Option<Spacing>,
    precision: Option<f64>,
    #[serde(default)]
    ode_occupancy: f64,
}

impl ThresholdsTable {
    pub fn resolve(self) -> Result<Thresholds> {
        let spacing =
            self.scale.unwrap_or(if self.key.is_some() { Spacing::Linear } else { Spacing::Log });
        let bound = |name: &str, given: Option<f64>, usual: f64| {
            require!(given.is_some() || self.key.is_none(), "thresholds.key needs {name}");
            match spacing {
                Spacing::Log => positive(name, given.unwrap_or(usual)),
                Spacing::Linear if self.key.is_some() => keys::finite(name, given.unwrap_or(usual)),
                Spacing::Linear => keys::not_negative(name, given.unwrap_or(usual)),
            }
        };
        let from = bound("thresholds.from", self.from, 0.05)?;
        let to = bound("thresholds.to", self.to, 100.0)?;
        require!(from < to, "thresholds.from must be below thresholds.to");
        if let Some(precision) = self.precision {
            require!(
                (1e-9..1.0).contains(&precision),
                "thresholds.precision = {precision}; it must be from 1e-9 to below 1"
            );
        }
        if let Some(key) = &self.key {
            let table = key.split('.').next().unwrap_or_default();
            require!(
                ["habitat", "destruction", "web", "rates", "start"].contains(&table),
                "thresholds.key = {key:?}; it must be a key of [habitat], [destruction], [web], \
                 [rates] or [start], such as \"destruction.share\""
            );
        }
        Ok(Thresholds {
            search: self.search.unwrap_or(true),
            key: self.key,
            from,
            to,
            steps: keys::count("thresholds.steps", self.steps.unwrap_or(24), 100_000)?,
            spacing,
            precision: self.precision,
            ode_occupancy: keys::probability("thresholds.ode_occupancy", self.ode_occupancy)?,
        })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CentralityTable {
    measures: Option<Vec<String>>,
    g: Option<f64>,
    g_difference: Option<[f64; 2]>,
    ratio: Option<f64>,
    katz: Option<f64>,
    pagerank: Option<f64>,
    observed: Option<ObservedKey>,
    file: Option<Source>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number of patches, or a list of patches")]
enum ObservedKey {
    Count(usize),
    Listed(Vec<PatchName>),
}

impl CentralityTable {
    pub fn resolve(self, habitat: &HabitatSpec, files: &Files) -> Result<Centrality> {
        require!(
            habitat.patches() < 1 << 31,
            "[centrality] takes habitats of fewer than 2^31 patches"
        );
        let (measures, web_measures) = match &self.measures {
            Some(names) => measures_named(names)?,
            None => (Measure::USUAL.to_vec(), Vec::new()),
        };
        let read = |source: &Source| {
            let rows = inputs::observations(source, habitat, files)?;
            require_a_line(&source.file, rows.len())?;
            Ok(rows.into_iter().map(|(patch, value)| (patch as usize, value)).collect())
        };
        Ok(Centrality {
            measures,
            web_measures,
            parameters: self.parameters()?,
            observed: self.observed.map(|given| given.resolve(habitat, files)).transpose()?,
            observations: self.file.as_ref().map(read).transpose()?,
        })
    }

    fn parameters(&self) -> Result<Parameters> {
        let damping = |key: &str, value: f64| {
            require!(
                value > 0.0 && value <= 0.999,
                "{key} = {value}; it must be above 0 and at most 0.999"
            );
            Ok(value)
        };
        for g in self.g_difference.into_iter().flatten() {
            positive("centrality.g_difference", g)?;
        }
        Ok(Parameters {
            g: self.g.map(|g| positive("centrality.g", g)).transpose()?,
            g_difference: self.g_difference,
            ratio: positive("centrality.ratio", self.ratio.unwrap_or(10.0))?,
            katz: damping("centrality.katz", self.katz.unwrap_or(0.6))?,
            pagerank: damping("centrality.pagerank", self.pagerank.unwrap_or(0.9))?,
        })
    }
}

fn measures_named(names: &[String]) -> Result<(Vec<Measure>, Vec<WebMeasure>)> {
    let mut plain = [&Measure::USUAL[..], &[Measure::SisDifference]].concat();
    let mut on_web = vec![WebMeasure::MeanField, WebMeasure::Importance];
    let known = plain.iter().copied().map(centrality::label);
    let known: Vec<&str> = known.chain(on_web.iter().copied().map(centrality::web_label)).collect();
    require!(!names.is_empty(), "centrality.measures is empty");
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        let hint = keys::suggest(name, &known);
        return Err(bad_input!("centrality.measures: there is no measure `{name}`; {hint}"));
    }
    let is_listed = |label: &str| names.iter().any(|name| name == label);
    plain.retain(|&measure| is_listed(centrality::label(measure)));
    on_web.retain(|&measure| is_listed(centrality::web_label(measure)));
    Ok((plain, on_web))
}

fn require_a_line(key: &str, count: usize) -> Result<()> {
    require!(count >= 2, "{key}: a line needs at least 2 observed patches");
    Ok(())
}

impl ObservedKey {
    fn resolve(self, habitat: &HabitatSpec, files: &Files) -> Result<Observed> {
        const KEY: &str = "centrality.observed";
        match self {
            ObservedKey::Count(count) => {
                require_a_line(KEY, count)?;
                let patches = habitat.patches();
                require!(
                    count as u64 <= patches,
                    "{KEY} = {count}; the habitat has {patches} patches"
                );
                Ok(Observed::Count(count))
            }
            ObservedKey::Listed(names) => {
                require_a_line(KEY, names.len())?;
                let patches = inputs::patches_named(KEY, &names, habitat, files)?;
                Ok(Observed::Listed(patches.into_iter().map(|patch| patch as usize).collect()))
            }
        }
    }
}
