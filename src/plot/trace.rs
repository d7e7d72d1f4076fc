//! Draws results so that the pen tells the model, and each stochastic value has its error.

use super::drawing::colours::{ACCENT, Colour, GREY, INK, SERIES, series};
use super::drawing::figure::{Axis, AxisKind, Interval, Mark, Panel, Pen, Style};
use crate::inspect::manner::Domain;
use crate::inspect::measured::Measured;
use crate::inspect::observable::{Observable, Origin};

/// A longer series is thinned.
pub const MOST_POINTS: usize = 2000;
/// Up to this many exact values are marked on their line, to show where they were computed.
const FEW_POINTS: usize = 12;

/// What lies between two points.
#[derive(Clone, Copy, PartialEq)]
pub enum Between {
    /// Nothing, as between species.
    Nothing,
    /// Values that were not computed, as along a scanned key.
    Gaps,
    /// The rest of one course, as in time, along which noise is continuous too.
    Course,
}

pub struct Trace<'a> {
    pub origin: Origin,
    /// Whether other models share the panel, so that the legend must name this one.
    pub is_compared: bool,
    /// Its name and its place in the palette, where colour tells species or the like apart.
    pub member: Option<(&'a str, usize)>,
    pub between: Between,
    /// Each has its x.
    pub points: Vec<(f64, Measured)>,
}

impl Trace<'_> {
    pub fn add_to(self, panel: &mut Panel) {
        let points = thinned(&self.points);
        let count = points.iter().filter(|point| point.1.value.is_finite()).count();
        if count == 0 {
            return;
        }
        let colour = self.member.map_or(colour_of(self.origin), |(_, place)| series(place));
        let has_errors = self.add_errors(panel, &points, colour);
        let is_noisy = has_errors || self.origin == Origin::Stochastic;
        // A line between two points would invent all that lies between them.
        let is_joined = self.between != Between::Nothing && points.len() > 2;
        let is_line = is_joined && (self.between == Between::Course || !is_noisy);
        let (line, dots) = styles(self.origin);
        let places: Vec<_> = points.iter().map(|&(x, y)| [x, y.value]).collect();
        if is_line {
            panel.add("", places.clone(), Pen(colour, line));
        } else if is_joined && count <= 10 * FEW_POINTS {
            let guide = if line == Style::Line { Style::ThinLine } else { line };
            panel.add("", places.clone(), Pen(colour, guide));
        }
        if !is_line || (self.between == Between::Gaps && points.len() <= FEW_POINTS) {
            panel.add("", places, Pen(colour, dots));
        }
        let style = if is_line { line } else { dots };
        if let Some((name, _)) = self.member {
            panel.explain(name, Pen(colour, Style::Swatch));
        }
        if self.is_compared {
            panel.explain(self.origin.words(), Pen(colour_of(self.origin), style));
        }
    }

    /// Returns whether there are any.
    fn add_errors(&self, panel: &mut Panel, points: &[(f64, Measured)], colour: Colour) -> bool {
        let known = points.iter().filter(|point| point.1.value.is_finite());
        let (with, without): (Vec<_>, Vec<_>) = known.partition(|point| point.1.error.is_finite());
        let interval = |&(x, Measured { value, error }): &(f64, Measured)| Interval {
            x,
            low: value - error,
            high: value + error,
        };
        let intervals: Vec<Interval> = with.into_iter().map(interval).collect();
        let has_errors = !intervals.is_empty();
        if has_errors && self.between == Between::Course {
            panel.marks.push(Mark::Band(intervals, colour));
            panel.notes.push("bands: ± one standard error".into());
        } else if has_errors {
            panel.marks.push(Mark::ErrorBars(intervals, colour));
            panel.notes.push("bars: ± one standard error".into());
        }
        let lacks_some =
            without.first().is_some_and(|_: &&(f64, Measured)| self.between != Between::Course);
        if lacks_some && self.origin == Origin::Stochastic {
            panel.notes.push("the error of a stochastic point without a bar is unknown".into());
        }
        has_errors
    }
}

fn colour_of(origin: Origin) -> Colour {
    match origin {
        Origin::MeanField | Origin::Biomass | Origin::Other => INK,
        Origin::Stochastic | Origin::Isolated => ACCENT,
        Origin::ClosedForm => GREY,
    }
}

/// As a line, and as single points.
fn styles(origin: Origin) -> (Style, Style) {
    match origin {
        Origin::MeanField => (Style::Line, Style::Rings),
        Origin::Stochastic | Origin::Biomass | Origin::Other => (Style::Line, Style::Dots),
        Origin::ClosedForm => (Style::Dashed, Style::Crosses),
        Origin::Isolated => (Style::Dashed, Style::Rings),
    }
}

/// The axis that an observable's values are read from.
pub fn axis_of(observable: &Observable) -> Axis {
    let label = &observable.label;
    match observable.manner.domain {
        Domain::Real | Domain::OwnUnits => Axis::new(label, AxisKind::Result),
        Domain::Share => Axis::new(label, AxisKind::Result).including([0.0]),
        Domain::Whole => Axis::new(label, AxisKind::Counted).including([0.0]),
        Domain::Verdict(words) => {
            Axis::new(label, AxisKind::Named(words.iter().map(ToString::to_string).collect()))
        }
        Domain::Logarithmic => Axis::new(label, AxisKind::Log),
    }
}

/// How far to move one of several series sideways on an axis of names, so that none hides another.
pub fn dodge(place: usize, count: usize) -> f64 {
    (place as f64 - (count - 1) as f64 / 2.0) * (0.7 / count as f64).min(0.16)
}

/// At most `most` of the places below `count`, evenly spread, with the first and the last.
pub fn spread(count: usize, most: usize) -> Vec<usize> {
    let kept = count.min(most);
    (0..kept).map(|step| step * (count - 1) / (kept - 1).max(1)).collect()
}

pub fn thinned<T: Copy>(points: &[T]) -> Vec<T> {
    spread(points.len(), MOST_POINTS).into_iter().map(|place| points[place]).collect()
}

/// As many of the places as there are colours: those with the greatest values, in their old order.
pub fn greatest(places: &[usize], value: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut kept = places.to_vec();
    kept.sort_by(|&a, &b| value(b).max(0.0).total_cmp(&value(a).max(0.0)));
    kept.truncate(SERIES.len());
    kept.sort_unstable();
    kept
}
