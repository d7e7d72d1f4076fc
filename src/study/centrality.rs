//! The task that measures how central each patch is. It needs the whole habitat on one rank.

use super::size::{Demand, Size};
use super::work::{Outcome, Work};
use super::{Kind, prepare};
use crate::analysis::centrality::{self, Measure};
use crate::error::Result;
use crate::input::analyses::Centrality;
use crate::input::case::Case;

pub const MEASURES: Kind = Kind {
    code: 6,
    name: "centrality",
    stage: 0,
    count: |case| case.centrality.is_some().into(),
    declare: |case, schema| {
        table(case)
            .measures
            .iter()
            .for_each(|&measure| schema.add(&variable(measure), &["patch"], names(measure).1));
    },
    demand,
    run,
};

pub fn table(case: &Case) -> &Centrality {
    case.centrality.as_ref().expect("the case has [centrality]")
}

/// The short name and the long one.
pub fn names(measure: Measure) -> (&'static str, &'static str) {
    match measure {
        Measure::Sis => ("sis", "SIS centrality"),
        Measure::Degree => ("degree", "degree centrality"),
        Measure::Eigenvector => ("eigenvector", "eigenvector centrality"),
        Measure::Katz => ("katz", "Katz centrality"),
        Measure::Pagerank => ("pagerank", "PageRank"),
        Measure::ExpectedForce => ("expected_force", "Expected Force"),
        Measure::KShell => ("k_shell", "k-shell index"),
    }
}

pub fn variable(measure: Measure) -> String {
    format!("centrality_{}", names(measure).0)
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let has = |measure| f64::from(table(case).measures.contains(&measure));
    let (sums, arcs) = (size.of_fields(20.0, 1000.0), size.patches * size.degree.min(size.patches));
    Ok(Demand {
        seconds: sums.seconds + 3e-9 * arcs * size.degree * has(Measure::ExpectedForce),
        shared: 0.0,
        each: sums.shared
            + size.habitat.shared
            + 8.0 * arcs * has(Measure::ExpectedForce).max(has(Measure::KShell)),
    })
}

fn run(work: &mut Work) -> Result<Outcome> {
    if work.peers.rank() == 0 {
        let table = table(work.case);
        let (fields, converged) = centrality::measure(
            &prepare::whole(&work.case.habitat)?,
            &table.measures,
            table.parameters,
        )?;
        for (&measure, field) in table.measures.iter().zip(&fields) {
            work.put_whole(&variable(measure), &[], field)?;
            if field[0].is_nan() {
                work.warn(format!(
                    "{} is undefined, since no links of the habitat form a cycle",
                    variable(measure)
                ));
            }
        }
        if !converged {
            work.warn("the eigenvector or the SIS centrality did not converge");
        }
    }
    work.finish()
}
