//! A study as a whole: its keys, its scan and its files.

use super::files::{self, Files};
use super::keys;
use super::scan::{Scan, spelling};
use crate::case::Case;
use crate::error::{Error, Result, bad_input, require};
use crate::formats::{InputFile, text};
use serde::Deserialize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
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
    pub output: Output,
    /// The `[[extends]]` entries, in which `--extend` records where earlier cases came from.
    pub extends: Vec<Table>,
    pub files: Arc<Files>,
}

/// The `[output]` table.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Output {
    pub keep: Option<Vec<String>>,
}

/// The tables that hold for a whole study, apart from its scan.
#[derive(Default, Deserialize)]
#[serde(default)]
struct StudyTables {
    parallel: Parallel,
    output: Output,
    extends: Vec<Table>,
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

    /// The same study with further settings.
    pub fn with_settings(&self, settings: &[String]) -> Result<StudyFile> {
        StudyFile::parse(&self.name, &self.resolved, settings, self.files.clone())
    }

    pub fn parse(
        name: &str,
        text: &str,
        settings: &[String],
        files: impl Into<Arc<Files>>,
    ) -> Result<StudyFile> {
        let files = files.into();
        let within = |error: Error| error.within(name);
        let (mut base, mut scanned) = read_tables(text).map_err(within)?;
        let mut fixed = Vec::new();
        for setting in settings {
            let within = |error: Error| error.within(format!("--set {}", keys::abridged(setting)));
            fixed.extend(apply(setting, &mut base, &mut scanned).map_err(within)?);
        }
        base.iter_mut().chain(scanned.iter_mut()).for_each(|(_, value)| keys::normalize(value));
        let seed = base["seed"].as_integer().unwrap_or(DEFAULT_SEED) as u64;
        let scan = Scan::new(&scanned, seed, &files).map_err(within)?;
        scan.check_rows_against(&fixed, &base).map_err(within)?;
        let resolved = base.to_string() + &spelling::write(&scanned);
        let StudyTables { parallel, output, extends } =
            keys::take("", &mut base).map_err(within)?;
        parallel.validate().map_err(within)?;
        Ok(StudyFile { name: name.into(), resolved, base, scan, parallel, output, extends, files })
    }

    /// The keys of a case, with its values of the scan.
    pub fn table_of(&self, case: usize) -> Result<Table> {
        let mut table = self.base.clone();
        self.scan.apply(case, &mut table).map_err(|error| error.within(self.place(case)))?;
        Ok(table)
    }

    pub fn case(&self, index: usize) -> Result<Case> {
        let case = Case::new(index, self.table_of(index)?, &self.files);
        let case = case.map_err(|error| error.within(self.place(index)))?;
        Ok(Case { keep: self.output.keep.clone(), ..case })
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
    fn validate(&self) -> Result<()> {
        for (key, value) in
            [("parallel.blocks", self.blocks), ("parallel.ranks_per_case", self.ranks_per_case)]
        {
            if let Some(value) = value {
                keys::count(key, value, 1 << 24)?;
                require!(
                    self.split == Some(Split::Habitat),
                    "{key} needs parallel.split = \"habitat\""
                );
            }
        }
        Ok(())
    }
}

/// The study without its scan, and the scan flattened.
fn read_tables(text: &str) -> Result<(Table, Table)> {
    let mut base = Table::from_iter([("seed".into(), Value::Integer(DEFAULT_SEED))]);
    base.extend(text.parse::<Table>().map_err(|error| syntax_error(text, &error))?);
    keys::check_nesting(&base)?;
    match base.remove("scan") {
        Some(Value::Table(scan)) => Ok((base, spelling::flatten(scan)?)),
        Some(other) => Err(bad_input!("scan = {other}; it must be a table")),
        None => Ok((base, Table::new())),
    }
}

/// Applies `KEY=VALUE`. A value that is no TOML is taken as a string. Returns the key, if it is to
/// have that value in every case.
fn apply(setting: &str, base: &mut Table, scanned: &mut Table) -> Result<Option<String>> {
    let (key, text) = setting.split_once('=').ok_or_else(|| bad_input!("write it as KEY=VALUE"))?;
    let key = key.trim().replace(['"', '\''], "");
    let value: Value = text.trim().parse().unwrap_or_else(|_| text.trim().into());
    keys::check_nesting(&Table::from_iter([(key.clone(), value.clone())]))?;
    if let Some(key) = key.strip_prefix("scan.") {
        return spelling::set(scanned, key, value).map(|()| None);
    }
    keys::set(base, &key, value.clone())?;
    spelling::give_way(scanned, base, &key, &value)?;
    Ok(Some(key))
}

fn syntax_error(text: &str, error: &toml::de::Error) -> Error {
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
