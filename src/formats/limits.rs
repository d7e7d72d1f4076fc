//! Limits on size and nesting. All lie well above real use, and `docs/inputs.md` states them.

use crate::error::{Result, require};

/// Bytes in one file. Decoding at most triples them, so offsets into a text fit in 32 bits.
pub const MAX_FILE_BYTES: u64 = 1 << 30;

/// Rows of a table, and so patches of a patch table.
pub const MAX_ROWS: usize = 50_000_000;

/// Columns of a table, and so the side of a matrix.
pub const MAX_COLUMNS: usize = 20_000;

/// Rows above a table's header.
pub const MAX_TITLE_ROWS: usize = 50;

/// Links of a habitat. Each takes 16 bytes.
pub const MAX_LINKS: usize = 100_000_000;

/// Species of a web. Breaking cycles takes time in proportion to the cube of this.
pub const MAX_SPECIES: usize = 5_000;

/// Cells of a raster or of the grid over an outline, habitat or not. Each takes a byte.
pub const MAX_CELLS: usize = 250_000_000;

/// Cells that a GeoTIFF may declare for each byte of its file. Deflate and LZW pack even a
/// blank map of one bit a cell less tightly.
pub const MAX_CELLS_PER_BYTE: usize = 50_000;

/// Vertices of an outline, with those added to follow long edges on the sphere.
pub const MAX_VERTICES: usize = 20_000_000;

/// Levels of nesting in GeoJSON (where the JSON parser enforces it) and in GraphML.
pub const MAX_NESTING: usize = 128;

/// Bytes of values in an exported GeoTIFF, whose offsets have 32 bits.
pub const MAX_EXPORT_BYTES: usize = 4_000_000_000;

/// The largest weight of a habitat's links, and any factor that an area puts on a rate. Products
/// and squares of such numbers stay finite and above zero.
pub const MAGNITUDES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

pub(super) fn require_size(rows: usize, columns: usize) -> Result<()> {
    require!(
        (1..=MAX_CELLS).contains(&rows.saturating_mul(columns)),
        "the grid declares {rows} rows and {columns} columns, but the limit is 1 to {MAX_CELLS} \
         cells; crop or coarsen it in a GIS"
    );
    Ok(())
}

/// Vertices of a Pajek file, which need only be counted there and not listed.
pub const MAX_PAJEK_VERTICES: usize = 5_000_000;
