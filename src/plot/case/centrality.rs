//! How well the centralities predict chain length.

use super::view::View;
use crate::case::{fits, ode, summary};
use crate::error::Result;
use crate::inspect::manner::{Declared, Prominence, Topic};
use crate::inspect::measured::{Measured, extremes};
use crate::inspect::observable::{Observable, Origin, Variant};
use crate::inspect::words;
use crate::plot::drawing::colours::{GREY, INK, series};
use crate::plot::drawing::figure::{Axis, AxisKind, Figure, Panel, Pen, Style, share_scale};
use crate::plot::sheet::Heading;
use crate::plot::trace::{Between, Trace, axis_of};

/// The one measure that is no centrality.
const BASAL: &str = "basal_occupancy";

/// A field, and the variables of its straight line against each centrality.
struct Fit {
    topic: Topic,
    response: &'static dyn Declared,
    /// R², slope and offset.
    line: [&'static dyn Declared; 3],
}

const FITS: [Fit; 2] = [
    Fit {
        topic: ("centrality_fits", "Food chain length against centrality"),
        response: &ode::CHAIN_LENGTH,
        line: [&fits::R2, &fits::SLOPE, &fits::OFFSET],
    },
    Fit {
        topic: ("richness_fits", "Species richness against centrality"),
        response: &ode::RICHNESS,
        line: [&fits::RICHNESS_R2, &fits::RICHNESS_SLOPE, &fits::RICHNESS_OFFSET],
    },
];

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let contents = view.contents;
    let mut figures = Vec::new();
    for fit in &FITS {
        let is_drawn = |r_squared: &Observable| r_squared.manner.prominence != Prominence::Apart;
        let is_fitted = contents.observable(fit.line[0]).is_some_and(is_drawn);
        let Some(response) = contents.observable(fit.response).filter(|_| is_fitted) else {
            continue;
        };
        for variant in &response.variants {
            let heading = Heading::of_topic(fit.topic).of_origin(variant.origin);
            figures.push(heading.figure(fitted_lines(view, fit, response, variant)?));
        }
    }
    for variant in contents.observable(&ode::CHAIN_LENGTH).iter().flat_map(|all| &all.variants) {
        let heading =
            Heading::of_topic(("predictions", "Chain length predicted from a few patches"));
        figures
            .push(heading.of_origin(variant.origin).figure(predicted_against_true(view, variant)?));
    }
    Ok(figures)
}

/// The observable of the centrality with a label along `measure`.
fn centrality_named<'a>(view: &'a View, label: &str) -> Option<&'a Observable<'a>> {
    let is_named = |own: &&Observable| own.stem.strip_prefix("centrality_") == Some(label);
    view.contents.observables.iter().find(is_named)
}

/// A centrality's name in words, and its values. One that differs among species is summed.
fn predictor(view: &View, label: &str, origin: Origin) -> Result<(String, Vec<Measured>)> {
    let Some(own) = centrality_named(view, label) else {
        let is_basal = label == BASAL;
        let field = if is_basal { basal_occupancy(view, origin)? } else { Vec::new() };
        return Ok((words::label(fits::MEASURE, label), field));
    };
    let field = match own.dimensions[..] {
        [_] => view.field(&own.variants[0], &[])?,
        _ => view.total(&own.variants[0], &[], &view.species)?,
    };
    Ok((own.label.clone(), field))
}

fn scatter(panel: &mut Panel, origin: Origin, x: &[Measured], y: &[Measured]) {
    let points = x.iter().map(|x| x.value).zip(y.iter().copied()).collect();
    Trace { origin, is_compared: false, member: None, between: Between::Nothing, points }
        .add_to(panel);
}

fn fitted_lines(
    view: &View,
    fit: &Fit,
    response: &Observable,
    variant: &Variant,
) -> Result<Vec<Panel>> {
    let origin = variant.origin;
    let r_squared = view.measure(fit.line[0], origin)?;
    if r_squared.is_empty() {
        return Ok(Vec::new());
    }
    let slopes = view.measure(fit.line[1], origin)?;
    let offsets = view.measure(fit.line[2], origin)?;
    let field = view.field(variant, &[])?;
    let mut panels = Vec::new();
    for (slot, measure) in view.contents.labels(fits::MEASURE).iter().enumerate() {
        let (label, x) = predictor(view, measure, origin)?;
        let title = match r_squared[slot] {
            fit if fit.value.is_nan() => "R² is undefined".into(),
            fit => format!("R² = {}", words::measured(fit)),
        };
        let mut panel = Panel::new(title, Axis::new(label, AxisKind::Linear), axis_of(response));
        scatter(&mut panel, origin, &x, &field);
        let ends = extremes(x.iter().map(|x| x.value));
        let line = ends.map(|x| [x, offsets[slot].value + slopes[slot].value * x]);
        panel.add("least squares", line.to_vec(), Pen(series(0), Style::Line));
        panels.push(panel);
    }
    share_scale(&mut panels);
    Ok(panels)
}

fn basal_occupancy(view: &View, origin: Origin) -> Result<Vec<Measured>> {
    let Some(occupancy) = view.contents.variant(&ode::OCCUPANCY, origin) else {
        return Ok(Vec::new());
    };
    let mut basal = Vec::new();
    for &species in &view.species {
        if view.read(&summary::DIET, &[species])?.iter().all(|&eats| eats == 0.0) {
            basal.push(species);
        }
    }
    view.total(occupancy, &[], &basal)
}

fn predicted_against_true(view: &View, variant: &Variant) -> Result<Vec<Panel>> {
    let origin = variant.origin;
    let Some(predicted) = view.contents.variant(&fits::PREDICTED_CHAIN_LENGTH, origin) else {
        return Ok(Vec::new());
    };
    let errors = view.measure(&fits::PREDICTION_ERROR, origin)?;
    let is_observed = view.read(&fits::OBSERVED, &[])?;
    let lengths = view.field(variant, &[])?;
    let ends = extremes(lengths.iter().map(|at| at.value));
    let mut panels = Vec::new();
    for (slot, measure) in view.contents.labels(fits::MEASURE).iter().enumerate() {
        let name = centrality_named(view, measure).map(|own| own.label.clone());
        let name = name.unwrap_or_else(|| words::label(fits::MEASURE, measure));
        let x = Axis::new(format!("predicted from {name}"), AxisKind::Linear);
        let title = format!("error {}", words::measured(errors[slot]));
        let mut panel = Panel::new(title, x, Axis::new("food chain length", AxisKind::Result));
        let field = view.field(predicted, &[slot])?;
        scatter(&mut panel, origin, &field, &lengths);
        panel.add("a perfect prediction", ends.map(|x| [x, x]).to_vec(), Pen(GREY, Style::Dashed));
        let observed = (0..lengths.len()).filter(|&patch| is_observed.get(patch) == Some(&1.0));
        let observed = observed.map(|patch| [field[patch].value, lengths[patch].value]);
        let colour = if origin == Origin::MeanField { series(1) } else { INK };
        panel.add("observed patch", observed.collect(), Pen(colour, Style::Crosses));
        panel.notes.push("the error is the root mean square on the other patches".into());
        panels.push(panel);
    }
    Ok(panels)
}
