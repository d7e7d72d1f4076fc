//! GeoTIFF: where the cells lie, and which of them have data.

use super::Notes;
use super::limits::{MAX_CELLS_PER_BYTE, MAX_FILE_BYTES, require_size};
use super::tiff_band::{self, Tiff, damaged};
use super::tiff_copy::{MAX_IMAGES, plain_copy};
use crate::error::{Result, bad_input, require};
use crate::habitat::map::{Crs, Frame};
use std::io::Cursor;
use tiff::decoder::{Decoder, Limits};
use tiff::tags::Tag;

/// The GeoKey that says whether coordinates are those of a cell's corner (1) or centre (2).
pub const RASTER_TYPE: u16 = 1025;
pub const GDAL_METADATA: Tag = Tag::Unknown(42112);
/// The subfile type of a mask at full resolution.
const MASK: u32 = 4;

pub fn is_tiff(bytes: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|magic| bytes.starts_with(*magic))
}

/// The cells of a GeoTIFF, not yet decoded.
pub struct Image {
    pub band_names: Vec<String>,
    pub is_single: bool,
    pub nodata: Option<f64>,
    tiff: Tiff,
    /// The rows and the columns.
    size: (usize, usize),
    /// Whether the file starts with its southernmost row.
    south_up: bool,
}

pub fn open(bytes: &[u8], notes: &Notes) -> Result<(Frame, Image)> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size = MAX_FILE_BYTES as usize;
    limits.intermediate_buffer_size = MAX_FILE_BYTES as usize;
    let plain = Cursor::new(plain_copy(bytes));
    let mut tiff = Decoder::new(plain).map_err(damaged)?.with_limits(limits);
    let size =
        Decoder::new(Cursor::new(bytes)).and_then(|mut tiff| tiff.dimensions()).map_err(damaged)?;
    let (columns, rows) = (size.0 as usize, size.1 as usize);
    require_size(rows, columns)?;
    require!(
        rows * columns / MAX_CELLS_PER_BYTE <= bytes.len(),
        "{} bytes cannot hold the {rows} by {columns} cells that they declare; export the map again",
        bytes.len()
    );
    let (mut frame, south_up) = frame(&mut tiff, rows, columns, notes)?;
    if let Crs::GeoKeys { directory, .. } = &mut frame.crs {
        for key in directory.chunks_mut(4).filter(|key| **key == [RASTER_TYPE, 0, 1, 2]) {
            key[3] = 1;
            frame.west -= frame.cell_width / 2.0;
            frame.north += frame.cell_height / if south_up { -2.0 } else { 2.0 };
        }
    }
    let samples = tiff_band::Samples::of(&mut tiff)?;
    let declared = text_tag(&mut tiff, Tag::GdalNodata)?;
    let nodata = declared.trim().replace(',', ".").parse().ok();
    require!(
        nodata.is_some() || declared.trim().is_empty(),
        "the no-data value {declared:?} is not a number; export the map again"
    );
    let metadata = text_tag(&mut tiff, GDAL_METADATA).unwrap_or_default();
    let band_names = band_names(&metadata, samples.bands);
    let size = (rows, columns);
    Ok((frame, Image { band_names, is_single: samples.is_single, nodata, tiff, size, south_up }))
}

impl Image {
    /// Calls `each` with the row from the north, the column and the value of every unmasked cell.
    pub fn visit(&mut self, band: usize, mut each: impl FnMut(usize, usize, f64)) -> Result<()> {
        let (rows, columns) = self.size;
        let mask = self.mask()?;
        tiff_band::visit(&mut self.tiff, self.size, band, |row, column, value| {
            if mask.as_ref().is_none_or(|mask| mask[row * columns + column]) {
                // A block that a sparse file leaves out is no data where that is declared, else 0.
                let value = value.or(self.nodata).unwrap_or(0.0);
                each(if self.south_up { rows - 1 - row } else { row }, column, value);
            }
        })
    }

    /// Which cells have data, if a later image of the file says so.
    fn mask(&mut self) -> Result<Option<Vec<bool>>> {
        let (rows, columns) = self.size;
        let tiff = &mut self.tiff;
        let mut mask = None;
        for image in 1..=MAX_IMAGES {
            if tiff.seek_to_image(image).is_err() {
                break;
            }
            if tiff.find_tag_unsigned(Tag::NewSubfileType).map_err(damaged)? == Some(MASK) {
                let mask = mask.insert(vec![true; rows * columns]);
                tiff_band::visit(tiff, self.size, 0, |row, column, value| {
                    mask[row * columns + column] = value.is_some_and(|value| value != 0.0);
                })?;
            }
        }
        tiff.seek_to_image(0).map_err(damaged)?;
        Ok(mask)
    }
}

/// The names that GDAL's metadata give the bands. They are escaped twice.
fn band_names(metadata: &str, bands: usize) -> Vec<String> {
    let mut names = vec![String::new(); bands];
    if metadata.matches('<').count() > 10 * (bands + 100) {
        return names;
    }
    let Ok(document) = roxmltree::Document::parse(metadata) else { return names };
    for item in document.descendants().filter(|item| item.attribute("role") == Some("description"))
    {
        let band = item.attribute("sample").and_then(|band| band.parse::<usize>().ok());
        let escaped = item.text().unwrap_or_default();
        let wrapped = format!("<name>{}</name>", escaped.replace('<', "&lt;"));
        let inner = roxmltree::Document::parse(&wrapped).ok();
        let unescaped = inner.as_ref().and_then(|inner| inner.root_element().text());
        if let Some(name) = band.and_then(|band| names.get_mut(band)) {
            *name = unescaped.unwrap_or(escaped).into();
        }
    }
    names
}

/// The frame, and whether the file starts with its southernmost row.
fn frame(tiff: &mut Tiff, rows: usize, columns: usize, notes: &Notes) -> Result<(Frame, bool)> {
    let scale = doubles(tiff, Tag::ModelPixelScaleTag)?;
    let tie = doubles(tiff, Tag::ModelTiepointTag)?;
    let transformation = doubles(tiff, Tag::ModelTransformationTag)?;
    let [west, top, width, height] = match (&scale[..], &tie[..], &transformation[..]) {
        (&[width, height, ..], &[column, row, _, x, y, ..], _) => {
            [x - column * width, y + row * height, width, height]
        }
        (_, _, &[width, 0.0, _, x, 0.0, step, _, y, ..]) => [x, y, width, -step],
        (_, [], []) => {
            notes.add("the file is not georeferenced, so positions are in cells");
            [0.0, rows as f64, 1.0, 1.0]
        }
        _ => {
            return Err(bad_input!(
                "the grid is rotated or tied to control points; warp it north-up"
            ));
        }
    };
    let crs = match tiff.find_tag_unsigned_vec(Tag::GeoKeyDirectoryTag).map_err(damaged)? {
        None => Crs::Unknown,
        Some(directory) => {
            let doubles = doubles(tiff, Tag::GeoDoubleParamsTag)?;
            require!(
                doubles.iter().all(|x| x.is_finite()),
                "its projection is damaged; export it again"
            );
            // The text only names the system, so a name in an unreadable encoding is no loss.
            let text = text_tag(tiff, Tag::GeoAsciiParamsTag).unwrap_or_default();
            Crs::GeoKeys { directory, doubles, text }
        }
    };
    let north = top - rows as f64 * height.min(0.0);
    let frame =
        Frame { rows, columns, west, north, cell_width: width, cell_height: height.abs(), crs };
    Ok((frame, height < 0.0))
}

fn doubles(tiff: &mut Tiff, tag: Tag) -> Result<Vec<f64>> {
    let value = tiff.find_tag(tag).map_err(damaged)?;
    value.map_or(Ok(Vec::new()), |value| value.into_f64_vec().map_err(damaged))
}

fn text_tag(tiff: &mut Tiff, tag: Tag) -> Result<String> {
    let value = tiff.find_tag(tag).map_err(damaged)?;
    value.map_or(Ok(String::new()), |value| value.into_string().map_err(damaged))
}
