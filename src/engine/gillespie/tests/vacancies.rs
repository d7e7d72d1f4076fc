//! The method for a nearly full habitat, where the other tests do not take it.

use super::support::*;
use crate::engine::gillespie::Method;
use crate::engine::start::Start;
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::habitat::samples::sample;
use crate::peers::Alone;
use crate::random::Key;
use crate::web::{modules, niche, samples};

#[test]
fn grids_and_mixed_space_with_one_range_match_the_master_equation() {
    let habitats: [fn() -> Habitat; 4] = [
        || Habitat::lattice(&[3, 2], false, &[1.0], Share::WHOLE),
        || Habitat::lattice(&[2, 3], true, &[1.5], Share::WHOLE),
        || Habitat::mixed(5, Share::WHOLE),
        || Habitat {
            destroyed: Some(vec![false, false, false, true, false]),
            ..Habitat::lattice(&[5], false, &[2.0], Share::WHOLE)
        },
    ];
    let mut local = samples::any_prey(&modules::chain(2), 3.0);
    local.immigration = vec![0.0, 2.0];
    for (index, habitat) in habitats.into_iter().enumerate() {
        for (web, form) in [(&samples::chain(2, 3.0), Form::Best), (&local, Form::Sets)] {
            let score = deviation(web, |_, _| habitat(), Path { form, ..VACANT }, 2000);
            assert!(score < LIMIT, "habitat {index}, {form:?}: {score}");
        }
    }
}

/// Cascades cross the words of a cell, and some species cannot come back. The dense method is the
/// independent twin.
#[test]
fn wide_webs_agree_with_the_dense_method_where_rates_span_decades() {
    for (seed, species) in [(0, 40), (1, 100), (2, 150)] {
        let key = Key::new(seed);
        let habitat = sample(10, 1, &Alone);
        let factor = |species: usize| match key.with(species as u64).uniform() {
            ..0.1 => 0.0,
            share => 100f64.powf(share - 1.0),
        };
        let diets = niche::draw(species, 0.05, key).unwrap();
        let web = samples::any_prey(&diets, 12.0 / habitat.reference_degrees[0]);
        let web = web.with_colonization_scaled(factor);
        let start = Start::Random { occupancy: 1.0 };
        let outcome = |method, run| {
            let settings = window(0.0, 0.5, method);
            let run = simulate(alone(&web, &habitat, &start), &settings, run, Form::Sets);
            let richness: f64 = run.regional().iter().map(|mean| mean.value).sum();
            [richness, run.summary().events]
        };
        let gaps = |run| {
            let both = outcome(Method::Vacant, run).into_iter().zip(outcome(Method::Dense, run));
            both.map(|(own, dense)| own - dense).collect()
        };
        let score = worst_normal_score(&(0..60).map(gaps).collect::<Vec<_>>());
        assert!(score < LIMIT, "{species} species: {score}");
    }
}
