//! What a run is asked for.

/// The averaging window is reported in this many consecutive slices of equal length.
pub const SLICES: usize = 8;

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub burn_in: f64,
    /// The length of the window that is averaged over.
    pub time: f64,
    pub target: Option<Target>,
    /// The times at which to record the regional means, ascending, from the start of the burn-in.
    pub series: Vec<f64>,
    /// The times at which to record every patch.
    pub snapshots: Vec<f64>,
    /// Whether species are counted over the whole habitat only, and not on each patch.
    pub pool_species: bool,
    pub count_links: bool,
    pub method: Method,
}

/// Lengthens the window until no patch's occupancy has a larger standard error.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub error: f64,
    pub max_time: f64,
}

/// Where candidate events start from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    /// From all patches. The only method for a habitat that is cut into blocks.
    #[default]
    Dense,
    /// From wherever the last census says that it is cheapest.
    Adaptive,
    #[cfg(test)]
    Sparse,
    #[cfg(test)]
    Listed,
    #[cfg(test)]
    Vacant,
    #[cfg(test)]
    Tiny,
    #[cfg(test)]
    VacantAndTiny,
    #[cfg(test)]
    Direct,
}

/// Something that is averaged over time on each patch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    Species(usize),
    Link(usize),
    Richness,
    ChainLength,
    /// The feeding links between the species of a patch.
    LocalLinks,
}
