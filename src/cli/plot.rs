//! `metaweb plot` and `metaweb report`.

use super::draft::Draft;
use super::print;
use crate::archive::reader::Archive;
use crate::error::{Result, bad_input, require};
use crate::plot::{self, Format, Image, Request};
use clap::Args;
use std::path::{Path, PathBuf};

/// The choices that both commands offer.
#[derive(Args)]
struct Choice {
    archive: PathBuf,
    /// Draw this case, counted from 0 [default: the first, the middle and the last]
    #[arg(long = "case", value_name = "N")]
    cases: Vec<usize>,
    /// Show this species [default: the eight most common]
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    species: Vec<String>,
    /// Draw only this figure; `plot --list` has the names
    #[arg(long = "figure", value_name = "NAME")]
    figures: Vec<String>,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

#[derive(Args)]
pub struct PlotArguments {
    #[command(flatten)]
    choice: Choice,
    /// The directory for the figures, or with --figure a file such as map.pdf
    #[arg(short, long, value_name = "DIR", required_unless_present = "list")]
    output: Option<PathBuf>,
    /// gif draws the animations of snapshots, and nothing else [default: png]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// The width in millimetres; the letters keep their size
    #[arg(long, value_name = "MM")]
    width: Option<f64>,
    /// The height in millimetres
    #[arg(long, value_name = "MM")]
    height: Option<f64>,
    /// Pixels per inch [default: 150, and 100 in an animation]
    #[arg(long)]
    dpi: Option<f64>,
    /// Leave out the title and the line below it, which a journal wants in the caption
    #[arg(long)]
    bare: bool,
    /// Print the names of the figures, and draw nothing
    #[arg(long)]
    list: bool,
}

#[derive(Args)]
pub struct ReportArguments {
    #[command(flatten)]
    choice: Choice,
    /// The page to write
    #[arg(short, long, value_name = "OUT.html")]
    output: PathBuf,
}

impl Choice {
    fn request(&self) -> Request {
        Request {
            cases: self.cases.clone(),
            species: self.species.clone(),
            figures: self.figures.clone(),
            ..Request::default()
        }
    }
}

pub fn plot(arguments: &PlotArguments) -> Result<()> {
    let &PlotArguments { ref choice, format, width, height, dpi, bare, .. } = arguments;
    let archive = Archive::open(&choice.archive)?;
    let Some(output) = arguments.output.as_ref().filter(|_| !arguments.list) else {
        return print(&super::aligned(&plot::list(&archive, &choice.request())?));
    };
    let of_file = format_of(output).filter(|_| !choice.figures.is_empty());
    let format = format.or(of_file).unwrap_or_default();
    let request = Request { format, width, height, dpi, bare, ..choice.request() };
    let images = plot::draw(&archive, &request)?;
    match of_file {
        Some(format) => write_one(&images, output, format, choice.force)?,
        None => write_all(&images, output, choice.force)?,
    }
    let drawn = plot::usual_cases(&archive);
    let finished = archive.complete.iter().filter(|&&done| done).count();
    if choice.cases.is_empty() && choice.figures.is_empty() && finished > drawn.len() {
        let numbers: Vec<String> = drawn.iter().map(usize::to_string).collect();
        log::info!("cases {} have figures of their own; --case N draws others", numbers.join(", "));
    }
    Ok(())
}

/// The format that a file's name asks for.
fn format_of(path: &Path) -> Option<Format> {
    path.extension().filter(|_| !path.is_dir())?.to_str()?.parse().ok()
}

fn write_one(images: &[Image], path: &Path, format: Format, force: bool) -> Result<()> {
    let name = path.display();
    let [image] = images else {
        let names: Vec<&str> = images.iter().map(|image| image.name.as_str()).collect();
        return Err(bad_input!(
            "{name} holds one figure, and {} are chosen; name one of them, or a directory",
            names.join(", ")
        ));
    };
    require!(image.format == format, "{name} is no name for {}", image.file_name());
    Draft::check(path, force)?;
    Draft::write(path, |append| append(&image.bytes))?.publish()?;
    log::info!("wrote {name}");
    Ok(())
}

/// Replaces no figure before all are written, so that old and new ones are never mixed.
fn write_all(images: &[Image], directory: &Path, force: bool) -> Result<()> {
    let path = |image: &Image| directory.join(image.file_name());
    images.iter().try_for_each(|image| Draft::check(&path(image), force))?;
    std::fs::create_dir_all(directory).map_err(|error| {
        bad_input!("cannot make the directory {}: {error}", directory.display())
    })?;
    let write = |image: &Image| Draft::write(&path(image), |append| append(&image.bytes));
    let drafts = images.iter().map(write).collect::<Result<Vec<_>>>()?;
    drafts.into_iter().try_for_each(Draft::publish)?;
    log::info!("wrote {} figures to {}", images.len(), directory.display());
    Ok(())
}

pub fn report(ReportArguments { choice, output }: &ReportArguments) -> Result<()> {
    let archive = Archive::open(&choice.archive)?;
    Draft::check(output, choice.force)?;
    let page = plot::report(&archive, &choice.request())?;
    Draft::write(output, |append| append(page.as_bytes()))?.publish()?;
    log::info!("wrote {}", output.display());
    Ok(())
}
