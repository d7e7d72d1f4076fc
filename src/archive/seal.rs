//! A checksum of a whole archive, in a line after its end, where HDF5 does not look.
//!
//! HDF5's own checksums leave out text, and the library can crash on a damaged file. Any program
//! that changes an archive cuts the line off, so its absence is no sign of damage.

use crate::peers::{Combine, Peers};
use crc32fast::Hasher;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

const PREFIX: &str = "\nmetaweb crc32 ";
const LENGTH: u64 = PREFIX.len() as u64 + 9;

#[derive(PartialEq)]
pub enum Seal {
    Intact,
    Broken,
    Absent,
}

fn checksum(mut file: &File, stretch: Range<u64>) -> io::Result<u32> {
    file.seek(SeekFrom::Start(stretch.start))?;
    let mut reader = BufReader::with_capacity(1 << 18, file.take(stretch.end - stretch.start));
    let mut checksum = Hasher::new();
    while let bytes @ [_, ..] = reader.fill_buf()? {
        checksum.update(bytes);
        let length = bytes.len();
        reader.consume(length);
    }
    Ok(checksum.finalize())
}

fn line_for(checksum: u32) -> String {
    format!("{PREFIX}{checksum:08x}\n")
}

/// Each rank reads a share of the file, and the first appends the line.
pub fn append(path: &Path, peers: &dyn Peers) -> io::Result<()> {
    let file = File::open(path)?;
    let size = peers.max(file.metadata()?.len() as f64) as u64;
    let step = size.div_ceil(peers.count() as u64);
    let share = |rank: usize| size.min(step * rank as u64)..size.min(step * (rank as u64 + 1));
    let mut checksums = vec![0.0; peers.count()];
    checksums[peers.rank()] = checksum(&file, share(peers.rank()))?.into();
    peers.combine(&mut checksums, Combine::Sum);
    if peers.rank() > 0 {
        return Ok(());
    }
    let mut whole = Hasher::new();
    for (rank, checksum) in checksums.into_iter().enumerate() {
        let length = share(rank).end - share(rank).start;
        whole.combine(&Hasher::new_with_initial_len(checksum as u32, length));
    }
    File::options().append(true).open(path)?.write_all(line_for(whole.finalize()).as_bytes())
}

pub fn check(path: &Path) -> io::Result<Seal> {
    let mut file = File::open(path)?;
    let Some(content) = file.metadata()?.len().checked_sub(LENGTH) else { return Ok(Seal::Absent) };
    let mut line = [0; LENGTH as usize];
    file.seek(SeekFrom::Start(content))?;
    file.read_exact(&mut line)?;
    if !line.starts_with(PREFIX.as_bytes()) {
        return Ok(Seal::Absent);
    }
    let is_intact = line_for(checksum(&file, 0..content)?).as_bytes() == line;
    Ok(if is_intact { Seal::Intact } else { Seal::Broken })
}
