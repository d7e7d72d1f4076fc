//! Biomass and stability from the study file to the archive.

use crate::support::{Running, Scratch};

const BOTH: &str = r#"
habitat = { kind = "geometric", size = 60, mean_degree = 6 }
web.niche = { species = 5, connectance = 0.2 }
biomass = { replicates = 1, time = 2, isolated = true, series = 4, snapshots = [1] }
stability = { ensemble = 120, generalized.dispersal.log_between = [0.001, 1] }
"#;

#[test]
fn ranks_and_instructions_change_no_bit() {
    let scratch = Scratch::with(BOTH);
    let split = "--set parallel.split=habitat --set parallel.blocks=3";
    for arguments in ["", split] {
        let alone = scratch.results(0, arguments);
        assert!((alone["stability_shape_share"].sum() - 1.0).abs() < 1e-12);
        scratch.results(2, arguments).assert_identical_to(&alone);
    }
    let scratch = Scratch::with(
        "habitat.kind = 'ten_patches'\n\
         web.enumerated = 7\n\
         biomass = { replicates = 1, time = 500 }\n\
         scan.'biomass.hill' = [1, 1.2]",
    );
    let vector = scratch.results(0, "");
    let mut scalar = scratch.command(0, "run study.toml -o out.h5 --force");
    scalar.env("METAWEB_SIMD", "off");
    Running::start(scalar).wait().expect(0, "");
    scratch.read("out.h5").assert_identical_to(&vector);
}

#[test]
fn a_chaotic_run_resumes_to_the_same_bits() {
    let scratch = Scratch::with(
        "habitat.kind = 'ten_patches'\n\
         web.enumerated = 7\n\
         biomass = { replicates = 1, time = 3e6 }",
    );
    let unbroken = scratch.results(0, "");
    let mut stops = 0;
    while scratch.run(0, "run study.toml -o broken.h5 --resume --walltime 1s").status == Some(3) {
        stops += 1;
    }
    assert!(stops > 0);
    scratch.read("broken.h5").assert_identical_to(&unbroken);
}

#[test]
fn eigenvalue_problems_and_ensembles_answer_a_stop() {
    for study in [
        "habitat = { kind = 'geometric', size = 4000, mean_degree = 8 }\nweb.chain = 3\n[stability]",
        "habitat.kind = 'ten_patches'\nweb.chain = 700\nstability.ensemble = 50",
    ] {
        let scratch = Scratch::with(study);
        assert_eq!(scratch.run(0, "run study.toml -o out.h5 --walltime 1s").status, Some(3));
    }
}

#[test]
fn a_failed_integration_is_no_extinction() {
    let results = Scratch::with(BOTH).results(0, "--set biomass.max_steps=3");
    assert_eq!(results["biomass_failed"].sum() + results["biomass_isolated_failed"].sum(), 2.0);
    for name in ["feasible", "extinction_time", "minimum", "final", "isolated_feasible"] {
        assert!(results[&format!("biomass_{name}")].iter().all(|value| value.is_nan()));
    }
}

#[test]
fn a_start_file_lists_the_only_populations() {
    let scratch = Scratch::with(
        "habitat = { kind = 'mixed', size = 2 }\n\
         web.chain = 2\n\
         start.file = 'start.csv'\n\
         biomass = { time = 1, snapshots = [0] }",
    );
    scratch.write("start.csv", "patch,species,biomass\n0,1,0.5\n1,2,0.25\n");
    let results = scratch.results(0, "");
    assert_eq!(results["biomass_snapshot"].as_slice().unwrap(), [0.5, 0.0, 0.0, 0.25]);
    assert!(results["biomass_final"].iter().all(|&biomass| biomass > 0.0));
}

#[test]
fn a_large_habitat_gets_the_verdict_of_its_known_spectrum() {
    // det(P − κC) = 1 − κ is negative beyond κ = 1, and this torus has κ up to 8.
    let scratch = Scratch::with(
        "habitat = { kind = 'lattice', size = [70, 70], range = 1, boundary = 'periodic' }\n\
         stability = { jacobian = 'p.csv', coupling = 'c.csv' }\n\
         scan.'stability.strength' = [0.124, 0.126]",
    );
    scratch.write("p.csv", "1,-2\n2,-3\n");
    scratch.write("c.csv", "0,0\n0,1\n");
    assert_eq!(scratch.results(0, "")["stability_stable"].as_slice().unwrap(), [1.0, 0.0]);
}

#[test]
fn bad_input_is_refused_by_its_key() {
    let scratch = Scratch::with(BOTH);
    for (setting, phrase) in [
        ("biomass.assess=31", "biomass.assess = 31"),
        ("biomass.hill=0.5", "between 1 and 10"),
        ("biomass.dispersal=-1", "biomass.dispersal = -1"),
        ("biomass.dispersal=[1,2]", "each of the 5 species"),
        ("biomass.growth.fox=1", "no species \"fox\""),
        ("biomass.start=[2,1]", "the lower first"),
        ("biomass.perturbation=0.1", "needs biomass.start"),
        ("biomass.links=[{prey='5',consumer='1'}]", "does not eat"),
        ("stability.model=biomass", "belong to the generalized model"),
        ("stability.strength=0", "stability.strength = 0"),
        ("stability.generalized.mortality.between=[2,1]", "lower bound first"),
    ] {
        scratch.run(0, &format!("check study.toml --set {setting}")).expect(2, phrase);
    }
}
