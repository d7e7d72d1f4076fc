//! The courses and the replicates of the biomass model.

use super::events;
use super::view::View;
use crate::case::biomass;
use crate::case::dimension::{MOMENT, SPECIES};
use crate::error::Result;
use crate::inspect::measured::{Mean, Measured, extremes};
use crate::inspect::observable::{Origin, Variant};
use crate::plot::drawing::colours::series;
use crate::plot::drawing::figure::{
    Axis, AxisKind, Figure, Panel, Pen, Point, Style, is_finite, share_scale,
};
use crate::plot::trace::{Between, Trace, axis_of, spread, thinned};

/// A course with more cycles is summarized, and this many are shown apart.
const MOST_CYCLES: usize = 8;
const MOST_STRETCHES: usize = 60;
const LEAST_POINTS_PER_CYCLE: usize = 8;
const MOST_REPLICATES: usize = 100;

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    if view.contents.array(&biomass::FEASIBLE).is_none() {
        return Ok(Vec::new());
    }
    let note = view.members(SPECIES).note;
    Ok([time_courses(view)?, replicates(view)?].map(|figure| figure.noting(note.clone())).into())
}

fn time_courses(view: &View) -> Result<Figure> {
    let contents = view.contents;
    let variants =
        contents.observable(&biomass::REGIONAL_SERIES).map_or(&[][..], |all| &all.variants);
    let replicate = view.typical_replicate(Origin::Biomass)?;
    let mut panels = Vec::new();
    for variant in variants.iter().filter(|variant| !variant.is_by_patch) {
        let Some(times) = contents.times_of(MOMENT, Origin::Biomass) else { continue };
        let times = contents.read(times, view.case, &[])?;
        let course = |&species: &usize| {
            let values = contents.read(variant.array, view.case, &[replicate, species])?;
            Ok(times
                .iter()
                .zip(values)
                .map(|(&time, value)| [time, value])
                .filter(is_finite)
                .collect())
        };
        let courses = view.shown.iter().map(course).collect::<Result<Vec<Vec<Point>>>>()?;
        let model = if variants.len() > 1 {
            format!("{}, ", variant.origin.words())
        } else {
            String::new()
        };
        panels.extend(course_panels(view, &model, &courses));
    }
    share_scale(&mut panels);
    events::mark(view, &mut panels)?;
    Ok(Figure::new("biomass_series", "Biomass over time", panels)
        .noting([format!("replicate {replicate}")]))
}

/// The whole run and, where its cycles are too many to tell apart, the last few.
fn course_panels(view: &View, model: &str, courses: &[Vec<Point>]) -> Vec<Panel> {
    let length = courses.iter().map(Vec::len).min().unwrap_or(0);
    let cycles =
        courses.iter().map(|course| cycles(&course[course.len() / 2..])).max().unwrap_or(0) * 2;
    // A crash at the start, or a species that fades away, would flatten all that lasts.
    let lasting = courses.iter().filter(|course| !is_fading(course));
    let later = lasting.flat_map(|course| &course[course.len() / 2..]).map(|point| point[1]);
    let floor =
        Some(extremes(later.filter(|&value| value > 0.0))[0] / 3.0).filter(|floor| *floor > 0.0);
    let blank = |title: &str| {
        let y = Axis { floor, ..Axis::new("mean biomass over patches", AxisKind::Log) };
        Panel::new(format!("{model}{title}"), Axis::new("time", AxisKind::Linear), y)
    };
    let mut whole = blank("the whole run");
    let mut end = blank("the last cycles");
    for (place, (course, name)) in courses.iter().zip(view.members(SPECIES).names).enumerate() {
        let pen = Pen(series(place), Style::Line);
        if cycles <= 3 * MOST_CYCLES {
            whole.add(&name, thinned(course), pen);
            continue;
        }
        let stretch = length.div_ceil((cycles / 3).min(MOST_STRETCHES));
        let (means, troughs) = course.chunks(stretch).map(mean_and_trough).unzip();
        whole.add(&name, means, pen);
        whole.add("", troughs, Pen(series(place), Style::ThinLine));
        whole.notes.push(
            "over the whole run, thick lines are means of cycles and thin lines their troughs"
                .into(),
        );
        if length < LEAST_POINTS_PER_CYCLE * cycles {
            end.notes.push("a greater biomass.series would resolve the cycles".into());
        }
        end.add(&name, thinned(&course[course.len() - length * MOST_CYCLES / cycles..]), pen);
    }
    if courses.iter().flatten().any(|point| floor.is_some_and(|floor| point[1] < floor)) {
        whole.notes.push("lower values lie on the axis".into());
    }
    vec![whole, end]
}

/// How often a course rises through its mean, unless it all but rests.
fn cycles(course: &[Point]) -> usize {
    let [least, most] = extremes(course.iter().map(|point| point[1]));
    let mean = Mean::of(course.iter().map(|point| point[1])).value;
    let rises = course.windows(2).filter(|pair| pair[0][1] < mean && pair[1][1] >= mean);
    if most > 1.01 * least { rises.count() } else { 0 }
}

/// Whether its last tenth stays far below the start of its second half.
fn is_fading(course: &[Point]) -> bool {
    let tenth = course.len() / 10;
    let peak = |from: usize| extremes(course[from..][..tenth].iter().map(|point| point[1]))[1];
    peak(course.len() - tenth) <= 1e-3 * peak(course.len() / 2)
}

fn mean_and_trough(stretch: &[Point]) -> (Point, Point) {
    let [time, mean] = [0, 1].map(|axis| Mean::of(stretch.iter().map(|point| point[axis])).value);
    ([time, mean], [time, extremes(stretch.iter().map(|point| point[1]))[0]])
}

fn replicates(view: &View) -> Result<Figure> {
    let mut panels = Vec::new();
    for observable in [&biomass::MINIMUM, &biomass::CLUSTERS].map(|d| view.contents.observable(d)) {
        let Some(observable) = observable else { continue };
        let x = Axis::new("replicate", AxisKind::Counted);
        let mut panel = Panel::new("", x, axis_of(observable));
        let members = view.members(SPECIES);
        let is_by_species = !observable.dimensions.is_empty();
        for variant in &observable.variants {
            let places = if is_by_species { &members.places[..] } else { &[0] };
            for (order, &place) in places.iter().enumerate() {
                Trace {
                    origin: variant.origin,
                    is_compared: observable.variants.len() > 1,
                    member: is_by_species.then(|| (members.names[order].as_str(), order)),
                    between: Between::Nothing,
                    points: by_replicate(view, variant, is_by_species.then_some(place))?,
                }
                .add_to(&mut panel);
            }
        }
        panels.push(panel);
    }
    let flags = view.read(&biomass::FEASIBLE, &[])?;
    let count = |wanted: f64| flags.iter().filter(|&&flag| flag == wanted).count();
    let share =
        format!("feasible in {} of {} finished replicates", count(1.0), count(1.0) + count(0.0));
    Ok(Figure::new("biomass_replicates", "Biomass replicates", panels).noting([share]))
}

/// Each replicate's number and value. An isolated control has the mean of its patches.
fn by_replicate(
    view: &View,
    variant: &Variant,
    species: Option<usize>,
) -> Result<Vec<(f64, Measured)>> {
    let replicates = view.contents.replicates(view.case, variant.array);
    let point = |replicate: usize| {
        let index: Vec<usize> = [replicate].into_iter().chain(species).collect();
        let values = view.contents.read(variant.array, view.case, &index)?;
        Ok((replicate as f64, Measured::exact(Mean::of(values).value)))
    };
    spread(replicates, MOST_REPLICATES).into_iter().map(point).collect()
}
