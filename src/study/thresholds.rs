//! Persistence thresholds: from theory, from the habitat's eigenvalue, and by search.

use super::ode::{equilibrium_demand, given_web};
use super::size::Demand;
use super::work::{Outcome, Work};
use super::{Kind, gillespie, prepare};
use crate::analysis::threshold_search::{Span, ThresholdSearch};
use crate::analysis::{chain_theory, leading_mode};
use crate::archive::schema::Schema;
use crate::engine::gillespie::{self as engine, Settings};
use crate::engine::{Model, ode};
use crate::error::{Result, require};
use crate::input::case::Case;
use crate::input::habitat::HabitatSpec;

/// About how many trials a search makes for each species.
const TRIALS: f64 = 15.0;

pub const ODE_SEARCH: Kind = Kind {
    code: 4,
    name: "ode_thresholds",
    stage: 0,
    count: |case| (searches(case) && case.ode.is_some()).into(),
    declare: |_, schema| {
        schema.add(
            "ode_threshold",
            &["species"],
            "least colonization rate at which the species persists in the mean field",
        )
    },
    demand: |case, size| of_search(case, equilibrium_demand(case, size)?, size.species),
    run: search_ode,
};

pub const GILLESPIE_SEARCH: Kind = Kind {
    code: 5,
    name: "gillespie_thresholds",
    stage: 0,
    count: |case| (searches(case) && case.gillespie.is_some()).into(),
    declare: |_, schema| {
        schema.add(
            "gillespie_threshold",
            &["species"],
            "least colonization rate at which the species survives most runs",
        )
    },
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
    let is_positive = |model: &crate::input::case::PatchModel| {
        model.web.base.colonization.min(model.web.base.extinction) > 0.0
    };
    require!(
        case.patch_model.as_ref().is_some_and(is_positive),
        "[thresholds] scales the colonization rate against the extinction rate, so both must be above zero"
    );
    Ok(Demand { seconds: TRIALS * runs * trial.seconds, ..trial })
}

/// The habitat's n for a study that gives c, and 1 for one that gives C.
fn total_per_given(work: &Work) -> f64 {
    if work.patch_model().web.totals { 1.0 } else { work.habitat.reference_degrees[0] }
}

/// Searches over the study's own colonization key. `persist` tells which species last in a run.
fn search(
    work: &mut Work,
    name: &str,
    (precision, runs): (f64, usize),
    persist: impl Fn(Model, f64, usize) -> Result<Vec<bool>>,
) -> Result<Outcome> {
    let (given, table) =
        (&work.patch_model().web, work.case.thresholds.expect("the case has [thresholds]"));
    let unit = given.base.extinction / total_per_given(work).max(f64::MIN_POSITIVE);
    let span = Span {
        from: table.from * unit,
        to: table.to * unit,
        steps: table.steps,
        precision: table.precision.unwrap_or(precision),
        runs,
    };
    let web = work.web();
    let model = work.model(&web);
    let mut search = ThresholdSearch::new(span, web.species_count(), |value, run| {
        let scaled = given.web.with_colonization_scaled(|_| value / given.base.colonization);
        persist(
            Model { web: &prepare::per_neighbour(&scaled, given.totals, model.habitat), ..model },
            value,
            run,
        )
    });
    if work.drive(&mut search)? == Outcome::Stopped {
        return Ok(Outcome::Stopped);
    }
    let thresholds = search.thresholds();
    let missed: Vec<&str> = web
        .names
        .iter()
        .zip(&thresholds)
        .filter(|(_, value)| value.is_nan())
        .map(|(name, _)| name.as_str())
        .collect();
    if !missed.is_empty() {
        work.warn(format!(
            "{name} is not between thresholds.from and thresholds.to for: {}",
            missed.join(", ")
        ));
    }
    work.put_by_species(name, &[], &thresholds);
    work.finish()
}

fn search_ode(work: &mut Work) -> Result<Outcome> {
    let (table, missed) =
        (work.case.ode.as_ref().expect("the case has [ode]"), std::cell::Cell::new(false));
    let outcome = search(work, "ode_threshold", (1e-4, 1), |model, _, _| {
        let (fields, convergence) = ode::solve(model, table.closure, &table.settings)?;
        missed.set(missed.get() || convergence.missed);
        let least = 100.0 * table.settings.tolerance;
        Ok(fields
            .iter()
            .map(|field| model.peers.any(field.iter().any(|&occupancy| occupancy > least)))
            .collect())
    });
    if missed.get() {
        work.warn("the ODE did not converge in some trials of the threshold search");
    }
    outcome
}

fn search_gillespie(work: &mut Work) -> Result<Outcome> {
    let Settings { burn_in, time, method, .. } = gillespie::settings(work);
    let (settings, key) = (Settings { burn_in, time, method, ..Settings::default() }, work.key());
    search(
        work,
        "gillespie_threshold",
        (1e-2, gillespie::table(work.case).replicates),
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
    let is_plain_chain = |model: &crate::input::case::PatchModel| {
        let web = given_web(case);
        model.web.base.top_down == 0.0 && web.links == model.web.chain(web.species_count()).links
    };
    case.thresholds.is_some() && case.patch_model.as_ref().is_some_and(is_plain_chain)
}

const CLOSED_FORMS: [(&str, &str); 4] = [
    ("theory_levels", "highest level that persists in a homogeneous habitat (Eq. 5.6)"),
    (
        "theory_chain_length",
        "chain length in a homogeneous habitat, and on the plateau of a long line",
    ),
    ("theory_chain_length_min", "chain length at the end of a long line (from Eq. 5.10)"),
    ("theory_chain_length_approximation", "length of an unlimited chain for large C (Eq. 5.7)"),
];

pub fn declare_theory(case: &Case, schema: &mut Schema) {
    if reports_capacity(case) {
        schema.add(
            "metapopulation_capacity",
            &[],
            "a lone species persists in the mean field if this exceeds e / c",
        );
    }
    if case.thresholds.is_some() {
        schema.add(
            "leading_eigenvalue",
            &[],
            "largest eigenvalue of the weighted adjacency matrix",
        );
    }
    if has_closed_forms(case) {
        schema.add(
            "theory_occupancy",
            &["species"],
            "occupancy in a homogeneous habitat (Eq. 5.4)",
        );
        schema.add(
            "theory_threshold",
            &["species"],
            "persistence threshold in a homogeneous habitat (Eq. 5.5)",
        );
        CLOSED_FORMS.iter().for_each(|(name, meaning)| schema.add(name, &[], meaning));
    }
}

pub fn put_theory(work: &mut Work) {
    let (case, habitat, peers) = (work.case, work.habitat, work.peers);
    let capacity = reports_capacity(case)
        .then(|| ("metapopulation_capacity", leading_mode::capacity(habitat, peers)));
    let eigenvalue =
        case.thresholds.map(|_| ("leading_eigenvalue", leading_mode::of_links(habitat, peers)));
    for (name, mode) in capacity.into_iter().chain(eigenvalue) {
        work.put(name, &[], &[mode.value]);
        if !mode.converged {
            work.warn(format!("{name} did not converge"));
        }
    }
    if has_closed_forms(case) {
        let (base, levels) = (work.patch_model().web.base, 1..=work.species.len());
        let unit = base.extinction / total_per_given(work);
        let ratio = base.colonization / unit;
        let occupancies: Vec<f64> =
            levels.clone().map(|level| chain_theory::occupancy(level, ratio)).collect();
        work.put_by_species("theory_occupancy", &[], &occupancies);
        work.put_by_species(
            "theory_threshold",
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
            .for_each(|((name, _), value)| work.put(name, &[], &[value]));
    }
}
