//! Estimates a study's core time by running a little of it.

use super::group::Group;
use super::plan::{CaseCache, Plan};
use super::stint::{Stint, cost_of};
use super::teams::Teams;
use crate::case::memory::{Memory, MemoryStore};
use crate::case::prepare::Prepared;
use crate::case::record::Record;
use crate::case::seams::{StopWhen, Store, Wanted};
use crate::case::task::{self, Host, Interrupt};
use crate::error::{Error, Result};
use crate::habitat::cut::Run;
use crate::peers::Peers;
use crate::random::Key;
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

/// How many cases are tried. They are drawn by estimated cost, which is where the time goes.
const SAMPLES: usize = 6;
/// They are drawn from at most this many.
const CANDIDATES: usize = 2000;
/// Compressing and writing one byte of results.
const SECONDS_PER_BYTE: f64 = 5e-9;
/// Starting the program, and making and checking an archive.
const FIXED_SECONDS: f64 = 0.04;
/// The most that is kept of a case's results, for its later stages to be tried.
const KEPT_BYTES: usize = 64 << 20;
const RECORD_OVERHEAD: usize = 1 << 10;
/// A task of a kind that has not been timed yet may take this part of the time that is left.
const PATIENCE: f64 = 0.85;
/// A task's pace is taken to hold if it changed by less than this factor during its trial.
const STEADY: f64 = 3.0;
/// Tasks that the trial cannot time are ignored if the plan expects them to be below this part of
/// the whole.
const NEGLIGIBLE: f64 = 0.01;

#[derive(Clone, Copy)]
pub struct Estimate {
    pub core_seconds: f64,
    /// Whether some task neither ended nor kept a pace, so that the figure is a lower bound.
    pub is_lower_bound: bool,
}

/// What a trial has found of the time of one task.
#[derive(Clone, Copy)]
enum Timing {
    Seconds(f64),
    AtLeast(f64),
    Untried,
}

/// A stint of a drawn case.
struct Finding {
    stint: Stint,
    /// The tasks of the study that it stands for.
    tasks: f64,
    timing: Timing,
}

struct Trial<'a> {
    plan: &'a Plan,
    team: &'a Group,
    end: Instant,
    /// The stints that the time is still to be shared among. Single tasks of later stages are
    /// summaries, and quick beside the others.
    waiting: usize,
    cases: CaseCache,
    findings: Vec<Finding>,
    /// The seconds that each case took to prepare.
    preparations: Vec<f64>,
}

fn needs_a_share(stint: &Stint) -> bool {
    stint.stage() == 0 || stint.count > 1
}

/// From trials that take about `budget` in all. All ranks must call this.
pub fn estimate(plan: &Plan, world: &Group, budget: Duration) -> Result<Estimate> {
    let teams = Teams::new(world, plan.team_count(world.count()));
    let end = Instant::now() + budget;
    let samples = draw(plan)?;
    let mut trial = Trial {
        plan,
        team: &teams.own,
        end,
        waiting: samples.iter().flat_map(|(all, _)| all).filter(|it| needs_a_share(it)).count(),
        cases: CaseCache::default(),
        findings: Vec::new(),
        preparations: Vec::new(),
    };
    for (stints, weight) in &samples {
        let place = || plan.study.place(stints[0].first.case);
        trial.try_case(stints, *weight).map_err(|error| error.within(place()))?;
    }
    let mut whole = add_up(&trial.findings);
    for (place, (own, (_, weight))) in trial.preparations.iter().zip(&samples).enumerate() {
        // The first case builds a habitat that the others may share.
        let usual =
            trial.preparations.get(1).filter(|_| place == 0).map_or(*own, |it| it.min(*own));
        whole.core_seconds += own + (weight - 1.0) * usual;
    }
    whole.core_seconds *= teams.own.count() as f64;
    whole.core_seconds += SECONDS_PER_BYTE * plan.kept.bytes().min(plan.survey.journal_bytes);
    whole.core_seconds += FIXED_SECONDS;
    Ok(whole)
}

/// A task that was not timed gets its estimated cost, scaled as for the timed ones of its kind. If
/// there are none, a summary gets that cost as it is, and any other task makes the sum a lower bound.
fn add_up(findings: &[Finding]) -> Estimate {
    let mut told = 0.0;
    let mut untold = 0.0;
    for Finding { stint, tasks, timing } in findings {
        let least = match *timing {
            Timing::Seconds(seconds) | Timing::AtLeast(seconds) => seconds,
            Timing::Untried => 0.0,
        };
        told += tasks
            * match (timing, seconds_per_cost(findings, stint)) {
                (Timing::Seconds(_), _) => least,
                (_, Some(ratio)) => least.max(ratio * stint.cost),
                (_, None) if !needs_a_share(stint) && least <= stint.cost => stint.cost,
                (_, None) => {
                    untold += tasks * least.max(stint.cost);
                    least
                }
            };
    }
    Estimate { core_seconds: told, is_lower_bound: untold > NEGLIGIBLE * told }
}

/// Of the timed tasks of a stint's kind, if there are any.
fn seconds_per_cost(findings: &[Finding], of: &Stint) -> Option<f64> {
    let mut seconds = 0.0;
    let mut cost = 0.0;
    for Finding { stint, tasks, timing } in findings {
        if let (Timing::Seconds(each), true) = (timing, stint.first.kind == of.first.kind) {
            seconds += tasks * each;
            cost += tasks * stint.cost;
        }
    }
    (cost > 0.0).then(|| seconds / cost)
}

/// Some cases, each with the number of cases like it that would cost as much as it stands for.
fn draw(plan: &Plan) -> Result<Vec<(Vec<Stint>, f64)>> {
    let candidates = super::survey::spread(plan.case_count(), CANDIDATES);
    let candidates = candidates.map(|case| plan.stints(case)).collect::<Result<Vec<_>>>()?;
    let total: f64 = candidates.iter().map(|stints| cost_of(stints)).sum();
    let at = |draw: usize| (draw as f64 + Key::new(draw as u64).uniform()) / SAMPLES as f64 * total;
    let mut draws: Vec<f64> = (0..SAMPLES).map(at).collect();
    let mut samples = Vec::new();
    let mut passed = 0.0;
    for stints in candidates {
        passed += cost_of(&stints);
        let share = draws.extract_if(.., |draw| *draw <= passed).count() as f64 / SAMPLES as f64;
        let weight = share * plan.survey.cost / cost_of(&stints);
        samples.extend((share > 0.0).then_some((stints, weight)));
    }
    Ok(samples)
}

impl Trial<'_> {
    /// A later stage is tried only if all results of the earlier ones are at hand.
    fn try_case(&mut self, stints: &[Stint], weight: f64) -> Result<()> {
        let prepared = self.prepare(stints[0].first.case)?;
        let kept = Kept { memory: Memory::default(), bytes: Cell::new(0) };
        let mut is_ready = true;
        for stage in stints.chunk_by(|a, b| a.stage() == b.stage()) {
            let case = prepared.as_ref().filter(|_| is_ready);
            for stint in stage {
                let (timing, has_ended) = match case {
                    Some(case) if !self.is_over() => self.try_tasks(case, stint, &kept)?,
                    _ => (Timing::Untried, false),
                };
                self.waiting -= usize::from(needs_a_share(stint));
                let tasks = weight * f64::from(stint.count);
                self.findings.push(Finding { stint: *stint, tasks, timing });
                is_ready &= has_ended && kept.is_whole() && self.team.count() == 1;
            }
        }
        Ok(())
    }

    fn is_over(&self) -> bool {
        self.team.any(!self.findings.is_empty() && Instant::now() >= self.end)
    }

    /// `None` if there is no time for it.
    fn prepare(&mut self, case: usize) -> Result<Option<Rc<Prepared>>> {
        if self.is_over() {
            return Ok(None);
        }
        let began = Instant::now();
        let supervisor = StopWhen(|_| Instant::now() >= self.end);
        let interrupt = Interrupt { peers: self.team, supervisor: &supervisor };
        let prepared = self.team.agree(self.cases.get(self.plan, case, interrupt));
        self.preparations.push(began.elapsed().as_secs_f64());
        match prepared {
            Err(Error::Stopped) => Ok(None),
            prepared => prepared.map(Some),
        }
    }

    /// The mean time of a stint's tasks, and whether all ended. Replicates may end early, so as
    /// many are run as there is time for.
    fn try_tasks(&self, case: &Prepared, stint: &Stint, kept: &Kept) -> Result<(Timing, bool)> {
        let began = Instant::now();
        let left = self.end.saturating_duration_since(began).as_secs_f64();
        let share = left / (self.waiting + usize::from(!needs_a_share(stint))) as f64;
        let is_new = seconds_per_cost(&self.findings, stint).is_none();
        let longest = if is_new { share.max(PATIENCE * left) } else { share };
        let clock = || began.elapsed().as_secs_f64();
        for (finished, task) in stint.tasks().enumerate() {
            let before = clock();
            let marks = RefCell::new(Vec::new());
            let supervisor = StopWhen(|done: Option<f64>| {
                let now = clock();
                marks.borrow_mut().extend(done.map(|done| (now - before, done)));
                now >= longest
                    || now >= share && (finished > 0 || extrapolated(&marks.borrow()).is_some())
            });
            let store = KeptStore {
                kept,
                store: MemoryStore { memory: &kept.memory, task, is_leader: true },
            };
            let schema = &self.plan.schema;
            let host = Host { schema, peers: self.team, store: &store, supervisor: &supervisor };
            let ended = self.team.agree(task::run(task, case, host));
            let seconds = clock();
            let mean = |seconds: f64| Timing::Seconds(seconds / (finished + 1) as f64);
            match ended {
                Err(Error::Stopped) => {
                    let timing = match extrapolated(&marks.borrow()) {
                        Some(last) => mean(before + last),
                        None if finished > 0 => {
                            mean(seconds.max(before + before / finished as f64))
                        }
                        None => Timing::AtLeast(seconds),
                    };
                    return Ok((timing, false));
                }
                Err(error) => return Err(error),
                Ok(_) if finished + 1 == stint.count as usize => return Ok((mean(seconds), true)),
                Ok(_) if self.team.any(seconds >= share) => return Ok((mean(seconds), false)),
                Ok(_) => {}
            }
        }
        Ok((Timing::Seconds(0.0), true))
    }
}

/// The results of a case, as long as they are small.
struct Kept {
    memory: Memory,
    bytes: Cell<usize>,
}

struct KeptStore<'a> {
    kept: &'a Kept,
    store: MemoryStore<'a>,
}

impl Kept {
    fn is_whole(&self) -> bool {
        self.bytes.get() <= KEPT_BYTES
    }
}

impl Store for KeptStore<'_> {
    fn keep(&self, record: Record) {
        self.kept.bytes.update(|bytes| bytes + record.bytes() + RECORD_OVERHEAD);
        if self.kept.is_whole() {
            self.store.keep(record);
        }
    }

    fn read(&self, wanted: Wanted, visit: &mut dyn FnMut(&[Run], &[f64])) -> Result<()> {
        self.store.read(wanted, visit)
    }
}

/// The seconds of a whole task, from the shares that it had done at some times, if its pace was
/// steady.
fn extrapolated(marks: &[(f64, f64)]) -> Option<f64> {
    let first = *marks.first()?;
    let last = *marks.last()?;
    let middle = *marks.iter().rfind(|mark| mark.0 <= (first.0 + last.0) / 2.0)?;
    let pace = |from: (f64, f64), to: (f64, f64)| (to.1 - from.1) / (to.0 - from.0);
    let change = pace(middle, last) / pace(first, middle);
    (1.0 / STEADY..=STEADY).contains(&change).then(|| last.0 + (1.0 - last.1) / pace(middle, last))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{Kind, gillespie, ode, summary};

    #[test]
    fn only_a_steady_pace_is_extrapolated() {
        let marks = |share: fn(f64) -> f64| {
            Vec::from_iter((2..=8).map(|time| (time.into(), share(time.into()))))
        };
        assert_eq!(extrapolated(&marks(|time| (time - 1.0) / 128.0)), Some(129.0));
        assert_eq!(extrapolated(&marks(|_| 1e-12)), None);
        assert_eq!(extrapolated(&marks(|time| 0.5 - (-time).exp())), None);
    }

    #[test]
    fn an_untimed_task_follows_its_kind_or_makes_a_lower_bound() {
        let finding = |kind: &Kind, cost, timing| Finding {
            stint: Stint { first: kind.task(0, 0), count: 1, cost },
            tasks: 10.0,
            timing,
        };
        let mut findings = vec![
            finding(&gillespie::REPLICATE, 1.0, Timing::Seconds(3.0)),
            finding(&gillespie::REPLICATE, 2.0, Timing::Untried),
            finding(&gillespie::REPLICATE, 1.0, Timing::AtLeast(4.0)),
            finding(&summary::SUMMARY, 0.5, Timing::Untried),
        ];
        let told = add_up(&findings);
        assert_eq!((told.core_seconds, told.is_lower_bound), (30.0 + 60.0 + 40.0 + 5.0, false));
        findings.push(finding(&ode::EQUILIBRIUM, 1.0, Timing::AtLeast(0.25)));
        let untold = add_up(&findings);
        assert_eq!((untold.core_seconds, untold.is_lower_bound), (137.5, true));
    }
}
