use super::*;
use crate::random::Key;

fn grid(corner: [f64; 2], side: f64, rows: &[&str]) -> String {
    let columns = rows[0].split(' ').count();
    let [west, south] = corner;
    let header = format!(
        "ncols {columns}\nnrows {}\nxllcorner {west}\nyllcorner {south}\ncellsize {side}",
        rows.len()
    );
    format!("{header}\nnodata_value -1\n{}\n", rows.join("\n"))
}

fn woods() -> String {
    grid([1000.0, 2000.0], 100.0, &["1 1 0 0 0 2", "1 0 0 0 0 2", "0 1 0 0 0 0", "0 0 0 0 0 0"])
}

#[test]
fn a_map_is_cropped_and_coarsened() {
    let cells =
        |keys: &str| positions(&raster(woods(), &format!("min = 1\n{keys}")).unwrap().value);
    let east = [[1550.0, 2350.0], [1550.0, 2250.0]];
    assert_eq!(cells("crop = [1240, 0, 9000, 2351]"), east);
    assert_eq!(cells("window = { column = 2, rows = 3, columns = 4 }"), east);
    assert_eq!(cells("coarsen = 2"), [[1100.0, 2300.0], [1500.0, 2300.0]]);
    assert_eq!(cells("coarsen = 2\nmin_cover = 0.75"), [[1100.0, 2300.0]]);
    assert_refused(
        raster(woods(), "crop = [0, 0, 10, 10]"),
        "within [1000.0, 2000.0, 1600.0, 2400.0]",
    );
}

#[test]
fn quality_comes_from_values_classes_or_cover() {
    let areas = |keys: &str| {
        landscape(woods(), &format!("range = 1\n{keys}"), NOTHING).unwrap().value.areas.unwrap()
    };
    assert_eq!(areas("quality = 'value'"), [1.0, 1.0, 2.0, 1.0, 2.0, 1.0]);
    assert_eq!(areas("quality = { 2 = 0.5 }"), [0.5, 0.5]);
    assert_eq!(areas("quality = 'cover'\nmin = 1\ncoarsen = 2"), [0.75, 0.5, 0.25]);
}

#[test]
fn connected_cells_are_patches_linked_from_rim_to_rim() {
    let keys = "min = 1\npatches = 'connected'\nepsg = 32633\nrange_unit = 'km'";
    let read = |more: &str| landscape(woods(), &format!("{keys}\n{more}"), NOTHING).unwrap().value;
    let network = read("range = 1\nkernel = 'exponential'");
    assert_eq!(network.areas.unwrap(), [4.0, 2.0]);
    assert_eq!(network.positions.unwrap(), [[1100.0, 2275.0], [1550.0, 2300.0]]);
    assert!((network.links[0].weight.ln() + 0.4).abs() < 1e-12);
    assert_eq!(read("range = 1\nneighbours = 4").areas.unwrap(), [3.0, 2.0, 1.0]);
    assert_eq!(read("range = 1\nmin_cells = 3").areas.unwrap(), [4.0]);
}

#[test]
fn cells_in_degrees_are_narrow_far_from_the_equator() {
    // At 60 degrees, these cells are 556 m wide and 1112 m high.
    let map = grid([10.0, 59.99], 0.01, &["1 1 1", "1 1 1"]);
    let network = landscape(&map, "range = 0.6\nrange_unit = 'km'\nepsg = 4326", NOTHING).unwrap();
    assert_eq!(links(&network.value), [(0, 1, 1.0), (1, 2, 1.0), (3, 4, 1.0), (4, 5, 1.0)]);
    assert_warned(&raster(&map, "epsg = 4326").unwrap(), "0.50 times as wide as high");
    assert_warned(&raster(&map, "").unwrap(), "may be in degrees");
    let folder = Beside(&[("input.prj", br#"GEOGCS["GCS_WGS_1984",UNIT["Degree",0.01745]]"#)]);
    let whole =
        landscape(&map, "range = 1\npatches = 'connected'\narea_unit = 'km2'", &folder).unwrap();
    assert!((whole.value.areas.unwrap()[0] / (6.0 * 0.55597 * 1.11195) - 1.0).abs() < 1e-4);
}

/// The least costs between all cells of a square map, by Floyd and Warshall's method.
fn all_costs(resistance: &[f64], side: usize) -> Vec<Vec<f64>> {
    let step =
        |a: usize, b: usize| match ((a / side).abs_diff(b / side), (a % side).abs_diff(b % side)) {
            (0, 0) => 0.0,
            (down @ ..=1, across @ ..=1) => {
                ((down + across) as f64).sqrt() * (resistance[a] + resistance[b]) / 2.0
            }
            _ => f64::INFINITY,
        };
    let cells = 0..side * side;
    let mut costs: Vec<Vec<f64>> =
        cells.clone().map(|a| cells.clone().map(|b| step(a, b)).collect()).collect();
    for via in cells.clone() {
        for (a, b) in cells.clone().flat_map(|a| cells.clone().map(move |b| (a, b))) {
            costs[a][b] = costs[a][b].min(costs[a][via] + costs[via][b]);
        }
    }
    costs
}

#[test]
fn least_costs_are_those_of_a_full_search() {
    const SIDE: usize = 9;
    let as_grid = |values: &[f64]| {
        let cell = |value: &f64| if value.is_finite() { value.to_string() } else { "-1".into() };
        let rows: Vec<String> = values
            .chunks(SIDE)
            .map(|row| row.iter().map(cell).collect::<Vec<_>>().join(" "))
            .collect();
        grid([0.0; 2], 1.0, &rows.iter().map(String::as_str).collect::<Vec<_>>())
    };
    let mut compared = 0;
    for seed in 0..30 {
        let draw =
            |purpose: u64, cell: usize| Key::new(seed).with(purpose).with(cell as u64).uniform();
        let habitat: Vec<f64> =
            (0..SIDE * SIDE).map(|cell| f64::from(draw(0, cell) < 0.25)).collect();
        let is_barrier = |cell: usize| habitat[cell] == 0.0 && draw(1, cell) < 0.2;
        let resistance: Vec<f64> =
            (0..SIDE * SIDE)
                .map(|cell| {
                    if is_barrier(cell) {
                        f64::INFINITY
                    } else {
                        1000f64.powf(draw(2, cell)) / 10.0
                    }
                })
                .collect();
        let costs = all_costs(&resistance, SIDE);
        let keys = "min = 1\npatches = 'connected'\nresistance = 'cost'\nrange = 30\nkernel = 'exponential'\ncutoff = 40";
        let network = landscape(
            as_grid(&habitat),
            keys,
            &Beside(&[("cost", as_grid(&resistance).as_bytes())]),
        );
        let network = network.unwrap().value;
        let cover = network.cover.as_ref().unwrap();
        let mut least = std::collections::BTreeMap::new();
        for ((a, source), (b, target)) in
            cover.cells().flat_map(|a| cover.cells().map(move |b| (a, b)))
        {
            if source < target && costs[a][b] <= 40.0 {
                let known = least.entry((source as u32, target as u32)).or_insert(f64::INFINITY);
                *known = costs[a][b].min(*known);
            }
        }
        assert_eq!(network.links.len(), least.len());
        for (link, (ends, cost)) in network.links.iter().zip(least) {
            assert!(
                (link.source, link.target) == ends
                    && (30.0 * link.weight.ln() + cost).abs() < 1e-10
            );
            compared += 1;
        }
    }
    assert!(compared > 300, "{compared}");
}

#[test]
fn classes_have_resistances() {
    let map = grid([0.0; 2], 1.0, &["1 5 7 1"]);
    let folder = Beside(&[("input", map.as_bytes())]);
    let read = |classes: &str| {
        let keys =
            format!("classes = [1]\nrange = 13\nresistance_classes = {{ 1 = 1, {classes} }}");
        landscape(&map, &keys, &folder).map(|reading| reading.value.links.len())
    };
    assert_eq!(
        [read("5 = 2, 7 = 10"), read("5 = 2, 7 = 10.1"), read("5 = 2, 7 = inf")],
        [Ok(1), Ok(0), Ok(0)]
    );
    assert_refused(read("5 = 2"), "lacks the class 7");
}

#[test]
fn a_long_search_answers_a_stop() {
    let row = ["1 0"; 40].join(" ");
    let map = grid([0.0; 2], 1.0, &[row.as_str(); 40]);
    let folder = Beside(&[("input", map.as_bytes())]);
    let options = options("min = 1\nresistance = 'input'");
    let cells = crate::formats::raster::read(&file(&map), &options, &folder).unwrap().value;
    let patches = cells.patches(&options, &folder).unwrap().value;
    let dispersal = Dispersal::new(Kernel::Hard, 1e3, None, None).unwrap();
    assert_eq!(patches.link(&dispersal, usize::MAX, &|| true), Err(Error::Stopped));
}
