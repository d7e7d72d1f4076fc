//! Shares a range of cases out among the teams.
//!
//! Whole cases go to whichever team is free, the costliest first. A case that is large against a
//! team's share is dealt out task by task instead, one stage after another.

use super::plan::{Plan, Teams, task_cost};
use super::station::Outcome;
use super::station::Station;
use crate::archive::frames::Task;
use crate::case::size::Size;
use crate::case::{Kind, STAGES};
use crate::cluster::desk::{self, Done};
use crate::cluster::group::Group;
use crate::error::Result;
use crate::peers::Peers;
use std::time::{Duration, Instant};

/// A case is dealt out by task if it is above this part of a team's share of the wave.
const LARGE_SHARE: f64 = 1.0 / 64.0;
/// After a stop, cases that lack only quick summaries get this long to be completed.
const GRACE: Duration = Duration::from_secs(2);
const QUICK: f64 = 0.2;

/// Tasks of one case with their costs, in the order of their stages.
type Tasks = Vec<(Task, f64)>;

pub struct Wave {
    cases: Vec<Tasks>,
}

pub fn tasks_of(plan: &Plan, index: usize) -> Result<Tasks> {
    let (case, mut tasks) = (plan.study.case(index)?, Vec::new());
    let size = Size::of(&case);
    for kind in Kind::used_by(&case) {
        let cost = task_cost((kind.demand)(&case, &size)?, &size);
        tasks.extend((0..(kind.count)(&case)).map(|replicate| (kind.task(index, replicate), cost)));
    }
    Ok(tasks)
}

fn cost_of(tasks: &[(Task, f64)]) -> f64 {
    tasks.iter().map(|(_, cost)| cost).sum()
}

impl Wave {
    /// All ranks must call this, and `run`, together.
    pub fn new(plan: &Plan, world: &Group, cases: impl Iterator<Item = usize>) -> Result<Wave> {
        let own = cases.skip(world.rank()).step_by(world.count()).map(|case| tasks_of(plan, case));
        let mut cases = world.all_gather(own.collect::<Result<Vec<_>>>()?).concat();
        cases.sort_by_cached_key(|tasks| (std::cmp::Reverse(cost_of(tasks).to_bits()), tasks[0].0));
        Ok(Wave { cases })
    }

    pub fn cost(&self) -> f64 {
        self.cases.iter().map(|tasks| cost_of(tasks)).sum()
    }

    /// The cases of which some task is not finished.
    pub fn unfinished<'w>(&'w self, station: &'w Station) -> impl Iterator<Item = usize> + 'w {
        let is_open =
            |tasks: &&Tasks| tasks.iter().any(|(task, _)| !station.finished.contains_key(task));
        self.cases.iter().filter(is_open).map(|tasks| tasks[0].0.case)
    }

    pub fn run(&self, station: &mut Station, world: &Group, teams: &Teams) -> Result<Outcome> {
        let is_open =
            |station: &Station, (task, _): &(Task, f64)| !station.finished.contains_key(task);
        let open_cost: f64 = self
            .cases
            .iter()
            .flatten()
            .filter(|task| is_open(station, task))
            .map(|task| task.1)
            .sum();
        station.meter.skip(self.cost() - open_cost);
        let large = if teams.count > 1 {
            LARGE_SHARE * open_cost / teams.count as f64
        } else {
            f64::INFINITY
        };
        let mut grace_end = None;
        for stage in 0..STAGES {
            let mut jobs: Vec<Tasks> = Vec::new();
            for tasks in &self.cases {
                let open: Tasks =
                    tasks.iter().filter(|task| is_open(station, task)).copied().collect();
                let first_stage = open.first().map(|(task, _)| Kind::of(*task).stage);
                if stage == 0 && first_stage.is_some() && cost_of(&open) <= large {
                    jobs.push(open);
                } else if first_stage == Some(stage) {
                    let ready = open.into_iter().filter(|(task, _)| Kind::of(*task).stage == stage);
                    jobs.extend(
                        ready
                            .filter(|task| grace_end.is_none() || task.1 < QUICK)
                            .map(|task| vec![task]),
                    );
                }
            }
            if !jobs.is_empty() {
                // Within a factor of two, the jobs of a case stay together and share its habitat.
                jobs.sort_by_cached_key(|job| -cost_of(job).log2().floor() as i64);
                run_jobs(&jobs, grace_end, station, world, teams)?;
                if grace_end.is_none() && world.any(station.watch.should_stop()) {
                    station.sync()?;
                    grace_end = Some(Instant::now() + GRACE);
                }
            }
        }
        Ok(if grace_end.is_some() { Outcome::Stopped } else { Outcome::Finished })
    }
}

fn run_jobs(
    jobs: &[Tasks],
    grace_end: Option<Instant>,
    station: &mut Station,
    world: &Group,
    teams: &Teams,
) -> Result<()> {
    let meter = station.meter;
    let work = |batch: std::ops::Range<usize>| {
        let mut done = Done { cost: 0.0, wants_more: true };
        for &(task, cost) in jobs[batch].iter().flatten() {
            let is_over =
                grace_end.map_or_else(|| station.watch.should_stop(), |end| Instant::now() > end);
            // The other teams cannot be told of an error in any gentler way.
            if teams.own.any(is_over)
                || station.run(task, cost).unwrap_or_else(|e| crate::cluster::fail(&e))
                    == Outcome::Stopped
            {
                done.wants_more = false;
                break;
            }
            meter.add(cost);
            done.cost += cost;
        }
        done
    };
    desk::share_out(
        [world, &teams.own],
        (teams.number, teams.count),
        jobs.len(),
        &|cost| meter.add(cost),
        work,
    );
    // This rank may now wait for long, and what it has finished must not hang on that.
    world.rest_with(|| station.sync_if_due().unwrap_or_else(|error| crate::cluster::fail(&error)));
    if station.spans_nodes {
        station.sync()?;
        station.reader.reset();
    }
    station
        .finished
        .extend(world.all_gather(std::mem::take(&mut station.news)).into_iter().flatten());
    Ok(())
}
