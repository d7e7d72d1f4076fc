//! Shares a range of cases out among the teams.
//!
//! Whole cases go to whichever team is free. A case that is large against a team's share, or that
//! an earlier run has begun, is dealt out task by task instead, one stage after another.

use super::group::Group;
use super::queue::{Dealt, Done, Work, share_out};
use super::stint::{Stint, cost_of};
use super::teams::Homes;
use super::worker::{Outcome, Worker};
use crate::archive::frames::{Frame, Part};
use crate::archive::ledger::{Entry, Ledger};
use crate::case::digest::Digest;
use crate::case::{Kind, stages};
use crate::encoding::decode;
use crate::error::{Error, Result};
use crate::peers::Peers;
use std::time::{Duration, Instant};

/// A case is dealt out by task if it is above this part of a team's share of the wave.
const LARGE_SHARE: f64 = 1.0 / 64.0;
/// After a stop, cases that lack only quick summaries get this long to be completed.
const GRACE: Duration = Duration::from_secs(2);
const QUICK: f64 = 0.2;

pub struct Wave<'w, 'a> {
    world: &'w Group,
    worker: &'w mut Worker<'a>,
    homes: &'w Homes<'w>,
    /// The cases that this rank's team is the home of, with the tasks that they need.
    own: Vec<(usize, Vec<Stint>)>,
}

/// What has come of a wave.
pub struct Harvest {
    /// The finished cases that this rank helps to write, ascending.
    pub to_write: Vec<usize>,
    /// The cases that have finished or failed, on all ranks.
    pub ended: usize,
    pub digest: Digest,
    pub first_error: Option<Error>,
}

impl<'w, 'a> Wave<'w, 'a> {
    /// All ranks must call this, and each method, together. `left` are this rank's share of the
    /// frames that earlier runs wrote of the cases.
    pub fn new(
        world: &'w Group,
        worker: &'w mut Worker<'a>,
        homes: &'w Homes<'w>,
        cases: impl Iterator<Item = usize>,
        left: Vec<Frame>,
    ) -> Result<Self> {
        let left = world.deliver(left, |frame| homes.writers(frame.task.case));
        (worker.journal.get_mut().finished, worker.saved.get_mut().ledger) = Ledger::assemble(left);
        let mut own = Vec::new();
        let mut whole_cost = 0.0;
        for case in cases.filter(|&case| homes.team(case) == worker.teams.number) {
            let stints = worker.plan.stints(case)?;
            whole_cost += cost_of(&stints);
            own.push((case, worker.plan.without_inherited(stints)));
        }
        let wave = Wave { world, worker, homes, own };
        wave.worker.meter.skip(wave.sum_over_teams(whole_cost) - wave.open_cost());
        Ok(wave)
    }

    fn sum_over_teams(&self, own: f64) -> f64 {
        self.world.sum(if self.worker.teams.own.is_leader() { own } else { 0.0 })
    }

    /// Of some tasks of one case, those that are still to be done.
    fn open(&self, stints: &[Stint]) -> Vec<Stint> {
        let finished = &self.worker.journal.borrow().finished;
        if stints.first().is_some_and(|stint| finished.failure(stint.first.case).is_some()) {
            return Vec::new();
        }
        let gaps = |stint: &Stint| {
            let gaps = finished.gaps(stint.first, stint.first.replicate + stint.count);
            gaps.into_iter().map(|gap| stint.only(gap)).collect::<Vec<_>>()
        };
        stints.iter().flat_map(gaps).collect()
    }

    fn open_cost(&self) -> f64 {
        self.sum_over_teams(self.own.iter().map(|(_, stints)| cost_of(&self.open(stints))).sum())
    }

    /// Returns whether the run has to stop.
    pub fn run(&mut self) -> Result<bool> {
        let teams = self.worker.teams.count as f64;
        let large =
            if teams > 1.0 { LARGE_SHARE * self.open_cost() / teams } else { f64::INFINITY };
        for stage in 0..stages() {
            let (offer, at_home) = self.offer(stage, large);
            for stint in &at_home {
                self.work_on(std::slice::from_ref(stint))?;
            }
            let Worker { teams, meter, .. } = *self.worker;
            share_out(offer, self.world, teams, meter, |batch| self.do_batch(batch))?;
            self.compare_notes()?;
            if self.worker.grace_end.is_none() && self.world.any(self.worker.should_stop()) {
                self.worker.journal.get_mut().sync()?;
                self.worker.grace_end = Some(Instant::now() + GRACE);
            }
        }
        Ok(self.worker.grace_end.is_some())
    }

    /// The team's offer, and the tasks that it keeps for itself since they read much.
    fn offer(&self, stage: u8, large: f64) -> (Work, Vec<Stint>) {
        let finished = &self.worker.journal.borrow().finished;
        let saved = &self.worker.saved.borrow().ledger;
        let mut whole = Vec::new();
        let mut dealt = Vec::new();
        let mut at_home = Vec::new();
        for &(case, ref stints) in &self.own {
            let mut open = self.open(stints);
            if open.first().is_none_or(|first| first.stage() != stage) {
                continue;
            }
            let is_begun = finished.of_case(case).chain(saved.of_case(case)).next().is_some();
            if stage == 0 && !is_begun && cost_of(&open) <= large {
                whole.push((-cost_of(&open).log2().floor() as i64, case));
                continue;
            }
            let is_in_time = |stint: &Stint| self.worker.grace_end.is_none() || stint.cost < QUICK;
            open.retain(|stint| stint.stage() == stage && is_in_time(stint));
            if stage > 0 && open.iter().all(|stint| stint.count == 1) {
                at_home.extend(open);
                continue;
            }
            dealt.extend(open.into_iter().map(|stint| Dealt {
                stint,
                finished: finished.of_case(case).filter(|_| stage > 0).cloned().collect(),
                saved: saved.of_case(case).filter(|it| stint.holds(it[0].task)).cloned().collect(),
            }));
        }
        // Within a factor of two in cost, neighbouring cases stay together and share their habitat.
        whole.sort_unstable();
        (Work { dealt, whole_cases: whole.into_iter().map(|(_, case)| case).collect() }, at_home)
    }

    fn do_batch(&self, Work { dealt, whole_cases }: Work) -> Result<Done> {
        let Worker { plan, journal, saved, .. } = &*self.worker;
        let mut lists = Vec::new();
        for dealt in dealt {
            dealt.finished.into_iter().for_each(|it| journal.borrow_mut().finished.insert(it));
            dealt.saved.into_iter().for_each(|it| saved.borrow_mut().ledger.insert(it));
            lists.push(vec![dealt.stint]);
        }
        for case in whole_cases {
            lists.push(match self.own.binary_search_by_key(&case, |(own, _)| *own) {
                Ok(place) => self.own[place].1.clone(),
                Err(_) => plan.without_inherited(plan.stints(case)?),
            });
        }
        let mut done = Done { cost: 0.0, wants_more: true };
        for stints in &lists {
            done.wants_more = self.work_on(stints)?;
            if !done.wants_more {
                break;
            }
            done.cost += cost_of(stints);
        }
        journal.borrow_mut().close_bundle().map(|()| done)
    }

    /// Does tasks of one case, up to the first that fails. Returns whether the run goes on.
    fn work_on(&self, stints: &[Stint]) -> Result<bool> {
        for stint in stints {
            for task in stint.tasks() {
                if self.worker.teams.own.any(self.worker.should_stop()) {
                    return Ok(false);
                }
                match self.worker.run(task, stint.cost)? {
                    Outcome::Finished => {}
                    Outcome::Failed => return Ok(true),
                    Outcome::Stopped => return Ok(false),
                }
            }
        }
        Ok(true)
    }

    /// Tells the writers of each case of its newly finished tasks.
    fn compare_notes(&mut self) -> Result<()> {
        let journal = self.worker.journal.get_mut();
        journal.close_bundle()?;
        if self.worker.teams.span_nodes() {
            journal.sync()?;
            journal.reader.close_files();
        }
        self.world.rest();
        // A split habitat has a frame for each block, too many for one rank to send to all others.
        let teams = self.worker.teams;
        let leaders = |entry: &Entry| {
            let others = self.homes.teams_of(entry[0].task.case).filter(|&it| it != teams.number);
            others.map(|team| teams.first_rank(team))
        };
        let news = self.world.deliver(std::mem::take(&mut journal.news), leaders);
        teams.own.by_leader(|| news).into_iter().for_each(|entry| journal.finished.insert(entry));
        Ok(())
    }

    /// Only whole cases go into the archive. The rest stay in the checkpoint.
    pub fn harvest(self) -> Result<Harvest> {
        let mut finished = Vec::new();
        let mut digest = Digest::default();
        let mut first_error = None;
        for (case, stints) in self.own.iter().filter(|_| self.worker.teams.own.is_leader()) {
            if !self.open(stints).is_empty() {
                continue;
            }
            let journal = &mut *self.worker.journal.borrow_mut();
            if let Some(frame) = journal.finished.failure(*case) {
                let error: Error = decode(&journal.reader.payload(frame)?)?;
                digest.fail(*case, &error.to_string());
                first_error.get_or_insert(error.within(self.worker.plan.study.place(*case)));
                continue;
            }
            for entry in journal.finished.of_case(*case) {
                let open = journal.reader.open(&entry[entry.len() - 1])?;
                open.heading().remarks.iter().for_each(|remark| digest.add(*case, remark));
            }
            finished.push(*case);
        }
        let own = (finished.len(), digest, first_error);
        let (count, digest, first_error) = self.world.reduce(own, |all, (count, digest, error)| {
            all.0 += count;
            all.1.absorb(digest);
            all.2 = all.2.take().or(error);
        });
        let mut to_write = self.world.deliver(finished, |&case| self.homes.writers(case));
        to_write.sort_unstable();
        Ok(Harvest { to_write, ended: count + digest.failures.len(), digest, first_error })
    }
}

/// Whether a frame that an earlier run left is of use. A failed task is tried again, and so are
/// the summaries of format 1, which have since gained results.
pub fn is_of_use(frame: &Frame) -> bool {
    frame.part != Part::Failure && (frame.format > 1 || Kind::of(frame.task).stage == 0)
}
