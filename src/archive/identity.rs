//! What tells one run's results from another's.

use crate::formats::InputFile;
use crate::study::files::sha256;
use crate::study::keys;
use crate::study::study_file::StudyFile;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The cases whose number leaves the remainder `index` when divided by `count`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Digest {
    pub name: String,
    pub bytes: usize,
    pub sha256: String,
}

/// All that the results depend on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Identity {
    pub study: String,
    pub inputs: Vec<Digest>,
    pub shard: Shard,
}

impl Shard {
    pub const WHOLE: Shard = Shard { index: 0, count: 1 };

    pub fn holds(self, case: usize) -> bool {
        case % self.count == self.index
    }

    pub fn size(self, cases: usize) -> usize {
        cases.saturating_sub(self.index).div_ceil(self.count)
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        let shard = text
            .split_once('/')
            .and_then(|(i, n)| Some(Shard { index: i.parse().ok()?, count: n.parse().ok()? }));
        shard
            .filter(|shard| shard.index < shard.count)
            .ok_or("write a shard as I/N, with I from 0 to N - 1")
    }
}

impl Identity {
    /// For a study whose cases have all been read.
    pub fn new(study: &StudyFile, shard: Shard) -> Identity {
        let digest = |file: &Arc<InputFile>| Digest {
            name: file.name.clone(),
            bytes: file.bytes.len(),
            sha256: sha256(&file.bytes),
        };
        Identity {
            study: study.resolved.clone(),
            inputs: study.files.all().iter().map(digest).collect(),
            shard,
        }
    }

    /// Format 1 wrote a scan's spans after its lists, whatever their order was. This puts the
    /// keys back into the order that an archive's coordinates have.
    pub fn restore_scan_order(&mut self, keys: &[&str]) {
        let mut study: toml::Table = self.study.parse().unwrap_or_default();
        if let Some(scan) = study.remove("scan") {
            let line =
                |key: &&str| Some(format!("{} = {}\n", toml::Value::from(*key), scan.get(key)?));
            self.study =
                format!("{study}\n[scan]\n{}", keys.iter().filter_map(line).collect::<String>());
        }
    }

    /// With the order of its scan as format 1 would have written it.
    pub fn as_in_format_1(&self) -> Identity {
        let study = self.study.parse::<toml::Table>().unwrap_or_default().to_string();
        Identity { study, ..self.clone() }
    }

    /// How a later study, or its input, differs from this one. Empty if it does not.
    pub fn differences(&self, now: &Identity) -> Vec<String> {
        let mut found = Vec::new();
        let [old, new] =
            [self, now].map(|identity| identity.study.parse().ok().map(toml::Value::Table));
        keys::differences("", old.as_ref(), new.as_ref(), &mut found);
        let has_changed =
            |new: &&Digest| self.inputs.iter().any(|old| old.name == new.name && old != *new);
        found.extend(
            now.inputs
                .iter()
                .filter(has_changed)
                .map(|file| format!("the content of {} has changed", file.name)),
        );
        if self.shard != now.shard {
            found.push(format!("the shard was {} and is now {}", self.shard, now.shard));
        }
        found
    }
}
