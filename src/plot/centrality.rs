//! Figures of the centralities, and of how well they predict chain length.

use super::colours::{INK, series};
use super::fields::{self, CHAIN_LENGTH, Layer};
use super::figure::{Axis, Figure, Panel, Style, extremes};
use super::ground::sample;
use super::view::{ENGINES, View};
use crate::error::Result;

const BASAL: &str = "basal_occupancy";

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for (engine, name) in ENGINES.into_iter().filter(|(e, _)| view.has(&format!("{e}_fit_r2"))) {
        let title = format!("Food chain length against centrality, {name}");
        figures.push(Figure::new(format!("{engine}_centrality_fits"), title, fits(view, engine)?));
    }
    let (mut maps, mut predictions) = (Vec::new(), Vec::new());
    let panels = |label: &str, title: &str, values| {
        let layer = Layer { name: String::new(), values, is_noisy: false };
        fields::panels(&view.ground, title, &Axis::new(label), [Ok(layer)].into_iter())
    };
    for measure in ["sis", "degree", "eigenvector", "katz", "pagerank", "expected_force", "k_shell"]
    {
        let variable = format!("centrality_{measure}");
        if !view.has(&variable) {
            continue;
        }
        let name = view.long_name(&variable);
        maps.extend(panels(name, "", view.field(&variable, &[])?)?);
        let slot = view.labels("measure").iter().position(|label| label == measure);
        if let Some(slot) = slot.filter(|_| view.has("predicted")) {
            predictions.extend(panels("predicted value", name, view.field("predicted", &[slot])?)?);
        }
    }
    figures.push(Figure::new("centrality", "Centralities", maps).noting(view.ground.note()));
    let predicted = Figure::new("predicted", "Predictions from the observed patches", predictions);
    figures.push(predicted.noting(view.ground.note()));
    Ok(figures)
}

fn fits(view: &View, engine: &str) -> Result<Vec<Panel>> {
    let lengths = view.field(&format!("{engine}_chain_length"), &[])?;
    let part = |name| view.read(&format!("{engine}_fit_{name}"), &[]);
    let (slopes, offsets, r_squared) = (part("slope")?, part("offset")?, part("r2")?);
    let mut panels = Vec::new();
    for (slot, measure) in view.labels("measure").iter().enumerate() {
        let variable = format!("centrality_{measure}");
        let (label, values) = match measure.as_str() {
            BASAL => {
                ("occupancy of the basal species", basal_occupancy(view, engine, lengths.len())?)
            }
            _ => (view.long_name(&variable), view.field(&variable, &[])?),
        };
        let title = match r_squared[slot] {
            value if value.is_nan() => "R² is undefined".into(),
            value => format!("R² = {value:.3}"),
        };
        let mut panel = Panel::new(title, Axis::new(label), Axis::new(CHAIN_LENGTH));
        panel.add("", sample(&values, &lengths), series(0), Style::Dots);
        let line = extremes(values).map(|x| [x, offsets[slot] + slopes[slot] * x]);
        panel.add("", line.to_vec(), INK, Style::Line);
        panels.push(panel);
    }
    Ok(panels)
}

fn basal_occupancy(view: &View, engine: &str, patches: usize) -> Result<Vec<f64>> {
    let mut total = vec![0.0; patches];
    for &species in &view.species {
        if view.read("diet", &[species])?.iter().all(|&eats| eats == 0.0) {
            let occupancy = view.field(&format!("{engine}_occupancy"), &[species])?;
            total.iter_mut().zip(occupancy).for_each(|(total, share)| *total += share);
        }
    }
    Ok(total)
}
