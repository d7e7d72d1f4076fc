//! Chooses the figures of an archive, and draws them in memory.

use super::case::snapshots::{self, Animation};
use super::case::view::View;
use super::case::web::WebDiagram;
use super::drawing::colours::SERIES;
use super::drawing::encoding::{self, Format};
use super::drawing::figure::Figure;
use super::drawing::page::{Paper, lay_out};
use super::scan::design::Design;
use super::trace::spread;
use super::{case, scan};
use crate::archive::reader::Archive;
use crate::case::dimension::SPECIES;
use crate::error::{Result, require};
use crate::inspect::contents::Contents;
use crate::study::keys::suggest;
use crate::study::web::species_named;

/// Unless cases are named, this many get figures of their own.
const USUAL_CASES: usize = 3;
const USUAL_DPI: f64 = 150.0;
const ANIMATION_DPI: f64 = 100.0;

/// Which figures to draw, and how. The default is all still figures, as PNG.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// The cases that get figures of their own, or none for the first, the middle and the last.
    pub cases: Vec<usize>,
    /// The species to show, or none for the most common.
    pub species: Vec<String>,
    /// The names of the figures, with or without their `case_N_`, or none for all.
    pub figures: Vec<String>,
    /// [`Format::Gif`] draws only the animations. One that is named is drawn whatever the format.
    pub format: Format,
    /// In millimetres. The letters keep their size.
    pub width: Option<f64>,
    /// In millimetres.
    pub height: Option<f64>,
    /// Pixels per inch.
    pub dpi: Option<f64>,
    /// Leaves out the title and the notes below it.
    pub bare: bool,
}

/// One figure as the content of a file.
#[derive(Clone, Debug)]
pub struct Image {
    /// It holds only letters, digits and underscores.
    pub name: String,
    /// What it shows, in words.
    pub title: String,
    /// The kind of file that the bytes are.
    pub format: Format,
    /// The file.
    pub bytes: Vec<u8>,
}

impl Image {
    /// Its name with its format's extension.
    pub fn file_name(&self) -> String {
        format!("{}.{}", self.name, self.format.extension())
    }
}

/// A figure or an animation that is ready to be drawn.
pub(super) struct Exhibit<'a> {
    pub name: String,
    pub title: String,
    /// Describes its case, if it shows one of several.
    pub case: Option<String>,
    content: Content<'a>,
}

enum Content<'a> {
    Still(Figure),
    Moving(Animation<'a>),
}

/// Draws an archive's figures.
pub fn draw(archive: &Archive, request: &Request) -> Result<Vec<Image>> {
    request.check()?;
    let mut images = Vec::new();
    exhibit(&Contents::new(archive)?, request, &mut |exhibit| {
        let is_wanted = match (&exhibit.content, request.format) {
            (Content::Still(_), format) => format != Format::Gif,
            (Content::Moving(_), format) => format == Format::Gif || !request.figures.is_empty(),
        };
        if is_wanted {
            images.push(exhibit.draw(request)?);
        }
        Ok(())
    })?;
    require!(
        request.format != Format::Gif || !images.is_empty(),
        "{} has no such animation; that takes two `snapshots` or more in the study",
        archive.path.display()
    );
    Ok(images)
}

/// The name and the title of each figure and animation.
pub fn list(archive: &Archive, request: &Request) -> Result<Vec<(String, String)>> {
    let mut names = Vec::new();
    exhibit(&Contents::new(archive)?, request, &mut |exhibit| {
        names.push((exhibit.name, exhibit.title));
        Ok(())
    })?;
    Ok(names)
}

pub fn usual_cases(archive: &Archive) -> Vec<usize> {
    let finished: Vec<usize> =
        (0..archive.complete.len()).filter(|&case| archive.complete[case]).collect();
    spread(finished.len(), USUAL_CASES).into_iter().map(|place| finished[place]).collect()
}

/// Calls `take` with all that the request names: the scan's figures, and then each case's.
pub(super) fn exhibit(
    contents: &Contents,
    request: &Request,
    take: &mut dyn FnMut(Exhibit) -> Result<()>,
) -> Result<()> {
    let cases = request.chosen_cases(contents)?;
    let species = request.chosen_species(contents)?;
    let design = Design::of(contents.archive);
    let mut known: Vec<String> = Vec::new();
    let mut offer = |case: Option<usize>, content: Content| {
        let (short, title) = match &content {
            Content::Still(figure) if figure.panels.is_empty() => return Ok(()),
            Content::Still(Figure { name, title, .. })
            | Content::Moving(Animation { name, title, .. }) => (name.clone(), title.clone()),
        };
        let case = case.and_then(|case| Some((case, design.describe(case)?)));
        let name = case.as_ref().map_or(short.clone(), |(case, _)| format!("case_{case}_{short}"));
        let is_named = |wanted: &String| [&short, &name].contains(&wanted);
        let is_wanted = request.figures.is_empty() || request.figures.iter().any(is_named);
        known.extend([short, name.clone()]);
        let exhibit = Exhibit { name, title, case: case.map(|case| case.1), content };
        if is_wanted { take(exhibit) } else { Ok(()) }
    };
    for figure in scan::figures(contents, &design, cases[0], &species)? {
        offer(None, Content::Still(figure))?;
    }
    let mut last_web = WebDiagram::default();
    for case in cases {
        let view = View::new(contents, case, &species)?;
        let mut figures = case::figures(&view)?;
        let web = WebDiagram::of(&view)?;
        if web != last_web || !request.figures.is_empty() && !request.cases.is_empty() {
            figures.extend(web.figures());
            last_web = web;
        }
        let animations = snapshots::animations(&view)?.into_iter().map(Content::Moving);
        for content in figures.into_iter().map(Content::Still).chain(animations) {
            offer(Some(case), content)?;
        }
    }
    let known = distinct(&known);
    for name in &request.figures {
        require!(
            known.contains(name),
            "--figure {name}: there is no such figure; {}",
            suggest(name, &known)
        );
    }
    Ok(())
}

impl Exhibit<'_> {
    /// A still figure must not be asked for as a GIF.
    pub fn draw(self, request: &Request) -> Result<Image> {
        let Exhibit { name, title, case, content } = self;
        let paper = Paper { width: request.width, height: request.height, is_bare: request.bare };
        let page = |mut figure: Figure| {
            figure.notes.splice(..0, case.clone());
            lay_out(&figure, paper)
        };
        let format =
            if matches!(content, Content::Moving(_)) { Format::Gif } else { request.format };
        let bytes = match content {
            Content::Moving(Animation { count, frame, .. }) => encoding::gif(
                count,
                |number| page(frame(number)?),
                request.dpi.unwrap_or(ANIMATION_DPI),
            ),
            Content::Still(figure) => page(figure).and_then(|page| match format {
                Format::Svg => Ok(page.svg().into_bytes()),
                Format::Pdf => encoding::pdf(&page),
                Format::Png | Format::Gif => encoding::png(&page, request.dpi.unwrap_or(USUAL_DPI)),
            }),
        };
        let bytes = bytes.map_err(|error| error.within(format!("the figure {name}")))?;
        Ok(Image { name, title, format, bytes })
    }
}

impl Request {
    fn check(&self) -> Result<()> {
        for (name, value, [least, most], unit) in [
            ("width", self.width, [30.0, 3000.0], "millimetres"),
            ("height", self.height, [30.0, 3000.0], "millimetres"),
            ("dpi", self.dpi, [20.0, 2400.0], "pixels per inch"),
        ] {
            if let Some(value) = value {
                require!(
                    (least..=most).contains(&value),
                    "--{name} {value}: give {least} to {most} {unit}"
                );
            }
        }
        Ok(())
    }

    fn chosen_cases(&self, contents: &Contents) -> Result<Vec<usize>> {
        self.cases.iter().try_for_each(|&case| contents.require_finished(case))?;
        let name = contents.archive.path.display();
        require!(!contents.finished.is_empty(), "{name} has no finished case to draw");
        Ok(if self.cases.is_empty() {
            usual_cases(contents.archive)
        } else {
            distinct(&self.cases)
        })
    }

    fn chosen_species(&self, contents: &Contents) -> Result<Vec<usize>> {
        let slot = |name: &String| species_named(contents.labels(SPECIES), "--species", name);
        let slots = distinct(&self.species.iter().map(slot).collect::<Result<Vec<_>>>()?);
        require!(
            slots.len() <= SERIES.len(),
            "--species is given {} times, and there are {} colours",
            slots.len(),
            SERIES.len()
        );
        Ok(slots)
    }
}

fn distinct<T: Clone + PartialEq>(values: &[T]) -> Vec<T> {
    let is_new = |place: &usize| !values[..*place].contains(&values[*place]);
    (0..values.len()).filter(is_new).map(|place| values[place].clone()).collect()
}
