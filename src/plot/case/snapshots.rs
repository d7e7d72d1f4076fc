//! The state of every patch at some moments, as still figures and as an animation.

use super::arrangement::Arrangement;
use super::fields::{self, Layer};
use super::view::View;
use crate::case::dimension::SNAPSHOT;
use crate::case::{biomass, ode};
use crate::error::Result;
use crate::inspect::measured::{Mean, extremes};
use crate::inspect::observable::{Origin, Variant};
use crate::plot::drawing::figure::{Axis, AxisKind, Cells, Figure, Mark, Panel};
use crate::plot::drawing::numerals;
use crate::plot::sheet::Heading;
use crate::plot::trace::{MOST_POINTS, spread};

const MOST_STILLS: usize = 4;
const MOST_FRAMES: usize = 200;

pub struct Animation<'a> {
    pub name: String,
    pub title: String,
    pub count: usize,
    pub frame: Box<dyn Fn(usize) -> Result<Figure> + 'a>,
}

/// One model's snapshots.
#[derive(Clone)]
struct Film<'a> {
    view: &'a View<'a>,
    variant: &'a Variant<'a>,
    /// The isolated control, which is shown beside it.
    control: Option<&'a Variant<'a>>,
    times: Vec<f64>,
}

fn films<'a>(view: &'a View<'a>) -> Result<Vec<Film<'a>>> {
    let contents = view.contents;
    let observables =
        [contents.observable(&ode::SNAPSHOT), contents.observable(&biomass::SNAPSHOT)];
    let mut films = Vec::new();
    for observable in observables.into_iter().flatten() {
        let control = observable.variant(Origin::Isolated);
        for variant in observable.variants.iter().filter(|own| own.origin != Origin::Isolated) {
            let Some(times) = contents.times_of(SNAPSHOT, variant.origin) else { continue };
            let mut times = contents.read(times, view.case, &[])?;
            times.retain(|time| time.is_finite());
            if !times.is_empty() {
                films.push(Film { view, variant, control, times });
            }
        }
    }
    Ok(films)
}

/// The number of species at a few moments, and each species at the last.
pub fn figures(view: &View) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for film in films(view)? {
        if film.variant.origin != Origin::Biomass {
            figures.push(film.totals()?);
        }
        figures.push(film.species(film.times.len() - 1, &film.axis())?);
    }
    Ok(figures)
}

pub fn animations<'a>(view: &'a View<'a>) -> Result<Vec<Animation<'a>>> {
    let animation = |film: Film<'a>| {
        let Heading { name, title } = film.heading("animation", "Species over time".into());
        let moments = spread(film.times.len(), MOST_FRAMES);
        let count = moments.len();
        // Finding the scale reads every snapshot, which only an animation that is drawn is worth.
        let axis = std::cell::OnceCell::new();
        let frame = move |number: usize| {
            let axis =
                axis.get_or_init(|| film.common_axis(&moments)).as_ref().map_err(Clone::clone)?;
            film.species(moments[number], axis)
        };
        Animation { name, title, count, frame: Box::new(frame) }
    };
    Ok(films(view)?.into_iter().filter(|film| film.times.len() > 1).map(animation).collect())
}

impl Film<'_> {
    fn variants(&self) -> impl Iterator<Item = &Variant<'_>> {
        [self.variant].into_iter().chain(self.control)
    }

    fn heading(&self, name: &str, title: String) -> Heading {
        let heading = Heading { name: name.into(), title };
        match self.variant.origin {
            Origin::Biomass => heading.prefixed("biomass"),
            origin => heading.of_origin(origin),
        }
    }

    fn time(&self, moment: usize) -> String {
        format!("time {}", numerals::rounded(self.times[moment], 6))
    }

    fn axis(&self) -> Axis {
        match self.variant.origin {
            Origin::Stochastic => Axis::new("presence", AxisKind::Counted).including([0.0, 1.0]),
            Origin::MeanField => Axis::new("occupancy", AxisKind::Result).including([0.0, 1.0]),
            _ => Axis::new("biomass", AxisKind::Log),
        }
    }

    /// An axis that covers the values at all the moments.
    fn common_axis(&self, moments: &[usize]) -> Result<Axis> {
        let mut axis = self.axis();
        for &moment in moments.iter().filter(|_| self.variant.origin == Origin::Biomass) {
            let index = [moment];
            let layers = |variant| fields::member_layers(self.view, variant, &index);
            for layer in self.variants().flat_map(layers) {
                let values = layer?.field.into_iter().map(|at| at.value);
                axis.includes.extend(extremes(values.filter(|&value| value > 0.0)));
            }
        }
        Ok(axis)
    }

    /// A snapshot is a state and no estimate, so its pen is not that of a stochastic result.
    fn plain(layer: Layer) -> Layer {
        Layer { origin: Origin::Other, ..layer }
    }

    fn totals(&self) -> Result<Figure> {
        let Film { view, variant, .. } = *self;
        let layer = |moment: usize| {
            let field = view.total(variant, &[moment], &view.species)?;
            Ok(Layer { name: self.time(moment), origin: Origin::Other, field })
        };
        let layers = spread(self.times.len(), MOST_STILLS).into_iter().map(layer);
        let is_whole = variant.origin == Origin::Stochastic;
        let kind = if is_whole { AxisKind::Counted } else { AxisKind::Result };
        let panels =
            self.panels(&Axis::new("species in the patch", kind).including([0.0]), layers)?;
        let heading = self.heading("snapshot_chain_length", "Snapshots".into());
        Ok(heading.figure(panels).noting(view.replicate_note(variant)?))
    }

    fn species(&self, moment: usize, axis: &Axis) -> Result<Figure> {
        let index = [moment];
        let of_variant = |variant: &Variant| {
            let layers = fields::member_layers(self.view, variant, &index);
            self.panels(axis, layers.map(|layer| layer.map(Film::plain)))
        };
        let panels = match self.control {
            None => of_variant(self.variant)?,
            Some(_) => fields::in_pairs(self.variants(), of_variant)?,
        };
        let heading = self.heading("snapshot_species", format!("Species at {}", self.time(moment)));
        Ok(heading.figure(panels).noting(fields::member_notes(self.view, self.variant)?))
    }

    fn panels(
        &self,
        axis: &Axis,
        layers: impl ExactSizeIterator<Item = Result<Layer>>,
    ) -> Result<Vec<Panel>> {
        let arrangement = &self.view.arrangement;
        if self.variant.origin != Origin::Stochastic || arrangement.plane().is_some() {
            return fields::panels(arrangement, axis, layers);
        }
        Ok(Vec::from_iter(stripes(arrangement, axis, layers.collect::<Result<_>>()?)))
    }
}

/// A row for each layer and a column for each patch (von Prillwitz 2020, Fig. 5.6).
fn stripes(arrangement: &Arrangement, shade: &Axis, layers: Vec<Layer>) -> Option<Panel> {
    let patches = layers.first()?.field.len();
    let runs = layers.iter().flat_map(|layer| layer.field.chunks(patches.div_ceil(MOST_POINTS)));
    let values: Vec<f64> = runs.map(|run| Mean::of(run.iter().map(|at| at.value)).value).collect();
    let corners = [[-0.5; 2], [patches as f64 - 0.5, layers.len() as f64 - 0.5]];
    let cells = Cells { columns: values.len() / layers.len(), values, corners };
    let names = AxisKind::Named(layers.into_iter().map(|layer| layer.name).collect());
    let x = if matches!(arrangement, Arrangement::Degrees(_)) {
        &Arrangement::Line
    } else {
        arrangement
    };
    let panel = Panel::new("", x.axis(), Axis::new("", names));
    Some(Panel { shade: Some(shade.clone()), marks: vec![Mark::Cells(cells)], ..panel })
}
