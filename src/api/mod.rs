//! The library's public face.

mod case;
mod options;
mod study;

pub use case::{Case, Habitat, Setting, Web};
pub use options::Options;
pub use study::Study;

pub use crate::plot::{Format, Image, Request};

use crate::archive::reader::Archive;
use crate::error::Result;
use std::path::Path;

/// The figures of an archive.
pub fn draw(archive: impl AsRef<Path>, request: &Request) -> Result<Vec<Image>> {
    crate::plot::draw(&Archive::open(archive.as_ref())?, request)
}

/// The built-in studies: each one's name, and its text for [`Study::parse`].
pub fn examples() -> &'static [(&'static str, &'static str)] {
    include!(concat!(env!("OUT_DIR"), "/examples.rs"))
}
