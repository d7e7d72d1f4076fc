//! Standard errors, and runs that lengthen until they reach a target.

use super::master_equation::solve;
use super::support::*;
use crate::engine::gillespie::{Method, Quantity, Run, SLICES, Settings, Target};
use crate::engine::start::Start;
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::habitat::network::Network;
use crate::habitat::samples::{directed, of_network};
use crate::peers::Alone;
use crate::web::samples;

/// The share of intervals of two standard errors that cover an exact occupancy.
fn coverage(settings: &Settings, check: impl Fn(&Run)) -> f64 {
    // Patch 0 is so large that it feeds the others for good, which makes them stationary.
    let arcs = directed(3, &[(0, 1, 2e-12), (1, 2, 1.5), (2, 1, 0.7)]);
    let habitat = of_network(&Network { areas: Some(vec![1e12, 1.0, 1.0]), ..arcs }, 1, &Alone);
    let web = samples::chain(2, 1.5);
    let start = Start::Listed(vec![(0, vec![0, 1])]);
    let model = alone(&web, &habitat, &start);
    let truth = solve(model, 20.0, 1.0);
    let mut covered = 0.0;
    for seed in 0..1000 {
        let run = simulate(model, settings, seed, Form::Best);
        check(&run);
        for (species, patch) in [(0, 1), (0, 2), (1, 1), (1, 2)] {
            let average = run.average(0, Quantity::Species(species), false);
            let distance = (average.mean[patch] - truth.occupancy[species][patch]).abs();
            covered += f64::from(distance < 2.0 * average.error[patch]);
        }
    }
    covered / 4000.0
}

#[test]
fn two_standard_errors_cover_the_truth_about_95_times_in_100() {
    let share = coverage(&window(20.0, 600.0, Method::Dense), |_| ());
    assert!((0.925..0.965).contains(&share), "{share}");
}

#[test]
fn they_do_so_too_after_a_run_has_lengthened_from_far_too_short_a_time() {
    for error in [0.2, 0.02] {
        let target = Some(Target { error, max_time: 1e5 });
        let settings = Settings { target, ..window(20.0, 0.5, Method::Dense) };
        let share = coverage(&settings, |run| assert!(!run.summary().missed_target));
        assert!((0.925..0.965).contains(&share), "target {error}: {share}");
    }
}

#[test]
fn a_run_lengthens_until_its_errors_reach_the_target() {
    let web = samples::chain(2, 0.1);
    let habitat = Habitat::mixed(100, Share::WHOLE);
    let start = Start::Random { occupancy: 0.5 };
    for (max_time, missed) in [(1e5, false), (200.0, true)] {
        let target = Some(Target { error: 0.004, max_time });
        let settings = Settings { target, ..window(5.0, 100.0, Method::Dense) };
        let run = simulate(alone(&web, &habitat, &start), &settings, 1, Form::Best);
        let average = run.average(0, Quantity::Species(1), true);
        let largest = average.error.into_iter().fold(0.0, f64::max);
        assert_eq!((run.summary().missed_target, largest > 0.004), (missed, missed));
        assert!(largest > 0.003 && (100.1..=max_time).contains(&run.summary().time));
        let slices: f64 = average.slices.iter().map(|slice| slice[7]).sum();
        assert!((slices / SLICES as f64 - average.mean[7]).abs() < 1e-12);
    }
}

/// One species in mixed space relaxes at the rate C − 1, so its memory is 1 or 5.
#[test]
fn batches_are_called_short_only_if_they_are_against_the_memory() {
    let habitat = Habitat::mixed(1000, Share::WHOLE);
    let start = Start::Random { occupancy: 0.5 };
    for (total, time, is_short) in [
        (2.0, 1.0, true),
        (2.0, 20.0, true),
        (2.0, 200.0, false),
        (1.2, 80.0, true),
        (1.2, 1500.0, false),
    ] {
        let web = samples::chain(1, total / 1000.0);
        let settings = window(30.0, time, Method::Dense);
        for seed in 0..5 {
            let run = simulate(alone(&web, &habitat, &start), &settings, seed, Form::Best);
            assert_eq!(run.short_batches().is_some(), is_short, "C = {total}, time {time}");
        }
    }
}

#[test]
fn the_means_alone_have_the_bits_of_the_averages() {
    let habitat = triangle(1, &Alone);
    let start = Start::Random { occupancy: 1.0 };
    let settings = Settings { count_links: true, ..window(0.0, 3.0, Method::Dense) };
    for web in [omnivory_with_top_down(), samples::random_any_prey(3, 1)] {
        let run = simulate(alone(&web, &habitat, &start), &settings, 1, Form::Best);
        let measures = [Quantity::Richness, Quantity::ChainLength, Quantity::LocalLinks];
        for quantity in [Quantity::Species(1), Quantity::Link(2)].into_iter().chain(measures) {
            assert_eq!(run.means(0)(quantity), run.average(0, quantity, false).mean);
        }
        assert!(run.means(0)(Quantity::Richness)[0] > 0.0);
    }
}
