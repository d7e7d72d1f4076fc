//! The state in which a patch model starts.

use crate::habitat::Habitat;
use crate::peers::{Combine, Peers};
use crate::random::Key;
use crate::web::Web;
use crate::web::any_prey::AnyPrey;
use std::collections::HashMap;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub enum Start {
    /// Each patch is occupied with this probability: by one of the web's founding chains, or by
    /// the whole web under the any-prey rule. Species are left out where they cannot settle.
    Random { occupancy: f64 },
    /// The species on each listed patch. The other patches are bare.
    Listed(Vec<(u64, Vec<usize>)>),
    /// Each patch is drawn on its own, so that species have these occupancies.
    Occupancies(Arc<Occupancies>),
}

/// A state of the mean field.
#[derive(Debug)]
pub struct Occupancies {
    /// A field for each species.
    pub species: Vec<Vec<f64>>,
    /// A field for each link under the one-chain rule, and none under the any-prey rule.
    pub links: Vec<Vec<f64>>,
}

/// A species on a patch, as a start lists it.
#[derive(Clone)]
pub struct Population {
    pub patch: u64,
    pub species: usize,
    pub biomass: Option<f64>,
}

/// The species on each of this rank's patches, once they have settled.
pub struct Sets {
    pub sets: Vec<Vec<usize>>,
    /// A field of indices into `sets`, where 0 is the bare patch.
    pub field: Vec<u32>,
}

impl Start {
    /// Draws a start under either rule. It follows from the key and the patch numbers alone.
    pub fn place_sets(&self, web: &Web, habitat: &Habitat, peers: &dyn Peers, key: Key) -> Sets {
        let mut start = Sets { sets: vec![Vec::new()], field: vec![0; habitat.own_patches()] };
        let intact = || habitat.patch_numbers().enumerate().filter(|p| !habitat.is_destroyed(p.0));
        match self {
            Start::Listed(patches) => {
                for (patch, species) in patches {
                    let place = habitat.place_of(*patch).filter(|&p| !habitat.is_destroyed(p));
                    place.into_iter().for_each(|place| start.put(place, species.clone()));
                }
            }
            &Start::Random { occupancy } => {
                start.sets.extend(founders(web));
                let founders = (start.sets.len() - 1) as f64;
                for (place, patch) in intact() {
                    let draw = key.with(patch).uniform();
                    if draw < occupancy {
                        start.field[place] = (draw / occupancy * founders).ceil() as u32;
                    }
                }
                if occupancy > 0.0 {
                    add_missing(&mut start.field, start.sets.len(), habitat, peers, key);
                }
                if web.suitability.is_none() {
                    // Founders are settled already.
                    return start;
                }
                start.drop_unsuited(web);
            }
            Start::Occupancies(occupancies) => {
                let rule = web.any_prey();
                for (place, patch) in intact() {
                    let set = match &rule {
                        Some(rule) => occupancies.draw_set(rule, place, key.with(patch)),
                        None => occupancies.draw_chain(web, place, key.with(patch)),
                    };
                    start.put(place, set);
                }
            }
        }
        start.sets.iter_mut().for_each(settler(web));
        start
    }
}

/// The sets of species with which a random start fills its patches.
pub fn founders(web: &Web) -> Vec<Vec<usize>> {
    if web.is_any_prey() {
        return vec![(0..web.species_count()).collect()];
    }
    web.founders().iter().map(|chain| chain.species().collect()).collect()
}

/// Takes out of a set the species that cannot stay, by the web's rule.
pub fn settler(web: &Web) -> impl Fn(&mut Vec<usize>) {
    let rule = web.any_prey();
    move |set| match &rule {
        None => *set = web.settle(set).species().collect(),
        Some(rule) => {
            let mut present = vec![false; web.species_count()];
            set.iter().for_each(|&species| present[species] = true);
            rule.settle(&mut present);
            *set = (0..present.len()).filter(|&species| present[species]).collect();
        }
    }
}

impl Sets {
    fn put(&mut self, place: usize, set: Vec<usize>) {
        self.field[place] = self.sets.len() as u32;
        self.sets.push(set);
    }

    fn drop_unsuited(&mut self, web: &Web) {
        let mut numbers = HashMap::new();
        for (place, number) in self.field.iter_mut().enumerate() {
            let mut set = self.sets[*number as usize].clone();
            set.retain(|&species| web.suits(species, place));
            if set.len() < self.sets[*number as usize].len() {
                *number = *numbers.entry(set).or_insert_with_key(|set| {
                    self.sets.push(set.clone());
                    self.sets.len() as u32 - 1
                });
            }
        }
    }
}

impl Occupancies {
    /// Climbs from the bare habitat. Each step takes a link with its share of its prey's occupancy.
    /// No consumers may coexist.
    fn draw_chain(&self, web: &Web, place: usize, key: Key) -> Vec<usize> {
        let mut set: Vec<usize> = Vec::new();
        let mut prey = None;
        loop {
            let room = prey.map_or(1.0, |prey: usize| self.species[prey][place]);
            let key = key.with(set.len() as u64);
            let mut rest = room * key.uniform();
            let mut links = web.ranking(prey).iter().copied();
            let Some(link) = links.find(|&link| {
                rest -= self.links[link][place];
                rest < 0.0
            }) else {
                return set;
            };
            prey = Some(web.links[link].consumer);
            set.extend(prey);
        }
    }

    /// Takes each species with its occupancy given that it is fed, with prey as independent.
    fn draw_set(&self, rule: &AnyPrey, place: usize, key: Key) -> Vec<usize> {
        let occupancy = |species: usize| self.species[species][place];
        let is_drawn = |&species: &usize| {
            let prey = &rule.species[species].prey;
            let fed = match rule.starvation {
                None if !prey.is_empty() => {
                    1.0 - prey.iter().map(|&prey| 1.0 - occupancy(prey)).product::<f64>()
                }
                _ => 1.0,
            };
            key.with(species as u64).uniform() * fed < occupancy(species)
        };
        (0..self.species.len()).filter(is_drawn).collect()
    }
}

/// Gives each founder that the draw missed a patch of its own, as long as there are patches.
fn add_missing(field: &mut [u32], chains: usize, habitat: &Habitat, peers: &dyn Peers, key: Key) {
    const PRIME: u128 = (1 << 61) - 1;
    let patches = u128::from(habitat.patches);
    let first = (key.named("missing").uniform() * patches as f64) as u128;
    // A stride that is prime to the patch count visits every patch once.
    let mut candidates = (0..patches).map(|step| ((first + step * PRIME) % patches) as u64);
    loop {
        let mut present = vec![0.0; chains];
        field.iter().for_each(|&chain| present[chain as usize] = 1.0);
        peers.combine(&mut present, Combine::Max);
        let missing: Vec<usize> = (1..chains).filter(|&chain| present[chain] == 0.0).collect();
        if missing.is_empty() {
            return;
        }
        for founder in missing {
            let settles = |patch| {
                let place = habitat.place_of(patch).filter(|&place| !habitat.is_destroyed(place));
                peers.any(place.inspect(|&place| field[place] = founder as u32).is_some())
            };
            if !candidates.any(settles) {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::cut::Share;
    use crate::peers::Alone;
    use crate::web::{modules, samples};

    #[test]
    fn a_thin_start_on_few_patches_still_places_every_species() {
        let web = samples::uniform(&modules::omnivores(3), 1.0);
        let habitat = Habitat::mixed(5, Share::WHOLE);
        for seed in 0..200 {
            let start = Start::Random { occupancy: 0.2 };
            let Sets { sets, field } = start.place_sets(&web, &habitat, &Alone, Key::new(seed));
            assert!((0..8).all(|s| field.iter().any(|&set| sets[set as usize].contains(&s))));
        }
    }
}
