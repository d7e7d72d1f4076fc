//! Published files, which are kept outside the repository, against the counts of their sources.

use super::*;
use std::path::Path;

fn published<const N: usize>(paths: [&str; N]) -> Option<[Vec<u8>; N]> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    if !folder.is_dir() {
        eprintln!("skipped: {} is absent", folder.display());
        return None;
    }
    Some(paths.map(|path| std::fs::read(folder.join(path)).unwrap()))
}

#[test]
fn webs() {
    let paths = ["webs/WeddellSea_FW.csv", "webs/BarentsBoreal_FW.csv", "webs/Potter_iD_PC.txt"];
    let Some([weddell, barents, potter]) = published(paths) else { return };
    for (bytes, keys, counts) in [
        (&weddell, "", [437, 1915, 7, 78]),
        (&barents, "first = 'prey'", [180, 1546, 23, 6]),
        (&potter, "", [110, 648, 1, 30]),
    ] {
        let mut diets = web(bytes, keys).unwrap().value;
        let basal =
            |diets: &Diets| (0..counts[0]).filter(|&species| diets.is_basal(species)).count();
        let cannibals = diets.links().filter(|(prey, consumer)| prey == consumer).count();
        assert_eq!(
            [diets.species_count(), diets.links().count(), cannibals, basal(&diets)],
            counts
        );
        let dropped = diets.break_cycles();
        assert!(diets.feeding_order().is_some() && basal(&diets) == counts[3]);
        assert!(dropped.len() - cannibals < counts[1] / 50, "{}", dropped.len());
    }
    let diets = web(potter, "").unwrap().value;
    assert_eq!(
        (diets.names[1].as_str(), diets.body_masses[1]),
        ("Gondogeneia antarctica", Some(0.02))
    );
}

#[test]
fn patches_and_graphs() {
    let paths = [
        "patches/bodie_patch_coordinates.txt",
        "patches/bodie_inter_patch_distances.txt",
        "graphs/Aarnet.graphml",
    ];
    let Some([coordinates, distances, aarnet]) = published(paths) else { return };
    let [by_place, by_distance] =
        [coordinates, distances].map(|bytes| points(bytes, "range = 300").unwrap().value);
    assert_eq!((by_place.patches, by_distance.patches, by_distance.directed), (79, 79, false));
    assert!(!by_place.links.is_empty() && by_place.links == by_distance.links);

    let Reading { value: network, notes, .. } = edges(aarnet, "").unwrap();
    assert_eq!((network.patches, network.links.len(), network.geographic), (19, 24, true));
    assert_eq!(notes, [""; 0]);
}

#[test]
fn coasts() {
    let Some([australia, south_africa]) =
        published(["coast/AUS_50m.geojson", "coast/ZAF_50m.geojson"])
    else {
        return;
    };
    let mainland = outline(&australia, "size = 2801").unwrap();
    assert_noted(&mainland, "left out 41 smaller polygons");
    let cells = positions(&mainland.value);
    assert!(cells.len().abs_diff(2801) <= 5);
    assert!(cells.iter().all(|[x, y]| (113.0..154.0).contains(x) && (-39.2..-10.6).contains(y)));

    let map = outline(south_africa, "size = 3000").unwrap().value;
    let is_habitat = |place| {
        map.frame.cell(place).map(|(row, column)| map.habitat[row * map.frame.columns + column])
    };
    let (lesotho, bloemfontein) = ([28.2, -29.5], [26.2, -29.1]);
    assert_eq!((is_habitat(lesotho), is_habitat(bloemfontein)), (Some(false), Some(true)));
}

#[test]
fn rasters() {
    let paths =
        ["rasters/circuitscape_resistance_TestArea1.asc", "rasters/nlcd_2016_frederick_md.tif"];
    let Some([resistance, cover]) = published(paths) else { return };
    // The counts of cells are GDAL's.
    for (bytes, keys, counts) in [
        (&resistance, "", [481, 355, 167_778]),
        (&resistance, "max = 5", [481, 355, 63_734]),
        (&cover, "classes = [41, 42, 43]", [725, 694, 132_642]),
    ] {
        let map = raster(bytes, keys).unwrap().value;
        assert_eq!([map.frame.columns, map.frame.rows, positions(&map).len()], counts);
        assert_eq!(map.frame.cell_width, 30.0);
    }
    assert_eq!(raster(cover, "").unwrap().value.frame.position(0, 0), [1_563_705.0, 1_986_645.0]);
}
