//! Adapts the step to a relative error bound, and chooses between the two methods.
//!
//! Now and then the explicit method gives way to the stiff one. That in turn gives the explicit
//! one a *trial*: a step just long enough to be worth its work. If that is accurate, the explicit
//! method takes over again, and waits longer the next time.

use super::control::{Control, Method, PATIENCE, Stint};
use super::{Explicit, Integrator, Resolution};
use crate::engine::biomass::lifts::FLOOR;
use crate::engine::biomass::stiff::{Accuracy, Attempt, Bdf};

/// The share of the longest allowed step that is tried. On oscillating webs, bolder steps are
/// rejected so often that they cost more for the same accuracy.
const SAFETY: f64 = 0.72;
/// A species that spreads into empty patches needs first steps far below the last digit of the time.
const SHORTEST_STEP: f64 = 1e-200;
/// The stiff steps before the first trial of the explicit method, in which they reach their full
/// length. Each later trial comes after half as many again, up to a limit.
const FIRST_STINT: u64 = 48;
const LONGEST_STINT: u64 = 512;
/// The first stiff step over the last explicit ones.
const FIRST_STIFF_STEP: f64 = 0.01;
/// The stiff steps before a stop that are made equal.
const EVEN_STEPS: f64 = 8.0;
/// The logarithm of 1e-10. The course of a population is resolved down to this or the threshold.
const VISIBLE: f64 = -23.0;
/// The factor on the wait after each stint.
const PATIENCE_GROWTH: f64 = 3.0;
/// The stiff method may keep this many matrix entries for all patches, or for each population,
/// whichever is more. Only stiff dispersal, which has no other remedy, may take more.
const MOST_ENTRIES: f64 = 3e7;
pub const ENTRIES_PER_POPULATION: f64 = 20.0;
/// An explicit step longer than this, over the fastest rate of dispersal, is near the edge of
/// stability, which lies at 6.4.
const STIFF_DISPERSAL: f64 = 4.0;
/// The explicit steps before the first stint. A short run is quicker and more accurate without one.
const FIRST_WAIT: f64 = 128.0;
/// For later waits, a stint counts as at least this many explicit steps.
const LEAST_WAIT: f64 = 32.0;

impl Integrator<'_> {
    /// Takes one step that ends no later than `stop`, and returns its length. `None` means that
    /// no step, however short, meets the tolerance.
    pub fn advance(&mut self, stop: f64) -> Option<f64> {
        if self.is_stint_due(stop) {
            self.begin_stint();
        }
        self.explicit_trial(stop)
            .or_else(|| self.stiff_step(stop))
            .or_else(|| self.explicit_step(stop))
    }

    fn explicit_step(&mut self, stop: f64) -> Option<f64> {
        while self.control.step > SHORTEST_STEP {
            let Control { time, step: wanted, .. } = self.control;
            let lands = time + 1.01 * wanted >= stop;
            let step = if lands { stop - time } else { wanted };
            let error = self.attempt_explicit(step);
            // A step cut short by a stop says little about the next one.
            if error > 1.0 || step >= wanted {
                self.control.step = suggestion(step, error);
            }
            if error <= 1.0 {
                self.accept_explicit(step, if lands { stop } else { time + step });
                return Some(step);
            }
            self.control.rejected_steps += 1;
        }
        None
    }

    /// Returns the error as a multiple of what is allowed.
    fn attempt_explicit(&mut self, step: f64) -> f64 {
        let Resolution { tolerance, threshold, cut_off } = self.resolution;
        let Integrator { equations, control, now, before: next, .. } = self;
        self.work += self.explicit_work;
        control.waited += self.explicit_work;
        let floor = if cut_off { threshold } else { FLOOR };
        let error = match &mut self.explicit {
            Explicit::General(method) => method.attempt(equations, now, step, floor, next),
            Explicit::Small(web) => {
                let error = web.as_mut().map_or(0.0, |web| web.attempt(now, step, floor, next));
                equations.peers().max(error)
            }
        };
        error / tolerance
    }

    fn accept_explicit(&mut self, step: f64, end: f64) {
        let control = &mut self.control;
        control.time = end;
        control.steps += 1;
        control.explicit_step += 0.1 * (step - control.explicit_step);
        control.explicit_step = control.explicit_step.min(4.0 * control.step);
        std::mem::swap(&mut self.now, &mut self.before);
    }

    fn is_stint_due(&mut self, stop: f64) -> bool {
        let Integrator { equations, control, .. } = self;
        let least = if control.stint_work == 0.0 { FIRST_WAIT } else { LEAST_WAIT };
        let wait = control.patience * control.stint_work.max(least * self.explicit_work);
        let is_explicit = matches!(control.method, Method::Explicit);
        if !is_explicit
            || control.waited < wait
            || control.time + 2.0 * control.explicit_step >= stop
        {
            return false;
        }
        control.waited = 0.0;
        control.patience = (PATIENCE_GROWTH * control.patience).min(PATIENCE[1]);
        let stiff = self.stiff.get_or_insert_with(|| Box::new(Bdf::new(equations)));
        let entries = stiff.system.arrange(equations, equations.presence()) as f64;
        control.stiff_work = stiff.usual_work(equations) as f64;
        control.stint_work = FIRST_STINT as f64 * control.stiff_work;
        entries * equations.habitat().patches as f64 <= MOST_ENTRIES
            || entries <= ENTRIES_PER_POPULATION * equations.layout.species as f64
            || control.explicit_step * equations.dispersal.fastest_rate > STIFF_DISPERSAL
    }

    fn begin_stint(&mut self) {
        let Some(stiff) = &mut self.stiff else { return };
        let step = FIRST_STIFF_STEP * self.control.explicit_step;
        let memory = stiff.begin(&mut self.equations, &self.now, step);
        let stint = Stint { memory, steps: 0, next_trial: FIRST_STINT, mean_step: step };
        self.control.method = Method::Stiff(Box::new(stint));
        self.control.step = step;
    }

    /// `None` if the explicit method has to take this step.
    fn stiff_step(&mut self, stop: f64) -> Option<f64> {
        let Resolution { tolerance, threshold, cut_off } = self.resolution;
        let accuracy = Accuracy {
            tolerance,
            visible: self.log_threshold.min(VISIBLE) - 2.0,
            futile_inflow: cut_off.then_some(threshold / self.control.explicit_step),
        };
        let mut work = 0.0;
        while self.control.step > SHORTEST_STEP.max(1e-14 * self.control.time) {
            let control = &mut self.control;
            let (Some(stiff), Method::Stiff(stint)) = (&mut self.stiff, &mut control.method) else {
                return None;
            };
            // The formulas want steps of like length, so the last few share what is left.
            let left = stop - control.time;
            let count = (left / (1.01 * control.step)).ceil();
            let step = if count <= EVEN_STEPS { left / count } else { control.step };
            let attempt = stiff.attempt(&mut self.equations, &mut stint.memory, step, accuracy);
            work += stiff.work as f64;
            self.work += stiff.work as f64;
            match attempt {
                Attempt::Founding => break,
                Attempt::Rejected(shorter) => {
                    control.step = shorter;
                    control.rejected_steps += 1;
                }
                Attempt::Taken(next) => {
                    control.step = next;
                    control.time = if count == 1.0 { stop } else { control.time + step };
                    control.steps += 1;
                    control.stiff_steps += 1;
                    stint.steps += 1;
                    let share = (8.0 / stint.steps as f64).clamp(0.02, 0.2);
                    control.stiff_work += share * (work - control.stiff_work);
                    stint.mean_step += share * (step - stint.mean_step);
                    self.is_stored = false;
                    return Some(step);
                }
            }
        }
        self.end_stint();
        None
    }

    /// Returns the length of the step, if a trial was due and succeeded.
    fn explicit_trial(&mut self, stop: f64) -> Option<f64> {
        let Control { time, step: wanted, stiff_work, method: Method::Stiff(stint), .. } =
            &mut self.control
        else {
            return None;
        };
        let is_gaining = *wanted > 1.5 * stint.mean_step;
        if stint.steps < stint.next_trial || is_gaining {
            return None;
        }
        let step = stint.mean_step * self.explicit_work / *stiff_work;
        let end = *time + step;
        if end >= stop {
            return None;
        }
        stint.next_trial += (stint.steps / 2).min(LONGEST_STINT);
        self.store();
        let error = Some(self.attempt_explicit(step)).filter(|&error| error <= 1.0)?;
        self.accept_explicit(step, end);
        self.control.explicit_step = step;
        self.end_stint();
        self.control.step = suggestion(step, error);
        Some(step)
    }

    fn end_stint(&mut self) {
        self.store();
        let control = &mut self.control;
        let Method::Stiff(stint) = std::mem::replace(&mut control.method, Method::Explicit) else {
            return;
        };
        if stint.steps > 4 * FIRST_STINT {
            control.patience = PATIENCE[0];
        }
        control.step = control.explicit_step;
        control.waited = 0.0;
        self.refocus();
    }
}

/// The length of the next explicit step, given the error of one.
fn suggestion(step: f64, error: f64) -> f64 {
    SAFETY * step / error.sqrt().sqrt().sqrt().clamp(0.1, 5.0)
}
