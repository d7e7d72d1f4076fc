//! Files in memory that a reader may ask for.

use crate::error::Result;
use crate::formats::{Folder, InputFile};
use std::sync::Arc;

pub struct Beside<'a>(pub &'a [(&'a str, &'a [u8])]);

pub const NOTHING: &Beside = &Beside(&[]);

impl Folder for Beside<'_> {
    fn find(&self, name: &str) -> Result<Option<Arc<InputFile>>> {
        let found = self.0.iter().find(|(known, _)| *known == name);
        Ok(found.map(|(_, bytes)| Arc::new(InputFile { name: name.into(), bytes: bytes.to_vec() })))
    }
}
