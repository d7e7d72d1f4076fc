//! The state that one patch settles to: a steady state, a cycle, or neither.
//!
//! A species that falls below the threshold is lost. Those that could return to what is left are
//! put back, until none can. Where the same survivors come up again instead, the richest of the
//! states on the way stands for them.

use super::integrator::{Control, Integrator, Resolution};
use super::lone_patch::{Linearizer, LonePatch};
use crate::engine::krylov::{dot, largest};
use crate::error::{Error, Result};
use crate::peers::Alone;
use crate::random::Key;

const TOLERANCE: f64 = 1e-11;
const MOST_INVASIONS: usize = 12;
/// The dynamics are watched for this many steps at first, and then twice as long each time.
const FIRST_WATCH: usize = 250;
const LAST_WATCH: usize = 64_000;
/// From a watch of this length on, a species that is this much rarer than the commonest, and on
/// the wane, is taken out. It would hide a cycle for long, and if it can live it is put back.
const LONG_WATCH: usize = 8000;
const FADED: f64 = 1e-6;
/// A steady state's growth rates are below this share of the rates that cancel in them.
const STEADY: f64 = 1e-12;
const STEADY_CHECK_INTERVAL: usize = 16;
/// A cycle comes back this near in ln B, or this share of its extent if that is less than 1.
const CLOSED: f64 = 1e-7;
const LEAST_EXTENT: f64 = 1e-4;
/// The double steps that stand for a course which neither rests nor repeats.
const IRREGULAR_STEPS: usize = 4000;
/// An invader's growth rate must exceed this share of its turnover.
const INVASIVE: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    Steady,
    Cycle,
    /// Chaotic, quasi-periodic, or too slow to settle.
    Irregular,
}

pub struct Attractor {
    pub motion: Motion,
    /// The states at the start, the middle and the end of each stretch of time. One stretch ends
    /// where the next starts. A steady state has one state and no stretch.
    pub states: Vec<Vec<f64>>,
    pub stretches: Vec<f64>,
    /// The mean growth rate of each component. A lost species has that of a rare invader.
    pub growth: Vec<f64>,
    /// The lost species that could return.
    pub invaders: Vec<usize>,
}

impl Attractor {
    /// A steady state with every component.
    pub fn steady(state: Vec<f64>) -> Attractor {
        Attractor {
            motion: Motion::Steady,
            growth: vec![0.0; state.len()],
            states: vec![state],
            stretches: Vec::new(),
            invaders: Vec::new(),
        }
    }

    /// The components that are present.
    pub fn present(&self) -> Vec<usize> {
        present(&self.states[0])
    }

    /// The mean over time of a function of the state, by Simpson's rule.
    pub fn mean(&self, mut function: impl FnMut(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let values: Vec<Vec<f64>> = self.states.iter().map(|state| function(state)).collect();
        if self.stretches.is_empty() {
            return values[0].clone();
        }
        let duration: f64 = self.stretches.iter().sum();
        let mean = |i: usize| {
            let part =
                |(at, length): (&[Vec<f64>], &f64)| length * (at[0][i] + 4.0 * at[1][i] + at[2][i]);
            values.windows(3).step_by(2).zip(&self.stretches).map(part).sum::<f64>()
                / (6.0 * duration)
        };
        (0..values[0].len()).map(mean).collect()
    }
}

/// `start` has the biomass of each species.
pub fn settle(
    patch: &LonePatch,
    start: &[f64],
    threshold: f64,
    check: &dyn Fn() -> Result<()>,
) -> Result<Attractor> {
    let model = patch.model();
    let resolution = Resolution { tolerance: TOLERANCE, threshold, cut_off: true };
    let course = || Course {
        integrator: Integrator::new(&model, &patch.habitat, &Alone, resolution),
        check,
    };
    let turnovers =
        (0..model.components.len()).map(|component| model.turnover(component)).collect();
    let mut search =
        Search { course: course(), spare: course(), linearizer: patch.linearizer(), turnovers };
    let mut state = start.to_vec();
    let mut seen: Vec<Attractor> = Vec::new();
    while seen.len() < MOST_INVASIONS {
        let mut found = search.converge(&state)?;
        found.growth = found.mean(|state| search.linearizer.at(state).growth);
        state = found.states[0].clone();
        let invades =
            |&i: &usize| state[i] == 0.0 && found.growth[i] > INVASIVE * search.turnovers[i];
        found.invaders = (0..model.species_count).filter(invades).collect();
        if found.invaders.is_empty() {
            return Ok(found);
        } else if seen.iter().any(|earlier| earlier.present() == found.present()) {
            break;
        }
        let inoculum = (1e-5 * largest(&state)).max(1e3 * threshold);
        found.invaders.iter().for_each(|&invader| state[invader] = inoculum);
        seen.push(found);
    }
    Ok(seen.into_iter().max_by_key(|found| found.present().len()).expect("one was found"))
}

fn present(state: &[f64]) -> Vec<usize> {
    (0..state.len()).filter(|&component| state[component] > 0.0).collect()
}

/// ln B − ln `origin`, and 0 for a component that either lacks.
fn offset(state: &[f64], origin: &[f64]) -> Vec<f64> {
    let log_ratio =
        |(&own, &other): (&f64, &f64)| if own * other > 0.0 { libm::log(own / other) } else { 0.0 };
    state.iter().zip(origin).map(log_ratio).collect()
}

/// The integration of one patch.
struct Course<'a> {
    integrator: Integrator<'a>,
    check: &'a dyn Fn() -> Result<()>,
}

impl Course<'_> {
    fn begin(&mut self, state: &[f64]) {
        self.integrator.fill(&state.iter().map(|&biomass| vec![biomass]).collect::<Vec<_>>());
        self.integrator.control = Control::new(0.0, 1e-3);
        self.integrator.restart();
    }

    fn time(&self) -> f64 {
        self.integrator.control.time
    }

    fn state(&self) -> Vec<f64> {
        self.integrator
            .now
            .iter()
            .zip(&self.integrator.equations.lifts.units)
            .map(|(own, unit)| own[0] * unit[0])
            .collect()
    }

    fn step(&mut self, stop: f64) -> Result<f64> {
        (self.check)()?;
        let step = self.integrator.advance(stop).ok_or_else(|| {
            Error::Failure(
                "[stability] cannot integrate the biomass of one patch; look for extreme rates"
                    .into(),
            )
        })?;
        self.integrator.tend_vanishing();
        self.integrator.store();
        Ok(step)
    }

    fn run_to(&mut self, time: f64) -> Result<Vec<f64>> {
        while self.time() < time {
            self.step(time)?;
        }
        Ok(self.state())
    }

    /// Follows the course from a state in double steps, for a time or a number of them.
    fn trace(
        &mut self,
        state: &[f64],
        motion: Motion,
        duration: f64,
        most: usize,
    ) -> Result<Attractor> {
        self.begin(state);
        let mut states = vec![self.state()];
        let mut stretches = Vec::new();
        while self.time() < duration * (1.0 - 1e-13) && stretches.len() < most {
            let half = self.step((self.time() + duration) / 2.0)?;
            states.push(self.state());
            states.push(self.run_to(self.time() + half)?);
            stretches.push(2.0 * half);
        }
        Ok(Attractor { motion, states, stretches, growth: Vec::new(), invaders: Vec::new() })
    }
}

enum Sighting {
    Rest,
    Period(f64),
    /// With the greatest biomass of each component.
    Nothing(Vec<f64>),
}

struct Search<'a> {
    course: Course<'a>,
    /// For a second look at a step.
    spare: Course<'a>,
    linearizer: Linearizer<'a>,
    turnovers: Vec<f64>,
}

impl Search<'_> {
    fn converge(&mut self, start: &[f64]) -> Result<Attractor> {
        self.course.begin(start);
        let mut earlier_peaks = vec![0.0; self.turnovers.len()];
        let mut is_nudged = false;
        let mut steps = FIRST_WATCH;
        loop {
            let sighting = self.watch(steps, CLOSED)?;
            let mut state = self.course.state();
            match sighting {
                // Long steps can come to rest where the dynamics would not.
                Sighting::Rest if !is_nudged && self.is_repelling(&state) => {
                    is_nudged = true;
                    (0..)
                        .zip(&mut state)
                        .for_each(|(i, own)| *own *= 1.0 + 0.02 * Key::new(i).uniform());
                    self.course.begin(&state);
                }
                Sighting::Rest => return self.course.trace(&state, Motion::Steady, 0.0, 0),
                Sighting::Period(mut period) => {
                    // A course that closes in by turns from both sides first meets itself after two.
                    if let Sighting::Period(shortest) = self.watch(steps, 100.0 * CLOSED)? {
                        period = shortest;
                    }
                    return self.course.trace(
                        &self.course.state(),
                        Motion::Cycle,
                        period,
                        usize::MAX,
                    );
                }
                Sighting::Nothing(peaks) => {
                    let faded = FADED * largest(&peaks);
                    for (i, own) in state.iter_mut().enumerate() {
                        let is_waning = peaks[i] < faded && peaks[i] < 0.5 * earlier_peaks[i];
                        *own *= f64::from(!(is_waning && steps >= LONG_WATCH));
                    }
                    let has_lost = present(&state) != present(&self.course.state());
                    if steps >= LAST_WATCH && !has_lost {
                        let found = self.course.trace(
                            &state,
                            Motion::Irregular,
                            f64::MAX,
                            IRREGULAR_STEPS,
                        )?;
                        if present(&self.course.state()) == found.present() {
                            return Ok(found);
                        }
                    } else if has_lost {
                        self.course.begin(&state);
                    }
                    earlier_peaks = peaks;
                    steps = (2 * steps).min(LAST_WATCH);
                }
            }
        }
    }

    /// Looks for rest, and for a return through the plane that lies across the course at its start.
    fn watch(&mut self, steps: usize, closed: f64) -> Result<Sighting> {
        let began = self.course.time();
        let origin = self.course.state();
        let mut normal = self.linearizer.at(&origin).growth;
        normal.iter_mut().zip(&origin).for_each(|(part, &own)| *part *= f64::from(own > 0.0));
        let slowest = self.turnovers.iter().copied().filter(|&rate| rate > 0.0).reduce(f64::min);
        // Near rest, steps would grow without bound.
        let leap = 1e4 / slowest.unwrap_or(1.0);
        let mut peaks = origin.clone();
        let mut before = origin.clone();
        let mut side = 0.0;
        let mut extent = 0f64;
        for count in 1..=steps {
            let time = self.course.time();
            let step = self.course.step(time + leap.max(time.min(1e6 * leap)))?;
            let state = self.course.state();
            if count.is_multiple_of(STEADY_CHECK_INTERVAL) && self.is_at_rest(&state) {
                return Ok(Sighting::Rest);
            }
            let away = offset(&state, &origin);
            extent = extent.max(largest(&away));
            let crosses = std::mem::replace(&mut side, dot(&away, &normal)) < 0.0 && side >= 0.0;
            let is_near = || largest(&away) <= 2.0 * largest(&offset(&state, &before));
            if crosses && extent > LEAST_EXTENT && is_near() && present(&state) == present(&origin)
            {
                let (delay, miss) = self.crossing(&before, step, &origin, &normal)?;
                if miss < closed * extent.min(1.0) {
                    return Ok(Sighting::Period(time + delay - began));
                }
            }
            peaks.iter_mut().zip(&state).for_each(|(peak, &own)| *peak = peak.max(own));
            before = state;
        }
        Ok(Sighting::Nothing(peaks))
    }

    /// When a step crosses the plane, by Newton's method, and how far from the origin.
    fn crossing(
        &mut self,
        before: &[f64],
        step: f64,
        origin: &[f64],
        normal: &[f64],
    ) -> Result<(f64, f64)> {
        let mut delay = step / 2.0;
        let mut miss = f64::INFINITY;
        for _ in 0..4 {
            self.spare.begin(before);
            self.spare.integrator.control.step = step;
            let state = self.spare.run_to(delay)?;
            let away = offset(&state, origin);
            let speed = dot(&self.linearizer.at(&state).growth, normal);
            delay = (delay - dot(&away, normal) / speed).clamp(0.0, step);
            miss = largest(&away);
        }
        Ok((delay, miss))
    }

    fn is_at_rest(&mut self, state: &[f64]) -> bool {
        let near = self.linearizer.at(state);
        present(state).into_iter().all(|i| {
            near.growth[i].abs() <= STEADY * (self.turnovers[i] + near.local.row(i).norm_l1())
        })
    }

    fn is_repelling(&mut self, state: &[f64]) -> bool {
        let [local, _] = self.linearizer.at(state).among(&present(state));
        let rounding = 1e-9 * local.norm_max();
        local.nrows() > 0
            && local.eigenvalues().is_ok_and(|all| all.iter().any(|value| value.re > rounding))
    }
}
