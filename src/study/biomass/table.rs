//! The keys of `[biomass]`.

use crate::error::{Result, require};
use crate::study::per_species::PerSpecies;
use serde::Deserialize;
use toml::Value;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct BiomassTable {
    pub(super) model: ModelName,
    pub(super) time: Option<f64>,
    pub(super) assess: Option<f64>,
    pub(super) replicates: Option<usize>,
    pub(super) isolated: bool,
    pub(super) start: Option<StartKey>,
    pub(super) perturbation: Option<f64>,
    pub(super) series: usize,
    pub(super) snapshots: Vec<f64>,
    pub(super) tolerance: Option<f64>,
    pub(super) max_steps: Option<usize>,
    pub(super) threshold: Option<f64>,
    pub(super) cut_off: bool,
    pub(super) stop_at_extinction: bool,
    pub(super) synchrony: Option<f64>,
    pub(super) dispersal: Option<PerSpecies>,
    pub(super) dispersal_exponent: f64,
    pub(super) basal_mass: Option<f64>,
    pub(super) log_mass_ratio: Option<f64>,
    pub(super) trophic_level: Option<PerSpecies>,
    pub(super) growth: Option<Value>,
    pub(super) capacity: Option<Value>,
    pub(super) metabolism: Option<Value>,
    pub(super) consumption: Option<Value>,
    pub(super) assimilation: Option<PerSpecies>,
    pub(super) half_saturation: Option<Value>,
    pub(super) hill: Option<f64>,
    pub(super) links: Vec<LinkTable>,
    pub(super) missing_mass: Option<MissingMass>,
    pub(super) emigration: Option<PerSpecies>,
    pub(super) emigration_steepness: Option<f64>,
    pub(super) range: Option<f64>,
    pub(super) range_exponent: Option<f64>,
    pub(super) supply: Option<Value>,
    pub(super) turnover: Option<Value>,
    pub(super) attack: Option<Value>,
    pub(super) handling: Option<PerSpecies>,
    pub(super) interference: Option<PerSpecies>,
    pub(super) optimal_ratio: Option<f64>,
    pub(super) specialization: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected [low, high] or \"steady\"")]
pub(super) enum StartKey {
    Between([f64; 2]),
    Word(Steady),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Steady {
    Steady,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LinkTable {
    pub(super) prey: String,
    pub(super) consumer: String,
    pub(super) effort: Option<f64>,
    pub(super) assimilation: Option<f64>,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub(super) enum ModelName {
    #[default]
    Allometric,
    Nutrients,
}

/// The rule for the body masses that a web lacks.
#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub(super) enum MissingMass {
    Level,
    Links,
}

impl BiomassTable {
    /// Refuses a key that belongs to the other model.
    pub(super) fn check_keys(&self) -> Result<()> {
        let allometric = [
            ("capacity", self.capacity.is_some()),
            ("consumption", self.consumption.is_some()),
            ("links", !self.links.is_empty()),
        ];
        let nutrients = [
            ("supply", self.supply.is_some()),
            ("turnover", self.turnover.is_some()),
            ("attack", self.attack.is_some()),
            ("handling", self.handling.is_some()),
            ("interference", self.interference.is_some()),
            ("optimal_ratio", self.optimal_ratio.is_some()),
            ("specialization", self.specialization.is_some()),
        ];
        let (foreign, owner) = match self.model {
            ModelName::Allometric => (&nutrients[..], "nutrients"),
            ModelName::Nutrients => (&allometric[..], "allometric"),
        };
        for (key, is_given) in foreign {
            require!(
                !is_given,
                "biomass.{key} belongs to biomass.model = \"{owner}\"; set that, or remove the key"
            );
        }
        Ok(())
    }
}
