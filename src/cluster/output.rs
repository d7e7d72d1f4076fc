//! Takes hold of an output without harming what is there.

use crate::archive::checkpoint::{Checkpoint, Manifest};
use crate::archive::frames::FileId;
use crate::archive::identity::Identity;
use crate::archive::lock::Lock;
use crate::archive::reader::Archive;
use crate::archive::{CHECKPOINT_VERSION, PROGRAM_VERSION};
use crate::error::{Error, Result, require};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// What to do about an earlier output.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Earlier {
    /// Leave it, and return an error.
    #[default]
    Refuse,
    /// Start afresh, and replace it once the new one is complete.
    Replace,
    /// Go on from its checkpoint, or start if there is none.
    Resume,
}

/// Where a run starts from.
#[derive(Default, Serialize, Deserialize)]
pub struct Outset {
    /// The journals and saved states of earlier starts.
    pub files: Vec<FileId>,
    /// The intact parts that they left.
    pub parts: Vec<u32>,
    pub next_run: u32,
    /// Whether the output holds finished cases of this run.
    pub has_archive: bool,
    /// Whether the output is an older file, which only a complete archive may replace.
    pub replaces: bool,
    /// For an output that is complete already, how many of its cases failed.
    pub complete: Option<usize>,
    pub versions: BTreeSet<String>,
}

/// The file that an output's path leads to, so that a link is kept and cannot dodge the lock.
pub fn resolve(output: &Path) -> PathBuf {
    if output.is_symlink() { output.canonicalize().unwrap_or(output.into()) } else { output.into() }
}

pub fn lock(output: &Path, earlier: Earlier, inputs: &[PathBuf]) -> Result<Lock> {
    let name = output.display();
    require!(output.is_file() || !output.exists(), "cannot write {name}: it is not a regular file");
    let is_input = output
        .canonicalize()
        .is_ok_and(|path| inputs.iter().any(|input| input.canonicalize().is_ok_and(|i| i == path)));
    require!(!is_input, "{name} is also an input; choose another output");
    let checkpoint = Checkpoint::beside(output);
    let lock = checkpoint.lock(output)?;
    if earlier == Earlier::Refuse {
        require!(
            checkpoint.manifest()?.is_none(),
            "{name} has an unfinished run; pass --resume to go on with it, or --force to start afresh"
        );
        if output.exists() {
            lock.remove();
            let remedy = "pass --force to replace it, or choose another output";
            return Err(Error::Input(format!("{name} exists; {remedy}")));
        }
    }
    Ok(lock)
}

/// Readies the checkpoint of a locked output. Whatever goes wrong here, no work has begun.
pub fn begin(output: &Path, earlier: Earlier, identity: &Identity, cases: usize) -> Result<Outset> {
    let checkpoint = Checkpoint::beside(output);
    let manifest = if earlier == Earlier::Resume { checkpoint.manifest()? } else { None };
    let must_match = |earlier: &Identity, now: &Identity| {
        let differences = earlier.differences(now).join("; ");
        require!(
            differences.is_empty(),
            "cannot resume {}, because the study has changed: {differences}",
            output.display()
        );
        Ok(())
    };
    match &manifest {
        Some(old) if old.format_version == 1 => {
            must_match(&old.identity, &identity.as_in_format_1())?
        }
        Some(old) => must_match(&old.identity, identity)?,
        None => {}
    }
    let open =
        || Archive::open(output).and_then(|it| must_match(&it.identity, identity).map(|()| it));
    let archive = match &manifest {
        _ if earlier != Earlier::Resume || !output.exists() => None,
        Some(manifest) if manifest.replaces => None,
        // Beside a checkpoint of format 1, another archive is one that the run was told to replace.
        Some(_) => open().ok(),
        None => Some(open()?),
    };
    if let Some(archive) = archive.as_ref().filter(|archive| archive.is_complete()) {
        // Format 1 was sealed without being read back.
        if archive.figure("format_version") == Some(1.0) {
            archive.verify()?;
        }
        return Ok(Outset { complete: Some(archive.digest.failures.len()), ..Outset::default() });
    }
    match &manifest {
        Some(_) => checkpoint.remove_leftovers()?,
        None => checkpoint.clear()?,
    }
    let mut versions = manifest.map(|manifest| manifest.versions).unwrap_or_default();
    versions.extend(archive.iter().flat_map(Archive::versions).chain([PROGRAM_VERSION.into()]));
    let replaces = output.exists() && archive.is_none();
    checkpoint.write_manifest(&Manifest {
        format_version: CHECKPOINT_VERSION,
        identity: identity.clone(),
        cases,
        replaces,
        versions: versions.clone(),
    })?;
    let files = checkpoint.files()?;
    let runs = files.iter().map(|file| file.run).chain(checkpoint.parts()?);
    Ok(Outset {
        next_run: runs.max().unwrap_or(0) + 1,
        files,
        parts: useful_parts(&checkpoint, archive.as_ref())?,
        has_archive: archive.is_some(),
        replaces,
        complete: None,
        versions,
    })
}

/// Removes the parts that are in the output already, and leaves out those that are damaged.
fn useful_parts(checkpoint: &Checkpoint, output: Option<&Archive>) -> Result<Vec<u32>> {
    let mut useful = Vec::new();
    for run in checkpoint.parts()? {
        let is_in_output = |case| output.is_some_and(|output| output.has_ended(case));
        let is_new = |part: Archive| {
            (0..part.complete.len()).any(|case| part.has_ended(case) && !is_in_output(case))
        };
        match Archive::open(&checkpoint.part(run)).map(is_new) {
            Ok(true) => useful.push(run),
            Ok(false) => _ = std::fs::remove_file(checkpoint.part(run)),
            Err(error) => log::warn!("{error}; its cases are computed again"),
        }
    }
    Ok(useful)
}
