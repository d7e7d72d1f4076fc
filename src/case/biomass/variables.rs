//! The results of the biomass model.

use crate::case::dimension;
use crate::case::variable::{Estimate, Variable, estimate};

pub const ISOLATED_FAILED: Variable = Variable::flag(
    "biomass_isolated_failed",
    &[dimension::REPLICATE],
    "1 if the integration of the isolated control failed",
);
pub const ISOLATED_FEASIBLE: Variable = Variable::real(
    "biomass_isolated_feasible",
    &[dimension::REPLICATE, dimension::PATCH],
    "1 if the patch keeps every species on its own",
);
pub const ISOLATED_MINIMUM: Variable = Variable::real(
    "biomass_isolated_minimum",
    &[dimension::REPLICATE, dimension::SPECIES, dimension::PATCH],
    "least biomass during the assessment, without dispersal",
);
pub const BODY_MASS: Variable =
    Variable::real("biomass_body_mass", &[dimension::SPECIES], "body mass");
pub const LEVEL: Variable = Variable::real(
    "biomass_level",
    &[dimension::SPECIES],
    "trophic level by the shortest chain, from 1",
);
pub const PSI: Variable = Variable::real(
    "biomass_psi",
    &[dimension::SPECIES],
    "share of the food that comes along chains of ever larger eaters",
);
pub const ADJUSTED_LEVEL: Variable = Variable::real(
    "biomass_adjusted_level",
    &[dimension::SPECIES],
    "trophic level adjusted for body size ratios",
);
pub const MASS_RATIO: Variable =
    Variable::real("biomass_mass_ratio", &[], "mean ratio of a consumer's body mass to its prey's");
pub const FAILED: Variable = Variable::flag(
    "biomass_failed",
    &[dimension::REPLICATE],
    "1 if the integration failed; the replicate's results are missing then",
);
pub const STEPS: Variable =
    Variable::count("biomass_steps", &[dimension::REPLICATE], "steps of the integrator");
pub const STIFF_STEPS: Variable = Variable::count(
    "biomass_stiff_steps",
    &[dimension::REPLICATE],
    "steps taken by the stiff method",
);
pub const FEASIBLE: Variable = Variable::real(
    "biomass_feasible",
    &[dimension::REPLICATE],
    "1 if some patch holds each species above the threshold at all times",
);
pub const EXTINCTION_TIME: Variable = Variable::real(
    "biomass_extinction_time",
    &[dimension::REPLICATE, dimension::SPECIES],
    "first time with no patch above the threshold",
);
pub const MINIMUM: Variable = Variable::real(
    "biomass_minimum",
    &[dimension::REPLICATE, dimension::SPECIES],
    "least regional mean biomass during the assessment",
);
pub const CLUSTERS: Variable = Variable::real(
    "biomass_clusters",
    &[dimension::REPLICATE],
    "number of synchronized clusters of patches",
);
pub const CLUSTER: Variable = Variable::real(
    "biomass_cluster",
    &[dimension::REPLICATE, dimension::PATCH],
    "the patch's synchronized cluster, from 0",
);
pub const MEAN: Variable = SPATIAL.mean;
pub const FINAL: Variable = SPATIAL.last;
pub const SERIES_TIME: Variable =
    Variable::real("biomass_series_time", &[dimension::MOMENT], "time of the biomass series");
pub const REGIONAL_SERIES: Variable = SPATIAL.regional_series;
pub const SNAPSHOT_TIME: Variable =
    Variable::real("biomass_snapshot_time", &[dimension::SNAPSHOT], "time of the biomass snapshot");
pub const SNAPSHOT: Variable = SPATIAL.snapshot;

pub const SURVIVORS: Variable = SPATIAL.survivors;
pub const FEASIBLE_SHARE: Estimate =
    estimate!("biomass_feasible_share", &[], "share of the replicates that are feasible");
pub const ISOLATED_FEASIBLE_SHARE: Estimate = estimate!(
    "biomass_isolated_feasible_share",
    &[],
    "share of the patches that keep every species on their own"
);
pub const EXTINCTION_PROBABILITY: Estimate = estimate!(
    "biomass_extinction_probability",
    &[dimension::SPECIES],
    "share of the replicates that lost the species"
);
pub const NUTRIENT: Variable = SPATIAL.nutrient;

const BY_REPLICATE: &[&str] = &[dimension::REPLICATE];
const BY_MOMENT: &[&str] = &[dimension::REPLICATE, dimension::SPECIES, dimension::MOMENT];
const BY_POPULATION: &[&str] = &[dimension::REPLICATE, dimension::SPECIES, dimension::PATCH];
const BY_PATCH: &[&str] = &[dimension::REPLICATE, dimension::PATCH];
const BY_SNAPSHOT: &[&str] =
    &[dimension::REPLICATE, dimension::SNAPSHOT, dimension::SPECIES, dimension::PATCH];

/// Declares `biomass_NAME` in `SPATIAL`, and `biomass_isolated_NAME` in `CONTROL`.
macro_rules! with_and_without_dispersal {
    ($($field:ident: $name:literal, $dimensions:expr, $meaning:literal;)*) => {
        /// The results that a replicate and its isolated control both have.
        pub struct Outcome {
            $(pub $field: Variable,)*
        }

        impl Outcome {
            pub fn all(&self) -> Vec<&Variable> {
                vec![$(&self.$field),*]
            }
        }

        pub const SPATIAL: Outcome = Outcome {
            $($field: Variable::real(concat!("biomass_", $name), $dimensions, $meaning),)*
        };

        pub const CONTROL: Outcome = Outcome {
            $($field: Variable::real(
                concat!("biomass_isolated_", $name),
                $dimensions,
                concat!($meaning, ", without dispersal"),
            ),)*
        };
    };
}

with_and_without_dispersal! {
    mean: "mean", BY_POPULATION,
        "mean biomass during the assessment";
    last: "final", BY_POPULATION,
        "biomass at the end";
    nutrient: "nutrient", BY_PATCH,
        "concentration of the nutrient at the end";
    snapshot: "snapshot", BY_SNAPSHOT,
        "biomass";
    regional_series: "regional_series", BY_MOMENT,
        "mean biomass over patches";
    survivors: "survivors", BY_REPLICATE,
        "species that some patch holds above the threshold at the end";
    persistence: "persistence", BY_REPLICATE,
        "share of the species that survive";
    local_richness: "local_richness", BY_REPLICATE,
        "mean number of species in a patch at the end";
    local_diversity: "local_diversity", BY_REPLICATE,
        "effective number of species in a patch";
    regional_diversity: "regional_diversity", BY_REPLICATE,
        "effective number of species in the region";
    beta_diversity: "beta_diversity", BY_REPLICATE,
        "regional over local diversity";
    population_variability: "population_variability", BY_REPLICATE,
        "coefficient of variation of a species in a patch";
    patch_variability: "patch_variability", BY_REPLICATE,
        "coefficient of variation of a patch's biomass";
    species_variability: "species_variability", BY_REPLICATE,
        "coefficient of variation of a species in the region";
    regional_variability: "regional_variability", BY_REPLICATE,
        "coefficient of variation of the region's biomass";
}
