//! Measures of how central each patch is (von Prillwitz 2020, Sections 6.2 and 6.3).

use super::leading_mode::{self, Mode};
use super::skeleton::Skeleton;
use crate::engine::Model;
use crate::engine::ode::{self, Closure};
use crate::engine::start::Start;
use crate::error::Result;
use crate::habitat::Habitat;
use crate::habitat::spread::Spread;
use crate::peers::Alone;
use crate::web::{Rates, Web, modules};
use serde::Deserialize;
use std::cell::LazyCell;

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    Sis,
    Degree,
    Eigenvector,
    Katz,
    Pagerank,
    ExpectedForce,
    KShell,
}

impl Measure {
    pub const ALL: [Measure; 7] = {
        use Measure::*;
        [Sis, Degree, Eigenvector, Katz, Pagerank, ExpectedForce, KShell]
    };
}

#[derive(Clone, Copy)]
pub struct Parameters {
    /// The g of Eq. 6.3. Half the mean degree if not given.
    pub g: Option<f64>,
    /// Katz's α as a share of its limit, the inverse of the leading eigenvalue.
    pub katz: f64,
    pub pagerank: f64,
}

/// A field for each measure, and whether all converged. The habitat must be uncut, and have
/// neither destroyed patches nor extinction factors.
pub fn measure(
    habitat: &Habitat,
    measures: &[Measure],
    parameters: Parameters,
) -> Result<(Vec<Vec<f64>>, bool)> {
    let mut spread = Spread::new(habitat, &Alone);
    let patches = habitat.own_patches();
    let converged = std::cell::Cell::new(true);
    let mode: LazyCell<Mode, _> = LazyCell::new(|| {
        let mode = leading_mode::of_links(habitat, &Alone);
        converged.set(converged.get() && mode.converged);
        mode
    });
    let skeleton = LazyCell::new(|| Skeleton::new(habitat));
    let mut fields = Vec::new();
    for measure in measures {
        fields.push(match measure {
            Measure::Degree => spread.degrees(0),
            Measure::Eigenvector => mode.vector.clone(),
            Measure::Sis => {
                let degrees = spread.degrees(0);
                let g = parameters.g.unwrap_or(degrees.iter().sum::<f64>() / patches as f64 / 2.0);
                let rates = Rates { colonization: 1.0, extinction: g, top_down: 0.0 };
                let web = Web::new(&modules::chain(1), rates).expect("a chain has no cycle");
                let model = Model {
                    web: &web,
                    habitat,
                    peers: &Alone,
                    start: &Start::Random { occupancy: 1.0 },
                };
                let (mut occupancy, convergence) =
                    ode::solve(model, Closure::Links, &ode::Settings::default())?;
                converged.set(converged.get() && !convergence.missed);
                // Above the threshold the solution vanishes, in the shape of the eigenvector.
                if occupancy[0].iter().any(|&x| x > 0.0) {
                    occupancy.remove(0)
                } else {
                    mode.vector.clone()
                }
            }
            Measure::Katz if mode.value == 0.0 => vec![f64::NAN; patches],
            Measure::Katz => walks(&mut spread, &vec![parameters.katz / mode.value; patches]),
            Measure::Pagerank => {
                let mut out_degrees = vec![0.0; patches];
                habitat.for_each_arc(0, |source, _, weight| out_degrees[source] += weight);
                let share =
                    |&degree: &f64| if degree > 0.0 { parameters.pagerank / degree } else { 0.0 };
                walks(&mut spread, &out_degrees.iter().map(share).collect::<Vec<_>>())
            }
            Measure::ExpectedForce => skeleton.expected_force(),
            Measure::KShell => skeleton.k_shell(),
        });
    }
    Ok((fields, converged.get()))
}

/// Solves x = A·(damping·x) + 1 by summing ever longer walks.
fn walks(spread: &mut Spread, damping: &[f64]) -> Vec<f64> {
    let (mut term, mut sent) = (vec![1.0; damping.len()], damping.to_vec());
    let mut x = term.clone();
    while term.iter().zip(&x).any(|(term, x)| *term > 1e-14 * x) {
        sent.iter_mut()
            .zip(&term)
            .zip(damping)
            .for_each(|((sent, term), damping)| *sent = term * damping);
        spread.sum(0, &sent, &mut term);
        x.iter_mut().zip(&term).for_each(|(x, term)| *x += term);
    }
    x
}
