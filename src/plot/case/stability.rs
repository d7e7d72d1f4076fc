//! The master stability function, and the habitat's modes on it.

use super::view::View;
use crate::case::stability;
use crate::error::Result;
use crate::inspect::measured::extremes;
use crate::plot::drawing::colours::{ACCENT, INK, series};
use crate::plot::drawing::figure::{Axis, AxisKind, Figure, Mark, Panel, Pen, Point, Style};
use crate::plot::trace::thinned;

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let grid = view.read(&stability::CURVE_KAPPA, &[])?;
    let Some(&first) = grid.first() else { return Ok(Vec::new()) };
    // Only `min_kappa` makes the grid start above 0, and then it grows by factors.
    let is_logarithmic = first > 0.0;
    let kind = if is_logarithmic { AxisKind::Log } else { AxisKind::Linear };
    let x = Axis { floor: Some(first), ..Axis::new("Laplacian eigenvalue κ", kind) };
    let x = x.including(extremes(grid.iter().copied()));
    let y = Axis::new("growth rate S(κ)", AxisKind::Linear).including([0.0]);
    let mut function = Panel::new("", x.clone(), y);
    let y = Axis::new("participation number", AxisKind::Linear).including([0.0]);
    let mut participation = Panel::new("", x, y);
    for range in view.read(&stability::FORBIDDEN, &[])?.chunks(2).filter(|ends| !ends[0].is_nan()) {
        for panel in [&mut function, &mut participation] {
            panel.marks.push(Mark::Stretch([range[0], range[1]], ACCENT));
            panel.notes.push("shaded: the forbidden ranges, where S is above 0".into());
        }
    }
    function.marks.push(Mark::Level(0.0));
    let curve = grid.iter().zip(view.read(&stability::CURVE, &[])?).map(|(&x, y)| [x, y]);
    function.add("S for real κ", thinned(&curve.collect::<Vec<_>>()), Pen(INK, Style::Line));
    let kappas = view.read(&stability::KAPPA, &[])?;
    let growths = view.read(&stability::GROWTH, &[])?;
    let numbers = view.read(&stability::PARTICIPATION, &[])?;
    for (panel, values) in [(&mut function, &growths), (&mut participation, &numbers)] {
        for (name, colour, grows) in
            [("stable mode", series(0), false), ("unstable mode", ACCENT, true)]
        {
            let modes = (0..values.len()).filter(|&mode| (growths[mode] > 0.0) == grows);
            let points: Vec<Point> = modes.map(|mode| [kappas[mode], values[mode]]).collect();
            panel.add(name, thinned(&points), Pen(colour, Style::Dots));
        }
    }
    let mut figure = Figure::new(
        "stability_function",
        "Master stability function",
        vec![function, participation],
    );
    if is_logarithmic && kappas.iter().any(|&kappa| kappa < first) {
        figure = figure.noting(["modes of a smaller κ, such as 0, lie on the left edge"]);
    }
    Ok(vec![figure])
}
