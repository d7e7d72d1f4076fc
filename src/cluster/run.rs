//! A run into an archive: waves of cases, each followed by a collective write.

use super::group::Group;
use super::meter::Meter;
use super::output::{self, Earlier, Outset};
use super::plan::Plan;
use super::reporting::{announce, figures, tell};
use super::saving::SavedStates;
use super::shelf::Shelf;
use super::teams::{Homes, Teams};
use super::watch::{Observer, Watch};
use super::wave::{Harvest, Wave, is_of_use};
use super::worker::Worker;
use crate::archive::checkpoint::Checkpoint;
use crate::archive::description::Description;
use crate::archive::draft::Source;
use crate::archive::frames::{FileId, Frame};
use crate::archive::identity::Identity;
use crate::archive::journal::Journal;
use crate::archive::lock::Lock;
use crate::archive::sources::FromJournals;
use crate::case::digest::Digest;
use crate::error::{Error, Result, bad_input};
use crate::peers::Peers;
use crate::remark::Remark;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

pub struct Destination {
    pub output: PathBuf,
    pub earlier: Earlier,
    pub checkpoint_interval: Duration,
}

/// How a run ended, which all ranks know.
#[derive(Clone)]
pub enum Ending {
    Complete {
        failed_cases: usize,
    },
    Stopped,
    /// It did not begin, or no case of it succeeded.
    Refused(Error),
}

/// Runs a plan on all ranks. An error is known to this rank alone, and the others may be waiting
/// for it.
pub fn run(
    world: &Group,
    plan: &Plan,
    to: &Destination,
    observer: &dyn Observer,
) -> Result<Ending> {
    let checkpoint = Checkpoint::beside(&to.output);
    let mut lock = None;
    let ending = match take_hold(world, plan, to, &mut lock) {
        Err(error) => Ending::Refused(error),
        Ok(Outset { complete: Some(failed_cases), .. }) => {
            tell!(world, "{} is complete already", to.output.display());
            Ending::Complete { failed_cases }
        }
        Ok(outset) => {
            let teams = Teams::new(world, plan.team_count(world.count()));
            let meter = Meter::new(world.is_leader().then_some(observer), plan.survey.cost);
            let watch =
                Watch::new(observer, checkpoint.stop_file(), teams.count, teams.own.is_leader());
            let journal =
                Journal::create(checkpoint.directory.clone(), outset.next_run, world.rank())?;
            let worker = Worker {
                plan,
                teams: &teams,
                meter: &meter,
                watch,
                grace_end: None,
                checkpoint_interval: to.checkpoint_interval,
                journal: journal.into(),
                saved: SavedStates::new(&teams.own, teams.number).into(),
                cases: Default::default(),
                times: Default::default(),
            };
            Run::new(world, worker, &checkpoint, to, outset)?.complete()?
        }
    };
    world.rest();
    if let Some(lock) = lock {
        if matches!(ending, Ending::Complete { .. }) {
            checkpoint.clear()?;
        }
        if matches!(checkpoint.manifest(), Ok(None)) {
            lock.remove();
        }
    }
    Ok(ending)
}

/// All ranks get the same error, if there is one.
fn take_hold(
    world: &Group,
    plan: &Plan,
    to: &Destination,
    lock: &mut Option<Lock>,
) -> Result<Outset> {
    let identity = Identity::new(&plan.study, plan.shard);
    let differences = world.by_leader(|| identity.clone()).differences(&identity);
    let differing =
        differences.first().map(|it| bad_input!("the ranks read different studies: {it}"));
    world.agree(differing.map_or(Ok(()), Err))?;
    world.by_leader(|| {
        let mut inputs = plan.study.paths();
        inputs.extend(plan.heritage.iter().map(|heritage| heritage.archive.path.clone()));
        *lock = Some(output::lock(&to.output, to.earlier, &inputs)?);
        let outset =
            output::begin(&to.output, to.earlier, &identity, plan.shard.size(plan.case_count()));
        outset.map_err(|error| Error::Input(error.to_string()))
    })
}

struct Run<'a> {
    world: &'a Group,
    plan: &'a Plan,
    worker: Worker<'a>,
    shelf: Shelf<'a>,
    checkpoint: &'a Checkpoint,
    to: &'a Destination,
    began: Instant,
    versions: BTreeSet<String>,
    /// This rank's share of the frames that earlier starts left, the last case first.
    left: Vec<Frame>,
    /// The files that those are in, each with its last case.
    old_files: BTreeMap<FileId, usize>,
    /// The cases that have finished or failed.
    ended: usize,
    /// The remarks on the cases of the draft, and on those of the closed archives.
    in_draft: Digest,
    on_shelf: Digest,
    logged: Digest,
    first_error: Option<Error>,
}

impl<'a> Run<'a> {
    fn new(
        world: &'a Group,
        worker: Worker<'a>,
        checkpoint: &'a Checkpoint,
        to: &'a Destination,
        outset: Outset,
    ) -> Result<Self> {
        let plan = worker.plan;
        let shelf = Shelf::open(world, plan, checkpoint, &to.output, &outset)?;
        let own_files: Vec<FileId> =
            outset.files.into_iter().skip(world.rank()).step_by(world.count()).collect();
        let found = checkpoint.scan(own_files.iter().copied())?;
        let mut left = found.frames;
        left.retain(|frame| is_of_use(frame) && !shelf.holds(frame.task.case));
        left.sort_by_key(|frame| std::cmp::Reverse(frame.task.case));
        let files = own_files.into_iter().map(|file| (file, 0));
        let old_files =
            files.chain(left.iter().rev().map(|frame| (frame.file, frame.task.case))).collect();
        let mut on_shelf = Digest::default();
        shelf.archives.iter().for_each(|archive| on_shelf.absorb(archive.digest.clone()));
        announce(world, &worker, &left, found.torn, !shelf.archives.is_empty());
        Ok(Run {
            world,
            plan,
            worker,
            shelf,
            checkpoint,
            to,
            began: Instant::now(),
            versions: outset.versions,
            left,
            old_files,
            ended: 0,
            in_draft: Digest::default(),
            on_shelf,
            logged: Digest::default(),
            first_error: None,
        })
    }

    fn complete(mut self) -> Result<Ending> {
        let cases = self.plan.case_count();
        let shards = self.plan.shard.count.min(cases);
        let length =
            self.plan.kept.cases_per_chunk.saturating_mul(self.worker.teams.count * shards);
        self.ended = (0..cases).filter(|&case| self.shelf.holds(case)).count();
        let own_cases = self.plan.shard.size(cases);
        self.worker.meter.skip(self.plan.survey.cost * self.ended as f64 / own_cases.max(1) as f64);
        for start in (0..cases).step_by(length) {
            let end = cases.min(start + length);
            if self.run_wave(start..end)? {
                break;
            }
            if end < cases && self.shelf.has_full_draft() {
                self.close_part()?;
                self.prune_journals(end)?;
            }
        }
        let failed_cases = self.in_draft.failures.len() + self.on_shelf.failures.len();
        if let Some(error) =
            self.first_error.take().filter(|_| failed_cases == own_cases && shards == 1)
        {
            return self.shelf.discard().map(|()| Ending::Refused(error));
        }
        let is_complete = self.publish(self.ended == own_cases)?;
        let name = self.to.output.display();
        if !is_complete {
            let ended = self.ended;
            tell!(
                self.world,
                "stopped with {ended} of {own_cases} cases of {name} done; run again with --resume to go on"
            );
            return Ok(Ending::Stopped);
        }
        let seconds = self.began.elapsed().as_secs_f64();
        tell!(self.world, "wrote {} cases to {name} in {seconds:.2} s", own_cases - failed_cases);
        Ok(Ending::Complete { failed_cases })
    }

    /// Runs and writes some cases. Returns whether the run has to stop.
    fn run_wave(&mut self, cases: Range<usize>) -> Result<bool> {
        let is_open = |&case: &usize| self.plan.shard.holds(case) && !self.shelf.holds(case);
        if !cases.clone().any(|case| is_open(&case)) {
            return Ok(false);
        }
        let cases_per_chunk = self.plan.kept.cases_per_chunk;
        let homes = Homes { cases: cases.clone(), cases_per_chunk, teams: self.worker.teams };
        let later = self.left.partition_point(|frame| frame.task.case >= cases.end);
        let mut left = self.left.split_off(later);
        left.retain(|frame| cases.contains(&frame.task.case));
        let mut wave =
            Wave::new(self.world, &mut self.worker, &homes, cases.clone().filter(is_open), left)?;
        let must_stop = wave.run()?;
        let harvest = wave.harvest()?;
        self.write(&homes, &harvest)?;
        self.ended += harvest.ended;
        self.first_error = self.first_error.take().or(harvest.first_error);
        if self.world.is_leader() && harvest.digest.failures.len() < self.plan.case_count() {
            let news = harvest.digest.topics_since(&self.logged);
            self.plan.remarks_on_cases(&news).iter().for_each(Remark::log);
            self.logged.absorb(news);
        }
        self.in_draft.absorb(harvest.digest);
        Ok(must_stop)
    }

    fn write(&mut self, homes: &Homes, Harvest { to_write, ended, .. }: &Harvest) -> Result<()> {
        let journal = self.worker.journal.get_mut();
        let run = journal.id().run;
        let portions = homes.portions(self.world.rank());
        let mut computed = FromJournals::new(&mut journal.reader, &journal.finished, to_write);
        match &self.plan.heritage {
            None => self.shelf.write(run, *ended, &portions, &mut [&mut computed])?,
            Some(heritage) => {
                let mut reused = heritage.reused(&self.plan.kept, to_write);
                let mut unchanged = heritage.unchanged(&self.plan.kept, to_write);
                let sources: &mut [&mut dyn Source] =
                    &mut [&mut reused, &mut computed, &mut unchanged];
                self.shelf.write(run, *ended, &portions, sources)?
            }
        }
        journal.reader.forget();
        Ok(())
    }

    fn close_part(&mut self) -> Result<()> {
        let digest = std::mem::take(&mut self.in_draft);
        self.on_shelf.absorb(digest.clone());
        let run = self.worker.journal.get_mut().id().run;
        let whole = || self.plan.description(digest, false, self.world.count());
        self.shelf.close_part(run, || Description {
            inputs: Vec::new(),
            coordinates: Vec::new(),
            ..whole()
        })
    }

    /// Removes the files that hold only cases below `end`, all of which are in closed archives.
    fn prune_journals(&mut self, end: usize) -> Result<()> {
        for (file, _) in self.old_files.iter().filter(|(_, last)| **last < end) {
            _ = std::fs::remove_file(file.path(&self.checkpoint.directory));
        }
        self.old_files.retain(|_, last| *last >= end);
        self.worker.journal.get_mut().start_afresh()
    }

    /// Puts the cases that have ended into the output, if that is safe and there is time. Returns
    /// whether the output is complete.
    fn publish(&mut self, is_complete: bool) -> Result<bool> {
        let figures = figures(self.world, &self.worker, self.began);
        self.worker.cases.take();
        let mut digest = self.on_shelf.clone();
        digest.absorb(self.in_draft.clone());
        let mut versions = self.versions.clone();
        if let Some(heritage) = self.plan.heritage.as_ref() {
            versions.extend(heritage.archive.versions());
            digest.absorb(if is_complete { heritage.digest() } else { Digest::default() });
        }
        let (plan, ranks) = (self.plan, self.world.count());
        let describe =
            || Description { versions, figures, ..plan.description(digest, is_complete, ranks) };
        let run = self.worker.journal.get_mut().id().run;
        if self.shelf.can_publish_draft(is_complete) {
            return self.shelf.publish_draft(run, describe).map(|()| is_complete);
        }
        self.close_part()?;
        let published = match self.worker.grace_end {
            None if is_complete => {
                self.shelf.publish_parts(run, &|| self.worker.should_stop(), describe)
            }
            _ if self.shelf.is_quickly_joined() => {
                self.shelf.publish_parts(run, &|| false, describe)
            }
            _ => Err(Error::Stopped),
        };
        match published {
            Err(Error::Stopped) => Ok(false),
            published => published.map(|()| is_complete),
        }
    }
}
