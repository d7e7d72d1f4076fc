//! Picks the rule that suits a web, and builds a process on it.

use super::lazy_rule::{Capacity, LazyRule};
use super::process::Process;
use super::set_rule::SetRule;
use super::settings::Method;
use super::table_rule::{Table, TableRule};
use super::thinning::Thinning;
use crate::engine::Model;
use crate::error::{Result, require};

/// More candidates than this on a patch within one lifetime would take days for each patch.
const MOST_CANDIDATES: f64 = 1e14;

/// A process for the living species. Those that immigrate must be among them.
pub fn process<'a>(model: Model<'a>, method: Method, is_living: &[bool]) -> Box<dyn Process + 'a> {
    let Model { web, habitat, .. } = model;
    if let Some(rule) = web.any_prey() {
        let rule = SetRule::new(web, &rule, is_living, &habitat.reference_degrees);
        return Box::new(Thinning::new(model, method, rule));
    }
    match Table::new(web, is_living, habitat.layers()) {
        Some(table) if web.suitability.is_some() => {
            Box::new(Thinning::new(model, method, TableRule::<true> { web, table }))
        }
        Some(table) => Box::new(Thinning::new(model, method, TableRule::<false> { web, table })),
        None => {
            let rule = LazyRule::new(web, is_living, habitat.layers(), Capacity::default());
            Box::new(Thinning::new(model, method, rule))
        }
    }
}

/// The mean time for which the species that lasts longest stays on a patch by itself.
pub fn longest_lifetime(model: Model) -> f64 {
    1.0 / model.web.links.iter().map(|link| link.rates.extinction).fold(f64::MAX, f64::min)
}

/// Refuses rates that overflow, or with which a run of this length would never get anywhere.
pub fn check_rates(model: Model, process: &dyn Process, duration: f64) -> Result<()> {
    let per_patch = process.rate() / model.habitat.patches as f64;
    require!(
        per_patch * duration.min(longest_lifetime(model)) < MOST_CANDIDATES,
        "the rates are too large to simulate: with the habitat's weights and areas and the web's \
         factors they add up to {} on a patch; scale them down",
        if per_patch.is_finite() { format!("{per_patch:.1e}") } else { "infinity".into() }
    );
    Ok(())
}
