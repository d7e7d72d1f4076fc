//! `metaweb export`.

mod boxes;
mod raster;
mod selection;
mod sensitivity;
mod table;

use super::draft::Draft;
use super::printed;
use crate::archive::reader::Archive;
use crate::error::{Error, Result, require};
use crate::inspect::contents::Contents;
use crate::inspect::influence::SENSITIVITY;
use crate::remark::printable;
use clap::Args;
use selection::Selection;
use std::io::Write;
use std::path::PathBuf;
use table::Escape;

#[derive(Args)]
#[command(group = clap::ArgGroup::new("file").args(["output", "raster"]))]
pub struct ExportArguments {
    archive: PathBuf,
    /// One of the variables that `metaweb show` lists, or `sensitivity` for a drawn scan
    variable: String,
    /// Only this case, counted from 0
    #[arg(long, value_name = "N")]
    case: Option<usize>,
    /// Only this place along a dimension, as in --only species=hare or --only snapshot=0
    #[arg(long, value_name = "DIMENSION=LABEL")]
    only: Vec<String>,
    /// Write the CSV to a file, and not to standard output
    #[arg(short, long, value_name = "OUT.csv")]
    output: Option<PathBuf>,
    /// Write a GeoTIFF instead, for a polygon or raster habitat
    #[arg(long, value_name = "OUT.tif")]
    raster: Option<PathBuf>,
    /// Replace a file that exists
    #[arg(long, requires = "file")]
    force: bool,
}

pub fn export(arguments: &ExportArguments) -> Result<()> {
    let archive = Archive::open(&arguments.archive)?;
    let contents = Contents::new(&archive)?;
    if arguments.variable == SENSITIVITY {
        require!(
            arguments.raster.is_none() && arguments.only.is_empty(),
            "{SENSITIVITY} is one small table, and takes neither --raster nor --only"
        );
        return deliver(arguments, |escape, emit| {
            emit(&sensitivity::table(&contents, arguments.case, escape)?)
        });
    }
    let array = archive.variable(&arguments.variable)?;
    let selection = Selection::new(&contents, array, arguments.case, &arguments.only)?;
    let Some(path) = &arguments.raster else {
        return deliver(arguments, |escape, emit| {
            table::write(&contents, &selection, escape, emit)
        });
    };
    require!(
        selection.cases.len() == 1,
        "a raster holds one case, and {} has {} finished; choose one with --case N",
        archive.path.display(),
        selection.cases.len()
    );
    Draft::check(path, arguments.force)?;
    let bytes = raster::geotiff(&contents, &selection)?;
    Draft::write(path, |append| append(&bytes))?.publish()
}

/// Sends the pieces of a table to its file, or else to standard output.
fn deliver(
    arguments: &ExportArguments,
    write: impl FnOnce(Escape, &mut dyn FnMut(&str) -> Result<()>) -> Result<()>,
) -> Result<()> {
    if let Some(path) = &arguments.output {
        Draft::check(path, arguments.force)?;
        let draft =
            Draft::write(path, |append| write(str::to_string, &mut |text| append(text.as_bytes())));
        return draft?.publish();
    }
    let mut output = std::io::stdout().lock();
    let mut written = Ok(());
    let outcome = write(printable, &mut |text| {
        written = output.write_all(text.as_bytes()).and_then(|()| output.flush());
        if written.is_ok() { Ok(()) } else { Err(Error::Stopped) }
    });
    if written.is_ok() { outcome } else { printed(written) }
}
