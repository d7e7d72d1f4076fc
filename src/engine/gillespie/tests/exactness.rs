//! The one-chain rule against master equations.

use super::support::*;
use crate::engine::gillespie::results::mean_of;
use crate::engine::gillespie::{Method, Quantity, Run, Settings, Stepper};
use crate::engine::start::Start;
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::habitat::network::Network;
use crate::habitat::samples::{directed, of_network};
use crate::peers::{Alone, Peers};
use crate::random::Key;
use crate::web::diet::Diets;
use crate::web::{Rates, Web, modules, samples};

fn all_paths() -> impl Iterator<Item = Path> {
    let in_form = |form| [DENSE, SPARSE, LISTED, CUT].map(|path| Path { form, ..path });
    FORMS.into_iter().flat_map(in_form).chain([TINY, VACANT, VACANT_AND_TINY])
}

#[test]
fn every_path_matches_the_master_equation_on_a_weighted_directed_habitat() {
    let mut webs =
        vec![omnivory_with_top_down(), samples::uniform(&modules::apparent_competition(2), 1.5)];
    webs.extend((0..6).map(|seed| samples::random(4, seed < 4, seed)));
    for (index, web) in webs.iter().enumerate() {
        for path in all_paths() {
            let score = deviation(web, triangle, path, 2000);
            assert!(score < LIMIT, "web {index}, {path:?}: {score}");
        }
    }
}

#[test]
fn each_feature_of_the_web_matches_the_master_equation_and_matters() {
    let plain = omnivory_with_top_down();
    let features: [fn(&mut Web); 6] = [
        |web| web.rank(Some(0), &[3]),
        |web| web.links.iter_mut().for_each(|link| link.displacement = 0.3),
        |web| {
            web.links.iter_mut().filter(|l| l.prey == Some(1)).for_each(|link| link.guild = Some(0))
        },
        |web| {
            web.links[1].conditional =
                vec![(2, Rates { colonization: 4.0, extinction: 0.1, top_down: 1.5 })]
        },
        |web| web.immigration = vec![0.5, 0.0, 1.0, 0.2],
        |web| *web = choosy(web),
    ];
    for (index, add) in features.into_iter().enumerate() {
        let mut web = plain.clone();
        add(&mut web);
        assert!(deviation(&web, triangle, DENSE, 4000) < LIMIT, "feature {index}");
        assert!(deviation_from(&plain, &web, triangle, DENSE, 4000) > LIMIT, "feature {index}");
    }
}

#[test]
fn immigration_and_suitability_match_the_master_equation_on_every_path() {
    for seed in 0..2 {
        let mut web = choosy(&samples::random(4, seed == 1, seed));
        if seed == 0 {
            web.immigration = vec![0.7, 0.3, 0.0, 1.1];
        }
        for path in all_paths() {
            let score = deviation(&web, triangle, path, 2000);
            assert!(score < LIMIT, "web {seed}, {path:?}: {score}");
        }
    }
}

#[test]
fn grids_and_mixed_space_match_the_master_equation() {
    for (index, habitat) in regular_habitats().into_iter().enumerate() {
        let mut web = samples::chain(2, 0.8);
        web.layers[1] = habitat(1, &Alone).layers() - 1;
        for path in [DENSE, SPARSE, LISTED, CUT, Path { form: Form::Sets, ..CUT }] {
            let score = deviation(&web, habitat, path, 3000);
            assert!(score < LIMIT, "habitat {index}, {path:?}: {score}");
        }
    }
}

#[test]
fn the_master_equation_holds_with_every_arc_crossing_ranks() {
    let web = omnivory_with_top_down();
    for form in FORMS {
        let score = deviation(&web, triangle, Path { ranks: 3, form, ..CUT }, 500);
        assert!(score < LIMIT, "{score}");
    }
}

#[test]
fn the_comparison_notices_one_rate_that_is_off_by_three_percent() {
    let web = omnivory_with_top_down();
    let mut wrong = web.clone();
    wrong.links[0].rates.extinction *= 1.03;
    let [right, off] =
        [&web, &wrong].map(|run| deviation_from(&web, run, triangle, DENSE, 150_000));
    assert!(right < LIMIT && off > LIMIT, "{right} and {off}");
}

/// Each time of the series ends an epoch, after which the large-web rule renumbers its chains, and
/// a web of many species leaves out those that are lost.
#[test]
fn a_large_web_that_is_tidied_and_shrinks_matches_the_master_equation() {
    let diet = |consumer: usize| (0..consumer).filter(|prey| (consumer + prey) % 3 == 1).collect();
    let web = samples::uniform(&Diets::numbered((0..9).map(diet).collect()), 1.5);
    let habitat = of_network(&directed(2, &[(0, 1, 1.5), (1, 0, 2.5)]), 1, &Alone);
    let start = full_start(&web, &habitat);
    let model = alone(&web, &habitat, &start);
    let truth = super::master_equation::solve(model, BURN_IN, TIME);
    let series = (1..9).map(|moment| 0.2 * f64::from(moment)).collect();
    let settings = Settings { series, ..window(BURN_IN, TIME, Method::Adaptive) };
    for form in FORMS {
        let row = |seed| {
            let run = simulate(model, &settings, seed, form);
            [excesses(&run, &truth), lifetime_excesses(&run, &truth)].concat()
        };
        let score = worst_score(&(0..2000).map(row).collect::<Vec<_>>());
        assert!(score < LIMIT, "{score}");
    }
}

/// In mixed space the master equation of one species is that of its count, whatever the patches.
/// Returns the expected share of the patches, averaged over a time from the start.
fn mixed_mean(patches: usize, rate: f64, first: usize, time: f64) -> f64 {
    let step = 0.2 / (patches as f64 * (1.0 + rate * patches as f64 / 4.0));
    let steps = (time / step).ceil();
    let mut chances = vec![0.0; patches + 2];
    chances[first] = 1.0;
    let mut mean = 0.0;
    for _ in 0..steps as usize {
        let before = chances.clone();
        for count in 1..=patches {
            let flow = before[count] * count as f64 * time / steps;
            let gain = flow * rate * (patches - count) as f64;
            chances[count - 1] += flow;
            chances[count + 1] += gain;
            chances[count] -= flow + gain;
            mean += flow;
        }
    }
    mean / time / patches as f64
}

/// The species starts on a few patches, or on all, and crosses the share at which methods change.
#[test]
fn a_run_that_switches_between_methods_matches_the_master_equation_of_the_count() {
    let habitat = Habitat::mixed(120, Share::WHOLE);
    let series = (1..40).map(|moment| 0.1 * f64::from(moment)).collect();
    let settings = Settings { series, ..window(0.0, 4.0, Method::Adaptive) };
    for (total, first) in [(2.5, 4), (0.5, 120), (25.0, 4)] {
        let web = samples::chain(1, total / 120.0);
        let start = Start::Listed((0..first as u64).map(|patch| (patch, vec![0])).collect());
        let exact = mixed_mean(120, total / 120.0, first, 4.0);
        let row = |seed| {
            let run =
                simulate(alone(&web, &habitat, &start), &settings, seed, FORMS[seed as usize % 3]);
            vec![run.regional()[0].value - exact]
        };
        let score = worst_normal_score(&(0..1500).map(row).collect::<Vec<_>>());
        assert!(score < LIMIT, "C = {total}: {score}");
    }
}

/// The second patch would have nearly all candidates of the dense method.
#[test]
fn a_patch_of_tiny_area_matches_the_master_equation() {
    let habitat = |blocks, peers: &dyn Peers| {
        let arcs = directed(3, &[(0, 1, 1.5), (1, 2, 200.0), (2, 0, 2.2), (0, 2, 0.4)]);
        of_network(&Network { areas: Some(vec![1.0, 0.002, 0.8]), ..arcs }, blocks, peers)
    };
    let web = samples::chain(2, 1.5);
    for path in [Path { method: Method::Adaptive, ..DENSE }, LISTED, VACANT, VACANT_AND_TINY] {
        let score = deviation(&web, habitat, path, 20_000);
        assert!(score < LIMIT, "{path:?}: {score}");
    }
}

/// Degrees, weights and areas that span decades spread the lists over many tiers, of which some
/// hold one patch. The dense method is the independent twin.
#[test]
fn lists_agree_with_the_dense_method_where_rates_span_decades() {
    for seed in 0..4 {
        let draw = |name: &str, index: u32| Key::new(seed).named(name).with(index.into()).uniform();
        let arc = |index: u32| {
            let target = (40.0 * draw("target", index).powi(3)) as u32;
            (index % 40, target, 10f64.powf(1.0 - 3.0 * draw("weight", index)))
        };
        let mut arcs: Vec<_> = (0..300).map(arc).filter(|arc| arc.0 != arc.1).collect();
        arcs.sort_by_key(|arc| (arc.0, arc.1));
        arcs.dedup_by_key(|arc| (arc.0, arc.1));
        let areas = (0..40).map(|patch| 10f64.powf(1.0 - 2.0 * draw("area", patch))).collect();
        let habitat = of_network(&Network { areas: Some(areas), ..directed(40, &arcs) }, 1, &Alone);
        let web = match seed % 2 {
            0 => samples::random(6, false, seed),
            _ => samples::random_any_prey(6, seed),
        };
        let start = Start::Random { occupancy: 0.5 };
        let outcome = |method, run: u64| {
            let settings = window(0.0, 2.0, method);
            let form = if seed < 2 { Form::Best } else { Form::Sets };
            let run = simulate(alone(&web, &habitat, &start), &settings, run, form);
            let regional = run.regional().into_iter().map(|mean| mean.value);
            Vec::from_iter(regional.chain([run.summary().events]))
        };
        let dense = Vec::from_iter((0..400).map(|run| outcome(Method::Dense, run)));
        for method in [Method::Listed, Method::Vacant] {
            let gaps = |(run, dense): (u64, &Vec<f64>)| {
                outcome(method, run).iter().zip(dense).map(|(own, dense)| own - dense).collect()
            };
            let score = worst_score(&(0..).zip(&dense).map(gaps).collect::<Vec<_>>());
            assert!(score < LIMIT, "seed {seed}, {method:?}: {score}");
        }
    }
}

/// A tiny habitat never fills a batch of the methods that list patches.
#[test]
fn long_rounds_from_lists_match_the_master_equation_of_the_count() {
    let patches = 600.0;
    let rate = 2.0 / patches;
    let mut weight = 1.0;
    let mut total = 0.0;
    let mut mean = 0.0;
    for count in (1..=600).map(f64::from) {
        total += weight;
        mean += weight * count / patches;
        weight *= rate * count * (patches - count) / (count + 1.0);
    }
    let habitat = Habitat::mixed(600, Share::WHOLE);
    let start = Start::Random { occupancy: 1.0 };
    let web = samples::chain(1, rate);
    for (seed, method) in [Method::Sparse, Method::Listed]
        .into_iter()
        .flat_map(|m| [(0, m), (1, m)])
        .chain([(0, Method::Vacant)])
    {
        let settings = window(10.0, 2e4, method);
        // The share has a variance of 0.5 / 600 and a memory of 1, so its mean an error of 3e-4.
        let run = simulate(alone(&web, &habitat, &start), &settings, seed, FORMS[seed as usize]);
        assert!((run.regional()[0].value - mean / total).abs() < 1.2e-3);
        let events = 2.0 * patches * 20010.0 * mean / total;
        assert!((run.summary().events / events - 1.0).abs() < 3e-3);
    }
    // Without colonists, the last of n patches goes after 1 + 1/2 + ... + 1/n, give or take 1.28.
    let web = samples::chain(1, 0.0);
    let harmonic: f64 = (1..=600).map(|count| 1.0 / f64::from(count)).sum();
    for method in [Method::Sparse, Method::Listed, Method::Vacant] {
        let settings = window(0.0, 100.0, method);
        let run = |seed| simulate(alone(&web, &habitat, &start), &settings, seed, Form::Best);
        let last = |seed| run(seed).summary().extinction_times[0];
        assert!(((0..1600).map(last).sum::<f64>() / 1600.0 - harmonic).abs() < 4.0 * 1.28 / 40.0);
    }
}

#[test]
fn a_ring_near_its_threshold_is_the_same_when_cut_and_at_the_cuts() {
    let web = samples::chain(1, 1.75);
    let start = Start::Random { occupancy: 1.0 };
    let settings = window(5.0, 30.0, Method::Dense);
    // The means on the patches next to a cut, and on those furthest from one.
    let on = |blocks: usize| {
        let habitat = Habitat::lattice(&[128], true, &[1.0], Share::among(&Alone, blocks));
        let run = |seed| simulate(alone(&web, &habitat, &start), &settings, seed, Form::Best);
        let runs: Vec<_> = (0..1500).map(|seed| means(&run(seed), Quantity::Species(0))).collect();
        [[0, 7], [3, 4]].map(|places| {
            mean_of(runs.iter().map(|run| {
                run.iter().filter(|p| places.contains(&(p.0 % 8))).map(|p| p.1 / 32.0).sum::<f64>()
            }))
        })
    };
    for (whole, cut) in on(1).into_iter().zip(on(16)) {
        let error = whole.error.hypot(cut.error);
        assert!((whole.value - cut.value).abs() < 4.0 * error, "{whole:?} and {cut:?}");
        assert!(error * error < 1e-5);
    }
}

#[test]
fn large_blocks_agree_with_the_uncut_habitat() {
    let web = samples::chain(3, 8.0 / 28.0);
    let start = Start::Random { occupancy: 0.5 };
    let settings = window(10.0, 40.0, Method::Dense);
    let [whole, cut] = [1, 4].map(|blocks| {
        let habitat = Habitat::lattice(&[140, 140], true, &[3.0], Share::among(&Alone, blocks));
        let run = simulate(alone(&web, &habitat, &start), &settings, 1, Form::Best);
        (run.summary().events, run.regional()[1].value)
    });
    assert!((whole.0 / cut.0 - 1.0).abs() < 0.01);
    assert!((whole.1 - cut.1).abs() < 0.004);
}

#[test]
fn a_run_ends_at_once_when_everything_has_died() {
    let web = samples::chain(2, 0.001);
    let habitat = Habitat::mixed(100, Share::WHOLE);
    let start = Start::Random { occupancy: 1.0 };
    for method in [Method::Dense, Method::Adaptive, Method::Sparse] {
        let settings = window(0.0, 1e6, method);
        let mut run = Run::new(alone(&web, &habitat, &start), &settings, Key::new(1));
        assert!((0..3).any(|_| run.step().unwrap().is_none()));
        let times = run.summary().extinction_times;
        assert!(0.0 < times[1] && times[1] <= times[0] && times[0] < 30.0);
        assert_eq!(run.summary().survived, [false; 2]);
    }
}

#[test]
fn lists_do_not_go_on_sampling_a_large_habitat_that_has_died_out() {
    let web = samples::chain(1, 0.0);
    let habitat = Habitat::mixed(10_000, Share::WHOLE);
    let start = Start::Random { occupancy: 0.01 };
    let settings = window(0.0, 1e6, Method::Listed);
    let mut run = Run::new(alone(&web, &habitat, &start), &settings, Key::new(1));
    assert!(run.step().unwrap().unwrap() < 0.01);
    assert!(run.step().unwrap().is_none());
}

#[test]
fn weights_that_overflow_are_refused_as_bad_input() {
    let web = samples::chain(1, 2.0);
    let start = Start::Random { occupancy: 1.0 };
    let settings = window(1.0, 10.0, Method::Adaptive);
    for weight in [1e308, 1e200] {
        let habitat = of_network(&directed(2, &[(0, 1, weight), (1, 0, weight)]), 1, &Alone);
        let mut run = Run::new(alone(&web, &habitat, &start), &settings, Key::new(1));
        assert_eq!(run.step().unwrap_err().exit_status(), 2);
    }
}

#[test]
fn copies_that_a_stepper_moves_in_turn_match_the_master_equation() {
    for web in [omnivory_with_top_down(), samples::random_any_prey(3, 1)] {
        let habitat = triangle(1, &Alone);
        let start = full_start(&web, &habitat);
        let model = alone(&web, &habitat, &start);
        let truth = super::master_equation::solve(model, 0.9, 1e-6);
        let mut stepper = Stepper::new(model, Method::Adaptive);
        let mut copies = vec![stepper.start(Key::new(0)); 4000];
        for leg in 0..3 {
            for (number, copy) in (0..).zip(&mut copies) {
                stepper.advance(copy, 0.3, Key::new(number).with(leg)).unwrap();
            }
        }
        let row = |copy| {
            let mut sums: Vec<f64> = truth.occupancy[1].iter().map(|exact| -exact).collect();
            stepper.add(copy, 0, Quantity::Species(1), 1.0, &mut sums);
            sums
        };
        assert!(worst_score(&copies.iter().map(row).collect::<Vec<_>>()) < LIMIT);
    }
}
