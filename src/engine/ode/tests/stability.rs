//! Equilibria under strong top-down effects, against plain integration.

use super::*;
use crate::engine::ode::field_equations::FieldEquations;
use crate::engine::ode::runge_kutta::{Clock, RungeKutta};
use crate::habitat::samples::directed;
use rand::RngExt;

/// Three to six species, with rates over three decades.
fn harsh_web(seed: u64) -> Web {
    let mut stream = Key::new(seed).named("harsh").stream();
    let diet = |consumer| (0..consumer).filter(|_| stream.random_bool(0.45)).collect();
    let diets = Diets::numbered((0..3 + seed as usize % 4).map(diet).collect());
    let mut web = samples::uniform(&diets, 1.0);
    let mut rate = |least: f64, decades: f64| least * 10f64.powf(decades * stream.random::<f64>());
    let own: Vec<_> = diets.prey.iter().map(|_| [rate(1.0, 1.5), rate(0.03, 1.5)]).collect();
    for link in &mut web.links {
        let [colonization, extinction] = own[link.consumer];
        let top_down = if link.prey.is_some() { rate(1.0, 1.7) } else { 0.0 };
        link.rates = Rates { colonization, extinction, top_down };
    }
    web
}

/// A plant with two herbivores, and a predator of the stronger. `spread` scatters the rates.
fn cycling_web(seed: u64, spread: f64) -> Web {
    let mut web = samples::uniform(&Diets::numbered(vec![vec![], vec![0], vec![0], vec![1]]), 1.0);
    let rates = [[1.35, 0.24, 0.0], [12.2, 0.74, 0.47], [171.0, 0.1, 27.3], [133.0, 0.35, 23.6]];
    let mut stream = Key::new(seed).stream();
    for (link, rates) in web.links.iter_mut().zip(rates) {
        let [colonization, extinction, top_down] =
            rates.map(|rate| rate * (1.0 + spread * stream.random_range(-1.0..1.0)));
        link.rates = Rates { colonization, extinction, top_down };
    }
    web
}

/// Plain integration from a state of all unknowns.
struct Integration<'a> {
    equations: FieldEquations<'a>,
    start: Vec<f64>,
}

impl<'a> Integration<'a> {
    fn new(model: Model<'a>) -> Self {
        let kinetics = closures::kinetics(model.web, Closure::Links).unwrap();
        let mut start = state::expected(model, &kinetics, &HALF);
        let patches = model.habitat.own_patches();
        for (entry, value) in start.iter_mut().enumerate() {
            *value *= 1.0 - 0.1 * Key::new((entry % patches) as u64).uniform();
        }
        Integration { equations: FieldEquations::new(model, kinetics.into(), NEVER_STOP), start }
    }

    /// The occupancies at ten even times up to the end.
    fn run(&mut self, mut state: Vec<f64>, end: f64) -> Vec<Vec<f64>> {
        let mut method = RungeKutta::new(1e-6);
        let mut clock = Clock::new(100.0, 1e-6);
        let sample = |tenths: i32| {
            let until = end * f64::from(tenths) / 10.0;
            while clock.time < until {
                method.advance(&mut self.equations, &mut state, &mut clock, until).unwrap();
            }
            // A predator can dip to 1e-280 and return. The integrator takes that as zero, and would
            // then rest at a state that the equations leave.
            for (x, start) in state.iter_mut().zip(&self.start).filter(|(x, _)| **x == 0.0) {
                *x = 1e-12 * start;
            }
            state::occupancy(&self.equations, &state, 0).concat()
        };
        (1..=10).map(sample).collect()
    }

    /// How far the dynamics lead from an equilibrium with a little of every species mixed in.
    fn drift_from(&mut self, found: &Equilibrium) -> f64 {
        let mut state = found.whole_state(&self.equations.kinetics);
        state.iter_mut().zip(&self.start).for_each(|(x, start)| *x += 1e-6 * (start - *x));
        distance(&self.run(state, 40.0)[9], &found.fields().concat())
    }
}

#[test]
fn a_thousand_harsh_webs_are_stable_as_claimed_and_none_that_settles_is_given_up() {
    let habitats =
        [Habitat::mixed(2, Share::WHOLE), Habitat::lattice(&[4], false, &[1.0], Share::WHOLE)];
    let mut cycles = 0;
    for seed in 0..1000 {
        let habitat = &habitats[usize::from(seed % 5 == 0)];
        let web = if seed % 100 == 1 { cycling_web(seed, 0.3) } else { harsh_web(seed) };
        let web = per_neighbour(&web, habitat);
        let found = find(model(&web, habitat), Closure::Links);
        let mut integration = Integration::new(model(&web, habitat));
        let convergence = found.convergence();
        if convergence.outcome == Outcome::Stable {
            let drift = integration.drift_from(&found);
            assert!(drift < 1e-4, "seed {seed} drifts by {drift}");
            continue;
        }
        let course = integration.run(integration.start.clone(), 400.0);
        let motion = (5..9).map(|k| distance(&course[k], &course[9])).fold(0.0, f64::max);
        assert!(
            convergence.outcome == Outcome::Cycles && motion > 1e-4,
            "seed {seed}: {convergence:?} {motion}"
        );
        cycles += 1;
    }
    assert!(cycles > 0);
}

#[test]
fn a_web_that_cycles_gives_its_extremes_and_its_mean_over_time() {
    let habitat = Habitat::mixed(2, Share::WHOLE);
    let web = cycling_web(0, 0.0);
    let found = find(model(&web, &habitat), Closure::Links);
    assert_eq!(found.convergence().outcome, Outcome::Cycles);
    let times: Vec<f64> = (0..6000).map(|step| 100.0 + 0.05 * f64::from(step)).collect();
    let course = followed(model(&web, &habitat), Closure::Links, &times, 1e-6);
    let [lows, highs] = found.cycle().unwrap();
    for (species, regional) in found.regional().into_iter().enumerate() {
        let series = course.iter().map(|fields| fields[species][0]);
        let [low, high] = extremes(series.clone());
        let expected = [low, high, series.sum::<f64>() / 6000.0];
        assert!(high > 1.1 * low);
        assert_close(&[lows[species], highs[species], regional], &expected, 0.02 * (high - low));
    }
}

#[test]
fn a_cycle_has_the_same_bits_on_any_ranks_and_after_resuming() {
    let web = cycling_web(0, 0.0).with_colonization_scaled(|_| 1.0 / 3.0);
    let [one, two] = [1, 2].map(|ranks| {
        on_ranks(ranks, |peers| {
            let habitat = Habitat::mixed(4, Share::among(peers, 4));
            let model = Model { peers, ..model(&web, &habitat) };
            let new = || Equilibrium::new(model, Closure::Links, &Settings::default(), NEVER_STOP);
            let mut run = new().unwrap();
            for step in 1.. {
                if run.step().unwrap().is_none() {
                    break;
                }
                if ranks == 1 && step % 97 == 0 {
                    let mut next = new().unwrap();
                    next.restore_common(run.save_common()).unwrap();
                    (0..4).for_each(|block| {
                        next.restore_block(block, run.save_block(block)).unwrap()
                    });
                    run = next;
                }
            }
            (run.regional(), run.cycle().unwrap())
        })
    });
    assert_eq!(one[0], two[1]);
}

/// A strong and a weak competitor, and a predator of the strong one.
fn keystone(extinction: [f64; 3], predator: f64, top_down: f64) -> Web {
    let mut web = samples::uniform(&Diets::numbered(vec![vec![], vec![], vec![0]]), 1.0);
    for (species, colonization) in [1.0, 3.0, predator].into_iter().enumerate() {
        let top_down = if species == 2 { top_down } else { 0.0 };
        web.links[species].rates =
            Rates { colonization, extinction: extinction[species], top_down };
    }
    web
}

/// Its equilibrium in mixed space, with all three present.
fn keystone_occupancies([e1, e2, e3]: [f64; 3], predator: f64, top_down: f64) -> [f64; 3] {
    // The predator: c (p1 − p3) = e1 + e3 + μ. Its prey: 1 − p1 = e1 + μ p3 / p1.
    let uneaten = (e1 + e3 + top_down) / predator;
    let half = (1.0 - e1 - top_down) / 2.0;
    let strong = half + (half * half + top_down * uneaten).sqrt();
    [strong, 1.0 - strong - (e2 + strong) / 3.0, strong - uneaten]
}

#[test]
fn a_keystone_predator_is_found_at_any_habitat_size() {
    for patches in [2, 8000] {
        for (extinction, predator, top_down) in
            [([0.05, 0.9, 0.2], 30.0, 9.0), ([0.1, 0.1, 0.2], 11.0, 5.0)]
        {
            let web = keystone(extinction, predator, top_down);
            let found = solved(&web, &Habitat::mixed(patches, Share::WHOLE), Closure::Links);
            assert_close(
                &means(&found),
                &keystone_occupancies(extinction, predator, top_down),
                1e-9,
            );
        }
    }
}

#[test]
fn parts_of_a_habitat_that_share_no_link_are_each_stable() {
    let arcs = [(0, 1, 1.0), (1, 0, 1.0), (2, 3, 0.3), (3, 2, 0.3), (4, 5, 4.0), (5, 4, 4.0)];
    let habitat = of_network(&directed(6, &arcs), 1, &Alone);
    for seed in 0..60 {
        let web = harsh_web(seed);
        let found = find(model(&web, &habitat), Closure::Links);
        if found.convergence().outcome != Outcome::Cycles {
            assert_eq!(found.convergence().outcome, Outcome::Stable, "seed {seed}");
            let drift = Integration::new(model(&web, &habitat)).drift_from(&found);
            assert!(drift < 1e-4, "seed {seed} drifts by {drift}");
        }
    }
}
