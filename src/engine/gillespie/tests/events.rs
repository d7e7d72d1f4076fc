//! Runs that are handed from phase to phase, against the piecewise master equation.

use super::master_equation::Distribution;
use super::support::*;
use crate::engine::Model;
use crate::engine::events::{Change, Edit, Phased};
use crate::engine::gillespie::{Method, Run, Settings};
use crate::engine::simulation::Simulation;
use crate::engine::simulation::testing::finish;
use crate::engine::start::{Start, settler};
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::peers::threads::on_ranks;
use crate::peers::{Alone, Peers};
use crate::random::Key;
use crate::web::{Web, samples};

struct Stage {
    web: Web,
    habitat: Habitat,
    /// At its start.
    edit: Edit,
    end: f64,
}

/// The burn-in; patch 1 is destroyed; it is restored while colonists triple; patch 2 is stocked.
fn stages(web: &Web, blocks: usize, peers: &dyn Peers) -> Vec<Stage> {
    let introduce = Change::Introduce { biomass: None };
    let plan = [
        (1.0, None, Change::Remove, None, BURN_IN),
        (1.0, Some(1), Change::Remove, Some(1), 0.8),
        (3.0, None, Change::Remove, None, 1.3),
        (3.0, None, introduce, Some(2), BURN_IN + TIME),
    ];
    let stage = |(factor, destroyed, change, edited, end): (f64, _, _, _, _)| {
        let mut habitat = triangle(blocks, peers);
        let marks =
            |patch: Option<u64>| habitat.patch_numbers().map(|p| Some(p) == patch).collect();
        let edit =
            Edit { change, species: (0..web.species_count()).collect(), patches: marks(edited) };
        habitat.destroyed = Some(marks(destroyed));
        Stage { web: web.with_colonization_scaled(|_| factor), habitat, edit, end }
    };
    plan.into_iter().map(stage).collect()
}

fn run_through<'a>(
    stages: &'a [Stage],
    peers: &'a dyn Peers,
    start: &'a Start,
    settings: &'a Settings,
    seed: u64,
) -> Run<'a> {
    let mut last: Option<Run> = None;
    for (index, Stage { web, habitat, edit, end }) in stages.iter().enumerate() {
        let mut run = Run::new(Model { web, habitat, peers, start }, settings, Key::new(seed));
        if let Some(last) = last {
            run.restore_common(last.save_common()).unwrap();
            (0..habitat.blocks.len())
                .for_each(|b| run.restore_block(b, last.save_block(b)).unwrap());
        }
        run.edit(edit).unwrap();
        if index + 1 < stages.len() {
            run.pause_at(*end);
        }
        last = Some(finish(run));
    }
    last.unwrap()
}

#[test]
fn events_match_the_piecewise_master_equation() {
    // The last web mostly dies out before it is brought back.
    let mut frail = samples::chain(2, 0.5);
    frail.links.iter_mut().for_each(|link| link.rates.extinction = 4.0);
    for web in [omnivory_with_top_down(), samples::random_any_prey(3, 2), frail] {
        let whole = stages(&web, 1, &Alone);
        let start = full_start(&web, &whole[0].habitat);
        let mut distribution = Distribution::new(alone(&web, &whole[0].habitat, &start));
        let mut time = 0.0;
        for Stage { web, habitat, edit, end } in &whole {
            let mut after =
                if edit.change == Change::Remove { vec![] } else { edit.species.clone() };
            settler(web)(&mut after);
            for patch in (0..3).filter(|&patch| edit.patches[patch]) {
                distribution.edit(patch, |_| after.clone());
            }
            distribution.spend(alone(web, habitat, &start), end - time, time >= BURN_IN);
            time = *end;
        }
        let truth = distribution.truth();
        for (path, runs) in [
            (DENSE, 3000),
            (SPARSE, 1500),
            (LISTED, 1500),
            (VACANT, 1500),
            (CUT, 1500),
            (Path { ranks: 2, ..CUT }, 300),
        ] {
            let settings = window(BURN_IN, TIME, path.method);
            let scores = on_ranks(path.ranks, |peers| {
                let stages = stages(&web, path.blocks, peers);
                let row =
                    |seed| excesses(&run_through(&stages, peers, &start, &settings, seed), &truth);
                worst_score(&(0..runs).map(row).collect::<Vec<_>>())
            });
            assert!(scores.iter().all(|&score| score < LIMIT), "{path:?}: {scores:?}");
        }
    }
}

#[test]
fn what_is_recorded_at_the_time_of_an_event_shows_the_state_after_it() {
    let mut web = samples::chain(1, 0.0);
    web.links[0].rates.extinction = 1e-12;
    let stage = |change, end| {
        let edit = Edit { change, species: vec![0], patches: vec![true; 2] };
        Stage { web: web.clone(), habitat: Habitat::mixed(2, Share::WHOLE), edit, end }
    };
    let introduce = Change::Introduce { biomass: None };
    let stages = [(Change::Remove, 1.0), (introduce, 2.0), (Change::Remove, 3.0), (introduce, 4.0)]
        .map(|(change, end)| stage(change, end));
    let times = vec![0.0, 1.0, 2.0, 2.5, 3.0, 4.0];
    let settings =
        Settings { series: times.clone(), snapshots: times, ..window(0.0, 4.0, Method::Adaptive) };
    let start = Start::Random { occupancy: 1.0 };
    let run = run_through(&stages, &Alone, &start, &settings, 1);
    let expected = [0.0, 1.0, 0.0, 0.0, 1.0, 1.0];
    assert_eq!(run.summary().series.concat(), expected);
    assert_eq!([0, 1, 2, 3, 4, 5].map(|snapshot| run.snapshot(0, snapshot, 0)[1]), expected);
    assert_eq!(run.summary().extinction_times, [2.0]);
    assert_eq!(run.summary().survived, [true]);
    assert_eq!(run.regional()[0].value, 0.5);
    assert_eq!(run.regional_richness().value, 0.5);
}
