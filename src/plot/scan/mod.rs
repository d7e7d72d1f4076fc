//! Figures that compare the cases of a scan.

pub mod design;
mod heat;
mod influence;
mod slice;

use super::drawing::figure::{Axis, AxisKind, Figure, Panel, share_scale};
use super::sheet::{Heading, Sheets};
use super::trace::{Between, Trace, axis_of, dodge, greatest};
use crate::case::dimension::SPECIES;
use crate::case::ode;
use crate::error::Result;
use crate::inspect::contents::Contents;
use crate::inspect::manner::{Domain, Prominence};
use crate::inspect::measured::Measured;
use crate::inspect::observable::Observable;
use design::{Design, Key};
use slice::{MOST_ROWS, Slice};

/// The figures of the slice through a case. `species` are those to show, or none for the most common.
pub fn figures(
    contents: &Contents,
    design: &Design,
    case: usize,
    species: &[usize],
) -> Result<Vec<Figure>> {
    let Some(slice) = Slice::through(contents, design, case) else { return Ok(Vec::new()) };
    let mut sheets = Sheets::default();
    for observable in contents
        .observables
        .iter()
        .filter(|observable| observable.manner.prominence != Prominence::Apart)
    {
        match observable.dimensions[..] {
            [] => add_single(&mut sheets, &slice, observable)?,
            [dimension] if !contents.labels(dimension).is_empty() => {
                let wanted = if dimension == SPECIES { species } else { &[] };
                add_members(&mut sheets, &slice, observable, wanted)?
            }
            _ => {}
        }
    }
    let shown = match contents.observable(&ode::REGIONAL) {
        Some(regional) if slice.keys.len() > 1 => members(&slice, regional, species)?.0,
        _ => species.to_vec(),
    };
    let curves = sheets.figures().into_iter().map(|figure| figure.noting(&slice.notes));
    Ok(curves.chain(influence::figures(contents, case, &shown)?).collect())
}

/// One curve of a panel.
struct Curve<'a> {
    /// Its variant's place among those of the observable.
    model: usize,
    /// Its name, its place and the number of such curves, where colour tells them apart.
    member: Option<(&'a str, usize, usize)>,
    /// For each step along x.
    values: &'a [Measured],
}

fn blank(slice: &Slice, key: &Key, title: &str, observable: &Observable) -> Panel {
    let x = match key.numbers {
        // Two values show no trend, and as names they have room for their points side by side.
        Some(_) if slice.along.length() == 2 => {
            Axis::new(&key.words, AxisKind::Named(key.labels.clone()))
        }
        _ => key.axis(),
    };
    Panel::new(title, x, axis_of(observable))
}

impl Curve<'_> {
    fn add_to(self, panel: &mut Panel, slice: &Slice, key: &Key, observable: &Observable) {
        let models = observable.variants.len();
        let (place, count) = self.member.map_or((0, 1), |(_, place, count)| (place, count));
        let mut places = key.places();
        if panel.x.is_named() {
            let shift = dodge(place * models + self.model, count * models);
            places =
                Key { numbers: None, ..key.clone() }.places().iter().map(|x| x + shift).collect();
        }
        // A count or a verdict jumps somewhere between two cases, and nothing says where.
        let jumps = matches!(observable.manner.domain, Domain::Whole | Domain::Verdict(_))
            && self.values.iter().all(|at| at.error.is_nan());
        let is_joined = !panel.x.is_named() && slice.keys.len() == 1 && !jumps;
        Trace {
            origin: observable.variants[self.model].origin,
            is_compared: models > 1,
            member: self.member.map(|(name, place, _)| (name, place)),
            between: if is_joined { Between::Gaps } else { Between::Nothing },
            points: key.order().into_iter().map(|step| (places[step], self.values[step])).collect(),
        }
        .add_to(panel);
    }
}

/// An observable with one value a case. The second factor gives the colours.
fn add_single(sheets: &mut Sheets, slice: &Slice, observable: &Observable) -> Result<()> {
    let rows = slice.shown_rows();
    let mut panels: Vec<Panel> =
        slice.keys.iter().map(|key| blank(slice, key, "", observable)).collect();
    let mut maps = Vec::new();
    for (model, variant) in observable.variants.iter().enumerate() {
        let surface = slice.surfaces(variant, &[0])?.remove(0);
        for (panel, key) in panels.iter_mut().zip(&slice.keys) {
            for (place, (row, name)) in rows.iter().enumerate() {
                let member = slice.across.is_some().then_some((name.as_str(), place, rows.len()));
                Curve { model, member, values: &surface[*row] }
                    .add_to(panel, slice, key, observable);
            }
        }
        maps.push((variant.origin, heat::map(slice, "", axis_of(observable), &surface)));
    }
    let heading =
        if slice.keys.len() > 1 { Heading::own(observable) } else { Heading::of(observable) };
    sheets.add(heading.clone().prefixed("scan"), observable, panels);
    for (origin, map) in maps {
        sheets.add(
            heading.clone().of_origin(origin).prefixed("heat"),
            observable,
            Vec::from_iter(map),
        );
    }
    Ok(())
}

/// An observable with a value for each species or the like, which give the colours. The second
/// factor gives the panels. Where members differ in unit, it is the other way round.
fn add_members(
    sheets: &mut Sheets,
    slice: &Slice,
    observable: &Observable,
    wanted: &[usize],
) -> Result<()> {
    let (members, note) = members(slice, observable, wanted)?;
    let dimension = observable.dimensions[0];
    let names: Vec<String> =
        members.iter().map(|&place| slice.contents.name_along(dimension, place)).collect();
    let rows = slice.shown_rows();
    let is_split = observable.manner.domain == Domain::OwnUnits;
    let titles: Vec<&String> =
        if is_split { names.iter().collect() } else { rows.iter().map(|row| &row.1).collect() };
    let blanks = |title: &&String| {
        slice.keys.iter().map(|key| blank(slice, key, title, observable)).collect()
    };
    let mut grid: Vec<Vec<Panel>> = titles.iter().map(blanks).collect();
    let mut maps = Vec::new();
    for (model, variant) in observable.variants.iter().enumerate() {
        let by_member = slice.surfaces(variant, &members)?;
        for (place, surface) in by_member.iter().enumerate() {
            for (order, (row, row_name)) in rows.iter().enumerate() {
                let (panels, member) = if is_split {
                    (
                        &mut grid[place],
                        slice.across.is_some().then_some((row_name.as_str(), order, rows.len())),
                    )
                } else {
                    (&mut grid[order], Some((names[place].as_str(), place, names.len())))
                };
                for (panel, key) in panels.iter_mut().zip(&slice.keys) {
                    Curve { model, member, values: &surface[*row] }
                        .add_to(panel, slice, key, observable);
                }
            }
        }
        let map =
            |(surface, name): (&_, &String)| heat::map(slice, name, axis_of(observable), surface);
        if slice.row_count() > MOST_ROWS {
            let heading = Heading::own(observable).of_origin(variant.origin).prefixed("heat");
            maps.push((heading, by_member.iter().zip(&names).filter_map(map).collect()));
        }
    }
    let curves =
        (Heading::own(observable).prefixed("scan"), grid.into_iter().flatten().collect::<Vec<_>>());
    for (heading, mut panels) in [curves].into_iter().chain(maps) {
        if !is_split {
            share_scale(&mut panels);
        }
        panels.iter_mut().for_each(|panel| panel.notes.extend(note.clone()));
        sheets.add(heading, observable, panels);
    }
    Ok(())
}

/// The places to show along the observable's dimension, and a note if some are left out.
fn members(
    slice: &Slice,
    observable: &Observable,
    wanted: &[usize],
) -> Result<(Vec<usize>, Option<String>)> {
    if !wanted.is_empty() {
        return Ok((wanted.to_vec(), None));
    }
    let means = slice.overall(&observable.variants[0])?;
    let present: Vec<usize> = (0..means.len()).filter(|&place| means[place].is_finite()).collect();
    let members = greatest(&present, |place| means[place]);
    let note =
        format!("{} of {} are shown: those with the greatest values", members.len(), present.len());
    let note = Some(note).filter(|_| members.len() < present.len());
    Ok((members, note))
}
