//! Patches at given places, linked by a dispersal kernel.

use super::network::{Attribute, Link, Network};
use super::projection::{EARTH_RADIUS, unit_vector};
use crate::error::{Result, require};
use ndarray::Array2;
use serde::{Deserialize, Serialize};
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

/// The kernel's value at the default cut-off.
const LEAST_WEIGHT: f64 = 1e-3;
/// Keeps a range inclusive where rounding puts 0.3 - 0.2 above 0.1.
const ROUNDING: f64 = 1.0 + 1e-9;
const RADIUS_KM: f64 = EARTH_RADIUS / 1000.0;

/// How a link's weight falls with distance d, for a range r.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kernel {
    /// 1 up to r.
    #[default]
    Hard,
    /// exp(-d / r).
    Exponential,
    /// exp(-d² / 2r²).
    Gaussian,
    /// (1 + d / r) to the power of minus the exponent.
    #[serde(alias = "power")]
    PowerLaw,
}

/// A kernel with valid parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dispersal {
    kernel: Kernel,
    range: f64,
    exponent: f64,
    cutoff: f64,
}

impl Dispersal {
    pub fn new(
        kernel: Kernel,
        range: f64,
        exponent: Option<f64>,
        cutoff: Option<f64>,
    ) -> Result<Dispersal> {
        for (key, value) in [("range", Some(range)), ("exponent", exponent), ("cutoff", cutoff)] {
            let value = value.unwrap_or(1.0);
            require!(
                value > 0.0 && value.is_finite(),
                "`{key}` = {value}; use a number above zero"
            );
        }
        require!(
            exponent.is_none() || kernel == Kernel::PowerLaw,
            "`exponent` belongs to `kernel` = \"power_law\"; remove it, or set that kernel"
        );
        let exponent = exponent.unwrap_or(2.0);
        let ranges = match kernel {
            Kernel::Hard => 1.0,
            Kernel::Exponential => -libm::log(LEAST_WEIGHT),
            Kernel::Gaussian => (-2.0 * libm::log(LEAST_WEIGHT)).sqrt(),
            Kernel::PowerLaw => libm::pow(LEAST_WEIGHT, -1.0 / exponent) - 1.0,
        };
        let longest = if kernel == Kernel::Hard { range } else { f64::MAX };
        Ok(Dispersal {
            kernel,
            range,
            exponent,
            cutoff: cutoff.unwrap_or(ranges * range).min(longest),
        })
    }

    /// The longest link.
    pub fn cutoff(&self) -> f64 {
        self.cutoff
    }

    /// The weight of a link no longer than the cut-off.
    pub fn weight(&self, distance: f64) -> f64 {
        let ranges = distance / self.range;
        match self.kernel {
            Kernel::Hard => 1.0,
            Kernel::Exponential => libm::exp(-ranges),
            Kernel::Gaussian => libm::exp(-ranges * ranges / 2.0),
            Kernel::PowerLaw => libm::pow(1.0 + ranges, -self.exponent),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Places {
    Planar(Vec<[f64; 2]>),
    /// Longitudes and latitudes, whose distances are great circles in kilometres.
    Geographic(Vec<[f64; 2]>),
    /// From the row's patch to the column's.
    Distances {
        distances: Array2<f64>,
        symmetric: bool,
    },
}

/// Patches that are not linked yet.
#[derive(Clone, Debug, PartialEq)]
pub struct Patches {
    pub places: Places,
    pub ids: Option<Vec<String>>,
    /// Area times quality.
    pub areas: Option<Vec<f64>>,
    pub attributes: Arc<Vec<Attribute>>,
}

impl Patches {
    pub fn count(&self) -> usize {
        match &self.places {
            Places::Planar(positions) | Places::Geographic(positions) => positions.len(),
            Places::Distances { distances, .. } => distances.nrows(),
        }
    }

    /// Links the patches within the cut-off of each other, in order of source and target.
    pub fn link(&self, dispersal: &Dispersal, max_links: usize) -> Result<Network> {
        let reach = dispersal.cutoff * ROUNDING;
        let mut network = Network { patches: self.count(), ..Network::default() };
        network.links = match &self.places {
            Places::Planar(positions) => {
                network.positions = Some(positions.clone());
                let cells = Cells::new(positions.iter().map(|&[x, y]| [0.0, y, x]), reach);
                gather(|visit| cells.pairs(visit), |d| dispersal.weight(d), max_links)?
            }
            Places::Geographic(positions) => {
                (network.positions, network.geographic) = (Some(positions.clone()), true);
                // Chords through the Earth rank pairs as arcs do, and know no date line.
                let chord = 2.0 * libm::sin((reach / RADIUS_KM / 2.0).min(FRAC_PI_2)) * ROUNDING;
                let cells = Cells::new(positions.iter().copied().map(unit_vector), chord);
                let arc = |chord: f64| 2.0 * RADIUS_KM * libm::asin((chord / 2.0).min(1.0));
                gather(|visit| cells.pairs(visit), |chord| dispersal.weight(arc(chord)), max_links)?
            }
            Places::Distances { distances, symmetric } => {
                network.directed = !symmetric;
                let pairs = |visit: Visit| {
                    for ((from, to), &distance) in distances.indexed_iter() {
                        let is_link = from < to || (from > to && !symmetric);
                        if is_link && distance <= reach && !visit(from as u32, to as u32, distance)
                        {
                            return;
                        }
                    }
                };
                gather(pairs, |distance| dispersal.weight(distance), max_links)?
            }
        };
        Ok(Network {
            ids: self.ids.clone(),
            areas: self.areas.clone(),
            attributes: self.attributes.clone(),
            ..network
        })
    }
}

/// Takes a source, a target and their distance, and says whether to go on.
type Visit<'a> = &'a mut dyn FnMut(u32, u32, f64) -> bool;

/// Counts the pairs before it stores them, so that too wide a range costs no memory.
fn gather(
    pairs: impl Fn(Visit),
    weight: impl Fn(f64) -> f64,
    max_links: usize,
) -> Result<Vec<Link>> {
    let mut count = 0;
    pairs(&mut |_, _, _| {
        count += 1;
        count <= max_links
    });
    require!(
        count <= max_links,
        "the patches would have more than the limit of {max_links} links; lower `range` or `cutoff`"
    );
    let mut links = Vec::with_capacity(count);
    pairs(&mut |source, target, distance| {
        links.push(Link { source, target, weight: weight(distance) });
        true
    });
    links.retain(|link| link.weight > 0.0);
    links.sort_unstable_by_key(|link| u64::from(link.source) << 32 | u64::from(link.target));
    Ok(links)
}

/// Cell lists: points sorted by the cube that holds them. Only occupied cubes cost anything, and
/// the neighbours of successive points lie side by side in memory.
struct Cells {
    points: Vec<Point>,
    reach: f64,
}

struct Point {
    cell: [i64; 3],
    place: [f64; 3],
    patch: u32,
}

impl Cells {
    fn new(places: impl Iterator<Item = [f64; 3]>, reach: f64) -> Cells {
        let side = reach * ROUNDING;
        let cell = |place: [f64; 3]| place.map(|x| (x / side).floor().clamp(-4e18, 4e18) as i64);
        let mut points: Vec<_> = places
            .zip(0..)
            .map(|(place, patch)| Point { cell: cell(place), place, patch })
            .collect();
        points.sort_unstable_by_key(|point| point.cell);
        Cells { points, reach }
    }

    /// Visits each pair within reach once.
    fn pairs(&self, visit: Visit) {
        // Each run is three cubes in a line. These five hold all neighbours that sort later.
        const RUNS: [[i64; 2]; 5] = [[0, 0], [0, 1], [1, -1], [1, 0], [1, 1]];
        let mut starts = [0; RUNS.len()];
        for (at, point) in self.points.iter().enumerate() {
            let [i, j, k] = point.cell;
            starts[0] = at + 1;
            for ([di, dj], start) in RUNS.into_iter().zip(&mut starts) {
                let (first, last) = ([i + di, j + dj, k - 1], [i + di, j + dj, k + 1]);
                *start +=
                    self.points[*start..].iter().take_while(|other| other.cell < first).count();
                for other in self.points[*start..].iter().take_while(|other| other.cell <= last) {
                    let [x, y, z] = [0, 1, 2].map(|axis| point.place[axis] - other.place[axis]);
                    let distance = (x * x + y * y + z * z).sqrt();
                    let (a, b) = (point.patch.min(other.patch), point.patch.max(other.patch));
                    if distance <= self.reach && !visit(a, b, distance) {
                        return;
                    }
                }
            }
        }
    }
}
