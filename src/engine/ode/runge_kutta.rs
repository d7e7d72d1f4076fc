//! Steps of the mean field through time.
//!
//! The method is the three-stage Runge-Kutta scheme of Shu and Osher (1988), with its first two
//! stages as the error estimate. It is of third order only, but it needs just two copies of the
//! state, so a habitat that fills a third of the memory can be run.

use super::field_equations::FieldEquations;
use super::machine::tiles;
use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};

/// Below this occupancy, the error is controlled in absolute terms.
const RARE: f64 = 1e-6;
/// Below this it is zero, which spares the slow arithmetic of denormal numbers.
const VANISHED: f64 = 1e-130;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Clock {
    pub time: f64,
    /// The length that the next step tries.
    pub step: f64,
}

impl Clock {
    pub fn new(fastest_rate: f64, tolerance: f64) -> Clock {
        Clock { time: 0.0, step: 0.5 * libm::cbrt(tolerance) / fastest_rate }
    }
}

pub struct RungeKutta {
    /// The relative error allowed in one step.
    tolerance: f64,
    stage: Vec<f64>,
}

impl RungeKutta {
    pub fn new(tolerance: f64) -> RungeKutta {
        RungeKutta { tolerance, stage: Vec::new() }
    }

    /// Tries one step that ends no later than `until`. If it fails, nothing has changed.
    pub fn advance(
        &mut self,
        equations: &mut FieldEquations,
        state: &mut Vec<f64>,
        clock: &mut Clock,
        until: f64,
    ) -> Result<()> {
        let Clock { time, step } = *clock;
        if time + step == time {
            return Err(Error::Failure(format!(
                "the ODE cannot be followed past time {time}: its steps have shrunk to nothing"
            )));
        }
        let length = step.min(until - time);
        let error = self.attempt(equations, state, length)? / self.tolerance;
        if error <= 1.0 {
            std::mem::swap(state, &mut self.stage);
            clock.time = if length < step { until } else { until.min(time + step) };
        }
        if error > 1.0 || length == step {
            clock.step = length * (0.9 / libm::cbrt(error)).clamp(0.2, 4.0);
        }
        Ok(())
    }

    /// Leaves the state after `step` in `stage`, and returns its largest relative error.
    fn attempt(&mut self, equations: &mut FieldEquations, state: &[f64], step: f64) -> Result<f64> {
        let stage = &mut self.stage;
        stage.clear();
        stage.extend_from_slice(state);
        let mut worst = 0.0f64;
        for (kept, is_last) in [(0.0, false), (0.75, false), (1.0 / 3.0, true)] {
            equations.exchange(stage)?;
            for tile in tiles(equations.patches) {
                equations.evaluate(stage, &tile);
                for flows in equations.flows(&tile) {
                    let values = stage[flows.entries.clone()].iter_mut().zip(&state[flows.entries]);
                    for ((x, old), (gain, loss)) in values.zip(flows.gains.iter().zip(flows.losses))
                    {
                        let next = kept * old + (1.0 - kept) * (*x + step * (gain - loss));
                        if is_last {
                            let error = (next - (2.0 * *x - old)).abs() / (RARE + old);
                            // NaN counts as the largest error.
                            worst = if error <= worst { worst } else { error.min(f64::MAX) };
                        }
                        *x = if is_last && next < VANISHED { 0.0 } else { next };
                    }
                }
            }
        }
        Ok(equations.model.peers.max(worst))
    }
}
