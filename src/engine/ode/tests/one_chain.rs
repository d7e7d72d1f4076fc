use super::*;
use crate::engine::ode::field_equations::{FieldEquations, Flows};
use crate::error::Error;
use crate::habitat::destroyed;
use std::cell::Cell;

#[test]
fn chains_match_the_reference_values() {
    let (fields, convergence) =
        solved_on(&samples::chain(5, 20.0), &line(), &Alone, Closure::Links);
    assert_close(&chain_extremes(&fields), &[2.376791, 3.249961], 1e-6);
    let first: Vec<f64> = fields.iter().map(|field| field[0]).collect();
    assert_close(&first, &[0.90305, 0.72190, 0.48185, 0.22842, 0.04156], 1e-5);
    assert!(convergence.iterations < 110, "{convergence:?}");
    let plane = Habitat::lattice(&[32, 32], false, &[8.0], Share::WHOLE);
    assert_close(
        &chain_extremes(&solved(&samples::chain(5, 20.0), &plane, Closure::Links)),
        &[1.773155, 3.218177],
        1e-6,
    );
}

#[test]
fn omnivores_and_competitors_match_the_reference_values() {
    for closure in CLOSURES {
        let one = solved(&samples::uniform(&modules::omnivory(), 8.1), &line(), closure);
        assert_close(&means(&one), &[0.86743, 0.60518, 0.22476, 0.22324], 1e-5);
        let ranges = |total, habitat: &Habitat| {
            let fields = solved(&samples::uniform(&modules::omnivores(3), total), habitat, closure);
            fields[4..]
                .iter()
                .map(|field| extremes(field.iter().copied()))
                .map(|[low, high]| high - low)
                .collect::<Vec<_>>()
        };
        assert_close(&ranges(18.64, &line()), &[0.17260, 0.08729, 0.02058, 0.05633], 1e-5);
        let plane = Habitat::lattice(&[60, 60], false, &[8.0], Share::WHOLE);
        assert_close(&ranges(20.0, &plane), &[0.24673, 0.15492, 0.06492, 0.07125], 1e-5);
    }
    let tilman = samples::uniform(&modules::competition(4), 1.0)
        .with_colonization_scaled(|s| [1.24, 2.12, 4.32, 11.80][s]);
    assert_close(
        &means(&solved(&tilman, &line(), Closure::Links)),
        &[0.16269, 0.24009, 0.18217, 0.19526],
        1e-5,
    );
}

#[test]
fn top_down_effects_match_pillai() {
    let mixed = Habitat::mixed(10, Share::WHOLE);
    let rates = Rates { colonization: 0.8, extinction: 0.075, top_down: 0.0 };
    let mut pair = Web::new(&modules::chain(2), rates).unwrap();
    pair.links[1].rates.top_down = 0.2;
    let mut triple = Web::new(&Diets::numbered(vec![vec![], vec![0], vec![0, 1]]), rates).unwrap();
    triple.links[2].rates.extinction += 0.25;
    triple.links[3].rates.top_down = 0.5;
    for closure in CLOSURES {
        assert_close(&means(&solved(&pair, &mixed, closure)), &[0.794002, 0.356502], 1e-6);
        assert_close(
            &means(&solved(&triple, &mixed, closure)),
            &[0.906250, 0.348324, 0.528354],
            1e-6,
        );
    }
}

#[test]
fn both_solvers_find_the_closed_form_on_either_side_of_a_threshold() {
    let ring = Habitat::lattice(&[64], true, &[3.0], Share::WHOLE);
    for total in [0.5, 1.0, 5.999, 6.0, 6.00001, 6.06, 500.0] {
        let expected = [1.0, 3.0, 6.0].map(|threshold: f64| (1.0 - threshold / total).max(0.0));
        let mut web = samples::chain(3, total);
        assert_close(&means(&solved(&web, &ring, Closure::Links)), &expected, 1e-9);
        // With no rival to displace, this changes the solver and nothing else.
        web.links[0].displacement = 0.5;
        let found = means(&solved(&web, &ring, Closure::Links));
        assert_close(&found, &expected, 1e-9);
        assert!(total > 5.9999 || found[2] == 0.0);
    }
}

#[test]
fn destroyed_habitat_lowers_occupancy_as_in_levins_model() {
    let mut habitat = Habitat::mixed(1001, Share::WHOLE);
    habitat.destroyed = Some(destroyed::listed(&habitat, &Vec::from_iter(0..400)));
    let mut web = samples::chain(1, 5.0);
    for displacement in [1.0, 0.5] {
        web.links[0].displacement = displacement;
        let field = &solved(&web, &habitat, Closure::Links)[0];
        assert_close(&[field[399], field[400]], &[0.0, 1.0 - 1.0 / (5.0 * 0.6)], 1e-9);
    }
}

#[test]
fn rescaling_all_rates_changes_nothing() {
    for web in
        [samples::chain(3, 6.5), samples::random(5, false, 1).with_colonization_scaled(|_| 8.0)]
    {
        let habitat = sample(6, 1, &Alone);
        let expected = solved(&web, &habitat, Closure::Links).concat();
        for factor in [1e-9, 1e7] {
            let mut scaled = web.with_colonization_scaled(|_| factor);
            for link in &mut scaled.links {
                link.rates.extinction *= factor;
                link.rates.top_down *= factor;
            }
            assert_close(&solved(&scaled, &habitat, Closure::Links).concat(), &expected, 1e-9);
        }
    }
}

#[test]
fn slopes_match_finite_differences() {
    let habitat = sample(10, 1, &Alone);
    for web in [
        samples::random(5, true, 4),
        samples::random_any_prey(6, 1),
        samples::random_any_prey(6, 2),
    ] {
        let kinetics = closures::kinetics(&web, Closure::Links).unwrap();
        let mut state = state::expected(model(&web, &habitat), &kinetics, &HALF);
        state.iter_mut().for_each(|x| *x += 0.01);
        let mut equations = FieldEquations::new(model(&web, &habitat), kinetics.into(), NEVER_STOP);
        let direction: Vec<f64> =
            (0..state.len()).map(|i| Key::new(i as u64).uniform() - 0.5).collect();
        let mut differences = vec![0.0; state.len()];
        for shift in [1e-7, -1e-7] {
            let moved: Vec<f64> =
                state.iter().zip(&direction).map(|(x, d)| x + shift * d).collect();
            let add = |flows: Flows| {
                for (lane, entry) in flows.entries.enumerate() {
                    differences[entry] += (flows.gains[lane] - flows.losses[lane]) / (2.0 * shift);
                }
            };
            equations.for_each_flow(&moved, add).unwrap();
        }
        let mut slopes = vec![0.0; state.len()];
        equations.exchange(&state).unwrap();
        equations.differentiate(&state, &direction, &mut slopes).unwrap();
        assert_close(&slopes, &differences, 1e-6);
    }
}

#[test]
fn the_equilibrium_is_where_the_trajectory_ends() {
    // Some of these habitats fall apart, so a species can persist in one part and not in another.
    for seed in 0..36 {
        let habitat = sample([5, 9, 10][seed as usize % 3], 1, &Alone);
        let total = 2.0 + 10.0 * Key::new(seed).uniform();
        let web = samples::random(5, seed % 2 == 1, seed)
            .with_colonization_scaled(|species| total * (1.0 + 0.5 * species as f64));
        let closure = CLOSURES[seed as usize / 2 % 2];
        let scaled = per_neighbour(&web, &habitat);
        let course = followed(model(&scaled, &habitat), closure, &[75.0, 150.0], 1e-6);
        let last = course[1].concat();
        let still_moving = distance(&course[0].concat(), &last);
        assert_close(&solved(&web, &habitat, closure).concat(), &last, 1e-5 + 3.0 * still_moving);
    }
}

#[test]
fn newton_agrees_with_plain_iteration_near_the_threshold_of_an_uneven_graph() {
    let areas = Some((0..3000).map(|patch| 0.7 + 0.6 * Key::new(patch).uniform()).collect());
    let sparse = crate::habitat::random_graphs::erdos_renyi(3000, 1.2, Key::new(1));
    let habitats = [
        (Habitat::geometric(3000, 8.0, false, Key::new(1), 1, &Alone), 0.75),
        (of_network(&crate::habitat::network::Network { areas, ..sparse }, 1, &Alone), 0.5),
    ];
    for (habitat, total) in habitats {
        let (fields, convergence) =
            solved_on(&samples::chain(1, total), &habitat, &Alone, Closure::Links);
        let mut spread = crate::habitat::spread::Spread::new(&habitat, &Alone);
        let mut x = vec![1.0; 3000];
        let mut sums = vec![0.0; 3000];
        let loss = |i: usize| {
            habitat.extinction_factors.as_ref().map_or(1.0, |f| f[i]) * habitat.reference_degrees[0]
                / total
        };
        for _ in 0..20_000 {
            spread.sum(0, &x, &mut sums);
            (0..3000).for_each(|i| x[i] = 1e-200 + sums[i] / (sums[i] + loss(i)));
        }
        assert!(x.iter().any(|&x| x > 0.01) && convergence.iterations < 2500, "{convergence:?}");
        assert_close(&fields[0], &x, 1e-8);
    }
}

#[test]
fn a_search_that_runs_out_of_iterations_says_so() {
    for web in [samples::chain(2, 0.05), samples::uniform(&modules::omnivory(), 0.05)] {
        let settings = Settings { max_iterations: 3, ..Settings::default() };
        let habitat = line();
        let found = Equilibrium::find(model(&web, &habitat), Closure::Links, &settings, NEVER_STOP);
        let convergence = found.unwrap().convergence();
        assert!(convergence.outcome == Outcome::Missed && convergence.residual > 1e-6);
    }
}

#[test]
fn a_split_habitat_has_the_same_equilibrium_and_the_same_bits_on_any_ranks() {
    for kind in 0..KINDS {
        let web = match kind % 3 {
            0 => samples::chain(4, 10.5),
            1 => samples::uniform(&modules::omnivory(), 8.1),
            _ => samples::random_any_prey(4, kind as u64),
        };
        let whole = solved(&web, &sample(kind, 1, &Alone), Closure::Links);
        let [one, three] = [1, 3].map(|ranks| {
            gather(on_ranks(ranks, |peers| {
                let habitat = sample(kind, 16, peers);
                let field = solved_on(&web, &habitat, peers, Closure::Links).0.swap_remove(3);
                habitat.patch_numbers().zip(field).collect()
            }))
        });
        assert_close(&one, &whole[3], 1e-9);
        assert_eq!(one, three);
    }
}

#[test]
fn a_trajectory_is_logistic_to_within_its_tolerance() {
    let web = samples::chain(1, 1.0);
    let habitat = Habitat::mixed(5, Share::WHOLE);
    let start = Start::Random { occupancy: 1e-4 };
    for tolerance in [1e-5, 1e-9] {
        let series = (0..=10).map(|t| 0.5 * f64::from(t)).collect();
        let course = Course { series, snapshots: Vec::new(), tolerance };
        let model = Model { start: &start, ..model(&web, &habitat) };
        let trajectory = finish(Trajectory::new(model, Closure::Links, &course).unwrap());
        let logistic =
            course.series.iter().map(|t| 0.75 / (1.0 + (0.75 / 1e-4 - 1.0) * (-3.0 * t).exp()));
        assert_close(&trajectory.series().concat(), &logistic.collect::<Vec<_>>(), 3.0 * tolerance);
    }
}

#[test]
fn resuming_after_every_step_changes_no_bit() {
    let habitat = sample(4, 4, &Alone);
    let settings = Settings::default();
    let course = Course { series: vec![0.0, 0.3], snapshots: vec![0.1, 0.3], tolerance: 1e-5 };
    for web in [samples::chain(3, 0.28), samples::uniform(&modules::omnivory(), 0.2)] {
        let model = model(&web, &habitat);
        assert_resumes(|| Equilibrium::new(model, Closure::Links, &settings, NEVER_STOP).unwrap());
        assert_resumes(|| Trajectory::new(model, Closure::Links, &course).unwrap());
    }
}

#[test]
fn a_step_that_is_stopped_is_taken_again_and_the_share_never_falls() {
    let habitat = Habitat::lattice(&[500], false, &[250.0], Share::WHOLE);
    let mut web = samples::uniform(&modules::omnivores(3), 0.04);
    web.links[2].rates.top_down = 0.5;
    let stops = Cell::new(0);
    let stop = || {
        stops.set(stops.get() + 1);
        if stops.get() < 4 { Err(Error::Stopped) } else { Ok(()) }
    };
    let model = model(&web, &habitat);
    let mut stopped = Equilibrium::new(model, Closure::Links, &Settings::default(), &stop).unwrap();
    let shares: Vec<f64> = std::iter::from_fn(|| stopped.step().unwrap()).collect();
    assert!(stops.get() > 0 && shares.is_sorted());
    assert_eq!(stopped.fields(), find(model, Closure::Links).fields());
}

#[test]
fn a_large_web_keeps_the_species_that_live_only_at_the_edges() {
    // Nine weak competitors of the first plant. The last spreads so well that it lives where the
    // first is scarce, and not in even habitat.
    let diet = |species: usize| if species < 10 { vec![] } else { (1..9).collect() };
    let mut web = samples::uniform(&Diets::numbered((0..22).map(diet).collect()), 1.0);
    web = web.with_colonization_scaled(|species| match species {
        0 => 2.0,
        9 => 3.95,
        _ => 1.0,
    });
    let habitat = Habitat::lattice(&[24], false, &[6.0], Share::WHOLE);
    let found = solved(&web, &habitat, Closure::Links);
    let pair = samples::uniform(&modules::competition(2), 1.0)
        .with_colonization_scaled(|s| [2.0, 3.95][s]);
    let expected = solved(&pair, &habitat, Closure::Links);
    assert!(web.links.len() >= 100 && expected[1][0] > 1e-3);
    assert_close(&[&found[0][..], &found[9]].concat(), &expected.concat(), 1e-9);
}
