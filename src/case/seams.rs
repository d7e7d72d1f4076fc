//! The two things that a task needs from whoever runs it. Memory and the journal each have both.

use super::record::{Cover, Record, Row};
use crate::error::{Error, Result};
use crate::habitat::cut::Run;
use crate::peers::Peers;
use serde::{Deserialize, Serialize};

/// Names a task within a study.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TaskId {
    pub case: usize,
    pub kind: u8,
    /// Counts the case's tasks of this kind.
    pub replicate: u32,
}

/// Where results go.
pub trait Store {
    /// Takes rows of the running task. They count once the task has ended well. A store that
    /// cannot keep them reports that when the task ends.
    fn keep(&self, record: Record);

    /// Shows each piece of a row that a finished task of the same case kept, with the patches
    /// that the piece covers.
    fn read(&self, wanted: Wanted, visit: &mut dyn FnMut(&[Run], &[f64])) -> Result<()>;
}

/// A row of a finished task.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub task: TaskId,
    /// The number of the one block that is asked for. `None` for all pieces.
    pub block: Option<u32>,
    pub name: &'a str,
    pub offset: u64,
    /// How many values are asked for, of a variable that does not run over patches.
    pub count: usize,
}

impl Wanted<'_> {
    /// Whether a row of the right task and variable is the one, or a piece of it.
    pub fn is(&self, cover: &Cover, row: &Row) -> bool {
        row.offset == self.offset && (self.block.is_none() || self.block == cover.block)
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Advice {
    GoOn,
    Save,
    Stop,
}

/// One part of a simulation's state, encoded.
pub struct Saved {
    /// The number of the block, or `None` for the part that all ranks share.
    pub block: Option<u32>,
    /// The version of the checkpoint format that wrote it.
    pub format: i64,
    pub bytes: Vec<u8>,
}

/// Who decides to save or stop, and keeps what is saved.
pub trait Supervisor {
    /// What this rank wants. `share` is how much of the task is done, if that is known.
    fn advise(&self, share: Option<f64>) -> Advice;

    /// Keeps the state of the running task. All ranks of the team call it together.
    fn save(
        &self,
        _common: &dyn Fn() -> Vec<u8>,
        _blocks: &mut dyn Iterator<Item = (u32, Vec<u8>)>,
    ) -> Result<()> {
        Ok(())
    }

    /// Hands over the running task's saved state, if it has one: the common part, and then the
    /// blocks that are asked for.
    fn restore(
        &self,
        _is_own: &dyn Fn(u32) -> bool,
        _apply: &mut dyn FnMut(Saved) -> Result<()>,
    ) -> Result<()> {
        Ok(())
    }
}

/// Ends a task with [`Error::Stopped`] when the run has to stop. It is then done afresh.
#[derive(Clone, Copy)]
pub struct Interrupt<'a> {
    pub peers: &'a dyn Peers,
    pub supervisor: &'a dyn Supervisor,
}

impl Interrupt<'_> {
    /// All ranks of the team must call this together.
    pub fn check(&self) -> Result<()> {
        let must_stop = self.supervisor.advise(None) == Advice::Stop;
        if self.peers.any(must_stop) { Err(Error::Stopped) } else { Ok(()) }
    }

    /// For work on one rank, after which the task exchanges nothing with the others.
    pub fn check_alone(&self) -> Result<()> {
        if self.supervisor.advise(None) == Advice::Stop { Err(Error::Stopped) } else { Ok(()) }
    }
}

/// Saves nothing, and stops when its function says so. That is given the share done, if known.
pub struct StopWhen<F>(pub F);

impl<F: Fn(Option<f64>) -> bool> Supervisor for StopWhen<F> {
    fn advise(&self, share: Option<f64>) -> Advice {
        if (self.0)(share) { Advice::Stop } else { Advice::GoOn }
    }
}
