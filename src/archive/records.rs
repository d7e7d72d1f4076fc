//! Reads the records in the journals of any rank, and keeps the recent ones at hand.

use super::cannot;
use super::frames::{FileId, Frame};
use super::packet::Packet;
use crate::error::Result;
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
        let bytes = packet.bytes();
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
        let mut packet = Packet::read(frame, &mut |from, bytes| self.read(frame, from, bytes))?;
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
