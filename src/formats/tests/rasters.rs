use super::super::raster_writer::write_geotiff;
use super::outlines::{islands, ring};
use super::*;
use crate::habitat::map::{Crs, Frame};
use crate::random::Key;
use std::io::Cursor;
use tiff::encoder::compression::{CompressionAlgorithm, Lzw};
use tiff::encoder::{Compression, DeflateLevel, TiffEncoder, colortype};
use tiff::tags::Tag;

pub const GRID: &str = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -1\n1 2 -1\n0.3 2 5\n";

/// The same map as [`GRID`] in a BigTIFF of single precision, tied to the centre of a cell.
pub fn big_tiff(compression: Compression) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new_big(&mut bytes).unwrap().with_compression(compression);
    let mut image = encoder.new_image::<colortype::Gray32Float>(3, 2).unwrap();
    let tags = image.encoder();
    tags.write_tag(Tag::ModelPixelScaleTag, &[10.0, 10.0, 0.0][..]).unwrap();
    tags.write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, 105.0, 215.0, 0.0][..]).unwrap();
    tags.write_tag(Tag::GeoKeyDirectoryTag, &[1u16, 1, 0, 1, 1025, 0, 1, 2][..]).unwrap();
    tags.write_tag(Tag::GdalNodata, "-1").unwrap();
    image.write_data(&[1.0, 2.0, -1.0, 0.3, 2.0, 5.0]).unwrap();
    bytes.into_inner()
}

/// A big-endian palette image of four bits a cell, in two tiles of which only the first is
/// stored. Its one row that matters is 1, 2, 1, 2 and so on.
pub fn tiled_palette(columns: u32, rows: u32) -> Vec<u8> {
    one_tile(columns, rows, 4, 1, &[0x12; 128])
}

fn one_tile(columns: u32, rows: u32, bits: u32, compression: u32, tile: &[u8]) -> Vec<u8> {
    let (short, tiles) = (|value: u32| value << 16, columns.div_ceil(16).min(2));
    let entries: [(u16, u16, u32, u32); 9] = [
        (256, 4, 1, columns),
        (257, 4, 1, rows),
        (258, 3, 1, short(bits)),
        (259, 3, 1, short(compression)),
        (262, 3, 1, short(3)),
        (322, 3, 1, short(16)),
        (323, 3, 1, short(16)),
        (324, 3, tiles, short(8)),
        (325, 3, tiles, short(tile.len() as u32)),
    ];
    let directory = (8 + tile.len() as u32).to_be_bytes();
    let mut bytes = [b"MM\0*", &directory, tile, &[0, 9]].concat();
    for (tag, kind, count, value) in entries {
        bytes.extend([tag.to_be_bytes(), kind.to_be_bytes()].concat());
        bytes.extend([count.to_be_bytes(), value.to_be_bytes()].concat());
    }
    [bytes, vec![0; 4]].concat()
}

#[test]
fn every_format_gives_the_same_habitat_in_the_same_place() {
    let centred = "NCOLS 3\r\nNROWS 2\r\nXLLCENTER 105,0\r\nYLLCENTER 205\r\nDX 10\r\nDY 10\r\n1\r\n2 -9999 0,3\r\n2 5";
    let compressions = [
        Compression::Uncompressed,
        Compression::Lzw,
        Compression::Deflate(DeflateLevel::Fast),
        Compression::Packbits,
    ];
    for bytes in compressions.map(big_tiff).into_iter().chain([GRID.into(), centred.into()]) {
        let cells = |keys| positions(&raster(&bytes, keys).unwrap().value);
        assert_eq!(cells("").len(), 5);
        assert_eq!(cells("classes = [0.3, 1]"), [[105.0, 215.0], [105.0, 205.0]]);
        assert_eq!(cells("max = 0.3"), [[105.0, 205.0]]);
        assert_eq!(cells("min = 2\nnodata = 5"), [[115.0, 215.0], [115.0, 205.0]]);
    }
}

#[test]
fn palettes_tiles_and_packed_bits_are_read() {
    let map = raster(tiled_palette(19, 3), "classes = [2]").unwrap().value;
    let expected: Vec<_> = (0..57).map(|cell| cell % 19 < 16 && cell % 19 % 2 == 1).collect();
    assert_eq!(map.habitat, expected);
}

#[test]
fn lzw_tiles_may_overhang_the_grid() {
    for seed in 0..300 {
        let cells: Vec<_> =
            (0..256).map(|cell| (Key::new(seed).with(cell).uniform() * 3.0) as u8).collect();
        let mut tile = Vec::new();
        Lzw.write_to(&mut tile, &cells).unwrap();
        let map = raster(one_tile(5, 16, 8, 5, &tile), "min = 1").unwrap().value;
        assert!(cells.chunks(16).flat_map(|row| &row[..5]).map(|&cell| cell > 0).eq(map.habitat));
    }
}

#[test]
fn a_faulty_raster_or_key_is_refused() {
    for (old, new, cause) in [
        ("ncols 3\nnrows 2", "ncols 900000\nnrows 900000", "the limit"),
        ("ncols 3\nnrows 2", "ncols 15000\nnrows 15000", "but 6 values follow"),
        ("ncols 3\nnrows 2", "ncols 2\nnrows 3", "line 7 has 3 values"),
        ("-1\n0.3 2", "\n-1 0.3 2", "line 7 has 2 values"),
        ("0.3", "wet", "line 8: \"wet\""),
        ("cellsize 10\n", "", "no cellsize"),
        ("cellsize 10", "cellsize 0", "make no map"),
    ] {
        assert_refused(raster(GRID.replace(old, new), ""), cause);
    }
    for (side, cause) in [(15_000, "cannot hold"), (900_000, "the limit")] {
        let mut bytes = Cursor::new(Vec::new());
        let mut encoder = TiffEncoder::new(&mut bytes).unwrap();
        let mut tags = encoder.image_directory().unwrap();
        for (tag, value) in [(256, side), (257, side), (262, 1), (273, 8), (279, 1u32)] {
            tags.write_tag(Tag::from_u16_exhaustive(tag), value).unwrap();
        }
        tags.finish().unwrap();
        assert_refused(raster(bytes.into_inner(), ""), cause);
    }
    assert_refused(raster(&big_tiff(Compression::Lzw)[..40], ""), "damaged");
    assert_refused(raster(GRID, "classes = [7]"), "values run from 0.3 to 5");
    assert_refused(raster(GRID, "classes = [1]\nmin = 0"), "`classes` excludes");
    assert_refused(raster(GRID, "min = 2\nmax = 1"), "`min` = 2");
}

#[test]
fn results_go_back_into_their_cells() {
    let coast = outline(islands(&[ring(170.0, -20.0, -175.0, -5.0)]), "size = 300");
    for map in [coast.unwrap().value, raster(GRID, "epsg = 32633").unwrap().value] {
        let frame: Frame =
            serde_json::from_str(&serde_json::to_string(&map.frame).unwrap()).unwrap();
        assert_eq!(frame, map.frame);
        let places = positions(&map);
        let numbers = (0..places.len()).map(|patch| patch as f64).collect();
        let bands = [("ones".into(), vec![1.0; places.len()]), ("numbers".into(), numbers)];
        let tiff = write_geotiff(&frame, &places, &bands).unwrap();

        let back = raster(&tiff, "band = 1").unwrap().value;
        assert_eq!(back.habitat, map.habitat);
        assert!(matches!(back.frame.crs, Crs::GeoKeys { .. }));
        let fourth = Map {
            frame: Frame { crs: frame.crs.clone(), ..back.frame },
            ..raster(&tiff, "band = 2\nclasses = [3]").unwrap().value
        };
        assert_eq!(positions(&fourth), [places[3]]);
        assert_refused(raster(&tiff, ""), "set `band`");
        assert!(write_geotiff(&frame, &[[0.0, 0.0]], &[("far".into(), vec![1.0])]).is_err());
    }
}
