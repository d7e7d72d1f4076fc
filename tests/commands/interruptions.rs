//! Stops, kills and full disks lose nothing that was saved, and change no result.

use crate::support::{Results, Running, Scratch, signal, wait_until};
use rand::{RngExt, SeedableRng};
use std::os::unix::process::CommandExt;
use std::time::Instant;

const RESUME: &str = "run study.toml -o part.h5 --resume";

/// Many small cases in several waves, whose writing takes a good share of the time.
const SCAN: &str = r#"
habitat = { kind = "lattice", size = 150, range = 5 }
web.chain = 3
ode = {}
gillespie = { time = 4, replicates = 12 }
scan."rates.total_colonization" = { from = 2, to = 12, steps = 330 }
"#;

/// One long case with every patch engine.
const LONG: &str = r#"
habitat = { kind = "lattice", size = [48, 48], range = 3 }
web.module = "omnivory"
rates.total_colonization = 9
ode = { time = 4, series = 5, snapshots = [1, 4] }
gillespie = { time = 400, replicates = 2, series = 5, snapshots = [100] }
"#;

fn split(study: &str) -> String {
    format!("{study}parallel.split = 'habitat'")
}

/// An equilibrium on a split habitat depends on the ranks within its tolerance.
fn assert_same(resumed: &Results, unbroken: &Results) {
    let is_split = unbroken.attributes.contains_key("halo_bytes");
    let is_exact = |name: &str| {
        !name.starts_with("ode_") || name.contains("series") || name.contains("snapshot")
    };
    resumed.assert_close_to(unbroken, |name| if is_split && !is_exact(name) { 1e-8 } else { 0.0 });
}

/// The processes of the program that a command of ours has started, or is.
fn ranks_under(process: i32) -> Vec<i32> {
    let read = |name: String| {
        std::fs::read_to_string(format!("/proc/{process}/{name}")).unwrap_or_default()
    };
    if read("comm".into()).trim() == "metaweb" {
        return vec![process];
    }
    let children = read(format!("task/{process}/children"));
    children.split_whitespace().flat_map(|child| ranks_under(child.parse().unwrap())).collect()
}

/// The names and sizes of the files in the checkpoint that end in `ending`.
fn files(scratch: &Scratch, ending: &str) -> Vec<(String, u64)> {
    let entries =
        std::fs::read_dir(scratch.path("part.h5.checkpoint")).into_iter().flatten().flatten();
    let files = entries.filter_map(|entry| {
        Some((entry.file_name().into_string().ok()?, entry.metadata().ok()?.len()))
    });
    let mut files: Vec<_> = files.filter(|(name, _)| name.ends_with(ending)).collect();
    files.sort();
    files
}

#[test]
fn kills_at_random_moments_change_no_result() {
    let wanted: usize = std::env::var("METAWEB_KILLS").map_or(15, |count| count.parse().unwrap());
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    for study in [SCAN.into(), LONG.into(), split(LONG)] {
        let (scratch, mut kills) = (Scratch::with(&study), 0);
        let began = Instant::now();
        let unbroken = scratch.results(0, "");
        let whole = began.elapsed();
        while kills < wanted.div_ceil(3) {
            let (journals, ranks) = (files(&scratch, ".journal").len(), random.random_range(0..4));
            let run = Running::start(
                scratch.command(ranks, &format!("{RESUME} --checkpoint-interval 0.01")),
            );
            let is_over = || scratch.path("part.h5").exists();
            wait_until(|| files(&scratch, ".journal").len() > journals || is_over());
            std::thread::sleep(whole.mul_f64(random.random_range(0.0..0.3)));
            // Two kills in three wait until the archive, or a saved state, is being written.
            if let Some(ending) = [".draft", ".state"].get(random.random_range(0..3)) {
                let (before, began) = (files(&scratch, ending), Instant::now());
                wait_until(|| files(&scratch, ending) != before || began.elapsed() > whole / 4);
            }
            let mut victims = ranks_under(run.id());
            if random.random() && !victims.is_empty() {
                victims = vec![victims[random.random_range(0..victims.len())]];
            }
            victims.into_iter().for_each(|victim| signal(victim, libc::SIGKILL));
            kills += usize::from(run.wait().status != Some(0));
            scratch.run(0, "show part.h5").expect(0, "done");
            if is_over() || kills >= wanted.div_ceil(3) {
                scratch.run(2, RESUME).expect(0, "");
                assert_same(&scratch.read("part.h5"), &unbroken);
                assert!(!scratch.path("part.h5.checkpoint").exists());
                std::fs::remove_file(scratch.path("part.h5")).unwrap();
            }
        }
    }
}

#[test]
fn signals_stop_a_long_case_with_a_checkpoint_that_any_ranks_resume() {
    for study in [LONG.into(), split(LONG)] {
        let scratch = Scratch::with(&study.replace("time = 400", "time = 2000"));
        let unbroken = scratch.results(0, "");
        for (ranks, stop) in [(2, libc::SIGUSR1), (0, libc::SIGTERM), (0, libc::SIGINT)] {
            let saved = files(&scratch, ".state");
            let run = Running::start(
                scratch.command(ranks, &format!("{RESUME} --checkpoint-interval 0.05")),
            );
            wait_until(|| files(&scratch, ".state").iter().any(|file| !saved.contains(file)));
            signal(run.id(), stop);
            run.wait().expect(3, "--resume");
            scratch.run(0, "show part.h5").expect(0, "0 of 1 done (unfinished)");
            assert!(scratch.read("part.h5")["ode_occupancy"].iter().all(|value| value.is_nan()));
        }
        scratch.run(0, "run study.toml -o part.h5").expect(2, "pass --resume");
        scratch.run(3, RESUME).expect(0, "resuming");
        assert_same(&scratch.read("part.h5"), &unbroken);
        scratch.run(0, RESUME).expect(0, "complete already");
    }
}

#[test]
fn a_stopped_scan_marks_its_unfinished_cases_and_resumes_from_the_archive_alone() {
    let scratch = Scratch::with(SCAN);
    let unbroken = scratch.results(0, "");
    let run = Running::start(scratch.command(0, RESUME));
    wait_until(|| files(&scratch, ".journal").iter().any(|(_, size)| *size > 1 << 20));
    signal(run.id(), libc::SIGUSR1);
    run.wait().expect(3, "stopped with");
    let stopped = scratch.read("part.h5");
    assert!(
        (1.0..330.0).contains(&stopped["case_complete"].sum()) && stopped.figure("complete") == 0.0
    );
    for (case, &is_complete) in stopped["case_complete"].iter().enumerate() {
        let [found, whole] =
            [&stopped, &unbroken].map(|results| results["gillespie_occupancy"][[case, 0, 7]]);
        assert!(if is_complete == 1.0 { found == whole } else { found.is_nan() });
    }
    std::fs::remove_dir_all(scratch.path("part.h5.checkpoint")).unwrap();
    scratch.run(2, RESUME).expect(0, "");
    scratch.read("part.h5").assert_identical_to(&unbroken);
}

#[test]
fn a_resume_refuses_a_changed_study_or_file_and_names_the_change() {
    let scratch = Scratch::with(
        "habitat = { kind = 'edges', file = 'edges.csv' }\nweb.chain = 1\nrates = { colonization = 3, extinction = 0 }\ngillespie.time = 1e12",
    );
    scratch.write("edges.csv", "source,target\n0,1\n");
    scratch.run(0, &format!("{RESUME} --walltime 0.2s")).expect(3, "stopped");
    scratch
        .run(0, &format!("{RESUME} --set rates.colonization=4"))
        .expect(2, "rates.colonization was 3 and is now 4");
    scratch.run(0, &format!("{RESUME} --shard 0/2")).expect(2, "the shard was 0/1 and is now 0/2");
    scratch
        .run(0, &format!("{RESUME} --walltime 0.2s --set rates.colonization=3.0"))
        .expect(3, "1 under way");
    scratch.write("edges.csv", "source,target\n0,2\n");
    scratch.run(0, RESUME).expect(2, "the content of edges.csv has changed");
}

/// Runs a command that can write no file beyond a size, as on a disk that fills up.
fn with_room_for(bytes: u64, scratch: &Scratch, arguments: &str) -> crate::support::Ended {
    let (mut command, limit) =
        (scratch.command(0, arguments), libc::rlimit { rlim_cur: bytes, rlim_max: bytes });
    // SAFETY: `setrlimit` is safe to call between fork and exec.
    unsafe {
        command.pre_exec(move || {
            libc::setrlimit(libc::RLIMIT_FSIZE, &limit);
            Ok(())
        })
    };
    Running::start(command).wait()
}

#[test]
fn a_full_disk_gives_a_clear_error_and_leaves_the_last_good_state() {
    let scratch = Scratch::with(&SCAN.replace("330", "20"));
    let unbroken = scratch.results(0, "");
    with_room_for(100_000, &scratch, "run study.toml -o out.h5 --force --set seed=2")
        .expect(1, "cannot write");
    scratch.read("out.h5").assert_identical_to(&unbroken);
    // Each attempt has a journal of its own, so they get as far as the archive, and fail there.
    let room = std::fs::metadata(scratch.path("out.h5")).unwrap().len() * 3 / 4;
    let attempt = || with_room_for(room, &scratch, RESUME).expect(1, "File too large").stderr;
    assert!(attempt().contains(".journal"));
    assert!((0..100).any(|_| attempt().contains(".draft")));
    assert!(!scratch.path("part.h5").exists());
    scratch.run(0, "show part.h5").expect(0, "20 of 20 cases done");
    scratch.run(0, RESUME).expect(0, "");
    scratch.read("part.h5").assert_identical_to(&unbroken);
}

#[test]
fn a_failure_on_one_rank_ends_them_all() {
    let scratch = Scratch::with(&split(&LONG.replace("time = 400", "time = 1e9")));
    let run = Running::start(scratch.command(2, &format!("{RESUME} --checkpoint-interval 0.05")));
    wait_until(|| files(&scratch, ".journal").len() == 2);
    // Folders in the place of its states make the saves of rank 1 fail, and only those.
    for save in 1..2000 {
        _ = std::fs::create_dir(scratch.path(&format!("part.h5.checkpoint/1-1-0-{save}.state")));
    }
    run.wait().expect(1, "cannot create");
}

#[test]
fn a_batch_log_gets_no_bar_and_a_bar_shows_the_time_remaining() {
    let scratch = Scratch::with(LONG);
    let plain = scratch.run(0, "run study.toml -o a.h5").expect(0, "wrote 1 cases").stderr;
    assert!(!plain.contains(['\r', '\u{1b}']));
    scratch.run(0, "run study.toml -o b.h5 --progress bar").expect(0, "remaining");
}
