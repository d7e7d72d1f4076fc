//! Why the numbers of a finished run may mislead.

use crate::engine::Model;
use crate::engine::gillespie::{Run, ShortBatches, Summary};

/// The one warning that explains the most, if any is due.
pub fn of_run(run: &Run, summary: &Summary, short: Option<ShortBatches>) -> Option<String> {
    let settings = run.settings();
    let turnovers = (settings.burn_in + summary.time) * fastest_turnover(run.model());
    if turnovers < 1.0 {
        return Some(format!(
            "the stochastic run spans only {turnovers:.1e} of the fastest turnover time, so it \
             shows little but its start; raise gillespie.time, or give the rates per a longer unit"
        ));
    }
    if summary.missed_target {
        return Some(match summary.survived.contains(&true) || run.model().web.has_immigration() {
            true => "a run did not reach gillespie.target_error; raise gillespie.max_time".into(),
            false => "every species died out before a run reached gillespie.target_error; use \
                      gillespie.replicates or gillespie.quasi_stationary instead"
                .into(),
        });
    }
    let ShortBatches { batch_length, memory } = short?;
    let remedy = match settings.target {
        Some(_) => "raise gillespie.max_time",
        None => "raise gillespie.time and burn_in, or set gillespie.replicates or target_error",
    };
    Some(format!(
        "the stochastic run is too short for the system's memory, so its standard errors are too \
         small: they come from batches of {batch_length:.2} time units, and occupancy remembers its \
         past for {memory:.2} or more; {remedy}"
    ))
}

/// The highest rate at which any species arrives on a typical patch or leaves it.
fn fastest_turnover(Model { web, habitat, peers, .. }: Model) -> f64 {
    let mean_factor = habitat.extinction_factors.as_ref().map_or(1.0, |f| habitat.mean(peers, f));
    let of_link = |link: &crate::web::Link| {
        let degree = habitat.reference_degrees[web.layers[link.consumer]];
        let of_rates = link.all_rates().map(|rates| {
            rates.colonization * degree + (rates.extinction + rates.top_down) * mean_factor
        });
        web.immigration[link.consumer] + of_rates.fold(0.0, f64::max)
    };
    web.links.iter().map(of_link).fold(0.0, f64::max)
}
