//! Webs for tests.

use super::diet::Diets;
use super::{Interaction, Needs, Rates, Web, modules};
use crate::random::Key;
use rand::RngExt;
use rand::seq::SliceRandom;

pub fn uniform(diets: &Diets, colonization: f64) -> Web {
    Web::new(diets, Rates { colonization, extinction: 1.0, top_down: 0.0 }).unwrap()
}

pub fn chain(levels: usize, colonization: f64) -> Web {
    uniform(&modules::chain(levels), colonization)
}

pub fn omnivory() -> Web {
    uniform(&modules::omnivory(), 1.0)
}

/// A web with random links, rates, top-down effects and displacement probabilities. An `exotic`
/// one also has random rankings, coexisting consumers and conditional rates.
pub fn random(species: usize, exotic: bool, seed: u64) -> Web {
    let mut stream = Key::new(seed).named("web").stream();
    let diet = |consumer| (0..consumer).filter(|_| stream.random_bool(0.55)).collect();
    let mut web = uniform(&Diets::numbered((0..species).map(diet).collect()), 1.0);
    for link in &mut web.links {
        let mut rates = || Rates {
            colonization: stream.random_range(0.5..2.0),
            extinction: stream.random_range(0.5..1.5),
            top_down: if link.prey.is_some() {
                stream.random_range(-1.0..1.0f64).max(0.0)
            } else {
                0.0
            },
        };
        let conditional = rates();
        link.rates = rates();
        link.displacement = stream.random_range(0.2..1.5f64).min(1.0);
        if exotic && stream.random_bool(0.3) {
            link.conditional.push((stream.random_range(link.consumer..species), conditional));
        }
        link.guild = (exotic && stream.random_bool(0.35)).then_some(0);
    }
    for prey in (0..species).map(Some).chain([None]).filter(|_| exotic) {
        let mut ranking: Vec<usize> = (0..species).collect();
        ranking.shuffle(&mut stream);
        web.rank(prey, &ranking);
    }
    web
}

/// Under the any-prey rule, with extinction at rate 1 and nothing else.
pub fn any_prey(diets: &Diets, colonization: f64) -> Web {
    let rates = Rates { colonization, extinction: 1.0, top_down: 0.0 };
    Web::under_any_prey(diets, rates, Needs::default())
}

/// 1 and 2 are basal; 3 eats 1 and 2; 4 eats 1 and 3; 5 eats 3 and 4.
pub fn web_w() -> Diets {
    Diets::numbered(vec![vec![], vec![], vec![0, 1], vec![0, 2], vec![2, 3]])
}

/// A web under the any-prey rule with random links, cycles and cannibals, and every kind of rate.
/// Consumers starve at once for even seeds.
pub fn random_any_prey(species: usize, seed: u64) -> Web {
    let mut stream = Key::new(seed).named("any prey").stream();
    let diet =
        |consumer| (0..species).filter(|_| consumer > 0 && stream.random_bool(0.5)).collect();
    let diets = Diets::numbered((0..species).map(diet).collect());
    let mut needs = Needs {
        starvation: (seed % 2 == 1).then(|| stream.random_range(1.0..4.0)),
        diet_loss: stream.random_range(0.0..1.5),
        interactions: Vec::new(),
    };
    for (from, to) in (0..species).flat_map(|from| (0..species).map(move |to| (from, to))) {
        if from != to && stream.random_bool(0.4) {
            needs.interactions.push(Interaction {
                from,
                to,
                establishment_factor: stream.random_range(0.3..2.5),
                extinction_factor: stream.random_range(0.3..2.5),
            });
        }
    }
    let rates = Rates { colonization: 1.0, extinction: 1.0, top_down: 1.0 };
    let mut web = Web::under_any_prey(&diets, rates, needs);
    let mut draw = |low, high| Vec::from_iter((0..species).map(|_| stream.random_range(low..high)));
    let colonization = draw(0.5, 2.0);
    let extinction = draw(0.5, 1.5);
    web.immigration = draw(0.05, 0.5);
    for link in &mut web.links {
        link.rates.colonization = colonization[link.consumer];
        link.rates.extinction = extinction[link.consumer];
        link.rates.top_down *= stream.random_range(-1.0..1.0f64).max(0.0);
    }
    web
}
