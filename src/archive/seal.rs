//! A checksum of a whole archive, in a line after its end, where HDF5 does not look.
//!
//! HDF5's own checksums leave out text, and the library can crash on a damaged file. Any program
//! that changes an archive cuts the line off, so its absence is no sign of damage.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

const PREFIX: &str = "\nmetaweb crc32 ";
const LENGTH: u64 = PREFIX.len() as u64 + 9;

#[derive(PartialEq)]
pub enum Seal {
    Intact,
    Broken,
    Absent,
}

fn line_for(content: impl Read) -> io::Result<String> {
    let (mut reader, mut checksum) =
        (BufReader::with_capacity(1 << 20, content), crc32fast::Hasher::new());
    while let bytes @ [_, ..] = reader.fill_buf()? {
        checksum.update(bytes);
        let length = bytes.len();
        reader.consume(length);
    }
    Ok(format!("{PREFIX}{:08x}\n", checksum.finalize()))
}

pub fn append(path: &Path) -> io::Result<()> {
    let line = line_for(File::open(path)?)?;
    File::options().append(true).open(path)?.write_all(line.as_bytes())
}

pub fn check(path: &Path) -> io::Result<Seal> {
    let (file, mut line) = (File::open(path)?, [0; LENGTH as usize]);
    let Some(content) = file.metadata()?.len().checked_sub(LENGTH) else { return Ok(Seal::Absent) };
    file.read_exact_at(&mut line, content)?;
    if !line.starts_with(PREFIX.as_bytes()) {
        return Ok(Seal::Absent);
    }
    Ok(if line_for(file.take(content))?.as_bytes() == line { Seal::Intact } else { Seal::Broken })
}
