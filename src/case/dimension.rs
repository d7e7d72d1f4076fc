//! The dimensions that several analyses share. An analysis declares those that only it has.

pub const CASE: &str = "case";
pub const PATCH: &str = "patch";
pub const SPECIES: &str = "species";
pub const REPLICATE: &str = "replicate";
/// A feeding link.
pub const LINK: &str = "link";
/// A time of a series of regional means.
pub const MOMENT: &str = "moment";
/// A time at which every patch is kept.
pub const SNAPSHOT: &str = "snapshot";
