//! How variables are labelled and grouped. One line serves a variable's like in every engine.

use super::observable::Origin;
use crate::case::events::history;
use crate::case::schema::{Array, Schema};
use crate::case::variable::{ByEngine, Estimate, Storage, Variable};
use crate::case::{
    biomass, centrality, ensemble, fits, gillespie, ode, stability, summary, thresholds,
};

/// The name and title of a figure in which several observables each have a panel.
pub type Topic = (&'static str, &'static str);

pub const SPECIES: Topic = ("species", "Species");
const EDGE_EFFECTS: Topic = ("edge_effects", "Edge effects");
const PROFILE: Topic = ("boundary_profile", "Distance to the boundary");
pub const SERIES: Topic = ("series", "Time course");
const HABITAT: Topic = ("habitat", "Habitat");
const THEORY: Topic = ("theory", "Closed forms for a chain");
const CENTRALITY: Topic = ("centrality", "Centralities");
const FITS: Topic = ("fits", "How well each centrality predicts");
const BIOMASS: Topic = ("biomass", "Biomass");
const STABILITY: Topic = ("stability", "Stability");
const SHAPES: Topic = ("stability_shapes", "Shapes of the master stability function");

#[rustfmt::skip]
const ENTRIES: &[Entry] = &[
    entry(&ode::CHAIN_LENGTH, "food chain length"),
    entry(&ode::OCCUPANCY, "occupancy").share(),
    entry(&ode::LINK_OCCUPANCY, "occupancy of the link").share(),
    entry(&ode::REGIONAL, "regional occupancy").share(),
    entry(&ode::REGIONAL_SERIES, "regional occupancy").share().within(SERIES),
    entry(&summary::CHAIN_LENGTH_MIN, "least chain length").within(EDGE_EFFECTS),
    entry(&summary::CHAIN_LENGTH_MID, "chain length in the middle").within(EDGE_EFFECTS).minor(),
    entry(&summary::CHAIN_LENGTH_MAX, "greatest chain length").within(EDGE_EFFECTS),
    entry(&summary::MID_DOMAIN_STRENGTH, "mid-domain strength").within(EDGE_EFFECTS),
    entry(&summary::EDGE_LENGTH, "edge length, in steps").within(EDGE_EFFECTS),
    entry(&summary::INTERMEDIATE_DISTANCE, "intermediate distance effect").within(EDGE_EFFECTS).minor(),
    entry(&summary::OCCUPANCY_RANGE, "range of occupancy over patches").share(),
    entry(&summary::CHAIN_LENGTH_PROFILE, "food chain length").within(PROFILE),
    entry(&summary::OCCUPANCY_PROFILE, "occupancy").share().within(PROFILE),
    entry(&thresholds::ODE_THRESHOLD, "persistence threshold"),
    entry(&thresholds::METAPOPULATION_CAPACITY, "metapopulation capacity").within(HABITAT),
    entry(&thresholds::LEADING_EIGENVALUE, "leading eigenvalue").within(HABITAT),
    entry(&thresholds::THEORY_LEVELS, "levels that persist").whole().within(THEORY).minor(),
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
    entry(&fits::R2, "R² with chain length").share().within(FITS),
    entry(&fits::SPECIES_R2, "R² with occupancy").share().within(FITS),
    entry(&fits::PREDICTION_ERROR, "root mean square error of the prediction").within(FITS),
    entry(&fits::SLOPE, "slope of chain length").in_own_units(),
    entry(&fits::OFFSET, "offset of chain length").in_own_units(),
    entry(&fits::PREDICTED, "predicted value"),
    entry(&fits::PREDICTED_CHAIN_LENGTH, "predicted chain length"),
    entry(&biomass::FEASIBLE_SHARE, "share of feasible replicates").share().within(BIOMASS),
    entry(&biomass::FEASIBLE, "share of feasible replicates").share().within(BIOMASS).unless(&biomass::FEASIBLE_SHARE),
    entry(&biomass::SURVIVORS, "surviving species").whole().within(BIOMASS),
    entry(&biomass::EXTINCTION_PROBABILITY, "probability of extinction").share(),
    entry(&biomass::CLUSTERS, "synchronized clusters").whole().within(BIOMASS),
    entry(&biomass::MINIMUM, "least regional biomass").logarithmic(),
    entry(&biomass::MEAN, "mean biomass").logarithmic(),
    entry(&biomass::FINAL, "final biomass").logarithmic(),
    // Beside an ensemble, the verdict on one of its webs would pass for that on all.
    entry(&stability::STABLE, "homogeneous state").verdict(["unstable", "stable"]).within(STABILITY).unless(&ensemble::SHAPE_SHARE),
    entry(&stability::RANGE_COUNT, "forbidden ranges").within(STABILITY).unless(&ensemble::SHAPE_SHARE),
    entry(&ensemble::STABLE_SHARE, "share of the ensemble that is stable").share().within(STABILITY),
    entry(&stability::EIGENVECTOR, "amplitude of the fastest mode"),
    entry(&ensemble::SHAPE_SHARE, "share of the ensemble").share().within(SHAPES),
];

/// Variables that describe the study or the computation, or that have a figure of their own.
#[rustfmt::skip]
const APART: &[&dyn Declared] = &[
    &summary::CASE_COMPLETE, &summary::PATCH_COUNT, &summary::SPECIES_COUNT, &summary::DEGREE,
    &summary::POSITION, &summary::DESTROYED, &summary::DIET, &summary::OCCUPANCY_RANGE_NOISE,
    &ode::CONVERGED, &ode::RESIDUAL, &ode::SNAPSHOT,
    &gillespie::EXTINCTION_TIME, &gillespie::EVENTS, &gillespie::WINDOW, &gillespie::TARGET_REACHED,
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

/// Any of the forms in which `case` declares a result.
pub trait Declared {
    fn variable(&self) -> &Variable;
}

impl Declared for Variable {
    fn variable(&self) -> &Variable {
        self
    }
}

impl Declared for Estimate {
    fn variable(&self) -> &Variable {
        &self.value
    }
}

impl Declared for ByEngine {
    fn variable(&self) -> &Variable {
        &self.ode
    }
}

/// What sort of numbers a variable holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    Real,
    /// From 0 to 1.
    Share,
    Whole,
    /// 0 or 1, with the words for each.
    Verdict([&'static str; 2]),
    /// Positive, over many decades.
    Logarithmic,
    /// In another unit at each place along its dimension, so that they cannot share an axis.
    OwnUnits,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Prominence {
    Usual,
    /// Drawn, but left out of the table of cases.
    Minor,
    /// Neither drawn nor tabulated by its dimensions.
    Apart,
}

/// How an observable is presented.
pub struct Manner {
    pub label: String,
    pub domain: Domain,
    pub prominence: Prominence,
    pub topic: Option<Topic>,
    /// Its place in the catalogue, or after all that have one.
    pub rank: usize,
    /// The declared meaning, where the label is only made from the name.
    pub gloss: Option<String>,
}

impl Manner {
    pub fn of(stem: &str, array: &Array, schema: &Schema) -> Manner {
        let matches = |declared: &dyn Declared| Origin::split(declared.variable().name).1 == stem;
        if let Some(rank) = ENTRIES.iter().position(|entry| matches(entry.declared)) {
            let Entry { label, domain, prominence, topic, rival, .. } = ENTRIES[rank];
            let gives_way =
                rival.is_some_and(|rival| schema.variable(rival.variable().name).is_some());
            let prominence = if gives_way { Prominence::Apart } else { prominence };
            let is_whole = domain == Domain::Real && array.storage != Storage::Real;
            let domain = if is_whole { Domain::Whole } else { domain };
            return Manner { label: label.into(), domain, prominence, topic, rank, gloss: None };
        }
        let is_apart = APART.iter().any(|&declared| matches(declared));
        Manner {
            label: stem.replace('_', " "),
            domain: if array.storage == Storage::Real { Domain::Real } else { Domain::Whole },
            prominence: if is_apart { Prominence::Apart } else { Prominence::Usual },
            topic: None,
            rank: ENTRIES.len(),
            gloss: Some(array.long_name.clone()),
        }
    }
}

#[derive(Clone, Copy)]
struct Entry {
    declared: &'static dyn Declared,
    label: &'static str,
    domain: Domain,
    prominence: Prominence,
    topic: Option<Topic>,
    /// It is left out of an archive that has this variable.
    rival: Option<&'static dyn Declared>,
}

const fn entry(declared: &'static dyn Declared, label: &'static str) -> Entry {
    Entry {
        declared,
        label,
        domain: Domain::Real,
        prominence: Prominence::Usual,
        topic: None,
        rival: None,
    }
}

impl Entry {
    const fn share(self) -> Entry {
        Entry { domain: Domain::Share, ..self }
    }

    const fn whole(self) -> Entry {
        Entry { domain: Domain::Whole, ..self }
    }

    const fn verdict(self, words: [&'static str; 2]) -> Entry {
        Entry { domain: Domain::Verdict(words), ..self }
    }

    const fn unless(self, rival: &'static dyn Declared) -> Entry {
        Entry { rival: Some(rival), ..self }
    }

    const fn logarithmic(self) -> Entry {
        Entry { domain: Domain::Logarithmic, ..self }
    }

    const fn in_own_units(self) -> Entry {
        Entry { domain: Domain::OwnUnits, ..self }
    }

    const fn minor(self) -> Entry {
        Entry { prominence: Prominence::Minor, ..self }
    }

    const fn within(self, topic: Topic) -> Entry {
        Entry { topic: Some(topic), ..self }
    }
}
