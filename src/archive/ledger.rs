//! Which tasks are in the checkpoint, and where.

use super::frames::{Frame, Part};
use crate::case::task::TaskId;
use std::collections::BTreeMap;
use std::ops::Range;

/// The frames of a task, or of a bundle of tasks. The one that makes them count is last. In a
/// ledger, the others are in the order of their blocks.
pub type Entry = Vec<Frame>;

/// Entries by their first task. No task is in two.
#[derive(Default)]
pub struct Ledger(BTreeMap<TaskId, Entry>);

/// The numbers of an entry's tasks.
pub fn numbers(entry: &[Frame]) -> Range<u32> {
    let Frame { task, part, .. } = entry[entry.len() - 1];
    task.replicate..task.replicate + if let Part::Bundle { tasks } = part { tasks } else { 1 }
}

/// The frames of a ledger's entry that may hold rows of one block, or else any rows.
pub fn frames_of(entry: &[Frame], block: Option<u32>) -> &[Frame] {
    let (last, blocks) = entry.split_last().expect("an entry has a frame");
    match (last.part, block) {
        (Part::Failure, _) => &[],
        (Part::Common { .. }, Some(_)) => {
            let first = blocks.partition_point(|frame| frame.block() < block);
            &blocks[first..blocks.partition_point(|frame| frame.block() <= block)]
        }
        _ => entry,
    }
}

impl Ledger {
    /// Sorts the frames that earlier runs left into the finished tasks, and the latest saved state
    /// of each other task. What is not whole is left out.
    pub fn assemble(frames: impl IntoIterator<Item = Frame>) -> (Ledger, Ledger) {
        let mut attempts: BTreeMap<_, Entry> = BTreeMap::new();
        for frame in frames {
            attempts.entry((frame.task, frame.file.run, frame.file.save)).or_default().push(frame);
        }
        let mut finished = Ledger::default();
        let mut saved = Ledger::default();
        for ((task, _, save), mut entry) in attempts {
            entry.sort_by_key(|frame| !matches!(frame.part, Part::Block { .. }));
            match entry[entry.len() - 1].part {
                Part::Block { .. } => continue,
                Part::Common { blocks } if blocks as usize + 1 != entry.len() => continue,
                _ if save.is_some() => saved.insert(entry),
                _ if finished.find(task).is_none() => finished.insert(entry),
                _ => {}
            }
        }
        saved.0.retain(|task, _| finished.find(*task).is_none());
        (finished, saved)
    }

    pub fn insert(&mut self, mut entry: Entry) {
        entry.sort_by_key(|frame| (frame.block().is_none(), frame.block()));
        self.0.insert(entry[0].task, entry);
    }

    pub fn remove(&mut self, task: TaskId) -> Option<Entry> {
        self.0.remove(&task)
    }

    pub fn find(&self, task: TaskId) -> Option<&Entry> {
        let (_, entry) = self.0.range(TaskId { replicate: 0, ..task }..=task).next_back()?;
        numbers(entry).contains(&task.replicate).then_some(entry)
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.0.values()
    }

    pub fn of_case(&self, case: usize) -> impl Iterator<Item = &Entry> {
        let first = |case| TaskId { case, kind: 0, replicate: 0 };
        self.0.range(first(case)..first(case + 1)).map(|(_, entry)| entry)
    }

    pub fn task_count(&self) -> usize {
        self.entries().map(|entry| numbers(entry).len()).sum()
    }

    /// The frame that says why a case failed, if it did.
    pub fn failure(&self, case: usize) -> Option<&Frame> {
        self.of_case(case).flatten().find(|frame| frame.part == Part::Failure)
    }

    /// Of the tasks from `first` up to the number `end`, those that are not here.
    pub fn gaps(&self, first: TaskId, end: u32) -> Vec<Range<u32>> {
        let all = TaskId { replicate: 0, ..first }..TaskId { replicate: end, ..first };
        let mut gaps = Vec::new();
        let mut next = first.replicate;
        for known in self.0.range(all).map(|(_, entry)| numbers(entry)) {
            gaps.push(next..known.start);
            next = next.max(known.end);
        }
        gaps.push(next..end);
        gaps.retain(|gap| !gap.is_empty());
        gaps
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::archive::frames::FileId;

    fn frame(run: u32, replicate: u32, part: Part) -> Frame {
        let file = FileId { run, save: None, rank: 0 };
        let task = TaskId { case: 4, kind: 3, replicate };
        Frame { file, task, part, start: 0, length: 0, format: 2 }
    }

    #[test]
    fn torn_and_overlapping_entries_leave_gaps_and_no_task_twice() {
        let block = Part::Block { number: 0, first: 0, last: 9 };
        let (finished, _) = Ledger::assemble([
            frame(1, 0, Part::Bundle { tasks: 5 }),
            frame(2, 3, Part::Bundle { tasks: 4 }),
            frame(1, 8, Part::Common { blocks: 1 }),
            frame(2, 9, Part::Common { blocks: 1 }),
            frame(2, 9, block),
            frame(2, 10, block),
        ]);
        assert_eq!(finished.task_count(), 6);
        assert_eq!(finished.gaps(TaskId { case: 4, kind: 3, replicate: 0 }, 12), [5..9, 10..12]);
    }
}
