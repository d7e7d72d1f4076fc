//! Archives are whole, checked and lasting, and shards add up to one.

use crate::support::Scratch;
use std::fs;

const STUDY: &str = r#"
habitat = { kind = "edges", file = "edges.csv" }
web.chain = 2
ode = {}
gillespie = { time = 20, replicates = 2 }
[scan]
"rates.colonization" = [1, 2, 4.5]
"ode.closure" = ["links", "states"]
"#;

fn study() -> Scratch {
    let scratch = Scratch::with(STUDY);
    scratch.write("edges.csv", "source,target\nbog,fen\nfen,moor\nmoor,bog\n");
    scratch
}

#[test]
fn merged_shards_equal_the_single_run() {
    let scratch = study();
    let whole = scratch.results(0, "");
    // With eight shards, two have no case at all.
    for (count, ranks) in [(3, 2), (8, 0)] {
        let names: Vec<String> =
            (0..count).map(|index| format!("{index}of{count}.h5")).rev().collect();
        for index in 0..count {
            scratch
                .run(
                    ranks * (index % 2),
                    &format!("run study.toml -o {index}of{count}.h5 --shard {index}/{count}"),
                )
                .expect(0, "");
        }
        scratch
            .run(ranks, &format!("merge -o merged.h5 --force {}", names.join(" ")))
            .expect(0, "");
        scratch.read("merged.h5").assert_identical_to(&whole);
        let [merged, single] = ["merged.h5", "out.h5"]
            .map(|name| scratch.run(0, &format!("show {name}")).expect(0, "6 of 6 done").stdout);
        assert_eq!(merged.split_once("\n\n").unwrap().1, single.split_once("\n\n").unwrap().1);
    }
}

#[test]
fn merge_refuses_missing_repeated_foreign_and_unfinished_shards() {
    let scratch = study();
    let shard = |name: &str, more: &str| {
        scratch.run(0, &format!("run study.toml -o {name}.h5 --shard {more}"))
    };
    for (name, more) in [("a", "0/2"), ("b", "1/2"), ("seed", "1/2 --set seed=5"), ("third", "1/3")]
    {
        shard(name, more).expect(0, "");
    }
    shard("short", "1/2 --walltime 0").expect(3, "");
    for (shards, message) in [
        ("a.h5", "shards are missing: 1/2"),
        ("a.h5 b.h5 a.h5", "shard 0/2 is repeated"),
        ("a.h5 seed.h5", "seed was 1 and is now 5"),
        ("a.h5 third.h5", "foreign shard"),
        ("a.h5 short.h5", "short.h5 is not finished"),
    ] {
        scratch.run(0, &format!("merge -o merged.h5 {shards}")).expect(2, message);
        assert!(!scratch.path("merged.h5").exists());
    }
    scratch.run(0, "merge -o a.h5 --force a.h5 b.h5").expect(2, "also an input");
}

#[test]
fn a_study_reruns_from_its_archive_alone() {
    let scratch = study();
    let first = scratch.results(0, "--set seed=7");
    for name in ["study.toml", "edges.csv"] {
        fs::remove_file(scratch.path(name)).unwrap();
    }
    scratch.run(0, "run out.h5 -o again.h5").expect(0, "");
    scratch.read("again.h5").assert_identical_to(&first);
    scratch.run(0, "show again.h5 --study").expect(0, "seed = 7");
}

#[test]
fn damage_anywhere_and_a_newer_format_get_a_clear_message() {
    let scratch = study();
    scratch.results(0, "");
    scratch.run(0, "verify out.h5").expect(0, "is intact");
    let whole = fs::read(scratch.path("out.h5")).unwrap();
    for place in (0..whole.len() - 30).step_by(whole.len() / 25) {
        let mut flipped = whole.clone();
        flipped[place] ^= 1;
        for bytes in [&flipped[..], &whole[..place]] {
            scratch.write("damaged.h5", bytes);
            scratch.run(0, "verify damaged.h5").expect(2, "damaged");
        }
    }
    scratch.with_file("out.h5", true, |file| {
        file.attr("format_version").unwrap().write_scalar(&99i64).unwrap()
    });
    scratch.run(0, "show out.h5").expect(2, "newer format version 99");
}

#[test]
fn padding_takes_next_to_no_disk() {
    let scratch = Scratch::with(
        "habitat = { kind = 'mixed', size = 300000 }\nweb.chain = 2\nrates.total_colonization = 9\ngillespie.time = 1",
    );
    for ranks in [0, 2] {
        let sizes =
            ["", "--set scan.habitat.size=[300000,10,10,10,10,10,10,10,10,10]"].map(|scan| {
                scratch
                    .run(ranks, &format!("run study.toml -o out.h5 --force {scan}"))
                    .expect(0, "");
                let values: usize =
                    scratch.read("out.h5").variables.values().map(|all| all.len()).sum();
                [fs::metadata(scratch.path("out.h5")).unwrap().len() as f64, 8.0 * values as f64]
            });
        let padding = sizes[1][1] - sizes[0][1];
        assert!(sizes[1][0] - sizes[0][0] < 0.01 * padding, "{sizes:?}");
    }
}

#[test]
fn every_example_is_valid_and_the_first_runs() {
    let scratch = Scratch::with("");
    let list = scratch.run(0, "example").expect(0, "mid_domain").stdout;
    for name in list.lines().rev().map(|line| line.split(' ').next().unwrap()) {
        scratch
            .write("study.toml", scratch.run(0, &format!("example {name}")).expect(0, "").stdout);
        scratch.run(0, "check study.toml").expect(0, "output");
    }
    scratch.run(0, "check study.toml --trial=3s").expect(0, "--time=");
    let results = scratch.results(2, "--set gillespie.time=20");
    assert!(
        (results["ode_mid_domain_strength"][7] - 0.268671).abs() < 1e-6
            && results["ode_edge_length"][7] == 150.0
    );
}
