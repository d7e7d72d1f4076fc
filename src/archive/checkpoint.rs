//! The directory beside an output that holds a run's progress until its archive is complete.

use super::frames::{self, FileId, Frame};
use super::identity::Identity;
use super::ledger::Ledger;
use super::lock::Lock;
use super::publish::publish;
use super::reader::Archive;
use super::{CHECKPOINT_VERSION, cannot};
use crate::error::{Result, bad_input, require};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

const MANIFEST: &str = "study.json";
const STOP: &str = "stop";
const PART: &str = ".part";

pub struct Checkpoint {
    pub directory: PathBuf,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: i64,
    pub identity: Identity,
    /// The cases that the run is to do.
    pub cases: usize,
    /// Whether the output is an older file, which must stay until this run is complete.
    #[serde(default)]
    pub replaces: bool,
    /// The versions of the program that have worked on the run.
    #[serde(default = "super::versions_of_format_1")]
    pub versions: BTreeSet<String>,
}

/// What some of the checkpoint's files hold.
#[derive(Default)]
pub struct Found {
    pub frames: Vec<Frame>,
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

    /// Where a run builds an archive. Ranks of a killed run may linger, so each has its own.
    pub fn draft(&self, run: u32) -> PathBuf {
        self.directory.join(format!("{run}.draft"))
    }

    /// Where a run keeps an archive of some of its cases.
    pub fn part(&self, run: u32) -> PathBuf {
        self.directory.join(format!("{run}{PART}"))
    }

    pub fn lock(&self, output: &Path) -> Result<Lock> {
        Lock::take(&self.directory, output)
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
            version <= CHECKPOINT_VERSION,
            "{} has the newer format {version}, and this program reads up to {CHECKPOINT_VERSION}; upgrade metaweb",
            self.directory.display()
        );
        serde_json::from_value(json).map(Some).map_err(damaged)
    }

    pub fn write_manifest(&self, manifest: &Manifest) -> Result<()> {
        let draft = self.draft(0);
        let text = serde_json::to_vec_pretty(manifest).expect("plain data");
        fs::write(&draft, text).map_err(cannot("write", &draft))?;
        publish(&draft, &self.directory.join(MANIFEST))
    }

    fn names(&self) -> Result<BTreeSet<String>> {
        let entries = fs::read_dir(&self.directory).map_err(cannot("read", &self.directory))?;
        Ok(entries.flatten().filter_map(|entry| entry.file_name().into_string().ok()).collect())
    }

    fn remove_files(&self, doomed: impl Fn(&str) -> bool) -> Result<()> {
        for name in self.names()?.into_iter().filter(|name| doomed(name)) {
            let path = self.directory.join(name);
            fs::remove_file(&path).map_err(cannot("remove", &path))?;
        }
        Ok(())
    }

    /// Removes all progress. The manifest goes first, so that no crash can pair one study with
    /// the results of another.
    pub fn clear(&self) -> Result<()> {
        self.remove_files(|name| name == MANIFEST)?;
        self.remove_files(|name| FileId::parse(name).is_some() || part_number(name).is_some())?;
        self.remove_leftovers()
    }

    /// Removes what an earlier run left that is not progress.
    pub fn remove_leftovers(&self) -> Result<()> {
        self.remove_files(|name| name == STOP || name.contains(".draft"))
    }

    /// The journals and the saved states.
    pub fn files(&self) -> Result<Vec<FileId>> {
        Ok(self.names()?.iter().filter_map(|name| FileId::parse(name)).collect())
    }

    /// The runs that have left a part.
    pub fn parts(&self) -> Result<Vec<u32>> {
        Ok(self.names()?.iter().filter_map(|name| part_number(name)).collect())
    }

    /// Reads and checks every frame of some files.
    pub fn scan(&self, files: impl IntoIterator<Item = FileId>) -> Result<Found> {
        let mut found = Found::default();
        for id in files {
            match frames::scan(id, &self.directory) {
                Ok((frames, is_intact)) => {
                    found.frames.extend(frames);
                    found.torn += usize::from(!is_intact);
                }
                // A run that is going on removes its older files.
                Err(_) if !id.path(&self.directory).exists() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(found)
    }

    /// How far the run has come, in words. `output` is the archive beside the checkpoint.
    pub fn describe(&self, manifest: &Manifest, output: Option<&Archive>) -> Result<String> {
        let (finished, saved) = Ledger::assemble(self.scan(self.files()?)?.frames);
        let tasks = finished.entries().map(|entry| entry[0].task);
        let mut done: BTreeSet<usize> =
            tasks.filter(|&task| crate::case::is_summary(task)).map(|task| task.case).collect();
        let mut add = |archive: &Archive| {
            if archive.identity.differences(&manifest.identity).is_empty() {
                done.extend((0..archive.complete.len()).filter(|&case| archive.has_ended(case)))
            }
        };
        output.into_iter().filter(|_| !manifest.replaces).for_each(&mut add);
        for part in self.parts()? {
            Archive::open(&self.part(part)).iter().for_each(&mut add);
        }
        Ok(format!(
            "an unfinished run, with {} of {} cases done ({} tasks in its journals, {} saved under way); `run --resume` goes on",
            done.len(),
            manifest.cases,
            finished.task_count(),
            saved.task_count(),
        ))
    }
}

fn part_number(name: &str) -> Option<u32> {
    name.strip_suffix(PART)?.parse().ok()
}
