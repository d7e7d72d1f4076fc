//! The figures of one case.
//!
//! Most follow from an observable's dimensions alone: `fields` draws what runs over patches, `dots`
//! what runs over named things, and `curves` what runs over time or distance.

mod arrangement;
mod plane;
mod sites;
pub mod view;

mod events;

mod curves;
mod dots;
mod fields;

mod biomass;
mod centrality;
mod importance;
pub mod snapshots;
mod stability;
pub mod web;

use super::drawing::figure::Figure;
use super::sheet::{Heading, Sheets};
use crate::case::dimension::{PATCH, SPECIES};
use crate::error::Result;
use crate::inspect::catalogue;
use crate::inspect::manner::{Domain, Prominence};
use crate::inspect::observable::{Observable, Origin};
use view::View;

pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let mut sheets = Sheets::default();
    for observable in &view.contents.observables {
        let manner = &observable.manner;
        if manner.prominence != Prominence::Apart && manner.domain != Domain::OwnUnits {
            add_by_dimensions(&mut sheets, view, observable)?;
        }
    }
    let mut figures = sheets.figures();
    for topic in [
        centrality::figures,
        importance::figures,
        snapshots::figures,
        biomass::figures,
        stability::figures,
    ] {
        figures.extend(topic(view)?);
    }
    Ok(figures)
}

fn add_by_dimensions(sheets: &mut Sheets, view: &View, observable: &Observable) -> Result<()> {
    let is_named = |dimension: &str| !view.contents.labels(dimension).is_empty();
    let heading = Heading::of(observable);
    match observable.dimensions[..] {
        [] if observable.variant(Origin::Isolated).is_some() => {
            sheets.add(heading, observable, vec![dots::by_model(view, observable)?])
        }
        [PATCH] => sheets.add(heading, observable, fields::by_model(view, observable)?),
        [_, PATCH] if observable.variant(Origin::Isolated).is_some() => sheets.add(
            Heading::own(observable),
            observable,
            fields::beside_control(view, observable)?,
        ),
        [_, PATCH] => {
            for variant in &observable.variants {
                let panels = fields::by_member(view, observable, variant)?;
                sheets.add(Heading::own(observable).of_origin(variant.origin), observable, panels);
            }
        }
        [SPECIES] => {
            let topic = observable.manner.topic.unwrap_or(catalogue::SPECIES);
            sheets.add(Heading::of_topic(topic), observable, dots::panels(view, observable)?);
        }
        [last] | [_, last] if is_named(last) => {
            sheets.add(heading, observable, dots::panels(view, observable)?)
        }
        [_] | [_, _] => sheets.add(heading, observable, curves::panels(view, observable)?),
        _ => {}
    }
    Ok(())
}
