//! Does tasks on one rank, into its journal.

use super::meter::Meter;
use super::plan::{CaseCache, Plan};
use super::saving::{SavedStates, commit};
use super::teams::Teams;
use super::watch::Watch;
use crate::archive::frames::Frame;
use crate::archive::journal::{BUNDLE_BYTES, Journal};
use crate::archive::ledger::Entry;
use crate::case::Kind;
use crate::case::record::Record;
use crate::case::seams::{Advice, Saved, Store, Supervisor, Wanted};
use crate::case::task::{self, Host, Interrupt, TaskId};
use crate::error::{Error, Result};
use crate::habitat::cut::Run;
use crate::peers::Peers;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// Finished results are forced to disk this often, or at the checkpoint interval if shorter.
const SYNC_INTERVAL: Duration = Duration::from_secs(60);
/// A task that asks for advice more often than this is just told to go on.
const ADVICE_INTERVAL: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Finished,
    Failed,
    Stopped,
}

pub struct Worker<'a> {
    pub plan: &'a Plan,
    pub teams: &'a Teams,
    pub meter: &'a Meter<'a>,
    pub watch: Watch<'a>,
    /// After a stop, the time until which quick tasks may still complete their cases.
    pub grace_end: Option<Instant>,
    pub checkpoint_interval: Duration,
    pub journal: RefCell<Journal>,
    pub saved: RefCell<SavedStates<'a>>,
    pub cases: RefCell<CaseCache>,
    pub times: RefCell<Times>,
}

#[derive(Default)]
pub struct Times {
    /// In the simulations of each kind of task.
    pub in_engines: BTreeMap<&'static str, Duration>,
    pub in_tasks: Duration,
}

/// The store and the supervisor of the task that is under way.
struct Attempt<'w, 'a> {
    worker: &'w Worker<'a>,
    task: TaskId,
    cost: f64,
    last_save: Cell<Instant>,
    last_advice: Cell<Instant>,
    /// The records that are not written yet.
    held: RefCell<Vec<Record>>,
    written: RefCell<Vec<Frame>>,
    /// An error of the disk. It ends the run, where any other ends only the case.
    fault: RefCell<Option<Error>>,
}

impl Worker<'_> {
    pub fn should_stop(&self) -> bool {
        self.grace_end.map_or_else(|| self.watch.should_stop(), |end| Instant::now() > end)
    }

    /// Does a task, or saves it if the run has to stop. All ranks of the team must call it. An
    /// error is known to this rank alone.
    pub fn run(&self, task: TaskId, cost: f64) -> Result<Outcome> {
        let began = Instant::now();
        let attempt = Attempt {
            worker: self,
            task,
            cost,
            last_save: began.into(),
            last_advice: began.into(),
            held: RefCell::default(),
            written: RefCell::default(),
            fault: RefCell::default(),
        };
        let ended = attempt.run();
        attempt.fault.take().map_or(Ok(()), Err)?;
        let outcome = match self.teams.own.agree(ended) {
            Ok(()) => attempt.commit().map(|()| Outcome::Finished)?,
            Err(Error::Stopped) => Outcome::Stopped,
            Err(error) => self.record_failure(task, &error).map(|()| Outcome::Failed)?,
        };
        if outcome != Outcome::Stopped && self.saved.borrow().ledger.find(task).is_some() {
            self.journal.borrow_mut().sync()?;
            self.saved.borrow_mut().remove(&self.journal.borrow(), task);
        }
        self.sync_if_due()?;
        self.meter.end_running(if outcome == Outcome::Finished { cost } else { 0.0 });
        self.times.borrow_mut().in_tasks += began.elapsed();
        Ok(outcome)
    }

    fn sync_if_due(&self) -> Result<()> {
        self.journal.borrow_mut().sync_if_older(SYNC_INTERVAL.min(self.checkpoint_interval))
    }

    fn record_failure(&self, task: TaskId, error: &Error) -> Result<()> {
        let write = |_| self.journal.borrow_mut().write_failure(task, error);
        commit(&self.teams.own, Vec::new(), write).map(|entry| self.enter(entry))
    }

    fn enter(&self, entry: Entry) {
        let mut journal = self.journal.borrow_mut();
        journal.news.extend(self.teams.own.is_leader().then(|| entry.clone()));
        journal.finished.insert(entry);
    }
}

impl Attempt<'_, '_> {
    fn run(&self) -> Result<()> {
        let Worker { plan, teams, .. } = self.worker;
        let interrupt = Interrupt { peers: &teams.own, supervisor: self };
        let prepared = self.worker.cases.borrow_mut().get(plan, self.task.case, interrupt)?;
        let host = Host { schema: &plan.schema, peers: &teams.own, store: self, supervisor: self };
        let time = task::run(self.task, &prepared, host)?;
        if !time.is_zero() {
            let mut times = self.worker.times.borrow_mut();
            *times.in_engines.entry(Kind::of(self.task).name).or_default() += time;
        }
        Ok(())
    }

    /// Notes an error of the disk.
    fn guard<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| _ = self.fault.borrow_mut().get_or_insert(error.clone()))
    }

    /// Whether the task's results may still go into a bundle.
    fn is_small(&self) -> bool {
        self.worker.teams.own.count() == 1
            && self.written.borrow().is_empty()
            && self.held.borrow().iter().map(Record::bytes).sum::<usize>() < BUNDLE_BYTES
    }

    fn write_blocks(&self) -> Result<()> {
        for record in self.held.take() {
            match record.cover.block {
                Some(number) => {
                    let frame =
                        self.worker.journal.borrow_mut().write_block(self.task, number, record)?;
                    self.written.borrow_mut().push(frame);
                }
                None => self.held.borrow_mut().push(record),
            }
        }
        Ok(())
    }

    fn commit(&self) -> Result<()> {
        let Worker { teams, journal, .. } = self.worker;
        if self.is_small() {
            return journal.borrow_mut().bundle(self.task, self.held.take());
        }
        let common = self.held.take().pop().unwrap_or_default();
        let is_shared = teams.span_nodes() && teams.own.count() > 1;
        let show_to_team = || if is_shared { journal.borrow_mut().sync() } else { Ok(()) };
        show_to_team()?;
        let write = |blocks| {
            let frame = journal.borrow_mut().write_common(self.task, blocks, common)?;
            show_to_team().map(|()| frame)
        };
        self.worker.enter(commit(&teams.own, self.written.take(), write)?);
        if is_shared {
            journal.borrow_mut().reader.close_files();
        }
        Ok(())
    }
}

impl Store for Attempt<'_, '_> {
    fn keep(&self, record: Record) {
        if self.fault.borrow().is_none() {
            self.held.borrow_mut().push(record);
            if !self.is_small() {
                _ = self.guard(self.write_blocks());
            }
        }
    }

    fn read(&self, wanted: Wanted, visit: &mut dyn FnMut(&[Run], &[f64])) -> Result<()> {
        let mut journal = self.worker.journal.borrow_mut();
        self.guard(journal.close_bundle())?;
        self.guard(match &self.worker.plan.heritage {
            Some(heritage) if journal.finished.find(wanted.task).is_none() => {
                let cases = self.worker.cases.borrow();
                heritage.read(&self.worker.plan.schema, cases.current(), wanted, visit)
            }
            _ => journal.read(wanted, visit),
        })
    }
}

impl Supervisor for Attempt<'_, '_> {
    fn advise(&self, share: Option<f64>) -> Advice {
        let now = Instant::now();
        if now - self.last_advice.get() < ADVICE_INTERVAL.min(self.worker.checkpoint_interval) {
            return Advice::GoOn;
        }
        self.last_advice.set(now);
        share.inspect(|share| self.worker.meter.set_running(share * self.cost));
        // A bundle that waited for a long task would be lost to a kill.
        let is_long = now - self.last_save.get() > Duration::from_millis(100);
        let closed = if is_long { self.worker.journal.borrow_mut().close_bundle() } else { Ok(()) };
        let is_faulty = self.guard(closed.and_then(|()| self.worker.sync_if_due())).is_err();
        if is_faulty || self.worker.should_stop() {
            Advice::Stop
        } else if now - self.last_save.get() >= self.worker.checkpoint_interval {
            Advice::Save
        } else {
            Advice::GoOn
        }
    }

    fn save(
        &self,
        common: &dyn Fn() -> Vec<u8>,
        blocks: &mut dyn Iterator<Item = (u32, Vec<u8>)>,
    ) -> Result<()> {
        let journal = self.worker.journal.borrow();
        self.guard(self.worker.saved.borrow_mut().save(&journal, self.task, common, blocks))?;
        self.last_save.set(Instant::now());
        Ok(())
    }

    fn restore(
        &self,
        is_own: &dyn Fn(u32) -> bool,
        apply: &mut dyn FnMut(Saved) -> Result<()>,
    ) -> Result<()> {
        let mut journal = self.worker.journal.borrow_mut();
        self.guard(self.worker.saved.borrow().restore(&mut journal, self.task, is_own, apply))
    }
}
