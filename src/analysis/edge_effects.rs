//! How occupancy and chain length change towards a habitat's boundary (von Prillwitz 2020,
//! Eqs. 5.8 and 5.9, and Section 7.3).

use crate::habitat::Habitat;
use crate::peers::{Combine, Peers};

/// Profiles end at this distance from the boundary.
pub const LONGEST_PROFILE: usize = 16_384;

pub struct Terrain<'a> {
    habitat: &'a Habitat,
    peers: &'a dyn Peers,
    /// A field of distances to the boundary, and the largest that an intact patch has.
    distances: Option<(Vec<u32>, u32)>,
}

#[derive(Debug)]
pub struct EdgeEffects {
    pub min: f64,
    pub mid: f64,
    pub max: f64,
    pub mid_domain_strength: f64,
    pub edge_length: f64,
    pub intermediate_distance: f64,
    pub profile: Vec<f64>,
}

impl<'a> Terrain<'a> {
    /// All ranks of the habitat must call this, and every method, together. Destroyed patches
    /// are left out throughout.
    pub fn new(habitat: &'a Habitat, peers: &'a dyn Peers) -> Terrain<'a> {
        let distances = habitat.boundary_distances().map(|distances| {
            let intact =
                distances.iter().enumerate().filter(|(place, _)| !habitat.is_destroyed(*place));
            let deepest =
                peers.max(intact.map(|(_, &distance)| distance).max().unwrap_or(0).into());
            (distances, deepest as u32)
        });
        Terrain { habitat, peers, distances }
    }

    fn intact(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.habitat.own_patches()).filter(|&place| !self.habitat.is_destroyed(place))
    }

    /// The least and the largest value of a field.
    pub fn extremes(&self, field: &[f64]) -> [f64; 2] {
        let mut largest =
            self.intact().fold([f64::MIN; 2], |[a, b], i| [a.max(-field[i]), b.max(field[i])]);
        self.peers.combine(&mut largest, Combine::Max);
        if largest[1] == f64::MIN { [f64::NAN; 2] } else { [-largest[0], largest[1]] }
    }

    /// The means of a field over groups of patches. Sums are in fixed point, where the order of
    /// adding, and so the rank count, cannot matter.
    fn means(
        &self,
        field: &[f64],
        groups: usize,
        group: impl Fn(usize) -> Option<usize>,
    ) -> Vec<f64> {
        const UNIT: f64 = (1 << 20) as f64;
        let mut sums = vec![[0.0; 3]; groups];
        for (place, group) in self.intact().filter_map(|place| Some((place, group(place)?))) {
            let fixed = (field[place] * UNIT * UNIT + 0.5) as i64;
            let [count, high, low] = &mut sums[group];
            *count += 1.0;
            *high += (fixed >> 20) as f64;
            *low += (fixed & ((1 << 20) - 1)) as f64;
        }
        self.peers.combine(sums.as_flattened_mut(), Combine::Sum);
        sums.iter().map(|[count, high, low]| (high + low / UNIT) / UNIT / count).collect()
    }

    /// The mean of a field at each distance from the boundary. Empty if there is no boundary.
    pub fn profile(&self, field: &[f64]) -> Vec<f64> {
        let Some((distances, deepest)) = &self.distances else { return Vec::new() };
        let length = LONGEST_PROFILE.min(*deepest as usize + 1);
        self.means(field, length, |place| {
            Some(distances[place] as usize).filter(|&distance| distance < length)
        })
    }

    /// The extremes of a noisy field, given the same field from half of the data.
    ///
    /// The largest of many noisy values is too large. So each half of the data picks the patches,
    /// and the other half, whose noise had no say in that, gives their values.
    fn cross_validated_extremes(&self, field: &[f64], half: &[f64]) -> [f64; 2] {
        let other: Vec<f64> =
            field.iter().zip(half).map(|(whole, half)| 2.0 * whole - half).collect();
        let [a, b] = [(half, &other[..]), (&other[..], half)].map(|(picks, values)| {
            let extremes = self.extremes(picks);
            extremes.map(|extreme| {
                self.means(values, 1, |place| (picks[place] == extreme).then_some(0))[0]
            })
        });
        [0, 1].map(|end| (a[end] + b[end]) / 2.0)
    }

    /// `half` is the chain length from half of the data, for a stochastic run.
    pub fn edge_effects(&self, chain_length: &[f64], half: Option<&[f64]>) -> EdgeEffects {
        let [min, max] = half.map_or_else(
            || self.extremes(chain_length),
            |half| self.cross_validated_extremes(chain_length, half),
        );
        let mid = self.distances.as_ref().map_or(f64::NAN, |(distances, deepest)| {
            // One or two noisy patches say little about the middle, so the inner tenth stands in.
            let inner = if half.is_some() { deepest - deepest / 10 } else { *deepest };
            self.means(chain_length, 1, |place| (distances[place] >= inner).then_some(0))[0]
        });
        let profile = self.profile(chain_length);
        EdgeEffects {
            min,
            mid,
            max,
            mid_domain_strength: (max - min) / max,
            edge_length: if max > min {
                first_crossing(&profile, 0.05 * min + 0.95 * max)
            } else {
                f64::NAN
            },
            intermediate_distance: (max - min) / (mid - min),
            profile,
        }
    }
}

/// The distance at which a profile rises to a level. Where noise makes it cross several times,
/// this is the distance that leaves the fewest points before the peak on the wrong side.
fn first_crossing(profile: &[f64], level: f64) -> f64 {
    let reaching = (0..profile.len()).rev().filter(|&distance| profile[distance] >= level);
    let Some(peak) = reaching.max_by(|&a, &b| profile[a].total_cmp(&profile[b])) else {
        return f64::NAN;
    };
    let (mut balance, mut best) = (0, (0, 0));
    for (distance, &value) in profile[..peak].iter().enumerate() {
        balance += i64::from(value < level) - i64::from(value >= level);
        if balance > best.0 {
            best = (balance, distance + 1);
        }
    }
    best.1 as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::cut::Share;
    use crate::peers::Alone;
    use crate::random::Key;

    #[test]
    fn a_ramp_with_a_hump_has_the_effects_worked_by_hand() {
        let habitat = Habitat::lattice(&[9], false, &[1.0], Share::WHOLE);
        let field = [1.0, 2.0, 5.0, 4.0, 3.0, 4.0, 5.0, 2.0, 1.0];
        let effects = Terrain::new(&habitat, &Alone).edge_effects(&field, None);
        assert_eq!(effects.profile, field[..5]);
        assert_eq!(
            [effects.mid_domain_strength, effects.edge_length, effects.intermediate_distance],
            [0.8, 2.0, 2.0]
        );
    }

    #[test]
    fn noise_does_not_inflate_the_extremes_of_a_flat_field() {
        let habitat = Habitat::lattice(&[1000], false, &[1.0], Share::WHOLE);
        let terrain = Terrain::new(&habitat, &Alone);
        let mut ranges = [0.0; 2];
        for seed in 0..200 {
            let [a, b] = [0, 1].map(|half| {
                (0..1000)
                    .map(|i| 3.0 + Key::new(seed).with(half).with(i).uniform())
                    .collect::<Vec<_>>()
            });
            let whole: Vec<f64> = a.iter().zip(b).map(|(a, b)| (a + b) / 2.0).collect();
            for (sum, half) in ranges.iter_mut().zip([None, Some(&a[..])]) {
                let effects = terrain.edge_effects(&whole, half);
                *sum += (effects.max - effects.min) / 200.0;
            }
        }
        assert!(ranges[0] > 0.9 && ranges[1].abs() < 0.08, "{ranges:?}");
    }
}
