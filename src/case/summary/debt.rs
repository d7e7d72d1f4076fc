//! The extinctions that follow a loss of habitat only later (Tilman et al. 1994).

use super::diversity::{LEVEL, label_levels, levels};
use super::source;
use crate::analysis::statistics::interval::Proportion;
use crate::analysis::statistics::parts::Parts;
use crate::analysis::statistics::running::Running;
use crate::analysis::statistics::sample::Sample;
use crate::case::events::Event;
use crate::case::gillespie::{self, EXTINCTION_TIME, REPLICATE};
use crate::case::schema::Schema;
use crate::case::task::Task;
use crate::case::variable::{ByEngine, Engine, by_engine};
use crate::case::{Case, ode};
use crate::error::Result;
use std::ops::Range;

pub const DEBT: ByEngine = by_engine!(
    "extinction_debt",
    &[LEVEL],
    "number of species that outlast the last loss of habitat and then die out"
);
pub const DELAY: ByEngine = by_engine!(
    "extinction_delay",
    &[LEVEL],
    "mean time from the last loss of habitat until such a species dies out"
);

/// The debt looks unpaid if more than `LATE_SHARE` of its extinctions come in the last `LATE` of
/// the time after the loss.
const LATE: f64 = 0.25;
const LATE_SHARE: f64 = 0.05;

/// The last time before `end` at which habitat is lost for good, in every replicate alike.
fn last_loss(case: &Case, end: f64) -> Option<f64> {
    let is_loss = |event: &Event| {
        event.duration.is_none() && (event.destroy.is_some() || !event.maps.is_empty())
    };
    case.events.fixed_times(is_loss).into_iter().rfind(|&time| time < end)
}

/// The times of the mean field's series. Empty if it has none.
fn series_times(case: &Case) -> &[f64] {
    case.ode.as_ref().and_then(|table| table.course.as_ref()).map_or(&[], |course| &course.series)
}

/// The time that an engine follows the species after the last loss, if it does.
fn aftermath(case: &Case, engine: Engine) -> Option<Range<f64>> {
    let end = match engine {
        Engine::Ode => *series_times(case).last()?,
        Engine::Gillespie => {
            let settings = &case.gillespie.as_ref()?.settings;
            settings.burn_in + settings.time
        }
    };
    Some(last_loss(case, end)?..end)
}

pub(super) fn declare(case: &Case, schema: &mut Schema) {
    for engine in [Engine::Ode, Engine::Gillespie] {
        if aftermath(case, engine).is_some() {
            label_levels(levels(case).len(), schema);
            source::declare(&DEBT, engine, schema);
            source::declare(&DELAY, engine, schema);
        }
    }
}

/// It is for one rank alone.
pub(super) fn put(task: &mut Task) -> Result<()> {
    if let Some(aftermath) = aftermath(task.case, Engine::Ode) {
        put_mean_field(task, aftermath.start)?;
    }
    match aftermath(task.case, Engine::Gillespie) {
        Some(aftermath) => put_stochastic(task, aftermath),
        None => Ok(()),
    }
}

/// For each level in turn, how many of its species die out after the loss, and the sum of their
/// delays. `times` are those of each species' extinction.
fn tally(levels: &[Vec<usize>], times: &[f64], loss: f64) -> Vec<f64> {
    let of_level = |level: &Vec<usize>| {
        let delays =
            level.iter().map(|&species| times[species] - loss).filter(|&delay| delay > 0.0);
        delays.fold([0.0; 2], |[count, sum], delay| [count + 1.0, sum + delay])
    };
    levels.iter().flat_map(of_level).collect()
}

fn debts(tally: &[f64]) -> Vec<f64> {
    tally.iter().step_by(2).copied().collect()
}

fn delays(tally: &[f64]) -> Vec<f64> {
    tally.chunks(2).map(|level| level[1] / level[0]).collect()
}

/// In the mean field a species has died out once it holds less than one patch for good.
fn put_mean_field(task: &mut Task, loss: f64) -> Result<()> {
    let times = series_times(task.case);
    let course = ode::COURSE.task(task.case.index, 0);
    let least = 1.0 / task.habitat.patches as f64;
    let mut extinctions = Vec::new();
    for &slot in &task.species {
        let series = task.results.read(course, &ode::REGIONAL_SERIES, &[slot], times.len())?;
        let last = series.iter().rposition(|&share| share >= least);
        let last = last.filter(|&last| times[last] >= loss && last + 1 < times.len());
        extinctions.push(last.map_or(f64::NAN, |last| {
            // The decline is close to exponential by then.
            let way = libm::log(series[last] / least)
                / libm::log(series[last] / series[last + 1].max(1e-300));
            times[last] + way * (times[last + 1] - times[last])
        }));
    }
    let tally = tally(&levels(task.case), &extinctions, loss);
    task.results.put(&DEBT.ode, &[], &debts(&tally));
    task.results.put(&DELAY.ode, &[], &delays(&tally));
    Ok(())
}

fn put_stochastic(task: &mut Task, aftermath: Range<f64>) -> Result<()> {
    let replicates = gillespie::table(task.case).replicates;
    let levels = levels(task.case);
    let late_from = aftermath.end - LATE * (aftermath.end - aftermath.start);
    let mut mean = Running::new(2 * levels.len());
    let mut parts = Parts::default();
    let mut late = 0;
    for replicate in 0..replicates {
        task.interrupt.check_alone()?;
        let run = REPLICATE.task(task.case.index, replicate);
        let times = task.results.read_by_species(run, &EXTINCTION_TIME, &[replicate])?;
        late += times.iter().filter(|&&time| time > late_from).count();
        let tally = tally(&levels, &times, aftermath.start);
        mean.add(&tally);
        parts.add(vec![tally]);
    }
    let tallies = match replicates {
        1 => Sample::exact(mean.mean),
        _ => parts.into_sample(mean.mean, replicates),
    };
    let debt = tallies.linear(debts);
    put_with_errors(task, &debt, &Sample::smooth([&tallies], |[tally]| delays(tally)));
    if late as f64 > LATE_SHARE * debt.mean.iter().sum::<f64>() * replicates as f64 {
        task.results.warn(
            "species were still dying out at the end of the run, so the extinction debt and its \
             delay may be too small; raise gillespie.time",
        );
    }
    Ok(())
}

/// The spread of the replicates says nothing where all agree, or where few lost a species. So a
/// debt has at least the error of a share that was never seen, and a delay from one or two
/// extinctions that of an exponential waiting time.
fn put_with_errors(task: &mut Task, debt: &Sample, delay: &Sample) {
    let replicates = gillespie::table(task.case).replicates;
    let least = Proportion { hits: 0, trials: replicates }.error();
    let debt_errors: Vec<f64> = debt.errors().iter().map(|error| error.max(least)).collect();
    let delay_error = |(level, error): (usize, f64)| {
        let extinctions = (debt.mean[level] * replicates as f64).round();
        let is_few = extinctions < 3.0 || replicates == 1;
        if is_few { delay.mean[level] / extinctions.sqrt() } else { error }
    };
    let delay_errors: Vec<f64> = delay.errors().into_iter().enumerate().map(delay_error).collect();
    task.results.put(&DEBT.gillespie.value, &[], &debt.mean);
    task.results.put(&DEBT.gillespie.error, &[], &debt_errors);
    task.results.put(&DELAY.gillespie.value, &[], &delay.mean);
    task.results.put(&DELAY.gillespie.error, &[], &delay_errors);
}
