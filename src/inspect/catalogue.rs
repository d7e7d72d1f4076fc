//! How variables are labelled and grouped. One line serves a variable's like in every engine.

use super::manner::Domain::{Logarithmic, OwnUnits, Share, Verdict, Whole};
use super::manner::{Declared, Entry, Topic, entry};
use crate::case::biomass::SPATIAL;
use crate::case::events::history;
use crate::case::summary::{debt, diversity, lifetime, regional, risk};
use crate::case::{
    biomass, centrality, ensemble, fits, gillespie, importance, ode, quasi_stationary, stability,
    summary, thresholds,
};

pub const SPECIES: Topic = ("species", "Species");
const SERIES: Topic = ("series", "Time course");
const EDGES: Topic = ("edge_effects", "Edge effects");
const RICHNESS_EDGES: Topic = ("richness_edge_effects", "Edge effects in richness");
const PROFILE: Topic = ("boundary_profile", "Distance to the boundary");
const DIVERSITY: Topic = ("diversity", "Diversity");
const LOCAL_WEBS: Topic = ("local_webs", "Local food webs");
const RISK: Topic = ("risk", "Risk of extinction");
const DEBT: Topic = ("extinction_debt", "Extinction debt");
const HABITAT: Topic = ("habitat", "Habitat");
const THEORY: Topic = ("theory", "Closed forms for a chain");
const CENTRALITY: Topic = ("centrality", "Centralities");
const FITS: Topic = ("fits", "How well each centrality predicts");
const BIOMASS: Topic = ("biomass", "Biomass");
const BIOMASS_DIVERSITY: Topic = ("biomass_diversity", "Diversity of biomass");
const VARIABILITY: Topic =
    ("biomass_variability", "Variability of biomass, as a coefficient of variation");
const STABILITY: Topic = ("stability", "Stability");
const SURVIVING_WEB: Topic = ("stability_species", "The homogeneous state");
const SHAPES: Topic = ("stability_shapes", "Shapes of the master stability function");

#[rustfmt::skip]
pub const ENTRIES: &[Entry] = &[
    entry(&ode::CHAIN_LENGTH, "food chain length"),
    entry(&ode::RICHNESS, "species richness"),
    entry(&ode::OCCUPANCY, "occupancy").of(Share),
    entry(&ode::LINK_OCCUPANCY, "occupancy of the link").of(Share),
    entry(&ode::REGIONAL, "regional occupancy").of(Share),
    entry(&ode::REGIONAL_SERIES, "regional occupancy").of(Share).within(SERIES),
    entry(&ode::CYCLE_MIN, "least occupancy in the cycle").of(Share),
    entry(&ode::CYCLE_MAX, "greatest occupancy in the cycle").of(Share),

    entry(&ode::SURVIVORS, "surviving species").of(Whole).within(DIVERSITY),
    entry(&diversity::ALPHA, "alpha diversity").within(DIVERSITY),
    entry(&diversity::BETA, "beta diversity").within(DIVERSITY).minor(),
    entry(&diversity::GAMMA, "gamma diversity").within(DIVERSITY).minor(),
    entry(&diversity::MEAN_LOCAL_LINKS, "links in a patch").within(DIVERSITY).minor().in_whole_webs(),
    entry(&diversity::MEAN_CONNECTANCE, "local connectance").within(DIVERSITY).minor().in_whole_webs(),
    entry(&ode::LOCAL_LINKS, "feeding links").within(LOCAL_WEBS).in_whole_webs(),
    entry(&diversity::CONNECTANCE, "connectance").within(LOCAL_WEBS).in_whole_webs(),
    entry(&diversity::LEVEL_RICHNESS, "species of the trophic level").in_whole_webs(),
    entry(&diversity::MEAN_LEVEL_RICHNESS, "species of the trophic level in a patch").in_whole_webs(),

    entry(&summary::CHAIN_LENGTH_MIN, "least chain length").within(EDGES),
    entry(&summary::CHAIN_LENGTH_MID, "chain length in the middle").within(EDGES).minor(),
    entry(&summary::CHAIN_LENGTH_MAX, "greatest chain length").within(EDGES),
    entry(&summary::MID_DOMAIN_STRENGTH, "mid-domain strength").within(EDGES),
    entry(&summary::EDGE_LENGTH, "edge length, in steps").within(EDGES),
    entry(&summary::INTERMEDIATE_DISTANCE, "intermediate distance effect").within(EDGES).minor(),
    entry(&summary::RICHNESS_MIN, "least richness").within(RICHNESS_EDGES).in_whole_webs(),
    entry(&summary::RICHNESS_MID, "richness in the middle").within(RICHNESS_EDGES).minor().in_whole_webs(),
    entry(&summary::RICHNESS_MAX, "greatest richness").within(RICHNESS_EDGES).in_whole_webs(),
    entry(&summary::RICHNESS_MID_DOMAIN_STRENGTH, "mid-domain strength in richness").within(RICHNESS_EDGES).in_whole_webs(),
    entry(&summary::RICHNESS_EDGE_LENGTH, "edge length in richness, in steps").within(RICHNESS_EDGES).minor().in_whole_webs(),
    entry(&summary::RICHNESS_INTERMEDIATE_DISTANCE, "intermediate distance effect").within(RICHNESS_EDGES).minor().in_whole_webs(),
    entry(&summary::OCCUPANCY_RANGE, "range of occupancy over patches").of(Share),
    entry(&summary::CHAIN_LENGTH_PROFILE, "food chain length").within(PROFILE),
    entry(&summary::RICHNESS_PROFILE, "species richness").within(PROFILE).in_whole_webs(),
    entry(&summary::OCCUPANCY_PROFILE, "occupancy").of(Share).within(PROFILE),

    entry(&risk::SURVIVAL, "chance of survival").of(Share),
    entry(&risk::EXTINCTION_PROBABILITY, "share of replicates that lost it").of(Share).within(RISK),
    entry(&risk::HORIZON_RISK, "chance of loss within the horizon").of(Share).within(RISK),
    entry(&lifetime::LIFETIME, "mean time until a species is lost").of(Logarithmic),
    entry(&debt::DEBT, "species yet to be lost").within(DEBT),
    entry(&debt::DELAY, "mean delay after the loss of habitat").within(DEBT),

    entry(&thresholds::ODE_THRESHOLD, "persistence threshold"),
    entry(&thresholds::ODE_PERSISTS_BELOW, "side on which it persists").of(Verdict(&["above", "below"])),
    entry(&thresholds::SPECIES_CAPACITY, "metapopulation capacity"),
    entry(&thresholds::METAPOPULATION_CAPACITY, "metapopulation capacity").within(HABITAT),
    entry(&thresholds::LEADING_EIGENVALUE, "leading eigenvalue").within(HABITAT),
    entry(&thresholds::THEORY_LEVELS, "levels that persist").of(Whole).within(THEORY).minor(),
    entry(&thresholds::THEORY_CHAIN_LENGTH, "chain length").within(THEORY).minor(),
    entry(&thresholds::THEORY_CHAIN_LENGTH_MIN, "chain length at the end of a line").within(THEORY).minor(),
    entry(&thresholds::THEORY_CHAIN_LENGTH_APPROXIMATION, "chain length for large C").within(THEORY).minor(),

    entry(&centrality::SIS, "SIS centrality").within(CENTRALITY),
    entry(&centrality::DEGREE, "degree centrality").within(CENTRALITY),
    entry(&centrality::EIGENVECTOR, "eigenvector centrality").within(CENTRALITY),
    entry(&centrality::KATZ, "Katz centrality").within(CENTRALITY),
    entry(&centrality::PAGERANK, "PageRank").within(CENTRALITY),
    entry(&centrality::EXPECTED_FORCE, "Expected Force").within(CENTRALITY),
    entry(&centrality::K_SHELL, "k-shell index").within(CENTRALITY),
    entry(&centrality::SIS_DIFFERENCE, "difference of SIS centralities").within(CENTRALITY),
    entry(&centrality::MEAN_FIELD, "mean field at plain rates").of(Share),
    entry(&centrality::IMPORTANCE, "importance at plain rates"),
    entry(&fits::R2, "R² with chain length").of(Share).within(FITS),
    entry(&fits::RICHNESS_R2, "R² with richness").of(Share).within(FITS).in_whole_webs(),
    entry(&fits::SPECIES_R2, "R² with occupancy").of(Share).within(FITS),
    entry(&fits::PREDICTION_ERROR, "error of the prediction").within(FITS),
    entry(&fits::SLOPE, "slope of chain length").of(OwnUnits),
    entry(&fits::OFFSET, "offset of chain length").of(OwnUnits),
    entry(&fits::RICHNESS_SLOPE, "slope of richness").of(OwnUnits).in_whole_webs(),
    entry(&fits::RICHNESS_OFFSET, "offset of richness").of(OwnUnits).in_whole_webs(),
    entry(&fits::PREDICTED, "predicted value"),
    entry(&fits::PREDICTED_CHAIN_LENGTH, "predicted chain length"),

    entry(&biomass::FEASIBLE_SHARE, "share of feasible replicates").of(Share).within(BIOMASS),
    entry(&biomass::FEASIBLE, "share of feasible replicates").of(Share).within(BIOMASS).unless(&biomass::FEASIBLE_SHARE),
    entry(&SPATIAL.persistence, "share of species that persist").of(Share).within(BIOMASS),
    entry(&biomass::SURVIVORS, "surviving species").of(Whole).within(BIOMASS_DIVERSITY),
    entry(&biomass::CLUSTERS, "synchronized clusters").of(Whole).within(BIOMASS),
    entry(&SPATIAL.local_richness, "species in a patch").within(BIOMASS_DIVERSITY),
    entry(&SPATIAL.local_diversity, "effective species in a patch").within(BIOMASS_DIVERSITY).minor(),
    entry(&SPATIAL.regional_diversity, "effective species in the region").within(BIOMASS_DIVERSITY).minor(),
    entry(&SPATIAL.beta_diversity, "beta diversity").within(BIOMASS_DIVERSITY).minor(),
    entry(&SPATIAL.population_variability, "a species in a patch").within(VARIABILITY).minor(),
    entry(&SPATIAL.patch_variability, "all species in a patch").within(VARIABILITY).minor(),
    entry(&SPATIAL.species_variability, "a species in the region").within(VARIABILITY).minor(),
    entry(&SPATIAL.regional_variability, "all species in the region").within(VARIABILITY),
    entry(&biomass::MINIMUM, "least regional biomass").of(Logarithmic),
    entry(&biomass::EXTINCTION_PROBABILITY, "share of replicates that lost it").of(Share),
    entry(&biomass::MEAN, "mean biomass").of(Logarithmic),
    entry(&biomass::FINAL, "final biomass").of(Logarithmic),
    entry(&biomass::NUTRIENT, "nutrient at the end"),

    // Beside an ensemble, the verdict on one of its webs would pass for that on all.
    entry(&stability::STABLE, "verdict").of(Verdict(&["unstable", "stable"])).within(STABILITY).unless(&ensemble::SHAPE_SHARE),
    entry(&stability::RANGE_COUNT, "forbidden ranges").of(Whole).within(STABILITY).unless(&ensemble::SHAPE_SHARE),
    entry(&stability::STATE, "homogeneous state").of(Verdict(&["steady", "cycle", "irregular"])).within(STABILITY).unless(&ensemble::SHAPE_SHARE),
    entry(&stability::PERIOD, "period of the cycle").within(STABILITY).unless(&ensemble::SHAPE_SHARE),
    entry(&stability::SURVIVORS, "species in the homogeneous state").of(Whole).within(STABILITY).unless(&ensemble::SHAPE_SHARE),
    entry(&stability::MEAN_BIOMASS, "mean biomass").of(Logarithmic).within(SURVIVING_WEB),
    entry(&stability::INVASION_RATE, "invasion rate of a lost species").within(SURVIVING_WEB),
    entry(&stability::EIGENVECTOR, "amplitude of the fastest mode"),
    entry(&ensemble::STABLE_SHARE, "share of the ensemble that is stable").of(Share).within(STABILITY),
    entry(&ensemble::SHAPE_SHARE, "share of the ensemble").of(Share).within(SHAPES),
];

/// Variables that describe the study or the computation, or that have a figure of their own.
#[rustfmt::skip]
pub const APART: &[&dyn Declared] = &[
    &summary::CASE_COMPLETE, &summary::PATCH_COUNT, &summary::SPECIES_COUNT, &summary::DEGREE,
    &summary::POSITION, &summary::DESTROYED, &summary::DIET, &summary::OCCUPANCY_RANGE_NOISE,
    &ode::CONVERGED, &ode::RESIDUAL, &ode::SNAPSHOT,
    &gillespie::EXTINCTION_TIME, &gillespie::EVENTS, &gillespie::WINDOW, &gillespie::TARGET_REACHED,
    &ode::CYCLES, &gillespie::SURVIVED, &gillespie::REGIONAL_RICHNESS, &regional::REGIONAL_MEAN,
    &regional::SERIES_MEAN, &quasi_stationary::LOSS_RATE,
    &fits::R2_NOISE_FREE, &fits::RICHNESS_R2_NOISE_FREE, &fits::SPECIES_R2_NOISE_FREE,
    &importance::BY_REMOVAL, &importance::BY_ADJOINT, &importance::RANK_CORRELATION,
    &importance::PROTECT_ORDER, &importance::PROTECT_REGIONAL, &importance::RESTORE_ORDER,
    &importance::RESTORE_REGIONAL,
    &thresholds::THEORY_OCCUPANCY,
    &fits::OBSERVED, &fits::SPECIES_SLOPE, &fits::SPECIES_OFFSET,
    &biomass::BODY_MASS, &biomass::LEVEL, &biomass::PSI, &biomass::ADJUSTED_LEVEL,
    &biomass::MASS_RATIO, &biomass::FAILED, &biomass::STEPS, &biomass::STIFF_STEPS,
    &biomass::EXTINCTION_TIME, &biomass::CLUSTER, &biomass::REGIONAL_SERIES, &biomass::SNAPSHOT,
    &stability::LOCAL_MATRIX, &stability::COUPLING_MATRIX, &stability::CURVE_KAPPA,
    &stability::CURVE, &stability::SHAPE, &stability::FORBIDDEN, &stability::FORBIDDEN_FREQUENCY,
    &stability::STEADY_STATE, &stability::KAPPA, &stability::KAPPA_IMAGINARY, &stability::GROWTH,
    &stability::FREQUENCY, &stability::PARTICIPATION, &stability::CHANGE_COUNT,
    &stability::CRITICAL_STRENGTH, &ensemble::MEMBER_SEED, &ensemble::MEMBER_SHAPE,
    &ensemble::MEMBER_STABLE,
    &history::TIME, &history::NUMBER, &history::DESTROYED_SHARE, &history::REPLICATE_TIME,
];

/// The variable that a closed form is drawn beside.
pub fn closed_form_of(name: &str) -> Option<&'static str> {
    (name == thresholds::THEORY_THRESHOLD.name).then_some(thresholds::ODE_THRESHOLD.name)
}
