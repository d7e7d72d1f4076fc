//! Webs for tests.

use super::diet::Diets;
use super::{Rates, Web, modules};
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
