//! What a run says of itself in the log and the archive.

use super::group::{Group, Traffic};
use super::worker::Worker;
use crate::archive::frames::{Frame, Part};
use crate::peers::Peers;
use crate::remark::Remark;
use crate::study::study_file::Split;
use indicatif::HumanBytes;
use std::collections::BTreeMap;
use std::time::Instant;

/// Logs a line once for all ranks.
macro_rules! tell {
    ($world:expr, $($message:tt)*) => { if $world.is_leader() { log::info!($($message)*) } };
}

pub(super) use tell;

/// `left` are this rank's share of the frames of earlier starts, and `torn` counts its torn files.
pub fn announce(world: &Group, worker: &Worker, left: &[Frame], torn: usize, has_archives: bool) {
    let plan = worker.plan;
    let tasks = |frame: &Frame| match frame.part {
        Part::Bundle { tasks } => tasks.into(),
        part => f64::from(matches!(part, Part::Common { .. })),
    };
    let count = |is_saved: bool| {
        let chosen = left.iter().filter(|frame| frame.file.save.is_some() == is_saved);
        world.sum(chosen.map(tasks).fold(0.0, |sum, tasks| sum + tasks))
    };
    let finished = count(false);
    let saved = count(true);
    let torn = world.sum(torn as f64);
    if !world.is_leader() {
        return;
    }
    plan.survey.remarks.iter().for_each(Remark::log);
    let sizes = format!("cases: {}; ranks: {}", plan.shard.size(plan.case_count()), world.count());
    match plan.split {
        Split::Cases => log::info!("{sizes}"),
        Split::Habitat => {
            log::info!("{sizes}; teams that each split a habitat: {}", worker.teams.count)
        }
    }
    if has_archives || finished + saved > 0.0 {
        log::info!(
            "resuming with {finished} tasks of unwritten cases finished and {saved} under way"
        );
    }
    if torn > 0.0 {
        log::info!(
            "{torn} files of the checkpoint are torn or damaged; what they lack is computed again"
        );
    }
}

/// The times and the traffic of all ranks, for the archive and the log.
pub fn figures(world: &Group, worker: &Worker, began: Instant) -> Vec<(String, f64)> {
    let times = worker.times.borrow();
    let engines = times.in_engines.iter().filter(|_| worker.teams.own.is_leader());
    let engines: Vec<(String, f64)> =
        engines.map(|(name, time)| (format!("seconds_{name}"), time.as_secs_f64())).collect();
    let mut figures = BTreeMap::from([("seconds".to_string(), began.elapsed().as_secs_f64())]);
    for (name, seconds) in world.all_gather(engines).concat() {
        *figures.entry(name).or_default() += seconds;
    }
    if worker.plan.split == Split::Habitat {
        let Traffic { messages, bytes, reductions, waited } = worker.teams.own.traffic();
        let messages = world.sum(messages as f64);
        let bytes = world.sum(bytes as f64);
        let waited = world.sum(waited.as_secs_f64());
        let share =
            waited / world.sum(times.in_tasks.as_secs_f64()).max(waited).max(f64::MIN_POSITIVE);
        if world.is_leader() {
            log::info!(
                "halo exchange: {} ({bytes} bytes) in {messages} messages; {:.1}% of the time spent waiting",
                HumanBytes(bytes as u64),
                100.0 * share
            );
        }
        let halo = [
            ("halo_messages", messages),
            ("halo_bytes", bytes),
            ("halo_reductions", world.max(reductions as f64)),
            ("halo_wait_share", share),
        ];
        figures.extend(halo.map(|(name, value)| (name.into(), value)));
    }
    figures.into_iter().collect()
}
