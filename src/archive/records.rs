//! Reads the records in the journals of any rank, and keeps the recent ones at hand.

use super::cannot;
use super::earlier_packets::EarlierPacket;
use super::frames::{FileId, Frame, Part};
use super::packet::{Head, Heading, Line, Listing};
use crate::error::Result;
use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::File;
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
    /// One for each column's name.
    marks: Vec<u16>,
    columns: RefCell<Vec<Option<Rc<Rows>>>>,
}

/// The rows of one variable in a frame.
pub struct Rows {
    /// At least one, in the order of their tasks.
    pub lines: Vec<Line>,
    /// Empty where they were left in the file.
    values: Vec<f64>,
    /// Where the values start in the payload.
    start: u64,
}

/// Tells most names apart, in less memory than a search would have to fetch otherwise.
fn mark(name: &str) -> u16 {
    u16::from_le_bytes([name.len() as u8, name.as_bytes().get(name.len() / 2).map_or(0, |it| *it)])
}

impl OpenFrame {
    pub fn heading(&self) -> &Heading {
        &self.head.heading
    }

    /// The place of a variable's column.
    pub fn find(&self, name: &str) -> Option<usize> {
        let wanted = mark(name);
        let mut places = (0..self.marks.len()).filter(|&place| self.marks[place] == wanted);
        places.find(|&place| self.heading().columns[place].name == name)
    }
}

impl Rows {
    pub fn of_task(&self, replicate: u32) -> impl Iterator<Item = &Line> {
        let lines = &self.lines;
        // Mostly each task has as many rows as any other.
        let tasks = (lines[lines.len() - 1].replicate - lines[0].replicate) as usize + 1;
        let guess = replicate.saturating_sub(lines[0].replicate) as usize * (lines.len() / tasks);
        let is_right = lines.get(guess).is_some_and(|line| line.replicate == replicate)
            && (guess == 0 || lines[guess - 1].replicate < replicate);
        let first =
            if is_right { guess } else { lines.partition_point(|line| line.replicate < replicate) };
        self.lines[first..].iter().take_while(move |line| line.replicate == replicate)
    }
}

#[cfg(unix)]
fn read_at(file: &File, place: u64, bytes: &mut [u8]) -> std::io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, place)
}

#[cfg(not(unix))]
fn read_at(mut file: &File, place: u64, bytes: &mut [u8]) -> std::io::Result<()> {
    use std::io::{Read, Seek, SeekFrom};
    file.seek(SeekFrom::Start(place)).and_then(|_| file.read_exact(bytes))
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
        read_at(&self.open[&frame.file], frame.start + from, bytes).map_err(failed)
    }

    fn rows(&mut self, OpenFrame { frame, head, .. }: &OpenFrame, place: usize) -> Result<Rows> {
        let Listing { bytes, rows, values, .. } = &head.heading.columns[place];
        let is_bundle = matches!(frame.part, Part::Bundle { .. });
        let is_short = bytes.end - bytes.start <= SHORT * if is_bundle { *rows } else { 1 };
        let taken = if is_short { *values } else { 0 };
        let first = bytes.start + 8 * (values - taken);
        let length = (bytes.end - first) as usize;
        let mut values = vec![0.0; length.div_ceil(8)];
        let content = &mut bytemuck::cast_slice_mut(&mut values)[..length];
        match head.thin_columns.get(first as usize..bytes.end as usize) {
            Some(thin) => content.copy_from_slice(thin),
            None => self.read(frame, head.end_of_heading + first, content)?,
        }
        let lines = Line::list(&content[8 * taken as usize..])?;
        values.truncate(taken as usize);
        let values = if is_short { values } else { Vec::new() };
        Ok(Rows { lines, values, start: head.end_of_heading + bytes.start })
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
        let marks = head.heading.columns.iter().map(|column| mark(&column.name)).collect();
        let open = Rc::new(OpenFrame { frame: *frame, head, marks, columns });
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
