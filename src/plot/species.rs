//! The figure that compares a case's species with one another.

use super::colours::series;
use super::figure::{Axis, AxisKind, Figure, Mark, Panel, Style};
use super::view::{ENGINES, View};
use crate::error::Result;

/// More species are shown by their rank.
const MOST_NAMED: usize = 12;

pub fn figure(view: &View) -> Result<Figure> {
    let mut panels = Vec::new();
    for (stem, label) in
        [("regional", "regional occupancy"), ("threshold", "persistence threshold")]
    {
        let mut panel = Panel::new("", axis(view), Axis::new(label).including([0.0]));
        for (place, (source, name)) in
            ENGINES.into_iter().chain([("theory", "closed form")]).enumerate()
        {
            let values = view.by_species(&format!("{source}_{stem}"))?;
            let mut values: Vec<[f64; 2]> = view.species.iter().map(|&slot| values[slot]).collect();
            let is_ranked = values.len() > MOST_NAMED;
            if is_ranked {
                values.retain(|value| !value[0].is_nan());
                values.sort_by(|a, b| b[0].total_cmp(&a[0]));
            }
            // Side by side, since the engines often agree.
            let shift = if is_ranked { 1.0 } else { [-0.06, 0.06, 0.18][place] };
            let bars =
                values.iter().enumerate().map(|(x, &[y, error])| ([x as f64 + shift, y], error));
            let bars: Vec<_> = bars.filter(|bar| bar.0[1].is_finite()).collect();
            if !bars.is_empty() {
                panel.add(name, bars.iter().map(|bar| bar.0).collect(), series(place), Style::Dots);
                panel.marks.push(Mark::ErrorBars(bars, series(place)));
            }
        }
        panels.push(panel);
    }
    let has_bars = view.has("gillespie_regional") && view.size("replicate") > 1;
    Ok(Figure::new("species", "Species", panels)
        .noting(has_bars.then_some("bars: ± one standard error")))
}

fn axis(view: &View) -> Axis {
    if view.species.len() > MOST_NAMED {
        return Axis::of_kind("rank of the species", AxisKind::Counted);
    }
    let names = view.species.iter().map(|&species| view.name(species).to_string());
    Axis::of_kind("species", AxisKind::Named(names.collect()))
}
