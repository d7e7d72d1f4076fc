//! A run from start to end: waves of cases, each followed by a collective write.

use super::coordinates;
use super::output::{self, Earlier, Outset};
use super::plan::{Plan, Teams};
use super::progress::{Display, Meter};
use super::station::Outcome;
use super::station::Station;
use super::wave::Wave;
use crate::archive::checkpoint::Checkpoint;
use crate::archive::description::Description;
use crate::archive::frames::Task;
use crate::archive::identity::Identity;
use crate::archive::reader::Archive;
use crate::archive::writer::{Sources, Writer};
use crate::case::is_summary;
use crate::cluster::group::{Group, Traffic};
use crate::cluster::watch::Watch;
use crate::error::Result;
use crate::peers::Peers;
use crate::study::study_file::Split;
use indicatif::HumanBytes;
use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;
use std::time::{Duration, Instant};

pub struct Options {
    pub output: PathBuf,
    pub earlier: Earlier,
    pub checkpoint_interval: Duration,
    pub deadline: Option<Instant>,
    pub display: Display,
}

/// A run that has passed every check, and holds its output.
pub struct Runner<'a> {
    world: &'a Group,
    plan: Plan,
    teams: Teams,
    options: Options,
    identity: Identity,
    outset: Outset,
    _lock: Option<std::fs::File>,
}

impl<'a> Runner<'a> {
    /// All ranks get the same error, if there is one.
    pub fn new(world: &'a Group, plan: Result<Plan>, options: Options) -> Result<Self> {
        let mut plan = world.agree(plan)?;
        let teams = plan.teams(world);
        world.agree(plan.check_memory(world.count(), teams.ranks_on_node))?;
        plan.settle_automatic_chains(world, &teams)?;
        let identity = Identity::new(&plan.study, plan.shard);
        let differences = world.by_leader(|| identity.clone()).differences(&identity);
        world.agree(match differences.first() {
            Some(difference) => {
                Err(crate::error::bad_input!("the ranks read different studies: {difference}"))
            }
            None => Ok(()),
        })?;
        let (output, cases) = (&options.output, plan.shard.size(plan.study.scan.cases()));
        let lock =
            world.is_leader().then(|| output::lock(output, options.earlier, &plan.study.paths()));
        let _lock = world.agree(lock.transpose())?;
        let outset =
            world.by_leader(|| output::begin(output, options.earlier, &identity, cases))?;
        Ok(Runner { world, plan, teams, options, identity, outset, _lock })
    }

    /// Returns whether the archive is complete. An error is known to this rank alone.
    pub fn run(self) -> Result<bool> {
        let Runner { world, ref plan, ref teams, ref options, identity, outset, .. } = self;
        let (name, began) = (options.output.display(), Instant::now());
        if outset.is_complete {
            log::info!("{name} is complete already");
            return Ok(true);
        }
        let (checkpoint, cases) = (Checkpoint::beside(&options.output), plan.study.scan.cases());
        announce(plan, world, teams, &outset);
        let earlier =
            Vec::from_iter(outset.has_archive.then(|| Archive::open(&options.output)).transpose()?);
        let mut writer =
            Writer::create(checkpoint.draft(outset.progress.next_run), &plan.schema, world)?;
        let meter =
            Meter::new(if world.is_leader() { options.display } else { Display::None }, plan.cost);
        let watch =
            Watch::new(options.checkpoint_interval, options.deadline, Some(checkpoint.stop_file()));
        let mut station = Station::new(
            plan,
            (world, teams),
            &meter,
            watch,
            Some((checkpoint.directory.clone(), outset.progress)),
        )?;
        let (mut outcome, mut complete) = (Outcome::Finished, 0);
        let length =
            plan.schema.cases_per_chunk.saturating_mul(teams.count * plan.shard.count.min(cases));
        for start in (0..cases).step_by(length) {
            let range = start..cases.min(start + length);
            let own = range.clone().filter(|&case| plan.shard.holds(case));
            let is_archived = |case: &usize| earlier.iter().any(|archive| archive.complete[*case]);
            let (archived, mut open): (Vec<usize>, Vec<usize>) = own.partition(is_archived);
            meter.skip(plan.cost * archived.len() as f64 / plan.shard.size(cases).max(1) as f64);
            let first_task = |case| Task { case, kind: 0, replicate: 0 };
            if outcome == Outcome::Stopped {
                let has_summary = |&case: &usize| {
                    station
                        .finished
                        .range(first_task(case)..first_task(case + 1))
                        .any(|(task, _)| is_summary(*task))
                };
                open.retain(has_summary);
            }
            let wave = Wave::new(plan, world, open.iter().copied())?;
            if outcome == Outcome::Finished {
                outcome = wave.run(&mut station, world, teams)?;
            }
            // Only whole cases go into the archive. The rest stay in the checkpoint.
            let mut finished: HashSet<usize> = open.into_iter().collect();
            wave.unfinished(&station).for_each(|case| _ = finished.remove(&case));
            complete += archived.len() + finished.len();
            let later = station.finished.split_off(&first_task(range.end));
            let mut frames = std::mem::replace(&mut station.finished, later);
            frames.retain(|task, _| finished.contains(&task.case));
            writer.write(
                range,
                &mut Sources { archives: &earlier, journal: Some((&frames, &mut station.reader)) },
            )?;
            station.reader.reset();
        }
        let (figures, total) = (figures(&station, world, began), plan.shard.size(cases));
        drop((station, earlier));
        drop(meter);
        let is_complete = complete == total;
        let describe = || Description {
            identity,
            inputs: plan.study.files.all(),
            coordinates: coordinates::of(&plan.study),
            notes: plan.study.files.remarks().into_iter().map(|remark| remark.text).collect(),
            is_complete,
            ranks: world.count(),
            figures,
        };
        writer.finish(&options.output, describe)?;
        if !is_complete {
            log::info!(
                "stopped with {complete} of {total} cases in {name}; run again with --resume to go on"
            );
        } else if world.is_leader() {
            checkpoint.remove()?;
            log::info!("wrote {total} cases to {name} in {:.2} s", began.elapsed().as_secs_f64());
        }
        Ok(is_complete)
    }
}

fn announce(plan: &Plan, world: &Group, teams: &Teams, outset: &Outset) {
    if world.is_leader() {
        plan.study.files.remarks().iter().for_each(crate::remark::Remark::log);
    }
    let (cases, ranks) = (plan.shard.size(plan.study.scan.cases()), world.count());
    match plan.split {
        Split::Cases => log::info!("cases: {cases}; ranks: {ranks}"),
        Split::Habitat => log::info!(
            "cases: {cases}; ranks: {ranks}; teams that each split a habitat: {}",
            teams.count
        ),
    }
    let progress = &outset.progress;
    if progress.finished.len() + progress.saved.len() > 0 {
        log::info!(
            "resuming with {} tasks finished and {} under way",
            progress.finished.len(),
            progress.saved.len()
        );
    }
    if progress.torn > 0 {
        log::info!(
            "{} files of the checkpoint are torn or damaged; what they lack is computed again",
            progress.torn
        );
    }
}

/// The times and the traffic of all ranks, for the archive and the log.
fn figures(station: &Station, world: &Group, began: Instant) -> Vec<(String, f64)> {
    let engines = station.engine_time.iter().filter(|_| station.team.is_leader());
    let engines: Vec<(String, f64)> =
        engines.map(|(name, time)| (format!("seconds_{name}"), time.as_secs_f64())).collect();
    let mut figures = BTreeMap::from([("seconds".to_string(), began.elapsed().as_secs_f64())]);
    for (name, seconds) in world.all_gather(engines).concat() {
        *figures.entry(name).or_default() += seconds;
    }
    if station.plan.split == Split::Habitat {
        let Traffic { messages, bytes, reductions, waited } = station.team.traffic();
        let own =
            [messages as f64, bytes as f64, waited.as_secs_f64(), station.task_time.as_secs_f64()];
        let [messages, bytes, waited, worked] = own.map(|value| world.sum(value));
        let share = waited / worked.max(waited).max(f64::MIN_POSITIVE);
        log::info!(
            "halo exchange: {} ({bytes} bytes) in {messages} messages; {:.1}% of the time spent waiting",
            HumanBytes(bytes as u64),
            100.0 * share
        );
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
