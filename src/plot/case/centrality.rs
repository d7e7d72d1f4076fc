//! How well the centralities predict chain length.

use super::view::View;
use crate::case::{centrality, fits, ode, summary};
use crate::error::Result;
use crate::inspect::catalogue::Declared;
use crate::inspect::measured::{Measured, extremes};
use crate::inspect::observable::{Observable, Origin, Variant};
use crate::inspect::words;
use crate::plot::drawing::colours::{GREY, INK, series};
use crate::plot::drawing::figure::{Axis, AxisKind, Figure, Panel, Pen, Style, share_scale};
use crate::plot::sheet::Heading;
use crate::plot::trace::{Between, Trace, axis_of};

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let Some(lengths) = view.contents.observable(&ode::CHAIN_LENGTH) else { return Ok(Vec::new()) };
    let mut figures = Vec::new();
    for variant in &lengths.variants {
        let heading = |topic| Heading::of_topic(topic).of_origin(variant.origin);
        let lines = heading(("centrality_fits", "Food chain length against centrality"));
        figures.push(lines.figure(fitted_lines(view, lengths, variant)?));
        let predictions = heading(("predictions", "Chain length predicted from a few patches"));
        figures.push(predictions.figure(predicted_against_true(view, variant)?));
    }
    Ok(figures)
}

/// One engine's value for each measure, or none.
fn by_measure(view: &View, declared: &dyn Declared, origin: Origin) -> Result<Vec<Measured>> {
    let variant = view.contents.variant(declared, origin);
    variant.map_or(Ok(Vec::new()), |variant| view.contents.measure_case(variant, view.case))
}

/// The observable of the centrality with a label along `measure`.
fn centrality_named<'a>(view: &'a View, label: &str) -> Option<&'a Observable<'a>> {
    let name = centrality::SIS
        .name
        .replace(centrality::label(crate::analysis::centrality::Measure::Sis), label);
    view.contents.observables.iter().find(|observable| observable.stem == name)
}

fn scatter(panel: &mut Panel, origin: Origin, x: &[Measured], y: &[Measured]) {
    let points = x.iter().map(|x| x.value).zip(y.iter().copied()).collect();
    Trace { origin, is_compared: false, member: None, between: Between::Nothing, points }
        .add_to(panel);
}

fn fitted_lines(view: &View, lengths: &Observable, variant: &Variant) -> Result<Vec<Panel>> {
    let origin = variant.origin;
    let r_squared = by_measure(view, &fits::R2, origin)?;
    if r_squared.is_empty() {
        return Ok(Vec::new());
    }
    let slopes = by_measure(view, &fits::SLOPE, origin)?;
    let offsets = by_measure(view, &fits::OFFSET, origin)?;
    let field = view.field(variant, &[])?;
    let mut panels = Vec::new();
    for (slot, measure) in view.contents.labels(fits::MEASURE).iter().enumerate() {
        let (label, x) = match centrality_named(view, measure) {
            Some(own) => (own.manner.label.as_str(), view.field(&own.variants[0], &[])?),
            None if measure == "basal_occupancy" => {
                ("occupancy of the basal species", basal_occupancy(view, origin)?)
            }
            None => continue,
        };
        let title = match r_squared[slot] {
            fit if fit.value.is_nan() => "R² is undefined".into(),
            fit => format!("R² = {}", words::measured(fit)),
        };
        let mut panel = Panel::new(title, Axis::new(label, AxisKind::Linear), axis_of(lengths));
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
    let errors = by_measure(view, &fits::PREDICTION_ERROR, origin)?;
    let is_observed = view.read(&fits::OBSERVED, &[])?;
    let lengths = view.field(variant, &[])?;
    let ends = extremes(lengths.iter().map(|at| at.value));
    let mut panels = Vec::new();
    for (slot, measure) in view.contents.labels(fits::MEASURE).iter().enumerate() {
        let name = centrality_named(view, measure)
            .map_or(measure.replace('_', " "), |own| own.manner.label.clone());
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
