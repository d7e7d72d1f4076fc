//! Estimates a study's core time by running a little of it.

use super::group::Group;
use super::plan::{CaseCache, Plan};
use super::stint::{Stint, cost_of};
use super::teams::Teams;
use crate::case::memory::{Memory, MemoryStore};
use crate::case::seams::StopWhen;
use crate::case::task::{self, Host, Interrupt};
use crate::error::{Error, Result};
use crate::peers::Peers;
use crate::random::Key;
use std::cell::RefCell;
use std::time::{Duration, Instant};

/// How many cases are tried. They are drawn by estimated cost, which is where the time goes.
const SAMPLES: usize = 6;
/// They are drawn from at most this many.
const CANDIDATES: usize = 2000;
/// Compressing and writing one byte of results.
const SECONDS_PER_BYTE: f64 = 5e-9;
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

/// From trials that take about `budget` in all. All ranks must call this.
pub fn estimate(plan: &Plan, world: &Group, budget: Duration) -> Result<Estimate> {
    let teams = Teams::new(world, plan.team_count(world.count()));
    let end = Instant::now() + budget;
    let samples = draw(plan)?;
    let is_tried = |stint: &&Stint| stint.stage() == 0;
    let mut trials: usize =
        samples.iter().map(|(stints, _)| stints.iter().filter(is_tried).count()).sum();
    let mut cases = CaseCache::default();
    let mut whole = Estimate { core_seconds: 0.0, is_lower_bound: false };
    let mut untold = 0.0;
    for (stints, weight) in &samples {
        // Later stages need stored results, and take little time beside the engines.
        for stint in stints.iter().filter(is_tried) {
            let allowed = end.saturating_duration_since(Instant::now()) / trials as u32;
            trials -= 1;
            let tried = try_tasks(plan, &teams.own, &mut cases, stint, allowed);
            let one = tried.map_err(|error| error.within(plan.study.place(stint.first.case)))?;
            let tasks = weight * f64::from(stint.count);
            whole.core_seconds += tasks * one.core_seconds;
            untold +=
                if one.is_lower_bound { tasks * one.core_seconds.max(stint.cost) } else { 0.0 };
        }
    }
    whole.is_lower_bound = untold > NEGLIGIBLE * whole.core_seconds;
    whole.core_seconds *= teams.own.count() as f64;
    whole.core_seconds += SECONDS_PER_BYTE * plan.kept.bytes().min(plan.survey.journal_bytes);
    Ok(whole)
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

/// The mean time of a stint's tasks. Replicates may end early, so as many are run as there is
/// time for.
fn try_tasks(
    plan: &Plan,
    team: &Group,
    cases: &mut CaseCache,
    stint: &Stint,
    allowed: Duration,
) -> Result<Estimate> {
    let began = Instant::now();
    for (finished, task) in stint.tasks().enumerate() {
        let before = began.elapsed().as_secs_f64();
        let marks = RefCell::new(Vec::new());
        let supervisor = StopWhen(|share: Option<f64>| {
            marks
                .borrow_mut()
                .extend(share.map(|share| (began.elapsed().as_secs_f64() - before, share)));
            began.elapsed() >= allowed
        });
        let interrupt = Interrupt { peers: team, supervisor: &supervisor };
        let store = MemoryStore { memory: &Memory::default(), task, is_leader: false };
        let host =
            Host { schema: &plan.schema, peers: team, store: &store, supervisor: &supervisor };
        let ended =
            cases.get(plan, task.case, interrupt).and_then(|case| task::run(task, &case, host));
        let seconds = began.elapsed().as_secs_f64();
        let mean = |core_seconds: f64| Estimate {
            core_seconds: core_seconds / (finished + 1) as f64,
            is_lower_bound: false,
        };
        match team.agree(ended) {
            Err(Error::Stopped) => {
                return Ok(match extrapolated(&marks.into_inner()) {
                    Some(last) => mean(before + last),
                    None if finished > 0 => mean(seconds.max(before + before / finished as f64)),
                    None => Estimate { core_seconds: seconds, is_lower_bound: true },
                });
            }
            Err(error) => return Err(error),
            Ok(_)
                if finished + 1 == stint.count as usize || team.any(began.elapsed() >= allowed) =>
            {
                return Ok(mean(seconds));
            }
            Ok(_) => {}
        }
    }
    Ok(Estimate { core_seconds: 0.0, is_lower_bound: false })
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

    #[test]
    fn only_a_steady_pace_is_extrapolated() {
        let marks = |share: fn(f64) -> f64| {
            Vec::from_iter((2..=8).map(|time| (time.into(), share(time.into()))))
        };
        assert_eq!(extrapolated(&marks(|time| (time - 1.0) / 128.0)), Some(129.0));
        assert_eq!(extrapolated(&marks(|_| 1e-12)), None);
        assert_eq!(extrapolated(&marks(|time| 0.5 - (-time).exp())), None);
    }
}
