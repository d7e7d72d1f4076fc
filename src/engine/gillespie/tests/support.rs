//! Runs a model by a chosen path, and measures how far that is from its master equation.

use super::master_equation::{Truth, solve};
use crate::engine::Model;
use crate::engine::gillespie::lazy_rule::Capacity;
use crate::engine::gillespie::results::mean_of;
use crate::engine::gillespie::run::Builder;
use crate::engine::gillespie::{Method, Quantity, Run, Settings, factory};
use crate::engine::simulation::testing::finish;
use crate::engine::start::{Start, founders, settler};
use crate::habitat::Habitat;
use crate::habitat::network::Network;
use crate::habitat::samples::{directed, of_network};
use crate::peers::threads::on_ranks;
use crate::peers::{Alone, Peers};
use crate::random::Key;
use crate::web::suitability::Suitability;
use crate::web::{Web, samples};

/// The tests compare thousands of means. Chance puts each this far out once in 1.7 million.
pub const LIMIT: f64 = 5.0;
pub const BURN_IN: f64 = 0.3;
pub const TIME: f64 = 1.5;

/// How a rule holds the states of patches.
#[derive(Clone, Copy, Debug)]
pub enum Form {
    /// As the engine sees fit, which for a small web is a table.
    Best,
    /// With so small a cache that it is always overwritten.
    Lazy,
    /// Or lazy, if the web has a link that is not plain.
    Sets,
}

pub const FORMS: [Form; 3] = [Form::Best, Form::Lazy, Form::Sets];

pub fn builder<'a>(form: Form) -> Builder<'a> {
    const CAPACITY: Capacity = Capacity { outcomes: 16, chains: 4 };
    match form {
        Form::Best => factory::process,
        Form::Lazy => |recipe| factory::lazy(recipe, CAPACITY),
        Form::Sets => {
            |recipe| factory::of_sets(recipe).unwrap_or_else(|| factory::lazy(recipe, CAPACITY))
        }
    }
}

pub fn simulate<'a>(model: Model<'a>, settings: &'a Settings, seed: u64, form: Form) -> Run<'a> {
    finish(Run::built_by(builder(form), model, settings, Key::new(seed)))
}

pub fn alone<'a>(web: &'a Web, habitat: &'a Habitat, start: &'a Start) -> Model<'a> {
    Model { web, habitat, peers: &Alone, start }
}

pub fn window(burn_in: f64, time: f64, method: Method) -> Settings {
    Settings { burn_in, time, method, ..Settings::default() }
}

/// Each of this rank's patches with its number and the mean of a quantity.
pub fn means(run: &Run, quantity: Quantity) -> Vec<(u64, f64)> {
    let habitat = run.model().habitat;
    let means = (0..habitat.blocks.len()).flat_map(|b| run.average(b, quantity, false).mean);
    habitat.patch_numbers().zip(means).collect()
}

/// Three patches with unequal areas, joined by one-way arcs of unequal weight.
pub fn triangle(blocks: usize, peers: &dyn Peers) -> Habitat {
    let arcs = directed(3, &[(0, 1, 1.5), (1, 2, 0.7), (2, 0, 2.2), (1, 0, 0.4)]);
    of_network(&Network { areas: Some(vec![1.0, 1.6, 0.8]), ..arcs }, blocks, peers)
}

pub fn omnivory_with_top_down() -> Web {
    let mut web = samples::omnivory();
    for (index, link) in web.links.iter_mut().enumerate() {
        link.rates.colonization = 1.0 + 0.4 * index as f64;
        link.rates.extinction = 0.5 + 0.1 * index as f64;
        link.rates.top_down = if link.prey.is_some() { 0.3 } else { 0.0 };
    }
    web
}

/// A web whose species each like other patches, of a habitat with at most eight.
pub fn choosy(web: &Web) -> Web {
    let field = |s: usize| (0..8).map(|patch| [1.0, 0.2, 0.6, 0.0][(s + patch) % 4]).collect();
    let fields = (0..web.species_count()).map(field).collect();
    let mut web = web.clone();
    web.suitability = Some(Suitability::listed(fields));
    web
}

/// The web with the suitabilities of this rank's patches, which it has by their numbers.
pub fn localized(web: &Web, habitat: &Habitat) -> Web {
    let mut web = web.clone();
    if let Some(all) = &mut web.suitability {
        let own = |field: &Vec<f64>| habitat.patch_numbers().map(|p| field[p as usize]).collect();
        *all = Suitability::listed(all.fields.iter().map(own).collect());
    }
    web
}

/// A way to run one model, which the master equation must not be able to tell from the others.
#[derive(Clone, Copy, Debug)]
pub struct Path {
    pub method: Method,
    pub form: Form,
    pub blocks: usize,
    pub ranks: usize,
}

pub const DENSE: Path = Path { method: Method::Dense, form: Form::Best, blocks: 1, ranks: 1 };
pub const SPARSE: Path = Path { method: Method::Sparse, ..DENSE };
pub const LISTED: Path = Path { method: Method::Listed, ..DENSE };
pub const VACANT: Path = Path { method: Method::Vacant, ..DENSE };
pub const TINY: Path = Path { method: Method::Tiny, ..DENSE };
pub const VACANT_AND_TINY: Path = Path { method: Method::VacantAndTiny, ..DENSE };
pub const DIRECT: Path = Path { method: Method::Direct, form: Form::Sets, ..DENSE };
pub const CUT: Path = Path { blocks: 16, ..DENSE };

/// Each path with a table where the web is small, and with sets.
pub fn in_both_forms<const N: usize>(paths: [Path; N]) -> impl Iterator<Item = Path> {
    [Form::Best, Form::Sets].into_iter().flat_map(move |form| paths.map(|p| Path { form, ..p }))
}

/// The web's founders on the intact patches, in turn.
pub fn full_start(web: &Web, whole: &Habitat) -> Start {
    let mut sets = founders(web);
    sets.iter_mut().for_each(settler(web));
    let intact = (0..whole.patches).filter(|&patch| !whole.is_destroyed(patch as usize));
    Start::Listed(intact.zip(sets.into_iter().cycle()).collect())
}

/// By how much a run's events and occupancies exceed their expected values.
pub fn excesses(run: &Run, truth: &Truth) -> Vec<f64> {
    let mut row = vec![run.summary().events - truth.events];
    for (species, exact) in truth.occupancy.iter().enumerate() {
        let means = means(run, Quantity::Species(species));
        row.extend(means.iter().map(|&(patch, mean)| mean - exact[patch as usize]));
    }
    row
}

/// The same for the lifetimes of the species that cannot come back.
pub fn lifetime_excesses(run: &Run, truth: &Truth) -> Vec<f64> {
    let end = run.settings().burn_in + run.settings().time;
    let times = run.summary().extinction_times;
    let mortal = (0..times.len()).filter(|&s| run.model().web.immigration[s] == 0.0);
    mortal.map(|species| times[species].min(end) - truth.lifetimes[species]).collect()
}

/// The largest distance of any column's mean from zero, in standard errors, for values that are
/// near normal.
pub fn worst_normal_score(rows: &[Vec<f64>]) -> f64 {
    worst_score_with(rows, 0.0)
}

/// The same for shares of time. One that is seen in only a few runs has far too small a spread
/// whenever it is seen in fewer than expected, so its error has the term that Wilson's interval
/// for a proportion has. That adds 2% to the error of a common share in 2000 runs.
pub fn worst_score(rows: &[Vec<f64>]) -> f64 {
    worst_score_with(rows, LIMIT / 2.0 / rows.len() as f64)
}

fn worst_score_with(rows: &[Vec<f64>], least_error: f64) -> f64 {
    let score = |column: usize| {
        let mean = mean_of(rows.iter().map(|row| row[column]));
        assert!(mean.value.is_finite());
        mean.value.abs() / mean.error.hypot(least_error)
    };
    (0..rows[0].len()).map(score).fold(0.0, f64::max)
}

/// The largest deviation, in standard errors, of any reported mean from the master equation of
/// `true_web`.
pub fn deviation_from(
    true_web: &Web,
    web: &Web,
    habitat: impl Fn(usize, &dyn Peers) -> Habitat + Sync,
    path: Path,
    runs: u64,
) -> f64 {
    let whole = habitat(1, &Alone);
    let start = full_start(web, &whole);
    let settings = window(BURN_IN, TIME, path.method);
    let truth = solve(alone(true_web, &whole, &start), BURN_IN, TIME);
    let worst = on_ranks(path.ranks, |peers| {
        let habitat = habitat(path.blocks, peers);
        let web = localized(web, &habitat);
        let model = Model { web: &web, habitat: &habitat, peers, start: &start };
        let row = |seed| {
            let run = simulate(model, &settings, seed, path.form);
            [excesses(&run, &truth), lifetime_excesses(&run, &truth)].concat()
        };
        worst_score(&(0..runs).map(row).collect::<Vec<_>>())
    });
    worst.into_iter().fold(0.0, f64::max)
}

pub fn deviation(
    web: &Web,
    habitat: impl Fn(usize, &dyn Peers) -> Habitat + Sync,
    path: Path,
    runs: u64,
) -> f64 {
    deviation_from(web, web, habitat, path, runs)
}

/// Small grids and mixed space, with two ranges where they can have them.
pub fn regular_habitats() -> [fn(usize, &dyn Peers) -> Habitat; 5] {
    use crate::habitat::cut::Share;
    [
        |blocks, peers| {
            Habitat::lattice(&[5], false, &[2.0, 1.0], Share::among(peers, blocks.min(2)))
        },
        |blocks, peers| Habitat::lattice(&[2, 3], true, &[1.0, 1.5], Share::among(peers, blocks)),
        |blocks, peers| {
            Habitat::lattice(&[3, 2], false, &[1.0, 2.0], Share::among(peers, blocks.min(3)))
        },
        |blocks, peers| Habitat::mixed(5, Share::among(peers, blocks.min(2))),
        |blocks, peers| {
            let mut habitat =
                Habitat::lattice(&[5], true, &[1.0, 2.0], Share::among(peers, blocks));
            habitat.destroyed = Some(habitat.patch_numbers().map(|patch| patch == 3).collect());
            habitat
        },
    ]
}
