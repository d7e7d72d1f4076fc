//! A number for each patch, such as a temperature, a nutrient supply or a suitability.

use super::Habitat;
use super::spec::{HabitatSpec, RandomModel};
use serde::Deserialize;
use std::sync::Arc;

/// Finite numbers, one for each patch of the habitat that they were made for.
#[derive(Clone, Debug, PartialEq)]
pub enum PatchValues {
    Uniform(f64),
    /// By patch number.
    Listed(Arc<Vec<f64>>),
    Gradient(Gradient),
}

/// The direction of a gradient. On a lattice, x runs along the last side and y along the one
/// before, as figures draw them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Along {
    #[default]
    #[serde(alias = "longitude", alias = "column")]
    X,
    #[serde(alias = "latitude", alias = "row")]
    Y,
    Z,
    /// The patches' numbers, for a habitat without positions.
    Patch,
}

/// Values that change linearly from one end of the habitat to the other.
#[derive(Clone, Debug, PartialEq)]
pub struct Gradient {
    /// The index of the coordinate, or `None` for the patch's number.
    axis: Option<usize>,
    /// The least and the greatest coordinate.
    extent: [f64; 2],
    /// The values there.
    ends: [f64; 2],
}

impl Gradient {
    /// `None` if the habitat has no such axis.
    pub fn new(habitat: &HabitatSpec, along: Along, ends: [f64; 2]) -> Option<Gradient> {
        let order = match along {
            Along::X => 0,
            Along::Y => 1,
            Along::Z => 2,
            Along::Patch => {
                let extent = [0.0, (habitat.patches() - 1) as f64];
                return Some(Gradient { axis: None, extent, ends });
            }
        };
        let (axis, extent) = match habitat {
            HabitatSpec::Lattice { sides, .. } => {
                let axis = sides.len().checked_sub(order + 1)?;
                (axis, [0.0, (sides[axis] - 1) as f64])
            }
            _ if along == Along::Z => return None,
            HabitatSpec::Random { model: RandomModel::Geometric { .. }, .. } => (order, [0.0, 1.0]),
            _ => (order, bounds(habitat.known_positions()?.map(|position| position[order]))),
        };
        Some(Gradient { axis: Some(axis), extent, ends })
    }

    fn at(&self, coordinate: f64) -> f64 {
        let [low, high] = self.extent;
        let [first, last] = self.ends;
        let share = if high > low { (coordinate - low) / (high - low) } else { 0.5 };
        (first * (1.0 - share) + last * share).clamp(first.min(last), first.max(last))
    }

    fn field(&self, habitat: &Habitat) -> Vec<f64> {
        let Some(axis) = self.axis else {
            return habitat.patch_numbers().map(|patch| self.at(patch as f64)).collect();
        };
        let mut field = Vec::with_capacity(habitat.own_patches());
        for block in habitat.blocks.iter().filter(|block| !block.field.is_empty()) {
            let positions = habitat.positions(block);
            let points = positions.chunks(positions.len() / block.field.len());
            field.extend(points.map(|point| self.at(point[axis])));
        }
        field
    }
}

impl PatchValues {
    /// The values of this rank's patches.
    pub fn field(&self, habitat: &Habitat) -> Vec<f64> {
        match self {
            PatchValues::Uniform(value) => vec![*value; habitat.own_patches()],
            PatchValues::Listed(values) => {
                habitat.patch_numbers().map(|patch| values[patch as usize]).collect()
            }
            PatchValues::Gradient(gradient) => gradient.field(habitat),
        }
    }

    /// No value lies outside these.
    pub fn bounds(&self) -> [f64; 2] {
        match self {
            PatchValues::Uniform(value) => [*value; 2],
            PatchValues::Listed(values) => bounds(values.iter().copied()),
            PatchValues::Gradient(gradient) => bounds(gradient.ends.into_iter()),
        }
    }

    /// What every rank holds, besides its field.
    pub fn stored_bytes(&self) -> usize {
        match self {
            PatchValues::Listed(values) => size_of_val(&values[..]),
            _ => 0,
        }
    }
}

/// The least and the greatest of some numbers.
pub fn bounds(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let none = [f64::INFINITY, f64::NEG_INFINITY];
    values.fold(none, |[least, greatest], value| [least.min(value), greatest.max(value)])
}

/// The middle one of some numbers, or the mean of the middle two. NaN if there are none.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let count = values.len();
    if count == 0 { f64::NAN } else { values[(count - 1) / 2].midpoint(values[count / 2]) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::samples::{gather, ragged_map};
    use crate::peers::threads::on_ranks;

    fn on_three_ranks(spec: &HabitatSpec, along: Along) -> Vec<f64> {
        let values = PatchValues::Gradient(Gradient::new(spec, along, [10.0, 30.0]).unwrap());
        gather(on_ranks(3, |peers| {
            let habitat = spec.build(5, peers).unwrap();
            habitat.patch_numbers().zip(values.field(&habitat)).collect()
        }))
    }

    #[test]
    fn a_gradient_runs_from_end_to_end_of_a_split_habitat() {
        let lattice =
            HabitatSpec::Lattice { sides: vec![2, 3], periodic: false, ranges: vec![1.0] };
        assert_eq!(on_three_ranks(&lattice, Along::X), [10.0, 20.0, 30.0, 10.0, 20.0, 30.0]);
        assert_eq!(on_three_ranks(&lattice, Along::Y), [10.0, 10.0, 10.0, 30.0, 30.0, 30.0]);
        assert_eq!(Gradient::new(&lattice, Along::Z, [0.0, 1.0]), None);

        let mixed = HabitatSpec::Mixed { patches: 5 };
        assert_eq!(on_three_ranks(&mixed, Along::Patch), [10.0, 15.0, 20.0, 25.0, 30.0]);
        assert_eq!(Gradient::new(&mixed, Along::X, [0.0, 1.0]), None);

        let map = Arc::new(ragged_map(9, 7));
        let patches = map.patch_cells().count() as u64;
        let north_first =
            on_three_ranks(&HabitatSpec::Map { map, patches, ranges: vec![1.0] }, Along::Y);
        assert_eq!([north_first[0], north_first[north_first.len() - 1]], [30.0, 10.0]);
    }
}
