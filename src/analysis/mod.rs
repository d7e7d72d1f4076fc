//! What is derived from a habitat or from the results on it.

pub mod centrality;
pub mod chain_theory;
pub mod edge_effects;
pub mod importance;
pub mod leading_mode;
pub mod line_fit;
mod skeleton;
pub mod stability;
pub mod statistics;
pub mod synchrony;
pub mod threshold_search;
pub mod trophic;
