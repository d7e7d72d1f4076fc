//! How much each key of a drawn scan matters.

use crate::analysis::statistics::sensitivity::Sensitivity;
use crate::case::dimension::SPECIES;
use crate::case::ode;
use crate::error::Result;
use crate::inspect::contents::Contents;
use crate::inspect::influence::{Influenced, Influences, correlation, share};
use crate::inspect::manner::Prominence;
use crate::inspect::measured::Measured;
use crate::inspect::words;
use crate::plot::drawing::figure::{Axis, AxisKind, Figure, Mark, Panel};
use crate::plot::trace::{Between, Trace, dodge};

/// A panel for each prominent summary, and one for the regional occupancy of some species.
pub fn figures(contents: &Contents, case: usize, species: &[usize]) -> Result<Vec<Figure>> {
    let Some(mut influences) = Influences::new(contents, case, species)? else {
        return Ok(Vec::new());
    };
    influences.summaries.retain(|Influenced { observable, species, .. }| match species {
        Some(_) => observable.is(&ode::REGIONAL),
        None => observable.manner.prominence == Prominence::Usual,
    });
    let figure = |name: &str, title: &str, y: Axis, measure: fn(&Sensitivity) -> Measured| {
        let groups = influences.summaries.chunk_by(|a, b| std::ptr::eq(a.observable, b.observable));
        let panel = |group| panel(contents, &influences, group, species, y.clone(), measure);
        Figure::new(name, title, groups.map(panel).collect())
            .noting([format!("from {} cases", influences.cases.len())])
            .noting(&influences.fixed)
    };
    let shares = Axis::new("share of the variance", AxisKind::Linear).including([0.0, 1.0]);
    let correlations =
        Axis::new("partial rank correlation", AxisKind::Linear).including([-1.0, 1.0]);
    Ok(vec![
        figure("scan_sensitivity", "What each key explains on its own", shares, share),
        figure("scan_correlation", "Which way each key acts", correlations, correlation),
    ])
}

/// `group` holds one observable's summaries.
fn panel(
    contents: &Contents,
    influences: &Influences,
    group: &[Influenced],
    species: &[usize],
    y: Axis,
    measure: fn(&Sensitivity) -> Measured,
) -> Panel {
    let keys = influences.keys.iter().map(|key| words::key(&key.long_name)).collect();
    let observable = group[0].observable;
    let mut panel = Panel::new(&observable.label, Axis::new("", AxisKind::Named(keys)), y);
    panel.marks.push(Mark::Level(0.0));
    for (place, summary) in group.iter().enumerate() {
        let name = summary.species.map(|slot| contents.name_along(SPECIES, slot));
        let colour = species.iter().position(|&slot| Some(slot) == summary.species);
        let point = |(key, effect)| (key as f64 + dodge(place, group.len()), measure(effect));
        Trace {
            origin: summary.variant.origin,
            is_compared: observable.variants.len() > 1,
            member: name.as_deref().zip(colour),
            between: Between::Nothing,
            points: summary.by_key.iter().enumerate().map(point).collect(),
        }
        .add_to(&mut panel);
    }
    panel
}
