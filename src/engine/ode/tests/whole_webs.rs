//! The any-prey rule, immigration and suitability.

use super::*;
use crate::engine::ode::state::Reading;
use crate::web::suitability::Suitability;
use crate::web::{Interaction, Needs};

fn island(
    diets: &Diets,
    immigration: f64,
    top_down: f64,
    needs: Needs,
    closure: Closure,
) -> Vec<f64> {
    let rates = Rates { colonization: 0.0, extinction: 1.0, top_down };
    let mut web = Web::under_any_prey(diets, rates, needs);
    web.immigration.fill(immigration);
    solved(&web, &Habitat::mixed(1, Share::WHOLE), closure).concat()
}

#[test]
fn the_exact_closure_has_the_stationary_values_of_an_island() {
    let of = |top_down, needs| island(&samples::web_w(), 2.0, top_down, needs, Closure::States);
    let plain = Needs::default;
    assert_close(&of(0.0, plain()), &[0.666667, 0.666667, 0.512821, 0.419319, 0.311427], 1e-6);
    let starving = of(0.0, Needs { starvation: Some(3.0), ..plain() });
    assert_close(&starving, &[0.666667, 0.666667, 0.616667, 0.602547, 0.590836], 1e-6);
    let pressed = of(0.4, Needs { diet_loss: 1.5, ..plain() });
    assert_close(&pressed, &[0.597277, 0.628237, 0.379567, 0.286063, 0.175279], 1e-6);
    let interactions = vec![
        Interaction { from: 0, to: 1, establishment_factor: 3.0, extinction_factor: 0.5 },
        Interaction { from: 1, to: 0, establishment_factor: 1.0, extinction_factor: 0.25 },
    ];
    let needs = Needs { interactions, ..plain() };
    let partners = island(&modules::competition(2), 0.5, 0.0, needs, Closure::States);
    assert_close(&partners, &[0.527778, 0.555556], 1e-6);
}

#[test]
fn the_quick_closure_solves_the_equations_of_independent_prey_with_cycles() {
    let diets = Diets::numbered(vec![vec![], vec![], vec![0, 1, 4], vec![0, 2], vec![2, 3, 4]]);
    let mut p = [0.5; 5];
    let mut cascade = [0.0; 5];
    for species in (0..5).cycle().take(5000) {
        let prey: Vec<usize> =
            diets.prey[species].iter().copied().filter(|&j| j != species).collect();
        let others_absent =
            |j: usize| prey.iter().filter(|&&k| k != j).map(|&k| 1.0 - p[k]).product::<f64>();
        let fed = if prey.is_empty() { 1.0 } else { 1.0 - others_absent(5) };
        cascade[species] =
            prey.iter().map(|&j| (1.0 + cascade[j]) * p[j] * others_absent(j)).sum::<f64>() / fed;
        p[species] = 2.0 * fed / (3.0 + cascade[species]);
    }
    assert_close(&island(&diets, 2.0, 0.0, Needs::default(), Closure::Links), &p, 1e-9);
}

#[test]
fn the_quick_closure_is_exact_for_a_pair() {
    let helps = Interaction { from: 0, to: 1, establishment_factor: 3.0, extinction_factor: 0.4 };
    for starvation in [None, Some(2.0)] {
        let needs = Needs { starvation, diet_loss: 0.7, interactions: vec![helps] };
        let [quick, exact] =
            CLOSURES.map(|closure| island(&modules::chain(2), 1.5, 0.6, needs.clone(), closure));
        assert_close(&quick, &exact, 1e-9);
    }
}

#[test]
fn on_a_plain_chain_both_rules_and_both_closures_agree() {
    let habitat = sample(10, 1, &Alone);
    let rates = Rates { colonization: 15.0, extinction: 0.7, top_down: 0.3 };
    let suitability =
        |species| (0..60).map(|p| Key::new(species).with(p).uniform().max(0.2) - 0.2).collect();
    let mut webs = [
        Web::new(&modules::chain(4), rates).unwrap(),
        Web::under_any_prey(&modules::chain(4), rates, Needs::default()),
    ];
    let mut results = Vec::new();
    for web in &mut webs {
        web.immigration = vec![0.0, 0.1, 0.0, 0.2];
        web.suitability = Some(Suitability::listed((0..4).map(suitability).collect()));
        for closure in CLOSURES {
            let Reading { species, links, richness, chain_length, local_links } =
                find(model(web, &habitat), closure).read(0, true);
            let course = followed(model(web, &habitat), closure, &[0.5], 1e-8).concat();
            assert!(species[2].contains(&0.0) && species[2].iter().any(|&x| x > 0.1));
            results.push(
                [species, links, vec![richness, chain_length, local_links], course]
                    .concat()
                    .concat(),
            );
        }
    }
    results.iter().for_each(|result| assert_close(result, &results[0], 1e-7));
}

#[test]
fn immigrants_fill_an_island_under_the_one_chain_rule() {
    let mut web = samples::chain(3, 0.0);
    web.immigration.fill(2.0);
    let found = solved(&web, &Habitat::mixed(1, Share::WHOLE), Closure::Links).concat();
    assert_close(&found, &[2.0 / 3.0, 1.0 / 3.0, 2.0 / 15.0], 1e-9);
}

#[test]
fn mutualists_that_cannot_live_alone_are_found_together_or_not_at_all() {
    let help =
        |from, to| Interaction { from, to, establishment_factor: 21.0, extinction_factor: 1.0 };
    let needs = Needs { interactions: vec![help(0, 1), help(1, 0)], ..Needs::default() };
    // C (1 + 20 p)(1 − p) = 1 has roots only above C = 0.1814.
    for (colonization, expected) in [(0.25, 0.75), (0.18, 0.0)] {
        let rates = Rates { colonization, extinction: 1.0, top_down: 0.0 };
        let web = Web::under_any_prey(&modules::competition(2), rates, needs.clone());
        let found = solved(&web, &Habitat::mixed(9, Share::WHOLE), Closure::Links);
        assert_close(&means(&found), &[expected; 2], 1e-9);
    }
}

#[test]
fn the_equilibrium_of_a_whole_web_is_where_its_trajectory_ends() {
    let full = Start::Random { occupancy: 0.99 };
    for seed in 0..40 {
        let habitat = [Habitat::lattice(&[6], false, &[2.0], Share::WHOLE), sample(9, 1, &Alone)];
        let habitat = &habitat[usize::from(seed % 4 == 0)];
        let mut web = samples::random_any_prey(5, seed).with_colonization_scaled(|_| 3.0);
        if seed % 3 > 0 {
            web.immigration.fill(0.0);
        }
        let closure = CLOSURES[seed as usize % 2];
        let scaled = per_neighbour(&web, habitat);
        let model = Model { start: &full, ..model(&scaled, habitat) };
        let found = solved(&web, habitat, closure).concat();
        // Near a threshold the course needs far longer.
        let arrives = |time: f64| {
            distance(&followed(model, closure, &[time], 1e-5)[0].concat(), &found) < 1e-4
        };
        assert!([20.0, 200.0, 4000.0].into_iter().any(arrives), "seed {seed}");
    }
}

#[test]
fn the_order_of_the_species_changes_no_bit() {
    let habitat = sample(6, 1, &Alone);
    let names: Vec<String> = (0..12).map(|species| format!("s{species}")).collect();
    let eats = |consumer: usize, prey: usize| {
        consumer > 2
            && (prey == consumer - 3
                || Key::new(consumer as u64).with(prey as u64).uniform() < 0.25)
    };
    for top_down in [0.0, 0.1] {
        let [forwards, backwards] = [|s: usize| s, |s: usize| 11 - s].map(|species_at| {
            let diet = |i| (0..12).filter(|&j| eats(species_at(i), species_at(j))).collect();
            let names = (0..12).map(|i| names[species_at(i)].clone()).collect();
            let diets = Diets::named(names, (0..12).map(diet).collect());
            let rates = Rates { colonization: 5.0, extinction: 1.0, top_down };
            let fields = solved(
                &Web::under_any_prey(&diets, rates, Needs::default()),
                &habitat,
                Closure::Links,
            );
            (0..12).map(|i| fields[species_at(i)].clone()).collect::<Vec<_>>()
        });
        assert!(forwards == backwards && means(&forwards)[11] > 0.1);
    }
}
