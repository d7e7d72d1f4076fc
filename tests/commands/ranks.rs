//! Results do not depend on the ranks.

use crate::support::{Running, Scratch, public_data};

const SCAN: &str = r#"
habitat = { kind = "lattice", size = 60, range = 3 }
web.module = "omnivory"
rates.total_colonization = 9
ode = {}
gillespie = { burn_in = 2, time = 20, replicates = 3, series = 4, snapshots = [5], links = true }
centrality.observed = 5
[scan]
"habitat.range" = [2, 10]
"habitat.size" = [40, 30000]
"#;

#[test]
fn a_scan_has_the_same_bits_on_any_number_of_ranks_and_is_written_collectively() {
    let scratch = Scratch::with(&SCAN.replace("30000", "90"));
    let alone = scratch.results(0, "");
    assert_eq!(alone["habitat_range"].as_slice().unwrap(), [2.0, 2.0, 10.0, 10.0]);
    assert!(
        alone["ode_occupancy"][[0, 0, 39]] > 0.0 && alone["ode_occupancy"][[0, 0, 40]].is_nan()
    );
    for ranks in [1, 2, 3, 5] {
        let results = scratch.results(ranks, "");
        results.assert_identical_to(&alone);
        // The counts are of what HDF5 reports to have done, not of what it was asked to do.
        assert!(
            ranks == 1
                || results.figure("independent_writes") == 0.0
                    && results.figure("collective_writes") > 40.0
        );
    }
}

#[test]
fn a_scan_of_several_waves_has_the_same_bits_on_any_number_of_ranks() {
    let scratch = Scratch::with(
        r#"
        habitat = { kind = "mixed", size = 5 }
        web.chain = 2
        gillespie = { time = 2, replicates = 30 }
        scan."rates.total_colonization" = { from = 1, to = 9, steps = 150 }
        "#,
    );
    let alone = scratch.results(0, "");
    assert!(alone.figure("cases_per_chunk") < 50.0 && alone["case_complete"].sum() == 150.0);
    scratch.results(3, "").assert_identical_to(&alone);
}

fn assert_same_bits_without_vectors(scratch: &Scratch, arguments: &str) {
    let vector = scratch.results(0, arguments);
    let mut command = scratch.command(0, &format!("run study.toml -o out.h5 --force {arguments}"));
    command.env("METAWEB_SIMD", "off");
    Running::start(command).wait().expect(0, "");
    scratch.read("out.h5").assert_identical_to(&vector);
}

#[test]
fn nearly_full_habitats_have_the_same_bits_without_vectors() {
    let scratch = Scratch::with(
        r#"
        habitat = { kind = "barabasi_albert", size = 200, mean_degree = 6 }
        web.rule = "any_prey"
        rates = { total_colonization = 400, immigration = 0.1, diet_loss = 0.5 }
        gillespie.time = 5
        scan."web.chain" = [1, 20, 70]
        "#,
    );
    assert_same_bits_without_vectors(&scratch, "");
}

#[test]
fn vector_and_scalar_instructions_give_the_same_bits() {
    let scratch = Scratch::with(&SCAN.replace("30000", "90"));
    for habitat in ["", "--set habitat.boundary=periodic --set web.module=competition"] {
        assert_same_bits_without_vectors(&scratch, habitat);
    }
}

/// Each large web has a kernel, and each takes lists at the higher rate. The cube takes transforms.
#[test]
fn so_they_do_in_the_kernels_of_large_webs_and_in_transforms() {
    let webs = "habitat = { kind = 'geometric', size = 150, mean_degree = 12 }\n\
                web.niche = { species = 40, connectance = 0.15, seed = 1 }\n\
                rates = { total_colonization = 5, top_down = 0.02 }\ngillespie.time = 10\n\
                [scan]\n'rates.total_colonization' = [5, 80]\n'web.niche.species' = [40, 70, 140]\n\
                'web.rule' = ['one_chain', 'any_prey']";
    let cube = "habitat = { kind = 'lattice', size = [22, 19, 30], range = 9.5 }\nweb.chain = 2\n\
                rates.total_colonization = 10\node = {}";
    for scratch in [webs, cube].map(Scratch::with) {
        assert_same_bits_without_vectors(&scratch, "");
    }
}

fn split_study(habitat: &str) -> Scratch {
    Scratch::with(&format!(
        "habitat = {{ {habitat} }}\nweb.chain = 5\nrates.total_colonization = 13\node = {{}}\n\
         gillespie = {{ burn_in = 1, time = 8 }}\nparallel.split = 'habitat'"
    ))
}

/// The ODE's solvers stop at a tolerance, and what is derived from its results divides by small numbers.
fn ode_tolerance(name: &str) -> f64 {
    match name {
        "ode_occupancy" | "ode_chain_length" => 1e-9,
        _ if name.starts_with("ode_") => 1e-7,
        _ => 0.0,
    }
}

#[test]
fn a_split_habitat_has_the_same_results_on_any_number_of_ranks_and_over_tcp() {
    let australia = public_data("coast/AUS_50m.geojson")
        .map(|file| format!("kind = 'polygon', file = {file:?}, size = 2801, range = 8"));
    let habitats = [
        "kind = 'lattice', size = 300, range = 40",
        "kind = 'lattice', size = [300, 260], range = 4, boundary = 'periodic'",
        "kind = 'geometric', size = 900, mean_degree = 12",
        "kind = 'barabasi_albert', size = 500, mean_degree = 6",
    ];
    for habitat in habitats.into_iter().chain(australia.as_deref()) {
        let scratch = split_study(habitat);
        let one = scratch.results(1, "");
        assert_eq!(one.figure("halo_bytes"), 0.0);
        for (ranks, transport) in
            [(2, "vader"), (3, "vader"), (4, "vader"), (7, "vader"), (3, "tcp")]
        {
            let mut command = scratch.command(ranks, "run study.toml -o out.h5 --force");
            command.env("OMPI_MCA_btl", format!("self,{transport}"));
            Running::start(command).wait().expect(0, "spent waiting");
            let results = scratch.read("out.h5");
            results.assert_close_to(&one, ode_tolerance);
            assert!(
                results.figure("halo_bytes") > 0.0
                    && (0.0..=1.0).contains(&results.figure("halo_wait_share"))
            );
            assert_eq!(results.figure("independent_writes"), 0.0);
        }
    }
}

#[test]
fn teams_share_a_scan_and_split_each_habitat_even_with_ranks_left_idle() {
    let scratch = split_study("kind = 'edges', file = 'edges.csv', directed = true");
    scratch.write("edges.csv", "source,target,weight\na,b,1\nb,a,2\n");
    let scan = "--set scan.rates.total_colonization=[4,8,30] --set gillespie.replicates=2 --set centrality={} --set ode.time=1";
    let alone = scratch.results(0, scan);
    scratch.results(3, scan).assert_close_to(&alone, ode_tolerance);
    scratch
        .results(5, &format!("{scan} --set parallel.ranks_per_case=2"))
        .assert_close_to(&alone, ode_tolerance);
}
