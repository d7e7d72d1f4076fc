//! GeoTIFF: where the cells lie, and which of them have data.

use super::Notes;
use super::limits::{MAX_CELLS_PER_BYTE, MAX_FILE_BYTES};
use super::raster::{Options, Sieve, require_size};
use super::tiff_band::{self, Tiff, damaged};
use super::tiff_copy::{MAX_IMAGES, plain_copy};
use crate::error::{Result, bad_input, require};
use crate::habitat::map::{Crs, Frame, Map};
use std::io::Cursor;
use tiff::decoder::{Decoder, Limits};
use tiff::tags::Tag;

/// The GeoKey that says whether coordinates are those of a cell's corner (1) or centre (2).
pub const RASTER_TYPE: u16 = 1025;
/// The subfile type of a mask at full resolution.
const MASK: u32 = 4;

pub fn is_tiff(bytes: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|magic| bytes.starts_with(*magic))
}

pub fn parse(bytes: &[u8], options: &Options, notes: &Notes) -> Result<(Map, Sieve)> {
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
    let (band, bands) = (options.band.unwrap_or(1), samples.bands);
    require!(
        band <= bands && (options.band.is_some() || bands == 1),
        "the file has {bands} band(s); set `band` to the one with the habitat, counting from 1"
    );
    let declared = text_tag(&mut tiff, Tag::GdalNodata)?;
    let nodata = declared.trim().replace(',', ".").parse().ok();
    require!(
        nodata.is_some() || declared.trim().is_empty(),
        "the no-data value {declared:?} is not a number; export the map again"
    );
    let mut sieve = Sieve::new(options, nodata, samples.is_single);

    // Each cell starts as whether it is unmasked, and ends as whether it is habitat.
    let mut habitat = vec![true; rows * columns];
    let index = |row, column| if south_up { rows - 1 - row } else { row } * columns + column;
    for _ in 0..MAX_IMAGES {
        if !tiff.more_images() || tiff.next_image().is_err() {
            break;
        }
        let kind = tiff.find_tag_unsigned(Tag::NewSubfileType).map_err(damaged)?;
        if kind == Some(MASK) {
            tiff_band::visit(&mut tiff, (rows, columns), 0, |row, column, value| {
                habitat[index(row, column)] = value.is_some_and(|value| value != 0.0);
            })?;
        }
    }
    tiff.seek_to_image(0).map_err(damaged)?;
    // A block that a sparse file leaves out is no data where that is declared, and otherwise 0.
    tiff_band::visit(&mut tiff, (rows, columns), band - 1, |row, column, value| {
        let cell = &mut habitat[index(row, column)];
        *cell = *cell && sieve.is_habitat(value.or(nodata).unwrap_or(0.0));
    })?;
    Ok((Map { frame, habitat }, sieve))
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
