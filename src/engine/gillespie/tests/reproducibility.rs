//! The same bits on any number of ranks, and after a resume.

use super::support::*;
use crate::encoding::encode;
use crate::engine::Model;
use crate::engine::gillespie::{Method, Quantity, Run, Settings, Summary, Target};
use crate::engine::simulation::Simulation;
use crate::engine::simulation::testing::{finish, finish_through_checkpoints};
use crate::engine::start::Start;
use crate::habitat::samples::{KINDS, gather, sample};
use crate::peers::threads::on_ranks;
use crate::peers::{Alone, Peers};
use crate::random::Key;
use crate::web::diet::Diets;
use crate::web::{Web, modules, samples};

/// A web of two words, with cycles and cannibals.
fn wide_web(colonization: f64) -> Web {
    let diet = |s: usize| (0..s % 3).map(|n| (7 * s + 31 * n + 2) % 70).collect();
    samples::any_prey(&Diets::numbered((0..70).map(diet).collect()), colonization)
}

/// The bits of all that a run reports, and how many species it lost on the way.
fn bits(kind: usize, ranks: usize, web: fn(f64) -> Web, form: Form) -> (Vec<u64>, usize) {
    let start = Start::Random { occupancy: 0.5 };
    let settings = Settings {
        series: vec![1.0, 2.5],
        snapshots: vec![2.0],
        ..window(1.0, 4.0, Method::Dense)
    };
    let parts = on_ranks(ranks, |peers: &dyn Peers| {
        let habitat = sample(kind, 16, peers);
        let web = web(1.0 / habitat.reference_degrees[0]);
        let model = Model { web: &web, habitat: &habitat, peers, start: &start };
        let run = simulate(model, &settings, 1, form);
        let Summary { events, extinction_times, series, .. } = run.summary();
        let lost = extinction_times.iter().filter(|&&time| time > 0.0).count();
        let mut regional = run.regional();
        regional.push(run.regional_richness());
        let regional = regional.iter().flat_map(|mean| [mean.value, mean.error]).collect();
        let errors = (0..habitat.blocks.len())
            .flat_map(|block| run.average(block, Quantity::ChainLength, false).error);
        let errors: Vec<_> = habitat.patch_numbers().zip(errors).collect();
        ([vec![events], regional, extinction_times, series.concat()].concat(), errors, lost)
    });
    let (shared, _, lost) = parts[0].clone();
    let errors = gather(parts.into_iter().map(|part| part.1).collect());
    (shared.into_iter().chain(errors).map(f64::to_bits).collect(), lost)
}

#[test]
fn results_have_the_same_bits_on_any_number_of_ranks() {
    let web = |unit| samples::uniform(&modules::omnivores(2), 5.0 * unit);
    let mut extinctions = 0;
    for kind in 0..KINDS {
        let alone = bits(kind, 1, web, FORMS[kind % 3]);
        extinctions += alone.1;
        for ranks in [2, 3, 7, 20] {
            assert_eq!(
                bits(kind, ranks, web, FORMS[kind % 3]),
                alone,
                "kind {kind}, {ranks} ranks"
            );
        }
    }
    assert!(extinctions > 5, "extinction times must be among what is compared");
}

#[test]
fn so_do_those_of_whole_local_webs() {
    let web = |unit| wide_web(2.5 * unit);
    let mut extinctions = 0;
    for kind in [1, 3, 5, 10] {
        let alone = bits(kind, 1, web, Form::Best);
        extinctions += alone.1;
        assert_eq!(bits(kind, 3, web, Form::Best), alone, "kind {kind}");
    }
    assert!(extinctions > 5, "extinction times must be among what is compared");
}

#[test]
fn a_run_resumed_at_every_epoch_equals_the_unbroken_one() {
    let chains = samples::random(10, true, 3).with_colonization_scaled(|_| 0.4);
    let crowded = samples::chain(2, 25.0);
    let start = Start::Random { occupancy: 0.02 };
    for (web, form, time) in [
        (&chains, Form::Lazy, 10.0),
        (&chains, Form::Best, 10.0),
        (&crowded, Form::Best, 3.0),
        (&wide_web(0.1), Form::Best, 2.0),
        (&samples::any_prey(&samples::web_w(), 25.0), Form::Best, 12.0),
    ] {
        for (blocks, method) in [(1, Method::Adaptive), (6, Method::Dense)] {
            let habitat = sample(4, blocks, &Alone);
            let target = Some(Target { error: 0.01, max_time: 3.0 * time });
            let settings = Settings { snapshots: vec![3.0], target, ..window(2.0, time, method) };
            let model = alone(web, &habitat, &start);
            let new = || Run::built_by(builder(form), model, &settings, Key::new(1));
            let [unbroken, resumed] = [finish(new()), finish_through_checkpoints(blocks, new)];
            assert!(unbroken.summary().events > 1000.0);
            assert_eq!(encode(&unbroken.save_common()), encode(&resumed.save_common()));
            let saved = |run: &Run| Vec::from_iter((0..blocks).map(|b| encode(&run.save_block(b))));
            assert!(saved(&unbroken) == saved(&resumed));
        }
    }
}
