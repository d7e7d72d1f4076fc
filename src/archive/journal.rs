//! One rank's file of finished results, and its way to those of the others.

use super::frames::{FileId, Frame, FrameWriter, Part};
use super::ledger::{Entry, Ledger, frames_of, numbers};
use super::packet::Packet;
use super::publish::sync_directory;
use super::records::RecordReader;
use crate::case::record::Record;
use crate::case::seams::Wanted;
use crate::case::task::TaskId;
use crate::encoding::encode;
use crate::error::{Error, Result};
use crate::habitat::cut::Run;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// Small tasks are gathered into one frame until it has this size.
pub const BUNDLE_BYTES: usize = 1 << 19;

pub struct Journal {
    pub directory: PathBuf,
    file: FrameWriter,
    last_sync: Instant,
    pub reader: RecordReader,
    /// The finished tasks that this rank may have to read.
    pub finished: Ledger,
    /// The entries that this rank has closed, and not yet told others of.
    pub news: Vec<Entry>,
    bundle: Option<Bundle>,
    /// The bundle that was read last. Summaries go through the replicates in order.
    last_read: Option<Frame>,
}

struct Bundle {
    first: TaskId,
    tasks: u32,
    packet: Packet,
}

impl Journal {
    pub fn create(directory: PathBuf, run: u32, rank: usize) -> Result<Journal> {
        let id = FileId { run, save: None, rank: rank as u32 };
        Ok(Journal {
            file: FrameWriter::create(id, &directory)?,
            last_sync: Instant::now(),
            reader: RecordReader::new(directory.clone()),
            directory,
            finished: Ledger::default(),
            news: Vec::new(),
            bundle: None,
            last_read: None,
        })
    }

    pub fn id(&self) -> FileId {
        self.file.id()
    }

    /// Goes on in a fresh file, and removes the old one. All that it holds must be in an archive.
    pub fn start_afresh(&mut self) -> Result<()> {
        let old = self.id();
        self.file = FrameWriter::create(FileId { run: old.run + 1, ..old }, &self.directory)?;
        self.reader.close_files();
        // A file that stays is only in the way, and goes with the checkpoint.
        _ = std::fs::remove_file(old.path(&self.directory));
        Ok(())
    }

    fn write(&mut self, task: TaskId, part: Part, packet: Packet) -> Result<Frame> {
        let (frame, head) = packet.write(|pieces| self.file.append(task, part, pieces))?;
        self.reader.remember(&frame, head);
        Ok(frame)
    }

    /// Writes the rows of one block in a frame of their own.
    pub fn write_block(&mut self, task: TaskId, number: u32, record: Record) -> Result<Frame> {
        let runs = &record.cover.runs;
        let first = runs.first().map_or(0, |run| run.first);
        let last = runs.last().map_or(0, |run| run.first + run.length - 1);
        let packet = Packet::of(task.replicate, record);
        self.write(task, Part::Block { number, first, last }, packet)
    }

    /// Writes the frame that makes a task's block frames count.
    pub fn write_common(&mut self, task: TaskId, blocks: usize, record: Record) -> Result<Frame> {
        let packet = Packet::of(task.replicate, record);
        self.write(task, Part::Common { blocks: blocks as u32 }, packet)
    }

    pub fn write_failure(&mut self, task: TaskId, error: &Error) -> Result<Frame> {
        self.file.append(task, Part::Failure, &[&encode(error)])
    }

    /// Takes all records of a small task. They count once the bundle is closed.
    pub fn bundle(&mut self, task: TaskId, records: Vec<Record>) -> Result<()> {
        let goes_on = |bundle: &Bundle| {
            task == TaskId { replicate: bundle.first.replicate + bundle.tasks, ..bundle.first }
                && bundle.packet.bytes() < BUNDLE_BYTES
        };
        if !self.bundle.as_ref().is_some_and(goes_on) {
            self.close_bundle()?;
        }
        let blank = || Bundle { first: task, tasks: 0, packet: Packet::default() };
        let bundle = self.bundle.get_or_insert_with(blank);
        bundle.tasks += 1;
        records.into_iter().for_each(|record| bundle.packet.push(task.replicate, record));
        Ok(())
    }

    pub fn close_bundle(&mut self) -> Result<()> {
        if let Some(Bundle { first, tasks, packet }) = self.bundle.take() {
            let entry = vec![self.write(first, Part::Bundle { tasks }, packet)?];
            self.finished.insert(entry.clone());
            self.news.push(entry);
        }
        Ok(())
    }

    pub fn read(&mut self, wanted: Wanted, visit: &mut dyn FnMut(&[Run], &[f64])) -> Result<()> {
        let TaskId { case, kind, replicate } = wanted.task;
        let last = self.last_read.filter(|frame| {
            (frame.task.case, frame.task.kind) == (case, kind)
                && numbers(&[*frame]).contains(&replicate)
        });
        let entry = match &last {
            Some(frame) => std::slice::from_ref(frame),
            None => match self.finished.find(wanted.task) {
                Some(entry) => entry,
                None => return Ok(()),
            },
        };
        self.last_read = Some(entry[0]).filter(|frame| matches!(frame.part, Part::Bundle { .. }));
        for frame in frames_of(entry, wanted.block) {
            let open = self.reader.open(frame)?;
            let Some(place) = open.find(wanted.name) else { continue };
            let rows = self.reader.rows(&open, place)?;
            for line in rows.of_task(replicate) {
                let cover = &open.heading().covers[usize::from(line.cover)];
                if wanted.is(cover, &line.row()) {
                    visit(&cover.runs, self.reader.values(&open, &rows, line.row().values)?);
                }
            }
        }
        Ok(())
    }

    /// Makes all finished tasks survive a crash of the node, and shows them to other nodes.
    pub fn sync(&mut self) -> Result<()> {
        self.close_bundle()?;
        self.last_sync = Instant::now();
        self.file.sync()?;
        sync_directory(&self.directory);
        Ok(())
    }

    pub fn sync_if_older(&mut self, age: Duration) -> Result<()> {
        if self.last_sync.elapsed() >= age { self.sync() } else { Ok(()) }
    }
}
