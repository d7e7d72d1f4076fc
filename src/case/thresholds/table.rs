//! What a case asks about thresholds.

use crate::analysis::threshold_search::Spacing;
use crate::case::task::Task;
use crate::web::Web;

pub struct Thresholds {
    pub search: bool,
    /// The study's key that is varied. Without one it is the colonization rate, and the span is
    /// of total colonization over extinction.
    pub key: Option<String>,
    pub from: f64,
    pub to: f64,
    pub steps: usize,
    pub spacing: Spacing,
    pub precision: Option<f64>,
    /// The regional occupancy above which a species persists in the mean field.
    pub ode_occupancy: f64,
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
