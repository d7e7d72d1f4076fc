//! Where a habitat's patches go on paper.

use super::plane::Plane;
use crate::case::summary::{AXIS, DEGREE, POSITION};
use crate::error::Result;
use crate::habitat::spec::HabitatSpec;
use crate::inspect::contents::Contents;
use crate::inspect::measured::extremes;
use crate::plot::drawing::figure::{Axis, AxisKind};

/// So few patches without positions are easiest to tell apart by their ids or numbers.
const FEW_PATCHES: usize = 30;

#[expect(clippy::large_enum_variant, reason = "a case has one")]
pub enum Arrangement {
    /// Neighbours in the order of their numbers.
    Line,
    /// In that order too, though it means nothing. They have the ids that a file gives them.
    List(Option<Vec<String>>),
    /// Without positions, so the degree stands in for the place.
    Degrees(Vec<f64>),
    Plane(Plane),
}

impl Arrangement {
    pub fn new(contents: &Contents, case: usize) -> Result<Arrangement> {
        let patches = contents.patches(case);
        let definition = contents.definition(case);
        let habitat = definition.as_ref().map(|definition| &definition.habitat);
        let habitat = habitat.filter(|habitat| habitat.patches() == patches as u64);
        if let Some((cover, ids)) =
            habitat.and_then(|habitat| Some((habitat.cover()?, habitat.ids())))
        {
            return Ok(Arrangement::Plane(Plane::of_cover(&cover, ids)));
        }
        let network = match habitat {
            Some(HabitatSpec::Lattice { sides, .. }) => {
                return Ok(Plane::of_lattice(sides).map_or(Arrangement::Line, Arrangement::Plane));
            }
            Some(HabitatSpec::Network { layers, .. }) => Some(&*layers[0]),
            _ => None,
        };
        let archive = contents.archive;
        if contents.size(AXIS) >= 2 && contents.array(&POSITION).is_some() {
            let values = archive.read_box(POSITION.name, &[case, 0, 0], &[1, patches, 2])?;
            if values.iter().all(|value| value.is_finite()) {
                return Ok(Arrangement::Plane(Plane::of_points(
                    values.as_chunks().0.to_vec(),
                    network,
                )));
            }
        }
        if patches <= FEW_PATCHES || contents.array(&DEGREE).is_none() {
            return Ok(Arrangement::List(contents.patch_ids(case)));
        }
        let degrees = archive.read_box(DEGREE.name, &[case, 0], &[1, patches])?;
        let [least, most] = extremes(degrees.iter().copied());
        let is_even = most - least <= 1e-9 * most;
        Ok(if is_even { Arrangement::List(None) } else { Arrangement::Degrees(degrees) })
    }

    pub fn plane(&self) -> Option<&Plane> {
        if let Arrangement::Plane(plane) = self { Some(plane) } else { None }
    }

    /// The x axis, where the patches lie on no plane.
    pub fn axis(&self) -> Axis {
        match self {
            Arrangement::Degrees(degrees) => {
                let [least, most] = extremes(degrees.iter().copied());
                let is_skewed = least > 0.0 && most > 10.0 * least;
                Axis::new(
                    "degree of the patch",
                    if is_skewed { AxisKind::Log } else { AxisKind::Linear },
                )
            }
            Arrangement::List(Some(ids)) => Axis::new("patch", AxisKind::Named(ids.clone())),
            _ => Axis::new("patch", AxisKind::Counted),
        }
    }

    /// A patch's place on that axis.
    pub fn place(&self, patch: usize) -> f64 {
        if let Arrangement::Degrees(degrees) = self { degrees[patch] } else { patch as f64 }
    }
}
