//! How often and how soon the replicates lose each species from the whole habitat.

use crate::analysis::statistics::interval::Proportion;
use crate::case::gillespie::{EXTINCTION_TIME, REPLICATE, table};
use crate::case::schema::Schema;
use crate::case::task::Task;
use crate::case::variable::{Estimate, Variable, estimate};
use crate::case::{Case, dimension};
use crate::error::Result;

pub const SURVIVAL_MOMENT: &str = "survival_moment";

pub const EXTINCTION_PROBABILITY: Estimate = estimate!(
    "gillespie_extinction_probability",
    &[dimension::SPECIES],
    "share of the replicates that lost the species"
);
pub const SURVIVAL_TIME: Variable = Variable::real(
    "gillespie_survival_time",
    &[SURVIVAL_MOMENT],
    "time of the survival curve, from the end of the burn-in",
);
pub const SURVIVAL: Chance = chance!(
    "gillespie_survival",
    &[dimension::SPECIES, SURVIVAL_MOMENT],
    "chance that the species lasts this long after the burn-in"
);
pub const HORIZON_RISK: Chance = chance!(
    "gillespie_horizon_risk",
    &[dimension::SPECIES],
    "chance that the species is lost within the horizon after the burn-in"
);

/// The steps of a survival curve.
const STEPS: usize = 100;
/// The most species that a remark names.
const MOST_NAMED: usize = 6;

/// A probability with its standard error and the ends of its 95% interval.
pub struct Chance {
    pub estimate: Estimate,
    pub low: Variable,
    pub high: Variable,
}

macro_rules! chance {
    ($name:expr, $dimensions:expr, $meaning:expr) => {
        Chance {
            estimate: estimate!($name, $dimensions, $meaning),
            low: Variable::real(
                concat!($name, "_low"),
                $dimensions,
                concat!("lower end of the 95% interval of the ", $meaning),
            ),
            high: Variable::real(
                concat!($name, "_high"),
                $dimensions,
                concat!("upper end of the 95% interval of the ", $meaning),
            ),
        }
    };
}
use chance;

impl Chance {
    fn variables(&self) -> [&Variable; 4] {
        [&self.estimate.value, &self.estimate.error, &self.low, &self.high]
    }

    /// Each variable with its row of values.
    fn rows(&self, shares: &[Proportion]) -> impl Iterator<Item = (&Variable, Vec<f64>)> {
        let parts: [fn(Proportion) -> f64; 4] = [
            Proportion::value,
            Proportion::error,
            |share| share.interval()[0],
            |share| share.interval()[1],
        ];
        self.variables()
            .into_iter()
            .zip(parts.map(|part| shares.iter().copied().map(part).collect()))
    }
}

/// When the replicates lost one species.
#[derive(Clone)]
struct Losses {
    in_burn_in: usize,
    /// In each step of the survival curve.
    in_steps: [usize; STEPS],
    in_all: usize,
}

pub(super) fn declare(case: &Case, schema: &mut Schema) {
    schema.add_estimate(&EXTINCTION_PROBABILITY);
    if table(case).horizon.is_some() {
        schema.grow(SURVIVAL_MOMENT, STEPS + 1);
        schema.add(&SURVIVAL_TIME);
        for variable in [&SURVIVAL, &HORIZON_RISK].into_iter().flat_map(Chance::variables) {
            schema.add(variable);
        }
    }
}

/// It is for one rank alone. `occupancies` are the species' regional means.
pub(super) fn put(task: &mut Task, occupancies: &[f64]) -> Result<()> {
    let trials = table(task.case).replicates;
    let losses = count_losses(task)?;
    let lost = losses.iter().map(|losses| Proportion { hits: losses.in_all, trials });
    let (shares, errors): (Vec<_>, Vec<_>) = lost.map(|lost| (lost.value(), lost.error())).unzip();
    task.results.put_by_species(&EXTINCTION_PROBABILITY.value, &[], &shares);
    task.results.put_by_species(&EXTINCTION_PROBABILITY.error, &[], &errors);
    match table(task.case).horizon {
        Some(horizon) => put_survival(task, &losses, horizon),
        None if task.case.events.is_empty() => remark_on_losses(task, &losses, occupancies),
        None => {}
    }
    Ok(())
}

fn count_losses(task: &Task) -> Result<Vec<Losses>> {
    let table = table(task.case);
    let horizon = table.horizon.unwrap_or(table.settings.time);
    let none = Losses { in_burn_in: 0, in_steps: [0; STEPS], in_all: 0 };
    let mut all = vec![none; task.species.len()];
    for replicate in 0..table.replicates {
        task.interrupt.check_alone()?;
        let run = REPLICATE.task(task.case.index, replicate);
        let times = task.results.read_by_species(run, &EXTINCTION_TIME, &[replicate])?;
        for (losses, time) in all.iter_mut().zip(times).filter(|(_, time)| !time.is_nan()) {
            losses.in_all += 1;
            match ((time - table.settings.burn_in) / horizon * STEPS as f64).ceil() as usize {
                0 => losses.in_burn_in += 1,
                step @ 1..=STEPS => losses.in_steps[step - 1] += 1,
                _ => {}
            }
        }
    }
    Ok(all)
}

/// Only the replicates in which a species outlasted the burn-in count for it.
fn put_survival(task: &mut Task, losses: &[Losses], horizon: f64) {
    let replicates = table(task.case).replicates;
    let times: Vec<f64> = (0..=STEPS).map(|step| horizon * step as f64 / STEPS as f64).collect();
    task.results.put(&SURVIVAL_TIME, &[], &times);
    let mut risks = Vec::new();
    for (losses, &slot) in losses.iter().zip(&task.species) {
        let trials = replicates - losses.in_burn_in;
        let lost = |steps: usize| losses.in_steps[..steps].iter().sum::<usize>();
        let curve: Vec<_> =
            (0..=STEPS).map(|step| Proportion { hits: trials - lost(step), trials }).collect();
        for (variable, row) in SURVIVAL.rows(&curve) {
            task.results.put(variable, &[slot], &row);
        }
        risks.push(Proportion { hits: lost(STEPS), trials });
    }
    for (variable, row) in HORIZON_RISK.rows(&risks) {
        task.results.put_by_species(variable, &[], &row);
    }
    if let Some(list) = listed(task, losses.iter().map(|losses| losses.in_burn_in)) {
        task.results.note(format!(
            "a species' risk leaves out the runs that lost it in the burn-in: {list}"
        ));
    }
}

fn remark_on_losses(task: &mut Task, losses: &[Losses], occupancies: &[f64]) {
    let counts = |was_seen: bool| {
        let all = losses.iter().zip(occupancies);
        all.map(move |(losses, &mean)| if (mean > 0.0) == was_seen { losses.in_all } else { 0 })
    };
    if let Some(list) = listed(task, counts(true)) {
        task.results.warn(format!(
            "some species died out, so their occupancy depends on gillespie.time; set \
             gillespie.quasi_stationary for occupancies that do not, or gillespie.horizon for the \
             risk of extinction: {list}"
        ));
    }
    if let Some(list) = listed(task, counts(false)) {
        task.results.note(format!("some species died out before the averaging began: {list}"));
    }
}

/// Names the species that were lost, given in how many replicates each was.
fn listed(task: &Task, counts: impl Iterator<Item = usize>) -> Option<String> {
    let replicates = table(task.case).replicates;
    let names = &task.case.diets.as_ref()?.names;
    let lost = names.iter().zip(counts).filter(|(_, count)| *count > 0);
    let mut items: Vec<String> = lost
        .map(|(name, count)| format!("species {name} in {count} of {replicates} replicates"))
        .collect();
    if items.len() > MOST_NAMED {
        let others = items.drain(MOST_NAMED - 1..).count();
        items.push(format!("and {others} more"));
    }
    (!items.is_empty()).then(|| items.join(", "))
}
