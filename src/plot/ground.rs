//! Where a habitat's patches go on paper.

use super::colours::{Colour, GREY};
use super::figure::{Axis, AxisKind, Cells, Mark, Panel, Point, Style, Tally, extremes, spread};
use crate::archive::reader::Archive;
use crate::error::Result;
use crate::habitat::map::{Crs, Map};
use crate::habitat::network::Network;
use crate::habitat::spec::HabitatSpec;

/// A map has at most this many cells along a side, which is about one for each pixel.
const MOST_CELLS: usize = 600;
/// A longer series is averaged or thinned.
pub const MOST_POINTS: usize = 4000;
const MOST_DISCS: usize = 10_000;
const MOST_LINKS: usize = 5000;
/// So few patches without positions are easiest to tell apart by their numbers.
const FEW_PATCHES: usize = 30;

pub enum Ground {
    /// In the order of their numbers, and joined up if they lie on a line.
    Row {
        is_line: bool,
    },
    /// Without positions, so the degree stands in for the place.
    Degrees(Vec<f64>),
    Plane(Plane),
}

pub struct Plane {
    labels: [&'static str; 2],
    aspect: f64,
    places: Places,
    pub note: Option<String>,
}

enum Places {
    /// The cell of each patch. A cell with several patches shows their mean.
    Cells {
        of_patch: Vec<u32>,
        counts: [usize; 2],
        corners: [Point; 2],
    },
    Discs {
        points: Vec<Point>,
        links: Vec<Vec<Point>>,
    },
}

impl Ground {
    pub fn new(archive: &Archive, case: usize, habitat: &HabitatSpec) -> Result<Ground> {
        let patches = habitat.patches() as usize;
        let network = match habitat {
            HabitatSpec::Lattice { sides, .. } => return Ok(lattice(sides)),
            HabitatSpec::Map { map, .. } => return Ok(Ground::Plane(mapped(map))),
            HabitatSpec::Network { layers, .. } => Some(&*layers[0]),
            _ => None,
        };
        if archive.schema.size("axis") >= 2 {
            let values = archive.read_box("position", &[case, 0, 0], &[1, patches, 2])?;
            if values.iter().all(|value| value.is_finite()) {
                return Ok(Ground::Plane(scattered(values.as_chunks().0.to_vec(), network)));
            }
        }
        let degrees = archive.read_box("degree", &[case, 0], &[1, patches])?;
        let [least, most] = extremes(degrees.iter().copied());
        Ok(match most - least > 1e-9 * most && patches > FEW_PATCHES {
            true => Ground::Degrees(degrees),
            false => Ground::Row { is_line: false },
        })
    }

    pub fn note(&self) -> Option<String> {
        if let Ground::Plane(plane) = self { plane.note.clone() } else { None }
    }

    /// An empty panel for series over a ground that is no plane.
    pub fn panel(&self, title: &str, y: Axis) -> Panel {
        let x = match self {
            Ground::Degrees(degrees) => {
                let [least, most] = extremes(degrees.iter().copied());
                let is_skewed = least > 0.0 && most > 10.0 * least;
                Axis::of_kind("degree", if is_skewed { AxisKind::Log } else { AxisKind::Linear })
            }
            _ => Axis::of_kind("patch", AxisKind::Counted),
        };
        Panel::new(title, x, y)
    }

    /// Noisy values are never joined up.
    pub fn add(
        &self,
        panel: &mut Panel,
        name: &str,
        values: &[f64],
        colour: Colour,
        is_noisy: bool,
    ) {
        let points = match self {
            Ground::Degrees(degrees) => sample(degrees, values),
            _ => averaged(values.iter().enumerate().map(|(patch, &value)| [patch as f64, value])),
        };
        let is_joined = matches!(self, Ground::Row { is_line: true }) && !is_noisy;
        panel.add(name, points, colour, if is_joined { Style::Line } else { Style::Dots });
    }
}

/// The points of a scatter plot, evenly thinned if they are too many.
pub fn sample(x: &[f64], y: &[f64]) -> Vec<Point> {
    spread(x.len(), MOST_POINTS).into_iter().map(|place| [x[place], y[place]]).collect()
}

/// A curve, with runs of points replaced by their means if it has too many.
pub fn averaged(points: impl Iterator<Item = Point>) -> Vec<Point> {
    let points: Vec<Point> = points.collect();
    let mean = |run: &[Point]| {
        [0, 1].map(|axis| super::figure::mean_and_error(run.iter().map(|point| point[axis]))[0])
    };
    points.chunks(points.len().div_ceil(MOST_POINTS).max(1)).map(mean).collect()
}

fn lattice(sides: &[usize]) -> Ground {
    let sides: Vec<usize> = sides.iter().copied().filter(|&side| side > 1).collect();
    let [.., rows, columns] = sides[..] else { return Ground::Row { is_line: true } };
    let cells = (0..sides.iter().product()).map(|patch| [patch % columns, patch / columns % rows]);
    let corners = [[-0.5; 2], [columns as f64 - 0.5, rows as f64 - 0.5]];
    let mut plane = gridded(["column", "row"], 1.0, cells, [columns, rows], corners);
    if let [layers, _, _] = sides[..] {
        plane.note = Some(format!("means over the {layers} layers"));
    }
    Ground::Plane(plane)
}

fn mapped(Map { frame, habitat }: &Map) -> Plane {
    let (rows, columns) = (frame.rows, frame.columns);
    let cells = (0..habitat.len()).filter(|&cell| habitat[cell]);
    let cells = cells.map(|cell| [cell % columns, rows - 1 - cell / columns]);
    let south = frame.north - rows as f64 * frame.cell_height;
    let corners =
        [[frame.west, south], [frame.west + columns as f64 * frame.cell_width, frame.north]];
    if let Crs::EqualArea(centre) = &frame.crs {
        let corners = corners.map(|corner| corner.map(|metres| metres / 1000.0));
        let mut plane = gridded(["km east", "km north"], 1.0, cells, [columns, rows], corners);
        let (x, y) = (centre.longitude, centre.latitude);
        let about = format!("equal-area projection about longitude {x:.1}°, latitude {y:.1}°");
        plane.note = Some(plane.note.map_or(about.clone(), |note| format!("{about}; {note}")));
        return plane;
    }
    let (labels, aspect) = axes(frame.is_geographic(), [south, frame.north]);
    gridded(labels, aspect, cells, [columns, rows], corners)
}

/// A degree of longitude shrinks with the cosine of the latitude.
fn axes(is_geographic: bool, [south, north]: [f64; 2]) -> ([&'static str; 2], f64) {
    match is_geographic {
        true => {
            (["longitude", "latitude"], 1.0 / ((south + north) / 2.0).to_radians().cos().max(0.05))
        }
        false => (["x", "y"], 1.0),
    }
}

fn scattered(mut points: Vec<Point>, network: Option<&Network>) -> Plane {
    let is_geographic = network.is_some_and(|network| network.geographic);
    let span = |longitude: &dyn Fn(f64) -> f64| {
        let [west, east] = extremes(points.iter().map(|point| longitude(point[0])));
        east - west
    };
    // Patches on both sides of the date line belong together.
    if is_geographic && span(&|x| x.rem_euclid(360.0)) + 1e-6 < span(&|x| x) {
        points.iter_mut().for_each(|point| point[0] = point[0].rem_euclid(360.0));
    }
    let [x, y] = [0, 1].map(|axis| extremes(points.iter().map(|point| point[axis])));
    let (labels, aspect) = axes(is_geographic, y);
    if points.len() <= MOST_DISCS {
        let links = network.map(|network| &network.links[..]).unwrap_or_default();
        let links = if links.len() <= MOST_LINKS { links } else { &[] };
        let links =
            links.iter().map(|l| vec![points[l.source as usize], points[l.target as usize]]);
        let places = Places::Discs { links: links.collect(), points };
        return Plane { labels, aspect, places, note: None };
    }
    // About six patches to a cell leave few cells empty by chance.
    let (width, height) = (x[1] - x[0], aspect * (y[1] - y[0]));
    let side = (6.0 * width * height / points.len() as f64).sqrt();
    let side = side.max(width.max(height) / (MOST_CELLS - 1) as f64).max(f64::MIN_POSITIVE);
    let cell =
        |[px, py]: Point| [((px - x[0]) / side) as usize, (aspect * (py - y[0]) / side) as usize];
    let counts = cell([x[1], y[1]]).map(|last| last + 1);
    let far = [x[0] + counts[0] as f64 * side, y[0] + counts[1] as f64 * side / aspect];
    let plane = gridded(labels, aspect, points.into_iter().map(cell), counts, [[x[0], y[0]], far]);
    Plane { note: Some("each cell shows the mean of its patches".into()), ..plane }
}

/// `cells` gives the column of each patch, and its row from below.
fn gridded(
    labels: [&'static str; 2],
    aspect: f64,
    cells: impl Iterator<Item = [usize; 2]>,
    sides: [usize; 2],
    corners: [Point; 2],
) -> Plane {
    let shrink = sides[0].max(sides[1]).div_ceil(MOST_CELLS);
    let counts = sides.map(|side| side.div_ceil(shrink));
    let bin = |cell: [usize; 2], axis: usize| cell[axis] * counts[axis] / sides[axis];
    let of_patch = cells.map(|cell| (bin(cell, 1) * counts[0] + bin(cell, 0)) as u32).collect();
    let note = (shrink > 1).then(|| format!("means over about {shrink} × {shrink} cells"));
    Plane { labels, aspect, places: Places::Cells { of_patch, counts, corners }, note }
}

impl Plane {
    pub fn map(&self, title: &str, values: &[f64], shade: Axis) -> Panel {
        let is_counted = self.labels[0] == "column";
        let kind = if is_counted { AxisKind::Counted } else { AxisKind::Linear };
        let [x, y] = self.labels.map(|label| Axis::of_kind(label, kind.clone()));
        let marks = match &self.places {
            Places::Discs { points, links } => {
                vec![Mark::Links(links.clone(), GREY), Mark::Discs(points.clone(), values.to_vec())]
            }
            &Places::Cells { ref of_patch, counts: [columns, rows], corners } => {
                let mut cells = vec![Tally::default(); columns * rows];
                of_patch
                    .iter()
                    .zip(values)
                    .for_each(|(&cell, &value)| cells[cell as usize].add(value));
                let values = cells.iter().map(Tally::mean).collect();
                vec![Mark::Cells(Cells { values, columns, corners })]
            }
        };
        Panel { shade: Some(shade), aspect: Some(self.aspect), marks, ..Panel::new(title, x, y) }
    }
}
