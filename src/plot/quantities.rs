//! The variables that a scan's figures show, and which of them share a figure.

use super::view::ENGINES;
use crate::case::schema::{Array, Schema};
use crate::case::variable::Storage;

/// A figure's name and title, and the variables in it, without their engine and with a label.
type Topic = (&'static str, &'static str, &'static [(&'static str, &'static str)]);

/// Each has one value for a case or a replicate.
pub const SINGLE: [Topic; 5] = [
    (
        "edge_effects",
        "Edge effects",
        &[
            ("chain_length_min", "least chain length"),
            ("chain_length_mid", "chain length in the middle"),
            ("chain_length_max", "greatest chain length"),
            ("mid_domain_strength", "mid-domain strength"),
            ("edge_length", "edge length"),
            ("intermediate_distance", "intermediate distance effect"),
        ],
    ),
    (
        "habitat",
        "Habitat",
        &[
            ("metapopulation_capacity", "metapopulation capacity"),
            ("leading_eigenvalue", "leading eigenvalue"),
        ],
    ),
    (
        "theory",
        "Closed forms for a chain",
        &[
            ("theory_levels", "levels that persist"),
            ("theory_chain_length", "chain length"),
            ("theory_chain_length_min", "chain length at the end of a line"),
            ("theory_chain_length_approximation", "chain length for large C"),
        ],
    ),
    (
        "biomass",
        "Biomass",
        &[
            ("biomass_feasible", "share of feasible replicates"),
            ("biomass_clusters", "synchronized clusters"),
        ],
    ),
    (
        "stability",
        "Stability",
        &[("stability_stable", "share stable"), ("stability_range_count", "forbidden ranges")],
    ),
];

/// Each has a value for every species, centrality or shape, and a figure of its own.
pub const MULTIPLE: [(&str, &str, &str); 9] = [
    ("regional", "Regional occupancy", "regional occupancy"),
    ("occupancy_range", "Range of occupancy over patches", "greatest minus least occupancy"),
    ("threshold", "Persistence thresholds", "colonization rate"),
    ("fit_r2", "Fit of chain length to each centrality", "R²"),
    ("fit_slope", "Slope of chain length against each centrality", "slope"),
    ("fit_offset", "Offset of chain length against each centrality", "offset"),
    ("prediction_error", "Prediction from the observed patches", "root mean square error"),
    ("biomass_minimum", "Least regional biomass", "biomass"),
    ("stability_shape_share", "Shapes of the master stability function", "share of the ensemble"),
];

/// One engine's variable for a quantity.
pub struct Source<'a> {
    pub variable: &'a Array,
    /// The start of the variable's name and the engine's own name, for the two patch engines.
    pub engine: Option<(&'static str, &'static str)>,
}

pub fn sources<'a>(schema: &'a Schema, quantity: &str) -> Vec<Source<'a>> {
    let source = |engine: Option<(&'static str, &'static str)>| {
        let name = engine.map_or(quantity.into(), |(prefix, _)| format!("{prefix}_{quantity}"));
        // Padding of whole numbers reads as 0, which would pass for further replicates.
        let is_safe = |v: &&Array| v.storage == Storage::Real || v.dimensions.len() == 1;
        Some(Source { variable: schema.variable(&name).filter(is_safe)?, engine })
    };
    ENGINES.map(Some).into_iter().chain([None]).filter_map(source).collect()
}
