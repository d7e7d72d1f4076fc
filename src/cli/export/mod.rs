//! `metaweb export`.

mod boxes;
mod raster;
mod selection;
mod table;

use super::draft::Draft;
use super::printed;
use crate::archive::reader::Archive;
use crate::error::{Error, Result, require};
use crate::inspect::contents::Contents;
use crate::remark::printable;
use clap::Args;
use selection::Selection;
use std::io::Write;
use std::path::PathBuf;

#[derive(Args)]
#[command(group = clap::ArgGroup::new("file").args(["output", "raster"]))]
pub struct ExportArguments {
    archive: PathBuf,
    /// One of the variables that `metaweb show` lists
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
    let array = archive.variable(&arguments.variable)?;
    let selection = Selection::new(&contents, array, arguments.case, &arguments.only)?;
    if let Some(path) = &arguments.raster {
        require!(
            selection.cases.len() == 1,
            "a raster holds one case, and {} has {} finished; choose one with --case N",
            archive.path.display(),
            selection.cases.len()
        );
        Draft::check(path, arguments.force)?;
        let bytes = raster::geotiff(&contents, &selection)?;
        return Draft::write(path, |append| append(&bytes))?.publish();
    }
    let Some(path) = &arguments.output else { return print_table(&contents, &selection) };
    Draft::check(path, arguments.force)?;
    let fill = |append: &mut dyn FnMut(&[u8]) -> Result<()>| {
        table::write(&contents, &selection, str::to_string, &mut |text| append(text.as_bytes()))
    };
    Draft::write(path, fill)?.publish()
}

fn print_table(contents: &Contents, selection: &Selection) -> Result<()> {
    let mut output = std::io::stdout().lock();
    let mut written = Ok(());
    let outcome = table::write(contents, selection, printable, &mut |text| {
        written = output.write_all(text.as_bytes()).and_then(|()| output.flush());
        if written.is_ok() { Ok(()) } else { Err(Error::Stopped) }
    });
    if written.is_ok() { outcome } else { printed(written) }
}
