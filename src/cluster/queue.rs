//! Hands out numbered pieces of work to whichever team is free.
//!
//! A thread of rank 0 answers requests while that rank works like any other. One-sided counters
//! would need no thread, but they stall over TCP.

use super::group::{Group, Line};
use super::meter::Meter;
use super::teams::Teams;
use crate::encoding::{decode, encode};
use crate::error::Result;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A team takes as many pieces at once as it expects to do in this time.
const BATCH_TIME: Duration = Duration::from_millis(100);
const LONGEST_NAP: Duration = Duration::from_millis(1);

/// The pieces that nobody has taken yet.
pub struct Queue {
    /// Those that go out first, to any team.
    pub common: Range<usize>,
    /// Those of each team. Another gets them only when it has none of its own left, so that a
    /// rank mostly writes from its own journal.
    pub by_team: Vec<Range<usize>>,
}

/// What became of a batch.
pub struct Done {
    /// Its estimated cost.
    pub cost: f64,
    pub wants_more: bool,
}

/// A team's number, how many pieces it wants, and the cost of those that it has just done.
type Request = (usize, usize, f64);

impl Queue {
    /// Batches shrink towards the end, so that all teams finish together.
    fn take(&mut self, team: usize, wanted: usize) -> Range<usize> {
        let teams = self.by_team.len();
        let (list, takers) = if !self.common.is_empty() {
            (&mut self.common, teams)
        } else if !self.by_team[team].is_empty() {
            (&mut self.by_team[team], 1)
        } else {
            (self.by_team.iter_mut().max_by_key(|list| list.len()).expect("a team"), 1)
        };
        let count = wanted.min(list.len().div_ceil(8 * takers));
        list.start += count;
        list.start - count..list.start
    }

    /// Calls `work` with batches until they have run out on all teams. All ranks of a team get
    /// the same batches. On rank 0, the meter hears of what the other teams have done.
    pub fn share_out(
        self,
        world: &Group,
        teams: &Teams,
        meter: &Meter,
        mut work: impl FnMut(Range<usize>) -> Result<Done>,
    ) -> Result<()> {
        let line = if teams.count > 1 { world.transport().line() } else { None };
        let Some(line) = line else {
            return work_through(&teams.own, self.dealt(teams), work);
        };
        let queue = Mutex::new(self);
        let take =
            |team, wanted| queue.lock().unwrap_or_else(PoisonError::into_inner).take(team, wanted);
        let others = teams.count - 1;
        let has_failed = AtomicBool::new(false);
        std::thread::scope(|scope| {
            if world.is_leader() {
                scope.spawn(|| serve(&*line, others, &take, meter, &has_failed));
            }
            let mut guard = FailureGuard(Some(&has_failed));
            let fetch = |wanted, cost| match world.is_leader() {
                true => take(0, wanted),
                false => ask(&*line, (teams.number, wanted, cost)),
            };
            work_through(&teams.own, fetch, &mut work)?;
            guard.0 = None;
            Ok(())
        })
    }

    /// Where no second thread can answer requests, the common pieces are dealt out like cards.
    fn dealt(mut self, teams: &Teams) -> impl FnMut(usize, f64) -> Range<usize> + '_ {
        let common = if teams.count > 1 { std::mem::take(&mut self.common) } else { 0..0 };
        let mut cards = common.skip(teams.number).step_by(teams.count);
        self.by_team = vec![self.by_team[teams.number].clone()];
        move |wanted, _| match cards.next().filter(|_| wanted > 0) {
            Some(piece) => piece..piece + 1,
            None => self.take(0, wanted),
        }
    }
}

/// Ends the serving thread if its rank leaves early, by an error or a panic.
struct FailureGuard<'a>(Option<&'a AtomicBool>);

impl Drop for FailureGuard<'_> {
    fn drop(&mut self) {
        self.0.inspect(|has_failed| has_failed.store(true, Ordering::Relaxed));
    }
}

/// `fetch` is told how many pieces are wanted, and the cost of the last batch.
fn work_through(
    team: &Group,
    mut fetch: impl FnMut(usize, f64) -> Range<usize>,
    mut work: impl FnMut(Range<usize>) -> Result<Done>,
) -> Result<()> {
    let mut wanted = 1;
    let mut cost = 0.0;
    loop {
        let batch = team.by_leader(|| fetch(wanted, cost));
        if batch.is_empty() {
            return Ok(());
        }
        let began = Instant::now();
        let count = batch.len();
        let done = work(batch)?;
        let fitting = count as f64 * BATCH_TIME.div_duration_f64(began.elapsed());
        wanted = if done.wants_more { (fitting as usize).clamp(1, 2 * count) } else { 0 };
        cost = done.cost;
    }
}

fn ask(line: &dyn Line, request: Request) -> Range<usize> {
    line.send(0, encode(&request));
    decode(&line.receive(0)).expect("ranks run one program")
}

fn serve(
    line: &dyn Line,
    mut working: usize,
    take: &(dyn Fn(usize, usize) -> Range<usize> + Sync),
    meter: &Meter,
    has_failed: &AtomicBool,
) {
    let mut last_request = Instant::now();
    while working > 0 && !has_failed.load(Ordering::Relaxed) && !line.is_cut() {
        let Some((asker, request)) = line.try_receive() else {
            std::thread::sleep(last_request.elapsed().min(LONGEST_NAP));
            continue;
        };
        let (team, wanted, cost): Request = decode(&request).expect("ranks run one program");
        let batch = take(team, wanted);
        working -= usize::from(batch.is_empty());
        line.send(asker, encode(&batch));
        meter.add(cost);
        last_request = Instant::now();
    }
}
