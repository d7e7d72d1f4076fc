//! What the fits store.

use crate::case::dimension;
use crate::case::variable::{ByEngine, Estimate, Variable, by_engine, estimate};

pub const MEASURE: &str = "measure";

pub const OBSERVED: Variable = Variable::real(
    "observed",
    &[dimension::PATCH],
    "1 on the patches that predictions are made from",
);
pub const PREDICTED: Variable = Variable::real(
    "predicted",
    &[MEASURE, dimension::PATCH],
    "value predicted from the observations in centrality.file",
);
pub const SLOPE: ByEngine =
    by_engine!("fit_slope", &[MEASURE], "slope of chain length against the centrality");
pub const SPECIES_SLOPE: ByEngine = by_engine!(
    "species_fit_slope",
    &[dimension::SPECIES, MEASURE],
    "slope of occupancy against the centrality"
);
pub const OFFSET: ByEngine =
    by_engine!("fit_offset", &[MEASURE], "offset of chain length against the centrality");
pub const SPECIES_OFFSET: ByEngine = by_engine!(
    "species_fit_offset",
    &[dimension::SPECIES, MEASURE],
    "offset of occupancy against the centrality"
);
pub const R2: ByEngine =
    by_engine!("fit_r2", &[MEASURE], "R squared of chain length against the centrality");
pub const SPECIES_R2: ByEngine = by_engine!(
    "species_fit_r2",
    &[dimension::SPECIES, MEASURE],
    "R squared of occupancy against the centrality"
);
pub const PREDICTED_CHAIN_LENGTH: ByEngine = by_engine!(
    "predicted_chain_length",
    &[MEASURE, dimension::PATCH],
    "chain length predicted from the observed patches"
);
pub const PREDICTION_ERROR: ByEngine = by_engine!(
    "prediction_error",
    &[MEASURE],
    "root mean square error of the prediction on the other patches"
);
pub const RICHNESS_SLOPE: ByEngine =
    by_engine!("richness_fit_slope", &[MEASURE], "slope of richness against the centrality");
pub const RICHNESS_OFFSET: ByEngine =
    by_engine!("richness_fit_offset", &[MEASURE], "offset of richness against the centrality");
pub const RICHNESS_R2: ByEngine =
    by_engine!("richness_fit_r2", &[MEASURE], "R squared of richness against the centrality");
pub const RICHNESS_R2_NOISE_FREE: Estimate = estimate!(
    "gillespie_richness_fit_r2_noise_free",
    &[MEASURE],
    "R squared of richness against the centrality in an endless run"
);
pub const R2_NOISE_FREE: Estimate = estimate!(
    "gillespie_fit_r2_noise_free",
    &[MEASURE],
    "R squared of chain length against the centrality in an endless run"
);
pub const SPECIES_R2_NOISE_FREE: Estimate = estimate!(
    "gillespie_species_fit_r2_noise_free",
    &[dimension::SPECIES, MEASURE],
    "R squared of occupancy against the centrality in an endless run"
);
