//! Damaged files give a valid value or a message, never a panic.

use super::super::{interactions, matrix, traits};
use super::outlines::{islands, ring};
use super::*;
use crate::formats::patch_data::{listed, populations, species_values, values};
use crate::random::Key;
use rand::RngExt;
use tiff::encoder::Compression;

const SPLICES: [&str; 16] = [
    "\"",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "-",
    "0",
    "NA",
    "é",
    "#",
    "1e308",
    "1e-320",
    "99999999999",
    "[",
    ".5",
];

pub fn mutants(sample: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..1500).map(move |seed| {
        let mut random = Key::new(seed).with(sample.len() as u64).stream();
        let mut bytes = sample.to_vec();
        for _ in 0..random.random_range(1..5) {
            let start = random.random_range(0..=bytes.len());
            let end = bytes.len().min(start + random.random_range(0..8));
            let (span, new) = match random.random_range(0..8) {
                0 => (start..bytes.len(), Vec::new()),
                1 => (start..end, Vec::new()),
                2 => (start..start, bytes[start..end].to_vec()),
                3 | 4 => (start..end.min(start + 1), vec![random.random()]),
                _ => (start..end.min(start + 1), SPLICES[random.random_range(0..16)].into()),
            };
            bytes.splice(span, new);
        }
        bytes
    })
}

/// The value, if there is one. A refusal must blame the input and name the file.
pub fn accepted<T: Debug>(result: Result<Reading<T>>) -> Option<T> {
    if result.is_err() {
        assert_refused(result, "");
        return None;
    }
    result.ok().map(|reading| reading.value)
}

#[test]
fn tables_and_graphs() {
    let habitat = super::patch_data::woods(["a", "b", "c"]);
    for sample in [
        "Title\n\nid,x,y,area\na,1.5,2,3\n\"b c\",4,5,6\n",
        "lon;lat\n1,5;2\n3;4\n",
        "prey\tconsumer\tprey mass\na\tb\t1\nb\tc\t2\n",
        "1 2 0.5\n2 3 1\n3 4 2\n4 1 1\n",
        ",a,b,c\na,0,1,2\nb,1,0,1\nc,2,1,0\n",
        "0,1,2\n1,0,1\n2,1,0\n",
        "patch,species,value\n0,a,1\n",
        super::graphs::GRAPHML,
    ] {
        for bytes in mutants(sample.as_bytes()) {
            let layout =
                ["", "layout = 'matrix'", "missing = 'drop'", "header = true"][bytes.len() % 4];
            let networks = [edges(&bytes, layout), points(&bytes, &format!("range = 2\n{layout}"))];
            for network in networks.into_iter().filter_map(accepted) {
                let links = links(&network);
                assert!(links.is_sorted_by(|a, b| (a.0, a.1) < (b.0, b.1)));
                assert!(links.iter().all(|&(a, b, weight)| {
                    a != b
                        && (a.max(b) as usize) < network.patches
                        && weight > 0.0
                        && weight.is_finite()
                }));
            }
            if let Some(mut diets) = accepted(web(&bytes, &format!("first = 'prey'\n{layout}"))) {
                diets.break_cycles();
                assert!(diets.feeding_order().is_some());
            }
            let file = file(bytes);
            let source = options("");
            let species = ["a", "b"].map(String::from);
            accepted(populations(&file, &source, &species, &habitat));
            accepted(species_values(&file, &source, &species, &habitat));
            accepted(values(&file, &source, &habitat));
            accepted(listed(&file, &source, &habitat));
            accepted(traits::read(&file, &source, &["x", "value"], &species));
            accepted(interactions::read(&file, &source));
            accepted(matrix::read(&file));
        }
    }
}

#[test]
fn maps() {
    let check = |result| {
        if let Some(Map { frame, habitat }) = accepted(result) {
            assert!(habitat.len() == frame.rows * frame.columns && habitat.contains(&true));
            assert!(frame.position(0, 0).iter().all(|x| x.is_finite()));
        }
    };
    for sample in [
        super::rasters::GRID.into(),
        super::rasters::big_tiff(Compression::Lzw),
        super::rasters::big_tiff(Compression::Uncompressed),
        super::rasters::tiled_palette(19, 3),
    ] {
        mutants(&sample).for_each(|bytes| check(raster(bytes, "")));
    }
    let sample = islands(&[ring(170.0, 10.0, 180.0, 20.0), ring(-180.0, 12.0, -175.0, 14.5)]);
    for bytes in mutants(sample.as_bytes()) {
        check(outline(&bytes, "size = 30"));
        check(outline(&bytes, "size = 30\npart = 'all'\ngeographic = false"));
    }
}
