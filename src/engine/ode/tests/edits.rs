//! Removals and introductions, against the rule itself.

use super::*;
use crate::engine::events::{Change, Edit};
use crate::engine::ode::state::Reading;
use crate::engine::start::{Occupancies, settler};
use std::sync::Arc;

#[test]
fn an_edit_of_a_certain_patch_gives_what_the_rule_gives() {
    for seed in 0..200 {
        let web = match seed % 2 {
            0 => samples::random(6, seed % 4 == 0, seed),
            _ => samples::random_any_prey(6, seed),
        };
        let settle = settler(&web);
        let mut before: Vec<usize> =
            (0..6).filter(|&s| Key::new(seed).with(s as u64).uniform() < 0.7).collect();
        settle(&mut before);
        // Independent prey cannot tell whether a cycle is left to feed itself.
        let is_acyclic = web.links.iter().all(|link| link.prey < Some(link.consumer));
        for closure in CLOSURES.into_iter().filter(|&c| c == Closure::States || is_acyclic) {
            let kinetics = closures::kinetics(&web, closure).unwrap();
            let state_of = |sets: [&[usize]; 2]| {
                let held = sets.map(&kinetics.unknowns_of);
                let unknowns = 0..kinetics.unknowns.len();
                unknowns
                    .flat_map(|u| [0, 1].map(|p| f64::from(held[p].contains(&u))))
                    .collect::<Vec<_>>()
            };
            for species in 0..6 {
                let mut after: Vec<usize> =
                    before.iter().copied().filter(|&s| s != species).collect();
                let is_present = after.len() < before.len();
                after.extend((!is_present).then_some(species));
                settle(&mut after);
                let change =
                    if is_present { Change::Remove } else { Change::Introduce { biomass: None } };
                let edit = Edit { change, species: vec![species], patches: vec![true, false] };
                let mut state = state_of([&before, &before]);
                crate::engine::ode::edits::apply(&web, closure, &edit, &mut state).unwrap();
                let expected = state_of([&after, &before]);
                assert!(
                    distance(&state, &expected) < 1e-9,
                    "seed {seed}, {closure:?}, species {species}"
                );
            }
        }
    }
}

#[test]
fn a_start_from_occupancies_has_them_under_every_closure() {
    let habitat = Habitat::mixed(3, Share::WHOLE);
    let diets = modules::omnivory();
    for web in [samples::uniform(&diets, 5.0), samples::any_prey(&samples::web_w(), 5.0)] {
        let Reading { species, links, .. } =
            find(model(&web, &habitat), Closure::Links).read(0, true);
        let start = Start::Occupancies(Arc::new(Occupancies { species: species.clone(), links }));
        for closure in CLOSURES {
            let first =
                followed(Model { start: &start, ..model(&web, &habitat) }, closure, &[0.0], 1e-6);
            // The sets give prey that share a food a little more in common than independence.
            let shown =
                if web.is_any_prey() && closure == Closure::States { 3 } else { species.len() };
            assert_close(&first[0][..shown].concat(), &species[..shown].concat(), 1e-9);
        }
    }
}
