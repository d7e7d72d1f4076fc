//! Figures of an archive. docs/figures.md lists them.
//!
//! Each topic turns variables into a [`Figure`], which holds data and no pixels. `page` and
//! `marks` lay a figure out as shapes, and `canvas` encodes those.

mod canvas;
mod colours;
mod figure;
mod font;
mod marks;
mod page;
mod scale;

mod ground;
pub mod padding;
mod quantities;
mod slice;
mod view;

mod biomass;
mod centrality;
mod courses;
mod fields;
mod scans;
mod species;
mod stability;
mod web;

pub use canvas::Format;

use crate::archive::reader::Archive;
use crate::error::{Result, require};
use crate::study::web::species_named;
use figure::Figure;
use padding::Padding;
use view::View;
use web::Web;

/// Unless cases are named, this many get figures of their own.
const USUAL_CASES: usize = 3;

/// Calls `save` with the file name and the content of each figure. `cases` must be finished; with
/// none, a few are chosen. Returns the cases that were drawn.
pub fn draw(
    archive: &Archive,
    (cases, species): (&[usize], &[String]),
    format: Format,
    mut save: impl FnMut(&str, &[u8]) -> Result<()>,
) -> Result<Vec<usize>> {
    let study = archive.study(&[])?;
    let padding = Padding::new(archive, &study)?;
    let (cases, species) = (chosen_cases(archive, cases)?, chosen_species(archive, species)?);
    let mut finish = |figure: Figure| {
        if figure.panels.is_empty() {
            return Ok(());
        }
        let name = format!("{}.{}", figure.name, format.extension());
        save(&name, &page::lay_out(&figure).encode(format)?)
    };
    if let Some(slice) = slice::Slice::through(archive, &study.scan, cases[0]) {
        scans::figures(&slice, &archive.schema, &species)?.into_iter().try_for_each(&mut finish)?;
    }
    let mut last_web = Web::default();
    for &case in &cases {
        let view = View::new(archive, &study, &padding, case, &species)?;
        let (mut figures, web) = (vec![species::figure(&view)?], Web::of(&view)?);
        for topic in [
            fields::figures,
            centrality::figures,
            courses::figures,
            biomass::figures,
            stability::figures,
        ] {
            figures.extend(topic(&view)?);
        }
        if web != last_web {
            figures.extend(web.figures());
            last_web = web;
        }
        for mut figure in figures {
            if !study.scan.axes.is_empty() {
                figure.name = format!("case_{case}_{}", figure.name);
                figure.notes.insert(0, study.scan.describe(case));
            }
            finish(figure)?;
        }
    }
    Ok(cases)
}

fn chosen_cases(archive: &Archive, named: &[usize]) -> Result<Vec<usize>> {
    let finished: Vec<usize> =
        (0..archive.complete.len()).filter(|&case| archive.complete[case]).collect();
    require!(!finished.is_empty(), "{} has no finished case to draw", archive.path.display());
    if named.is_empty() {
        let places = figure::spread(finished.len(), USUAL_CASES);
        return Ok(places.into_iter().map(|place| finished[place]).collect());
    }
    Ok(distinct(named))
}

fn chosen_species(archive: &Archive, names: &[String]) -> Result<Vec<usize>> {
    let known = archive.schema.dimension("species").map_or(&[][..], |species| &species.labels);
    let slots = names.iter().map(|name| species_named(known, "--species", name));
    let (slots, most) = (distinct(&slots.collect::<Result<Vec<_>>>()?), colours::SERIES.len());
    require!(
        slots.len() <= most,
        "--species is given {} times, and there are {most} colours",
        slots.len()
    );
    Ok(slots)
}

fn distinct(values: &[usize]) -> Vec<usize> {
    let is_new = |place: &usize| !values[..*place].contains(&values[*place]);
    (0..values.len()).filter(is_new).map(|place| values[place]).collect()
}
