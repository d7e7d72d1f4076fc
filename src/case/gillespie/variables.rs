//! What a stochastic run stores.

use crate::case::dimension;
use crate::case::variable::{Estimate, Variable, estimate};

pub const REGIONAL: Estimate = estimate!(
    "gillespie_regional",
    &[dimension::REPLICATE, dimension::SPECIES],
    "share of the time occupied, averaged over patches",
);
pub const EXTINCTION_TIME: Variable = Variable::real(
    "gillespie_extinction_time",
    &[dimension::REPLICATE, dimension::SPECIES],
    "time of the first regional extinction, from the start of the burn-in",
);
pub const EVENTS: Variable = Variable::count(
    "gillespie_events",
    &[dimension::REPLICATE],
    "events that changed a patch, burn-in included",
);
pub const WINDOW: Variable =
    Variable::real("gillespie_window", &[dimension::REPLICATE], "time averaged over");
pub const TARGET_REACHED: Variable = Variable::flag(
    "gillespie_target_reached",
    &[dimension::REPLICATE],
    "1 if the standard errors reached their target",
);
pub const SERIES_TIME: Variable = Variable::real(
    "gillespie_series_time",
    &[dimension::MOMENT],
    "time of the stochastic series, from the start of the burn-in",
);
pub const REGIONAL_SERIES: Variable = Variable::real(
    "gillespie_regional_series",
    &[dimension::REPLICATE, dimension::SPECIES, dimension::MOMENT],
    "share of the patches occupied",
);
pub const SNAPSHOT_TIME: Variable = Variable::real(
    "gillespie_snapshot_time",
    &[dimension::SNAPSHOT],
    "time of the stochastic snapshot, from the start of the burn-in",
);
pub const SNAPSHOT: Variable = Variable::real(
    "gillespie_snapshot",
    &[dimension::REPLICATE, dimension::SNAPSHOT, dimension::SPECIES, dimension::PATCH],
    "1 where the species is present",
);
pub const OCCUPANCY: Estimate = estimate!(
    "gillespie_occupancy",
    &[dimension::SPECIES, dimension::PATCH],
    "share of the time occupied"
);
pub const CHAIN_LENGTH: Estimate =
    estimate!("gillespie_chain_length", &[dimension::PATCH], "mean food chain length");
pub const LINK_OCCUPANCY: Estimate = estimate!(
    "gillespie_link_occupancy",
    &[dimension::LINK, dimension::PATCH],
    "share of the time with the feeding link"
);
pub const AVERAGE: Variable = Variable::intermediate(
    "_average",
    "one replicate's averages, by their place among the columns",
);
pub const AVERAGE_ERROR: Variable =
    Variable::intermediate("_average_error", "their standard errors, in a study with a target");
pub const SLICE: Variable = Variable::intermediate(
    "_slice",
    "an average over one slice of the window, by column and slice",
);
pub const RICHNESS: Estimate =
    estimate!("gillespie_richness", &[dimension::PATCH], "mean number of species");
pub const LOCAL_LINKS: Estimate = estimate!(
    "gillespie_local_links",
    &[dimension::PATCH],
    "mean number of feeding links between the species of the patch",
);
pub const REGIONAL_RICHNESS: Estimate = estimate!(
    "gillespie_regional_richness",
    &[dimension::REPLICATE],
    "number of species present anywhere, averaged over the window",
);
pub const SURVIVORS: Variable = Variable::real(
    "gillespie_survivors",
    &[dimension::REPLICATE],
    "species left anywhere at the end",
);
pub const SURVIVED: Variable = Variable::real(
    "gillespie_survived",
    &[dimension::REPLICATE, dimension::SPECIES],
    "1 if the species was present at the end",
);
