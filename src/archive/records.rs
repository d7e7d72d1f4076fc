//! Records as the payload of a frame: the length of their tables of contents (8 bytes), those
//! tables, and the values of all their rows.

use super::cannot;
use super::frames::{FileId, Frame, Part};
use crate::case::record::{Contents, Record, Row};
use crate::encoding::{decode, encode};
use crate::error::Result;
use crate::habitat::cut::Run;
use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::rc::Rc;

/// How much of the frames, and how many open files, a reader keeps.
pub const CACHED_BYTES: usize = 16 << 20;
const OPEN_FILES: usize = 64;
/// A frame up to this size is read in one piece, if its rows are shorter than this on average.
const SMALL_FRAME: u64 = 1 << 20;
const SHORT_ROW: u64 = 1 << 12;

/// The records of one frame.
#[derive(Default)]
pub struct Packet {
    /// Each with the number of its task, ascending.
    pub records: Vec<(u32, Contents)>,
    /// Empty where they were left in the file.
    values: Vec<f64>,
    /// Where the values start in the payload.
    start: u64,
}

impl Packet {
    pub fn push(&mut self, replicate: u32, Record { mut contents, values }: Record) {
        let before = self.values.len();
        for row in &mut contents.rows {
            row.values = before + row.values.start..before + row.values.end;
        }
        self.records.push((replicate, contents));
        if before == 0 { self.values = values } else { self.values.extend(values) }
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.values[..]) + self.records.len() * 4 * size_of::<Contents>()
    }

    /// Calls `write` with the pieces of the payload.
    pub fn write<T>(&self, write: impl FnOnce(&[&[u8]]) -> T) -> T {
        let tables = encode(&self.records);
        write(&[&(tables.len() as u64).to_le_bytes(), &tables, bytemuck::cast_slice(&self.values)])
    }

    pub fn of_task(&self, replicate: u32) -> impl Iterator<Item = &Contents> {
        let first = self.records.partition_point(|record| record.0 < replicate);
        let own = self.records[first..].iter().take_while(move |record| record.0 == replicate);
        own.map(|(_, contents)| contents)
    }

    fn row_count(&self) -> usize {
        self.records.iter().map(|(_, contents)| contents.rows.len()).sum()
    }
}

/// In format 1 a frame holds one record, without remarks.
fn tables_of_format_1(frame: &Frame, table: &[u8]) -> Result<Vec<(u32, Contents)>> {
    let (runs, rows): (Vec<Run>, Vec<Row>) = decode(table)?;
    let block = if let Part::Block { number, .. } = frame.part { Some(number) } else { None };
    Ok(vec![(frame.task.replicate, Contents { block, runs, rows, remarks: Vec::new() })])
}

/// Reads the frames of any rank.
pub struct RecordReader {
    directory: PathBuf,
    files: HashMap<FileId, File>,
    packets: HashMap<(FileId, u64), Rc<Packet>>,
    cached_bytes: usize,
}

impl RecordReader {
    pub fn new(directory: PathBuf) -> RecordReader {
        RecordReader { directory, files: HashMap::new(), packets: HashMap::new(), cached_bytes: 0 }
    }

    /// A network file system shows what others have added to a file only on opening it.
    pub fn close_files(&mut self) {
        self.files.clear();
    }

    pub fn forget(&mut self) {
        self.packets.clear();
        self.cached_bytes = 0;
    }

    /// Keeps a packet at hand, if there is room for it.
    pub fn remember(&mut self, frame: &Frame, packet: Packet) -> Rc<Packet> {
        let bytes = packet.bytes() + 2 * size_of::<Row>() * packet.row_count();
        let packet = Rc::new(packet);
        if packet.values.is_empty() || bytes <= CACHED_BYTES / 2 {
            if self.cached_bytes + bytes > CACHED_BYTES {
                self.forget();
            }
            self.cached_bytes += bytes;
            self.packets.insert((frame.file, frame.start), packet.clone());
        }
        packet
    }

    /// Notes where the values of a packet that was just written lie, and keeps it at hand.
    pub fn remember_written(&mut self, frame: &Frame, mut packet: Packet) {
        packet.start = frame.length - size_of_val(&packet.values[..]) as u64;
        self.remember(frame, packet);
    }

    fn read(&mut self, frame: &Frame, from: u64, bytes: &mut [u8]) -> Result<()> {
        let failed = |error| cannot("read", &frame.file.path(&self.directory))(error);
        if !self.files.contains_key(&frame.file) {
            if self.files.len() >= OPEN_FILES {
                self.files.clear();
            }
            let file = File::open(frame.file.path(&self.directory)).map_err(failed)?;
            self.files.insert(frame.file, file);
        }
        let mut file = &self.files[&frame.file];
        file.seek(SeekFrom::Start(frame.start + from)).map_err(failed)?;
        file.read_exact(bytes).map_err(failed)
    }

    pub fn payload(&mut self, frame: &Frame) -> Result<Vec<u8>> {
        let mut bytes = vec![0; frame.length as usize];
        self.read(frame, 0, &mut bytes).map(|()| bytes)
    }

    pub fn open(&mut self, frame: &Frame) -> Result<Rc<Packet>> {
        if let Some(packet) = self.packets.get(&(frame.file, frame.start)) {
            return Ok(packet.clone());
        }
        let mut length = [0; 8];
        self.read(frame, 0, &mut length)?;
        let mut tables = vec![0; u64::from_le_bytes(length) as usize];
        self.read(frame, 8, &mut tables)?;
        let records =
            if frame.format == 1 { tables_of_format_1(frame, &tables)? } else { decode(&tables)? };
        let mut packet = Packet { records, values: Vec::new(), start: 8 + tables.len() as u64 };
        if frame.length <= SMALL_FRAME.min(SHORT_ROW * packet.row_count() as u64) {
            packet.values = vec![0.0; (frame.length - packet.start) as usize / 8];
            self.read(frame, packet.start, bytemuck::cast_slice_mut(&mut packet.values))?;
        }
        Ok(self.remember(frame, packet))
    }

    /// Shows a stretch of a frame's values.
    pub fn with_values(
        &mut self,
        frame: &Frame,
        packet: &Packet,
        stretch: std::ops::Range<usize>,
        visit: impl FnOnce(&[f64]),
    ) -> Result<()> {
        if let Some(values) = packet.values.get(stretch.clone()) {
            visit(values);
            return Ok(());
        }
        let mut values = vec![0.0; stretch.len()];
        let from = packet.start + 8 * stretch.start as u64;
        self.read(frame, from, bytemuck::cast_slice_mut(&mut values))?;
        visit(&values);
        Ok(())
    }
}
