//! Which patches matter, under their own ids.

use super::fields::{self, Layer};
use super::view::View;
use crate::case::dimension::SPECIES;
use crate::case::importance;
use crate::error::Result;
use crate::inspect::manner::Declared;
use crate::inspect::measured::Measured;
use crate::inspect::observable::{Origin, Variant};
use crate::plot::drawing::colours::{ACCENT, INK, SERIES};
use crate::plot::drawing::figure::{Axis, AxisKind, Figure, Panel, Pen, Style};

const MOST_RANKED: usize = 12;
const LOSS: &str = "regional occupancy lost with the patch";

/// One way to find importance, the exact one first.
struct Measure {
    declared: &'static dyn Declared,
    words: &'static str,
    pen: Pen,
}

const MEASURES: [Measure; 2] = [
    Measure { declared: &importance::BY_REMOVAL, words: "by removal", pen: Pen(INK, Style::Dots) },
    Measure {
        declared: &importance::BY_ADJOINT,
        words: "to first order",
        pen: Pen(ACCENT, Style::Rings),
    },
];

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let variant = |measure: &Measure| view.contents.variant(measure.declared, Origin::Other);
    let measures: Vec<_> = MEASURES.iter().filter_map(|m| Some((m, variant(m)?))).collect();
    let mut figures = Vec::new();
    for &(measure, variant) in &measures {
        let species = species_with_values(view, variant)?;
        let layer = |&slot: &usize| {
            let name = view.contents.name_along(SPECIES, slot);
            Ok(Layer { name, origin: Origin::Other, field: view.field(variant, &[slot])? })
        };
        let axis = Axis::new(LOSS, AxisKind::Result).including([0.0]);
        let panels = fields::panels(&view.arrangement, &axis, species.iter().map(layer))?;
        let title = format!("Importance of each patch, {}", measure.words);
        figures.push(Figure::new(measure.declared.variable().name, title, panels));
    }
    if let Some(&(_, variant)) = measures.last() {
        let species = species_with_values(view, variant)?;
        let panels =
            species.iter().map(|&slot| ranking(view, &measures, slot)).collect::<Result<_>>()?;
        figures.push(Figure::new("importance_ranking", "The patches that matter most", panels));
    }
    let panels = picks(view, &importance::PROTECT_ORDER, &importance::PROTECT_REGIONAL, "lost")?;
    figures.push(Figure::new("importance_protect", "The best patches to protect", panels));
    let panels =
        picks(view, &importance::RESTORE_ORDER, &importance::RESTORE_REGIONAL, "restored")?;
    figures.push(Figure::new("importance_restore", "The best patches to restore", panels));
    Ok(figures)
}

/// A study may ask for the importance to a few species, which need not be the common ones.
fn species_with_values(view: &View, variant: &Variant) -> Result<Vec<usize>> {
    let others = view.species.iter().filter(|slot| !view.is_chosen && !view.shown.contains(slot));
    let mut found = Vec::new();
    for &slot in view.shown.iter().chain(others) {
        if found.len() < SERIES.len()
            && view.field(variant, &[slot])?.iter().any(|at| at.value.is_finite())
        {
            found.push(slot);
        }
    }
    found.sort_unstable();
    Ok(found)
}

/// The patches with a value, from the greatest down.
fn descending(field: &[Measured]) -> Vec<usize> {
    let mut patches: Vec<usize> =
        (0..field.len()).filter(|&patch| field[patch].value.is_finite()).collect();
    patches.sort_by(|&a, &b| field[b].value.total_cmp(&field[a].value));
    patches
}

fn ranking(view: &View, measures: &[(&Measure, &Variant)], species: usize) -> Result<Panel> {
    let read = |(_, variant): &(&Measure, &Variant)| view.field(variant, &[species]);
    let fields = measures.iter().map(read).collect::<Result<Vec<_>>>()?;
    let orders = fields.iter().map(|field| descending(field));
    let mut patches = orders.into_iter().find(|order| !order.is_empty()).unwrap_or_default();
    patches.truncate(MOST_RANKED);
    let x = Axis::new("patch", AxisKind::Named(view.contents.patch_names(view.case, &patches)));
    let y = Axis::new(LOSS, AxisKind::Result).including([0.0]);
    let mut panel = Panel::new(view.contents.name_along(SPECIES, species), x, y);
    for ((measure, _), field) in measures.iter().zip(&fields) {
        let points =
            patches.iter().enumerate().map(|(rank, &patch)| [rank as f64, field[patch].value]);
        panel.add(measure.words, points.collect(), measure.pen);
    }
    Ok(panel)
}

/// What a greedy choice of patches does, one patch after another, and where they lie.
fn picks(
    view: &View,
    order: &dyn Declared,
    effect: &dyn Declared,
    fate: &str,
) -> Result<Vec<Panel>> {
    let mut field: Vec<Measured> =
        view.read(order, &[])?.into_iter().map(Measured::exact).collect();
    field.truncate(view.contents.patches(view.case));
    field.iter_mut().filter(|at| at.value == 0.0).for_each(|at| *at = Measured::MISSING);
    let patches: Vec<usize> = descending(&field).into_iter().rev().collect();
    if patches.is_empty() {
        return Ok(Vec::new());
    }
    let names = ["none".into()].into_iter().chain(view.contents.patch_names(view.case, &patches));
    let x =
        Axis::new(format!("patches {fate}, one after another"), AxisKind::Named(names.collect()));
    let mut course = Panel::new("", x, Axis::new("regional occupancy", AxisKind::Result));
    let effects = view.read(effect, &[])?.into_iter().take(patches.len() + 1);
    let points: Vec<_> = effects.enumerate().map(|(count, value)| [count as f64, value]).collect();
    course.add("", points.clone(), Pen(INK, Style::ThinLine));
    course.add("", points, Pen(INK, Style::Dots));
    let axis = Axis::new("order of choice", AxisKind::Counted);
    let map = view.arrangement.plane().map(|plane| plane.map("", &field, axis));
    Ok([course].into_iter().chain(map).collect())
}
