//! The directory beside an output that holds a run's progress until its archive is complete.

use super::frames::{self, FileId, Frame, Part, Task};
use super::identity::Identity;
use super::{FORMAT_VERSION, cannot};
use crate::error::{Error, Result, bad_input, require};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

const MANIFEST: &str = "study.json";
const LOCK: &str = "lock";
const STOP: &str = "stop";

pub struct Checkpoint {
    pub directory: PathBuf,
}

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: i64,
    pub identity: Identity,
    /// The cases that the run is to do.
    pub cases: usize,
}

/// The frames of tasks, each task's with its common part last.
pub type Frames = BTreeMap<Task, Vec<Frame>>;

/// What earlier runs have left.
#[derive(Default, Serialize, Deserialize)]
pub struct Progress {
    pub finished: Frames,
    /// The latest saved state of each task that is not finished.
    pub saved: Frames,
    pub next_run: u32,
    /// The files that end in a torn or damaged frame.
    pub torn: usize,
}

impl Checkpoint {
    pub fn beside(output: &Path) -> Checkpoint {
        let mut name = output.as_os_str().to_owned();
        name.push(".checkpoint");
        Checkpoint { directory: name.into() }
    }

    pub fn stop_file(&self) -> PathBuf {
        self.directory.join(STOP)
    }

    /// Where a run builds its archive. Ranks of a killed run may linger, so each has its own.
    pub fn draft(&self, run: u32) -> PathBuf {
        self.directory.join(format!("{run}.draft"))
    }

    /// Makes the directory, and keeps other runs out of it for as long as the file is open.
    pub fn lock(&self, output: &Path) -> Result<File> {
        let unwritable = |error| bad_input!("cannot write {}: {error}", output.display());
        let busy = || {
            bad_input!(
                "another run is writing {}; wait for it, or choose another output",
                output.display()
            )
        };
        match fs::create_dir(&self.directory) {
            Err(error) if !self.directory.is_dir() => return Err(unwritable(error)),
            _ => {}
        }
        let path = self.directory.join(LOCK);
        let lock = File::create(&path).map_err(unwritable)?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => return Err(busy()),
            Err(TryLockError::Error(error)) => log::warn!(
                "this file system has no locks ({error}); start only one run on {}",
                output.display()
            ),
            Ok(()) => {}
        }
        // A run that ended just now has removed the file that was locked.
        let inode =
            |metadata: std::io::Result<fs::Metadata>| metadata.ok().map(|metadata| metadata.ino());
        if inode(lock.metadata()) == inode(path.metadata()) { Ok(lock) } else { Err(busy()) }
    }

    pub fn manifest(&self) -> Result<Option<Manifest>> {
        let path = self.directory.join(MANIFEST);
        let Ok(text) = fs::read(&path) else { return Ok(None) };
        let damaged = |error| {
            bad_input!(
                "the checkpoint's {} is damaged ({error}); start afresh with --force",
                path.display()
            )
        };
        let json: serde_json::Value = serde_json::from_slice(&text).map_err(damaged)?;
        let version = json["format_version"].as_i64().unwrap_or(0);
        require!(
            version <= FORMAT_VERSION,
            "{} has the newer format {version}, and this program reads up to {FORMAT_VERSION}; upgrade metaweb",
            self.directory.display()
        );
        serde_json::from_value(json).map(Some).map_err(damaged)
    }

    fn names(&self) -> Result<Vec<String>> {
        let entries = fs::read_dir(&self.directory).map_err(cannot("read", &self.directory))?;
        Ok(entries.flatten().filter_map(|entry| entry.file_name().into_string().ok()).collect())
    }

    fn remove_files(&self, doomed: impl Fn(&str) -> bool) -> Result<()> {
        let mut paths = self
            .names()?
            .into_iter()
            .filter(|name| doomed(name))
            .map(|name| self.directory.join(name));
        paths.try_for_each(|path| fs::remove_file(&path).map_err(cannot("remove", &path)))
    }

    /// Empties the directory for a new run. The manifest goes first and comes back last, so that
    /// no crash can pair one study with the results of another.
    pub fn begin(&self, manifest: Option<&Manifest>) -> Result<()> {
        self.remove_files(|name| name == MANIFEST)?;
        self.remove_files(|name| FileId::parse(name).is_some())?;
        self.remove_leftovers()?;
        let Some(manifest) = manifest else { return Ok(()) };
        let draft = self.draft(0);
        fs::write(&draft, serde_json::to_vec_pretty(manifest).expect("plain data"))
            .map_err(cannot("write", &draft))?;
        publish(&draft, &self.directory.join(MANIFEST))
    }

    /// Removes what an earlier run left that is not progress.
    pub fn remove_leftovers(&self) -> Result<()> {
        self.remove_files(|name| name == STOP || name.contains(".draft"))
    }

    /// Removes the directory, and leaves it only if it holds files that are not the program's.
    pub fn remove(&self) -> Result<()> {
        self.begin(None)?;
        self.remove_files(|name| name == LOCK)?;
        _ = fs::remove_dir(&self.directory);
        Ok(())
    }

    /// Reads and checks every frame.
    pub fn progress(&self) -> Result<Progress> {
        let mut progress = Progress { next_run: 1, ..Progress::default() };
        let mut attempts: BTreeMap<_, Vec<Frame>> = BTreeMap::new();
        for id in self.names()?.iter().filter_map(|name| FileId::parse(name)) {
            // A run that is going on removes its older states.
            let (frames, intact) = frames::scan(id, &self.directory).or_else(|error: Error| {
                if id.path(&self.directory).exists() { Err(error) } else { Ok((Vec::new(), true)) }
            })?;
            progress.next_run = progress.next_run.max(id.run + 1);
            progress.torn += usize::from(!intact);
            frames.into_iter().for_each(|frame| {
                attempts.entry((frame.task, id.run, id.save)).or_default().push(frame)
            });
        }
        for ((task, _, save), mut frames) in attempts {
            frames.sort_by_key(|frame| matches!(frame.part, Part::Common { .. }));
            if frames[frames.len() - 1].part == (Part::Common { blocks: frames.len() as u32 - 1 }) {
                (if save.is_some() { &mut progress.saved } else { &mut progress.finished })
                    .insert(task, frames);
            }
        }
        progress.saved.retain(|task, _| !progress.finished.contains_key(task));
        Ok(progress)
    }
}

/// Gives a finished file its name, in one step that a crash cannot tear.
pub fn publish(draft: &Path, path: &Path) -> Result<()> {
    File::open(draft).and_then(|file| file.sync_all()).map_err(cannot("write", draft))?;
    fs::rename(draft, path).map_err(cannot("write", path))?;
    sync_directory(path.parent().unwrap_or(path));
    Ok(())
}

/// Makes the names in a directory survive a crash, where the file system can be asked to.
pub fn sync_directory(directory: &Path) {
    _ = File::open(Path::new(".").join(directory)).and_then(|directory| directory.sync_all());
}
