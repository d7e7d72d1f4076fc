//! Straight distances between positions, and the search for the pairs that are close.

use super::projection::{EARTH_RADIUS, unit_vector};
use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

/// Keeps a range inclusive where rounding puts 0.3 - 0.2 above 0.1.
pub const ROUNDING: f64 = 1.0 + 1e-9;

/// Takes a source, a target and their distance, and says whether to go on.
pub type Visit<'a> = &'a mut dyn FnMut(u32, u32, f64) -> bool;

/// Measures distances in the unit of the range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ruler {
    /// With a factor on each coordinate.
    Plane([f64; 2]),
    /// Great circles between longitudes and latitudes, on a sphere of this radius.
    Sphere(f64),
}

impl Ruler {
    pub const PLANE: Ruler = Ruler::Plane([1.0; 2]);
    pub const KILOMETRES: Ruler = Ruler::Sphere(EARTH_RADIUS / 1000.0);

    /// A point in space. Chords through the Earth rank pairs as arcs do, and know no date line.
    fn place(self, [x, y]: [f64; 2]) -> [f64; 3] {
        match self {
            Ruler::Plane([across, up]) => [0.0, y * up, x * across],
            Ruler::Sphere(_) => unit_vector([x, y]),
        }
    }

    fn of_chord(self, chord: f64) -> f64 {
        match self {
            Ruler::Plane(_) => chord,
            Ruler::Sphere(radius) => 2.0 * radius * libm::asin((chord / 2.0).min(1.0)),
        }
    }

    pub fn distance(self, a: [f64; 2], b: [f64; 2]) -> f64 {
        self.of_chord(chord(self.place(a), self.place(b)))
    }

    /// Prepares to visit the pairs of positions that are at most `reach` apart.
    pub fn near(self, positions: impl Iterator<Item = [f64; 2]>, reach: f64) -> NearPairs {
        let reach = match self {
            Ruler::Plane(_) => reach,
            Ruler::Sphere(radius) => {
                2.0 * libm::sin((reach / radius / 2.0).min(FRAC_PI_2)) * ROUNDING
            }
        };
        let side = reach * ROUNDING;
        let point = |(position, number)| {
            let place = self.place(position);
            let cube = place.map(|x| (x / side).floor().clamp(-4e18, 4e18) as i64);
            Point { cube, place, number }
        };
        let mut points: Vec<_> = positions.zip(0..).map(point).collect();
        points.sort_unstable_by_key(|point| point.cube);
        NearPairs { ruler: self, points, reach }
    }
}

fn chord(a: [f64; 3], b: [f64; 3]) -> f64 {
    let [x, y, z] = [0, 1, 2].map(|axis| a[axis] - b[axis]);
    (x * x + y * y + z * z).sqrt()
}

/// Cell lists: points sorted by the cube that holds them. Only occupied cubes cost anything, and
/// the neighbours of successive points lie side by side in memory.
pub struct NearPairs {
    ruler: Ruler,
    points: Vec<Point>,
    /// The longest chord.
    reach: f64,
}

struct Point {
    cube: [i64; 3],
    place: [f64; 3],
    number: u32,
}

impl NearPairs {
    /// Visits each pair once, the lower number first.
    pub fn visit(&self, visit: Visit) {
        // Each run is three cubes in a line. These five hold all neighbours that sort later.
        const RUNS: [[i64; 2]; 5] = [[0, 0], [0, 1], [1, -1], [1, 0], [1, 1]];
        let mut ranges = [const { 0..0 }; RUNS.len()];
        let mut near = Vec::new();
        for (at, point) in self.points.iter().enumerate() {
            let [i, j, k] = point.cube;
            ranges[0].start = at + 1;
            for ([di, dj], range) in RUNS.into_iter().zip(&mut ranges) {
                range.start = self.first_from(range.start, [i + di, j + dj, k - 1]);
                range.end = self.first_from(range.end.max(range.start), [i + di, j + dj, k + 2]);
                for &(number, chord) in self.within_reach(point, range.clone(), &mut near) {
                    let distance = self.ruler.of_chord(chord);
                    if !visit(point.number.min(number), point.number.max(number), distance) {
                        return;
                    }
                }
            }
        }
    }

    /// The first point from a place on whose cube does not sort before this one.
    fn first_from(&self, place: usize, cube: [i64; 3]) -> usize {
        place + self.points[place..].iter().take_while(|point| point.cube < cube).count()
    }

    /// The number of each of some points that is near enough to one, and the chord to it.
    fn within_reach<'n>(
        &self,
        point: &Point,
        others: Range<usize>,
        near: &'n mut Vec<(u32, f64)>,
    ) -> &'n [(u32, f64)] {
        near.resize(near.len().max(others.len()), (0, 0.0));
        // Writing before counting avoids a branch that cannot be predicted.
        let mut count = 0;
        for other in &self.points[others] {
            let chord = chord(point.place, other.place);
            near[count] = (other.number, chord);
            count += usize::from(chord <= self.reach);
        }
        &near[..count]
    }
}
