//! Picks the rule that suits a web and the methods that suit a habitat, and builds a process.

use super::crowded::Crowded;
use super::direct::{Direct, WebRule};
use super::lazy_rule::{Capacity, LazyRule};
use super::local_chain::LocalChain;
use super::local_web::LocalWeb;
use super::process::Process;
use super::rule::Rule;
use super::set_rule::SetRule;
use super::settings::Method;
use super::sparse::Sparse;
use super::table_rule::{Table, TableRule};
use super::thinning::Thinning;
use super::tiny::Tiny;
use crate::engine::Model;
use crate::error::{Result, require};
use crate::habitat::Habitat;

/// More candidates than this on a patch within one lifetime would take days for each patch.
const MOST_CANDIDATES: f64 = 1e14;
/// More than this between two samples means that nearly all are wasted, for seconds on each patch.
const MOST_PER_SAMPLE: f64 = 1e9;
/// Sums of smaller rates do not overflow.
const MOST_RATE: f64 = 1e150;
/// The time that a candidate may take on a chain that is a set, against one in a table.
const CHAIN_COST: f64 = 8.0;

/// A process for the living species. Those that immigrate must be among them.
pub fn process<'a>(model: Model<'a>, method: Method, is_living: &[bool]) -> Box<dyn Process + 'a> {
    let Model { web, habitat, .. } = model;
    if let Some(rule) = web.any_prey() {
        let community = LocalWeb::new(web, &rule);
        let cost = community.cost();
        let rule = SetRule::new(model, community, is_living, cost);
        return Box::new(with_direct(thinning(model, method, rule), habitat, method));
    }
    tabulated(model, method, is_living)
        .or_else(|| of_sets(model, method, is_living))
        .unwrap_or_else(|| lazy(model, method, is_living, Capacity::default()))
}

fn tabulated<'a>(
    model: Model<'a>,
    method: Method,
    is_living: &[bool],
) -> Option<Box<dyn Process + 'a>> {
    let web = model.web;
    let table = Table::shared(web, is_living, model.habitat.layers())?;
    Some(match web.suitability {
        Some(_) => Box::new(thinning(model, method, TableRule::<true> { web, table })),
        None => Box::new(thinning(model, method, TableRule::<false> { web, table })),
    })
}

/// Chains as sets of species. `None` unless every link is plain.
pub fn of_sets<'a>(
    model: Model<'a>,
    method: Method,
    is_living: &[bool],
) -> Option<Box<dyn Process + 'a>> {
    let rule = SetRule::new(model, LocalChain::new(model.web, is_living)?, is_living, CHAIN_COST);
    Some(Box::new(thinning(model, method, rule)))
}

pub fn lazy<'a>(
    model: Model<'a>,
    method: Method,
    is_living: &[bool],
    capacity: Capacity,
) -> Box<dyn Process + 'a> {
    let rule = LazyRule::new(model.web, is_living, model.habitat.layers(), capacity);
    Box::new(thinning(model, method, rule))
}

/// The rate of candidates if chains are numbered, which is what paced a run of format 1. All
/// ranks must call this together.
pub fn rate_of_numbered_chains(model: Model) -> f64 {
    let all = vec![true; model.web.species_count()];
    tabulated(model, Method::Dense, &all)
        .unwrap_or_else(|| lazy(model, Method::Dense, &all, Capacity::default()))
        .bound_rate()
}

/// With the shortcuts that serve any rule.
pub fn thinning<'a, R: Rule>(model: Model<'a>, method: Method, rule: R) -> Thinning<'a, R> {
    let mut process = Thinning::new(model, rule);
    match method {
        Method::Dense => {}
        Method::DenseOrSparse => add_sparse(&mut process, model),
        Method::Adaptive => {
            let classes = process.rule().classes();
            if let Some(is_tiny) = Tiny::find(model.habitat, classes, process.dense_rate) {
                add_tiny(&mut process, model.habitat, &is_tiny);
            } else if Crowded::can_pay::<R>(&process.arenas[0]) {
                add_crowded(&mut process, model.habitat);
            }
            add_sparse(&mut process, model);
        }
        #[cfg(test)]
        forced => {
            match forced {
                Method::Sparse => add_sparse(&mut process, model),
                Method::Crowded => add_crowded(&mut process, model.habitat),
                Method::Tiny => add_tiny(&mut process, model.habitat, &[true, false, true]),
                _ => {}
            }
            process.is_forced = true;
        }
    }
    process
}

fn add_sparse<'a, R: Rule>(process: &mut Thinning<'a, R>, model: Model<'a>) {
    if !model.web.has_immigration() {
        let shape = &process.arenas[0].candidates.shape;
        let sparse = Sparse::new(model.habitat, shape, process.rule().classes());
        process.shortcuts.push(Box::new(sparse));
    }
}

fn add_crowded<'a, R: Rule>(process: &mut Thinning<'a, R>, habitat: &'a Habitat) {
    let crowded = Crowded::new(habitat, &process.arenas[0], process.rule());
    process.shortcuts.push(Box::new(crowded));
}

fn add_tiny<R: Rule>(process: &mut Thinning<R>, habitat: &Habitat, is_tiny: &[bool]) {
    let classes = process.context.referee.rule.classes();
    let factors = habitat.extinction_factors.as_ref().expect("patches differ in area");
    let tiny = Tiny::new(habitat, classes, is_tiny);
    process.arenas[0].candidates.leave_out(is_tiny, factors, classes);
    process.add_up_rates(tiny.cost());
    process.shortcuts.push(Box::new(tiny));
}

fn with_direct<'a>(
    mut process: Thinning<'a, WebRule<'a>>,
    habitat: &'a Habitat,
    method: Method,
) -> Thinning<'a, WebRule<'a>> {
    let most_cost = match method {
        Method::Adaptive => process.most_cost,
        #[cfg(test)]
        Method::Direct => f64::INFINITY,
        _ => return process,
    };
    let direct = Direct::new(habitat, &process.arenas[0], process.rule());
    if let Some(direct) =
        direct.filter(|direct| (f64::MIN_POSITIVE..most_cost).contains(&direct.cost()))
    {
        process.most_cost = direct.cost();
        process.shortcuts.push(Box::new(direct));
    }
    process
}

/// The mean time for which the species that lasts longest stays on a patch by itself.
pub fn longest_lifetime(model: Model) -> f64 {
    1.0 / model.web.links.iter().map(|link| link.rates.extinction).fold(f64::MAX, f64::min)
}

/// Refuses rates that overflow, or with which a run of this length would never get anywhere.
pub fn check_rates(model: Model, process: &dyn Process, duration: f64) -> Result<()> {
    let patches = model.habitat.patches as f64;
    let per_patch = process.bound_rate() / patches;
    let candidates = process.most_cost() / patches * duration.min(longest_lifetime(model));
    require!(
        per_patch < MOST_RATE && candidates < MOST_CANDIDATES,
        "the rates are too large to simulate: with the habitat's weights and areas and the web's \
         factors they add up to {} on a patch; scale them down",
        if per_patch.is_finite() { format!("{per_patch:.1e}") } else { "infinity".into() }
    );
    let per_sample = process.most_cost() / patches * process.sample_spacing().min(duration);
    require!(
        per_sample < MOST_PER_SAMPLE,
        "the factors of web.interactions, or rates.starvation, allow rates up to {per_patch:.1e} on \
         a patch, which is too much for a habitat that is split or this large; set \
         parallel.split = \"cases\", or weaken them"
    );
    Ok(())
}
