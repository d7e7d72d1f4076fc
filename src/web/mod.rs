//! Species, links, and the one rule that settles a patch.

pub mod cycles;
pub mod diet;
