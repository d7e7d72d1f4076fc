//! Maps of patches that have a place on a plane.

use super::sites::Sites;
use crate::habitat::cover::Cover;
use crate::habitat::map::Crs;
use crate::habitat::network::Network;
use crate::inspect::measured::{Mean, Measured, extremes};
use crate::plot::drawing::figure::{Axis, AxisKind, Cells, Mark, Panel, Point};

/// A map has at most this many cells along a side, which is about one for each pixel.
const MOST_CELLS: usize = 600;
const MOST_DISCS: usize = 10_000;
/// Among more patches, only those with the greatest values are named.
const ALL_NAMED: usize = 40;
const GREATEST_NAMED: usize = 10;

pub struct Plane {
    axes: [Axis; 2],
    aspect: f64,
    places: Places,
    /// Of each patch, or none where no file lists the patches.
    names: Vec<(Point, String)>,
    notes: Vec<String>,
}

enum Places {
    /// Pairs of a cell and a patch that lies in it. A cell with several shows their mean.
    Cells {
        shares: Vec<[u32; 2]>,
        counts: [usize; 2],
        corners: [Point; 2],
    },
    Sites(Sites),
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
        let cells = (0..sides.iter().product())
            .map(|patch| ([patch % columns, patch / columns % rows], patch));
        let corners = [[-0.5; 2], [columns as f64 - 0.5, rows as f64 - 0.5]];
        let axes = ["column", "row"].map(|label| Axis::new(label, AxisKind::Counted));
        let mut plane = Plane::gridded((axes, 1.0), cells, [columns, rows], corners);
        if let [layers, _, _] = sides[..] {
            plane.notes.push(format!("means over the {layers} layers"));
        }
        Some(plane)
    }

    /// `ids` are those of the patches, if they have any.
    pub fn of_cover(cover: &Cover, ids: Option<&[String]>) -> Plane {
        let mut plane = Plane::of_cells(cover);
        // A cell that is a patch is known by its place, and a name would hide many.
        if cover.cells().count() > cover.patches {
            plane.name(plane.centres(cover.patches), ids);
        }
        plane
    }

    fn of_cells(cover: &Cover) -> Plane {
        let frame = &cover.frame;
        let sides @ [columns, rows] = [frame.columns, frame.rows];
        let cells =
            cover.cells().map(|(cell, patch)| ([cell % columns, rows - 1 - cell / columns], patch));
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
        let (mut axes, aspect) = axes_and_aspect(is_geographic, y);
        if let Some(unit) =
            network.map(|network| network.units.positions).filter(|unit| !unit.is_empty())
        {
            axes.iter_mut()
                .filter(|_| !is_geographic)
                .for_each(|axis| axis.label += &format!(", in {unit}"));
        }
        if points.len() <= MOST_DISCS {
            let mut sites = Sites::new(points.clone());
            let notes = network.map(|network| sites.describe(network)).unwrap_or_default();
            let mut plane =
                Plane { axes, aspect, places: Places::Sites(sites), names: Vec::new(), notes };
            if let Some(network) = network {
                plane.name(points, network.ids.as_deref());
            }
            return plane;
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
        let cells = points.into_iter().map(cell).zip(0..);
        let plane = Plane::gridded((axes, aspect), cells, counts, [[x[0], y[0]], far]);
        Plane { notes: vec!["each cell shows the mean of its patches".into()], ..plane }
    }

    /// `cells` gives each cell's column and its row from below, with its patch.
    fn gridded(
        (axes, aspect): ([Axis; 2], f64),
        cells: impl Iterator<Item = ([usize; 2], usize)>,
        sides: [usize; 2],
        corners: [Point; 2],
    ) -> Plane {
        let shrink = sides[0].max(sides[1]).div_ceil(MOST_CELLS);
        let counts = sides.map(|side| side.div_ceil(shrink));
        let bin = |cell: [usize; 2], axis: usize| cell[axis] * counts[axis] / sides[axis];
        let shares = cells.map(|(cell, patch)| {
            [bin(cell, 1) * counts[0] + bin(cell, 0), patch].map(|n| n as u32)
        });
        let note = (shrink > 1).then(|| format!("means over about {shrink} × {shrink} cells"));
        let places = Places::Cells { shares: shares.collect(), counts, corners };
        Plane { axes, aspect, places, names: Vec::new(), notes: Vec::from_iter(note) }
    }

    fn centres(&self, patches: usize) -> Vec<Point> {
        let &Places::Cells { ref shares, counts, corners: [low, high] } = &self.places else {
            return Vec::new();
        };
        let mut means = vec![[Mean::default(); 2]; patches];
        for &[cell, patch] in shares {
            let steps = [cell as usize % counts[0], cell as usize / counts[0]];
            for axis in 0..2 {
                let share = (steps[axis] as f64 + 0.5) / counts[axis] as f64;
                means[patch as usize][axis]
                    .add(Measured::exact(low[axis] + share * (high[axis] - low[axis])));
            }
        }
        means.iter().map(|mean| mean.map(|mean| mean.get().value)).collect()
    }

    /// Patches without ids go by their numbers.
    fn name(&mut self, points: Vec<Point>, ids: Option<&[String]>) {
        let id = |patch: usize| ids.map_or(patch.to_string(), |ids| ids[patch].clone());
        self.names =
            points.into_iter().enumerate().map(|(patch, point)| (point, id(patch))).collect();
        if self.names.len() > ALL_NAMED {
            self.notes.push("the patches with the greatest values are named".into());
        }
    }

    fn named(&self, field: &[Measured]) -> Mark {
        let mut named: Vec<usize> = (0..self.names.len()).collect();
        if named.len() > ALL_NAMED {
            named.retain(|&patch| field[patch].value.is_finite());
            if named.len() > GREATEST_NAMED {
                let [least, _] = extremes(field.iter().map(|at| at.value));
                named.retain(|&patch| field[patch].value > least);
            }
            named.sort_by(|&a, &b| field[b].value.total_cmp(&field[a].value));
            named.truncate(GREATEST_NAMED);
        }
        Mark::Names(named.into_iter().map(|patch| self.names[patch].clone()).collect())
    }

    pub fn map(&self, title: &str, field: &[Measured], shade: Axis) -> Panel {
        let mut marks = match &self.places {
            Places::Sites(sites) => sites.marks(field),
            &Places::Cells { ref shares, counts: [columns, rows], corners } => {
                let mut cells = vec![Mean::default(); columns * rows];
                shares
                    .iter()
                    .for_each(|&[cell, patch]| cells[cell as usize].add(field[patch as usize]));
                let values = cells.iter().map(|cell| cell.get().value).collect();
                vec![Mark::Cells(Cells { values, columns, corners })]
            }
        };
        marks.push(self.named(field));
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
