//! Bad input gets one message and exit status 2, before any work and without harm to any output.

use crate::support::{Running, Scratch, wait_until};
use std::fs;

const GOOD: &str = "habitat = { kind = 'mixed', size = 50 }\nweb.chain = 1\nrates.total_colonization = 9\ngillespie.time = 1";

fn names(scratch: &Scratch) -> Vec<String> {
    let entries = fs::read_dir(scratch.path("")).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// The first line of each file in `tests/bad` holds a part of its message.
#[test]
fn each_bad_study_is_refused_with_its_message() {
    let folder = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/bad")).unwrap();
    let studies: Vec<String> =
        folder.map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap()).collect();
    assert!(studies.len() > 20);
    for study in studies {
        let message = study.lines().next().unwrap().strip_prefix("# error: ").unwrap();
        let scratch = Scratch::with(&study);
        scratch.write("out.h5", "earlier");
        scratch.run(0, "check study.toml").expect(2, message);
        assert_eq!(
            scratch
                .run(0, "run study.toml -o out.h5 --force")
                .expect(2, message)
                .stderr
                .lines()
                .count(),
            1
        );
        assert_eq!(names(&scratch), ["out.h5", "study.toml"]);
        assert_eq!(fs::read(scratch.path("out.h5")).unwrap(), b"earlier");
    }
}

#[test]
fn several_ranks_give_one_message() {
    let scratch = Scratch::with(GOOD);
    for (arguments, message) in [
        ("-o out.h5 --set web.chian=3", "did you mean `chain`"),
        ("-o no/folder.h5", "cannot write no/folder.h5"),
    ] {
        let ended = scratch.run(3, &format!("run study.toml {arguments}")).expect(2, message);
        assert_eq!(ended.stderr.matches(message).count(), 1);
    }
}

#[test]
fn an_output_is_replaced_only_on_request_and_never_an_input() {
    let scratch = Scratch::with(GOOD);
    scratch.write("out.h5", "earlier");
    scratch.run(0, "run study.toml -o out.h5").expect(2, "pass --force");
    scratch.run(0, "run study.toml -o out.h5 --resume").expect(2, "not an HDF5 archive");
    scratch.run(0, "run study.toml -o study.toml --force").expect(2, "also an input");
    scratch.run(0, "run study.toml -o . --force").expect(2, "not a regular file");
    assert_eq!(names(&scratch), ["out.h5", "study.toml"]);
    assert_eq!(fs::read(scratch.path("out.h5")).unwrap(), b"earlier");
    assert_eq!(scratch.results(0, "")["patch_count"][0], 50.0);
}

#[test]
fn a_second_run_on_one_output_is_turned_away() {
    let scratch = Scratch::with(GOOD);
    let first =
        Running::start(scratch.command(0, "run study.toml -o out.h5 --set gillespie.time=1e12"));
    wait_until(|| scratch.path("out.h5.checkpoint/1-0.journal").exists());
    for flag in ["", "--force", "--resume"] {
        scratch
            .run(0, &format!("run study.toml -o out.h5 {flag}"))
            .expect(2, "another run is writing");
    }
    crate::support::signal(first.id(), libc::SIGUSR1);
    first.wait().expect(3, "stopped with 0 of 1 cases");
}

#[test]
fn a_study_saved_by_a_windows_editor_reads_the_same() {
    let scratch = Scratch::with(GOOD);
    let plain = scratch.results(0, "");
    let text = format!("\u{feff}# Étude\r\n{}", GOOD.replace('\n', "\r\n"));
    for bytes in
        [text.clone().into_bytes(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()]
    {
        scratch.write("study.toml", bytes);
        scratch.results(0, "").assert_identical_to(&plain);
    }
}
