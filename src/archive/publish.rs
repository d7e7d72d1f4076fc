//! Gives a file its name only once it is whole and on disk.

use super::cannot;
use crate::error::Result;
use std::fs::{self, File};
use std::path::Path;

/// Renames a finished file, in one step that a crash cannot tear.
pub fn publish(draft: &Path, path: &Path) -> Result<()> {
    sync_file(draft)?;
    fs::rename(draft, path).map_err(cannot("write", path))?;
    sync_directory(path.parent().unwrap_or(path));
    Ok(())
}

pub fn sync_file(path: &Path) -> Result<()> {
    let file = File::options().write(true).open(path);
    file.and_then(|file| file.sync_all()).map_err(cannot("write", path))
}

/// Makes the names in a directory survive a crash, where the file system can be asked to.
pub fn sync_directory(directory: &Path) {
    _ = File::open(Path::new(".").join(directory)).and_then(|directory| directory.sync_all());
}
