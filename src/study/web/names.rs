//! Finds species by their names.

use crate::error::{Result, bad_input};
use crate::remark::printable;
use crate::study::keys;

/// The index of the species that a key names.
pub fn species_named(names: &[String], key: &str, name: &str) -> Result<usize> {
    let unknown = || {
        let shown = printable(&keys::abridged(name));
        bad_input!("{key}: there is no species \"{shown}\"; {}", keys::suggest(name, names))
    };
    names.iter().position(|known| known == name).ok_or_else(unknown)
}
