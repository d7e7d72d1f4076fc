//! The files that a study names. Each is read from disk once, and kept for the archive.

use super::readers::limits::MAX_FILE_BYTES;
use super::readers::{InputFile, Reading};
use crate::error::{Result, bad_input, require};
use sha2::{Digest, Sha256};
use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

/// How many readings are kept. A scan over files or their options reads again past this.
const KEPT_READINGS: usize = 6;
const MOST_NOTES: usize = 200;

pub struct Files {
    /// What paths are relative to. `None` for a study that came out of an archive.
    directory: Option<PathBuf>,
    contents: RefCell<BTreeMap<String, Rc<InputFile>>>,
    /// The most recently used last.
    readings: RefCell<Vec<(String, Arc<dyn Any + Send + Sync>)>>,
    notes: RefCell<Vec<String>>,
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

impl Files {
    pub fn new(directory: Option<PathBuf>, known: Vec<InputFile>) -> Files {
        let contents = known.into_iter().map(|file| (file.name.clone(), Rc::new(file))).collect();
        Files {
            directory,
            contents: RefCell::new(contents),
            readings: RefCell::default(),
            notes: RefCell::default(),
        }
    }

    pub fn get(&self, name: &str) -> Result<Rc<InputFile>> {
        if let Some(file) = self.contents.borrow().get(name) {
            return Ok(file.clone());
        }
        let directory = self
            .directory
            .as_ref()
            .ok_or_else(|| bad_input!("the archive holds no file named {name}"))?;
        // A study written on Windows may separate folders with backslashes.
        let paths = [directory.join(name), directory.join(name.replace('\\', "/"))];
        let file =
            Rc::new(load(paths.iter().find(|path| path.exists()).unwrap_or(&paths[0]), name)?);
        self.contents.borrow_mut().insert(name.into(), file.clone());
        Ok(file)
    }

    /// Reads a file, or returns what was made of it before. `options` must hold all that the
    /// result depends on, apart from its type.
    pub fn read<T: Any + Send + Sync>(
        &self,
        name: &str,
        options: &impl std::fmt::Debug,
        reader: impl FnOnce(&InputFile) -> Result<Reading<T>>,
    ) -> Result<Arc<T>> {
        let key = format!("{name} {options:?} {}", std::any::type_name::<T>());
        let known = self.readings.borrow().iter().position(|(known, _)| *known == key);
        let reading = match known {
            Some(place) => self.readings.borrow_mut().remove(place).1,
            None => {
                let Reading { value, notes } = reader(&*self.get(name)?)?;
                notes.into_iter().for_each(|note| self.note(note));
                Arc::new(value)
            }
        };
        let mut readings = self.readings.borrow_mut();
        readings.push((key, reading.clone()));
        if readings.len() > KEPT_READINGS {
            readings.remove(0);
        }
        Ok(reading.downcast().expect("the key names the type"))
    }

    /// Keeps a remark for the log and the archive.
    pub fn note(&self, note: String) {
        let mut notes = self.notes.borrow_mut();
        if notes.len() < MOST_NOTES && !notes.contains(&note) {
            notes.push(note);
        }
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.borrow().clone()
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        let names = self.contents.borrow();
        self.directory
            .iter()
            .flat_map(|directory| names.keys().map(|name| directory.join(name)))
            .collect()
    }

    /// The files read so far, by name.
    pub fn all(&self) -> Vec<Rc<InputFile>> {
        self.contents.borrow().values().cloned().collect()
    }
}
