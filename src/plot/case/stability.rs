//! The master stability function, and the habitat's modes on it.

use super::view::View;
use crate::case::stability;
use crate::error::Result;
use crate::inspect::measured::{Measured, extremes};
use crate::inspect::observable::Origin;
use crate::plot::drawing::colours::{ACCENT, INK, series};
use crate::plot::drawing::figure::{Axis, AxisKind, Figure, Interval, Mark, Panel, Pen, Style};
use crate::plot::trace::{Between, Trace, thinned};

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let grid = view.read(&stability::CURVE_KAPPA, &[])?;
    let Some(&first) = grid.first().filter(|first| first.is_finite()) else {
        return Ok(Vec::new());
    };
    // Only `min_kappa` makes the grid start above 0, and then it grows by factors.
    let is_logarithmic = first > 0.0;
    let kind = if is_logarithmic { AxisKind::Log } else { AxisKind::Linear };
    let x = Axis { floor: Some(first), ..Axis::new("Laplacian eigenvalue κ", kind) };
    let x = x.including(extremes(grid.iter().copied()));
    let mut panels = [exponent(view)?, "participation number"].map(|label| {
        Panel::new("", x.clone(), Axis::new(label, AxisKind::Linear).including([0.0]))
    });
    for range in view.read(&stability::FORBIDDEN, &[])?.chunks(2).filter(|ends| !ends[0].is_nan()) {
        for panel in &mut panels {
            panel.marks.push(Mark::Stretch([range[0], range[1]], ACCENT));
            panel.notes.push("shaded: the forbidden ranges, where S is above 0".into());
        }
    }
    let [function, participation] = &mut panels;
    function.marks.push(Mark::Level(0.0));
    let points =
        grid.iter().copied().zip(view.measure(&stability::CURVE, Origin::Other)?).collect();
    Trace {
        origin: Origin::Other,
        is_compared: false,
        member: None,
        between: Between::Course,
        points,
    }
    .add_to(function);
    function.explain("S for real κ", Pen(INK, Style::Line));
    let kappas = view.read(&stability::KAPPA, &[])?;
    let growths = view.measure(&stability::GROWTH, Origin::Other)?;
    add_modes(function, &kappas, &growths, &growths);
    add_modes(
        participation,
        &kappas,
        &growths,
        &view.measure(&stability::PARTICIPATION, Origin::Other)?,
    );
    let is_cut = is_logarithmic && kappas.iter().any(|&kappa| kappa < first);
    let figure = Figure::new("stability_function", "Master stability function", panels.into());
    Ok(vec![
        figure.noting(is_cut.then_some("modes of a smaller κ, such as 0, lie on the left edge")),
    ])
}

/// What S is depends on the state that it judges.
fn exponent(view: &View) -> Result<&'static str> {
    Ok(match view.read(&stability::STATE, &[])?[..] {
        [1.0] => "Floquet exponent S(κ) of the cycle",
        [2.0] => "Lyapunov exponent S(κ)",
        _ => "growth rate S(κ)",
    })
}

fn add_modes(panel: &mut Panel, kappas: &[f64], growths: &[Measured], values: &[Measured]) {
    for (name, colour, grows) in
        [("stable mode", series(0), false), ("unstable mode", ACCENT, true)]
    {
        let modes = kappas.iter().zip(values).zip(growths);
        let modes: Vec<_> =
            modes.filter(|(_, growth)| (growth.value > 0.0) == grows).map(|mode| mode.0).collect();
        let modes = thinned(&modes);
        let bar = |&(&x, at): &(&f64, &Measured)| Interval {
            x,
            low: at.value - at.error,
            high: at.value + at.error,
        };
        panel.marks.push(Mark::ErrorBars(modes.iter().map(bar).collect(), colour));
        panel.add(
            name,
            modes.iter().map(|(x, at)| [**x, at.value]).collect(),
            Pen(colour, Style::Dots),
        );
    }
}
