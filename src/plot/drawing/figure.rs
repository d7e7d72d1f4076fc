//! What a figure shows, in the units of its data.

use super::colours::Colour;
use crate::inspect::measured::extremes;

pub type Point = [f64; 2];

pub struct Figure {
    /// The file's name without its extension. It never holds a user's text.
    pub name: String,
    pub title: String,
    /// The parts of the line below the title.
    pub notes: Vec<String>,
    pub panels: Vec<Panel>,
    /// The size of each panel's frame on the page, where the usual one does not suit.
    pub frame: Option<Point>,
}

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    /// What colours stand for, in the marks that have values.
    pub shade: Option<Axis>,
    /// For a map, how long a unit of y is on paper, in units of x.
    pub aspect: Option<f64>,
    pub marks: Vec<Mark>,
    pub legend: Vec<(String, Pen)>,
    /// What a reader must know about the marks. Its figure says each once.
    pub notes: Vec<String>,
}

#[derive(Clone, Default)]
pub struct Axis {
    pub label: String,
    pub kind: AxisKind,
    /// Values that the axis covers, besides those of the marks.
    pub includes: Vec<f64>,
    /// Lower values lie on the axis' edge.
    pub floor: Option<f64>,
}

#[derive(Clone, Default, PartialEq)]
pub enum AxisKind {
    #[default]
    Linear,
    /// Linear, and wide enough that a slight difference looks slight.
    Result,
    /// Linear, with ticks at whole numbers only.
    Counted,
    Log,
    /// The names of the places 0, 1 and so on.
    Named(Vec<String>),
    Hidden,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Pen(pub Colour, pub Style);

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    ThinLine,
    Dashed,
    Dots,
    Rings,
    Crosses,
    /// In a legend, a colour whatever the style, or an area.
    Swatch,
}

/// The values from `low` to `high` at one x.
#[derive(Clone, Copy)]
pub struct Interval {
    pub x: f64,
    pub low: f64,
    pub high: f64,
}

pub struct Link {
    pub path: Vec<Point>,
    /// From 0 to 1.
    pub strength: f64,
}

pub struct Disc {
    pub centre: Point,
    /// Gives its colour.
    pub value: f64,
    /// As a share of the greatest area.
    pub area: f64,
}

/// Points that are not finite are left out.
pub enum Mark {
    Series(Vec<Point>, Pen),
    ErrorBars(Vec<Interval>, Colour),
    Band(Vec<Interval>, Colour),
    /// The whole height between two values of x, as far as the axis goes. A line if they are equal.
    Stretch([f64; 2], Colour),
    /// A line across the whole width.
    Level(f64),
    /// Thin paths that get paler the more there are.
    Links(Vec<Link>, Colour),
    Discs(Vec<Disc>),
    Cells(Cells),
    /// Names beside points. One that would cover an earlier one is left out.
    Names(Vec<(Point, String)>),
}

/// A grid of values between two corners, with the lowest row first.
pub struct Cells {
    pub values: Vec<f64>,
    pub columns: usize,
    pub corners: [Point; 2],
}

impl Figure {
    /// Panels without data are left out.
    pub fn new(name: impl Into<String>, title: impl Into<String>, panels: Vec<Panel>) -> Figure {
        let panels: Vec<Panel> = panels.into_iter().filter(Panel::has_data).collect();
        let notes: Vec<String> = panels.iter().flat_map(|panel| panel.notes.clone()).collect();
        Figure { name: name.into(), title: title.into(), notes: Vec::new(), panels, frame: None }
            .noting(notes)
    }

    pub fn noting(mut self, notes: impl IntoIterator<Item = impl Into<String>>) -> Figure {
        for note in notes.into_iter().map(Into::into) {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
        self
    }
}

impl Axis {
    pub fn new(label: impl Into<String>, kind: AxisKind) -> Axis {
        Axis { label: label.into(), kind, ..Axis::default() }
    }

    pub fn including(mut self, values: impl IntoIterator<Item = f64>) -> Axis {
        self.includes.extend(values);
        self
    }

    pub fn is_named(&self) -> bool {
        matches!(self.kind, AxisKind::Named(_))
    }
}

impl Panel {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Panel {
        Panel { title: title.into(), x, y, ..Panel::default() }
    }

    /// Adds a series, and its name to the legend unless that is empty or there already.
    pub fn add(&mut self, name: &str, points: Vec<Point>, pen: Pen) {
        if points.iter().any(is_finite) {
            self.explain(name, pen);
            self.marks.push(Mark::Series(points, pen));
        }
    }

    pub fn explain(&mut self, name: &str, pen: Pen) {
        if !name.is_empty() && self.legend.iter().all(|entry| entry.0 != name) {
            self.legend.push((name.into(), pen));
        }
    }

    /// The points that the axes must cover.
    pub fn points(&self) -> Vec<Point> {
        let of_mark = |mark: &Mark| match mark {
            Mark::Series(points, _) => points.clone(),
            Mark::ErrorBars(intervals, _) | Mark::Band(intervals, _) => {
                intervals.iter().flat_map(|at| [[at.x, at.low], [at.x, at.high]]).collect()
            }
            Mark::Links(links, _) => links.iter().flat_map(|link| link.path.clone()).collect(),
            Mark::Discs(discs) => discs.iter().map(|disc| disc.centre).collect(),
            Mark::Cells(cells) => cells.corners.to_vec(),
            Mark::Stretch(..) | Mark::Level(_) | Mark::Names(_) => Vec::new(),
        };
        self.marks.iter().flat_map(of_mark).filter(is_finite).collect()
    }

    /// The values that colours stand for.
    pub fn shaded(&self) -> Vec<f64> {
        let of_mark = |mark: &Mark| match mark {
            Mark::Discs(discs) => discs.iter().map(|disc| disc.value).collect(),
            Mark::Cells(cells) => cells.values.clone(),
            _ => Vec::new(),
        };
        self.marks.iter().flat_map(of_mark).filter(|value| value.is_finite()).collect()
    }

    pub fn is_filled(&self) -> bool {
        self.marks.iter().any(|mark| matches!(mark, Mark::Cells(_)))
    }

    fn has_data(&self) -> bool {
        if self.shade.is_some() { !self.shaded().is_empty() } else { !self.points().is_empty() }
    }

    /// The axis that its results are read from: that of the colours, or else y.
    pub fn value_axis(&mut self) -> &mut Axis {
        self.shade.as_mut().unwrap_or(&mut self.y)
    }

    /// The least and greatest of the values along that axis.
    pub fn value_ends(&self) -> [f64; 2] {
        let (axis, values) = match &self.shade {
            Some(shade) => (shade, self.shaded()),
            None => (&self.y, self.points().iter().map(|point| point[1]).collect()),
        };
        extremes(values.into_iter().filter(|&value| axis.kind != AxisKind::Log || value > 0.0))
    }
}

/// Gives panels one colour scale, or else one y axis, so that they can be compared.
pub fn share_scale(panels: &mut [Panel]) {
    let ends = extremes(panels.iter().flat_map(Panel::value_ends));
    panels.iter_mut().for_each(|panel| panel.value_axis().includes.extend(ends));
}

pub fn is_finite(point: &Point) -> bool {
    point[0].is_finite() && point[1].is_finite()
}
