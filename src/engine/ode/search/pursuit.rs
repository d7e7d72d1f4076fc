//! Follows the true dynamics, where the quick ways to an equilibrium have ended in an unstable one.
//!
//! The course is cut into windows that double in length. After each, the search tries again from
//! where the course has come to. If windows go by in which the regional occupancies swing between
//! the same extremes, the web cycles.

use crate::engine::krylov::add_scaled;
use crate::engine::ode::field_equations::FieldEquations;
use crate::engine::ode::runge_kutta::{Clock, RungeKutta};
use crate::engine::ode::state;
use crate::error::Result;
use crate::random::Key;
use serde::{Deserialize, Serialize};

/// The relative error allowed in one step.
const TOLERANCE: f64 = 1e-5;
/// In units of the fastest rate.
const FIRST_WINDOW: f64 = 100.0;
const SAMPLES: usize = 256;
/// The share of the start that is mixed in at each sample, so that no species is lost for good.
const RESEEDING: f64 = 1e-14;
/// A species that stays below this plays no part in a cycle.
const RARE: f64 = 1e-6;
/// A species swings if it crosses its range this often in a window,
const CROSSINGS: f64 = 8.0;
/// and if that range is more than this share of its occupancy.
const LEAST_RANGE: f64 = 1e-3;
/// Two windows are alike if their extremes differ by less than this share of the range.
const ALIKE: f64 = 0.03;

/// The course of one species' regional occupancy over a window.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Swing {
    pub low: f64,
    pub high: f64,
    last: f64,
    /// The sum of all changes, up or down.
    path: f64,
}

impl Swing {
    fn new(value: f64) -> Swing {
        Swing { low: value, high: value, last: value, path: 0.0 }
    }

    fn add(&mut self, value: f64) {
        self.low = self.low.min(value);
        self.high = self.high.max(value);
        self.path += (value - self.last).abs();
        self.last = value;
    }

    fn oscillates(&self) -> bool {
        let range = self.high - self.low;
        self.high > RARE && range > LEAST_RANGE * self.high && self.path > CROSSINGS * range
    }

    fn repeats(&self, earlier: &Swing) -> bool {
        if self.high <= RARE {
            return self.high <= 2.0 * earlier.high;
        }
        let allowed = ALIKE * (self.high - self.low).max(LEAST_RANGE * self.high);
        (self.high - earlier.high).abs().max((self.low - earlier.low).abs()) <= allowed
    }
}

/// What all ranks know of a pursuit.
#[derive(Clone, Serialize, Deserialize)]
pub struct Windows {
    clock: Clock,
    start: f64,
    length: f64,
    samples: usize,
    /// By species: over this window so far, and over the last whole one.
    swings: Vec<Swing>,
    pub last_swings: Vec<Swing>,
    /// How many windows running have oscillated like the one before.
    repeats: usize,
    pub evaluations: usize,
}

impl Windows {
    pub fn oscillate(&self) -> bool {
        self.last_swings.iter().any(Swing::oscillates)
    }

    pub fn show_a_cycle(&self) -> bool {
        self.repeats >= 2
    }

    /// That of the last whole window.
    pub fn last_length(&self) -> f64 {
        self.length / 2.0
    }

    fn next_sample(&self) -> f64 {
        self.start + self.length * (self.samples + 1) as f64 / SAMPLES as f64
    }

    fn close(&mut self) {
        let is_alike = self.swings.len() == self.last_swings.len()
            && self.swings.iter().zip(&self.last_swings).all(|(now, then)| now.repeats(then));
        self.last_swings = std::mem::take(&mut self.swings);
        self.repeats = if is_alike && self.oscillate() { self.repeats + 1 } else { 0 };
        self.start = self.clock.time;
        self.length *= 2.0;
        self.samples = 0;
    }
}

/// Its states are of all unknowns.
pub struct Pursuit {
    pub windows: Windows,
    pub state: Vec<f64>,
    /// What this window has added to its mean so far, and the mean of the last whole one.
    pub mean: Vec<f64>,
    pub last_mean: Vec<f64>,
    origin: Vec<f64>,
    method: RungeKutta,
}

impl Pursuit {
    /// The origin is made a little uneven, or the course could not leave an even state.
    pub fn new(equations: &FieldEquations, mut origin: Vec<f64>, fastest: f64) -> Pursuit {
        let key = Key::new(0).named("unevenness");
        for field in origin.chunks_mut(equations.patches.max(1)) {
            for (value, patch) in field.iter_mut().zip(equations.model.habitat.patch_numbers()) {
                *value *= 1.0 - 0.02 * key.with(patch).uniform();
            }
        }
        let windows = Windows {
            clock: Clock::new(fastest, TOLERANCE),
            start: 0.0,
            length: FIRST_WINDOW / fastest,
            samples: 0,
            swings: Vec::new(),
            last_swings: Vec::new(),
            repeats: 0,
            evaluations: 0,
        };
        Pursuit {
            windows,
            state: origin.clone(),
            mean: vec![0.0; origin.len()],
            last_mean: vec![0.0; origin.len()],
            origin,
            method: RungeKutta::new(TOLERANCE),
        }
    }

    /// Takes one step, and returns whether that ended a window. If it fails, nothing has changed.
    pub fn advance(&mut self, equations: &mut FieldEquations) -> Result<bool> {
        let until = self.windows.next_sample();
        let before = equations.evaluations;
        self.method.advance(equations, &mut self.state, &mut self.windows.clock, until)?;
        self.windows.evaluations += equations.evaluations - before;
        if self.windows.clock.time < until {
            return Ok(false);
        }
        self.sample(equations);
        let is_over = self.windows.samples == SAMPLES;
        if is_over {
            self.windows.close();
            std::mem::swap(&mut self.mean, &mut self.last_mean);
        }
        Ok(is_over)
    }

    fn sample(&mut self, equations: &FieldEquations) {
        let regional = state::regional(equations, &self.state);
        if self.windows.samples == 0 {
            self.windows.swings = regional.iter().copied().map(Swing::new).collect();
            self.mean.fill(0.0);
        }
        self.windows.swings.iter_mut().zip(regional).for_each(|(swing, value)| swing.add(value));
        // Weights that fade at both ends give the mean of a cycle that does not fit the window.
        let angle = std::f64::consts::PI * (self.windows.samples as f64 + 0.5) / SAMPLES as f64;
        add_scaled(&mut self.mean, 2.0 * libm::sin(angle).powi(2) / SAMPLES as f64, &self.state);
        self.windows.samples += 1;
        for (value, origin) in self.state.iter_mut().zip(&self.origin) {
            *value += RESEEDING * (origin - *value);
        }
    }
}
