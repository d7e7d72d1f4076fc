//! What a run leaves on disk. docs/archive.md describes the formats.
//!
//! HDF5 has no journal, so a file that is being written is never the only copy of anything. Each
//! rank appends finished results to a journal of its own, the ranks write the archive from those
//! together, and it gets its name only when it is whole.

pub mod checkpoint;
mod chunks;
pub mod description;
mod ffi;
pub mod frames;
pub mod identity;
pub mod reader;
pub mod records;
mod seal;
pub mod writer;

use crate::error::Error;
use std::path::Path;

/// Of archives and checkpoints alike.
pub const FORMAT_VERSION: i64 = 2;

/// Turns a library's error into one that says what could not be done to which file.
fn cannot<E: std::fmt::Display>(action: &str, path: &Path) -> impl Fn(E) -> Error {
    move |error| Error::Failure(format!("cannot {action} {}: {error}", path.display()))
}
