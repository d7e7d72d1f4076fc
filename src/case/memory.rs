//! Keeps the results of one case in memory.

use super::record::Record;
use super::seams::{Store, Wanted};
use super::task::TaskId;
use crate::error::Result;
use crate::habitat::cut::Run;
use std::collections::BTreeMap;
use std::sync::{PoisonError, RwLock};

/// Threads may share it.
#[derive(Default)]
pub struct Memory(RwLock<BTreeMap<TaskId, Vec<Record>>>);

/// The store of one task on one rank.
pub struct MemoryStore<'a> {
    pub memory: &'a Memory,
    pub task: TaskId,
    /// Whether this is the first rank of its team.
    pub is_leader: bool,
}

impl Memory {
    /// Takes the records out, in the order of their tasks.
    pub fn drain(&self) -> impl Iterator<Item = Record> + use<> {
        let mut records = self.0.write().unwrap_or_else(PoisonError::into_inner);
        std::mem::take(&mut *records).into_values().flatten()
    }
}

impl Store for MemoryStore<'_> {
    fn keep(&self, record: Record) {
        if self.is_leader || record.cover.block.is_some() {
            let mut records = self.memory.0.write().unwrap_or_else(PoisonError::into_inner);
            records.entry(self.task).or_default().push(record);
        }
    }

    fn read(&self, wanted: Wanted, visit: &mut dyn FnMut(&[Run], &[f64])) -> Result<()> {
        let records = self.memory.0.read().unwrap_or_else(PoisonError::into_inner);
        for record in records.get(&wanted.task).into_iter().flatten() {
            let is_wanted =
                |(name, row): &&(&str, _)| wanted.is(&record.cover, row) && *name == wanted.name;
            if let Some((_, row)) = record.rows.iter().find(is_wanted) {
                visit(&record.cover.runs, &record.values[row.values.clone()]);
            }
        }
        Ok(())
    }
}
