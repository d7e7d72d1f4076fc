//! What runs over time or distance.

use super::events;
use super::view::View;
use crate::case::dimension::REPLICATE;
use crate::case::ode;
use crate::case::schema::Array;
use crate::error::Result;
use crate::inspect::measured::{Mean, Measured};
use crate::inspect::observable::{Observable, Variant, has_replicates};
use crate::inspect::words;
use crate::plot::drawing::colours::{INK, series};
use crate::plot::drawing::figure::{Axis, AxisKind, Interval, Mark, Panel, share_scale};
use crate::plot::trace::{Between, Trace, axis_of};

/// Replicates are averaged as far as they hold this many values of one curve.
const MOST_READ: usize = 1 << 24;

/// The last dimension goes along x, and one before it gives the colours. Courses in time get a
/// panel for each model, since their lines would lie on one another.
pub fn panels(view: &View, observable: &Observable) -> Result<Vec<Panel>> {
    let contents = view.contents;
    let along = *observable.dimensions.last().expect("it has a dimension");
    let mut panels: Vec<Panel> = Vec::new();
    for variant in &observable.variants {
        let times = contents.times_of(along, variant.origin);
        if times.is_some_and(|times| times.name == variant.array.name) {
            continue;
        }
        if times.is_some() {
            let x = Axis::new(words::time_along(along), AxisKind::Linear);
            panels.push(Panel::new(variant.origin.words(), x, axis_of(observable)));
        } else if panels.is_empty() {
            let x = Axis::new(words::dimension(along), AxisKind::Counted);
            panels.push(Panel::new("", x, axis_of(observable)));
        }
        let panel = panels.last_mut().expect("there is a panel");
        let places = match times {
            Some(times) => contents.read(times, view.case, &[])?,
            None => (0..contents.size(along)).map(|place| place as f64).collect(),
        };
        let between = if times.is_some() { Between::Course } else { Between::Gaps };
        add_curves(panel, view, observable, variant, &places, between)?;
    }
    share_scale(&mut panels);
    if observable.is(&ode::REGIONAL_SERIES) {
        events::mark(view, &mut panels)?;
        panels.extend(events::destruction(view, &panels)?);
    }
    Ok(panels)
}

fn add_curves(
    panel: &mut Panel,
    view: &View,
    observable: &Observable,
    variant: &Variant,
    places: &[f64],
    between: Between,
) -> Result<()> {
    let members = (observable.dimensions.len() > 1).then(|| view.members(observable.dimensions[0]));
    let indices: Vec<Vec<usize>> = match &members {
        Some(members) => members.places.iter().map(|&place| vec![place]).collect(),
        None => vec![Vec::new()],
    };
    for (order, index) in indices.iter().enumerate() {
        let values = curve(view, variant, index)?;
        let mut points: Vec<(f64, Measured)> = places.iter().copied().zip(values).collect();
        points.truncate(
            points.iter().rposition(|at| at.1.value.is_finite()).map_or(0, |last| last + 1),
        );
        if let Some(bounds) = variant.bounds {
            let [low, high] = bounds.map(|bound| view.contents.read(bound, view.case, index));
            let ends = places.iter().zip(low?.into_iter().zip(high?));
            let band = ends.map(|(&x, (low, high))| Interval { x, low, high }).collect();
            panel.marks.push(Mark::Band(band, if members.is_some() { series(order) } else { INK }));
            panel.notes.push("bands: 95% intervals".into());
            points.iter_mut().for_each(|point| point.1.error = f64::NAN);
        }
        Trace {
            origin: variant.origin,
            is_compared: between != Between::Course && observable.variants.len() > 1,
            member: members.as_ref().map(|members| (members.names[order].as_str(), order)),
            between,
            points,
        }
        .add_to(panel);
    }
    if variant.has_replicates() {
        panel.title += &match averaged_replicates(view, variant.array) {
            1 => ", one replicate".into(),
            count => format!(", mean of {count} replicates"),
        };
    }
    panel.notes.extend(members.and_then(|members| members.note));
    Ok(())
}

fn averaged_replicates(view: &View, array: &Array) -> usize {
    let length = view.contents.size(array.dimensions.last().map_or(REPLICATE, String::as_str));
    view.contents.replicates(view.case, array).min(MOST_READ.div_ceil(length))
}

/// The mean over any replicates, at the leading indices after theirs.
fn curve(view: &View, variant: &Variant, index: &[usize]) -> Result<Vec<Measured>> {
    let View { contents, case, .. } = *view;
    let array = variant.array;
    if !has_replicates(array) {
        let errors = variant.error.map(|error| contents.read(error, case, index)).transpose()?;
        let errors = errors.into_iter().flatten().chain(std::iter::repeat(f64::NAN));
        let values = contents.read(array, case, index)?.into_iter().zip(errors);
        return Ok(values.map(|(value, error)| Measured { value, error }).collect());
    }
    let length = contents.size(&array.dimensions[array.dimensions.len() - 1]);
    let corner = [&[case, 0], index, &[0]].concat();
    let extent =
        [&[1, averaged_replicates(view, array)], &vec![1; index.len()][..], &[length]].concat();
    let values = contents.archive.read_box(&array.name, &corner, &extent)?;
    Ok((0..length)
        .map(|place| Mean::of(values.iter().copied().skip(place).step_by(length)))
        .collect())
}
