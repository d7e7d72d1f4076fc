//! Figures of the master stability function.

use super::colours::{GREY, INK, series};
use super::fields::{self, Layer};
use super::figure::{Axis, AxisKind, Figure, Panel, Point, Style, extremes};
use super::ground::{averaged, sample};
use super::view::View;
use crate::error::Result;

const KAPPA: &str = "Laplacian eigenvalue κ";

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let read = |name: &str| view.read(&format!("stability_{name}"), &[]);
    let (kappas, growths) = (read("kappa")?, read("growth")?);
    let mut function = Panel::new("", Axis::new(KAPPA), Axis::new("growth rate S(κ)"));
    let grid = read("curve_kappa")?;
    let zero = extremes(grid.iter().chain(&kappas).copied()).map(|kappa| [kappa, 0.0]);
    function.add("", zero.to_vec(), GREY, Style::ThinLine);
    let curve =
        averaged(grid.into_iter().zip(read("curve")?).map(|(kappa, growth)| [kappa, growth]));
    function.add("S for real κ", curve, INK, Style::Line);
    let mut spread =
        Panel::new("", Axis::new(KAPPA), Axis::new("participation number").including([0.0]));
    for (panel, values) in [(&mut function, &growths), (&mut spread, &read("participation")?)] {
        for (place, (name, grows)) in
            [("stable mode", false), ("unstable mode", true)].into_iter().enumerate()
        {
            let modes = (0..values.len()).filter(|&mode| (growths[mode] > 0.0) == grows);
            let (x, y): (Vec<f64>, Vec<f64>) =
                modes.map(|mode| (kappas[mode], values[mode])).unzip();
            let points: Vec<Point> = sample(&x, &y);
            panel.add(name, points, series(place), Style::Dots);
        }
    }
    let mut figures = vec![Figure::new(
        "stability_function",
        "Master stability function",
        vec![function, spread],
    )];
    if view.has("stability_eigenvector") {
        let values = view.field("stability_eigenvector", &[])?;
        let layer = [Ok(Layer { name: String::new(), values, is_noisy: false })];
        let panels = fields::panels(&view.ground, "", &Axis::new("amplitude"), layer.into_iter())?;
        let figure = Figure::new("stability_eigenvector", "The mode that grows fastest", panels);
        figures.push(figure.noting(view.ground.note()));
    }
    figures.push(shapes(view)?);
    Ok(figures)
}

fn shapes(view: &View) -> Result<Figure> {
    let names = Axis::of_kind("shape of S", AxisKind::Named(view.labels("shape").to_vec()));
    let mut panel = Panel::new("", Axis::new("share of the ensemble").including([0.0]), names);
    for (place, share) in view.read("stability_shape_share", &[])?.into_iter().enumerate() {
        let end = [share, place as f64];
        panel.add("", vec![[0.0, place as f64], end], series(0), Style::Line);
        panel.add("", vec![end], series(0), Style::Dots);
    }
    Ok(Figure::new("stability_shapes", "Shapes of the master stability function", vec![panel]))
}
