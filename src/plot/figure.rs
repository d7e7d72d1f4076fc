//! What a figure shows, in the units of its data.

use super::colours::Colour;

pub type Point = [f64; 2];

pub struct Figure {
    /// The file's name without its extension. It never holds a user's text.
    pub name: String,
    pub title: String,
    /// The parts of the line below the title.
    pub notes: Vec<String>,
    pub panels: Vec<Panel>,
    /// The size of each panel in pixels, where the usual one does not suit.
    pub panel_size: Option<Point>,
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
    pub legend: Vec<(String, Colour, Style)>,
}

#[derive(Clone, Default)]
pub struct Axis {
    pub label: String,
    pub kind: AxisKind,
    /// Values that the axis covers, besides those of the marks.
    pub includes: Vec<f64>,
}

#[derive(Clone, Default, PartialEq)]
pub enum AxisKind {
    #[default]
    Linear,
    /// Linear, with ticks at whole numbers only.
    Counted,
    Log,
    /// The names of the places 0, 1 and so on.
    Named(Vec<String>),
    Hidden,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    ThinLine,
    Dots,
}

/// Points that are not finite are left out.
pub enum Mark {
    Series(Vec<Point>, Colour, Style),
    /// Each has its place, and half of its length.
    ErrorBars(Vec<(Point, f64)>, Colour),
    /// Thin paths that get paler the more there are.
    Links(Vec<Vec<Point>>, Colour),
    /// Discs in the colour of their values.
    Discs(Vec<Point>, Vec<f64>),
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
    pub fn new(name: impl Into<String>, title: impl Into<String>, panels: Vec<Panel>) -> Figure {
        let panels = panels.into_iter().filter(Panel::has_data).collect();
        Figure {
            name: name.into(),
            title: title.into(),
            notes: Vec::new(),
            panels,
            panel_size: None,
        }
    }

    pub fn noting(mut self, notes: impl IntoIterator<Item = impl Into<String>>) -> Figure {
        self.notes.extend(notes.into_iter().map(Into::into));
        self
    }
}

impl Axis {
    pub fn new(label: impl Into<String>) -> Axis {
        Axis::of_kind(label, AxisKind::Linear)
    }

    pub fn of_kind(label: impl Into<String>, kind: AxisKind) -> Axis {
        Axis { label: label.into(), kind, includes: Vec::new() }
    }

    pub fn including(mut self, values: impl IntoIterator<Item = f64>) -> Axis {
        self.includes.extend(values);
        self
    }
}

impl Panel {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Panel {
        Panel { title: title.into(), x, y, ..Panel::default() }
    }

    /// Adds a series, and its name to the legend unless that is empty or there already.
    pub fn add(&mut self, name: &str, points: Vec<Point>, colour: Colour, style: Style) {
        if points.iter().any(is_finite) {
            self.explain(name, colour, style);
            self.marks.push(Mark::Series(points, colour, style));
        }
    }

    pub fn explain(&mut self, name: &str, colour: Colour, style: Style) {
        if !name.is_empty() && self.legend.iter().all(|entry| entry.0 != name) {
            self.legend.push((name.into(), colour, style));
        }
    }

    /// The points that the axes must cover.
    pub fn points(&self) -> Vec<Point> {
        let of_mark = |mark: &Mark| match mark {
            Mark::Series(points, ..) | Mark::Discs(points, _) => points.clone(),
            Mark::ErrorBars(bars, _) => {
                bars.iter().flat_map(|&([x, y], half)| [[x, y - half], [x, y + half]]).collect()
            }
            Mark::Links(paths, _) => paths.concat(),
            Mark::Cells(cells) => cells.corners.to_vec(),
            Mark::Names(_) => Vec::new(),
        };
        self.marks.iter().flat_map(of_mark).filter(is_finite).collect()
    }

    /// The values that colours stand for.
    pub fn shaded(&self) -> impl Iterator<Item = f64> + '_ {
        let values = self.marks.iter().flat_map(|mark| match mark {
            Mark::Discs(_, values) | Mark::Cells(Cells { values, .. }) => &values[..],
            _ => &[],
        });
        values.copied().filter(|value| value.is_finite())
    }

    fn has_data(&self) -> bool {
        if self.shade.is_some() { self.shaded().next().is_some() } else { !self.marks.is_empty() }
    }
}

/// Gives panels one colour scale, or else one y axis, so that they can be compared.
pub fn share_scale(panels: &mut [Panel]) {
    let values = |panel: &Panel| match panel.shade {
        Some(_) => extremes(panel.shaded()),
        None => extremes(panel.points().iter().map(|point| point[1])),
    };
    let ends = extremes(panels.iter().flat_map(values));
    for panel in panels {
        panel.shade.as_mut().unwrap_or(&mut panel.y).includes.extend(ends);
    }
}

pub fn is_finite(point: &Point) -> bool {
    point[0].is_finite() && point[1].is_finite()
}

/// The least and the greatest of the finite values, or NaN if there are none.
pub fn extremes(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.fold([f64::NAN; 2], |[least, most], value| [least.min(value), most.max(value)])
}

/// At most `most` of the places below `count`, evenly spread, with the first and the last.
pub fn spread(count: usize, most: usize) -> Vec<usize> {
    let kept = count.min(most);
    (0..kept).map(|step| step * (count - 1) / (kept - 1).max(1)).collect()
}

/// The mean of the finite values, and its standard error.
pub fn mean_and_error(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let mut tally = Tally::default();
    values.into_iter().for_each(|value| tally.add(value));
    [tally.mean(), tally.error()]
}

/// A running mean of finite values, by Welford's method.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    count: f64,
    mean: f64,
    squares: f64,
}

impl Tally {
    pub fn add(&mut self, value: f64) {
        if value.is_finite() {
            let step = value - self.mean;
            self.count += 1.0;
            self.mean += step / self.count;
            self.squares += step * (value - self.mean);
        }
    }

    pub fn mean(&self) -> f64 {
        if self.count > 0.0 { self.mean } else { f64::NAN }
    }

    /// NaN for fewer than two values.
    pub fn error(&self) -> f64 {
        (self.squares / (self.count * (self.count - 1.0))).sqrt()
    }
}
