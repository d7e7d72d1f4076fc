//! The `[thresholds]` and `[centrality]` tables.

use super::files::Files;
use super::keys::{self, positive};
use crate::analysis::centrality::{Measure, Parameters};
use crate::case::centrality::{Centrality, Observed};
use crate::case::thresholds::Thresholds;
use crate::error::{Result, require};
use crate::formats::observed;
use serde::Deserialize;

impl Thresholds {
    pub fn validated(self) -> Result<Thresholds> {
        require!(
            positive("thresholds.from", self.from)? < positive("thresholds.to", self.to)?,
            "thresholds.from must be below thresholds.to"
        );
        keys::count("thresholds.steps", self.steps, 100_000)?;
        let precision = self.precision.unwrap_or(0.01);
        require!(
            (1e-9..1.0).contains(&precision),
            "thresholds.precision = {precision}; it must be from 1e-9 to below 1"
        );
        Ok(self)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CentralityTable {
    measures: Option<Vec<Measure>>,
    g: Option<f64>,
    katz: Option<f64>,
    pagerank: Option<f64>,
    observed: Option<Observed>,
    file: Option<String>,
}

impl CentralityTable {
    pub fn resolve(self, patches: u64, files: &Files) -> Result<Centrality> {
        require!(patches < 1 << 31, "[centrality] takes habitats of fewer than 2^31 patches");
        let wanted = |measure: &Measure| {
            self.measures.as_ref().is_none_or(|listed| listed.contains(measure))
        };
        let measures: Vec<Measure> = Measure::ALL.into_iter().filter(wanted).collect();
        require!(!measures.is_empty(), "centrality.measures is empty");
        let damping = |key: &str, value: f64| {
            require!(
                value > 0.0 && value <= 0.999,
                "{key} = {value}; it must be above 0 and at most 0.999"
            );
            Ok(value)
        };
        let parameters = Parameters {
            g: self.g.map(|g| positive("centrality.g", g)).transpose()?,
            katz: damping("centrality.katz", self.katz.unwrap_or(0.6))?,
            pagerank: damping("centrality.pagerank", self.pagerank.unwrap_or(0.9))?,
        };
        let enough = |key: &str, count: usize, largest: usize| {
            require!(count >= 2, "{key}: a line needs at least 2 observed patches");
            require!(
                (largest as u64) < patches,
                "{key}: there is no patch {largest}; the habitat has patches 0 to {}",
                patches - 1
            );
            Ok(())
        };
        match &self.observed {
            Some(Observed::Count(count)) => {
                enough("centrality.observed", *count, count.saturating_sub(1))?
            }
            Some(Observed::Listed(list)) => {
                enough("centrality.observed", list.len(), list.iter().copied().max().unwrap_or(0))?
            }
            None => {}
        }
        let read = |file: String| {
            let rows = files.read(&file, &(), observed::read)?;
            enough(
                &file,
                rows.len(),
                rows.iter().map(|row| row.patch as usize).max().unwrap_or(0),
            )?;
            Ok(rows.iter().map(|row| (row.patch as usize, row.value)).collect())
        };
        Ok(Centrality {
            measures,
            parameters,
            observed: self.observed,
            observations: self.file.map(read).transpose()?,
        })
    }
}
