//! Figures that compare the cases of a scan: curves and heat maps.

use super::colours::{Colour, series};
use super::figure::{
    Axis, AxisKind, Cells, Figure, Mark, Panel, Style, Tally, share_scale, spread,
};
use super::ground::averaged;
use super::quantities::{MULTIPLE, SINGLE, Source, sources};
use super::scale::number;
use super::slice::{Key, Slice};
use super::view::greatest;
use crate::case::schema::Schema;
use crate::error::Result;

/// Curves are drawn for at most this many values of the second key. A heat map has them all.
const MOST_ROWS: usize = 6;
const MOST_CELLS: usize = 500;
/// Longer series are joined up, and have no error bars.
const MOST_DOTS: usize = 300;

/// `wanted` are the species to show, or none for the most common.
pub fn figures(slice: &Slice, schema: &Schema, wanted: &[usize]) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for (name, title, quantities) in SINGLE {
        let mut panels = Vec::new();
        let mut maps: Vec<(_, Vec<Panel>)> = Vec::new();
        for (quantity, label) in quantities {
            let mut panel = Panel::new("", slice.along.axis(), Axis::new(*label));
            for (place, source) in sources(schema, quantity).into_iter().enumerate() {
                let cells = slice.tally(&source.variable.name, &[0])?.remove(0);
                for (order, (row, name)) in shown_rows(slice).into_iter().enumerate() {
                    let (name, colour) = match slice.across {
                        Some(_) => (name.as_str(), series(order)),
                        None => (source.engine.map_or("", |engine| engine.1), series(place)),
                    };
                    add_curve(
                        &mut panel,
                        slice,
                        &source,
                        (name, colour),
                        row_of(slice, &cells, row),
                    );
                }
                if maps.len() <= place {
                    maps.push((source.engine, Vec::new()));
                }
                maps[place].1.extend(heat_map(slice, "", Axis::new(*label), &cells));
            }
            panels.push(panel);
        }
        figures.push(curves(slice, name, title, panels, maps.len() > 1 && slice.across.is_some()));
        figures.extend(maps.into_iter().map(|(engine, panels)| heat(name, title, engine, panels)));
    }
    for topic in MULTIPLE {
        figures.extend(by_member(slice, schema, topic, wanted)?);
    }
    Ok(figures.into_iter().map(|figure| figure.noting(&slice.notes)).collect())
}

/// A colour for each species or centrality, and a panel for each value of the second key.
fn by_member(
    slice: &Slice,
    schema: &Schema,
    (name, title, label): (&str, &str, &str),
    wanted: &[usize],
) -> Result<Vec<Figure>> {
    let sources = sources(schema, name);
    let Some(first) = sources.first().map(|source| source.variable) else { return Ok(Vec::new()) };
    let dimension = first.dimensions.last().expect("it has members");
    let labels = &schema.dimension(dimension).expect("its dimensions exist").labels;
    let (mut members, mut note) = (wanted.to_vec(), None);
    if wanted.is_empty() || dimension != "species" {
        let means = slice.overall(&first.name)?;
        let present: Vec<usize> =
            (0..means.len()).filter(|&slot| means[slot].is_finite()).collect();
        members = greatest(&present, |slot| means[slot]);
        note = (members.len() < present.len()).then(|| {
            format!("the {} of {} species with the greatest values", members.len(), present.len())
        });
    }
    let kind = if name.starts_with("biomass") { AxisKind::Log } else { AxisKind::Linear };
    let (axis, rows) = (Axis::of_kind(label, kind), shown_rows(slice));
    // Centralities differ in unit, so their slopes and offsets cannot share an axis.
    let is_split = matches!(name, "fit_slope" | "fit_offset");
    let titles: Vec<&String> = match is_split {
        true => members.iter().map(|&member| &labels[member]).collect(),
        false => rows.iter().map(|row| &row.1).collect(),
    };
    let panel = |title: &String| Panel::new(title, slice.along.axis(), axis.clone());
    let (mut panels, mut figures) = (titles.into_iter().map(panel).collect::<Vec<_>>(), Vec::new());
    for source in &sources {
        let mut maps = Vec::new();
        for (place, cells) in slice.tally(&source.variable.name, &members)?.iter().enumerate() {
            let member = labels[members[place]].as_str();
            for (order, (row, name)) in rows.iter().enumerate() {
                let (panel, pen) = match is_split {
                    true => (&mut panels[place], (name.as_str(), series(order))),
                    false => (&mut panels[order], (member, series(place))),
                };
                add_curve(panel, slice, source, pen, row_of(slice, cells, *row));
            }
            maps.extend(heat_map(slice, member, axis.clone(), cells));
        }
        if slice.rows() > MOST_ROWS {
            figures.push(heat(name, title, source.engine, maps));
        }
    }
    if !is_split {
        share_scale(&mut panels);
    }
    figures.push(curves(slice, name, title, panels, sources.len() > 1));
    Ok(figures.into_iter().map(|figure| figure.noting(note.clone())).collect())
}

/// The steps of the second key that get curves, each with its name.
fn shown_rows(slice: &Slice) -> Vec<(usize, String)> {
    let Some(key) = &slice.across else { return vec![(0, String::new())] };
    let order = key.order();
    let named = |place: usize| match (order[place], &key.numbers) {
        (step, Some(numbers)) => (step, format!("{} = {}", key.name, rounded(numbers[step]))),
        (step, None) => (step, key.labels[step].clone()),
    };
    spread(key.length(), MOST_ROWS).into_iter().map(named).collect()
}

fn rounded(value: f64) -> String {
    number(if value.fract() == 0.0 {
        value
    } else {
        format!("{value:.3e}").parse().unwrap_or(value)
    })
}

fn row_of<'a>(slice: &Slice, cells: &'a [Tally], row: usize) -> &'a [Tally] {
    &cells[row * slice.along.length()..][..slice.along.length()]
}

fn add_curve(
    panel: &mut Panel,
    slice: &Slice,
    source: &Source,
    pen: (&str, Colour),
    cells: &[Tally],
) {
    let (key, (name, colour), is_ordered) = (&slice.along, pen, slice.along.is_ordered());
    let is_stochastic = source.engine.is_some_and(|engine| engine.0 == "gillespie");
    // Without lines, only their place tells the engines apart.
    let shift = if is_stochastic && !is_ordered { 0.15 } else { 0.0 };
    let bars = key
        .order()
        .into_iter()
        .map(|step| ([key.place(step) + shift, cells[step].mean()], cells[step].error()));
    let bars: Vec<_> = bars.filter(|bar| bar.0[1].is_finite()).collect();
    let points = averaged(bars.iter().map(|bar| bar.0));
    let is_noisy = is_stochastic || bars.iter().any(|bar| bar.1 > 0.0);
    if is_ordered && (!is_noisy || bars.len() > MOST_DOTS) {
        return panel.add(name, points, colour, Style::Line);
    }
    if is_ordered {
        panel.add("", points.clone(), colour, Style::ThinLine);
    }
    panel.add(name, points, colour, Style::Dots);
    if bars.len() <= MOST_DOTS && bars.iter().any(|bar| bar.1 > 0.0) {
        panel.marks.push(Mark::ErrorBars(bars, colour));
    }
}

fn curves(slice: &Slice, name: &str, title: &str, panels: Vec<Panel>, has_both: bool) -> Figure {
    let has_bars =
        panels.iter().flat_map(|panel| &panel.marks).any(|m| matches!(m, Mark::ErrorBars(..)));
    let engines = match slice.along.is_ordered() {
        true => "thick lines: mean field; dots: stochastic",
        false => "left dots: mean field; right dots: stochastic",
    };
    let figure = Figure::new(format!("scan_{name}"), title, panels);
    figure
        .noting(has_both.then_some(engines))
        .noting(has_bars.then_some("bars: ± one standard error"))
}

fn heat(name: &str, title: &str, engine: Option<(&str, &str)>, panels: Vec<Panel>) -> Figure {
    match engine {
        Some((prefix, engine)) => {
            Figure::new(format!("heat_{prefix}_{name}"), format!("{title}, {engine}"), panels)
        }
        None => Figure::new(format!("heat_{name}"), title, panels),
    }
}

fn heat_map(slice: &Slice, title: &str, shade: Axis, cells: &[Tally]) -> Option<Panel> {
    let keys = [&slice.along, slice.across.as_ref()?];
    let [columns, rows] = keys.map(|key| key.length().min(MOST_CELLS));
    let mut bins = vec![Tally::default(); columns * rows];
    let [along, across] = keys.map(Key::order);
    for (y, &row) in across.iter().enumerate() {
        for (x, &step) in along.iter().enumerate() {
            let bin = y * rows / across.len() * columns + x * columns / along.len();
            bins[bin].add(row_of(slice, cells, row)[step].mean());
        }
    }
    let [(x, [left, right]), (y, [bottom, top])] = keys.map(heat_axis);
    let values = bins.iter().map(Tally::mean).collect();
    let cells = Cells { values, columns, corners: [[left, bottom], [right, top]] };
    Some(Panel { shade: Some(shade), marks: vec![Mark::Cells(cells)], ..Panel::new(title, x, y) })
}

/// An axis on which a key's values lie evenly, and the outer edges of their cells.
fn heat_axis(key: &Key) -> (Axis, [f64; 2]) {
    let order = key.order();
    let edges = |along: fn(f64) -> f64| {
        let values: Vec<f64> = order.iter().map(|&step| along(key.place(step))).collect();
        let (first, last) = (values[0], values[values.len() - 1]);
        let step = (last - first) / (values.len() - 1) as f64;
        let is_even = values.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 1e-3 * step);
        (is_even && key.numbers.is_some() && values.len() > 8)
            .then_some([first - step / 2.0, last + step / 2.0])
    };
    if let Some(edges) = edges(|value| value) {
        return (Axis::new(&key.name), edges);
    }
    if let Some(edges) = edges(f64::ln) {
        return (Axis::of_kind(&key.name, AxisKind::Log), edges.map(f64::exp));
    }
    let label = |&step: &usize| {
        key.numbers.as_ref().map_or_else(|| key.labels[step].clone(), |n| rounded(n[step]))
    };
    (
        Axis::of_kind(&key.name, AxisKind::Named(order.iter().map(label).collect())),
        [-0.5, order.len() as f64 - 0.5],
    )
}
