use super::greedy::{Aim, Request, choose};
use super::*;
use crate::engine::ode::stop::NEVER_STOP;
use crate::engine::start::Start;
use crate::habitat::network::{Link, Network};
use crate::habitat::samples::{directed, gather, of_network, sample};
use crate::peers::threads::on_ranks;
use crate::peers::{Alone, Peers};
use crate::random::Key;
use crate::web::diet::Diets;
use crate::web::{Web, modules, samples};

const START: Start = Start::Random { occupancy: 0.5 };

fn find<'a>(web: &'a Web, habitat: &'a Habitat, peers: &'a dyn Peers) -> Equilibrium<'a> {
    let settings = Settings { tolerance: 1e-13, ..Settings::default() };
    let model = Model { web, habitat, peers, start: &START };
    Equilibrium::find(model, Closure::Links, &settings, NEVER_STOP).unwrap()
}

/// Specialists with rivals, omnivores under top-down effects, and whole local webs.
fn webs() -> Vec<Web> {
    let tree = Diets::numbered(vec![vec![], vec![], vec![1], vec![1]]);
    let mut omnivory = samples::uniform(&modules::omnivory(), 3.0);
    omnivory.links[2].rates.top_down = 0.7;
    vec![
        samples::uniform(&tree, 1.0).with_colonization_scaled(|s| [0.4, 3.0, 4.0, 40.0][s]),
        omnivory,
        samples::random_any_prey(4, 1).with_colonization_scaled(|_| 4.0),
        samples::random_any_prey(4, 2).with_colonization_scaled(|_| 4.0),
    ]
}

/// A directed graph with areas, in which one patch sends only a share of its colonists.
fn thinned(patch: u32, share: f64) -> Habitat {
    let pairs = (0..8u32).flat_map(|source| (0..8).map(move |target| (source, target)));
    let link = |(source, target): (u32, u32)| {
        let weight = Key::new(source.into()).with(target.into()).uniform();
        Link { source, target, weight: weight * if source == patch { share } else { 1.0 } }
    };
    let links = pairs.filter(|(source, target)| source != target).map(link).collect();
    let areas = Some((0..8).map(|patch| 0.7 + 0.1 * f64::from(patch)).collect());
    of_network(&Network { links, areas, ..directed(8, &[]) }, 1, &Alone)
}

#[test]
fn the_adjoint_matches_finite_differences() {
    for web in webs() {
        let habitat = thinned(0, 1.0);
        let mut equilibrium = find(&web, &habitat, &Alone);
        let regional = equilibrium.regional();
        assert!(regional.iter().filter(|&&held| held > 0.01).count() >= 3, "{regional:?}");
        let check = |species: usize, field: Vec<f64>| {
            for patch in [1, 6] {
                let [more, less] = [1e-4, -1e-4].map(|step| {
                    let fields = find(&web, &thinned(patch as u32, 1.0 + step), &Alone).fields();
                    (fields[species].iter().sum::<f64>() + step * fields[species][patch]) / 8.0
                });
                let expected = (more - less) / 2e-4;
                assert!((field[patch] - expected).abs() < 1e-6, "{} {expected}", field[patch]);
            }
            Ok(())
        };
        first_order(&mut equilibrium, &[0, 1, 2, 3], check).unwrap();
    }
}

#[test]
fn a_split_directed_habitat_gives_the_same_importance_on_any_ranks() {
    for web in &webs()[..2] {
        let [whole, one, three] = [(1, 1), (7, 1), (7, 3)].map(|(blocks, ranks)| {
            gather(on_ranks(ranks, |peers| {
                let habitat = sample(10, blocks, peers);
                let values = first_order_of(&mut find(web, &habitat, peers), 3).unwrap();
                habitat.patch_numbers().zip(values).collect()
            }))
        });
        assert!(one == three && one.iter().zip(whole).all(|(a, b)| (a - b).abs() < 1e-7));
    }
}

#[test]
fn the_greedy_choice_takes_one_hub_of_each_star_and_restores_what_joins_most() {
    let spokes = (1..6).map(|leaf| (0, leaf, 1.0)).chain((7..11).map(|leaf| (6, leaf, 1.0)));
    let stars = Network { directed: false, ..directed(11, &spokes.collect::<Vec<_>>()) };
    let web = samples::chain(1, 2.0);
    for (aim, destroyed) in [(Aim::Protect, vec![]), (Aim::Restore, vec![0, 3, 6])] {
        let mut habitat = of_network(&stars, 1, &Alone);
        habitat.destroyed = Some((0..11).map(|patch| destroyed.contains(&patch)).collect());
        let model = Model { web: &web, habitat: &habitat, peers: &Alone, start: &START };
        let experiment = Experiment::new(model, Closure::Links, &Settings::default(), NEVER_STOP);
        let request = Request { aim, species: 0, count: 2, candidates: 2 };
        let (picks, is_sound) = choose(experiment, request).unwrap();
        let patches: Vec<u64> = picks.iter().map(|pick| pick.patch).collect();
        assert!(is_sound && patches == [0, 6], "{patches:?}");
        // A star of four leaves at c = 2 holds 5/6 on its hub and 5/8 on each leaf.
        let expected = if aim == Aim::Protect { 0.0 } else { 2.0 * (5.0 / 6.0 + 2.5) / 11.0 };
        assert!((picks[1].regional - expected).abs() < 1e-9);
    }
}

#[test]
fn ranks_ignore_scale_and_share_ties() {
    let found = ranks::correlation(&[1.0, 5.0, 5.0, 900.0], &[0.1, 0.2, 0.3, 0.4], 0.0);
    assert!((found - 0.9f64.sqrt()).abs() < 1e-12);
    assert!(ranks::correlation(&[1.0, 1.0 + 1e-12], &[1.0, 2.0], 1e-10).is_nan());
}
