//! Hands out work to whichever team is free.
//!
//! A thread of rank 0 answers requests while that rank works like any other. One-sided counters
//! would need no thread, but they stall over TCP. Only rank 0 knows of the other teams' work, and
//! of a whole case it knows just the number.

use super::group::{Group, Line};
use super::meter::Meter;
use super::stint::Stint;
use super::teams::Teams;
use crate::archive::ledger::Entry;
use crate::encoding::{decode, encode};
use crate::error::Result;
use crate::peers::Peers;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A team takes as many pieces at once as it expects to do in this time.
const BATCH_TIME: Duration = Duration::from_millis(100);
const LONGEST_NAP: Duration = Duration::from_millis(1);

/// What a team offers to all, or what it is given. Each task and each whole case is a *piece*.
#[derive(Default, Serialize, Deserialize)]
pub struct Work {
    pub dealt: Vec<Dealt>,
    pub whole_cases: Vec<usize>,
}

/// Tasks that may go to a team without the rest of their case.
#[derive(Serialize, Deserialize)]
pub struct Dealt {
    pub stint: Stint,
    /// What they may read, and the states that they go on from.
    pub finished: Vec<Entry>,
    pub saved: Vec<Entry>,
}

/// The work that nobody has taken yet.
#[derive(Default)]
struct Queue {
    /// It goes out first, to any team.
    dealt: VecDeque<Dealt>,
    dealt_tasks: usize,
    /// The whole cases of each team. Another gets them only when it has none of its own left, so
    /// that a rank mostly writes from its own journal.
    by_team: Vec<std::vec::IntoIter<usize>>,
}

/// What became of a batch.
pub struct Done {
    /// Its estimated cost.
    pub cost: f64,
    pub wants_more: bool,
}

/// A team's number, how many pieces it wants, and the cost of those that it has just done.
type Request = (usize, usize, f64);

impl Work {
    fn pieces(&self) -> usize {
        self.whole_cases.len() + self.dealt.iter().map(Dealt::tasks).sum::<usize>()
    }
}

impl Dealt {
    fn tasks(&self) -> usize {
        self.stint.count as usize
    }

    /// Takes the first tasks away.
    fn take(&mut self, count: usize) -> Dealt {
        let first = self.stint.first.replicate;
        let taken = first..first + count as u32;
        let saved = self.saved.extract_if(.., |entry| taken.contains(&entry[0].task.replicate));
        let saved = saved.collect();
        let stint = self.stint.only(taken.clone());
        self.stint = self.stint.only(taken.end..first + self.stint.count);
        Dealt { stint, finished: self.finished.clone(), saved }
    }
}

impl Queue {
    /// From the offers of all teams.
    fn new(offers: Vec<Work>) -> Queue {
        let mut queue = Queue::default();
        for Work { dealt, whole_cases } in offers {
            queue.dealt_tasks += dealt.iter().map(Dealt::tasks).sum::<usize>();
            queue.dealt.extend(dealt);
            queue.by_team.push(whole_cases.into_iter());
        }
        let order = |Dealt { stint, .. }: &Dealt| (-stint.cost.log2().floor() as i64, stint.first);
        queue.dealt.make_contiguous().sort_by_key(order);
        queue
    }

    /// Batches shrink towards the end, so that all teams finish together.
    fn take(&mut self, team: usize, wanted: usize) -> Work {
        let mut batch = Work::default();
        if self.dealt_tasks > 0 {
            let mut count = wanted.min(self.dealt_tasks.div_ceil(8 * self.by_team.len()));
            self.dealt_tasks -= count;
            while let Some(next) = self.dealt.front_mut().filter(|_| count > 0) {
                let taken = next.take(count.min(next.tasks()));
                count -= taken.tasks();
                batch.dealt.push(taken);
                if next.tasks() == 0 {
                    self.dealt.pop_front();
                }
            }
            return batch;
        }
        let list = match self.by_team[team].len() {
            0 => self.by_team.iter_mut().max_by_key(|list| list.len()).expect("a team"),
            _ => &mut self.by_team[team],
        };
        let count = wanted.min(list.len().div_ceil(8));
        batch.whole_cases.extend(list.take(count));
        batch
    }

    /// A team's own queue, where no second thread can answer requests. It keeps its whole cases,
    /// and the tasks of all teams are dealt out like cards.
    fn of_team(world: &Group, teams: &Teams, Work { dealt, whole_cases }: Work) -> Queue {
        let offer = teams.own.is_leader().then_some(Work { dealt, whole_cases: Vec::new() });
        let mut all = Queue::new(world.all_gather(offer).into_iter().flatten().collect());
        let mut own = Work { dealt: Vec::new(), whole_cases };
        for team in (0..teams.count).cycle() {
            let batch = all.take(team, usize::MAX);
            if batch.pieces() == 0 {
                break;
            }
            own.dealt.extend(batch.dealt.into_iter().filter(|_| team == teams.number));
        }
        Queue::new(vec![own])
    }
}

/// Calls `work` with batches until the offers of all teams have run out. All ranks of a team get
/// the same batches. On rank 0, the meter hears of what the other teams have done.
pub fn share_out(
    offer: Work,
    world: &Group,
    teams: &Teams,
    meter: &Meter,
    mut work: impl FnMut(Work) -> Result<Done>,
) -> Result<()> {
    if !world.any(offer.pieces() > 0) {
        return Ok(());
    }
    let line = if teams.count > 1 { world.transport().line() } else { None };
    let Some(line) = line else {
        let mut queue = match teams.count {
            1 => Queue::new(vec![offer]),
            _ => Queue::of_team(world, teams, offer),
        };
        return work_through(&teams.own, |wanted, _| queue.take(0, wanted), work);
    };
    let offers = world.deliver(Vec::from_iter(teams.own.is_leader().then_some(offer)), |_| 0..1);
    let queue = Mutex::new(Queue::new(offers));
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
    mut fetch: impl FnMut(usize, f64) -> Work,
    mut work: impl FnMut(Work) -> Result<Done>,
) -> Result<()> {
    let mut wanted = 1;
    let mut cost = 0.0;
    loop {
        let batch = team.by_leader(|| fetch(wanted, cost));
        let count = batch.pieces();
        if count == 0 {
            return Ok(());
        }
        let began = Instant::now();
        let done = work(batch)?;
        let fitting = count as f64 * BATCH_TIME.div_duration_f64(began.elapsed());
        wanted = if done.wants_more { (fitting as usize).clamp(1, 2 * count) } else { 0 };
        cost = done.cost;
    }
}

fn ask(line: &dyn Line, request: Request) -> Work {
    line.send(0, encode(&request));
    decode(&line.receive(0)).expect("ranks run one program")
}

fn serve(
    line: &dyn Line,
    mut working: usize,
    take: &(dyn Fn(usize, usize) -> Work + Sync),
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
        working -= usize::from(batch.pieces() == 0);
        line.send(asker, encode(&batch));
        meter.add(cost);
        last_request = Instant::now();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::task::TaskId;

    #[test]
    fn every_piece_goes_out_once_and_a_team_gets_its_own_cases_first() {
        let stint = |case, count| Stint {
            first: TaskId { case, kind: 3, replicate: 5 },
            count,
            cost: case as f64,
        };
        let dealt = |stint| Dealt { stint, finished: Vec::new(), saved: Vec::new() };
        let mut queue = Queue::new(vec![
            Work { dealt: vec![dealt(stint(1, 300))], whole_cases: (10..50).collect() },
            Work { dealt: vec![dealt(stint(2, 7))], whole_cases: (50..53).collect() },
        ]);
        let mut tasks = Vec::new();
        let mut cases = Vec::new();
        for wanted in (1..20).cycle().take(1000) {
            let batch = queue.take(1, wanted);
            assert!(batch.pieces() <= wanted);
            tasks.extend(batch.dealt.iter().flat_map(|dealt| dealt.stint.tasks()));
            cases.extend(batch.whole_cases);
        }
        assert_eq!(tasks, Vec::from_iter(stint(2, 7).tasks().chain(stint(1, 300).tasks())));
        assert_eq!(cases, Vec::from_iter((50..53).chain(10..50)));
    }
}
