//! Points and polygons with their attributes, from GeoJSON, shapefiles and GeoPackage.

mod dbase;
mod geojson;
mod geopackage;
mod layer;
mod shp;
mod wkb;

use super::{Folder, InputFile, Notes, foreign, text};
use crate::error::{Result, require};

pub use layer::{Feature, Layer};

const SHAPEFILE: &[u8] = b"\0\0\x27\x0a";
const SQLITE: &[u8] = b"SQLite format 3\0";

pub fn is_vector(bytes: &[u8]) -> bool {
    let is_filler = |byte: &&u8| !byte.is_ascii_graphic();
    let start: Vec<u8> = bytes.iter().take(1000).filter(|byte| !is_filler(byte)).copied().collect();
    bytes.starts_with(SHAPEFILE) || bytes.starts_with(SQLITE) || start.starts_with(b"{\"")
}

/// `layer` chooses among those of a GeoPackage, and `encoding` is that of text which declares none.
pub fn read(
    file: &InputFile,
    layer: Option<&str>,
    encoding: Option<&str>,
    folder: &dyn Folder,
    notes: &Notes,
) -> Result<Layer> {
    if file.bytes.starts_with(SQLITE) {
        return geopackage::read(&file.bytes, layer);
    }
    require!(layer.is_none(), "only a GeoPackage has layers; remove `layer`");
    if file.bytes.starts_with(SHAPEFILE) {
        return shp::read(file, encoding, folder, notes);
    }
    let text = text::decode_as(&file.bytes, encoding, notes)?;
    if !text.trim_start().starts_with(['{', '[']) {
        foreign::refuse_text(&text)?;
    }
    geojson::parse(&text)
}
