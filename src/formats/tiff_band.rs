//! The values of one band of a TIFF, decoded a strip or a tile at a time.

use crate::error::{Error, Result, bad_input, require};
use std::io::Cursor;
use tiff::TiffError;
use tiff::decoder::{ChunkType, Decoder, DecodingResult};
use tiff::tags::Tag;

pub type Tiff = Decoder<Cursor<Vec<u8>>>;

pub fn damaged(error: TiffError) -> Error {
    let fault =
        if matches!(error, TiffError::UnsupportedError(_)) { "not supported" } else { "damaged" };
    bad_input!(
        "the TIFF is {fault} ({error}); export it again, with Deflate, LZW or no compression"
    )
}

/// How the current image stores its values.
pub struct Samples {
    pub bands: usize,
    pub is_single: bool,
    bits: usize,
    /// Whether each band has chunks of its own.
    is_planar: bool,
}

impl Samples {
    pub fn of(tiff: &mut Tiff) -> Result<Samples> {
        let mut first = |tag| -> Result<usize> {
            let values = tiff.find_tag_unsigned_vec::<u16>(tag).map_err(damaged)?;
            Ok(values.and_then(|values| values.first().copied()).unwrap_or(1).into())
        };
        let (bits, is_float) = (first(Tag::BitsPerSample)?, first(Tag::SampleFormat)? == 3);
        let (bands, predictor) = (first(Tag::SamplesPerPixel)?, first(Tag::Predictor)?);
        let is_supported = match bits {
            1 | 2 | 4 => !is_float && predictor == 1 && first(Tag::SampleFormat)? == 1,
            8 => !is_float && predictor != 3,
            16 | 32 | 64 => is_float || predictor != 3,
            _ => false,
        };
        require!(
            is_supported,
            "this kind of {bits}-bit value is not supported; export as Byte or Float32"
        );
        let is_planar = first(Tag::PlanarConfiguration)? == 2;
        Ok(Samples { bands, is_single: is_float && bits == 32, bits, is_planar })
    }
}

/// Calls `each` with the row, column and value of every cell of a band, counted from 0, in a
/// [plain copy](super::tiff_copy). A cell has no value where a sparse file leaves its chunk out.
pub fn visit(
    tiff: &mut Tiff,
    (rows, columns): (usize, usize),
    band: usize,
    mut each: impl FnMut(usize, usize, Option<f64>),
) -> Result<()> {
    let Samples { bands, bits, is_planar, .. } = Samples::of(tiff)?;
    let (chunk_width, chunk_height) = tiff.chunk_dimensions();
    let (chunk_width, chunk_height) = (chunk_width as usize, chunk_height as usize);
    let sizes = match tiff.get_chunk_type() {
        ChunkType::Strip => Tag::StripByteCounts,
        ChunkType::Tile => Tag::TileByteCounts,
    };
    let sizes = tiff.get_tag_u64_vec(sizes).map_err(damaged)?;
    let broken = || bad_input!("the TIFF's strips or tiles do not cover its grid; export it again");
    // Tiles may overhang the grid, but not so far that their padding fills the memory.
    let fits = |chunk: usize, grid: usize| (1..=2 * grid.max(4096)).contains(&chunk);
    let (stored_columns, stored_rows) = tiff.dimensions().map_err(damaged)?;
    let chunk_height = chunk_height.min(stored_rows as usize);
    let covers = |stored: u32, chunk: usize, grid: usize| {
        (stored as usize).div_ceil(chunk) == grid.div_ceil(chunk) && stored as usize >= grid
    };
    if !(fits(chunk_width, columns)
        && fits(chunk_height, rows)
        && covers(stored_columns, chunk_width, columns)
        && covers(stored_rows, chunk_height, rows))
    {
        return Err(broken());
    }
    let across = columns.div_ceil(chunk_width);
    let chunks = across * rows.div_ceil(chunk_height);
    let (skipped, stride, offset) =
        if is_planar { (band * chunks, 1, 0) } else { (0, bands, band) };
    for chunk in 0..chunks {
        let (top, left) = (chunk / across * chunk_height, chunk % across * chunk_width);
        let (height, width) = (chunk_height.min(rows - top), chunk_width.min(columns - left));
        let is_stored = *sizes.get(skipped + chunk).ok_or_else(broken)? > 0;
        let values = is_stored.then(|| tiff.read_chunk((skipped + chunk) as u32));
        let values = values.transpose().map_err(damaged)?;
        // Each row starts on a whole byte.
        let row_length = (chunk_width * stride * bits).next_multiple_of(8) / bits;
        for row in 0..height {
            for column in 0..width {
                let at = row * row_length + column * stride + offset;
                let value =
                    values.as_ref().map(|values| sample(values, at, bits).ok_or_else(broken));
                each(top + row, left + column, value.transpose()?);
            }
        }
    }
    Ok(())
}

fn sample(values: &DecodingResult, at: usize, bits: usize) -> Option<f64> {
    Some(match values {
        DecodingResult::U8(bytes) if bits < 8 => {
            let byte = bytes.get(at * bits / 8)?;
            (byte << (at * bits % 8) >> (8 - bits)).into()
        }
        DecodingResult::U8(values) => (*values.get(at)?).into(),
        DecodingResult::U16(values) => (*values.get(at)?).into(),
        DecodingResult::U32(values) => (*values.get(at)?).into(),
        DecodingResult::U64(values) => *values.get(at)? as f64,
        DecodingResult::I8(values) => (*values.get(at)?).into(),
        DecodingResult::I16(values) => (*values.get(at)?).into(),
        DecodingResult::I32(values) => (*values.get(at)?).into(),
        DecodingResult::I64(values) => *values.get(at)? as f64,
        DecodingResult::F16(values) => values.get(at)?.to_f64(),
        DecodingResult::F32(values) => (*values.get(at)?).into(),
        DecodingResult::F64(values) => *values.get(at)?,
    })
}
