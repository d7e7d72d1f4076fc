//! Maps of patches that have a place on a plane.

use crate::habitat::map::{Crs, Map};
use crate::habitat::network::Network;
use crate::inspect::measured::{Mean, Measured, extremes};
use crate::plot::drawing::colours::GREY;
use crate::plot::drawing::figure::{Axis, AxisKind, Cells, Disc, Link, Mark, Panel, Point};
use crate::plot::drawing::numerals;

/// A map has at most this many cells along a side, which is about one for each pixel.
const MOST_CELLS: usize = 600;
const MOST_DISCS: usize = 10_000;
const MOST_LINKS: usize = 5000;
/// Of links that differ in weight, the strongest are drawn: this many for each patch.
const LINKS_PER_PATCH: usize = 3;
/// Among more patches, only those with the greatest values are named.
const ALL_NAMED: usize = 40;
const GREATEST_NAMED: usize = 10;

pub struct Plane {
    axes: [Axis; 2],
    aspect: f64,
    places: Places,
    notes: Vec<String>,
}

enum Places {
    /// The cell of each patch. A cell with several patches shows their mean.
    Cells {
        of_patch: Vec<u32>,
        counts: [usize; 2],
        corners: [Point; 2],
    },
    Sites(Sites),
}

#[derive(Default)]
struct Sites {
    points: Vec<Point>,
    /// Each with its two patches, and its share of the greatest weight.
    links: Vec<([usize; 2], f64)>,
    /// As shares of the greatest. Empty if all are alike.
    areas: Vec<f64>,
    /// Empty for patches that no file lists.
    names: Vec<String>,
}

fn linear(labels: [&str; 2]) -> [Axis; 2] {
    labels.map(|label| Axis::new(label, AxisKind::Linear))
}

/// A degree of longitude shrinks with the cosine of the latitude.
fn axes_and_aspect(is_geographic: bool, [south, north]: [f64; 2]) -> ([Axis; 2], f64) {
    if !is_geographic {
        return (linear(["x", "y"]), 1.0);
    }
    (linear(["longitude", "latitude"]), 1.0 / south.midpoint(north).to_radians().cos().max(0.05))
}

impl Plane {
    /// `None` for a line.
    pub fn of_lattice(sides: &[usize]) -> Option<Plane> {
        let sides: Vec<usize> = sides.iter().copied().filter(|&side| side > 1).collect();
        let [.., rows, columns] = sides[..] else { return None };
        let cells =
            (0..sides.iter().product()).map(|patch| [patch % columns, patch / columns % rows]);
        let corners = [[-0.5; 2], [columns as f64 - 0.5, rows as f64 - 0.5]];
        let axes = ["column", "row"].map(|label| Axis::new(label, AxisKind::Counted));
        let mut plane = Plane::gridded((axes, 1.0), cells, [columns, rows], corners);
        if let [layers, _, _] = sides[..] {
            plane.notes.push(format!("means over the {layers} layers"));
        }
        Some(plane)
    }

    pub fn of_map(Map { frame, habitat, .. }: &Map) -> Plane {
        let sides @ [columns, rows] = [frame.columns, frame.rows];
        let cells = (0..habitat.len()).filter(|&cell| habitat[cell]);
        let cells = cells.map(|cell| [cell % columns, rows - 1 - cell / columns]);
        let south = frame.north - rows as f64 * frame.cell_height;
        let east = frame.west + columns as f64 * frame.cell_width;
        let corners = [[frame.west, south], [east, frame.north]];
        let Crs::EqualArea(centre) = &frame.crs else {
            let axes = axes_and_aspect(frame.is_geographic(), [south, frame.north]);
            return Plane::gridded(axes, cells, sides, corners);
        };
        let corners = corners.map(|corner| corner.map(|metres| metres / 1000.0));
        let mut plane =
            Plane::gridded((linear(["km east", "km north"]), 1.0), cells, sides, corners);
        plane.notes.push(format!(
            "equal-area projection about longitude {:.1}°, latitude {:.1}°",
            centre.longitude, centre.latitude
        ));
        plane
    }

    pub fn of_points(mut points: Vec<Point>, network: Option<&Network>) -> Plane {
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
        let (axes, aspect) = axes_and_aspect(is_geographic, y);
        if points.len() <= MOST_DISCS {
            let mut sites = Sites { points, ..Sites::default() };
            let notes = network.map(|network| sites.describe(network)).unwrap_or_default();
            return Plane { axes, aspect, places: Places::Sites(sites), notes };
        }
        // About six patches to a cell leave few cells empty by chance.
        let width = x[1] - x[0];
        let height = aspect * (y[1] - y[0]);
        let side = (6.0 * width * height / points.len() as f64).sqrt();
        let side = side.max(width.max(height) / (MOST_CELLS - 1) as f64).max(f64::MIN_POSITIVE);
        let cell = |[px, py]: Point| {
            [((px - x[0]) / side) as usize, (aspect * (py - y[0]) / side) as usize]
        };
        let counts = cell([x[1], y[1]]).map(|last| last + 1);
        let far = [x[0] + counts[0] as f64 * side, y[0] + counts[1] as f64 * side / aspect];
        let cells = points.into_iter().map(cell);
        let plane = Plane::gridded((axes, aspect), cells, counts, [[x[0], y[0]], far]);
        Plane { notes: vec!["each cell shows the mean of its patches".into()], ..plane }
    }

    /// `cells` gives the column of each patch, and its row from below.
    fn gridded(
        (axes, aspect): ([Axis; 2], f64),
        cells: impl Iterator<Item = [usize; 2]>,
        sides: [usize; 2],
        corners: [Point; 2],
    ) -> Plane {
        let shrink = sides[0].max(sides[1]).div_ceil(MOST_CELLS);
        let counts = sides.map(|side| side.div_ceil(shrink));
        let bin = |cell: [usize; 2], axis: usize| cell[axis] * counts[axis] / sides[axis];
        let of_patch = cells.map(|cell| (bin(cell, 1) * counts[0] + bin(cell, 0)) as u32).collect();
        let note = (shrink > 1).then(|| format!("means over about {shrink} × {shrink} cells"));
        let places = Places::Cells { of_patch, counts, corners };
        Plane { axes, aspect, places, notes: Vec::from_iter(note) }
    }

    pub fn map(&self, title: &str, field: &[Measured], shade: Axis) -> Panel {
        let marks = match &self.places {
            Places::Sites(sites) => sites.marks(field),
            &Places::Cells { ref of_patch, counts: [columns, rows], corners } => {
                let mut cells = vec![Mean::default(); columns * rows];
                of_patch
                    .iter()
                    .zip(field)
                    .for_each(|(&cell, &value)| cells[cell as usize].add(value));
                let values = cells.iter().map(|cell| cell.get().value).collect();
                vec![Mark::Cells(Cells { values, columns, corners })]
            }
        };
        let [x, y] = self.axes.clone();
        let notes = self.notes.clone();
        Panel {
            shade: Some(shade),
            aspect: Some(self.aspect),
            marks,
            notes,
            ..Panel::new(title, x, y)
        }
    }
}

impl Sites {
    /// Takes the links, areas and ids from a file's network. Returns notes on how they are drawn.
    fn describe(&mut self, network: &Network) -> Vec<String> {
        let mut notes = Vec::new();
        let numbers = || (0..self.points.len()).map(|patch| patch.to_string()).collect();
        self.names = network.ids.clone().unwrap_or_else(numbers);
        if self.names.len() > ALL_NAMED {
            notes.push("the patches with the greatest values are named".into());
        }
        let areas = network.areas.as_deref().unwrap_or_default();
        let [least, most] = extremes(areas.iter().copied());
        if least < most {
            self.areas = areas.iter().map(|area| area / most).collect();
            let [least, most] = [least, most].map(|area| numerals::rounded(area, 3));
            notes.push(format!("discs are in proportion to area, from {least} to {most}"));
        }
        let [least, most] = extremes(network.links.iter().map(|link| link.weight));
        let mut links = network.links.clone();
        if least < most {
            let kept = (LINKS_PER_PATCH * self.points.len()).min(MOST_LINKS);
            links.sort_by(|a, b| b.weight.total_cmp(&a.weight));
            notes.push(match links.len() {
                all if all > kept => {
                    format!("the {kept} strongest of {all} links, as wide as they are strong")
                }
                _ => "links are as wide as they are strong".into(),
            });
            links.truncate(kept);
        }
        if links.len() <= MOST_LINKS {
            let ends = |link: &crate::habitat::network::Link| {
                [link.source, link.target].map(|end| end as usize)
            };
            self.links = links.iter().map(|link| (ends(link), link.weight / most)).collect();
        }
        notes
    }

    fn marks(&self, field: &[Measured]) -> Vec<Mark> {
        let link = |&(ends, strength): &([usize; 2], f64)| Link {
            path: ends.map(|end| self.points[end]).to_vec(),
            strength,
        };
        let disc = |patch: usize| Disc {
            centre: self.points[patch],
            value: field[patch].value,
            area: self.areas.get(patch).copied().unwrap_or(1.0),
        };
        let mut named: Vec<usize> = (0..self.names.len()).collect();
        if named.len() > ALL_NAMED {
            let [least, _] = extremes(field.iter().map(|at| at.value));
            named.retain(|&patch| field[patch].value > least);
            named.sort_by(|&a, &b| field[b].value.total_cmp(&field[a].value));
            named.truncate(GREATEST_NAMED);
        }
        let name = |patch: usize| (self.points[patch], self.names[patch].clone());
        vec![
            Mark::Links(self.links.iter().map(link).collect(), GREY),
            Mark::Discs((0..self.points.len()).map(disc).collect()),
            Mark::Names(named.into_iter().map(name).collect()),
        ]
    }
}
