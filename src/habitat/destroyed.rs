//! Picks the patches that are destroyed.

use super::Habitat;
use super::spread::Spread;
use crate::peers::Peers;
use crate::random::Key;
use std::sync::Arc;

#[derive(Clone, PartialEq)]
pub enum Destruction {
    Share { share: f64, clustering: u32, seed: u64 },
    Listed(Arc<Vec<u64>>),
}

impl Destruction {
    /// A field that marks the destroyed patches.
    pub fn marks(&self, habitat: &Habitat, peers: &dyn Peers) -> Vec<bool> {
        match *self {
            Destruction::Share { share: part, clustering, seed } => {
                share(habitat, peers, part, clustering, Key::new(seed).named("destruction"))
            }
            Destruction::Listed(ref patches) => listed(habitat, patches),
        }
    }
}

/// Marks the given share of all patches, rounded to the nearest count.
///
/// Each patch draws a number, and the lowest are destroyed. Each round of `clustering` first
/// averages every number with the mean of its neighbours', which makes the losses clump.
pub fn share(
    habitat: &Habitat,
    peers: &dyn Peers,
    share: f64,
    clustering: u32,
    key: Key,
) -> Vec<bool> {
    let mut noise: Vec<f64> = habitat.patch_numbers().map(|p| key.with(p).uniform()).collect();
    if clustering > 0 {
        let mut spread = Spread::new(habitat, peers);
        let (degrees, mut sums) = (spread.degrees(0), noise.clone());
        for _ in 0..clustering {
            spread.sum(0, &noise, &mut sums);
            for ((own, sum), &degree) in noise.iter_mut().zip(&sums).zip(&degrees) {
                // Unequal parts keep two patches that only have each other from a tie.
                *own = if degree > 0.0 { 0.6 * *own + 0.4 * sum / degree } else { *own };
            }
        }
    }
    let wanted = (share * habitat.patches as f64).round();
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..64 {
        let level = (low + high) / 2.0;
        let below = peers.sum(noise.iter().filter(|&&value| value < level).count() as f64);
        if below >= wanted {
            high = level;
        }
        if below <= wanted {
            low = level;
        }
        if low == high {
            break;
        }
    }
    noise.into_iter().map(|value| value < high).collect()
}

/// Marks the listed patches.
pub fn listed(habitat: &Habitat, patches: &[u64]) -> Vec<bool> {
    let mut destroyed = vec![false; habitat.own_patches()];
    for place in patches.iter().filter_map(|&patch| habitat.place_of(patch)) {
        destroyed[place] = true;
    }
    destroyed
}
