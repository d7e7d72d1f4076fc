//! Results in journal frames: rows of numbers, each with its variable and its place in it.
//!
//! A payload is the length of its table of contents (8 bytes), that table, and the rows' values.

use super::cannot;
use super::frames::{FileId, Frame, FrameWriter, Part, Task};
use crate::encoding::{decode, encode};
use crate::error::Result;
use crate::habitat::cut::Run;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::rc::Rc;

/// How much of the tables of contents, and how many open files, a reader keeps.
const CACHED_BYTES: usize = 8 << 20;
const OPEN_FILES: usize = 64;

#[derive(Default, Serialize, Deserialize)]
pub struct Contents {
    /// The patches that each row covers. Empty if the rows do not run over patches.
    pub runs: Vec<Run>,
    pub rows: Vec<Row>,
}

#[derive(Serialize, Deserialize)]
pub struct Row {
    pub name: String,
    /// Where the row starts among the values of one case, at patch 0 if it runs over patches.
    pub offset: u64,
    /// Its values among those of the frame.
    pub values: Range<usize>,
}

/// Rows that wait to be written as one frame.
#[derive(Default)]
pub struct Record {
    contents: Contents,
    values: Vec<f64>,
}

impl Record {
    pub fn over(runs: Vec<Run>) -> Record {
        Record { contents: Contents { runs, rows: Vec::new() }, values: Vec::new() }
    }

    pub fn push(&mut self, name: &str, offset: u64, values: &[f64]) {
        let start = self.values.len();
        self.values.extend_from_slice(values);
        self.contents.rows.push(Row {
            name: name.into(),
            offset,
            values: start..self.values.len(),
        });
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.values[..])
    }

    /// The part that names the record's patches as those of a block.
    pub fn as_block(&self, number: usize) -> Part {
        let runs = &self.contents.runs;
        let last = runs.last().map_or(0, |run| run.first + run.length - 1);
        Part::Block { number: number as u32, first: runs.first().map_or(0, |run| run.first), last }
    }

    /// Writes the rows, and forgets them.
    pub fn flush(&mut self, journal: &mut FrameWriter, task: Task, part: Part) -> Result<Frame> {
        let contents = encode(&self.contents);
        let length = (contents.len() as u64).to_le_bytes();
        let frame =
            journal.append(task, part, &[&length, &contents, bytemuck::cast_slice(&self.values)]);
        self.contents.rows.clear();
        self.values.clear();
        frame
    }
}

/// A frame's table of contents, and where in the file its values start.
pub struct Opened {
    pub contents: Contents,
    file: FileId,
    start: u64,
}

/// Reads the frames of any rank.
pub struct RecordReader {
    directory: PathBuf,
    files: HashMap<FileId, File>,
    opened: HashMap<(FileId, u64), Rc<Opened>>,
    cached_bytes: usize,
}

impl RecordReader {
    pub fn new(directory: PathBuf) -> RecordReader {
        RecordReader { directory, files: HashMap::new(), opened: HashMap::new(), cached_bytes: 0 }
    }

    /// Closes the files. A network file system shows what others have added only on opening.
    pub fn reset(&mut self) {
        self.files.clear();
        self.opened.clear();
        self.cached_bytes = 0;
    }

    fn read(&mut self, id: FileId, start: u64, bytes: &mut [u8]) -> Result<()> {
        let failed = |error| cannot("read", &id.path(&self.directory))(error);
        if !self.files.contains_key(&id) {
            if self.files.len() >= OPEN_FILES {
                self.files.clear();
            }
            self.files.insert(id, File::open(id.path(&self.directory)).map_err(failed)?);
        }
        self.files[&id].read_exact_at(bytes, start).map_err(failed)
    }

    pub fn payload(&mut self, frame: &Frame) -> Result<Vec<u8>> {
        let mut bytes = vec![0; frame.length as usize];
        self.read(frame.file, frame.start, &mut bytes).map(|()| bytes)
    }

    pub fn open(&mut self, frame: &Frame) -> Result<Rc<Opened>> {
        if let Some(opened) = self.opened.get(&(frame.file, frame.start)) {
            return Ok(opened.clone());
        }
        let mut length = [0; 8];
        self.read(frame.file, frame.start, &mut length)?;
        let mut contents = vec![0; u64::from_le_bytes(length) as usize];
        self.read(frame.file, frame.start + 8, &mut contents)?;
        if self.cached_bytes > CACHED_BYTES {
            self.reset();
        }
        self.cached_bytes += contents.len();
        let start = frame.start + 8 + contents.len() as u64;
        let opened = Rc::new(Opened { contents: decode(&contents)?, file: frame.file, start });
        self.opened.insert((frame.file, frame.start), opened.clone());
        Ok(opened)
    }

    /// Reads a frame's values from `first` on.
    pub fn values(&mut self, opened: &Opened, first: usize, values: &mut [f64]) -> Result<()> {
        self.read(opened.file, opened.start + 8 * first as u64, bytemuck::cast_slice_mut(values))
    }

    /// Copies what a frame holds of a variable into `window`, which stands for the values of one
    /// case from `start` on. Returns whether there was any.
    pub fn copy_into(
        &mut self,
        frame: &Frame,
        name: &str,
        start: u64,
        window: &mut [f64],
    ) -> Result<bool> {
        let (opened, end, mut found) = (self.open(frame)?, start + window.len() as u64, false);
        let runs = &opened.contents.runs;
        let patches: u64 = runs.iter().map(|run| run.length).sum();
        for row in opened.contents.rows.iter().filter(|row| row.name == name && row.offset < end) {
            let whole = [Run { first: 0, length: row.values.len() as u64 }];
            let (runs, width) = if runs.is_empty() {
                (&whole[..], 1)
            } else {
                (&runs[..], whole[0].length / patches)
            };
            // The pieces within the window follow one another in the row, so one read gets all.
            let (mut passed, mut first, mut pieces) = (row.values.start, None, Vec::new());
            for run in runs {
                let from = row.offset + run.first * width;
                let piece = from.max(start)..end.min(from + run.length * width);
                if !piece.is_empty() {
                    first.get_or_insert(passed + (piece.start - from) as usize);
                    pieces.push((piece.start - start) as usize..(piece.end - start) as usize);
                }
                passed += (run.length * width) as usize;
            }
            let Some(first) = first else { continue };
            found = true;
            if let [piece] = &pieces[..] {
                self.values(&opened, first, &mut window[piece.clone()])?;
                continue;
            }
            let mut values = vec![0.0; pieces.iter().map(Range::len).sum()];
            self.values(&opened, first, &mut values)?;
            pieces
                .into_iter()
                .flatten()
                .zip(values)
                .for_each(|(place, value)| window[place] = value);
        }
        Ok(found)
    }
}
