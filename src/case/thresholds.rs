//! Persistence thresholds: from theory, from the habitat's eigenvalue, and by search.

use super::ode::{equilibrium_demand, given_web};
use super::schema::Schema;
use super::size::Demand;
use super::task::Task;
use super::variable::Variable;
use super::{Case, dimension};
use super::{Kind, gillespie, prepare};
use crate::analysis::threshold_search::{Span, ThresholdSearch};
use crate::analysis::{chain_theory, leading_mode};
use crate::engine::gillespie::{self as engine, Settings};
use crate::engine::{Model, ode};
use crate::error::{Result, require};
use crate::habitat::spec::HabitatSpec;
use serde::Deserialize;

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Thresholds {
    pub search: bool,
    /// The span of the search, as total colonization over extinction.
    pub from: f64,
    pub to: f64,
    pub steps: usize,
    pub precision: Option<f64>,
}

impl Default for Thresholds {
    fn default() -> Thresholds {
        Thresholds { search: true, from: 0.05, to: 100.0, steps: 24, precision: None }
    }
}

pub const ODE_THRESHOLD: Variable = Variable::real(
    "ode_threshold",
    &[dimension::SPECIES],
    "least colonization rate at which the species persists in the mean field",
);
pub const GILLESPIE_THRESHOLD: Variable = Variable::real(
    "gillespie_threshold",
    &[dimension::SPECIES],
    "least colonization rate at which the species survives most runs",
);
pub const METAPOPULATION_CAPACITY: Variable = Variable::real(
    "metapopulation_capacity",
    &[],
    "a lone species persists in the mean field if this exceeds e / c",
);
pub const LEADING_EIGENVALUE: Variable = Variable::real(
    "leading_eigenvalue",
    &[],
    "largest eigenvalue of the weighted adjacency matrix",
);
pub const THEORY_OCCUPANCY: Variable = Variable::real(
    "theory_occupancy",
    &[dimension::SPECIES],
    "occupancy in a homogeneous habitat (Eq. 5.4)",
);
pub const THEORY_THRESHOLD: Variable = Variable::real(
    "theory_threshold",
    &[dimension::SPECIES],
    "persistence threshold in a homogeneous habitat (Eq. 5.5)",
);
pub const THEORY_LEVELS: Variable = Variable::real(
    "theory_levels",
    &[],
    "highest level that persists in a homogeneous habitat (Eq. 5.6)",
);
pub const THEORY_CHAIN_LENGTH: Variable = Variable::real(
    "theory_chain_length",
    &[],
    "chain length in a homogeneous habitat, and on the plateau of a long line",
);
pub const THEORY_CHAIN_LENGTH_MIN: Variable = Variable::real(
    "theory_chain_length_min",
    &[],
    "chain length at the end of a long line (from Eq. 5.10)",
);
pub const THEORY_CHAIN_LENGTH_APPROXIMATION: Variable = Variable::real(
    "theory_chain_length_approximation",
    &[],
    "length of an unlimited chain for large C (Eq. 5.7)",
);

/// About how many trials a search makes for each species.
const TRIALS: f64 = 15.0;

pub const ODE_SEARCH: Kind = Kind {
    code: 4,
    name: "ode_thresholds",
    stage: 0,
    count: |case| (searches(case) && case.ode.is_some()).into(),
    declare: |_, schema| schema.add(&ODE_THRESHOLD),
    demand: |case, size| of_search(case, equilibrium_demand(case, size)?, size.species),
    run: search_ode,
};

pub const GILLESPIE_SEARCH: Kind = Kind {
    code: 5,
    name: "gillespie_thresholds",
    stage: 0,
    count: |case| (searches(case) && case.gillespie.is_some()).into(),
    declare: |_, schema| schema.add(&GILLESPIE_THRESHOLD),
    demand: |case, size| {
        of_search(
            case,
            gillespie::demand(case, size)?,
            size.species * gillespie::table(case).replicates as f64,
        )
    },
    run: search_gillespie,
};

fn searches(case: &Case) -> bool {
    case.thresholds.is_some_and(|table| table.search)
}

fn of_search(case: &Case, trial: Demand, runs: f64) -> Result<Demand> {
    let is_positive = |model: &super::PatchModel| {
        model.web.base.colonization.min(model.web.base.extinction) > 0.0
    };
    require!(
        case.patch_model.as_ref().is_some_and(is_positive),
        "[thresholds] scales the colonization rate against the extinction rate, so both must be above zero"
    );
    Ok(Demand { seconds: TRIALS * runs * trial.seconds, ..trial })
}

/// The habitat's n for a study that gives c, and 1 for one that gives C.
fn total_per_given(task: &Task) -> f64 {
    if task.patch_model().web.totals { 1.0 } else { task.habitat.reference_degrees[0] }
}

/// Searches over the study's own colonization key. `persist` tells which species last in a run.
fn search(
    task: &mut Task,
    variable: &Variable,
    (precision, runs): (f64, usize),
    persist: impl Fn(Model, f64, usize) -> Result<Vec<bool>>,
) -> Result<()> {
    let (given, table) =
        (&task.patch_model().web, task.case.thresholds.expect("the case has [thresholds]"));
    let unit = given.base.extinction / total_per_given(task).max(f64::MIN_POSITIVE);
    let span = Span {
        from: table.from * unit,
        to: table.to * unit,
        steps: table.steps,
        precision: table.precision.unwrap_or(precision),
        runs,
    };
    let web = task.web();
    let model = task.model(&web);
    let mut search = ThresholdSearch::new(span, web.species_count(), |value, run| {
        let scaled = given.web.with_colonization_scaled(|_| value / given.base.colonization);
        persist(
            Model { web: &prepare::per_neighbour(&scaled, given.totals, model.habitat), ..model },
            value,
            run,
        )
    });
    task.drive(&mut search)?;
    let thresholds = search.thresholds();
    let missed: Vec<&str> = web
        .names
        .iter()
        .zip(&thresholds)
        .filter(|(_, value)| value.is_nan())
        .map(|(name, _)| name.as_str())
        .collect();
    if !missed.is_empty() {
        task.results.warn(format!(
            "{} is not between thresholds.from and thresholds.to for: {}",
            variable.name,
            missed.join(", ")
        ));
    }
    task.results.put_by_species(variable, &[], &thresholds);
    Ok(())
}

fn search_ode(task: &mut Task) -> Result<()> {
    let (table, missed) =
        (task.case.ode.as_ref().expect("the case has [ode]"), std::cell::Cell::new(false));
    let outcome = search(task, &ODE_THRESHOLD, (1e-4, 1), |model, _, _| {
        let (fields, convergence) = ode::solve(model, table.closure, &table.settings)?;
        missed.set(missed.get() || convergence.missed);
        let least = 100.0 * table.settings.tolerance;
        Ok(fields
            .iter()
            .map(|field| model.peers.any(field.iter().any(|&occupancy| occupancy > least)))
            .collect())
    });
    if missed.get() {
        task.results.warn("the ODE did not converge in some trials of the threshold search");
    }
    outcome
}

fn search_gillespie(task: &mut Task) -> Result<()> {
    let Settings { burn_in, time, method, .. } = gillespie::settings(task);
    let (settings, key) = (Settings { burn_in, time, method, ..Settings::default() }, task.key());
    search(
        task,
        &GILLESPIE_THRESHOLD,
        (1e-2, gillespie::table(task.case).replicates),
        |model, value, number| {
            let mut run =
                engine::new(model, &settings, key.with(value.to_bits()).with(number as u64));
            while run.step()?.is_some() {}
            Ok(run.summary().extinction_times.iter().map(|time| time.is_nan()).collect())
        },
    )
}

fn reports_capacity(case: &Case) -> bool {
    case.thresholds.is_some()
        || matches!(case.habitat, HabitatSpec::Network { is_landscape: true, .. })
}

/// Whether the web is a chain whose levels all have the same rates.
fn has_closed_forms(case: &Case) -> bool {
    let is_plain_chain = |model: &super::PatchModel| {
        let web = given_web(case);
        model.web.base.top_down == 0.0 && web.links == model.web.chain(web.species_count()).links
    };
    case.thresholds.is_some() && case.patch_model.as_ref().is_some_and(is_plain_chain)
}

const CLOSED_FORMS: [Variable; 4] = [
    THEORY_LEVELS,
    THEORY_CHAIN_LENGTH,
    THEORY_CHAIN_LENGTH_MIN,
    THEORY_CHAIN_LENGTH_APPROXIMATION,
];

pub fn declare_theory(case: &Case, schema: &mut Schema) {
    if reports_capacity(case) {
        schema.add(&METAPOPULATION_CAPACITY);
    }
    if case.thresholds.is_some() {
        schema.add(&LEADING_EIGENVALUE);
    }
    if has_closed_forms(case) {
        schema.add(&THEORY_OCCUPANCY);
        schema.add(&THEORY_THRESHOLD);
        CLOSED_FORMS.iter().for_each(|variable| schema.add(variable));
    }
}

pub fn put_theory(task: &mut Task) {
    let (case, habitat, peers) = (task.case, task.habitat, task.peers);
    let capacity = reports_capacity(case)
        .then(|| (&METAPOPULATION_CAPACITY, leading_mode::capacity(habitat, peers)));
    let eigenvalue =
        case.thresholds.map(|_| (&LEADING_EIGENVALUE, leading_mode::of_links(habitat, peers)));
    for (variable, mode) in capacity.into_iter().chain(eigenvalue) {
        task.results.put(variable, &[], &[mode.value]);
        if !mode.converged {
            task.results.warn(format!("{} did not converge", variable.name));
        }
    }
    if has_closed_forms(case) {
        let (base, levels) = (task.patch_model().web.base, 1..=task.species.len());
        let unit = base.extinction / total_per_given(task);
        let ratio = base.colonization / unit;
        let occupancies: Vec<f64> =
            levels.clone().map(|level| chain_theory::occupancy(level, ratio)).collect();
        task.results.put_by_species(&THEORY_OCCUPANCY, &[], &occupancies);
        task.results.put_by_species(
            &THEORY_THRESHOLD,
            &[],
            &levels.map(|level| unit * chain_theory::threshold(level)).collect::<Vec<_>>(),
        );
        let (end, plateau) = chain_theory::end_and_plateau(occupancies.len(), ratio);
        let values = [
            chain_theory::most_levels(ratio),
            plateau,
            end,
            chain_theory::approximate_length(ratio),
        ];
        CLOSED_FORMS
            .iter()
            .zip(values)
            .for_each(|(variable, value)| task.results.put(variable, &[], &[value]));
    }
}
