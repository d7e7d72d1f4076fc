//! Published landscapes and webs, from their files to their figures, against their sources' counts.

use crate::figures::drawn;
use crate::support::{Results, Scratch, public_data};

/// Runs and draws a study in which FILE stands for a file of the public data.
fn run(file: &str, study: &str) -> Option<(Results, Scratch)> {
    let path = public_data(file)?;
    let scratch = Scratch::with(&study.replace("FILE", &format!("'{}'", path.display())));
    let results = scratch.results(0, "");
    assert_eq!(results["ode_converged"][0], 1.0, "{file}");
    assert!(drawn(&scratch, "").contains_key("chain_length"), "{file}");
    Some((results, scratch))
}

fn landscape(file: &str, keys: &str, levels: usize) -> Option<Results> {
    let model = format!("web.chain = {levels}\nrates.total_colonization = 20\n[ode]");
    Some(run(file, &format!("habitat = {{ file = FILE, {keys} }}\n{model}"))?.0)
}

#[test]
fn the_shortest_chain_in_australia_is_at_cape_york() {
    let keys = "kind = 'polygon', size = 2801, range = 8";
    let Some(results) = landscape("coast/AUS_50m.geojson", keys, 5) else { return };
    assert!((results["patch_count"][0] - 2801.0).abs() <= 5.0);
    let least = results["ode_chain_length_min"][0];
    let patch = results["ode_chain_length"].iter().position(|&length| length == least).unwrap();
    let [east, north] = [0, 1].map(|axis| results["position"][[0, patch, axis]]);
    // The tip is at 142.5° E, 10.7° S, and a grid step is half a degree.
    assert!((east - 142.5).abs() < 1.0 && (north + 10.7).abs() < 1.0, "{east}, {north}");
    // An independent implementation gives these bounds, over all offsets of the grid.
    assert!((0.92..1.07).contains(&least), "{least}");
    assert!((3.2425..3.2445).contains(&results["ode_chain_length_max"][0]));
}

#[test]
fn south_africa_has_a_hole_for_lesotho() {
    let keys = "kind = 'polygon', size = 3000, range = 4";
    let Some(results) = landscape("coast/ZAF_50m.geojson", keys, 2) else { return };
    let positions = results["position"].as_slice().unwrap();
    let near = |[x, y]: [f64; 2]| positions.chunks(2).any(|at| (at[0] - x).hypot(at[1] - y) < 0.3);
    assert_eq!((near([28.2, -29.5]), near([26.2, -29.1])), (false, true));
}

#[test]
fn coordinates_and_distances_give_the_same_pika_patches() {
    let read = |file| landscape(file, "kind = 'points', range = 300", 2);
    let Some(by_place) = read("patches/bodie_patch_coordinates.txt") else { return };
    let Some(by_distance) = read("patches/bodie_inter_patch_distances.txt") else { return };
    assert_eq!(by_place["patch_count"][0], 79.0);
    assert_eq!(by_place["ode_chain_length"], by_distance["ode_chain_length"]);
}

#[test]
fn the_graph_has_its_sites_and_edges() {
    let Some(results) = landscape("graphs/Aarnet.graphml", "kind = 'edges'", 2) else { return };
    assert_eq!((results["patch_count"][0], results["degree"].sum()), (19.0, 2.0 * 24.0));
}

#[test]
fn rasters_have_the_cells_that_gdal_counts() {
    for (file, keys, cells) in [
        ("rasters/circuitscape_resistance_TestArea1.asc", "", 167_778.0),
        ("rasters/nlcd_2016_frederick_md.tif", ", classes = [41, 42, 43]", 132_642.0),
    ] {
        let keys = format!("kind = 'raster', range = 3{keys}");
        let Some(results) = landscape(file, &keys, 1) else { return };
        assert_eq!(results["patch_count"][0], cells);
    }
}

#[test]
fn webs_run_in_both_engines() {
    for (file, keys, species, links, basal) in [
        ("webs/WeddellSea_FW.csv", "", 437, 1915, 78),
        ("webs/BarentsBoreal_FW.csv", ", first = 'prey'", 180, 1546, 6),
        ("webs/Potter_iD_PC.txt", "", 110, 648, 30),
    ] {
        let study = format!(
            "habitat = {{ kind = 'lattice', size = 6, range = 2 }}\nrates.total_colonization = 20\n\
             web = {{ file = FILE, cycles = 'break'{keys} }}\n[ode]\n[gillespie]\ntime = 5"
        );
        let Some((results, scratch)) = run(file, &study) else { return };
        let note = results.attributes["notes"].split_once("dropped ").unwrap().1;
        let dropped: usize = note.split(' ').next().unwrap().parse().unwrap();
        let diets = results["diet"].as_slice().unwrap().chunks(species);
        assert_eq!(results["species_count"][0], species as f64);
        assert_eq!(results["diet"].sum() as usize + dropped, links);
        assert_eq!(diets.filter(|diet| !diet.contains(&1.0)).count(), basal);
        assert!(
            results["ode_chain_length_min"][0] > 1.0 && results["gillespie_events"].sum() > 0.0
        );
        assert!(scratch.path("figures/diet.svg").exists());
    }
}
