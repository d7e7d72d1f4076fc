//! The saved states of the tasks that are under way.

use super::group::Group;
use crate::archive::frames::{FileId, Frame, FrameWriter, Part};
use crate::archive::journal::Journal;
use crate::archive::ledger::{Entry, Ledger};
use crate::archive::publish::sync_directory;
use crate::case::seams::Saved;
use crate::case::task::TaskId;
use crate::error::Result;
use crate::peers::Peers;

pub struct SavedStates<'a> {
    pub ledger: Ledger,
    team: &'a Group,
    team_number: u32,
    /// How often the team has saved.
    saves: u32,
}

/// Gathers the ranks' block frames, and has the leader write the frame that makes them count.
pub fn commit(
    team: &Group,
    own: Vec<Frame>,
    write_common: impl FnOnce(usize) -> Result<Frame>,
) -> Result<Entry> {
    let mut frames = team.all_gather(own).concat();
    let common = team.is_leader().then(|| write_common(frames.len())).transpose()?;
    frames.extend(team.by_leader(|| common));
    Ok(frames)
}

impl<'a> SavedStates<'a> {
    pub fn new(team: &'a Group, team_number: usize) -> Self {
        SavedStates { ledger: Ledger::default(), team, team_number: team_number as u32, saves: 0 }
    }

    /// Saves a task's state in a new file on each rank, and only then removes the one before.
    pub fn save(
        &mut self,
        journal: &Journal,
        task: TaskId,
        common: &dyn Fn() -> Vec<u8>,
        blocks: &mut dyn Iterator<Item = (u32, Vec<u8>)>,
    ) -> Result<()> {
        self.saves += 1;
        let id = FileId { save: Some((self.team_number, self.saves)), ..journal.id() };
        let mut file = FrameWriter::create(id, &journal.directory)?;
        let mut own = Vec::new();
        for (number, bytes) in blocks {
            own.push(file.append(task, Part::Block { number, first: 0, last: 0 }, &[&bytes])?);
        }
        let entry = commit(self.team, own, |blocks| {
            file.append(task, Part::Common { blocks: blocks as u32 }, &[&common()])
        })?;
        file.sync()?;
        sync_directory(&journal.directory);
        if entry.iter().all(|frame| frame.file != id) {
            _ = std::fs::remove_file(id.path(&journal.directory));
        }
        self.remove(journal, task);
        self.ledger.insert(entry);
        Ok(())
    }

    /// Removes a task's state. Every rank must have on disk what takes its place.
    pub fn remove(&mut self, journal: &Journal, task: TaskId) {
        self.team.rest();
        let old = self.ledger.remove(task).filter(|_| self.team.is_leader());
        for same in old.unwrap_or_default().chunk_by(|a, b| a.file == b.file) {
            // A file that stays is only in the way, and goes with the checkpoint.
            _ = std::fs::remove_file(same[0].file.path(&journal.directory));
        }
    }

    /// See `Supervisor::restore`.
    pub fn restore(
        &self,
        journal: &mut Journal,
        task: TaskId,
        is_own: &dyn Fn(u32) -> bool,
        apply: &mut dyn FnMut(Saved) -> Result<()>,
    ) -> Result<()> {
        let Some((common, blocks)) = self.ledger.find(task).and_then(|entry| entry.split_last())
        else {
            return Ok(());
        };
        let mut frames: Vec<&Frame> = blocks.iter().chain([common]).collect();
        frames.retain(|frame| frame.block().is_none_or(is_own));
        frames.sort_by_key(|frame| frame.block());
        for frame in frames {
            let bytes = journal.reader.payload(frame)?;
            apply(Saved { block: frame.block(), format: frame.format, bytes })?;
        }
        journal.reader.close_files();
        Ok(())
    }
}
