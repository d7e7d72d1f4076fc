//! What a run leaves on disk. docs/archive.md describes the formats.
//!
//! HDF5 has no journal, so a file that is being written is never the only copy of anything. Each
//! rank appends finished results to a journal of its own, the ranks write the archive from those
//! together, and it gets its name only when it is whole.

mod annotation;
pub mod checkpoint;
mod chunk_writing;
pub mod chunks;
pub mod copying;
mod deflate;
pub mod description;
pub mod draft;
pub mod driver;
mod earlier_packets;
mod ffi;
pub mod frames;
mod huffman;
pub mod identity;
pub mod journal;
pub mod last_state;
pub mod ledger;
pub mod lock;
#[cfg(feature = "mpi")]
mod mpi_files;
mod packet;
pub mod publish;
pub mod reader;
pub mod records;
pub mod results;
mod seal;
pub mod sources;
mod transfer;

use crate::error::Error;
use std::collections::BTreeSet;
use std::path::Path;

/// Of archives.
pub const FORMAT_VERSION: i64 = 2;
/// Of a checkpoint's manifest and frames.
pub const CHECKPOINT_VERSION: i64 = 3;

pub const PROGRAM_VERSION: &str = env!("CARGO_PKG_VERSION");

/// Format 1 kept no record of the programs that worked on a run, and only one wrote it.
fn versions_of_format_1() -> BTreeSet<String> {
    BTreeSet::from(["0.1.0".into()])
}

/// Turns a library's error into one that says what could not be done to which file.
fn cannot<E: std::fmt::Display>(action: &str, path: &Path) -> impl Fn(E) -> Error {
    move |error| Error::Failure(format!("cannot {action} {}: {error}", path.display()))
}
