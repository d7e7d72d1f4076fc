//! Estimates a study's core time by running a little of it.

use super::plan::{Plan, Teams};
use super::progress::{Display, Meter};
use super::station::Outcome;
use super::station::Station;
use super::wave::tasks_of;
use crate::case::Kind;
use crate::cluster::group::Group;
use crate::cluster::watch::Watch;
use crate::error::Result;
use crate::peers::Peers;
use crate::random::Key;
use std::time::{Duration, Instant};

/// How many cases are tried. They are drawn by estimated cost, which is where the time goes.
const SAMPLES: usize = 6;
/// Compressing and writing one byte of results.
const SECONDS_PER_BYTE: f64 = 1e-8;

/// The core-seconds of the whole study, from trials that take about `budget` in all.
pub fn estimate(plan: &Plan, world: &Group, teams: &Teams, budget: Duration) -> Result<f64> {
    let cases = plan.study.scan.cases();
    let mut draws: Vec<f64> = (0..SAMPLES)
        .map(|i| (i as f64 + Key::new(i as u64).uniform()) / SAMPLES as f64 * plan.cost)
        .collect();
    let (mut samples, mut passed) = (Vec::new(), 0.0);
    for case in 0..cases {
        let tasks = tasks_of(plan, case)?;
        passed += tasks.iter().map(|task| task.1).sum::<f64>();
        let hits = draws.extract_if(.., |draw| *draw <= passed).count();
        samples.extend((hits > 0).then_some((tasks, hits)));
    }
    let meter = Meter::new(Display::None, plan.cost);
    let mut station =
        Station::new(plan, (world, teams), &meter, Watch::new(Duration::MAX, None, None), None)?;
    let mut seconds = 0.0;
    for (tasks, hits) in &samples {
        // Later stages need stored results, and take little time beside the engines.
        let tried: Vec<_> = tasks.iter().filter(|(task, _)| Kind::of(*task).stage == 0).collect();
        let kinds: Vec<_> = tried.chunk_by(|a, b| a.0.kind == b.0.kind).collect();
        let mut case_seconds = 0.0;
        for same in &kinds {
            let (began, in_engines) =
                (Instant::now(), station.engine_time.values().sum::<Duration>());
            station.watch = Watch::new(
                Duration::MAX,
                Some(began + budget / (samples.len() * kinds.len()) as u32),
                None,
            );
            let share = if station.run(same[0].0, 0.0)? == Outcome::Finished {
                1.0
            } else {
                station.reached.max(1e-12)
            };
            let in_engine =
                (station.engine_time.values().sum::<Duration>() - in_engines).as_secs_f64();
            case_seconds += same.len() as f64
                * (began.elapsed().as_secs_f64() + in_engine * (1.0 / share - 1.0));
        }
        let cost: f64 = tasks.iter().map(|task| task.1).sum();
        seconds += case_seconds / cost * plan.cost * *hits as f64 / SAMPLES as f64;
    }
    Ok(seconds * teams.own.count() as f64
        + SECONDS_PER_BYTE * plan.schema.bytes().min(plan.journal_bytes))
}
