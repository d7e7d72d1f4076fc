//! The stiff method: backward differentiation formulas of varying order and step, on the logarithm
//! of biomass.
//!
//! A step extrapolates the last states, and corrects the result by Newton's method. That needs only
//! a rough Jacobian, so one factorization serves many steps.

mod formula;
mod linear;
mod logarithms;
mod newton;
mod sparse_lu;
mod transport;

pub use logarithms::tops;

use super::elementary::exponentiate;
use super::equations::Equations;
use super::feeding::Presence;
use super::lanes::{Lanes, Peak, for_rows, update};
use super::lifts::NO_LOG;
use crate::peers::Combine;
use crate::simd::vectorized;
use formula::{DIFFERENCES, Formula, MOST_ORDER, Pace};
use linear::LinearSystem;
use logarithms::Logarithms;
use newton::Factors;
use serde::{Deserialize, Serialize};

/// Below this logarithm, that of 1e-100, the error is bounded relative to the depth. That bounds
/// the relative error in the time that the population takes to return.
const DEEP: f64 = -230.0;
/// The rounding errors of a logarithm that the error estimate may show.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A species that is taken as negligible rises to about this logarithm at most in one step.
pub const NEGLIGIBLE_CEILING: f64 = -70.0;

/// What a step has to resolve.
#[derive(Clone, Copy)]
pub struct Accuracy {
    pub tolerance: f64,
    /// Above this logarithm no population changes by more than a factor e in a step, so that the
    /// record sees its course.
    pub visible: f64,
    /// Where rare populations are cut off, the inflow that is too slow to found one.
    pub futile_inflow: Option<f64>,
}

/// What the method remembers beside its fields.
#[derive(Clone, Serialize, Deserialize)]
pub struct Memory {
    pace: Pace,
    factors: Option<Factors>,
    /// The share of its error that a correction lately left.
    contraction: f64,
}

impl Memory {
    /// Whether a saved one can be used.
    pub fn is_valid(&self) -> bool {
        self.pace.is_valid()
    }

    /// The next step takes a new Jacobian.
    pub fn forget_factors(&mut self) {
        self.factors = None;
    }
}

pub enum Attempt {
    /// With the length of the next step.
    Taken(f64),
    /// With a length that may do.
    Rejected(f64),
    /// Immigrants reach an empty patch, which has no logarithm.
    Founding,
}

pub struct Bdf {
    state: Logarithms,
    pub system: LinearSystem,
    /// The logarithms now, and their differences from the first order on.
    pub logs: Vec<Lanes>,
    differences: [Vec<Lanes>; DIFFERENCES - 1],
    /// Where the Jacobian was taken.
    anchor: Vec<Lanes>,
    /// Whether the factors and the empty populations have yet to be derived from those fields.
    is_restored: bool,
    /// The end of the step as it stands, and its distance from the extrapolation.
    trial: Vec<Lanes>,
    correction: Vec<Lanes>,
    /// τ times the slope of the extrapolation.
    drift: Vec<Lanes>,
    residual: Vec<Lanes>,
    /// The inverse of the error that each population may have.
    strictness: Vec<Lanes>,
    /// The operations on rows of the last attempt, for one tile.
    pub work: usize,
}

impl Bdf {
    /// All ranks must call this, and every method, together.
    pub fn new(equations: &Equations) -> Bdf {
        let layout = equations.layout;
        Bdf {
            state: Logarithms::new(layout),
            system: LinearSystem::new(equations),
            logs: layout.zeros(),
            differences: std::array::from_fn(|_| layout.zeros()),
            anchor: layout.zeros(),
            is_restored: true,
            trial: layout.zeros(),
            correction: layout.zeros(),
            drift: layout.zeros(),
            residual: layout.zeros(),
            strictness: layout.zeros(),
            work: 0,
        }
    }

    /// About how many operations on rows a step that goes well takes for one tile.
    pub fn usual_work(&self, equations: &Equations) -> usize {
        let [linearizing, product] = self.system.operations(equations, false);
        history_work(equations) + 2 * (evaluation_work(equations) + product) + linearizing / 8
    }

    /// Starts at the first order, for a step of the given length.
    pub fn begin(&mut self, equations: &mut Equations, biomass: &[Lanes], step: f64) -> Memory {
        equations.lifts.read_logs(biomass, &mut self.logs);
        self.differences.iter_mut().for_each(|rows| rows.fill(Lanes::ZERO));
        self.anchor.fill(Lanes::ZERO);
        self.note_empty();
        self.state.choose_units(equations, &self.logs);
        self.state.rates(equations, &self.logs, &mut self.differences[0]);
        update(&mut self.differences[0], |_, rate| rate * step);
        self.is_restored = false;
        Memory { pace: Pace::new(step), factors: None, contraction: 1.0 }
    }

    /// Also clears what an absent species would leave behind in the rows that no step visits.
    fn note_empty(&mut self) {
        self.state.begin(&self.logs);
        self.trial.copy_from_slice(&self.logs);
        self.residual.fill(Lanes::ZERO);
        self.correction.fill(Lanes::ZERO);
        self.strictness.fill(Lanes::all(1.0));
    }

    /// The fields that a checkpoint keeps.
    pub fn saved(&self) -> Vec<&[Lanes]> {
        [&self.logs, &self.anchor].into_iter().chain(&self.differences).map(Vec::as_slice).collect()
    }

    pub fn saved_mut(&mut self) -> Vec<&mut [Lanes]> {
        self.is_restored = true;
        let all = [&mut self.logs, &mut self.anchor].into_iter().chain(&mut self.differences);
        all.map(Vec::as_mut_slice).collect()
    }

    fn resume(&mut self, equations: &mut Equations, memory: &Memory) {
        // A checkpoint lacks the lanes past the last patch.
        let layout = equations.layout;
        for rows in [&mut self.logs, &mut self.anchor] {
            (0..layout.species).for_each(|own| layout.padding_mut(rows, own).fill(NO_LOG));
        }
        self.note_empty();
        if let Some(factors) = memory.factors {
            self.state.choose_units(equations, &self.anchor);
            self.state.rates(equations, &self.anchor, &mut self.residual);
            self.linearize(equations, factors);
        }
    }

    /// Takes a step if it is accurate.
    pub fn attempt(
        &mut self,
        equations: &mut Equations,
        memory: &mut Memory,
        step: f64,
        accuracy: Accuracy,
    ) -> Attempt {
        if std::mem::take(&mut self.is_restored) {
            self.resume(equations, memory);
        }
        self.work = history_work(equations);
        let formula = memory.pace.formula(step);
        let tau = formula.tau;
        let mut is_thorough = tau * equations.dispersal.fastest_rate > 1.0;
        memory.factors = memory.factors.filter(|factors| factors.serve(tau));
        loop {
            let is_fresh = memory.factors.is_none();
            self.extrapolate(equations, &formula, accuracy.tolerance);
            let converged = self.correct(equations, memory, tau, is_thorough, accuracy);
            if self.state.is_founding(equations, step, accuracy.futile_inflow) {
                return Attempt::Founding;
            } else if converged {
                break;
            }
            memory.factors = None;
            if is_fresh && is_thorough {
                return Attempt::Rejected(memory.pace.after_divergence(step));
            }
            is_thorough |= is_fresh;
        }
        let [lower, own, higher, leap] = self.measure(equations, &formula, accuracy);
        let errors = formula.errors([lower, own, higher]);
        if errors[1] > 1.0 || leap > 1.0 {
            return Attempt::Rejected(memory.pace.after_rejection(step, errors, leap));
        }
        self.accept(equations, &formula);
        Attempt::Taken(memory.pace.after_step(step, errors, leap))
    }

    fn extrapolate(&mut self, equations: &Equations, formula: &Formula, tolerance: f64) {
        let Bdf { logs, differences, trial, correction, drift, strictness, .. } = self;
        let [logs, trial, correction, drift, strictness] =
            [logs, trial, correction, drift, strictness].map(|rows| &mut rows[..]);
        let differences = &differences[..formula.order];
        for_rows(
            &equations.feeding.present_rows,
            #[inline(always)]
            move |row| {
                let mut change = Lanes::ZERO;
                let mut slope = Lanes::ZERO;
                for (j, difference) in differences.iter().enumerate() {
                    change = difference[row].mul_add(formula.stretches[j], change);
                    slope = difference[row].mul_add(formula.slopes[j], slope);
                }
                let log = logs[row];
                let depth = (Lanes::all(DEEP) - log).max(Lanes::ZERO) + 1.0;
                strictness[row] = Lanes::all(1.0) / depth.mul_add(tolerance, log.abs() * ROUNDING);
                trial[row] = log + change;
                drift[row] = slope;
                correction[row] = Lanes::ZERO;
            },
        );
        self.state.choose_units(equations, &self.trial);
    }

    /// The largest differences that the step would leave, of its own order and the next two, as
    /// multiples of the tolerance. Last comes the largest change in a visible logarithm.
    fn measure(&self, equations: &Equations, formula: &Formula, accuracy: Accuracy) -> [f64; 4] {
        let Bdf { logs, trial, correction, strictness, .. } = self;
        let order = formula.order;
        let [highest, beyond] = [order - 1, order].map(|j| &self.differences[j]);
        let mut sizes = vectorized(
            #[inline(always)]
            move || {
                let mut peaks = [Peak::ZERO; 4];
                for (component, &presence) in equations.presence().iter().enumerate() {
                    let level = Lanes::all(match presence {
                        Presence::Abundant => accuracy.visible,
                        Presence::Negligible => accuracy.visible.min(NEGLIGIBLE_CEILING),
                        Presence::Absent => continue,
                    });
                    for row in equations.layout.rows(component) {
                        let own = correction[row];
                        let lower = highest[row].mul_add(formula.stretches[order - 1], own);
                        let higher = beyond[row].mul_add(-formula.stretches[order], own);
                        peaks[0].take(lower * strictness[row]);
                        peaks[1].take(own * strictness[row]);
                        peaks[2].take(higher * strictness[row]);
                        peaks[3].take(trial[row].max(level) - logs[row].max(level));
                    }
                }
                [peaks[0].value(), peaks[1].value(), peaks[2].value(), peaks[3].value()]
            },
        );
        equations.peers().combine(&mut sizes, Combine::Max);
        sizes
    }

    fn accept(&mut self, equations: &Equations, formula: &Formula) {
        let Bdf { logs, differences, correction, .. } = self;
        let (kept, next) = differences.split_at_mut(formula.order);
        let logs = &mut logs[..];
        let correction_rows = &correction[..];
        for_rows(
            &equations.feeding.present_rows,
            #[inline(always)]
            move |row| {
                let mut higher = correction_rows[row];
                for (j, difference) in kept.iter_mut().enumerate().rev() {
                    higher = difference[row].mul_add(formula.stretches[j], higher);
                    difference[row] = higher;
                }
                logs[row] = logs[row] + higher;
            },
        );
        std::mem::swap(&mut next[0], correction);
    }

    /// Empties the populations of species whose logarithm is below `least`.
    pub fn cut_off(&mut self, equations: &Equations, memory: &mut Memory, least: f64) {
        let rows = equations.species_count * equations.layout.tiles;
        let is_low = |log: f64| log < least && log > NO_LOG;
        let values: &mut [f64] = bytemuck::cast_slice_mut(&mut self.logs[..rows]);
        if !equations.peers().any(values.iter().fold(false, |low, &log| low | is_low(log))) {
            return;
        }
        values.iter_mut().filter(|log| is_low(**log)).for_each(|log| *log = NO_LOG);
        self.note_empty();
        for difference in &mut self.differences {
            update(difference, |row, own| own * self.state.occupied[row]);
        }
        memory.forget_factors();
    }

    /// Stores the biomass that has been reached.
    pub fn store(&self, equations: &mut Equations, biomass: &mut [Lanes]) {
        let tops = tops(equations, &self.logs);
        equations.lifts.write_logs(equations.layout, &self.logs, &tops, biomass);
    }

    /// The biomass at the start and the end of the last step, and its slopes there with the step
    /// as the unit of time. The rates of change would magnify the error of a fast species.
    pub fn course(&self, equations: &Equations, memory: &Memory, course: &mut [Vec<Lanes>; 4]) {
        let [start, end, start_slope, end_slope] = course.each_mut().map(|rows| &mut rows[..]);
        let weights = memory.pace.slope_weights();
        for rows in &equations.feeding.present_rows {
            end[rows.clone()].copy_from_slice(&self.logs[rows.clone()]);
            let changes = &self.differences[0][rows.clone()];
            update(&mut start[rows.clone()], |row, _| end[rows.start + row] - changes[row]);
            exponentiate(&mut start[rows.clone()]);
            exponentiate(&mut end[rows.clone()]);
        }
        for_rows(
            &equations.feeding.present_rows,
            #[inline(always)]
            move |row| {
                let mut slopes = [Lanes::ZERO; 2];
                for (difference, [first, last]) in self.differences.iter().zip(&weights) {
                    slopes[0] = difference[row].mul_add(*first, slopes[0]);
                    slopes[1] = difference[row].mul_add(*last, slopes[1]);
                }
                start_slope[row] = start[row] * slopes[0];
                end_slope[row] = end[row] * slopes[1];
            },
        );
    }
}

fn evaluation_work(equations: &Equations) -> usize {
    equations.operations() + 40 * equations.present_count()
}

fn history_work(equations: &Equations) -> usize {
    10 * MOST_ORDER * equations.present_count()
}
