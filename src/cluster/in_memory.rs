//! Runs a study on threads into results in memory, without any file.

use super::group::Group;
use super::memory;
use super::meter::Meter;
use super::plan::{CaseCache, Plan};
use super::stint::{Stint, cost_of};
use super::teams::Teams;
use super::watch::Observer;
use crate::archive::results::{Field, Results};
use crate::case::digest::Digest;
use crate::case::memory::{Memory, MemoryStore};
use crate::case::schema::Array;
use crate::case::seams::StopWhen;
use crate::case::stages;
use crate::case::task::{self, Host, Interrupt, TaskId};
use crate::error::{Error, Result, require};
use crate::peers::Peers;
use crate::peers::threads::on_threads;
use indicatif::HumanBytes;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// A study that is estimated to take fewer seconds than this is not worth a thread.
const WORTH_A_THREAD: f64 = 1e-3;
/// A case is shared among the teams if it is above this part of a team's share of the study.
const LARGE_SHARE: f64 = 1.0 / 16.0;

/// What the threads share.
struct Shared<'a> {
    plan: &'a Plan,
    observer: &'a dyn Observer,
    meter: Meter<'a>,
    /// The cases that are shared task by task, each with its results so far.
    large: Vec<(Vec<Stint>, Memory)>,
    /// The others, the costliest first.
    small: Vec<Vec<Stint>>,
    /// The results so far of the small case that each team is at.
    of_teams: Vec<Memory>,
    /// The next piece of work of each stage.
    next: Vec<AtomicUsize>,
    collected: Mutex<Collected>,
}

#[derive(Default)]
struct Collected {
    /// The values of each variable that is kept.
    arrays: BTreeMap<String, Vec<f64>>,
    digest: Digest,
    /// The first task of each case that failed, with its error.
    failures: BTreeMap<TaskId, Error>,
}

/// One rank's part in the work.
struct Rank<'w, 'a> {
    shared: &'w Shared<'a>,
    teams: Teams,
    cases: CaseCache,
}

pub fn run(plan: &Plan, threads: usize, observer: &dyn Observer) -> Result<Results> {
    let began = Instant::now();
    let bytes = plan.kept.bytes();
    require!(
        bytes < 1e8 || 2.0 * bytes < memory::of_node(),
        "{}: the results take {}, which is too much for memory; write them to an archive, or choose variables with output.keep",
        plan.study.name,
        HumanBytes(bytes as u64)
    );
    let threads = if plan.survey.cost < WORTH_A_THREAD { 1 } else { plan.threads(threads, bytes) };
    let shared = Shared::new(plan, plan.team_count(threads), observer)?;
    on_threads(threads, |thread| {
        let world = Group::new(Box::new(thread));
        let teams = Teams::new(&world, plan.team_count(threads));
        Rank { shared: &shared, teams, cases: CaseCache::default() }.work(&world)
    })?;
    shared.large.iter().for_each(|(stints, memory)| shared.collect(stints[0].first.case, memory));
    let Collected { mut arrays, mut digest, failures } = std::mem::take(&mut *shared.collected());
    for (task, error) in &failures {
        if !digest.failures.contains_key(&task.case) {
            digest.fail(task.case, &error.to_string());
        }
    }
    if let Some((task, error)) =
        failures.into_iter().next().filter(|_| digest.failures.len() == plan.case_count())
    {
        return Err(error.within(plan.study.place(task.case)));
    }
    let mut description = plan.description(digest, true, threads);
    description.figures.push(("seconds".into(), began.elapsed().as_secs_f64()));
    let mut results = description.annotations(&plan.kept);
    for array in &plan.kept.variables {
        results.fields.push(Field::of(
            &plan.kept,
            array,
            arrays.remove(&array.name).unwrap_or_default(),
        ));
    }
    results.fields.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(results)
}

impl<'a> Shared<'a> {
    fn new(plan: &'a Plan, teams: usize, observer: &'a dyn Observer) -> Result<Self> {
        let is_large = |stints: &Vec<Stint>| {
            teams > 1 && cost_of(stints) > LARGE_SHARE * plan.survey.cost / teams as f64
        };
        let mut all =
            (0..plan.case_count()).map(|case| plan.stints(case)).collect::<Result<Vec<_>>>()?;
        all.sort_by_cached_key(|stints| -cost_of(stints).log2().floor() as i64);
        let (large, small): (Vec<_>, Vec<_>) = all.into_iter().partition(is_large);
        let blank =
            |array: &Array| vec![array.storage.fill(); plan.kept.shape(array).iter().product()];
        let arrays =
            plan.kept.variables.iter().map(|array| (array.name.clone(), blank(array))).collect();
        Ok(Shared {
            plan,
            observer,
            meter: Meter::new(Some(observer), plan.survey.cost),
            large: large.into_iter().map(|stints| (stints, Memory::default())).collect(),
            small,
            of_teams: (0..teams).map(|_| Memory::default()).collect(),
            next: (0..stages()).map(|_| AtomicUsize::new(0)).collect(),
            collected: Mutex::new(Collected { arrays, ..Collected::default() }),
        })
    }

    fn collected(&self) -> MutexGuard<'_, Collected> {
        self.collected.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Moves the results of a case that has ended into the arrays.
    fn collect(&self, case: usize, memory: &Memory) {
        let Collected { arrays, digest, failures } = &mut *self.collected();
        for record in memory.drain().filter(|_| !has_failed(failures, case)) {
            record.remarks.iter().for_each(|remark| digest.add(case, remark));
            for (name, row) in &record.rows {
                if let Some(values) = arrays.get_mut(*name) {
                    let per_case = values.len() / self.plan.case_count();
                    record.copy_row(row, &mut values[case * per_case..][..per_case]);
                }
            }
        }
    }
}

fn has_failed(failures: &BTreeMap<TaskId, Error>, case: usize) -> bool {
    let first = TaskId { case, kind: 0, replicate: 0 };
    failures.range(first..).next().is_some_and(|(task, _)| task.case == case)
}

impl Rank<'_, '_> {
    fn work(mut self, world: &Group) -> Result<()> {
        let shared = self.shared;
        for stage in 0..stages() {
            let dealt = shared.large.iter().flat_map(|(stints, memory)| {
                let ready = stints.iter().filter(|stint| stint.stage() == stage);
                ready.flat_map(move |stint| {
                    stint.tasks().map(move |task| (task, stint.cost, memory))
                })
            });
            let mut passed = 0;
            let mut piece = self.take(stage);
            for (task, cost, memory) in dealt {
                if passed == piece {
                    self.run(task, cost, memory)?;
                    piece = self.take(stage);
                }
                passed += 1;
            }
            while let Some(stints) = shared.small.get(piece - passed).filter(|_| stage == 0) {
                self.run_whole(stints)?;
                piece = self.take(stage);
            }
            world.rest();
        }
        Ok(())
    }

    /// The number of the team's next piece: first the tasks of the large cases, then the small cases.
    fn take(&self, stage: u8) -> usize {
        self.teams
            .own
            .by_leader(|| self.shared.next[usize::from(stage)].fetch_add(1, Ordering::Relaxed))
    }

    fn run_whole(&mut self, stints: &[Stint]) -> Result<()> {
        let memory = &self.shared.of_teams[self.teams.number];
        for stint in stints {
            stint.tasks().try_for_each(|task| self.run(task, stint.cost, memory))?;
        }
        if self.teams.own.is_leader() {
            self.shared.collect(stints[0].first.case, memory);
        }
        Ok(())
    }

    /// Does a task, unless its case has failed. The only error is a stop.
    fn run(&mut self, task: TaskId, cost: f64, memory: &Memory) -> Result<()> {
        let Shared { plan, observer, meter, .. } = self.shared;
        let team = &self.teams.own;
        let is_lost = has_failed(&self.shared.collected().failures, task.case);
        if team.any(is_lost) {
            return Ok(());
        }
        let speaks = self.teams.number == 0 && team.is_leader();
        let supervisor = StopWhen(|share: Option<f64>| {
            share.filter(|_| speaks).inspect(|share| meter.set_running(share * cost));
            observer.wants_stop()
        });
        let interrupt = Interrupt { peers: team, supervisor: &supervisor };
        interrupt.check()?;
        let store = MemoryStore { memory, task, is_leader: team.is_leader() };
        let host =
            Host { schema: &plan.schema, peers: team, store: &store, supervisor: &supervisor };
        let prepared = self.cases.get(plan, task.case, interrupt);
        match team.agree(prepared.and_then(|prepared| task::run(task, &prepared, host))) {
            Err(Error::Stopped) => return Err(Error::Stopped),
            Err(error) => _ = self.shared.collected().failures.insert(task, error),
            Ok(_) => {}
        }
        if speaks {
            meter.end_running(cost);
        } else if team.is_leader() {
            meter.add(cost);
        }
        Ok(())
    }
}
