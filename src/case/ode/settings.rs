//! What a case asks of the mean field, and what its tasks and those of other engines share.

use crate::case::Case;
use crate::case::size::Size;
use crate::case::task::Task;
use crate::case::variable::Variable;
use crate::engine::ode::{self, trajectory::Course};
use crate::error::Result;
use crate::web::Web;

pub struct Ode {
    pub closure: ode::Closure,
    pub settings: ode::Settings,
    pub equilibrium: bool,
    pub links: bool,
    pub course: Option<Course>,
}

pub fn table(case: &Case) -> &Ode {
    case.ode.as_ref().expect("the case has [ode]")
}

/// The web with its rates as the study gives them.
pub fn given_web(case: &Case) -> &Web {
    &case.patch_model.as_ref().expect("the case runs a patch model").web.web
}

pub fn link_names(web: &Web) -> Vec<String> {
    let prey = |link: &crate::web::Link| link.prey.map_or("habitat", |prey| &web.names[prey]);
    web.links.iter().map(|link| format!("{} -> {}", prey(link), web.names[link.consumer])).collect()
}

/// The largest rate at which anything happens to one species on a patch: colonization, extinction.
pub fn fastest_rates(case: &Case, size: &Size) -> [f64; 2] {
    let totals = case.patch_model.as_ref().is_some_and(|model| model.web.totals);
    let rates = given_web(case).links.iter().flat_map(|link| link.all_rates());
    let [colonization, extinction] = rates
        .fold([0.0f64; 2], |[c, e], r| [c.max(r.colonization), e.max(r.extinction + r.top_down)]);
    [if totals { colonization } else { colonization * size.degree }, extinction]
}

/// The unknowns of the closure, and the cost of evaluating it as a number of neighbour sums.
pub fn closure_size(case: &Case, size: &Size) -> Result<(f64, f64)> {
    let extent = ode::extent(given_web(case), table(case).closure)?;
    Ok((extent.unknowns as f64, size.species + 0.3 * extent.operations as f64 / size.sum_cost))
}

/// Stores regional means, given by time and species.
pub fn put_series(
    task: &mut Task,
    of_times: &Variable,
    of_means: &Variable,
    index: &[usize],
    times: &[f64],
    series: &[Vec<f64>],
) {
    if times.is_empty() {
        return;
    }
    task.results.put(of_times, &[], times);
    for (species, slot) in task.species.clone().into_iter().enumerate() {
        let row: Vec<f64> = series.iter().map(|means| means[species]).collect();
        task.results.put(of_means, &[index, &[slot]].concat(), &row);
    }
}
