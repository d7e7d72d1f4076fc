//! Takes hold of an output without harming what is there.

use crate::archive::FORMAT_VERSION;
use crate::archive::checkpoint::{Checkpoint, Manifest, Progress};
use crate::archive::identity::Identity;
use crate::archive::reader::Archive;
use crate::error::{Error, Result, require};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::path::{Path, PathBuf};

/// What to do about an earlier output.
#[derive(Clone, Copy, PartialEq)]
pub enum Earlier {
    Refuse,
    Replace,
    Resume,
}

/// Where a run starts from.
#[derive(Default, Serialize, Deserialize)]
pub struct Outset {
    pub progress: Progress,
    /// Whether the output holds finished cases of this study.
    pub has_archive: bool,
    pub is_complete: bool,
}

/// The file that an output's path leads to, so that a link is kept and cannot dodge the lock.
pub fn resolve(output: &Path) -> PathBuf {
    if output.is_symlink() { output.canonicalize().unwrap_or(output.into()) } else { output.into() }
}

/// Locks an output. The lock lasts as long as the file is open.
pub fn lock(output: &Path, earlier: Earlier, inputs: &[PathBuf]) -> Result<File> {
    let name = output.display();
    require!(output.is_file() || !output.exists(), "cannot write {name}: it is not a regular file");
    let is_input = output
        .canonicalize()
        .is_ok_and(|path| inputs.iter().any(|input| input.canonicalize().is_ok_and(|i| i == path)));
    require!(!is_input, "{name} is also an input; choose another output");
    let checkpoint = Checkpoint::beside(output);
    let lock = checkpoint.lock(output)?;
    if earlier == Earlier::Refuse {
        let has_progress = checkpoint.manifest()?.is_some();
        require!(
            !has_progress,
            "{name} has an unfinished run; pass --resume to go on with it, or --force to start afresh"
        );
        if output.exists() {
            checkpoint.remove()?;
        }
        require!(
            !output.exists(),
            "{name} exists; pass --force to replace it, or choose another output"
        );
    }
    Ok(lock)
}

/// Readies the checkpoint of a locked output. Whatever goes wrong here, no work has begun.
pub fn begin(output: &Path, earlier: Earlier, identity: &Identity, cases: usize) -> Result<Outset> {
    let checkpoint = Checkpoint::beside(output);
    let outset = ready(&checkpoint, output, earlier, identity, cases);
    let is_unused = outset
        .as_ref()
        .map_or_else(|_| matches!(checkpoint.manifest(), Ok(None)), |outset| outset.is_complete);
    if is_unused {
        checkpoint.remove()?;
    }
    outset.map_err(|error| Error::Input(error.to_string()))
}

fn ready(
    checkpoint: &Checkpoint,
    output: &Path,
    earlier: Earlier,
    identity: &Identity,
    cases: usize,
) -> Result<Outset> {
    let must_match = |earlier: &Identity| {
        let differences = earlier.differences(identity).join("; ");
        require!(
            differences.is_empty(),
            "cannot resume {}, because the study has changed: {differences}",
            output.display()
        );
        Ok(())
    };
    let mut outset = Outset::default();
    let manifest = if earlier == Earlier::Resume { checkpoint.manifest()? } else { None };
    manifest.as_ref().map(|manifest| must_match(&manifest.identity)).transpose()?;
    if earlier == Earlier::Resume && output.exists() {
        let archive = Archive::open(output)
            .and_then(|archive| must_match(&archive.identity).map(|()| archive));
        // Beside a checkpoint, another archive is one that the run was told to replace.
        if let Some(archive) = if manifest.is_some() { archive.ok() } else { Some(archive?) } {
            outset.has_archive = true;
            outset.is_complete = archive.figure("complete") == Some(1.0);
        }
    }
    if manifest.is_some() {
        checkpoint.remove_leftovers()?;
    } else if !outset.is_complete {
        checkpoint.begin(Some(&Manifest {
            format_version: FORMAT_VERSION,
            identity: identity.clone(),
            cases,
        }))?;
    }
    outset.progress = checkpoint.progress()?;
    Ok(outset)
}
