//! What a case asks of the biomass model.

use crate::engine::biomass::lone_patch::LonePatch;
use crate::engine::biomass::model::Model;
use crate::engine::biomass::replicate::Settings;
use crate::engine::biomass::steady_state::coexistence;
use crate::engine::start::Population;
use crate::error::{Result, bad_input};
use std::sync::OnceLock;

pub struct Biomass {
    pub model: Model,
    /// Counted from 0.
    pub trophic_levels: Vec<usize>,
    pub settings: Settings,
    pub replicates: usize,
    pub isolated: bool,
    pub stop_at_extinction: bool,
    /// How far the biomass of two synchronous patches may differ.
    pub synchrony: f64,
    pub start: RandomStart,
    /// The only populations at the start, if a file lists them.
    pub listed: Option<Vec<Population>>,
}

/// The range from which each population's first biomass is drawn.
pub enum RandomStart {
    Between([f64; 2]),
    /// Within this share of the coexistence steady state, which is sought when it is first needed.
    Steady {
        perturbation: f64,
        state: OnceLock<Option<Vec<f64>>>,
    },
}

impl Biomass {
    /// The range of each species' random start, and of the nutrient's in a steady one.
    pub(super) fn bounds(
        &self,
        has_links: bool,
        check: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<[f64; 2]>> {
        let (perturbation, state) = match &self.start {
            RandomStart::Between(bounds) => return Ok(vec![*bounds; self.model.species_count]),
            RandomStart::Steady { perturbation, state } => (perturbation, state),
        };
        if state.get().is_none() {
            let found = coexistence(&LonePatch::new(&self.model, f64::from(has_links)), check)?;
            state.get_or_init(|| found);
        }
        let state = state.get().and_then(Option::as_ref).ok_or_else(|| {
            bad_input!(
                "biomass.start = \"steady\" needs a steady state in which all species coexist, and \
                 none was found; change the web or the parameters of [biomass]"
            )
        })?;
        let around = |biomass| [biomass * (1.0 - perturbation), biomass * (1.0 + perturbation)];
        Ok(state.iter().map(around).collect())
    }
}
