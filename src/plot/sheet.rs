//! Gathers the panels of observables into figures.

use super::drawing::figure::{Figure, Panel};
use crate::inspect::manner::Topic;
use crate::inspect::observable::{Observable, Origin};
use crate::inspect::words::capitalized;

/// A figure's name and title.
#[derive(Clone)]
pub struct Heading {
    pub name: String,
    pub title: String,
}

impl Heading {
    pub fn of_topic((name, title): Topic) -> Heading {
        Heading { name: name.into(), title: title.into() }
    }

    /// For a figure of this observable alone.
    pub fn own(observable: &Observable) -> Heading {
        // The name of a file must not depend on what an archive calls its variables.
        let name = observable.stem.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        Heading { name, title: capitalized(&observable.label) }
    }

    /// That of its topic, if it has one.
    pub fn of(observable: &Observable) -> Heading {
        observable.manner.topic.map_or_else(|| Heading::own(observable), Heading::of_topic)
    }

    /// For a figure that shows one model only.
    pub fn of_origin(self, origin: Origin) -> Heading {
        let name = match origin {
            Origin::MeanField => format!("ode_{}", self.name),
            Origin::Stochastic => format!("gillespie_{}", self.name),
            Origin::Isolated => format!("{}_isolated", self.name),
            Origin::ClosedForm => format!("theory_{}", self.name),
            Origin::Biomass | Origin::Other => return self,
        };
        Heading { name, title: format!("{}, {}", self.title, origin.words()) }
    }

    pub fn prefixed(self, prefix: &str) -> Heading {
        Heading { name: format!("{prefix}_{}", self.name), ..self }
    }

    pub fn figure(self, panels: Vec<Panel>) -> Figure {
        Figure::new(self.name, self.title, panels)
    }
}

#[derive(Default)]
pub struct Sheets(Vec<(Heading, Vec<Panel>)>);

impl Sheets {
    /// Panels under the same name go into one figure.
    pub fn add(&mut self, heading: Heading, observable: &Observable, mut panels: Vec<Panel>) {
        let label = &observable.label;
        let gloss = observable.gloss.map(|meaning| format!("{label}: {meaning}"));
        panels.iter_mut().for_each(|panel| panel.notes.extend(gloss.clone()));
        match self.0.iter_mut().find(|sheet| sheet.0.name == heading.name) {
            Some(sheet) => sheet.1.extend(panels),
            None => self.0.push((heading, panels)),
        }
    }

    pub fn figures(self) -> Vec<Figure> {
        self.0.into_iter().map(|(heading, panels)| heading.figure(panels)).collect()
    }
}
