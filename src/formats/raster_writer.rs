//! Results written back onto their map, as a GeoTIFF.

use super::geotiff::{GDAL_METADATA, RASTER_TYPE};
use super::limits::MAX_EXPORT_BYTES;
use crate::error::{Error, Result, bad_input, require};
use crate::habitat::cover::Cover;
use crate::habitat::map::{Crs, Frame};
use crate::habitat::projection::{EARTH_RADIUS, EqualArea};
use std::io::Cursor;
use tiff::TiffResult;
use tiff::encoder::TiffEncoder;
use tiff::tags::Tag;

const USER_DEFINED: u16 = 32767;

/// A GeoTIFF with a named band of doubles for each of `bands`, and NaN where there is no patch.
/// Each band has a value for each of the `positions`, which come from [`Frame::position`].
pub(super) fn write_geotiff(
    frame: &Frame,
    positions: &[[f64; 2]],
    bands: &[(String, Vec<f64>)],
) -> Result<Vec<u8>> {
    let (rows, columns, count) = (frame.rows, frame.columns, bands.len());
    require!((1..=0xffff).contains(&count), "a GeoTIFF holds 1 to 65535 bands, not {count}");
    require!(
        (1..=MAX_EXPORT_BYTES).contains(&rows.saturating_mul(columns).saturating_mul(8 * count)),
        "{count} bands of {rows} by {columns} cells pass the limit of {MAX_EXPORT_BYTES} bytes; \
         export fewer at a time"
    );
    for (name, values) in bands {
        let (given, patches) = (values.len(), positions.len());
        require!(given == patches, "the band {name:?} has {given} values for {patches} patches");
    }
    let cell_of = |&position: &[f64; 2]| {
        let cell = frame.cell(position).map(|(row, column)| row * columns + column);
        cell.ok_or_else(|| bad_input!("the patch at {position:?} lies outside the map"))
    };
    let cells = positions.iter().map(cell_of).collect::<Result<Vec<_>>>()?;
    encode(frame, &cells, bands)
        .map_err(|error| Error::Failure(format!("cannot write a GeoTIFF: {error}")))
}

/// The same for patches that may cover several cells. Each band has a value for each patch.
pub fn write_covered(cover: &Cover, bands: &[(String, Vec<f64>)]) -> Result<Vec<u8>> {
    let positions: Vec<[f64; 2]> =
        cover.cells().map(|(cell, _)| cover.frame.centre(cell)).collect();
    require!(
        positions.len().saturating_mul(8 * bands.len()) <= MAX_EXPORT_BYTES,
        "the bands pass the limit of {MAX_EXPORT_BYTES} bytes; export fewer at a time"
    );
    let by_cell = |(name, values): &(String, Vec<f64>)| {
        (name.clone(), cover.cells().map(|(_, patch)| values[patch]).collect())
    };
    write_geotiff(&cover.frame, &positions, &bands.iter().map(by_cell).collect::<Vec<_>>())
}

fn encode(frame: &Frame, cells: &[usize], bands: &[(String, Vec<f64>)]) -> TiffResult<Vec<u8>> {
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file)?;
    let mut image = encoder.image_directory()?;
    let strip_rows = (8192 / frame.columns).clamp(1, frame.rows);
    let (mut offsets, mut sizes) = (Vec::new(), Vec::new());
    for (_, values) in bands {
        let mut grid = vec![f64::NAN; frame.rows * frame.columns];
        cells.iter().zip(values).for_each(|(&cell, &value)| grid[cell] = value);
        for strip in grid.chunks(strip_rows * frame.columns) {
            offsets.push(u32::try_from(image.write_data(strip)?)?);
            sizes.push(u32::try_from(size_of_val(strip))?);
        }
    }
    image.write_tag(Tag::ImageWidth, frame.columns as u32)?;
    image.write_tag(Tag::ImageLength, frame.rows as u32)?;
    image.write_tag(Tag::RowsPerStrip, strip_rows as u32)?;
    image.write_tag(Tag::StripOffsets, &offsets[..])?;
    image.write_tag(Tag::StripByteCounts, &sizes[..])?;
    // Uncompressed grey planes of 64-bit floats.
    for (tag, value, count) in [
        (Tag::Compression, 1, 1),
        (Tag::PhotometricInterpretation, 1, 1),
        (Tag::PlanarConfiguration, if bands.len() > 1 { 2 } else { 1 }, 1),
        (Tag::SamplesPerPixel, bands.len() as u16, 1),
        (Tag::BitsPerSample, 64, bands.len()),
        (Tag::SampleFormat, 3, bands.len()),
        (Tag::ExtraSamples, 0, bands.len() - 1),
    ] {
        if count > 0 {
            image.write_tag(tag, &vec![value; count][..])?;
        }
    }
    image.write_tag(Tag::ModelPixelScaleTag, &[frame.cell_width, frame.cell_height, 0.0][..])?;
    image.write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, frame.west, frame.north, 0.0][..])?;
    let (directory, doubles, text) = geo_keys(&frame.crs);
    if !directory.is_empty() {
        image.write_tag(Tag::GeoKeyDirectoryTag, &directory[..])?;
    }
    if !doubles.is_empty() {
        image.write_tag(Tag::GeoDoubleParamsTag, &doubles[..])?;
    }
    if !text.is_empty() {
        image.write_tag(Tag::GeoAsciiParamsTag, text.as_str())?;
    }
    image.write_tag(GDAL_METADATA, band_names(bands).as_str())?;
    image.write_tag(Tag::GdalNodata, "nan")?;
    image.finish()?;
    Ok(file.into_inner())
}

/// The GeoKey directory of a system, and the numbers and text that its keys point into.
fn geo_keys(crs: &Crs) -> (Vec<u16>, Vec<f64>, String) {
    let short = |key, value| [key, 0, 1, value];
    let double = |key, index| [key, Tag::GeoDoubleParamsTag.to_u16(), 1, index];
    let (keys, doubles) = match *crs {
        Crs::Unknown | Crs::Text(_) => return Default::default(),
        Crs::GeoKeys { ref directory, ref doubles, ref text } => {
            // Keys point at bytes, so each byte that TIFF forbids gets one stand-in.
            let ascii = |byte: u8| if (1..128).contains(&byte) { char::from(byte) } else { '?' };
            return (directory.clone(), doubles.clone(), text.bytes().map(ascii).collect());
        }
        Crs::Epsg(code) => {
            let (model, key) = if Crs::is_geographic_code(code) { (2, 2048) } else { (1, 3072) };
            (vec![short(1024, model), short(RASTER_TYPE, 1), short(key, code)], Vec::new())
        }
        Crs::EqualArea(EqualArea { longitude, latitude }) => {
            let keys = vec![
                short(1024, 1), // a projected model
                short(RASTER_TYPE, 1),
                short(2048, USER_DEFINED), // geographic system
                short(2050, USER_DEFINED), // datum
                short(2054, 9102),         // degrees
                short(2056, USER_DEFINED), // ellipsoid
                double(2057, 0),           // its semi-major axis
                double(2058, 0),           // its semi-minor axis
                short(3072, USER_DEFINED), // projected system
                short(3074, USER_DEFINED), // projection
                short(3075, 10),           // Lambert azimuthal equal-area
                short(3076, 9001),         // metres
                double(3082, 1),           // false easting
                double(3083, 1),           // false northing
                double(3088, 2),           // longitude of the centre
                double(3089, 3),           // latitude of the centre
            ];
            (keys, vec![EARTH_RADIUS, 0.0, longitude, latitude])
        }
    };
    ([&[1, 1, 0, keys.len() as u16], keys.as_flattened()].concat(), doubles, String::new())
}

/// The XML from which GDAL takes the names of bands. It undoes two rounds of escapes.
fn band_names(bands: &[(String, Vec<f64>)]) -> String {
    let escape = |c: char| match c {
        ' '..='~' if !"<>&\"".contains(c) => c.to_string(),
        _ => format!("&amp;#{};", u32::from(c)),
    };
    let items = bands.iter().enumerate().map(|(band, (name, _))| {
        let name: String = name.chars().map(escape).collect();
        format!("<Item name=\"DESCRIPTION\" sample=\"{band}\" role=\"description\">{name}</Item>")
    });
    format!("<GDALMetadata>{}</GDALMetadata>", items.collect::<String>())
}
