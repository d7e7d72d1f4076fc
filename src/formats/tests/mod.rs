//! The readers against small files with one quirk each, random files, and published data.

mod graphs;
mod mutations;
mod outlines;
mod patch_data;
mod patches;
mod published;
mod rasters;
mod round_trips;
mod species_tables;
mod tables;
mod webs;

use super::{InputFile, Reading};
use crate::error::{Error, Result};
use crate::habitat::map::Map;
use crate::habitat::network::Network;
use crate::web::diet::Diets;
use serde::de::DeserializeOwned;
use std::fmt::Debug;

fn file(bytes: impl AsRef<[u8]>) -> InputFile {
    InputFile { name: "input".into(), bytes: bytes.as_ref().to_vec() }
}

/// Options from the lines of a study's table.
fn options<T: DeserializeOwned>(keys: &str) -> T {
    toml::from_str(&format!("file = 'input'\n{keys}")).unwrap()
}

fn edges(bytes: impl AsRef<[u8]>, keys: &str) -> Result<Reading<Network>> {
    super::edges::read(&file(bytes), &options(keys))
}

fn points(bytes: impl AsRef<[u8]>, keys: &str) -> Result<Reading<Network>> {
    let options = options(keys);
    let patches = super::points::parse(&file(bytes), &options)?;
    let network = super::points::link(&patches.value, &options)?;
    Ok(Reading {
        value: network.value,
        notes: [patches.notes, network.notes].concat(),
        warnings: [patches.warnings, network.warnings].concat(),
    })
}

fn web(bytes: impl AsRef<[u8]>, keys: &str) -> Result<Reading<Diets>> {
    super::web::read(&file(bytes), &options(keys))
}

fn outline(bytes: impl AsRef<[u8]>, keys: &str) -> Result<Reading<Map>> {
    super::outline::read(&file(bytes), &options(&format!("range = 1\n{keys}")))
}

fn raster(bytes: impl AsRef<[u8]>, keys: &str) -> Result<Reading<Map>> {
    super::raster::read(&file(bytes), &options(&format!("range = 1\n{keys}")))
}

#[track_caller]
fn assert_refused<T: Debug>(result: Result<T>, cause: &str) {
    match result {
        Err(Error::Input(message)) if message.starts_with("input: ") && message.contains(cause) => {
        }
        other => panic!("expected a refusal with {cause:?}, but got {other:?}"),
    }
}

#[track_caller]
fn assert_noted<T>(reading: &Reading<T>, remark: &str) {
    assert!(reading.notes.iter().any(|note| note.contains(remark)), "{:?}", reading.notes);
}

#[track_caller]
fn assert_warned<T>(reading: &Reading<T>, remark: &str) {
    assert!(reading.warnings.iter().any(|text| text.contains(remark)), "{:?}", reading.warnings);
}

fn links(network: &Network) -> Vec<(u32, u32, f64)> {
    network.links.iter().map(|link| (link.source, link.target, link.weight)).collect()
}

/// The positions of the cells that are habitat.
fn positions(map: &Map) -> Vec<[f64; 2]> {
    map.positions().collect()
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}
