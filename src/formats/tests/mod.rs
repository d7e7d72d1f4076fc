//! The readers against small files with one quirk each, random files, and published data.

mod folder;
mod graphs;
mod landscapes;
mod layers;
mod meaning;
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
use crate::habitat::kernel::{Dispersal, Kernel};
use crate::habitat::map::Map;
use crate::habitat::network::Network;
use crate::habitat::points::Patches;
use crate::web::diet::Diets;
use folder::{Beside, NOTHING};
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

#[derive(serde::Deserialize)]
struct KernelKeys {
    range: f64,
    #[serde(default)]
    kernel: Kernel,
    exponent: Option<f64>,
    cutoff: Option<f64>,
}

/// Reads patches with the keys of their file, and links them with the others.
fn linked(
    keys: &str,
    read: impl FnOnce(&str) -> Result<Reading<Patches>>,
) -> Result<Reading<Network>> {
    let is_own = |line: &&str| {
        ["range ", "kernel", "exponent", "cutoff"].iter().all(|key| !line.starts_with(key))
    };
    let KernelKeys { range, kernel, exponent, cutoff } = options(keys);
    let dispersal =
        Dispersal::new(kernel, range, exponent, cutoff).map_err(|error| error.within("input"))?;
    let patches = read(&keys.lines().filter(is_own).collect::<Vec<_>>().join("\n"))?;
    patches.and_then(|patches| super::points::link("input", &patches, &dispersal, &|| false))
}

fn points(bytes: impl AsRef<[u8]>, keys: &str) -> Result<Reading<Network>> {
    points_in(bytes, keys, NOTHING)
}

fn points_in(bytes: impl AsRef<[u8]>, keys: &str, folder: &Beside) -> Result<Reading<Network>> {
    linked(keys, |keys| super::points::parse(&file(bytes), &options(keys), folder))
}

fn web(bytes: impl AsRef<[u8]>, keys: &str) -> Result<Reading<Diets>> {
    super::web::read(&file(bytes), &options(keys), NOTHING)
}

fn outline(bytes: impl AsRef<[u8]>, keys: &str) -> Result<Reading<Map>> {
    super::outline::read(&file(bytes), &options(&format!("range = 1\n{keys}")), NOTHING)
}

fn raster(bytes: impl AsRef<[u8]>, keys: &str) -> Result<Reading<Map>> {
    let reading = super::raster::read(&file(bytes), &options(keys), NOTHING)?;
    Ok(reading.map(|cells| Map::clone(&cells.map)))
}

/// A raster whose links are listed.
fn landscape(bytes: impl AsRef<[u8]>, keys: &str, folder: &Beside) -> Result<Reading<Network>> {
    linked(keys, |keys| {
        let cells = super::raster::read(&file(bytes), &options(keys), folder)?;
        cells.and_then(|cells| cells.patches(&options(keys), folder))
    })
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
