//! A copy of a TIFF with its tags changed so that the decoder hands over the stored values.
//!
//! The decoder refuses palettes and masks, and inverts images in which zero is white, so the copy
//! claims to be grey. It also fails on some LZW tiles that overhang the image, which it reads row
//! by row, so the copy claims to end where its tiles do.

const WIDTH: usize = 256;
const HEIGHT: usize = 257;
const PHOTOMETRIC: usize = 262;
const TILE_WIDTH: usize = 322;
const TILE_HEIGHT: usize = 323;
const SHORT: usize = 3;
const LONG: usize = 4;

/// Overviews may lie between an image and its mask, but never more than this.
pub const MAX_IMAGES: usize = 64;

/// Whatever is malformed is left for the decoder to report.
pub fn plain_copy(bytes: &[u8]) -> Vec<u8> {
    let mut copy = Fields { bytes: bytes.to_vec(), little_endian: bytes.starts_with(b"II") };
    // BigTIFF has wider offsets and counts.
    let (offset, count) = if copy.get(2, 2) == Some(43) { (8, 8) } else { (4, 2) };
    let (entry, to_value) = (4 + 2 * offset, 4 + offset);
    let mut directory = copy.get(offset, offset);
    for _ in 0..=MAX_IMAGES {
        let Some(start) = directory.filter(|&start| start > 0) else { break };
        let Some(entries) = copy.get(start, count).filter(|&entries| entries <= 0xffff) else {
            break;
        };
        // The place and the value of a tag.
        let find = |copy: &Fields, tag| {
            let mut places = (0..entries).map(|index| start + count + index * entry);
            let at = places.find(|&at| copy.get(at, 2) == Some(tag))?;
            let size = match copy.get(at + 2, 2)? {
                SHORT => 2,
                LONG => 4,
                _ => offset,
            };
            Some((at, copy.get(at + to_value, size)?))
        };
        if let Some((at, 0 | 2..=4)) = find(&copy, PHOTOMETRIC) {
            copy.set(at + 2, 2, SHORT);
            copy.set(at + to_value, 2, 1);
        }
        for (side, tile_side) in [(WIDTH, TILE_WIDTH), (HEIGHT, TILE_HEIGHT)] {
            if let (Some((at, side)), Some((_, tile))) = (find(&copy, side), find(&copy, tile_side))
            {
                copy.set(at + 2, 2, LONG);
                copy.set(at + to_value, 4, side.checked_next_multiple_of(tile).unwrap_or(0));
            }
        }
        directory = copy.get(start + count + entries * entry, offset);
    }
    copy.bytes
}

/// Unsigned integers in a file's byte order.
struct Fields {
    bytes: Vec<u8>,
    little_endian: bool,
}

impl Fields {
    fn shift(&self, byte: usize, size: usize) -> usize {
        8 * if self.little_endian { byte } else { size - 1 - byte }
    }

    fn get(&self, at: usize, size: usize) -> Option<usize> {
        let field = self.bytes.get(at..at.checked_add(size)?)?;
        let parts = (0..size).map(|byte| u64::from(field[byte]) << self.shift(byte, size));
        usize::try_from(parts.sum::<u64>()).ok()
    }

    fn set(&mut self, at: usize, size: usize, value: usize) {
        for byte in 0..size.min(self.bytes.len().saturating_sub(at)) {
            self.bytes[at + byte] = (value >> self.shift(byte, size)) as u8;
        }
    }
}
