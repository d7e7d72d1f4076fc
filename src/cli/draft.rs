//! Writes a file under another name, so that it replaces nothing before it is whole.

use crate::archive::reader::is_hdf5;
use crate::error::{Error, Result, bad_input, require};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

/// It is removed if it is dropped before it is published.
pub struct Draft {
    target: PathBuf,
    /// `None` where the target is a device or a pipe, which is written to directly.
    path: Option<PathBuf>,
}

impl Draft {
    /// Refuses a target that must not be replaced.
    pub fn check(target: &Path, force: bool) -> Result<()> {
        let name = target.display();
        require!(!is_hdf5(target), "{name} is an HDF5 archive; name a new file");
        require!(!target.is_dir(), "{name} is a directory; name a file");
        require!(force || !target.is_file(), "{name} exists; --force replaces it");
        Ok(())
    }

    /// `fill` gets a function that appends to the file.
    pub fn write(
        target: &Path,
        fill: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<Draft> {
        let is_special = target.exists() && !target.is_file();
        // A link stays, and the file that it leads to is replaced.
        let target = fs::canonicalize(target).unwrap_or_else(|_| target.into());
        let path = target.with_file_name(format!(
            ".{}.{}.draft",
            target.file_name().unwrap_or_default().to_string_lossy(),
            std::process::id()
        ));
        let draft = Draft { path: (!is_special).then_some(path), target };
        let mut file = File::create(draft.path.as_ref().unwrap_or(&draft.target))
            .map_err(|error| bad_input!("cannot write {}: {error}", draft.target.display()))?;
        fill(&mut |bytes| file.write_all(bytes).map_err(|error| draft.failure(error)))?;
        if !is_special {
            file.sync_all().map_err(|error| draft.failure(error))?;
        }
        Ok(draft)
    }

    pub fn publish(self) -> Result<()> {
        let renamed = self.path.as_ref().map(|path| fs::rename(path, &self.target));
        renamed.unwrap_or(Ok(())).map_err(|error| self.failure(error))
    }

    fn failure(&self, error: std::io::Error) -> Error {
        Error::Failure(format!("cannot write {}: {error}", self.target.display()))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(path) = &self.path {
            _ = fs::remove_file(path);
        }
    }
}
