//! Figures of what varies in time: regional series and snapshots.

use super::colours::series;
use super::fields::{self, CHAIN_LENGTH, Layer};
use super::figure::{
    Axis, AxisKind, Cells, Figure, Mark, Panel, Point, Style, share_scale, spread,
};
use super::ground::{Ground, MOST_POINTS, averaged};
use super::scale::number;
use super::view::{ENGINES, View};
use crate::error::Result;

const MOST_REPLICATES: usize = 6;
const MOST_SNAPSHOTS: usize = 4;

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let mut figures = vec![occupancy_series(view)?];
    for (engine, name) in ENGINES.into_iter().filter(|(e, _)| view.has(&format!("{e}_snapshot"))) {
        figures.extend(snapshots(view, engine, name)?);
    }
    Ok(figures)
}

/// A model's regional series at the leading indices. A long one keeps the least and the greatest
/// value of each stretch, since thinning would turn fast cycles into slow ones.
pub fn course(view: &View, model: &str, index: &[usize]) -> Result<Vec<Point>> {
    let times = view.read(&format!("{model}_series_time"), &[])?;
    let values = view.read(&format!("{model}_regional_series"), index)?;
    let points = times.into_iter().zip(values).map(|(time, value)| [time, value]);
    let points: Vec<Point> = points.filter(super::figure::is_finite).collect();
    if points.len() <= MOST_POINTS {
        return Ok(points);
    }
    let ends = |stretch: &[Point]| {
        let by_value = |a: &&Point, b: &&Point| a[1].total_cmp(&b[1]);
        let mut ends = [stretch.iter().min_by(by_value), stretch.iter().max_by(by_value)]
            .map(|end| *end.expect("a stretch has points"));
        ends.sort_by(|a, b| a[0].total_cmp(&b[0]));
        ends
    };
    Ok(points.chunks(points.len().div_ceil(MOST_POINTS / 2)).flat_map(ends).collect())
}

fn occupancy_series(view: &View) -> Result<Figure> {
    let mut panels = Vec::new();
    let replicates = view.size("replicate").min(MOST_REPLICATES);
    for (engine, name) in ENGINES {
        let mut panel =
            Panel::new(name, Axis::new("time"), Axis::new("regional occupancy").including([0.0]));
        let runs = match engine {
            "ode" => vec![Vec::new()],
            _ => (0..replicates).map(|replicate| vec![replicate]).collect(),
        };
        let style = if runs.len() > 1 { Style::ThinLine } else { Style::Line };
        for (place, &species) in view.shown.iter().enumerate() {
            for run in &runs {
                let points = course(view, engine, &[&run[..], &[species]].concat())?;
                if !points.is_empty() {
                    panel.explain(view.name(species), series(place), Style::Line);
                }
                panel.add("", points, series(place), style);
            }
        }
        if runs.len() > 1 {
            panel.title += ", a line for each of the first replicates";
        }
        panels.push(panel);
    }
    share_scale(&mut panels);
    Ok(Figure::new("series", "Time course", panels).noting(view.selection.clone()))
}

/// Chain length at a few moments, and the species at the last of them.
fn snapshots(view: &View, engine: &str, name: &str) -> Result<[Figure; 2]> {
    let (variable, is_noisy) = (format!("{engine}_snapshot"), engine == "gillespie");
    let mut times = view.read(&format!("{variable}_time"), &[])?;
    times.retain(|time| time.is_finite());
    let index = |snapshot: usize| if is_noisy { vec![0, snapshot] } else { vec![snapshot] };
    let length = |snapshot: usize| {
        let mut values = Vec::new();
        for &species in &view.species {
            let field = view.field(&variable, &[index(snapshot), vec![species]].concat())?;
            values.resize(field.len(), 0.0);
            values.iter_mut().zip(field).for_each(|(sum, value)| *sum += value);
        }
        Ok(Layer { name: format!("time {}", number(times[snapshot])), values, is_noisy })
    };
    let layers = spread(times.len(), MOST_SNAPSHOTS).into_iter().map(length);
    let mut lengths = fields::panels(&view.ground, "", &Axis::new(CHAIN_LENGTH), layers)?;
    share_scale(&mut lengths);
    let (mut species, mut title) = (Vec::new(), String::new());
    if let Some(&time) = times.last() {
        let last = index(times.len() - 1);
        let layers = fields::by_species(view, &variable, &last);
        title = format!("Species at time {}, {name}", number(time));
        species = match (&view.ground, is_noisy) {
            (_, false) => fields::panels(&view.ground, "", &Axis::new("occupancy"), layers)?,
            (Ground::Plane(_), true) => fields::panels(&view.ground, "", &presence(), layers)?,
            (_, true) => stripes(layers.collect::<Result<_>>()?),
        };
    }
    let notes = || view.ground.note().into_iter().chain(is_noisy.then(|| "replicate 0".into()));
    Ok([
        Figure::new(format!("{variable}_chain_length"), format!("Snapshots, {name}"), lengths)
            .noting(notes()),
        Figure::new(format!("{variable}_species"), title, species)
            .noting(view.selection.clone())
            .noting(notes()),
    ])
}

fn presence() -> Axis {
    Axis::of_kind("presence", AxisKind::Counted).including([0.0, 1.0])
}

/// A row for each species and a column for each patch (von Prillwitz 2020, Fig. 5.6).
fn stripes(layers: Vec<Layer>) -> Vec<Panel> {
    let Some(patches) = layers.first().map(|layer| layer.values.len()) else { return Vec::new() };
    let row = |layer: &Layer| averaged(layer.values.iter().map(|&value| [0.0, value]));
    let values: Vec<f64> = layers.iter().flat_map(row).map(|point| point[1]).collect();
    let corners = [[-0.5; 2], [patches as f64 - 0.5, layers.len() as f64 - 0.5]];
    let cells = Cells { columns: values.len() / layers.len(), values, corners };
    let names = AxisKind::Named(layers.into_iter().map(|layer| layer.name).collect());
    let panel =
        Panel::new("", Axis::of_kind("patch", AxisKind::Counted), Axis::of_kind("species", names));
    vec![Panel { shade: Some(presence()), marks: vec![Mark::Cells(cells)], ..panel }]
}
