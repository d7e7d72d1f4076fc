//! Reads the records in the journals of any rank, and keeps the recent ones at hand.

use super::cannot;
use super::earlier_packets::EarlierPacket;
use super::frames::{FileId, Frame, Part};
use super::packet::{Head, Heading, Line, Listing, read_all};
use crate::error::Result;
use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

/// How much a reader keeps of what says where values are, of the values, and of open files.
const INDEX_BYTES: usize = 16 << 20;
const VALUE_BYTES: usize = 2 << 20;
pub const CACHED_BYTES: usize = INDEX_BYTES + VALUE_BYTES;
const OPEN_FILES: usize = 64;
/// A column is read in one piece up to this size, or in a bundle if its rows are no longer.
const SHORT: u64 = 1 << 12;

pub struct RecordReader {
    files: Files,
    frames: HashMap<(FileId, u64), Rc<OpenFrame>>,
    latest: Option<Rc<OpenFrame>>,
    index_bytes: usize,
    /// The columns whose values have been read, each as a frame and a place in that.
    loaded: Vec<(Rc<OpenFrame>, usize)>,
    value_bytes: usize,
    /// For values that are read row by row.
    buffer: Vec<f64>,
}

struct Files {
    directory: PathBuf,
    open: HashMap<FileId, File>,
}

pub struct OpenFrame {
    frame: Frame,
    head: Head,
    columns: RefCell<Vec<Option<Rc<Rows>>>>,
}

/// The rows of one variable in a frame.
pub struct Rows {
    /// In the order of their tasks.
    pub lines: Vec<Line>,
    /// Empty where they were left in the file.
    values: Vec<f64>,
    /// Where the values start in the payload.
    start: u64,
}

impl OpenFrame {
    pub fn heading(&self) -> &Heading {
        &self.head.heading
    }

    /// The place of a variable's column.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.heading().columns.iter().position(|column| column.name == name)
    }
}

impl Rows {
    pub fn of_task(&self, replicate: u32) -> impl Iterator<Item = &Line> {
        let first = self.lines.partition_point(|line| line.replicate < replicate);
        self.lines[first..].iter().take_while(move |line| line.replicate == replicate)
    }
}

impl Files {
    fn read(&mut self, frame: &Frame, from: u64, bytes: &mut [u8]) -> Result<()> {
        let failed = |error| cannot("read", &frame.file.path(&self.directory))(error);
        if !self.open.contains_key(&frame.file) {
            if self.open.len() >= OPEN_FILES {
                self.open.clear();
            }
            let file = File::open(frame.file.path(&self.directory)).map_err(failed)?;
            self.open.insert(frame.file, file);
        }
        let mut file = &self.open[&frame.file];
        file.seek(SeekFrom::Start(frame.start + from)).map_err(failed)?;
        file.read_exact(bytes).map_err(failed)
    }

    fn rows(&mut self, OpenFrame { frame, head, .. }: &OpenFrame, place: usize) -> Result<Rows> {
        let Listing { bytes, rows, values, .. } = &head.heading.columns[place];
        let length = bytes.end - bytes.start;
        let of_lines = length - 8 * values;
        let mut from = head.end_of_heading + bytes.start;
        let start = from + of_lines;
        let fetched: Vec<u8>;
        let content = match head.thin_columns.get(bytes.start as usize..bytes.end as usize) {
            Some(thin) => thin,
            None => {
                let is_bundle = matches!(frame.part, Part::Bundle { .. });
 let is_small = length <= SHORT * if is_bundle { *rows } else { 1 };
                let mut read = |from, bytes: &mut [u8]| self.read(frame, from, bytes);
                fetched = read_all(&mut read, &mut from, if is_small { length } else { of_lines })?;
                &fetched
            }
        };
        let (lines, bytes) = content.split_at(of_lines as usize);
        let mut values = vec![0.0; bytes.len() / 8];
        bytemuck::cast_slice_mut(&mut values).copy_from_slice(bytes);
        Ok(Rows { lines: Line::list(lines)?, values, start })
    }
}

impl RecordReader {
    pub fn new(directory: PathBuf) -> RecordReader {
        RecordReader {
            files: Files { directory, open: HashMap::new() },
            frames: HashMap::new(),
            latest: None,
            index_bytes: 0,
            loaded: Vec::new(),
            value_bytes: 0,
            buffer: Vec::new(),
        }
    }

    /// A network file system shows what others have added to a file only on opening it.
    pub fn close_files(&mut self) {
        self.files.open.clear();
    }

    pub fn forget(&mut self) {
        self.forget_values();
        self.frames.clear();
        self.latest = None;
        self.index_bytes = 0;
        self.buffer = Vec::new();
    }

    fn forget_values(&mut self) {
        self.loaded.drain(..).for_each(|(open, place)| open.columns.borrow_mut()[place] = None);
        self.value_bytes = 0;
    }

    fn make_room(&mut self, index_bytes: usize) {
        if self.index_bytes + index_bytes > INDEX_BYTES {
            self.forget();
        }
        self.index_bytes += index_bytes;
    }

    /// Keeps the head of a frame at hand.
    pub fn remember(&mut self, frame: &Frame, head: Head) -> Rc<OpenFrame> {
        self.make_room(head.bytes());
        let columns = RefCell::new(vec![None; head.heading.columns.len()]);
        let open = Rc::new(OpenFrame { frame: *frame, head, columns });
        self.frames.insert((frame.file, frame.start), open.clone());
        open
    }

    pub fn payload(&mut self, frame: &Frame) -> Result<Vec<u8>> {
        let mut bytes = vec![0; frame.length as usize];
        self.files.read(frame, 0, &mut bytes).map(|()| bytes)
    }

    pub fn open(&mut self, frame: &Frame) -> Result<Rc<OpenFrame>> {
        let key = (frame.file, frame.start);
        let latest = self.latest.as_ref().filter(|it| (it.frame.file, it.frame.start) == key);
        let open = match latest.or_else(|| self.frames.get(&key)) {
            Some(open) => open.clone(),
            None if frame.format < 3 => self.open_earlier(frame)?,
            None => {
                let head = Head::read(&mut |from, bytes| self.files.read(frame, from, bytes))?;
                self.remember(frame, head)
            }
        };
        Ok(self.latest.insert(open).clone())
    }

    /// Its lines stay at hand as long as its head does.
    fn open_earlier(&mut self, frame: &Frame) -> Result<Rc<OpenFrame>> {
        let EarlierPacket { heading, lines, start } =
            EarlierPacket::read(frame, &mut |from, bytes| self.files.read(frame, from, bytes))?;
        self.make_room(lines.iter().map(|lines| size_of_val(&lines[..])).sum());
        let head = Head { heading, end_of_heading: start, thin_columns: Vec::new() };
        let open = self.remember(frame, head);
        let rows = |lines| Some(Rc::new(Rows { lines, values: Vec::new(), start }));
        open.columns.replace(lines.into_iter().map(rows).collect());
        Ok(open)
    }

    /// The rows of a column, which is kept at hand.
    pub fn rows(&mut self, open: &Rc<OpenFrame>, place: usize) -> Result<Rc<Rows>> {
        if let Some(rows) = &open.columns.borrow()[place] {
            return Ok(rows.clone());
        }
        let rows = Rc::new(self.files.rows(open, place)?);
        let bytes = 128 + size_of_val(&rows.lines[..]) + size_of_val(&rows.values[..]);
        if rows.values.is_empty() {
            self.make_room(bytes);
        } else {
            if self.value_bytes + bytes > VALUE_BYTES {
                self.forget_values();
            }
            self.value_bytes += bytes;
            self.loaded.push((open.clone(), place));
        }
        open.columns.borrow_mut()[place] = Some(rows.clone());
        Ok(rows)
    }

    /// A stretch of a column's values.
    pub fn values<'v>(
        &'v mut self,
        open: &OpenFrame,
        rows: &'v Rows,
        stretch: Range<usize>,
    ) -> Result<&'v [f64]> {
        if let Some(values) = rows.values.get(stretch.clone()) {
            return Ok(values);
        }
        self.buffer.resize(stretch.len().max(self.buffer.len()), 0.0);
        let values = &mut self.buffer[..stretch.len()];
        let from = rows.start + 8 * stretch.start as u64;
        self.files.read(&open.frame, from, bytemuck::cast_slice_mut(values))?;
        Ok(values)
    }
}
