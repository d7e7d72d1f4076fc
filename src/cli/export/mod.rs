//! `metaweb export`.

mod raster;
mod table;

use super::plot::{require_finished, write_new};
use crate::archive::reader::Archive;
use crate::error::{Result, require};
use clap::Args;
use std::path::PathBuf;

#[derive(Args)]
pub struct ExportArguments {
    archive: PathBuf,
    /// One of the variables that `metaweb show` lists
    variable: String,
    /// Only this case, counted from 0
    #[arg(long, value_name = "N")]
    case: Option<usize>,
    /// Write a GeoTIFF instead, for a polygon or raster habitat
    #[arg(long, value_name = "OUT.tif")]
    raster: Option<PathBuf>,
    /// Replace a GeoTIFF that exists
    #[arg(long, requires = "raster")]
    force: bool,
}

pub fn export(arguments: &ExportArguments) -> Result<()> {
    let archive = Archive::open(&arguments.archive)?;
    let variable = archive.variable(&arguments.variable)?;
    arguments.case.map(|case| require_finished(&archive, case)).transpose()?;
    let is_wanted =
        |&case: &usize| archive.complete[case] && arguments.case.is_none_or(|only| only == case);
    let cases: Vec<usize> = (0..archive.complete.len()).filter(is_wanted).collect();
    let Some(path) = &arguments.raster else { return table::print(&archive, variable, &cases) };
    require!(
        cases.len() == 1,
        "a raster holds one case, and {} has {} finished; choose one with --case N",
        archive.path.display(),
        cases.len()
    );
    require!(
        !crate::archive::reader::is_hdf5(path),
        "--raster {} is an HDF5 archive; name a new file",
        path.display()
    );
    write_new(path, &raster::geotiff(&archive, variable, cases[0])?, arguments.force)
}

/// Steps through the places of a box in row-major order. Returns false after the last.
fn advance(index: &mut [usize], extent: &[usize]) -> bool {
    for (place, &size) in index.iter_mut().zip(extent).rev() {
        *place += 1;
        if *place < size {
            return true;
        }
        *place = 0;
    }
    false
}
