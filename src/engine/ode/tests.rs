use super::field_equations::FieldEquations;
use super::formula::Machine;
use super::trajectory::{Course, Trajectory};
use super::*;
use crate::engine::simulation::testing::{finish, finish_through_checkpoints};
use crate::engine::start::Start;
use crate::habitat::cut::Share;
use crate::habitat::destroyed;
use crate::habitat::samples::{KINDS, gather, of_network, sample};
use crate::peers::threads::on_ranks;
use crate::peers::{Alone, Peers};
use crate::random::Key;
use crate::web::chains::Chains;
use crate::web::{Rates, modules, samples};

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
    let web = web.with_colonization_scaled(|_| 1.0 / habitat.reference_degrees[0]);
    let (fields, convergence) =
        solve(Model { peers, ..model(&web, habitat) }, closure, &Settings::default()).unwrap();
    assert!(!convergence.missed && convergence.residual <= 1e-10, "{convergence:?}");
    (fields, convergence)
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
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let worst = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    assert!(
        found.len() == expected.len() && worst <= tolerance && !found.iter().any(|x| x.is_nan()),
        "off by {worst:e}: {:?}",
        &found[..found.len().min(8)]
    );
}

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
    let (mixed, rates) = (
        Habitat::mixed(10, Share::WHOLE),
        Rates { colonization: 0.8, extinction: 0.075, top_down: 0.0 },
    );
    let mut pair = Web::new(&modules::chain(2), rates).unwrap();
    pair.links[1].rates.top_down = 0.2;
    let mut triple =
        Web::new(&crate::web::diet::Diets::numbered(vec![vec![], vec![0], vec![0, 1]]), rates)
            .unwrap();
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
fn the_polynomial_link_closure_equals_the_one_derived_from_the_settle_rule() {
    for seed in 0..60 {
        let web = samples::random(7, false, seed);
        let chains = Chains::all(&web, 0, 1000).unwrap();
        let draw = |index: usize| Key::new(seed).with(index as u64).uniform();
        // The rate of change of each link, at a random mixture of chains and random arrivals.
        let rates = |kinetics: Kinetics| {
            let mut inputs = vec![0.0; kinetics.variables];
            let mut links = vec![0; kinetics.variables];
            for (number, chain) in chains.iter().enumerate() {
                for (variable, member) in
                    (kinetics.variables_of)(chain).into_iter().zip(&chain.members)
                {
                    inputs[variable] += draw(number) / chains.len() as f64;
                    links[variable] = member.link;
                }
            }
            inputs.extend((0..8).map(|index| 3.0 * draw(1000 + index)));
            let mut machine = Machine::new(&kinetics.change);
            machine.load(0, &inputs, 1, &(0..1));
            machine.run();
            let mut rates = vec![f64::NAN; web.links.len()];
            for (variable, link) in links.into_iter().enumerate() {
                rates[link] =
                    machine.value(variable)[0] - machine.value(kinetics.variables + variable)[0];
            }
            rates
        };
        assert!(by_links::suits(&web));
        assert_close(
            &rates(by_links::kinetics(&web)),
            &rates(by_chains::kinetics(&web, Closure::Links).unwrap()),
            1e-12,
        );
    }
}

#[test]
fn the_cost_of_the_link_closure_is_at_most_species_times_links() {
    let web = samples::random(120, false, 1);
    assert!(
        Kinetics::new(&web, Closure::Links).unwrap().change.length() < 3 * 120 * web.links.len()
    );
    assert!(Kinetics::new(&web, Closure::States).is_err());
}

#[test]
fn slopes_match_finite_differences() {
    let (web, habitat) = (samples::random(5, true, 4), sample(10, 1, &Alone));
    let kinetics = Kinetics::new(&web, Closure::Links).unwrap();
    let mut equations = FieldEquations::new(model(&web, &habitat), &kinetics);
    let state: Vec<f64> = equations.start(&HALF).iter().map(|x| x + 0.01).collect();
    let direction: Vec<f64> =
        (0..state.len()).map(|i| Key::new(i as u64).uniform() - 0.5).collect();
    let mut at = |shift: f64| {
        let state: Vec<f64> = state.iter().zip(&direction).map(|(x, d)| x + shift * d).collect();
        equations.exchange(&state);
        equations.exchange_slopes(&state, &direction);
        equations.evaluate(&state, Some(&direction), &(0..32));
        let outputs = 0..2 * kinetics.variables;
        outputs
            .map(|o| (equations.change.value(o)[5], equations.change.slope(o)[5]))
            .unzip::<_, _, Vec<_>, Vec<_>>()
    };
    let ((above, _), (below, _), (_, slopes)) = (at(1e-6), at(-1e-6), at(0.0));
    let differences: Vec<f64> =
        above.iter().zip(below).map(|(above, below)| (above - below) / 2e-6).collect();
    assert_close(&slopes, &differences, 1e-6);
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
        let per_neighbour = web.with_colonization_scaled(|_| 1.0 / habitat.reference_degrees[0]);
        let kinetics = Kinetics::new(&per_neighbour, closure).unwrap();
        let course = Course { series: Vec::new(), snapshots: vec![200.0, 400.0], tolerance: 1e-6 };
        let trajectory =
            finish(Trajectory::new(model(&per_neighbour, &habitat), &kinetics, &course));
        let [earlier, last] = [0, 1].map(|snapshot| trajectory.snapshot(0, snapshot).concat());
        let still_moving =
            earlier.iter().zip(&last).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        let (fields, convergence) = solved_on(&web, &habitat, &Alone, closure);
        println!("seed {seed}: {still_moving:e} {convergence:?}");
        assert_close(&fields.concat(), &last, 1e-5 + 3.0 * still_moving);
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
        let (mut x, mut sums) = (vec![1.0; 3000], vec![0.0; 3000]);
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
        let (_, convergence) = solve(model(&web, &line()), Closure::Links, &settings).unwrap();
        assert!(convergence.missed && convergence.residual > 1e-6);
    }
}

#[test]
fn a_split_habitat_has_the_same_equilibrium() {
    for kind in 0..KINDS {
        let web = [samples::chain(4, 10.5), samples::uniform(&modules::omnivory(), 8.1)][kind % 2]
            .clone();
        let whole = solved(&web, &sample(kind, 1, &Alone), Closure::Links);
        let split = gather(on_ranks(3, |peers| {
            let habitat = sample(kind, 16, peers);
            habitat
                .patch_numbers()
                .zip(solved_on(&web, &habitat, peers, Closure::Links).0.swap_remove(3))
                .collect()
        }));
        assert_close(&split, &whole[3], 1e-9);
    }
}

#[test]
fn a_trajectory_is_logistic_to_within_its_tolerance() {
    let (web, habitat) = (samples::chain(1, 1.0), Habitat::mixed(5, Share::WHOLE));
    let (kinetics, start) =
        (Kinetics::new(&web, Closure::Links).unwrap(), Start::Random { occupancy: 1e-4 });
    for tolerance in [1e-5, 1e-9] {
        let course = Course {
            series: (0..=10).map(|t| 0.5 * f64::from(t)).collect(),
            snapshots: Vec::new(),
            tolerance,
        };
        let trajectory = finish(Trajectory::new(
            Model { start: &start, ..model(&web, &habitat) },
            &kinetics,
            &course,
        ));
        let logistic =
            course.series.iter().map(|t| 0.75 / (1.0 + (0.75 / 1e-4 - 1.0) * (-3.0 * t).exp()));
        assert_close(&trajectory.series().concat(), &logistic.collect::<Vec<_>>(), 3.0 * tolerance);
    }
}

#[test]
fn resuming_after_every_step_changes_no_bit() {
    fn check<S: Simulation>(new: impl Fn() -> S) {
        let [unbroken, resumed] = [finish(new()), finish_through_checkpoints(4, new)];
        assert_eq!(
            crate::encoding::encode(&(unbroken.save_common(), unbroken.save_block(3))),
            crate::encoding::encode(&(resumed.save_common(), resumed.save_block(3)))
        );
    }
    let (habitat, settings) = (sample(4, 4, &Alone), Settings::default());
    let (chain, web) = (samples::chain(3, 0.28), samples::uniform(&modules::omnivory(), 0.2));
    let kinetics = Kinetics::new(&web, Closure::Links).unwrap();
    let course = Course { series: vec![0.0, 0.3], snapshots: vec![0.1, 0.3], tolerance: 1e-5 };
    check(|| ladder::Ladder::new(model(&chain, &habitat), &settings));
    check(|| continuation::Continuation::new(model(&web, &habitat), &kinetics, &settings));
    check(|| Trajectory::new(model(&web, &habitat), &kinetics, &course));
}
