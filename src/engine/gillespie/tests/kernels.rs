//! The kernels for plain webs, against master equations and against the rules that they stand for.

use super::support::*;
use crate::encoding::encode;
use crate::engine::Model;
use crate::engine::gillespie::community::Community;
use crate::engine::gillespie::local_chain::LocalChain;
use crate::engine::gillespie::local_web::LocalWeb;
use crate::engine::gillespie::process::Process;
use crate::engine::gillespie::recipe::Recipe;
use crate::engine::gillespie::rule::{Cause, Rule};
use crate::engine::gillespie::run::Builder;
use crate::engine::gillespie::set_rule::SetRule;
use crate::engine::gillespie::{Method, Run, Settings, factory};
use crate::engine::simulation::Simulation;
use crate::engine::simulation::testing::finish;
use crate::engine::start::Start;
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::habitat::samples::sample;
use crate::peers::Alone;
use crate::peers::threads::on_ranks;
use crate::random::Key;
use crate::web::diet::Diets;
use crate::web::{Needs, Rates, Web, modules, niche, samples};

/// By sets of species, of a web that must have a kernel.
fn process<'a>(recipe: &Recipe<'a>, uses_kernel: bool) -> Box<dyn Process + 'a> {
    fn rule_of<'a, C: Community>(
        recipe: &Recipe<'a>,
        community: C,
        uses_kernel: bool,
    ) -> SetRule<'a, C> {
        let mut rule = SetRule::new(recipe.model, community, &recipe.is_living, 1.0);
        assert!(rule.has_kernel());
        if !uses_kernel {
            rule.drop_kernel();
        }
        rule
    }
    let web = recipe.model.web;
    if let Some(rule) = web.any_prey() {
        let community = LocalWeb::new(web, &rule.among(&recipe.is_living));
        return Box::new(factory::of_local_webs(recipe, rule_of(recipe, community, uses_kernel)));
    }
    let community = LocalChain::new(web, &recipe.is_living).unwrap();
    Box::new(factory::thinning(recipe, rule_of(recipe, community, uses_kernel)))
}

/// Each bit of `features` turns one on. The species' own rates span the given decades.
fn plain_web(mut diets: Diets, features: u64, colonization: f64, decades: f64) -> Web {
    let has = |feature: u32| features >> feature & 1 == 1;
    let rates = Rates { colonization, extinction: 1.0, top_down: if has(0) { 0.3 } else { 0.0 } };
    let mut web = if has(1) {
        let starvation = has(2).then_some(2.0);
        let diet_loss = if has(3) { 1.5 } else { 0.0 };
        Web::under_any_prey(&diets, rates, Needs { starvation, diet_loss, ..Needs::default() })
    } else {
        diets.break_cycles();
        Web::new(&diets, rates).unwrap()
    };
    let key = Key::new(features);
    let factor = |name: &str, species: usize| {
        10f64.powf(decades * (key.named(name).with(species as u64).uniform() - 0.5))
    };
    for link in &mut web.links {
        link.rates.colonization *= factor("colonization", link.consumer);
        link.rates.extinction *= factor("extinction", link.consumer);
    }
    if has(4) {
        web.immigration.iter_mut().step_by(2).for_each(|rate| *rate = 0.4);
    }
    web
}

#[test]
fn kernels_match_the_master_equation_on_every_path() {
    // The last eats all the others, so it can outlast the middle of a chain.
    let diets = Diets::numbered(vec![vec![], vec![0], vec![1], vec![0, 1, 2]]);
    let paths = [DENSE, LISTED, VACANT, CUT, Path { ranks: 3, ..CUT }];
    for features in [0b00000, 0b10001, 0b00010, 0b11011, 0b00111] {
        let web = plain_web(diets.clone(), features, 1.5, 0.5);
        let habitat = triangle(1, &Alone);
        let start = full_start(&web, &habitat);
        process(&Recipe::new(alone(&web, &habitat, &start), Method::Dense), false);
        for path in paths.map(|path| Path { form: Form::Sets, ..path }) {
            let score = deviation(&web, triangle, path, if path.ranks > 1 { 300 } else { 2000 });
            assert!(score < LIMIT, "features {features:05b}, {path:?}: {score}");
        }
    }
}

/// Two basal species, and two consumers of both, with one rate of each kind.
#[test]
fn rivals_that_share_their_candidates_match_the_master_equation_on_every_path() {
    let diets = Diets::numbered(vec![vec![], vec![], vec![0, 1], vec![0, 1]]);
    let paths = [DENSE, SPARSE, LISTED, TINY, CUT, Path { ranks: 3, ..CUT }];
    for features in [0b00000, 0b10001] {
        let web = plain_web(diets.clone(), features, 1.5, 0.0);
        let community = LocalChain::new(&web, &[true; 4]).unwrap();
        let habitat = triangle(1, &Alone);
        let start = full_start(&web, &habitat);
        let rule = SetRule::new(alone(&web, &habitat, &start), community, &[true; 4], 1.0);
        assert_eq!(rule.classes().iter().filter(|c| c.cause != Cause::Immigration).count(), 4);
        for path in paths.map(|path| Path { form: Form::Sets, ..path }) {
            let score = deviation(&web, triangle, path, if path.ranks > 1 { 300 } else { 2000 });
            assert!(score < LIMIT, "features {features:05b}, {path:?}: {score}");
        }
    }
}

/// Such a web has no kernel. Numbered chains are the independent twin.
#[test]
fn rivals_in_a_cell_of_several_words_agree_with_numbered_chains() {
    let habitat = Habitat::mixed(30, Share::WHOLE);
    let web = plain_web(niche::draw(90, 0.1, Key::new(1)).unwrap(), 0b10001, 0.3, 0.0);
    let start = Start::Random { occupancy: 1.0 };
    let outcome = |form, method, seed| {
        let settings = window(0.0, 1.0, method);
        let run = simulate(alone(&web, &habitat, &start), &settings, seed, form);
        let means = Vec::from_iter(run.regional().iter().map(|mean| mean.value));
        Vec::from_iter(means.chunks(30).map(|some| some.iter().sum()).chain([run.summary().events]))
    };
    for method in [Method::Dense, Method::Listed] {
        let gaps = |seed| {
            let twin = outcome(Form::Lazy, Method::Dense, seed);
            outcome(Form::Sets, method, seed).iter().zip(twin).map(|(a, b)| a - b).collect()
        };
        let score = worst_normal_score(&(0..150).map(gaps).collect::<Vec<_>>());
        assert!(score < LIMIT, "{method:?}: {score}");
    }
}

#[test]
fn a_kernel_gives_the_bits_of_its_rule_for_every_width_of_a_cell() {
    let start = Start::Random { occupancy: 0.7 };
    let mut losses = 0;
    for features in 0..32 {
        let counts = if features & 2 == 0 { [12, 33, 62] } else { [62, 64, 190] };
        let diets = niche::draw(counts[features as usize % 3], 0.1, Key::new(features)).unwrap();
        for (blocks, method) in
            [(1, Method::Dense), (1, Method::Listed), (1, Method::Vacant), (3, Method::Dense)]
        {
            let habitat = sample([3, 4, 10][features as usize / 3 % 3], blocks, &Alone);
            let colonization = 5.0 / habitat.reference_degrees[0];
            let web = plain_web(diets.clone(), features, colonization, (features / 4 % 3) as f64);
            let settings = window(0.0, 1.5, method);
            let model = alone(&web, &habitat, &start);
            let builders: [Builder; 2] = [|r| process(r, true), |r| process(r, false)];
            let [quick, slow] =
                builders.map(|build| finish(Run::built_by(build, model, &settings, Key::new(1))));
            let saved = |run: &Run| {
                encode(&(run.save_common(), Vec::from_iter((0..blocks).map(|b| run.save_block(b)))))
            };
            assert!(saved(&quick) == saved(&slow), "features {features:05b}, {method:?}");
            losses += quick.summary().extinction_times.iter().filter(|&&time| time > 0.0).count();
        }
    }
    assert!(losses > 100, "the times of losses must be among what is compared");
}

/// Without colonists, level k leaves each of n patches at the rate k, by itself or with its prey.
/// It is gone after (1 + 1/2 + ... + 1/n) / k on average.
#[test]
fn losses_that_are_timed_as_they_happen_match_the_closed_form() {
    let habitat = Habitat::mixed(400, Share::WHOLE);
    let start = Start::Listed((0..400).map(|patch| (patch, Vec::from_iter(0..12))).collect());
    let harmonic: f64 = (1..=400).map(|count| 1.0 / f64::from(count)).sum();
    for web in [samples::chain(12, 0.0), samples::any_prey(&modules::chain(12), 0.0)] {
        for method in [Method::Dense, Method::Listed, Method::Vacant] {
            // The times of a series end the epochs, of which there would be too few.
            let series = (1..40).map(|moment| 0.1 * f64::from(moment)).collect();
            let settings = Settings { series, ..window(0.0, 50.0, method) };
            let mut foreseen = 0;
            let row = |seed| {
                let model = alone(&web, &habitat, &start);
                let mut run = Run::built_by(builder(Form::Sets), model, &settings, Key::new(seed));
                let mut watched = Vec::new();
                while run.step().unwrap().is_some() {
                    foreseen += watched.iter().filter(|&&species| run.is_gone(species)).count();
                    watched = run.endangered();
                }
                let times = run.summary().extinction_times;
                (1..).zip(times).map(|(level, time)| time - harmonic / f64::from(level)).collect()
            };
            let score = worst_normal_score(&(0..400).map(row).collect::<Vec<_>>());
            assert!(score < LIMIT, "{method:?}: {score}");
            assert!(foreseen > 400 * 4, "{method:?}: {foreseen}");
        }
    }
}

/// The same where there are so many populations that epochs are kept short. A fast species beside
/// the chain makes room for that between the samples.
#[test]
fn losses_in_short_epochs_match_the_closed_form_on_any_ranks() {
    let diet = |species: usize| Vec::from_iter((1..12).contains(&species).then(|| species - 1));
    let mut web = samples::any_prey(&Diets::numbered((0..13).map(diet).collect()), 0.0);
    web.links[12].rates.extinction = 30.0;
    web.immigration[12] = 30.0;
    let start = Start::Listed((0..1400).map(|patch| (patch, Vec::from_iter(0..12))).collect());
    let harmonic: f64 = (1..=1400).map(|count| 1.0 / f64::from(count)).sum();
    let settings = window(0.0, 25.0, Method::Dense);
    let rows = |blocks: usize, ranks: usize, runs: u64| {
        let all = on_ranks(ranks, |peers| {
            let habitat = Habitat::mixed(1400, Share::among(peers, blocks));
            let model = Model { web: &web, habitat: &habitat, peers, start: &start };
            let row = |seed| -> Vec<f64> {
                let run = simulate(model, &settings, seed, Form::Sets);
                assert!(run.ledger.epoch > 12, "whole epochs would be about 8");
                let times = (1..=12).zip(run.summary().extinction_times);
                times.map(|(level, time)| time - harmonic / f64::from(level)).collect()
            };
            Vec::from_iter((0..runs).map(row))
        });
        all.into_iter().next().unwrap()
    };
    for blocks in [1, 4] {
        let score = worst_normal_score(&rows(blocks, 1, 100));
        assert!(score < LIMIT, "{blocks} blocks: {score}");
    }
    assert_eq!(rows(4, 3, 3), rows(4, 1, 3));
}
