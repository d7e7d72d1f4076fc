//! Figures of what varies from patch to patch: maps, profiles and distributions.

use super::colours::{self, series};
use super::figure::{Axis, AxisKind, Figure, Panel, Style, extremes, share_scale};
use super::ground::{Ground, averaged};
use super::view::{ENGINES, View};
use crate::error::Result;

pub const CHAIN_LENGTH: &str = "food chain length";

/// A named value on every patch.
pub struct Layer {
    pub name: String,
    pub values: Vec<f64>,
    pub is_noisy: bool,
}

/// A map for each layer on a plane, and otherwise one panel with all of them.
pub fn panels(
    ground: &Ground,
    title: &str,
    axis: &Axis,
    layers: impl Iterator<Item = Result<Layer>>,
) -> Result<Vec<Panel>> {
    if let Ground::Plane(plane) = ground {
        let map = |Layer { name, values, .. }| {
            let parts: Vec<&str> =
                [title, &name].into_iter().filter(|part| !part.is_empty()).collect();
            plane.map(&parts.join(": "), &values, axis.clone())
        };
        return layers.map(|layer| layer.map(map)).collect();
    }
    let mut panel = ground.panel(title, axis.clone());
    for (place, layer) in layers.enumerate() {
        let Layer { name, values, is_noisy } = layer?;
        ground.add(&mut panel, &name, &values, series(place), is_noisy);
    }
    // The first layer ends up on top, so the stochastic dots do not hide the mean field.
    panel.marks.reverse();
    Ok(vec![panel])
}

/// One layer for each species that is shown. `index` leads up to the species' dimension.
pub fn by_species<'a>(
    view: &'a View,
    variable: &'a str,
    index: &'a [usize],
) -> impl Iterator<Item = Result<Layer>> + 'a {
    view.shown.iter().map(move |&species| {
        let values = view.field(variable, &[index, &[species]].concat())?;
        Ok(Layer { name: view.name(species).into(), values, is_noisy: false })
    })
}

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let mut figures = vec![chain_length(view)?, boundary_profiles(view)?];
    for (engine, name) in ENGINES {
        let variable = format!("{engine}_occupancy");
        if !view.has(&variable) {
            continue;
        }
        let layers = || by_species(view, &variable, &[]);
        let mut drawn = panels(&view.ground, "", &Axis::new("occupancy"), layers())?;
        let is_line = matches!(view.ground, Ground::Row { is_line: true });
        if is_line && engine == "ode" && view.shown.len() > 1 {
            let axis = Axis::new("occupancy, each scaled to its own range");
            drawn.extend(panels(&view.ground, "", &axis, layers().map(|layer| layer.map(scaled)))?);
        }
        let figure = Figure::new(variable.as_str(), format!("Occupancy, {name}"), drawn);
        figures.push(figure.noting(view.selection.clone()).noting(view.ground.note()));
    }
    Ok(figures)
}

/// From 0 to 1, which makes weak patterns visible (von Prillwitz 2020, Fig. 7.3d). A layer that
/// only differs by the solver's tolerance has no pattern.
fn scaled(mut layer: Layer) -> Layer {
    let [least, most] = extremes(layer.values.iter().copied());
    let range = if most - least > 1e-6 { most - least } else { f64::NAN };
    layer.values.iter_mut().for_each(|value| *value = (*value - least) / range);
    layer
}

fn chain_length(view: &View) -> Result<Figure> {
    let layers = || {
        let variables =
            ENGINES.iter().map(|(engine, name)| (format!("{engine}_chain_length"), name));
        variables.filter(|(variable, _)| view.has(variable)).map(|(variable, name)| {
            let values = view.field(&variable, &[])?;
            Ok(Layer { name: name.to_string(), values, is_noisy: variable != "ode_chain_length" })
        })
    };
    let mut drawn = panels(&view.ground, "", &Axis::new(CHAIN_LENGTH), layers())?;
    share_scale(&mut drawn);
    if matches!(view.ground, Ground::Degrees(_)) {
        drawn.push(histogram(&layers().collect::<Result<Vec<_>>>()?));
    }
    Ok(Figure::new("chain_length", "Food chain length", drawn).noting(view.ground.note()))
}

fn histogram(layers: &[Layer]) -> Panel {
    const BINS: usize = 30;
    let mut panel =
        Panel::new("", Axis::new(CHAIN_LENGTH), Axis::of_kind("patches", AxisKind::Counted));
    let [least, most] = extremes(layers.iter().flat_map(|layer| layer.values.iter().copied()));
    let width = (most - least).max(1e-3) / BINS as f64;
    for (place, layer) in layers.iter().enumerate() {
        let mut counts = [0.0; BINS];
        for value in layer.values.iter().filter(|value| value.is_finite()) {
            counts[(((value - least) / width) as usize).min(BINS - 1)] += 1.0;
        }
        let edge = |bin: usize| least + bin as f64 * width;
        let steps =
            (0..BINS).flat_map(|bin| [[edge(bin), counts[bin]], [edge(bin + 1), counts[bin]]]);
        let outline = [[least, 0.0]].into_iter().chain(steps).chain([[edge(BINS), 0.0]]);
        panel.add(&layer.name, outline.collect(), series(place), Style::Line);
    }
    panel
}

fn boundary_profiles(view: &View) -> Result<Figure> {
    let distance = Axis::of_kind("distance to the boundary, in steps", AxisKind::Counted);
    let mut lengths = Panel::new("", distance.clone(), Axis::new(CHAIN_LENGTH));
    let mut occupancies = Panel::new("", distance, Axis::new("occupancy"));
    let profile = |variable: String, index: &[usize]| -> Result<_> {
        let mut values = view.read(&variable, index)?;
        values
            .truncate(values.iter().rposition(|value| !value.is_nan()).map_or(0, |last| last + 1));
        Ok(averaged(values.iter().enumerate().map(|(distance, &value)| [distance as f64, value])))
    };
    for (place, (engine, name)) in ENGINES.into_iter().enumerate() {
        let style = [Style::Line, Style::Dots][place];
        let points = profile(format!("{engine}_chain_length_profile"), &[])?;
        lengths.add(name, points, colours::series(place), style);
        for (place, &species) in view.shown.iter().enumerate() {
            let points = profile(format!("{engine}_occupancy_profile"), &[species])?;
            occupancies.add(view.name(species), points, series(place), style);
        }
    }
    lengths.marks.reverse();
    let figure = Figure::new("boundary_profile", "Edge effects", vec![lengths, occupancies]);
    Ok(figure.noting(view.selection.clone()))
}
