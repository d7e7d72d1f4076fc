//! Figures of the biomass model.

use super::colours::series;
use super::courses::course;
use super::fields;
use super::figure::{Axis, AxisKind, Figure, Panel, Point, Style, share_scale};
use super::ground::sample;
use super::view::View;
use crate::error::Result;

const MOST_REPLICATES: usize = 4;

fn logarithmic(label: &str) -> Axis {
    Axis::of_kind(label, AxisKind::Log)
}

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    if !view.has("biomass_feasible") {
        return Ok(Vec::new());
    }
    let mut figures = vec![time_courses(view)?, replicates(view)?];
    // A failed replicate has no values, and a feasible one has the most to show.
    let feasible = view.read("biomass_feasible", &[])?;
    let first = |wanted: f64| feasible.iter().position(|&flag| flag == wanted);
    let replicate = [first(1.0).or(first(0.0)).unwrap_or(0)];
    for (variable, title) in [("biomass_mean", "Mean biomass"), ("biomass_final", "Final biomass")]
    {
        let layers = fields::by_species(view, variable, &replicate);
        let panels = fields::panels(&view.ground, "", &logarithmic("biomass"), layers)?;
        let figure = Figure::new(variable, title, panels).noting(view.ground.note());
        figures.push(figure.noting([format!("replicate {}", replicate[0])]));
    }
    Ok(figures.into_iter().map(|figure| figure.noting(view.selection.clone())).collect())
}

fn time_courses(view: &View) -> Result<Figure> {
    let mut panels = Vec::new();
    for replicate in 0..view.size("replicate").min(MOST_REPLICATES) {
        let title = format!("replicate {replicate}");
        let mut panel =
            Panel::new(title, Axis::new("time"), logarithmic("mean biomass over patches"));
        for (place, &species) in view.shown.iter().enumerate() {
            let points = course(view, "biomass", &[replicate, species])?;
            panel.add(view.name(species), points, series(place), Style::Line);
        }
        panels.push(panel);
    }
    share_scale(&mut panels);
    Ok(Figure::new("biomass_series", "Biomass over time", panels))
}

fn replicates(view: &View) -> Result<Figure> {
    let counted = |label| Axis::of_kind(label, AxisKind::Counted);
    let numbered = |values: Vec<f64>| -> Vec<Point> {
        sample(&(0..values.len()).map(|number| number as f64).collect::<Vec<_>>(), &values)
    };
    let mut minima = Panel::new("", counted("replicate"), logarithmic("least regional biomass"));
    let values = view.read("biomass_minimum", &[])?;
    for (place, &species) in view.shown.iter().enumerate() {
        let own = values.iter().copied().skip(species).step_by(view.size("species"));
        minima.add(view.name(species), numbered(own.collect()), series(place), Style::Dots);
    }
    let y = counted("synchronized clusters").including([1.0, 2.0]);
    let mut clusters = Panel::new("", counted("replicate"), y);
    let (counts, flags) =
        (view.read("biomass_clusters", &[])?, view.read("biomass_feasible", &[])?);
    for (place, (name, wanted)) in
        [("feasible", 1.0), ("not feasible", 0.0)].into_iter().enumerate()
    {
        let kept =
            counts.iter().zip(&flags).map(|(&n, &flag)| if flag == wanted { n } else { f64::NAN });
        clusters.add(name, numbered(kept.collect()), series(place), Style::Dots);
    }
    let count = |wanted: f64| flags.iter().filter(|&&flag| flag == wanted).count();
    let share =
        format!("feasible in {} of {} finished replicates", count(1.0), count(1.0) + count(0.0));
    Ok(Figure::new("biomass_replicates", "Biomass replicates", vec![minima, clusters])
        .noting([share]))
}
