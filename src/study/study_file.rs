//! A study as a whole: its keys, its scan and its files.

use super::files::{self, Files};
use super::keys;
use super::scan::{self, Scan};
use crate::case::Case;
use crate::error::{Result, bad_input};
use crate::formats::{InputFile, text};
use serde::Deserialize;
use std::path::{Path, PathBuf};
use toml::{Table, Value};

const DEFAULT_SEED: i64 = 1;

pub struct StudyFile {
    /// For messages.
    pub name: String,
    /// The study with its seed and every `--set`, as TOML.
    pub resolved: String,
    /// The keys that make up a case.
    base: Table,
    pub scan: Scan,
    pub parallel: Parallel,
    pub files: Files,
}

/// The `[parallel]` table.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parallel {
    pub split: Option<Split>,
    pub blocks: Option<usize>,
    pub ranks_per_case: Option<usize>,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum Split {
    Cases,
    Habitat,
}

impl StudyFile {
    pub fn open(path: &Path, settings: &[String]) -> Result<StudyFile> {
        let name = path.display().to_string();
        let files = Files::new(Some(path.parent().unwrap_or(Path::new("")).into()), Vec::new());
        let reading = text::decode(&files::load(path, &name)?)?;
        reading.notes.into_iter().for_each(|note| files.note(note));
        StudyFile::parse(&name, &reading.value, settings, files)
    }

    /// A study that brings its files with it.
    pub fn embedded(
        name: &str,
        text: &str,
        settings: &[String],
        inputs: Vec<InputFile>,
    ) -> Result<StudyFile> {
        StudyFile::parse(name, text, settings, Files::new(None, inputs))
    }

    fn parse(name: &str, text: &str, settings: &[String], files: Files) -> Result<StudyFile> {
        let mut base = Table::from_iter([("seed".into(), Value::Integer(DEFAULT_SEED))]);
        base.extend(
            text.parse::<Table>().map_err(|error| syntax_error(text, &error).within(name))?,
        );
        let mut scanned = Table::new();
        match base.remove("scan") {
            Some(Value::Table(table)) => scan::flatten("", table, &mut scanned),
            Some(other) => return Err(bad_input!("{name}: scan = {other}; it must be a table")),
            None => {}
        }
        for setting in settings {
            apply(setting, &mut base, &mut scanned)
                .map_err(|error| error.within(format!("--set {setting}")))?;
        }
        base.iter_mut().chain(scanned.iter_mut()).for_each(|(_, value)| keys::normalize(value));
        let scan = Scan::new(&scanned).map_err(|error| error.within(name))?;
        let mut whole = base.clone();
        whole.extend((!scanned.is_empty()).then(|| ("scan".into(), Value::Table(scanned))));
        let parallel = Parallel::take(&mut base).map_err(|error| error.within(name))?;
        Ok(StudyFile {
            name: name.into(),
            resolved: whole.to_string(),
            base,
            scan,
            parallel,
            files,
        })
    }

    pub fn case(&self, index: usize) -> Result<Case> {
        let mut table = self.base.clone();
        let set = self
            .scan
            .settings(index)
            .try_for_each(|(key, value)| keys::set(&mut table, key, value));
        set.and_then(|()| Case::new(index, table, &self.files))
            .map_err(|error| error.within(self.place(index)))
    }

    /// The study and the files that it has read from disk.
    pub fn paths(&self) -> Vec<PathBuf> {
        self.files.paths().into_iter().chain([PathBuf::from(&self.name)]).collect()
    }

    /// Where to look for the cause of an error in a case.
    pub fn place(&self, case: usize) -> String {
        if self.scan.axes.is_empty() {
            self.name.clone()
        } else {
            format!("{}, {}", self.name, self.scan.describe(case))
        }
    }
}

impl Parallel {
    fn take(base: &mut Table) -> Result<Parallel> {
        let parallel: Parallel = match base.remove("parallel") {
            Some(Value::Table(table)) => keys::parse("parallel", table, &[])?,
            Some(other) => return Err(bad_input!("parallel = {other}; it must be a table")),
            None => Parallel::default(),
        };
        for (key, value) in [
            ("parallel.blocks", parallel.blocks),
            ("parallel.ranks_per_case", parallel.ranks_per_case),
        ] {
            if let Some(value) = value {
                keys::count(key, value, 1 << 24)?;
                crate::error::require!(
                    parallel.split == Some(Split::Habitat),
                    "{key} needs parallel.split = \"habitat\""
                );
            }
        }
        Ok(parallel)
    }
}

/// Applies `KEY=VALUE`. A value that is no TOML is taken as a string. Setting a scanned key takes
/// it out of the scan.
fn apply(setting: &str, base: &mut Table, scanned: &mut Table) -> Result<()> {
    let (key, text) = setting.split_once('=').ok_or_else(|| bad_input!("write it as KEY=VALUE"))?;
    let (key, text) = (key.trim().replace(['"', '\''], ""), text.trim());
    let value = text.parse().unwrap_or_else(|_| Value::String(text.into()));
    match key.strip_prefix("scan.") {
        Some(key) => _ = scanned.insert(key.into(), value),
        None => {
            scanned.remove(&key);
            keys::set(base, &key, value)?;
        }
    }
    Ok(())
}

fn syntax_error(text: &str, error: &toml::de::Error) -> crate::error::Error {
    let start = error.span().map_or(0, |span| span.start.min(text.len()));
    let number = text.as_bytes()[..start].iter().filter(|&&byte| byte == b'\n').count();
    let line: String =
        text.lines().nth(number).unwrap_or_default().trim().chars().take(100).collect();
    let remedy = if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if line.contains('\\') {
        "; write paths with / or between single quotes"
    } else if line.contains('\u{a0}') {
        "; replace the no-break space by a plain one"
    } else {
        ""
    };
    bad_input!("line {}, `{line}`: {}{remedy}", number + 1, error.message().trim_end())
}
