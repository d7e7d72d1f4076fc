//! Values of named things, such as species or centralities, side by side.

use super::view::View;
use crate::case::dimension::SPECIES;
use crate::error::Result;
use crate::inspect::manner::Domain;
use crate::inspect::measured::Measured;
use crate::inspect::observable::Observable;
use crate::inspect::words;
use crate::plot::drawing::figure::{Axis, AxisKind, Panel};
use crate::plot::trace::{Between, Trace, axis_of, dodge};

/// More are shown by their rank.
const MOST_NAMED: usize = 20;

/// The last dimension goes along x, and one before it gives the colours.
pub fn panels(view: &View, observable: &Observable) -> Result<Vec<Panel>> {
    let contents = view.contents;
    let (&along, before) = observable.dimensions.split_last().expect("it has a dimension");
    let measure = |variant| contents.measure_case(variant, view.case);
    let values = observable.variants.iter().map(measure).collect::<Result<Vec<_>>>()?;
    let width = contents.size(along);
    let (x, places) = arranged(view, along, &values);
    let is_ranked = !x.is_named();
    let mut y = axis_of(observable);
    if observable.manner.domain == Domain::Real {
        y = y.including([0.0]);
    }
    let mut panel = Panel::new("", x, y);
    let members = before.first().map(|dimension| view.members(dimension));
    let rows = members.as_ref().map_or(&[0][..], |members| &members.places);
    for (order, &row) in rows.iter().enumerate() {
        for (model, (variant, values)) in observable.variants.iter().zip(&values).enumerate() {
            let models = observable.variants.len();
            let shift =
                if is_ranked { 1.0 } else { dodge(order * models + model, rows.len() * models) };
            let point =
                |(x, &place): (usize, &usize)| (x as f64 + shift, values[row * width + place]);
            Trace {
                origin: variant.origin,
                is_compared: models > 1,
                member: members.as_ref().map(|members| (members.names[order].as_str(), order)),
                between: Between::Nothing,
                points: places.iter().enumerate().map(point).collect(),
            }
            .add_to(&mut panel);
        }
    }
    panel.notes.extend(members.and_then(|members| members.note));
    Ok(vec![panel])
}

/// An observable with one value a case, in each model.
pub fn by_model(view: &View, observable: &Observable) -> Result<Panel> {
    let names = observable.variants.iter().map(|variant| variant.origin.words().into()).collect();
    let x = Axis::new("", AxisKind::Named(names));
    let mut panel = Panel::new("", x, axis_of(observable).including([0.0]));
    for (place, variant) in observable.variants.iter().enumerate() {
        Trace {
            origin: variant.origin,
            is_compared: false,
            member: None,
            between: Between::Nothing,
            points: vec![(place as f64, view.contents.measure_case(variant, view.case)?[0])],
        }
        .add_to(&mut panel);
    }
    Ok(panel)
}

/// The x axis, and the places along the dimension in their order on it. All models have that order.
fn arranged(view: &View, dimension: &str, values: &[Vec<Measured>]) -> (Axis, Vec<usize>) {
    let labels = view.contents.labels(dimension);
    let mut places: Vec<usize> = match dimension {
        SPECIES if view.is_chosen && view.species.len() > MOST_NAMED => view.shown.clone(),
        SPECIES => view.species.clone(),
        _ => (0..labels.len()).collect(),
    };
    let label = words::dimension(dimension);
    if places.len() <= MOST_NAMED {
        let names = places.iter().map(|&place| words::label(dimension, &labels[place])).collect();
        return (Axis::new(label, AxisKind::Named(names)), places);
    }
    let first = |place: usize| values[0][place].value.max(f64::MIN);
    places.sort_by(|&a, &b| first(b).total_cmp(&first(a)));
    (Axis::new(format!("{label}, by rank"), AxisKind::Counted), places)
}
