//! Random values, saved in a random dialect, must be read back exactly.

use super::super::{matrix, raster_writer};
use super::outlines::{islands, ring};
use super::*;
use crate::formats::patch_data::{listed, observations, populations};
use crate::habitat::spec::HabitatSpec;
use crate::random::{Key, Stream};
use rand::RngExt;

fn trials(purpose: &str) -> impl Iterator<Item = Stream> {
    (0..300).map(move |seed| Key::new(seed).named(purpose).stream())
}

fn name(index: usize) -> String {
    format!("{}{index}", ["Pond ", "é", "O'Neil, ", "a;\"b\" "][index % 4])
}

fn row(cells: &[&dyn ToString]) -> Vec<String> {
    cells.iter().map(|cell| cell.to_string()).collect()
}

fn saved(rows: &[Vec<String>], random: &mut Stream) -> Vec<u8> {
    let separator = [",", ";", "\t", " ", ", "][random.random_range(0..5)];
    let end = ["\n", "\r\n", "\r", "\n\n"][random.random_range(0..4)];
    let decimal = if separator.starts_with(',') || random.random() { "." } else { "," };
    let quote_all = random.random_bool(0.3);
    let spell = |cell: &String| match cell.parse::<f64>() {
        Ok(_) => cell.replace('.', decimal),
        Err(_)
            if quote_all
                || cell.is_empty()
                || cell.contains(['"', separator.as_bytes()[0].into()]) =>
        {
            format!("\"{}\"", cell.replace('"', "\"\""))
        }
        Err(_) => cell.clone(),
    };
    let lines =
        rows.iter().map(|row| row.iter().map(spell).collect::<Vec<_>>().join(separator) + end);
    let title = if random.random() {
        format!("Field survey of the northern ponds in the spring of 2020{end}{end}")
    } else {
        String::new()
    };
    let text = title + &lines.collect::<String>();
    match random.random_range(0..4) {
        0 => text.into(),
        1 => format!("\u{feff}{text}").into(),
        2 => utf16(&text, u16::to_le_bytes),
        _ => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
    }
}

#[test]
fn patch_tables() {
    for mut random in trials("patches") {
        let count = random.random_range(1..20);
        let places: Vec<_> =
            (0..count).map(|_| [(); 2].map(|_| random.random_range(-1e4..1e4))).collect();
        let mut rows = vec![row(&[&"id", &"x", &"y"])];
        rows.extend(places.iter().enumerate().map(|(i, [x, y])| row(&[&name(i), x, y])));
        let network = points(saved(&rows, &mut random), "range = 1").unwrap().value;
        assert_eq!(network.positions, Some(places));
        assert_eq!(network.ids, Some((0..count).map(name).collect()));
    }
}

#[test]
fn graphs_and_webs_as_lists_and_matrices() {
    for mut random in trials("links") {
        let count = random.random_range(3..12);
        let mut weight = |a, b| {
            if a + 1 == b || (a != b && random.random()) {
                random.random_range(0.1..9.0)
            } else {
                0.0
            }
        };
        let weights = ndarray::Array2::from_shape_fn((count, count), |(a, b)| weight(a, b));
        let pairs = weights.indexed_iter().filter(|(_, weight)| **weight > 0.0);
        let expected: Vec<_> =
            pairs.map(|((a, b), &weight)| (a as u32, b as u32, weight)).collect();
        // The chain comes first, so that names appear in the order of their numbers.
        let mut ordered = expected.clone();
        ordered.sort_by_key(|&(a, b, _)| a + 1 != b);
        let mut list = vec![row(&[&"source", &"target", &"weight"])];
        list.extend(
            ordered
                .iter()
                .map(|(a, b, weight)| row(&[&name(*a as usize), &name(*b as usize), weight])),
        );
        let bare: Vec<Vec<_>> =
            weights.outer_iter().map(|row| row.iter().map(f64::to_string).collect()).collect();
        let mut labelled = vec![[String::new()].into_iter().chain((0..count).map(name)).collect()];
        labelled
            .extend(bare.iter().enumerate().map(|(i, cells)| [&[name(i)], &cells[..]].concat()));

        for rows in [&list, &labelled, &bare] {
            let bytes = saved(rows, &mut random);
            let shown = String::from_utf8_lossy(&bytes);
            let read = edges(&bytes, "directed = true").map(|reading| links(&reading.value));
            assert_eq!(read, Ok(expected.clone()), "{shown}");
            let mut eaten: Vec<_> =
                web(&bytes, "first = 'prey'").expect(&shown).value.links().collect();
            eaten.sort_unstable();
            assert!(
                eaten.into_iter().eq(expected.iter().map(|&(a, b, _)| (a as usize, b as usize))),
                "{shown}"
            );
        }
        assert_eq!(matrix::read(&file(saved(&bare, &mut random))).unwrap().value, weights);

        let nodes: String = (0..count).map(|id| format!("<node id='n{id}'/>")).collect();
        let edge = |&(a, b, weight): &(u32, u32, f64)| {
            format!("<edge source='n{a}' target='n{b}'><data key='weight'>{weight}</data></edge>")
        };
        let arcs: String = ordered.iter().map(edge).collect();
        let xml = format!(
            "<graphml><key id='weight'/><graph edgedefault='directed'>{nodes}{arcs}</graph></graphml>"
        );
        assert_eq!(links(&edges(xml, "").unwrap().value), expected);
    }
}

#[test]
fn small_tables() {
    for mut random in trials("small") {
        let values: Vec<f64> = (0..random.random_range(1..9)).map(|_| random.random()).collect();
        let mut rows = vec![row(&[&"patch", &"species", &"biomass", &"value"])];
        rows.extend(
            values.iter().enumerate().map(|(i, value)| row(&[&(7 * i), &name(i), value, value])),
        );
        let file = file(saved(&rows, &mut random));
        let source = options("");
        let habitat = HabitatSpec::Mixed { patches: 1 << 40 };
        let names: Vec<String> = (0..values.len()).map(name).collect();
        let started = populations(&file, &source, &names, &habitat).unwrap().value;
        assert!(
            started.iter().map(|entry| (entry.species, entry.value)).eq(values
                .iter()
                .copied()
                .map(Some)
                .enumerate())
        );
        let observed = observations(&file, &source, &habitat).unwrap().value;
        assert!(observed.iter().map(|(_, value)| value).eq(&values));
        let patches = listed(&file, &source, &habitat).unwrap().value;
        assert!(patches.into_iter().eq(started.iter().map(|entry| entry.patch)));
    }
}

#[test]
fn maps_as_grids_geotiffs_and_outlines() {
    for mut random in trials("maps") {
        let (rows, columns) = (random.random_range(1..9), random.random_range(1..9));
        let is_corner = |cell| cell == 0 || cell + 1 == rows * columns;
        let habitat: Vec<_> =
            (0..rows * columns).map(|cell| is_corner(cell) || random.random()).collect();
        let cells: String = habitat.iter().map(|&cell| if cell { "1 " } else { "0 " }).collect();
        let grid =
            format!("ncols {columns}\nnrows {rows}\nxllcorner 0\nyllcorner 0\ncellsize 2\n{cells}");
        let map = raster(grid, "classes = [1]").unwrap().value;
        assert_eq!(map.habitat, habitat);

        let places = positions(&map);
        let bands = [("band".into(), vec![1.0; places.len()])];
        let tiff = raster_writer::write_geotiff(&map.frame, &places, &bands).unwrap();
        assert_eq!(raster(tiff, "").unwrap().value, map);

        let squares: Vec<_> =
            places.iter().map(|[x, y]| ring(x - 1.0, y - 1.0, x + 1.0, y + 1.0)).collect();
        let keys = format!("size = {}\npart = 'all'\ngeographic = false", places.len());
        assert_eq!(outline(islands(&squares), &keys).unwrap().value, map);
    }
}
