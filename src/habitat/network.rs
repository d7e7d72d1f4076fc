//! Patches with an explicit list of links, as read from a file or drawn at random.

use super::cover::Cover;
use std::sync::Arc;

/// A route along which colonists move from `source` to `target`, and back unless the network
/// is directed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub source: u32,
    pub target: u32,
    pub weight: f64,
}

/// A whole habitat. It has no self-loops or repeated links, and every weight is positive.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Network {
    pub patches: usize,
    pub links: Vec<Link>,
    pub directed: bool,
    /// The patches' ids, where a file names them.
    pub ids: Option<Vec<String>>,
    /// x and y, or longitude and latitude if `geographic`.
    pub positions: Option<Vec<[f64; 2]>>,
    pub geographic: bool,
    /// Area times quality, where a file gives either.
    pub areas: Option<Vec<f64>>,
    pub attributes: Arc<Vec<Attribute>>,
    /// The patches' cells, where they were cut from a raster.
    pub cover: Option<Arc<Cover>>,
    pub units: Units,
}

impl Network {
    /// Calls `visit(source, target, weight)`, twice for an undirected link.
    #[inline]
    pub fn for_each_arc(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for &Link { source, target, weight } in &self.links {
            visit(source as usize, target as usize, weight);
            if !self.directed {
                visit(target as usize, source as usize, weight);
            }
        }
    }
}

/// The names of units, for the user. Each is blank where it is unknown or has no use.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Units {
    pub range: &'static str,
    /// Of planar positions.
    pub positions: &'static str,
    pub area: String,
}

/// A column of numbers in the table of the patches, which a study may refer to.
#[derive(Clone, Debug, PartialEq)]
pub struct Attribute {
    pub name: String,
    pub values: Vec<Option<f64>>,
}
