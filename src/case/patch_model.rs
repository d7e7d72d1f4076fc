//! What both engines of the patch models are given.

use crate::engine::start::Start;
use crate::web::{Rates, Web, modules};

pub struct PatchModel {
    pub web: PatchWeb,
    pub start: Start,
}

/// A web for the patch models, before its rates are shared among neighbours.
#[derive(Clone, PartialEq)]
pub struct PatchWeb {
    pub web: Web,
    /// The rates that the factors multiply.
    pub base: Rates,
    /// Whether colonization rates are totals C, and not rates c per neighbour.
    pub totals: bool,
    /// Whether `web` stands for a chain of as many levels as the habitat supports.
    pub is_auto: bool,
}

impl PatchWeb {
    /// A chain with the base rates.
    pub fn chain(&self, levels: usize) -> Web {
        let mut web = Web::new(&modules::chain(levels), self.base).expect("a chain has no cycle");
        web.links[0].rates.top_down = 0.0;
        web
    }
}
