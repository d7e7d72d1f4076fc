//! The events of a study, beside the courses that they change.

use super::view::View;
use crate::case::events::history;
use crate::error::Result;
use crate::inspect::measured::extremes;
use crate::plot::drawing::colours::{GREY, INK};
use crate::plot::drawing::figure::{Axis, AxisKind, Mark, Panel, Pen, Style};

/// More lines would hide the courses.
const MOST_MARKED: usize = 24;

fn times(view: &View) -> Result<Vec<f64>> {
    let mut times = view.read(&history::TIME, &[])?;
    times.retain(|time| time.is_finite());
    Ok(times)
}

fn have_random_times(view: &View) -> Result<bool> {
    Ok(view.read(&history::REPLICATE_TIME, &[0])?.iter().any(|time| time.is_finite()))
}

fn time_span(panel: &Panel) -> [f64; 2] {
    extremes(panel.points().iter().map(|point| point[0]))
}

/// Draws a line at each event in panels over time, if all replicates have them at the same times.
pub fn mark(view: &View, panels: &mut [Panel]) -> Result<()> {
    let times = times(view)?;
    if times.len() > MOST_MARKED || have_random_times(view)? {
        return Ok(());
    }
    for panel in panels {
        let [first, last] = time_span(panel);
        for &time in times.iter().filter(|time| (first..=last).contains(time)) {
            panel.marks.insert(0, Mark::Stretch([time; 2], GREY));
            panel.notes.push("dashed uprights: events".into());
        }
    }
    Ok(())
}

/// The share of the habitat that is destroyed, over the time of some courses, if it changes.
pub fn destruction(view: &View, courses: &[Panel]) -> Result<Option<Panel>> {
    let shares = view.read(&history::DESTROYED_SHARE, &[])?;
    let [first, last] = extremes(courses.iter().flat_map(time_span));
    let mut share = view.destroyed_share();
    let mut points = vec![[first, share]];
    for (time, next) in times(view)?.into_iter().zip(shares).filter(|step| step.0 <= last) {
        points.extend([[time.max(first), share], [time.max(first), next]]);
        share = next;
    }
    points.push([last, share]);
    let [least, most] = extremes(points.iter().map(|point| point[1]));
    let title = if have_random_times(view)? { "habitat, replicate 0" } else { "habitat" };
    let y = Axis::new("share destroyed", AxisKind::Result).including([0.0, 1.0]);
    let mut panel = Panel::new(title, Axis::new("time", AxisKind::Linear), y);
    panel.add("", points, Pen(INK, Style::Line));
    Ok((least < most).then_some(panel))
}
