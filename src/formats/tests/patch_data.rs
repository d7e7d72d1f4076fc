use super::*;
use crate::formats::patch_data::{listed, observations, populations, species_values, values};
use crate::formats::patch_names::{PatchName, patches_named};
use crate::formats::raster_writer::write_geotiff;
use crate::habitat::spec::HabitatSpec;
use std::sync::Arc;

/// Three patches in a row, with these ids.
pub fn woods([a, b, c]: [&str; 3]) -> HabitatSpec {
    let table = format!("id,x,y\n{a},5,5\n{b},15,5\n{c},25,5\n");
    let layers = vec![Arc::new(points(table, "range = 10").unwrap().value)];
    HabitatSpec::Network { layers, scaling: Default::default(), is_landscape: true }
}

pub fn hare_and_lynx() -> [String; 2] {
    ["snow hare".into(), "lynx".into()]
}

fn start(bytes: impl AsRef<[u8]>, keys: &str, habitat: &HabitatSpec) -> Result<Vec<(u64, usize)>> {
    let entries = populations(&file(bytes), &options(keys), &hare_and_lynx(), habitat)?.value;
    let mut found: Vec<_> = entries.iter().map(|entry| (entry.patch, entry.species)).collect();
    found.sort_unstable();
    Ok(found)
}

#[test]
fn the_heading_tells_ids_from_numbers() {
    let habitat = woods(["1", "2", "3"]);
    let read = |table| listed(&file(table), &options(""), &habitat);
    for (table, patches) in [
        ("patch_id\n2\n", vec![1]),
        ("site\n2.0\n", vec![1]),
        ("patch_number\n2\n", vec![2]),
        ("patch\n2\n3\n", vec![1, 2]),
        ("patch\n0\n2\n", vec![0, 2]),
        ("patch_id,felled\n1,no\n2,yes\n3,no\n", vec![1]),
        ("case,patch,patch_id,destroyed\n0,0,1,0\n0,1,2,0\n0,2,3,1\n", vec![2]),
    ] {
        let reading = read(table).unwrap();
        assert_eq!((reading.value, reading.warnings), (patches, vec![]), "{table:?}");
    }
    let names = listed(&file("c d\nb\na a\n"), &options(""), &woods(["a a", "b", "c d"]));
    assert_eq!(names.unwrap().value, [2, 1, 0]);
    let doubtful = read("patch\n2\n").unwrap();
    assert_eq!(doubtful.value, [2]);
    assert_warned(&doubtful, "head the column patch_id");
    assert_refused(read("patch_id\n1\n7\n"), "line 3: there is no patch 7");
}

#[test]
fn keys_take_numbers_and_quoted_ids() {
    let names = [PatchName::Id("holt".into()), PatchName::Number(0)];
    let habitat = woods(["Copse", "Holt", "Spinney"]);
    assert_eq!(patches_named("input", &names, &habitat).unwrap().value, [1, 0]);
    assert_refused(patches_named("input", &names, &woods(["a", "b", "c"])), "no patch \"holt\"");
    let doubtful = patches_named("input", &[PatchName::Number(1)], &woods(["1", "2", "3"]));
    assert_warned(&doubtful.unwrap(), "put ids in quotes");
}

#[test]
fn every_form_gives_the_same_start() {
    let habitat = woods(["Copse", "Holt", "Spinney"]);
    for (table, keys) in [
        ("patch,species\nCopse,snow hare\nHolt,snow hare\nHolt,lynx\n", ""),
        ("0,snow hare\n1,snow hare\n1,lynx\n", ""),
        ("name,species\nCopse,Snow_hare\nHolt,snow hare\nHolt,lynx\n", ""),
        ("patch,species,present\n0,snow hare,1\n1,snow hare,1\n1,lynx,1\n2,lynx,0\n", ""),
        ("site,snow.hare,lynx\nCopse,yes,no\nHolt,yes,yes\nSpinney,no,\n", ""),
        (",Copse,Holt,Spinney\nsnow hare,1,1,0\nlynx,0,1,0\n", ""),
        ("snow hare,lynx\n1,0\n1,1\n0,0\n", ""),
        (
            "case,snapshot,species,patch,gillespie_snapshot\n0,0,lynx,1,0\n0,1,snow hare,0,1\n\
             0,1,snow hare,1,1\n0,1,lynx,1,1\n0,1,lynx,2,0\n",
            "where = { snapshot = 1 }",
        ),
    ] {
        assert_eq!(start(table, keys, &habitat), Ok(vec![(0, 0), (1, 0), (1, 1)]), "{table:?}");
    }
    let years = "year,patch,species,present\n1,0,lynx,1\n2,0,lynx,0\n";
    assert_refused(start(years, "", &habitat), "set `where`");
    assert_refused(start("patch,species\n0,linx\n", "", &habitat), "did you mean \"lynx\"");
    let unread = file("patch,species,seen\n0,lynx,1\n1,lynx,0\n");
    let unread = populations(&unread, &options(""), &hare_and_lynx(), &habitat).unwrap();
    assert_warned(&unread, "column = \"seen\"");
}

#[test]
fn an_exported_raster_is_a_start() {
    let grid = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 5\n1 -9999\n1 1\n";
    let map = Arc::new(raster(grid, "").unwrap().value);
    let band = |name: &str, values: [f64; 3]| (name.to_string(), values.to_vec());
    let bands = [
        band("snapshot 0, lynx", [1.0; 3]),
        band("snapshot 1, lynx", [0.0, 0.0, 1.0]),
        band("snapshot 1, snow hare", [1.0, 0.0, 0.0]),
    ];
    let tiff = write_geotiff(&map.frame, &positions(&map), &bands).unwrap();
    let habitat = HabitatSpec::Map { map, patches: 3, ranges: vec![1.0] };
    assert_eq!(start(&tiff, "where = { snapshot = 1 }", &habitat), Ok(vec![(0, 0), (2, 1)]));
    assert_refused(start(&tiff, "", &habitat), "set `band`");
    assert_refused(start(&tiff, "band = 1", &HabitatSpec::Mixed { patches: 3 }), "is a raster");
}

#[test]
fn values_come_from_tables_and_rasters() {
    let habitat = woods(["a", "b", "c"]);
    let read = |table, keys| values(&file(table), &options(keys), &habitat).map(|read| read.value);
    for (table, keys) in [
        ("site,depth\nc,-3\na,1.5\nb,2\n", ""),
        ("id;ph;depth\na;7;1,5\nb;7;2\nc;7;-3\n", "column = 'depth'"),
        ("1.5\n2\n-3\n", ""),
        ("patch,value\n0,1.5\n2,-3\n", "fill = 2"),
        ("ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 10\n1.5 2 -3\n", ""),
    ] {
        assert_eq!(read(table, keys), Ok(vec![1.5, 2.0, -3.0]), "{table:?}");
    }
    assert_refused(read("site,depth\na,1\nb,2\n", ""), "patch \"c\" has no value");
    assert_refused(read("site,depth,ph\na,1,7\n", ""), "set `column`");

    let observed = observations(&file("site,value\nb,1\nb,2\n"), &options(""), &habitat);
    assert_eq!(observed.unwrap().value, [(1, 1.0), (1, 2.0)]);
    let wide = file("site,lynx\na,0.5\nb,0\nc,1\n");
    let suitability = species_values(&wide, &options(""), &hare_and_lynx(), &habitat).unwrap();
    assert_eq!(suitability.value, [None, Some(vec![0.5, 0.0, 1.0])]);
}

#[test]
fn a_finer_raster_is_averaged_within_each_cell() {
    let coarse = "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 2\n1 1\n";
    let fine = "ncols 4\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 5 -9999\n3 6 7 9\n";
    let map = Arc::new(raster(coarse, "").unwrap().value);
    let habitat = HabitatSpec::Map { map, patches: 2, ranges: vec![1.0] };
    assert_eq!(values(&file(fine), &options(""), &habitat).unwrap().value, [3.0, 7.0]);
}

#[test]
fn extreme_weights_and_control_characters_are_refused() {
    assert_refused(edges("from,to,weight\na,b,1\nb,c,1e200\n", ""), "line 3");
    assert_refused(edges("from,to,weight\na,b,1e-310\n", ""), "rescale");
    assert_refused(edges("from,to\na,b\u{1b}[2J\n", ""), "control character");
    assert_refused(points("id,x,y\na\u{7},0,0\n", "range = 1"), "control character");
    assert_refused(web("prey,consumer\na,b\u{1b}[2J\n", ""), "control character");
}
