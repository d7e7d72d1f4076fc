//! Means and extremes of a field over a habitat's intact patches, the same on any number of ranks.

use crate::habitat::Habitat;
use crate::peers::{Combine, Peers};

/// Profiles end at this distance from the boundary.
pub const LONGEST_PROFILE: usize = 16_384;

/// All ranks of the habitat must call `new`, and every method, together.
pub struct Terrain<'a> {
    pub habitat: &'a Habitat,
    pub peers: &'a dyn Peers,
    /// A field of distances to the boundary, and the largest that an intact patch has.
    distances: Option<(Vec<u32>, u32)>,
    /// On all ranks.
    intact_patches: f64,
}

impl<'a> Terrain<'a> {
    pub fn new(habitat: &'a Habitat, peers: &'a dyn Peers) -> Terrain<'a> {
        let distances = habitat.boundary_distances().map(|distances| {
            let intact =
                distances.iter().enumerate().filter(|(place, _)| !habitat.is_destroyed(*place));
            let deepest =
                peers.max(intact.map(|(_, &distance)| distance).max().unwrap_or(0).into());
            (distances, deepest as u32)
        });
        let intact = (0..habitat.own_patches()).filter(|&place| !habitat.is_destroyed(place));
        Terrain { habitat, peers, distances, intact_patches: peers.sum(intact.count() as f64) }
    }

    pub fn has_boundary(&self) -> bool {
        self.distances.is_some()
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
        let mut sums = vec![[0i64; 3]; groups];
        for (place, group) in self.intact().filter_map(|place| Some((place, group(place)?))) {
            let fixed = (field[place] * UNIT * UNIT + 0.5) as i64;
            let [count, high, low] = &mut sums[group];
            *count += 1;
            *high += fixed >> 20;
            *low += fixed & ((1 << 20) - 1);
        }
        let mut sums = Vec::from_iter(sums.into_iter().map(|own| own.map(|sum| sum as f64)));
        self.peers.combine(sums.as_flattened_mut(), Combine::Sum);
        sums.iter().map(|[count, high, low]| (high + low / UNIT) / UNIT / count).collect()
    }

    pub fn mean(&self, field: &[f64]) -> f64 {
        let total = self.habitat.sum_blocks(self.peers, |block| {
            block.filter(|&place| !self.habitat.is_destroyed(place)).map(|place| field[place]).sum()
        });
        total / self.intact_patches
    }

    /// The mean of a field at each distance from the boundary. Empty if there is no boundary.
    pub fn profile(&self, field: &[f64]) -> Vec<f64> {
        let Some((distances, deepest)) = &self.distances else { return Vec::new() };
        let length = LONGEST_PROFILE.min(*deepest as usize + 1);
        self.means(field, length, |place| {
            Some(distances[place] as usize).filter(|&distance| distance < length)
        })
    }

    /// The mean of a field furthest from the boundary, given its profile too.
    pub fn middle(&self, field: &[f64], profile: &[f64]) -> f64 {
        let Some((distances, deepest)) = &self.distances else { return f64::NAN };
        let beyond_profile =
            || self.means(field, 1, |place| (distances[place] == *deepest).then_some(0))[0];
        profile.get(*deepest as usize).copied().unwrap_or_else(beyond_profile)
    }
}
