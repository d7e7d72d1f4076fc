//! What both engines of the patch models are given.

use crate::engine::start::{Population, Start};
use crate::habitat::Habitat;
use crate::habitat::values::PatchValues;
use crate::web::{Needs, Rates, Rule, Web, modules};
use std::sync::Arc;

pub struct PatchModel {
    pub web: PatchWeb,
    pub start: Start,
    /// What replaces `start` once the habitat is built.
    pub awaited: Option<AwaitedStart>,
}

/// A start that is a state of the mean field.
pub enum AwaitedStart {
    Equilibrium,
    /// Each with its occupancy in place of a biomass. No consumer has a choice of links.
    Occupancies(Vec<Population>),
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
    /// The links that lose their prey to a rival for no better reason than the order of a file.
    pub ranked_by_rows: Vec<usize>,
    /// What the fields of the web's suitability are made from.
    pub environment: Vec<PatchValues>,
}

impl PatchWeb {
    /// A chain with the base rates.
    pub fn chain(&self, levels: usize) -> Web {
        let mut web = Web::new(&modules::chain(levels), self.base).expect("a chain has no cycle");
        web.immigration.fill(self.web.immigration[0]);
        web
    }

    /// Whether the web is a chain whose levels have the same rates of colonization and extinction,
    /// and no other.
    pub fn is_plain_chain(&self) -> bool {
        let web = &self.web;
        [Rule::OneChain, Rule::AnyPrey(Needs::default())].contains(&web.rule)
            && self.base.top_down == 0.0
            && !web.has_immigration()
            && web.suitability.is_none()
            && web.links == self.chain(web.species_count()).links
    }

    /// The web as the engines take it: with rates per neighbour, and the suitability of this
    /// rank's patches.
    pub fn on(&self, habitat: &Habitat) -> Web {
        let mut web = per_neighbour(&self.web, self.totals, habitat);
        if let Some(suitability) = &mut web.suitability {
            let fields = self.environment.iter().map(|values| values.field(habitat));
            suitability.fields = Arc::new(fields.collect());
        }
        web
    }
}

/// The web with rates per neighbour. A random graph that has no links carries no colonists.
pub fn per_neighbour(web: &Web, totals: bool, habitat: &Habitat) -> Web {
    web.with_colonization_scaled(|species| match habitat.reference_degrees[web.layers[species]] {
        degree if totals && degree > 0.0 => 1.0 / degree,
        _ => 1.0,
    })
}
