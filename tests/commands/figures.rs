//! `metaweb plot`, and the refusals of `metaweb export`.

use crate::support::Scratch;
use base64::Engine;
use std::collections::BTreeMap;

const MODEL: &str = "web.chain = 3\nrates.total_colonization = 10\n[ode]\n";
const LINE: &str = "habitat = { kind = 'lattice', size = 40, range = 4 }\n";

/// Draws `out.h5` as SVG, and returns each figure's text by its name.
pub fn drawn(scratch: &Scratch, options: &str) -> BTreeMap<String, String> {
    _ = std::fs::remove_dir_all(scratch.path("figures"));
    scratch.run(0, &format!("plot out.h5 -o figures --format svg {options}")).expect(0, "wrote");
    let figure = |entry: std::io::Result<std::fs::DirEntry>| {
        let path = entry.unwrap().path();
        let text = std::fs::read_to_string(&path).unwrap();
        roxmltree::Document::parse(&text).unwrap_or_else(|error| panic!("{path:?}: {error}"));
        (path.file_stem().unwrap().to_str().unwrap().to_string(), text)
    };
    std::fs::read_dir(scratch.path("figures")).unwrap().map(figure).collect()
}

fn figures(study: &str) -> BTreeMap<String, String> {
    let scratch = Scratch::with(study);
    scratch.run(0, "run study.toml -o out.h5").expect(0, "");
    drawn(&scratch, "")
}

fn texts(svg: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(svg).unwrap();
    let texts = document.descendants().filter(|node| node.has_tag_name("text"));
    texts.map(|node| node.text().unwrap_or_default().trim().to_string()).collect()
}

#[track_caller]
fn assert_says(svg: &str, phrases: &[&str]) {
    // A phrase may go on in the next line.
    let text = texts(svg).join(" ");
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in {text:?}");
    }
}

/// The pixels of a PNG, row by row.
fn pixels(file: &[u8]) -> Vec<Vec<[u8; 3]>> {
    let mut reader = png::Decoder::new(std::io::Cursor::new(file)).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as usize;
    bytes.as_chunks().0.chunks(width).map(<[_]>::to_vec).collect()
}

/// The last map in a figure: its width over its height on the page, and its cells.
fn map(svg: &str) -> (f64, Vec<Vec<[u8; 3]>>) {
    let document = roxmltree::Document::parse(svg).unwrap();
    let image = document.descendants().rfind(|node| node.has_tag_name("image")).unwrap();
    let side = |name| image.attribute(name).unwrap().parse::<f64>().unwrap();
    let link = image.attribute(("http://www.w3.org/1999/xlink", "href")).unwrap();
    let file = base64::prelude::BASE64_STANDARD.decode(link.split_once(',').unwrap().1).unwrap();
    (side("width") / side("height"), pixels(&file))
}

#[test]
fn each_result_has_a_labelled_figure() {
    let course = "time = 2\n[gillespie]\ntime = 5\nreplicates = 2\nseries = 9\nsnapshots = [1]\n";
    let figures = figures(&format!("{LINE}{MODEL}{course}[centrality]"));
    for (name, phrases) in [
        ("chain_length", &["patch", "food chain length", "mean field", "stochastic"][..]),
        ("ode_occupancy", &["occupancy", "scaled"]),
        ("gillespie_occupancy", &["occupancy"]),
        ("boundary_profile", &["distance to the boundary"]),
        ("species", &["regional occupancy", "standard error"]),
        ("series", &["time", "regional occupancy"]),
        ("ode_snapshot_chain_length", &["time 2"]),
        ("gillespie_snapshot_species", &["presence", "time 1"]),
        ("ode_centrality_fits", &["R² = 0.9", "Katz centrality", "basal occupancy"]),
        ("centrality", &["PageRank"]),
        ("web", &["trophic level", "species: 3; links: 2"]),
    ] {
        assert_says(&figures[name], phrases);
    }
}

#[test]
fn a_map_has_north_at_the_top_and_the_shape_of_its_habitat() {
    let habitat = "habitat = { kind = 'raster', file = 'map.asc', range = 1.5 }\n";
    let scratch = Scratch::with(&format!("{habitat}{MODEL}"));
    let cells = "-9999 1 1 1 1 1\n1 1 1 1 1 1\n1 1 1 1 1 1\n";
    scratch.write(
        "map.asc",
        format!("ncols 6\nnrows 3\nxllcorner 0\nyllcorner 0\ncellsize 10\n{cells}"),
    );
    let results = scratch.results(0, "");
    let (aspect, cells) = map(&drawn(&scratch, "")["chain_length"]);
    assert!((aspect - 2.0).abs() < 0.01, "{aspect}");
    assert_eq!((cells.len(), cells[0].len(), cells[0][0]), (3, 6, [255; 3]));
    let lengths = || results["ode_chain_length"].iter().copied();
    let [least, most] = [f64::min, f64::max].map(|end| lengths().fold(f64::NAN, end));
    for (length, &colour) in results["ode_chain_length"].iter().zip(&cells.concat()[1..]) {
        let share = (length - least) / (most - least);
        assert_eq!(colorous::VIRIDIS.eval_continuous(share).as_array(), colour);
    }
    scratch.run(0, "plot out.h5 -o png").expect(0, "");
    let page = pixels(&std::fs::read(scratch.path("png/chain_length.png")).unwrap()).concat();
    assert!(
        cells.concat().iter().all(|cell| page.iter().filter(|&pixel| pixel == cell).count() > 5000)
    );
}

#[test]
fn large_maps_are_binned() {
    let model = "web.chain = 1\nrates.total_colonization = 10\n[ode]";
    let grid = figures(&format!(
        "habitat = {{ kind = 'lattice', size = [100, 1500], range = 1 }}\n{model}"
    ));
    let (aspect, cells) = map(&grid["chain_length"]);
    assert!((aspect - 15.0).abs() < 0.2 && cells[0].len() == 500, "{aspect}");
    let graph = figures(&format!(
        "habitat = {{ kind = 'geometric', size = 20000, mean_degree = 12 }}\n{model}"
    ));
    assert!(graph["chain_length"].len() < 100_000);
    assert_says(&graph["chain_length"], &["mean of its patches"]);
}

#[test]
fn a_scan_has_curves_heat_maps_and_few_files() {
    let scan = "[scan]\n'rates.top_down' = [0, 0.5]\n'rates.extinction' = { from = 1, to = 2, steps = 10 }\n\
                'rates.total_colonization' = { from = 1, to = 20, steps = 20 }";
    let scratch =
        Scratch::with(&format!("habitat = {{ kind = 'mixed', size = 2 }}\n{MODEL}{scan}"));
    scratch.results(0, "");
    let all = drawn(&scratch, "");
    assert!(all.len() < 40, "{:?}", all.keys());
    assert_says(
        &all["scan_regional"],
        &["total colonization rate", "extinction rate e = 2", "top-down extinction rate = 0"],
    );
    let (_, cells) = map(&all["heat_ode_regional"]);
    assert_eq!((cells.len(), cells[0].len()), (10, 20));
    // The top level does best where colonization is fast and extinction slow.
    // In viridis, green rises with the value.
    let greenest = cells.concat().into_iter().max_by_key(|colour| colour[1]);
    assert_eq!(Some(cells[9][19][1]), greenest.map(|colour| colour[1]));
    assert!(cells[9][19][1] > cells[0][0][1]);
    let one = drawn(&scratch, "--case 250");
    assert_says(&one["scan_regional"], &["top-down extinction rate = 0.5"]);
    assert!(one.keys().all(|name| !name.starts_with("case_") || name.starts_with("case_250_")));
}

#[test]
fn shards_and_cases_of_unequal_size_are_drawn() {
    let scan = "[gillespie]\ntime = 3\n[scan]\nseed = [1, 2]\n'web.chain' = [1, 'auto']\nhabitat = [\
                { kind = 'lattice', size = [4, 5, 3], range = 1 }, { kind = 'lattice', size = 7, range = 1 },\
                { kind = 'erdos_renyi', size = 50, mean_degree = 6 }, { kind = 'mixed', size = 3 },\
                { kind = 'geometric', size = 30, mean_degree = 6 }]";
    let scratch = Scratch::with(&format!("{MODEL}{scan}"));
    scratch.results(0, "");
    let figures = drawn(&scratch, "--case 0 --case 1 --case 7 --case 8 --case 9");
    assert_says(&figures["case_0_chain_length"], &["means over the 4 layers"]);
    assert!(figures.contains_key("case_7_web") && !figures.contains_key("case_1_web"));
    assert_says(&figures["case_7_chain_length"], &["degree", "patches"]);
    assert_says(&figures["scan_regional"], &["means over 2 values of seed", "standard error"]);
    let done = scratch.results(0, "--shard 1/3")["case_complete"].clone();
    let place = |flag: f64| done.iter().position(|&done| done == flag).unwrap();
    assert!(drawn(&scratch, "").contains_key(&format!("case_{}_chain_length", place(1.0))));
    scratch
        .run(0, &format!("plot out.h5 -o other --case {}", place(0.0)))
        .expect(2, "is shard 1/3");
}

#[test]
fn one_patch_extinct_species_and_odd_names_are_drawn() {
    let (odd, long) = ("<b>&\"../é蛙", "x".repeat(500));
    let scratch = Scratch::with(&format!(
        "habitat = {{ kind = 'lattice', size = 1, range = 1 }}\nrates.colonization = 0\n\
         web.species = [{{ name = '{odd}' }}, {{ name = '{long}', eats = ['{odd}'] }}]\n\
         [ode]\n[gillespie]\ntime = 30\nseries = 2\nsnapshots = [30]\n[centrality]"
    ));
    scratch.results(0, "");
    let figures = drawn(&scratch, "");
    assert_says(&figures["web"], &[odd, "xx…"]);
    assert_says(&figures["ode_occupancy"], &[odd]);
    scratch.run(0, "plot out.h5 -o png").expect(0, &format!("wrote {} figures", figures.len()));
}

#[test]
fn biomass_and_stability_are_drawn() {
    let figures = figures(
        "habitat.kind = 'ten_patches'\nweb.chain = 3\n\
         [biomass]\ntime = 200\nassess = 50\nreplicates = 2\nseries = 50\ndispersal = 0.01",
    );
    assert_says(&figures["biomass_series"], &["the whole run", "mean biomass"]);
    assert_says(&figures["biomass_replicates"], &["of 2 finished replicates"]);
    assert_says(&figures["biomass_final"], &["patch", "biomass"]);
    let figures = self::figures(include_str!("../../configs/stability_localized.toml"));
    let named = |end: &str| figures.iter().find(|(name, _)| name.ends_with(end)).unwrap().1;
    assert_says(named("stability_function"), &["S(κ)", "stable mode", "participation number"]);
    assert_says(named("stability_eigenvector"), &["amplitude"]);
}

#[test]
fn bad_requests_are_refused_by_their_cause() {
    let scratch = Scratch::with(&format!("{LINE}{MODEL}[scan]\n'habitat.range' = [2, 3]"));
    scratch.results(0, "");
    drawn(&scratch, "");
    for (command, cause) in [
        ("plot study.toml -o new", "not an HDF5 archive"),
        ("plot out.h5 -o new --case 2", "has the cases 0 to 1"),
        ("plot out.h5 -o new --species 7", "there is no species \"7\""),
        ("plot out.h5 -o new --format jpg", "png, svg"),
        ("plot out.h5 -o study.toml", "cannot make the directory study.toml"),
        ("plot out.h5 -o figures --format svg", "--force replaces it"),
        ("plot out.h5 -o new --figure chain_lenght", "chain_length"),
        ("plot out.h5 -o new.pdf --figure chain_length", "holds one figure"),
        ("plot out.h5 -o new --width 0", "give 30 to 3000 millimetres"),
        ("plot out.h5 -o new --width 30 --height 30", "do not fit on the page"),
        ("plot out.h5 -o new --width 3000 --dpi 2400", "lower --dpi"),
        ("plot out.h5 -o new --format gif", "two `snapshots` or more"),
        ("report out.h5 -o out.h5 --force", "is an HDF5 archive"),
        ("export out.h5 degree --only species=1", "degree has (patch)"),
        ("export out.h5 degree --only patch=40", "from 0 to 39"),
        ("export out.h5 degree -o study.toml", "--force replaces it"),
        ("export out.h5 ode_ocupancy", "ode_occupancy"),
        ("export out.h5 degree --case 5", "has the cases 0 to 1"),
        ("export out.h5 degree --raster new", "choose one with --case N"),
        ("export out.h5 degree --raster new --case 0", "polygon or raster habitat"),
        ("export out.h5 degree --raster out.h5 --case 0 --force", "is an HDF5 archive"),
    ] {
        scratch.run(0, command).expect(2, cause);
    }
    assert!(!scratch.path("new").exists());
    scratch.run(0, "plot out.h5 -o figures --format svg --force").expect(0, "wrote");
}
