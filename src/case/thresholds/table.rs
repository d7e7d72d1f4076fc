//! What a case asks about thresholds.

use crate::analysis::threshold_search::{Spacing, Span};
use crate::case::task::Task;
use crate::web::Web;
use serde::Deserialize;

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Thresholds {
    pub search: bool,
    /// The span of the search, as total colonization over extinction.
    pub from: f64,
    pub to: f64,
    pub steps: usize,
    pub precision: Option<f64>,
}

impl Default for Thresholds {
    fn default() -> Thresholds {
        Thresholds { search: true, from: 0.05, to: 100.0, steps: 24, precision: None }
    }
}

impl Thresholds {
    /// In the units of the study's colonization key. `precision` is the engine's default.
    pub fn span(&self, task: &Task, precision: f64) -> Span {
        let unit = colonization_unit(task);
        Span {
            from: self.from * unit,
            to: self.to * unit,
            steps: self.steps,
            spacing: Spacing::Log,
            is_whole: false,
            precision: self.precision.unwrap_or(precision),
        }
    }
}

/// The species that stands for the web where one range must be chosen.
pub fn first_basal(web: &Web) -> usize {
    web.links.iter().find(|link| link.prey.is_none()).map_or(0, |link| link.consumer)
}

/// The value of the study's colonization key at which C = e.
pub fn colonization_unit(task: &Task) -> f64 {
    let given = &task.patch_model().web;
    let neighbours = task.habitat.reference_degrees[given.web.layers[first_basal(&given.web)]];
    given.base.extinction / if given.totals || neighbours == 0.0 { 1.0 } else { neighbours }
}
