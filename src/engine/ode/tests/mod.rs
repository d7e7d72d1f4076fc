mod edits;
mod one_chain;
mod stability;
mod whole_webs;

use super::stop::NEVER_STOP;
use super::trajectory::{Course, Trajectory};
use super::*;
use crate::engine::Model;
use crate::engine::simulation::Simulation;
use crate::engine::simulation::testing::{finish, finish_through_checkpoints};
use crate::engine::start::Start;
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::habitat::samples::{KINDS, gather, of_network, sample};
use crate::peers::threads::on_ranks;
use crate::peers::{Alone, Peers};
use crate::random::Key;
use crate::web::diet::Diets;
use crate::web::{Rates, Web, modules, samples};

const HALF: Start = Start::Random { occupancy: 0.5 };
const CLOSURES: [Closure; 2] = [Closure::Links, Closure::States];

fn model<'a>(web: &'a Web, habitat: &'a Habitat) -> Model<'a> {
    Model { web, habitat, peers: &Alone, start: &HALF }
}

/// The equilibrium of a web whose colonization rates are totals.
fn solved_on(
    web: &Web,
    habitat: &Habitat,
    peers: &dyn Peers,
    closure: Closure,
) -> (Vec<Vec<f64>>, Convergence) {
    let web = per_neighbour(web, habitat);
    let found = find(Model { peers, ..model(&web, habitat) }, closure);
    let convergence = found.convergence();
    assert!(
        convergence.outcome == Outcome::Stable && convergence.residual <= 1e-10,
        "{convergence:?}"
    );
    (found.fields(), convergence)
}

fn solved(web: &Web, habitat: &Habitat, closure: Closure) -> Vec<Vec<f64>> {
    solved_on(web, habitat, &Alone, closure).0
}

fn line() -> Habitat {
    Habitat::lattice(&[1000], false, &[100.0], Share::WHOLE)
}

fn means(fields: &[Vec<f64>]) -> Vec<f64> {
    fields.iter().map(|field| field.iter().sum::<f64>() / field.len() as f64).collect()
}

fn extremes(field: impl Iterator<Item = f64>) -> [f64; 2] {
    field.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

fn chain_extremes(fields: &[Vec<f64>]) -> [f64; 2] {
    extremes((0..fields[0].len()).map(|patch| fields.iter().map(|field| field[patch]).sum()))
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let worst = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    assert!(
        found.len() == expected.len() && worst <= tolerance && !found.iter().any(|x| x.is_nan()),
        "off by {worst:e}: {:?}",
        &found[..found.len().min(8)]
    );
}

fn per_neighbour(web: &Web, habitat: &Habitat) -> Web {
    web.with_colonization_scaled(|_| 1.0 / habitat.reference_degrees[0].max(1.0))
}

fn find(model: Model, closure: Closure) -> Equilibrium {
    Equilibrium::find(model, closure, &Settings::default(), NEVER_STOP).unwrap()
}

/// Each species' field at the given times of a course.
fn followed(model: Model, closure: Closure, times: &[f64], tolerance: f64) -> Vec<Vec<Vec<f64>>> {
    let course = Course { series: Vec::new(), snapshots: times.to_vec(), tolerance };
    let trajectory = finish(Trajectory::new(model, closure, &course).unwrap());
    (0..times.len()).map(|snapshot| trajectory.snapshot(0, snapshot)).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

/// Resumes after every step, on a habitat of four blocks.
fn assert_resumes<S: Simulation>(new: impl Fn() -> S) {
    let saved = |run: S| crate::encoding::encode(&(run.save_common(), run.save_block(3)));
    assert_eq!(saved(finish(new())), saved(finish_through_checkpoints(4, new)));
}
