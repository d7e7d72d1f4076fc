//! The files that a study names. Each is read from disk once, and kept for the archive.

use crate::error::{Result, bad_input, require};
use crate::formats::limits::MAX_FILE_BYTES;
use crate::formats::{Folder, InputFile, Reading};
use crate::remark::Remark;
use sha2::{Digest, Sha256};
use std::any::{Any, TypeId};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// How many readings of one file are kept. A scan over its options reads again past this.
const KEPT_READINGS: usize = 6;
const MOST_REMARKS: usize = 200;

/// What was made of one file, each with its options. The most recently used comes last.
type Readings = Vec<(String, Arc<dyn Any + Send + Sync>)>;

pub struct Files {
    /// What paths are relative to. `None` for a study that came out of an archive.
    directory: Option<PathBuf>,
    contents: Mutex<BTreeMap<String, Arc<InputFile>>>,
    /// The names that were looked for in vain, so that no later case asks the disk again.
    absent: Mutex<HashSet<String>>,
    /// By the file's name and the reading's type.
    readings: Mutex<HashMap<(String, TypeId), Readings>>,
    remarks: Mutex<Vec<Remark>>,
    stop: OnceLock<Arc<AtomicBool>>,
}

fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn load(path: &Path, name: &str) -> Result<InputFile> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    read.map_err(|error| bad_input!("cannot read {}: {error}", path.display()))?;
    require!(
        bytes.len() as u64 <= MAX_FILE_BYTES,
        "{name} is larger than the limit of {MAX_FILE_BYTES} bytes"
    );
    Ok(InputFile { name: name.into(), bytes })
}

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A study written on Windows may separate folders with backslashes.
fn path_in(directory: &Path, name: &str) -> PathBuf {
    let given = directory.join(name);
    let with_slashes = directory.join(name.replace('\\', "/"));
    if !given.exists() && with_slashes.exists() { with_slashes } else { given }
}

impl Folder for Files {
    fn find(&self, name: &str) -> Result<Option<Arc<InputFile>>> {
        if locked(&self.absent).contains(name) {
            return Ok(None);
        }
        let is_on_disk =
            || self.directory.as_ref().is_some_and(|folder| path_in(folder, name).is_file());
        if locked(&self.contents).contains_key(name) || is_on_disk() {
            return Files::get(self, name).map(Some);
        }
        locked(&self.absent).insert(name.into());
        Ok(None)
    }

    fn get(&self, name: &str) -> Result<Arc<InputFile>> {
        Files::get(self, name)
    }
}

impl Files {
    pub fn new(directory: Option<PathBuf>, known: Vec<InputFile>) -> Files {
        let contents = known.into_iter().map(|file| (file.name.clone(), Arc::new(file))).collect();
        Files {
            directory,
            contents: Mutex::new(contents),
            absent: Mutex::default(),
            readings: Mutex::default(),
            remarks: Mutex::default(),
            stop: OnceLock::new(),
        }
    }

    pub fn get(&self, name: &str) -> Result<Arc<InputFile>> {
        if let Some(file) = locked(&self.contents).get(name) {
            return Ok(file.clone());
        }
        let file = Arc::new(load(&self.path_of(name, name)?, name)?);
        locked(&self.contents).insert(name.into(), file.clone());
        Ok(file)
    }

    /// Keeps under `name` what `make` draws from the file at `path`, unless that is known already.
    pub fn derive(
        &self,
        name: &str,
        path: &str,
        make: impl FnOnce(&Path) -> Result<Vec<u8>>,
    ) -> Result<()> {
        if !locked(&self.contents).contains_key(name) {
            let file = InputFile { name: name.into(), bytes: make(&self.path_of(path, name)?)? };
            locked(&self.contents).insert(name.into(), Arc::new(file));
        }
        Ok(())
    }

    /// Where a path leads, unless the study came out of an archive, which then lacks `name`.
    fn path_of(&self, path: &str, name: &str) -> Result<PathBuf> {
        let path = self.directory.as_ref().map(|directory| path_in(directory, path));
        path.ok_or_else(|| bad_input!("the archive holds no file named {name}"))
    }

    /// Reads a file, or returns what was made of it before. `options` must hold all that the
    /// result depends on, apart from its type.
    pub fn read<T: Any + Send + Sync>(
        &self,
        name: &str,
        options: &impl std::fmt::Debug,
        reader: impl FnOnce(&InputFile) -> Result<Reading<T>>,
    ) -> Result<Arc<T>> {
        let key = (name.to_string(), TypeId::of::<T>());
        let options = format!("{options:?}");
        let is_same = |(known, _): &mut (String, _)| *known == options;
        let known = locked(&self.readings)
            .get_mut(&key)
            .and_then(|readings| readings.extract_if(.., is_same).next());
        let reading = match known {
            Some((_, reading)) => reading,
            None => Arc::new(self.noted(reader(&*self.get(name)?)?)),
        };
        let mut all = locked(&self.readings);
        let readings = all.entry(key).or_default();
        readings.push((options, reading.clone()));
        if readings.len() > KEPT_READINGS {
            readings.remove(0);
        }
        Ok(reading.downcast().expect("the key names the type"))
    }

    /// Makes a long reading, such as a search for least costs, stop once this flag is set.
    pub fn stop_on(&self, flag: Arc<AtomicBool>) {
        self.stop.get_or_init(|| flag);
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.get().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// Keeps the remarks of a reading, and returns its value.
    pub fn noted<T>(&self, reading: Reading<T>) -> T {
        reading.notes.into_iter().for_each(|note| self.note(note));
        reading.warnings.into_iter().for_each(|warning| self.warn(warning));
        reading.value
    }

    /// Keeps a routine remark for the log and the archive.
    pub fn note(&self, text: String) {
        self.remark(Remark::note(text));
    }

    /// The same for a reason why the study may not mean what its author thinks.
    pub fn warn(&self, text: String) {
        self.remark(Remark::warning(text));
    }

    fn remark(&self, remark: Remark) {
        let mut remarks = locked(&self.remarks);
        let alike = remarks.iter().filter(|known| known.weight == remark.weight).count();
        if alike < MOST_REMARKS && !remarks.contains(&remark) {
            remarks.push(remark);
        }
    }

    pub fn remarks(&self) -> Vec<Remark> {
        locked(&self.remarks).clone()
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        let names = locked(&self.contents);
        self.directory
            .iter()
            .flat_map(|directory| names.keys().map(|name| directory.join(name)))
            .collect()
    }

    /// The files read so far, by name.
    pub fn all(&self) -> Vec<Arc<InputFile>> {
        locked(&self.contents).values().cloned().collect()
    }
}
