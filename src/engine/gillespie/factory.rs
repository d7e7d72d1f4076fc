//! Picks the rule that suits a web and the methods that suit a habitat, and builds a process.

use super::direct::{Direct, WebRule};
use super::lazy_rule::{Capacity, LazyRule};
use super::local_chain::LocalChain;
use super::local_web::LocalWeb;
use super::process::Process;
use super::recipe::Recipe;
use super::roster::Roster;
use super::rule::Rule;
use super::set_rule::SetRule;
use super::settings::Method;
use super::sparse::Sparse;
use super::table::Table;
use super::table_rule::TableRule;
use super::thinning::Thinning;
use super::tiny::Tiny;
use super::vacancies::{BySpecies, Openings, Vacancies};
use crate::engine::Model;
use crate::error::{Result, require};

/// More candidates than this on a patch within one lifetime would take days for each patch.
const MOST_CANDIDATES: f64 = 1e14;
/// More than this between two samples means that nearly all are wasted, for seconds on each patch.
const MOST_PER_SAMPLE: f64 = 1e9;
/// Sums of smaller rates do not overflow.
const MOST_RATE: f64 = 1e150;
/// The time that a candidate may take on a chain that is a set, against one in a table.
const CHAIN_COST: f64 = 8.0;
/// The most living species whose local webs are tabulated: at once, and in a long run.
const MOST_TABULATED: [usize; 2] = [4, 10];

pub fn process<'a>(recipe: &Recipe<'a>) -> Box<dyn Process + 'a> {
    tabulated(recipe)
        .or_else(|| of_sets(recipe))
        .unwrap_or_else(|| lazy(recipe, Capacity::default()))
}

/// Whether the process may be another once the run is long.
pub fn may_change_when_long(recipe: &Recipe) -> bool {
    let [at_once, when_long] = MOST_TABULATED;
    recipe.model.web.is_any_prey() && (at_once + 1..=when_long).contains(&recipe.living())
}

fn tabulated<'a>(recipe: &Recipe<'a>) -> Option<Box<dyn Process + 'a>> {
    let Model { web, habitat, .. } = recipe.model;
    if web.is_any_prey() && recipe.living() > MOST_TABULATED[usize::from(recipe.is_long)] {
        return None;
    }
    let table = Table::shared(web, &recipe.is_living, habitat.layers())?;
    Some(match web.suitability {
        Some(_) => Box::new(of_table(recipe, TableRule::<true> { web, table })),
        None => Box::new(of_table(recipe, TableRule::<false> { web, table })),
    })
}

fn of_table<'a, const IS_SUITED: bool>(
    recipe: &Recipe<'a>,
    rule: TableRule<'a, IS_SUITED>,
) -> Thinning<'a, TableRule<'a, IS_SUITED>> {
    let mut process = thinning(recipe, rule);
    add_vacancies(&mut process, recipe, |rule| rule.table.clone());
    process
}

/// Patches as sets of species. `None` for chains with a link that is not plain.
pub fn of_sets<'a>(recipe: &Recipe<'a>) -> Option<Box<dyn Process + 'a>> {
    let Recipe { model, is_living, .. } = recipe;
    if let Some(rule) = model.web.any_prey() {
        let community = LocalWeb::new(model.web, &rule.among(is_living));
        let cost = community.cost();
        let rule = SetRule::new(*model, community, is_living, cost);
        return Some(Box::new(of_local_webs(recipe, rule)));
    }
    let rule = SetRule::new(*model, LocalChain::new(model.web, is_living)?, is_living, CHAIN_COST);
    Some(Box::new(thinning(recipe, rule)))
}

pub fn of_local_webs<'a>(recipe: &Recipe<'a>, rule: WebRule<'a>) -> Thinning<'a, WebRule<'a>> {
    fn by_species<const W: usize>(rule: &WebRule) -> BySpecies<W> {
        BySpecies {
            species: (0..rule.classes().len()).map(|class| rule.seat_of(class)).collect(),
            cascades: rule.community().cascades(),
        }
    }
    let mut process = thinning(recipe, rule);
    match process.rule().width() {
        1 => add_vacancies(&mut process, recipe, by_species::<1>),
        2 => add_vacancies(&mut process, recipe, by_species::<2>),
        3 => add_vacancies(&mut process, recipe, by_species::<3>),
        _ => {}
    }
    add_direct(&mut process, recipe);
    process
}

pub fn lazy<'a>(recipe: &Recipe<'a>, capacity: Capacity) -> Box<dyn Process + 'a> {
    let Model { web, habitat, .. } = recipe.model;
    Box::new(thinning(recipe, LazyRule::new(web, &recipe.is_living, habitat.layers(), capacity)))
}

/// The rate of candidates if chains are numbered, which is what paced a run of format 1. All
/// ranks must call this together.
pub fn rate_of_numbered_chains(model: Model) -> f64 {
    let recipe = Recipe::new(model, Method::Dense);
    tabulated(&recipe).unwrap_or_else(|| lazy(&recipe, Capacity::default())).bound_rate()
}

/// With the shortcuts that serve any rule.
pub fn thinning<'a, R: Rule>(recipe: &Recipe<'a>, rule: R) -> Thinning<'a, R> {
    let roster = || Box::new(Roster::new(recipe.neighbours.clone()));
    let mut process = Thinning::new(recipe, rule);
    match recipe.method {
        Method::Dense => {}
        Method::Adaptive => {
            let classes = process.rule().classes();
            if let Some(is_tiny) = Tiny::find(recipe, classes) {
                add_tiny(&mut process, recipe, &is_tiny);
            }
            if Roster::can_pay(&process.arenas[0]) {
                process.shortcuts.push(roster());
            }
            add_sparse(&mut process, recipe);
        }
        #[cfg(test)]
        forced => {
            match forced {
                Method::Sparse => add_sparse(&mut process, recipe),
                Method::Listed => process.shortcuts.push(roster()),
                Method::Tiny => add_tiny(&mut process, recipe, &[true, false, true]),
                Method::VacantAndTiny => add_tiny(&mut process, recipe, &[false, true, false]),
                _ => {}
            }
            process.is_forced = true;
        }
    }
    process
}

fn add_vacancies<'a, R: Rule, O: Openings<W, Word = R::Word> + 'a, const W: usize>(
    process: &mut Thinning<'a, R>,
    recipe: &Recipe<'a>,
    openings: impl FnOnce(&R) -> O,
) {
    let rule = process.rule();
    let Some(arena) = process.arenas.first() else { return };
    let is_wanted = match recipe.method {
        Method::Adaptive => Roster::can_pay(arena),
        #[cfg(test)]
        Method::Vacant | Method::VacantAndTiny => true,
        _ => false,
    };
    if is_wanted && recipe.model.habitat.layers() == 1 {
        let vacancies = Vacancies::new(recipe, openings(rule), rule.classes(), arena);
        process.shortcuts.push(Box::new(vacancies));
    }
}

fn add_sparse<'a, R: Rule>(process: &mut Thinning<'a, R>, recipe: &Recipe<'a>) {
    if !recipe.model.web.has_immigration() {
        let shape = &process.arenas[0].candidates.shape;
        let sparse = Sparse::new(recipe, shape, process.rule().classes());
        process.shortcuts.push(Box::new(sparse));
    }
}

fn add_tiny<R: Rule>(process: &mut Thinning<R>, recipe: &Recipe, is_tiny: &[bool]) {
    let classes = process.context.referee.rule.classes();
    let factors = recipe.neighbours.extinction_factors().expect("patches differ in area");
    let tiny = Tiny::new(recipe, classes, is_tiny);
    process.arenas[0].candidates.leave_out(is_tiny, factors, classes);
    process.add_up_rates(tiny.cost());
    process.shortcuts.push(Box::new(tiny));
}

fn add_direct<'a>(process: &mut Thinning<'a, WebRule<'a>>, recipe: &Recipe<'a>) {
    let most_cost = match recipe.method {
        Method::Adaptive => process.most_cost,
        #[cfg(test)]
        Method::Direct => f64::INFINITY,
        _ => return,
    };
    let direct = Direct::new(recipe, &process.arenas[0], process.rule());
    if let Some(direct) =
        direct.filter(|direct| (f64::MIN_POSITIVE..most_cost).contains(&direct.cost()))
    {
        process.most_cost = direct.cost();
        process.shortcuts.push(Box::new(direct));
    }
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
