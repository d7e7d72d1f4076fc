//! The state in which a patch model starts.

use crate::habitat::Habitat;
use crate::peers::{Combine, Peers};
use crate::random::Key;
use crate::web::Web;
use crate::web::chain::Chain;

#[derive(Clone, Debug)]
pub enum Start {
    /// Each patch holds one of the web's founding chains with this probability.
    Random { occupancy: f64 },
    /// The species on each listed patch. The other patches are bare.
    Listed(Vec<(u64, Vec<usize>)>),
}

/// A species on a patch, as a start lists it.
pub struct Population {
    pub patch: u64,
    pub species: usize,
    pub biomass: Option<f64>,
}

/// The chain on each of this rank's patches.
pub struct Placement {
    pub chains: Vec<Chain>,
    /// A field of indices into `chains`, where 0 is the bare patch.
    pub field: Vec<u32>,
}

impl Start {
    /// Draws a start, which follows from the key and the patch numbers alone.
    pub fn place(&self, web: &Web, habitat: &Habitat, peers: &dyn Peers, key: Key) -> Placement {
        let mut chains = vec![Chain::default()];
        let mut field = vec![0; habitat.own_patches()];
        match self {
            Start::Listed(patches) => {
                for (patch, species) in patches {
                    if let Some(place) =
                        habitat.place_of(*patch).filter(|&p| !habitat.is_destroyed(p))
                    {
                        field[place] = chains.len() as u32;
                        chains.push(web.settle(species));
                    }
                }
            }
            &Start::Random { occupancy } => {
                chains.extend(web.founders());
                let founders = (chains.len() - 1) as f64;
                for (place, patch) in habitat.patch_numbers().enumerate() {
                    let draw = key.with(patch).uniform();
                    if draw < occupancy && !habitat.is_destroyed(place) {
                        field[place] = (draw / occupancy * founders).ceil() as u32;
                    }
                }
                if occupancy > 0.0 {
                    add_missing(&mut field, chains.len(), habitat, peers, key);
                }
            }
        }
        Placement { chains, field }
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
            let Placement { chains, field } = start.place(&web, &habitat, &Alone, Key::new(seed));
            assert!((0..8).all(|s| field.iter().any(|&chain| chains[chain as usize].holds(s))));
        }
    }
}
