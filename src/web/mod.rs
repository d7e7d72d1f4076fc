//! Species, links, and the one rule that settles a patch.

pub mod diet;
pub mod enumeration;
pub mod niche;
