//! Chooses patches: those that are destroyed, and those that any other event strikes.

mod lowest;

use super::Habitat;
use super::spread::Spread;
use super::values::PatchValues;
use crate::peers::Peers;
use crate::random::Key;
use std::sync::Arc;

/// Smoothed numbers that differ by less than this are stretched, before rounding makes them equal.
const NARROWEST: f64 = 1e-6;

/// The patches that are destroyed from the start.
pub type Destruction = PatchChoice;

#[derive(Clone, PartialEq)]
pub enum PatchChoice {
    All,
    Listed(Arc<Vec<u64>>),
    /// The first so many in an order. The count is rounded to the nearest whole number.
    First {
        count: f64,
        order: Order,
    },
}

#[derive(Clone, PartialEq)]
pub enum Order {
    /// `clustering` is a number of rounds of smoothing, which make the choice clump.
    Random {
        clustering: u32,
        key: Key,
    },
    BestFirst(Merit),
    WorstFirst(Merit),
}

/// What makes one patch better than another.
#[derive(Clone, PartialEq)]
pub enum Merit {
    /// Its weighted in-degree over its factor on extinction: what it gains for what it loses.
    Balance,
    Degree,
    Given(PatchValues),
}

impl PatchChoice {
    /// A field that marks the chosen patches.
    pub fn marks(&self, habitat: &Habitat, peers: &dyn Peers) -> Vec<bool> {
        self.among(&vec![true; habitat.own_patches()], habitat, peers)
    }

    /// The same where only some patches are open to the choice. If they are too few, all of them.
    pub fn among(&self, is_open: &[bool], habitat: &Habitat, peers: &dyn Peers) -> Vec<bool> {
        match self {
            PatchChoice::All => is_open.to_vec(),
            PatchChoice::Listed(patches) => {
                let marks = listed(habitat, patches).into_iter().zip(is_open);
                marks.map(|(is_listed, &is_open)| is_listed && is_open).collect()
            }
            PatchChoice::First { count, order } => {
                let scores = order.scores(habitat, peers);
                lowest::mark(&scores, is_open, count.round(), habitat, peers)
            }
        }
    }

    /// The choice as it is made for the `repeat`th time, from 0. Its counts are rounded so that
    /// their sum stays true, and a random order is drawn anew.
    pub fn repeated(&self, repeat: usize) -> PatchChoice {
        let PatchChoice::First { count, order } = self else { return self.clone() };
        let so_far = |repeats: usize| (count * repeats as f64).round();
        let choice =
            PatchChoice::First { count: so_far(repeat + 1) - so_far(repeat), order: order.clone() };
        if repeat == 0 { choice } else { choice.redrawn(repeat as u64) }
    }

    /// The same choice with other random numbers for each `draw`.
    pub fn redrawn(mut self, draw: u64) -> PatchChoice {
        if let PatchChoice::First { order: Order::Random { key, .. }, .. } = &mut self {
            *key = key.named("again").with(draw);
        }
        self
    }
}

impl Order {
    /// A field whose lowest values come first.
    fn scores(&self, habitat: &Habitat, peers: &dyn Peers) -> Vec<f64> {
        match self {
            &Order::Random { clustering, key } => noise(habitat, peers, clustering, key),
            Order::WorstFirst(merit) => merit.field(habitat, peers),
            Order::BestFirst(merit) => merit.field(habitat, peers).iter().map(|x| -x).collect(),
        }
    }
}

impl Merit {
    fn field(&self, habitat: &Habitat, peers: &dyn Peers) -> Vec<f64> {
        if let Merit::Given(values) = self {
            return values.field(habitat);
        }
        let mut merits = habitat.degrees(0, peers);
        let factors = habitat.extinction_factors.iter().filter(|_| *self == Merit::Balance);
        merits.iter_mut().zip(factors.flatten()).for_each(|(merit, factor)| *merit /= factor);
        merits
    }
}

/// Each patch draws a number. Each round of `clustering` averages it with its neighbours' mean.
fn noise(habitat: &Habitat, peers: &dyn Peers, clustering: u32, key: Key) -> Vec<f64> {
    let mut noise: Vec<f64> = habitat.patch_numbers().map(|p| key.with(p).uniform()).collect();
    if clustering == 0 {
        return noise;
    }
    let mut spread = Spread::new(habitat, peers);
    let degrees = habitat.degrees(0, peers);
    let mut sums = noise.clone();
    for _ in 0..clustering {
        spread.sum(0, &noise, &mut sums);
        for ((own, sum), &degree) in noise.iter_mut().zip(&sums).zip(&degrees) {
            // Unequal parts keep two patches that only have each other from a tie.
            *own = if degree > 0.0 { 0.6 * *own + 0.4 * sum / degree } else { *own };
        }
        let least = -peers.max(noise.iter().fold(f64::MIN, |most, value| most.max(-value)));
        let width = peers.max(noise.iter().copied().fold(f64::MIN, f64::max)) - least;
        if width > 0.0 && width < NARROWEST {
            noise.iter_mut().for_each(|value| *value = (*value - least) / width);
        }
    }
    noise
}

/// Marks the given share of all patches, at random.
#[cfg(test)]
pub fn share(
    habitat: &Habitat,
    peers: &dyn Peers,
    share: f64,
    clustering: u32,
    key: Key,
) -> Vec<bool> {
    let order = Order::Random { clustering, key };
    PatchChoice::First { count: share * habitat.patches as f64, order }.marks(habitat, peers)
}

/// Marks the listed patches.
pub fn listed(habitat: &Habitat, patches: &[u64]) -> Vec<bool> {
    let mut marks = vec![false; habitat.own_patches()];
    for place in patches.iter().filter_map(|&patch| habitat.place_of(patch)) {
        marks[place] = true;
    }
    marks
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::cut::Share;
    use crate::peers::Alone;

    fn chosen(marks: Vec<bool>) -> Vec<usize> {
        (0..marks.len()).filter(|&place| marks[place]).collect()
    }

    #[test]
    fn a_share_is_exact_however_long_it_is_smoothed() {
        for (range, clustering) in [(50.0, 150), (99.0, 2000), (1.0, 3000), (0.0, 5)] {
            let line = Habitat::lattice(&[100], false, &[range], Share::WHOLE);
            assert_eq!(chosen(share(&line, &Alone, 0.3, clustering, Key::new(1))).len(), 30);
        }
    }

    #[test]
    fn the_worst_patches_of_a_line_are_its_ends_and_ties_do_not_add_to_the_count() {
        let line = Habitat::lattice(&[20], false, &[2.0], Share::WHOLE);
        let first = |count, order| chosen(PatchChoice::First { count, order }.marks(&line, &Alone));
        assert_eq!(first(4.0, Order::WorstFirst(Merit::Degree)), [0, 1, 18, 19]);
        let best = first(7.0, Order::BestFirst(Merit::Balance));
        assert!(best.len() == 7 && best.iter().all(|patch| (2..18).contains(patch)));
    }

    #[test]
    fn repeats_add_up_to_their_share() {
        let habitat = Habitat::mixed(30, Share::WHOLE);
        let order = Order::Random { clustering: 0, key: Key::new(1) };
        let choice = PatchChoice::First { count: 1.5, order };
        let mut is_open = vec![true; 30];
        for repeat in 0..10 {
            let marks = choice.repeated(repeat).among(&is_open, &habitat, &Alone);
            chosen(marks).into_iter().for_each(|place| is_open[place] = false);
        }
        assert_eq!(chosen(is_open).len(), 15);
    }
}
