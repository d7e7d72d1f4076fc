//! A grid of square cells laid over polygons.

use super::crs::Crs;
use super::map::{Frame, Map};
use super::projection::{EARTH_RADIUS, EqualArea, degrees, unit_vector, wrap};
use crate::error::{Result, require};

/// The vertices of a ring. The last is joined to the first.
pub type Ring = Vec<[f64; 2]>;
/// An outer ring and its holes.
pub type Polygon = Vec<Ring>;

/// The longest step along an edge before it is projected, in degrees.
const LONGEST_STEP: f64 = 0.5;

#[derive(Clone, Debug, PartialEq)]
pub struct Outline {
    pub polygons: Vec<Polygon>,
    /// Whether vertices are longitude and latitude. Edges then go the short way round the Earth.
    pub geographic: bool,
    /// The system of planar vertices.
    pub crs: Crs,
}

fn edges(ring: &Ring) -> impl Iterator<Item = ([f64; 2], [f64; 2])> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

/// Whether a point lies inside a planar ring.
pub fn encloses(ring: &Ring, [x, y]: [f64; 2]) -> bool {
    let passes_to_the_east = |(a, b): &([f64; 2], [f64; 2])| {
        (a[1] > y) != (b[1] > y) && x < a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])
    };
    edges(ring).filter(passes_to_the_east).count() % 2 == 1
}

/// Whether an edge in degrees has a shorter way round. One from 180 W to 180 E is a seam.
fn is_long(a: [f64; 2], b: [f64; 2]) -> bool {
    let span = (b[0] - a[0]).abs();
    span > 180.0 && (span - 360.0).abs() > 1e-3
}

impl Outline {
    /// The longitudes at the ends of each edge that spans more than half the Earth.
    pub fn long_edges(&self) -> impl Iterator<Item = [f64; 2]> {
        let all = self.polygons.iter().flatten().flat_map(edges);
        all.filter(|&(a, b)| is_long(a, b)).map(|(a, b)| [a[0], b[0]])
    }

    /// Adds vertices to those edges, so that they go the long way round.
    pub fn split_long_edges(&mut self) {
        let parts = |(a, b): ([f64; 2], [f64; 2])| {
            let count = if is_long(a, b) { 5 } else { 1 };
            (0..count).map(move |part| {
                [0, 1].map(|axis| a[axis] + (b[axis] - a[axis]) * f64::from(part) / 5.0)
            })
        };
        for ring in self.polygons.iter_mut().flatten() {
            *ring = edges(ring).flat_map(parts).collect();
        }
    }

    /// The area of a planar outline, and its centroid in the coordinates of its file.
    pub fn area_and_centroid(&self) -> (f64, [f64; 2]) {
        // Coordinates in the millions would leave few digits for a small patch.
        let origin = self.polygons.iter().flatten().flatten().next().copied().unwrap_or_default();
        // Twice the area, and six times its moments about the axes.
        let mut totals = [0.0; 3];
        for (index, ring) in self.polygons.iter().flat_map(|rings| rings.iter().enumerate()) {
            let mut sums = [0.0; 3];
            for (a, b) in edges(ring) {
                let [a, b] = [a, b].map(|[x, y]| [x - origin[0], y - origin[1]]);
                let cross = a[0] * b[1] - b[0] * a[1];
                sums = [
                    sums[0] + cross,
                    sums[1] + (a[0] + b[0]) * cross,
                    sums[2] + (a[1] + b[1]) * cross,
                ];
            }
            let sign = sums[0].signum() * if index == 0 { 1.0 } else { -1.0 };
            totals = [0, 1, 2].map(|part| totals[part] + sign * sums[part]);
        }
        let centroid = [0, 1].map(|axis| origin[axis] + totals[axis + 1] / (3.0 * totals[0]));
        match &self.crs {
            Crs::EqualArea(projection) => (totals[0] / 2.0, projection.inverse(centroid)),
            _ => (totals[0] / 2.0, centroid),
        }
    }

    /// The area of a polygon without its holes, on the unit sphere if it is geographic.
    fn area(&self, polygon: &Polygon) -> f64 {
        let ring_area = |ring: &Ring| {
            if !self.geographic {
                let trapezoid = |(a, b): ([f64; 2], [f64; 2])| {
                    (b[0] - a[0]) * ((a[1] + b[1]) / 2.0 - ring[0][1])
                };
                return edges(ring).map(trapezoid).sum::<f64>().abs();
            }
            let (mut area, mut turn) = (0.0, 0.0);
            for (a, b) in edges(ring) {
                let step = wrap(b[0] - a[0]).to_radians();
                area += step * (unit_vector(a)[2] + unit_vector(b)[2]) / 2.0;
                turn += step;
            }
            // A ring around a pole turns once, and `area` is then the zone down to the equator.
            (turn.abs() - f64::abs(area)).abs()
        };
        let holes: f64 = polygon.iter().skip(1).map(ring_area).sum();
        (polygon.first().map_or(0.0, ring_area) - holes).max(0.0)
    }

    /// Keeps the largest polygon, and returns its share of the area. The pieces of a polygon
    /// that was cut at the date line count as one.
    pub fn keep_largest(&mut self) -> f64 {
        let mut cuts = Vec::new();
        for (index, polygon) in self.polygons.iter().enumerate().filter(|_| self.geographic) {
            let on_line = |point: [f64; 2]| (point[0].abs() - 180.0).abs() < 1e-4;
            for (a, b) in polygon.iter().flat_map(edges).filter(|&(a, b)| on_line(a) && on_line(b))
            {
                cuts.push((a[1].min(b[1]), a[1].max(b[1]), index));
            }
        }
        cuts.retain(|(south, north, _)| south < north);
        cuts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut groups: Vec<_> = (0..self.polygons.len()).collect();
        let (mut reach, mut owner) = (f64::NEG_INFINITY, 0);
        for (south, north, index) in cuts {
            let (old, new) = (groups[index], groups[owner]);
            if south < reach && old != new {
                groups.iter_mut().filter(|group| **group == old).for_each(|group| *group = new);
            }
            if north > reach {
                (reach, owner) = (north, index);
            }
        }
        let mut areas = vec![0.0; groups.len()];
        for (polygon, &group) in self.polygons.iter().zip(&groups) {
            areas[group] += self.area(polygon);
        }
        let largest = (0..areas.len()).rev().max_by(|&a, &b| areas[a].total_cmp(&areas[b]));
        let mut groups = groups.into_iter();
        self.polygons.retain(|_| groups.next() == largest);
        largest.map_or(0.0, |group| areas[group] / areas.iter().sum::<f64>())
    }

    /// The same outline in an equal-area projection about its centre.
    pub fn projected(self, max_vertices: usize) -> Result<Outline> {
        if !self.geographic {
            return Ok(self);
        }
        // An edge is straight in degrees, and so a curve in the projection.
        let (mut polygons, mut vertices, mut centre) = (self.polygons, 0, [0.0; 3]);
        for ring in polygons.iter_mut().flatten() {
            let mut dense = Vec::new();
            for (a, b) in edges(ring) {
                let (east, north) = (wrap(b[0] - a[0]), b[1] - a[1]);
                let length = libm::hypot(east, north);
                let steps = (length / LONGEST_STEP).ceil();
                vertices += steps as usize;
                require!(
                    vertices <= max_vertices,
                    "the outline passes the limit of {max_vertices} vertices; simplify it"
                );
                let along = |step: f64| [a[0] + east * step / steps, a[1] + north * step / steps];
                for step in (0..steps as usize).map(|step| step as f64) {
                    dense.push(along(step));
                    let middle = unit_vector(along(step + 0.5));
                    (0..3).for_each(|axis| centre[axis] += middle[axis] * length / steps);
                }
            }
            *ring = dense;
        }
        // Rounding gives a centre that can be read in a GIS, and that no order of the rings moves.
        let [longitude, latitude] = degrees(centre).map(|angle| (angle * 1e3).round() / 1e3);
        let projection = EqualArea { longitude, latitude };
        for point in polygons.iter_mut().flatten().flatten() {
            *point = projection.forward(*point);
            require!(
                libm::hypot(point[0], point[1]) < 1.99 * EARTH_RADIUS,
                "the outline spans the globe, which no flat grid can; crop it to a region"
            );
        }
        Ok(Outline { polygons, geographic: false, crs: Crs::EqualArea(projection) })
    }

    /// A grid in which about `size` cells have their centre inside this planar outline.
    pub fn grid(&self, size: usize, max_cells: usize) -> Result<Map> {
        let area: f64 = self.polygons.iter().map(|polygon| self.area(polygon)).sum();
        require!(area.is_normal(), "the outline encloses no area; check its coordinates");
        let count = |map: &Map| map.habitat.iter().filter(|&&inside| inside).count();
        let mut side = (area / size as f64).sqrt();
        let mut best = self.fill(side, max_cells)?;
        let mut found = count(&best);
        // Overlapping polygons and ragged coasts make the area a first estimate only.
        for _ in 0..8 {
            if count(&best).abs_diff(size) * 500 <= size {
                break;
            }
            side *= (found as f64 / size as f64).max(0.25).sqrt();
            let map = self.fill(side, max_cells)?;
            found = count(&map);
            if found > 0
                && (count(&best) == 0 || found.abs_diff(size) < count(&best).abs_diff(size))
            {
                best = map;
            }
        }
        require!(count(&best) > 0, "no cell falls inside the outline at `size` = {size}; raise it");
        Ok(best)
    }

    /// Fills each polygon row by row, between pairs of crossings of its edges.
    fn fill(&self, side: f64, max_cells: usize) -> Result<Map> {
        let [(middle_x, columns), (middle_y, rows)] = [0, 1].map(|axis| {
            let values = || self.polygons.iter().flatten().flatten().map(|point| point[axis]);
            let (low, high) =
                (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
            ((low + high) / 2.0, ((high - low) / side - 1e-9).ceil().max(1.0))
        });
        require!(
            rows * columns <= max_cells as f64,
            "a grid of {rows} by {columns} cells over the outline passes the limit of \
             {max_cells}; lower `size`, or leave out distant islands"
        );
        let (west, north) = (middle_x - columns * side / 2.0, middle_y + rows * side / 2.0);
        let (rows, columns) = (rows as usize, columns as usize);
        let mut habitat = vec![false; rows * columns];
        for polygon in &self.polygons {
            let mut crossings = Vec::new();
            for (a, b) in polygon.iter().flat_map(edges) {
                let in_cells =
                    |[x, y]: [f64; 2]| [(x - west) / side - 0.5, (north - y) / side - 0.5];
                // Ordered ends give both polygons beside a shared edge the very same crossings.
                let [a, b] = if a[1] > b[1] { [a, b] } else { [b, a] }.map(in_cells);
                for row in a[1].ceil() as usize..(b[1].ceil() as usize).min(rows) {
                    let x = a[0] + (b[0] - a[0]) * (row as f64 - a[1]) / (b[1] - a[1]);
                    crossings.push(row * columns + (x.ceil() as usize).min(columns));
                }
                require!(
                    crossings.len() <= max_cells / 4,
                    "the outline is too ragged; simplify it"
                );
            }
            crossings.sort_unstable();
            for span in crossings.chunks_exact(2) {
                habitat[span[0]..span[1]].fill(true);
            }
        }
        let crs = self.crs.clone();
        let frame = Frame { rows, columns, west, north, cell_width: side, cell_height: side, crs };
        Ok(Map { frame, habitat })
    }
}
