//! The task that measures how central each patch is. It needs the whole habitat on one rank.

use super::Kind;
use super::size::{Demand, Size};
use super::task::Task;
use super::variable::Variable;
use super::{Case, dimension};
use crate::analysis::centrality::{Measure, Parameters, Surveyor, WebMeasure};
use crate::error::{Error, Result, require};

pub struct Centrality {
    pub measures: Vec<Measure>,
    pub web_measures: Vec<WebMeasure>,
    pub parameters: Parameters,
    pub observed: Option<Observed>,
    /// Patches with a value from the field.
    pub observations: Option<Vec<(usize, f64)>>,
}

/// The patches whose simulated chain length predicts the others'.
pub enum Observed {
    Count(usize),
    Listed(Vec<usize>),
}

pub const SIS: Variable = Variable::real("centrality_sis", &[dimension::PATCH], "SIS centrality");
pub const DEGREE: Variable =
    Variable::real("centrality_degree", &[dimension::PATCH], "degree centrality");
pub const EIGENVECTOR: Variable =
    Variable::real("centrality_eigenvector", &[dimension::PATCH], "eigenvector centrality");
pub const KATZ: Variable =
    Variable::real("centrality_katz", &[dimension::PATCH], "Katz centrality");
pub const PAGERANK: Variable =
    Variable::real("centrality_pagerank", &[dimension::PATCH], "PageRank");
pub const EXPECTED_FORCE: Variable =
    Variable::real("centrality_expected_force", &[dimension::PATCH], "Expected Force");
pub const K_SHELL: Variable =
    Variable::real("centrality_k_shell", &[dimension::PATCH], "k-shell index");

pub const SIS_DIFFERENCE: Variable = Variable::real(
    "centrality_sis_difference",
    &[dimension::PATCH],
    "SIS centrality of a good colonist, less that of a poor one",
);
pub const MEAN_FIELD: Variable = Variable::real(
    "centrality_mean_field",
    &[dimension::SPECIES, dimension::PATCH],
    "mean-field occupancy if all species had the same plain rates",
);
pub const IMPORTANCE: Variable = Variable::real(
    "centrality_importance",
    &[dimension::SPECIES, dimension::PATCH],
    "first-order importance if all species had the same plain rates",
);

pub const MEASURES: Kind = Kind {
    code: 6,
    name: "centrality",
    stage: 0,
    count: |case| case.centrality.is_some().into(),
    declare: |case, schema| {
        table(case).measures.iter().for_each(|&measure| schema.add(variable(measure)));
        table(case).web_measures.iter().for_each(|&measure| schema.add(web_variable(measure)));
    },
    demand,
    run,
};

pub fn table(case: &Case) -> &Centrality {
    case.centrality.as_ref().expect("the case has [centrality]")
}

pub fn variable(measure: Measure) -> &'static Variable {
    match measure {
        Measure::Sis => &SIS,
        Measure::Degree => &DEGREE,
        Measure::Eigenvector => &EIGENVECTOR,
        Measure::Katz => &KATZ,
        Measure::Pagerank => &PAGERANK,
        Measure::ExpectedForce => &EXPECTED_FORCE,
        Measure::KShell => &K_SHELL,
        Measure::SisDifference => &SIS_DIFFERENCE,
    }
}

pub fn web_variable(measure: WebMeasure) -> &'static Variable {
    match measure {
        WebMeasure::MeanField => &MEAN_FIELD,
        WebMeasure::Importance => &IMPORTANCE,
    }
}

pub fn web_label(measure: WebMeasure) -> &'static str {
    web_variable(measure).name.trim_start_matches("centrality_")
}

/// The measure's label along its dimension.
pub fn label(measure: Measure) -> &'static str {
    variable(measure).name.trim_start_matches("centrality_")
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let has = |measure| f64::from(table(case).measures.contains(&measure));
    let on_web = table(case).web_measures.len() as f64 * size.links;
    require!(
        table(case).web_measures.is_empty() || case.patch_model.is_some(),
        "the centralities mean_field and importance need a [web] with [ode] or [gillespie]"
    );
    let sums = size.of_fields(20.0 * (1.0 + on_web), 1000.0 * (1.0 + on_web));
    let arcs = size.patches * size.degree.min(size.patches);
    Ok(Demand {
        seconds: sums.seconds + 3e-9 * arcs * size.degree * has(Measure::ExpectedForce),
        shared: 0.0,
        each: sums.shared
            + size.habitat.shared
            + 8.0 * arcs * has(Measure::ExpectedForce).max(has(Measure::KShell)),
    })
}

fn run(task: &mut Task) -> Result<()> {
    let measured = if task.peers.rank() == 0 { put_measures(task) } else { Ok(()) };
    // The first rank alone has looked for a stop, and the others must end as it does.
    if task.peers.any(measured == Err(Error::Stopped)) { Err(Error::Stopped) } else { measured }
}

fn put_measures(task: &mut Task) -> Result<()> {
    let table = table(task.case);
    let habitat = task.case.habitat.whole()?;
    let interrupt = task.interrupt;
    let stop = || interrupt.check_alone();
    let mut surveyor = Surveyor::new(&habitat, table.parameters, &stop);
    for &measure in &table.measures {
        let field = surveyor.measure(measure)?;
        task.results.put_whole(variable(measure), &[], &field);
        if field[0].is_nan() {
            task.results.warn(format!(
                "{} is undefined, since no links of the habitat form a cycle",
                variable(measure).name
            ));
        }
    }
    for &measure in &table.web_measures {
        let fields = surveyor.measure_web(measure, &task.patch_model().web.web)?;
        for (&slot, field) in task.species.iter().zip(fields) {
            task.results.put_whole(web_variable(measure), &[slot], &field);
        }
    }
    if !surveyor.converged {
        task.results.warn("the eigenvector or a centrality of the mean field did not converge");
    }
    Ok(())
}
