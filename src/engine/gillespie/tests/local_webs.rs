//! The any-prey rule against master equations.

use super::support::*;
use crate::engine::gillespie::local_web::LocalWeb;
use crate::engine::gillespie::set_rule::SetRule;
use crate::engine::gillespie::{Method, Quantity, Run, Settings, factory};
use crate::engine::start::Start;
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::peers::Alone;
use crate::random::Key;
use crate::web::diet::Diets;
use crate::web::samples::{self, random_any_prey};
use crate::web::{Interaction, Needs, Rates, Web, modules};

#[test]
fn every_path_matches_the_master_equation_with_all_features_at_once() {
    for seed in 0..6 {
        let mut web = random_any_prey(if seed < 2 { 4 } else { 3 }, seed);
        if seed % 3 == 0 {
            web = choosy(&web);
        }
        if seed >= 4 {
            web.immigration.fill(0.0);
        }
        for path in in_both_forms([DENSE, SPARSE, LISTED, VACANT, CUT, TINY, VACANT_AND_TINY])
            .chain([DIRECT])
        {
            let score = deviation(&web, triangle, path, 2000);
            assert!(score < LIMIT, "web {seed}, {path:?}: {score}");
        }
    }
}

#[test]
fn a_feeding_cycle_matches_the_master_equation_with_every_arc_crossing_ranks() {
    let diets = Diets::numbered(vec![vec![], vec![0, 2], vec![1, 2]]);
    let mut web = choosy(&samples::any_prey(&diets, 1.5));
    web.immigration = vec![0.4, 0.0, 0.3];
    for path in in_both_forms([Path { ranks: 3, ..CUT }]) {
        let score = deviation(&web, triangle, path, 600);
        assert!(score < LIMIT, "{path:?}: {score}");
    }
}

#[test]
fn grids_and_mixed_space_match_the_master_equation() {
    for (index, habitat) in regular_habitats().into_iter().enumerate() {
        let mut web = choosy(&random_any_prey(2, 1));
        web.layers[1] = habitat(1, &Alone).layers() - 1;
        for path in in_both_forms([DENSE, LISTED, CUT]).chain([DIRECT]) {
            let score = deviation(&web, habitat, path, 1500);
            assert!(score < LIMIT, "habitat {index}, {path:?}: {score}");
        }
    }
}

#[test]
fn the_comparison_notices_one_rate_that_is_off_by_three_percent() {
    let web = random_any_prey(3, 1);
    let mut wrong = web.clone();
    wrong.links[0].rates.extinction *= 1.03;
    let [right, off] =
        [&web, &wrong].map(|run| deviation_from(&web, run, triangle, DENSE, 100_000));
    assert!(right < LIMIT && off > LIMIT, "{right} and {off}");
}

#[test]
fn on_a_plain_chain_it_matches_the_master_equation_of_the_one_chain_rule() {
    let web = samples::any_prey(&modules::chain(3), 1.5);
    assert!(deviation_from(&samples::chain(3, 1.5), &web, triangle, DENSE, 5000) < LIMIT);
}

/// The run is long enough to change from sets to a table on the way.
#[test]
fn a_table_that_takes_over_in_a_long_run_keeps_the_islands_exact_occupancies() {
    let mut web = samples::any_prey(&samples::web_w(), 0.0);
    web.immigration.fill(2.0);
    let habitat = Habitat::mixed(50, Share::WHOLE);
    let start = Start::Random { occupancy: 0.5 };
    let settings = window(10.0, 4000.0, Method::Adaptive);
    let run = simulate(alone(&web, &habitat, &start), &settings, 1, Form::Best);
    assert!(run.summary().events > 5e5);
    for (mean, exact) in
        run.regional().iter().zip([0.666667, 0.666667, 0.512821, 0.419319, 0.311427])
    {
        assert!((mean.value - exact).abs() < LIMIT * mean.error && mean.error < 0.002, "{mean:?}");
    }
}

/// Forty copies of a web of five, shuffled over the words of a cell. The values are the island's
/// exact stationary ones, which `web::any_prey` derives too.
#[test]
fn an_island_of_many_species_has_its_exact_occupancies() {
    let number = |copy: usize, species: usize| (5 * copy + species) * 77 % 200;
    let mut prey = vec![Vec::new(); 200];
    for (copy, (species, diet)) in (0..40)
        .flat_map(|copy| samples::web_w().prey.into_iter().enumerate().map(move |d| (copy, d)))
    {
        prey[number(copy, species)] = diet.into_iter().map(|prey| number(copy, prey)).collect();
    }
    let plain = Needs::default;
    for (needs, top_down, exact) in [
        (plain(), 0.0, [0.666667, 0.666667, 0.512821, 0.419319, 0.311427]),
        (
            Needs { starvation: Some(3.0), ..plain() },
            0.0,
            [0.666667, 0.666667, 0.616667, 0.602547, 0.590836],
        ),
        (
            Needs { diet_loss: 1.5, ..plain() },
            0.4,
            [0.597277, 0.628237, 0.379567, 0.286063, 0.175279],
        ),
    ] {
        let rates = Rates { colonization: 0.0, extinction: 1.0, top_down };
        let mut web = Web::under_any_prey(&Diets::numbered(prey.clone()), rates, needs);
        web.immigration.fill(2.0);
        let habitat = Habitat::mixed(1, Share::WHOLE);
        let start = Start::Listed(Vec::new());
        let settings = window(10.0, 2000.0, Method::Adaptive);
        let regional = simulate(alone(&web, &habitat, &start), &settings, 1, Form::Best).regional();
        let row = |copy| (0..5).map(|s| regional[number(copy, s)].value - exact[s]).collect();
        let score = worst_normal_score(&(0..40).map(row).collect::<Vec<_>>());
        assert!(score < LIMIT, "{exact:?}: {score}");
    }
}

/// A plant with 40 pollinators that each triple its establishment and halve its extinction. They
/// come and go by themselves, so their number and the plant make a chain of 82 states.
#[test]
fn a_species_with_many_partners_is_simulated_though_its_bound_is_astronomical() {
    let helper =
        |from| Interaction { from, to: 0, establishment_factor: 3.0, extinction_factor: 0.5 };
    let needs = Needs { interactions: (1..=40).map(helper).collect(), ..Needs::default() };
    let rates = Rates { colonization: 0.0, extinction: 1.0, top_down: 0.0 };
    let mut web = Web::under_any_prey(&Diets::numbered(vec![Vec::new(); 41]), rates, needs);
    web.immigration.fill(0.04);
    // Gauss-Seidel sweeps over the balance of each state. More than 20 partners are never there.
    let flip = |partners: usize| [0.04 * 3f64.powi(partners as i32), 0.5f64.powi(partners as i32)];
    let gain = |partners: usize| if partners < 20 { 0.04 * (40 - partners) as f64 } else { 0.0 };
    let mut chances = [[1.0; 2]; 22];
    chances[21] = [0.0; 2];
    for _ in 0..2000 {
        for n in 0..=20 {
            let from_below = |p: usize| if n > 0 { gain(n - 1) * chances[n - 1][p] } else { 0.0 };
            let inflow = [0, 1].map(|p| from_below(p) + (n + 1) as f64 * chances[n + 1][p]);
            let moving = gain(n) + n as f64;
            let both = (inflow[0] + inflow[1]) / moving;
            let present = (inflow[1] + flip(n)[0] * both) / (moving + flip(n)[0] + flip(n)[1]);
            chances[n] = [both - present, present];
        }
    }
    let exact =
        chances.iter().map(|c| c[1]).sum::<f64>() / chances.as_flattened().iter().sum::<f64>();
    let habitat = Habitat::mixed(1, Share::WHOLE);
    let start = Start::Listed(Vec::new());
    let settings = window(20.0, 1e5, Method::Adaptive);
    let plant = simulate(alone(&web, &habitat, &start), &settings, 1, Form::Best).regional()[0];
    assert!(
        (plant.value - exact).abs() < 4.0 * plant.error && plant.error < 0.005,
        "{plant:?}, {exact}"
    );
}

#[test]
fn pooling_the_species_changes_nothing_else() {
    let start = Start::Random { occupancy: 0.5 };
    let habitat = Habitat::lattice(&[7, 9], false, &[1.5], Share::among(&Alone, 2));
    for web in [samples::random(10, true, 2), random_any_prey(5, 2)] {
        let by_patch = Settings { count_links: true, ..window(1.0, 30.0, Method::Dense) };
        let pooled = Settings { pool_species: true, ..by_patch.clone() };
        let [a, b] =
            [&by_patch, &pooled].map(|s| simulate(alone(&web, &habitat, &start), s, 1, Form::Best));
        assert_eq!(format!("{:?}", a.regional()), format!("{:?}", b.regional()));
        for quantity in [Quantity::Richness, Quantity::ChainLength, Quantity::LocalLinks] {
            assert_eq!(means(&a, quantity), means(&b, quantity));
        }
        let total = |quantity| means(&a, quantity).iter().map(|patch| patch.1).sum::<f64>();
        let feeding = (0..web.links.len()).filter(|&link| web.links[link].prey.is_some());
        let links: f64 = feeding.map(Quantity::Link).map(total).sum();
        assert!(links > 1.0 && (links - total(Quantity::LocalLinks)).abs() < 1e-9);
    }
}

#[test]
fn a_bound_that_is_too_low_ends_the_run() {
    let mut web = samples::any_prey(&modules::chain(2), 1.0);
    web.links[1].rates.top_down = 0.5;
    let habitat = triangle(1, &Alone);
    let start = Start::Random { occupancy: 1.0 };
    let settings = window(0.0, 10.0, Method::Dense);
    let mut run = Run::built_by(
        |recipe| {
            let model = recipe.model;
            let community = LocalWeb::new(model.web, &model.web.any_prey().unwrap());
            let mut rule = SetRule::new(model, community, &recipe.is_living, 1.0);
            rule.lower_bounds();
            Box::new(factory::thinning(recipe, rule))
        },
        alone(&web, &habitat, &start),
        &settings,
        Key::new(1),
    );
    assert!(run.step().unwrap_err().to_string().contains("exceeded its bound"));
}
