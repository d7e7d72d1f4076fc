//! What varies from patch to patch, as maps, profiles and distributions.

use super::arrangement::Arrangement;
use super::view::View;
use crate::case::ode;
use crate::error::Result;
use crate::inspect::measured::{Mean, Measured, extremes};
use crate::inspect::observable::{Observable, Origin, Variant};
use crate::plot::drawing::figure::{Axis, AxisKind, Panel, share_scale};
use crate::plot::drawing::numerals;
use crate::plot::trace::{Between, Trace, axis_of, dodge};

/// A value on every patch.
pub struct Layer {
    /// Empty where its origin tells it from the others.
    pub name: String,
    pub origin: Origin,
    pub field: Vec<Measured>,
}

/// On a plane, a map of each layer, all on one scale. Otherwise one panel with all of them.
pub fn panels(
    arrangement: &Arrangement,
    axis: &Axis,
    layers: impl ExactSizeIterator<Item = Result<Layer>>,
) -> Result<Vec<Panel>> {
    let count = layers.len();
    let Arrangement::Plane(plane) = arrangement else {
        let mut panel = Panel::new("", arrangement.axis(), axis.clone());
        // The mean field's line goes last, so that stochastic dots do not hide it.
        let mut marks = Vec::new();
        for (place, layer) in layers.enumerate() {
            let Layer { name, origin, field } = layer?;
            let shift = if panel.x.is_named() { dodge(place, count) } else { 0.0 };
            let points = field
                .into_iter()
                .enumerate()
                .map(|(patch, y)| (arrangement.place(patch) + shift, y));
            let is_joined = matches!(arrangement, Arrangement::Line);
            Trace {
                origin,
                is_compared: name.is_empty() && count > 1,
                member: (!name.is_empty()).then_some((&name, place)),
                between: if is_joined { Between::Gaps } else { Between::Nothing },
                points: points.collect(),
            }
            .add_to(&mut panel);
            marks.splice(..0, panel.marks.drain(..));
        }
        return Ok(vec![Panel { marks, ..panel }]);
    };
    let mut maps = Vec::new();
    let mut errors = Vec::new();
    for layer in layers {
        let Layer { name, origin, field } = layer?;
        let title = if name.is_empty() { origin.words() } else { &name };
        errors.push(Mean::of(field.iter().map(|at| at.error)).value);
        maps.push(plane.map(title, &field, axis.clone()));
    }
    share_scale(&mut maps);
    let error = extremes(errors)[1];
    if error.is_finite() {
        let note =
            format!("the standard error on a patch averages up to {}", numerals::rounded(error, 2));
        maps.iter_mut().for_each(|map| map.notes.push(note.clone()));
    }
    Ok(maps)
}

/// An observable of the patch alone, in each model.
pub fn by_model(view: &View, observable: &Observable) -> Result<Vec<Panel>> {
    let layer = |variant: &Variant| {
        Ok(Layer { name: String::new(), origin: variant.origin, field: view.field(variant, &[])? })
    };
    let layers = || observable.variants.iter().map(layer);
    let axis = axis_of(observable);
    let mut drawn = panels(&view.arrangement, &axis, layers())?;
    drawn[0].notes.extend(view.replicate_note(&observable.variants[0])?);
    if matches!(view.arrangement, Arrangement::Degrees(_)) && observable.manner.topic.is_none() {
        drawn.push(histogram(&axis, &layers().collect::<Result<Vec<_>>>()?));
    }
    Ok(drawn)
}

/// A layer for each member of the dimension before `patch`. `index` leads up to that.
pub fn member_layers<'a>(
    view: &'a View,
    variant: &'a Variant,
    index: &'a [usize],
) -> impl ExactSizeIterator<Item = Result<Layer>> + 'a {
    let members = view.members(member_dimension(variant));
    members.places.into_iter().zip(members.names).map(move |(place, name)| {
        let field = view.field(variant, &[index, &[place]].concat())?;
        Ok(Layer { name, origin: variant.origin, field })
    })
}

fn member_dimension<'a>(variant: &Variant<'a>) -> &'a str {
    &variant.array.dimensions[variant.array.dimensions.len() - 2]
}

/// Says which replicate and which members those layers show.
pub fn member_notes(view: &View, variant: &Variant) -> Result<Vec<String>> {
    let selection = view.members(member_dimension(variant)).note;
    Ok(view.replicate_note(variant)?.into_iter().chain(selection).collect())
}

/// One model's values of an observable for each species or the like.
pub fn by_member(view: &View, observable: &Observable, variant: &Variant) -> Result<Vec<Panel>> {
    let layers = || member_layers(view, variant, &[]);
    let mut drawn = panels(&view.arrangement, &axis_of(observable), layers())?;
    let is_profile = matches!(view.arrangement, Arrangement::Line) && layers().len() > 1;
    if is_profile && variant.array.name == ode::OCCUPANCY.name {
        let axis = Axis::new("occupancy, each scaled to its own range", AxisKind::Linear);
        drawn.extend(panels(&view.arrangement, &axis, layers().map(|layer| layer.map(scaled)))?);
    }
    let notes = member_notes(view, variant)?;
    drawn.iter_mut().for_each(|panel| panel.notes.extend(notes.clone()));
    Ok(drawn)
}

/// The same for a model and its isolated control, in pairs and on one scale.
pub fn beside_control(view: &View, observable: &Observable) -> Result<Vec<Panel>> {
    in_pairs(observable.variants.iter(), |variant| by_member(view, observable, variant))
}

/// Each variant's first panel, then each one's second, and so on, on one scale.
pub fn in_pairs<'a>(
    variants: impl Iterator<Item = &'a Variant<'a>>,
    panels: impl Fn(&Variant) -> Result<Vec<Panel>>,
) -> Result<Vec<Panel>> {
    let mut numbered = Vec::new();
    for variant in variants {
        for (place, mut panel) in panels(variant)?.into_iter().enumerate() {
            let gap = if panel.title.is_empty() { "" } else { ", " };
            panel.title += &format!("{gap}{}", variant.origin.words());
            numbered.push((place, panel));
        }
    }
    numbered.sort_by_key(|(place, _)| *place);
    let mut panels: Vec<Panel> = numbered.into_iter().map(|(_, panel)| panel).collect();
    share_scale(&mut panels);
    Ok(panels)
}

/// From 0 to 1, which makes weak patterns visible (von Prillwitz 2020, Fig. 7.3d). A layer that
/// only differs by the solver's tolerance has no pattern.
fn scaled(mut layer: Layer) -> Layer {
    let [least, most] = extremes(layer.field.iter().map(|at| at.value));
    let range = if most - least > 1e-6 { most - least } else { f64::NAN };
    layer.field.iter_mut().for_each(|at| at.value = (at.value - least) / range);
    layer
}

fn histogram(axis: &Axis, layers: &[Layer]) -> Panel {
    const BINS: usize = 30;
    let mut panel = Panel::new("", axis.clone(), Axis::new("patches", AxisKind::Counted));
    let [least, most] =
        extremes(layers.iter().flat_map(|layer| layer.field.iter().map(|at| at.value)));
    let width = (most - least).max(1e-3) / BINS as f64;
    for &Layer { origin, ref field, .. } in layers {
        let mut counts = [0.0; BINS];
        for at in field.iter().filter(|at| at.value.is_finite()) {
            counts[(((at.value - least) / width) as usize).min(BINS - 1)] += 1.0;
        }
        let edge = |bin: usize| least + bin as f64 * width;
        let steps =
            (0..BINS).flat_map(|bin| [(edge(bin), counts[bin]), (edge(bin + 1), counts[bin])]);
        let outline = [(least, 0.0)].into_iter().chain(steps).chain([(edge(BINS), 0.0)]);
        let points = outline.map(|(x, count)| (x, Measured::exact(count))).collect();
        Trace { origin, is_compared: false, member: None, between: Between::Course, points }
            .add_to(&mut panel);
    }
    panel
}
