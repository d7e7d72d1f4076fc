//! Hands out a list of jobs to whichever team is free.
//!
//! A thread of rank 0 answers requests while that rank works like any other. One-sided counters
//! would need no thread, but they stall over TCP.

use super::group::Group;
use crate::peers::Peers;
use mpi::Threading;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// A team takes as many jobs at once as it expects to do in this time.
const BATCH_TIME: Duration = Duration::from_millis(100);
const LONGEST_NAP: Duration = Duration::from_millis(1);

/// What becomes of the jobs that a team was given.
pub struct Done {
    /// Their estimated cost, for the progress report.
    pub cost: f64,
    pub wants_more: bool,
}

struct Queue {
    next: AtomicUsize,
    jobs: usize,
    teams: usize,
}

impl Queue {
    /// Batches shrink towards the end, so that all teams finish together.
    fn take(&self, wanted: usize) -> Range<usize> {
        let left = self.jobs.saturating_sub(self.next.load(Ordering::Relaxed));
        let count = wanted.min(1 + left / (8 * self.teams));
        let start = self.next.fetch_add(count, Ordering::Relaxed).min(self.jobs);
        start..self.jobs.min(start + count)
    }
}

/// Calls `work` with batches of the jobs `0..jobs` until they have run out on all teams. All
/// ranks of a team get the same batches. On rank 0, `report` hears of the cost that other teams
/// have done.
pub fn share_out(
    [world, team]: [&Group; 2],
    (team_number, teams): (usize, usize),
    jobs: usize,
    report: &(dyn Fn(f64) + Sync),
    mut work: impl FnMut(Range<usize>) -> Done,
) {
    if teams == 1 || mpi::environment::threading_support() != Threading::Multiple {
        // Where MPI takes no second thread, the jobs are dealt out like cards.
        _ = (team_number..jobs).step_by(teams).all(|job| work(job..job + 1).wants_more);
        return;
    }
    let queue = Queue { next: AtomicUsize::new(0), jobs, teams };
    std::thread::scope(|scope| {
        if world.is_leader() {
            scope.spawn(|| serve(&queue, report));
        }
        let (mut wanted, mut cost) = (1, 0.0);
        loop {
            let batch = team.by_leader(|| {
                if world.rank() == 0 { queue.take(wanted) } else { ask(wanted, cost) }
            });
            if batch.is_empty() {
                break;
            }
            let (began, count) = (Instant::now(), batch.len());
            let done = work(batch);
            let fitting = count as f64 * BATCH_TIME.div_duration_f64(began.elapsed());
            (wanted, cost) = (
                if done.wants_more { (fitting as usize).clamp(1, 2 * count) } else { 0 },
                done.cost,
            );
        }
    });
}

/// Requests travel on the world communicator, which carries no other point-to-point messages.
fn ask(wanted: usize, cost: f64) -> Range<usize> {
    let world = SimpleCommunicator::world();
    let mut reply = [0u64; 2];
    world.process_at_rank(0).send(&[wanted as f64, cost][..]);
    world.process_at_rank(0).receive_into(&mut reply[..]);
    reply[0] as usize..reply[1] as usize
}

fn serve(queue: &Queue, report: &(dyn Fn(f64) + Sync)) {
    let world = SimpleCommunicator::world();
    let (mut working, mut last_request) = (queue.teams - 1, Instant::now());
    while working > 0 {
        // A probe that finds nothing lets MPI take in what has arrived, for the next to find.
        let probe = || world.any_process().immediate_matched_probe();
        let Some((message, status)) = probe().or_else(probe) else {
            std::thread::sleep(last_request.elapsed().min(LONGEST_NAP));
            continue;
        };
        let mut request = [0.0f64; 2];
        message.matched_receive_into(&mut request[..]);
        let batch = queue.take(request[0] as usize);
        world
            .process_at_rank(status.source_rank())
            .send(&[batch.start as u64, batch.end as u64][..]);
        working -= usize::from(batch.is_empty());
        report(request[1]);
        last_request = Instant::now();
    }
}
