//! Thresholds that need no search: the habitat's capacity, and the closed forms of a chain.

use super::table::{colonization_unit, first_basal};
use crate::analysis::chain_theory;
use crate::analysis::leading_mode::{self, Eigenvalue};
use crate::case::schema::Schema;
use crate::case::task::Task;
use crate::case::variable::Variable;
use crate::case::{Case, dimension};
use crate::engine::ode::stop::StopCheck;
use crate::error::Result;
use crate::habitat::spec::HabitatSpec;
use crate::web::Web;
use std::collections::HashMap;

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

pub const SPECIES_CAPACITY: Variable = Variable::real(
    "species_capacity",
    &[dimension::SPECIES],
    "metapopulation capacity at the species' own range and suitability",
);

const CLOSED_FORMS: [Variable; 4] = [
    THEORY_LEVELS,
    THEORY_CHAIN_LENGTH,
    THEORY_CHAIN_LENGTH_MIN,
    THEORY_CHAIN_LENGTH_APPROXIMATION,
];

fn reports_capacity(case: &Case) -> bool {
    case.thresholds.is_some()
        || matches!(case.habitat, HabitatSpec::Network { is_landscape: true, .. })
}

fn has_one_range(web: &Web) -> bool {
    web.layers.iter().all(|&layer| layer == web.layers[0])
}

/// Whether the species see the habitat in different ways.
fn capacities_differ(case: &Case) -> bool {
    let differ = |web: &Web| !has_one_range(web) || web.suitability.is_some();
    reports_capacity(case) && case.patch_model.as_ref().is_some_and(|model| differ(&model.web.web))
}

/// Whether the web is a chain whose levels all have the same total rates.
fn has_closed_forms(case: &Case) -> bool {
    let Some(model) = case.patch_model.as_ref().filter(|_| case.thresholds.is_some()) else {
        return false;
    };
    model.web.is_plain_chain() && (model.web.totals || has_one_range(&model.web.web))
}

pub fn declare_theory(case: &Case, schema: &mut Schema) {
    if reports_capacity(case) {
        schema.add(&METAPOPULATION_CAPACITY);
    }
    if capacities_differ(case) {
        schema.add(&SPECIES_CAPACITY);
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

pub fn store_theory(task: &mut Task) -> Result<()> {
    let interrupt = task.interrupt;
    let stop: StopCheck = &|| interrupt.check();
    if reports_capacity(task.case) {
        put_capacities(task, stop)?;
    }
    if task.case.thresholds.is_some() {
        let found = leading_mode::of_links(task.habitat, task.peers, stop)?.eigenvalue;
        let value = value_of(task, &LEADING_EIGENVALUE, found);
        task.results.put(&LEADING_EIGENVALUE, &[], &[value]);
    }
    if has_closed_forms(task.case) {
        put_closed_forms(task);
    }
    Ok(())
}

fn value_of(task: &mut Task, variable: &Variable, found: Eigenvalue) -> f64 {
    if !found.converged {
        task.results.warn(format!("{} did not converge, and is approximate", variable.name));
    }
    found.value
}

/// That of the habitat is the first basal species'.
fn put_capacities(task: &mut Task, stop: StopCheck) -> Result<()> {
    let mut by_layer = HashMap::new();
    let mut capacity = |task: &mut Task, layer: usize, suitability: Option<Vec<f64>>| {
        let is_plain = suitability.is_none();
        if let Some(&known) = by_layer.get(&layer).filter(|_| is_plain) {
            return Result::Ok(known);
        }
        let found = leading_mode::capacity(task.habitat, task.peers, layer, suitability, stop)?;
        by_layer.extend(is_plain.then_some((layer, found.value)));
        Ok(value_of(task, &METAPOPULATION_CAPACITY, found))
    };
    let web = task.case.patch_model.as_ref().map(|_| task.web());
    let Some(web) = web.as_ref().filter(|_| capacities_differ(task.case)) else {
        let value = capacity(task, web.as_ref().map_or(0, |web| web.layers[0]), None)?;
        task.results.put(&METAPOPULATION_CAPACITY, &[], &[value]);
        return Ok(());
    };
    let mut values = Vec::new();
    for (species, &layer) in web.layers.iter().enumerate() {
        let suitability = web.suitability.as_ref().and_then(|all| all.field(species));
        values.push(capacity(task, layer, suitability)?);
    }
    task.results.put(&METAPOPULATION_CAPACITY, &[], &[values[first_basal(web)]]);
    task.results.put_by_species(&SPECIES_CAPACITY, &[], &values);
    Ok(())
}

fn put_closed_forms(task: &mut Task) {
    let levels = task.species.len();
    let unit = colonization_unit(task);
    let ratio = task.patch_model().web.base.colonization / unit;
    let by_level = |of: &dyn Fn(usize) -> f64| (1..=levels).map(of).collect::<Vec<f64>>();
    let occupancies = by_level(&|level| chain_theory::occupancy(level, ratio));
    task.results.put_by_species(&THEORY_OCCUPANCY, &[], &occupancies);
    let thresholds = by_level(&|level| unit * chain_theory::threshold(level));
    task.results.put_by_species(&THEORY_THRESHOLD, &[], &thresholds);
    let (end, plateau) = chain_theory::end_and_plateau(levels, ratio);
    let values =
        [chain_theory::most_levels(ratio), plateau, end, chain_theory::approximate_length(ratio)];
    for (variable, value) in CLOSED_FORMS.iter().zip(values) {
        task.results.put(variable, &[], &[value]);
    }
}
