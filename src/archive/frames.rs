//! Files of checksummed frames, which are only ever appended to.
//!
//! A frame is the length of its header (4 bytes, little-endian), the header, the payload, and
//! the CRC-32 of all that. A crash can leave only the last frame torn.

use super::{CHECKPOINT_VERSION, cannot};
use crate::case::task::TaskId;
use crate::encoding::{decode, encode};
use crate::error::Result;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

/// A frame up to this size takes one call of the system, however many pieces it has.
const BUFFER_BYTES: usize = 1 << 17;

/// What a frame is about.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Part {
    /// The patches of one block, with the first and the last of their numbers.
    Block { number: u32, first: u64, last: u64 },
    /// The whole habitat. It is written last, and the task counts only if this many block frames
    /// of the same run are there too.
    Common { blocks: u32 },
    /// The whole results of this many small tasks, whose numbers follow one another.
    Bundle { tasks: u32 },
    /// The error that ended a task, and with it its case.
    Failure,
}

/// From format 2 on, the version of the format follows it.
#[derive(Serialize, Deserialize)]
struct Header {
    task: TaskId,
    part: Part,
    length: u64,
}

/// Which file a frame is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FileId {
    /// Counts the starts of the program on one output, and the fresh journals within each.
    pub run: u32,
    /// The leader of the team that wrote it and a count of that team's saves, for a state that
    /// was saved within a task. `None` for the journal of results.
    pub save: Option<(u32, u32)>,
    pub rank: u32,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Frame {
    pub file: FileId,
    pub task: TaskId,
    pub part: Part,
    /// Where the payload lies in the file.
    pub start: u64,
    pub length: u64,
    pub format: i64,
}

impl Frame {
    /// The number of the block, for a frame that is about one.
    pub fn block(&self) -> Option<u32> {
        if let Part::Block { number, .. } = self.part { Some(number) } else { None }
    }
}

impl FileId {
    pub fn path(self, directory: &Path) -> PathBuf {
        let FileId { run, save, rank } = self;
        directory.join(match save {
            Some((team, count)) => format!("{run}-{rank}-{team}-{count}.state"),
            None => format!("{run}-{rank}.journal"),
        })
    }

    pub fn parse(name: &str) -> Option<FileId> {
        let (stem, extension) = name.split_once('.')?;
        let numbers: Vec<u32> =
            stem.split('-').map(|part| part.parse().ok()).collect::<Option<_>>()?;
        match (&numbers[..], extension) {
            (&[run, rank], "journal") => Some(FileId { run, save: None, rank }),
            (&[run, rank, team, count], "state") => {
                Some(FileId { run, save: Some((team, count)), rank })
            }
            _ => None,
        }
    }
}

pub struct FrameWriter {
    id: FileId,
    path: PathBuf,
    file: BufWriter<File>,
    length: u64,
    synced_length: u64,
}

impl FrameWriter {
    pub fn create(id: FileId, directory: &Path) -> Result<FrameWriter> {
        let path = id.path(directory);
        let file = File::create(&path).map_err(cannot("create", &path))?;
        let file = BufWriter::with_capacity(BUFFER_BYTES, file);
        Ok(FrameWriter { id, path, file, length: 0, synced_length: 0 })
    }

    /// Appends a frame whose payload is the pieces joined. It survives a kill from then on.
    pub fn append(&mut self, task: TaskId, part: Part, pieces: &[&[u8]]) -> Result<Frame> {
        let length = pieces.iter().map(|piece| piece.len() as u64).sum();
        let header = encode(&(Header { task, part, length }, CHECKPOINT_VERSION));
        let header = [&(header.len() as u32).to_le_bytes()[..], &header].concat();
        let mut checksum = crc32fast::Hasher::new();
        let mut write = || {
            for piece in [&header[..]].iter().chain(pieces) {
                checksum.update(piece);
                self.file.write_all(piece)?;
            }
            self.file.write_all(&checksum.clone().finalize().to_le_bytes())?;
            self.file.flush()
        };
        write().map_err(cannot("write", &self.path))?;
        let start = self.length + header.len() as u64;
        self.length = start + length + 4;
        Ok(Frame { file: self.id, task, part, start, length, format: CHECKPOINT_VERSION })
    }

    pub fn id(&self) -> FileId {
        self.id
    }

    /// Makes the frames survive a crash of the node, and shows them to other nodes.
    pub fn sync(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.synced_length, self.length) < self.length {
            self.file.get_ref().sync_data().map_err(cannot("write", &self.path))?;
        }
        Ok(())
    }
}

/// The frames of a file up to the first that is torn or damaged, and whether there was none such.
pub fn scan(id: FileId, directory: &Path) -> Result<(Vec<Frame>, bool)> {
    let path = id.path(directory);
    let file = File::open(&path).map_err(cannot("read", &path))?;
    let size = file.metadata().map_err(cannot("read", &path))?.len();
    let (mut reader, mut frames, mut position) = (BufReader::new(file), Vec::new(), 0);
    let mut buffer = vec![0; 1 << 20];
    let mut next = |position: u64| {
        let (mut word, mut checksum) = ([0; 4], crc32fast::Hasher::new());
        reader.read_exact(&mut word).ok()?;
        let header = buffer.get_mut(..u32::from_le_bytes(word) as usize)?;
        reader.read_exact(header).ok()?;
        checksum.update(&word);
        checksum.update(header);
        let start = position + 4 + header.len() as u64;
        let versioned = decode(header).or_else(|_| decode(header).map(|header| (header, 1)));
        let (Header { task, part, length }, format) = versioned.ok()?;
        let mut left = length;
        while left > 0 {
            let piece = &mut buffer[..left.min(1 << 20) as usize];
            reader.read_exact(piece).ok()?;
            checksum.update(piece);
            left -= piece.len() as u64;
        }
        reader.read_exact(&mut word).ok()?;
        (checksum.finalize() == u32::from_le_bytes(word)).then_some(Frame {
            file: id,
            task,
            part,
            start,
            length,
            format,
        })
    };
    while let Some(frame) = next(position) {
        position = frame.start + frame.length + 4;
        frames.push(frame);
    }
    Ok((frames, position == size))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_cut_or_damaged_anywhere_keeps_just_the_frames_before() {
        let (directory, id) =
            (tempfile::tempdir().unwrap(), FileId { run: 2, save: Some((0, 7)), rank: 1 });
        let path = id.path(directory.path());
        assert_eq!(FileId::parse(path.file_name().unwrap().to_str().unwrap()), Some(id));
        let mut writer = FrameWriter::create(id, directory.path()).unwrap();
        let task = TaskId { case: 300, kind: 1, replicate: 0 };
        let append =
            |length| writer.append(task, Part::Common { blocks: 0 }, &[&vec![9; length]]).unwrap();
        let ends = [5, 0, 20].map(append).map(|frame| (frame.start + frame.length + 4) as usize);
        let whole = std::fs::read(&path).unwrap();
        for place in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[place] ^= 0x40;
            for bytes in [&whole[..place], &flipped] {
                std::fs::write(&path, bytes).unwrap();
                let intact = ends.iter().filter(|&&end| end <= place).count();
                assert_eq!(scan(id, directory.path()).unwrap().0.len(), intact);
            }
        }
    }
}
