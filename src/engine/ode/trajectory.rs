//! The mean field through time.
//!
//! The method is the three-stage Runge-Kutta scheme of Shu and Osher (1988), with its first two
//! stages as the error estimate. It is of third order only, but it needs just two copies of the
//! state, so a habitat that fills a third of the memory can be run.

use super::field_equations::FieldEquations;
use super::formula::tiles;
use super::kinetics::Kinetics;
use crate::encoding::{decode, encode};
use crate::engine::Model;
use crate::engine::simulation::Simulation;
use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};

/// Below this occupancy, the error is controlled in absolute terms.
const RARE: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Course {
    /// The times at which to record the regional means, ascending.
    pub series: Vec<f64>,
    /// The times at which to record every patch, ascending.
    pub snapshots: Vec<f64>,
    /// The relative error allowed in one step.
    pub tolerance: f64,
}

pub struct Trajectory<'a> {
    equations: FieldEquations<'a>,
    course: &'a Course,
    end: f64,
    state: Vec<f64>,
    stage: Vec<f64>,
    /// By block, snapshot and species. One at the very end is not kept, since it is the state.
    snapshots: Vec<Vec<Vec<Vec<f64>>>>,
    progress: Progress,
}

#[derive(Serialize, Deserialize)]
struct Progress {
    time: f64,
    step: f64,
    snapshots: usize,
    series: Vec<Vec<f64>>,
}

impl<'a> Trajectory<'a> {
    pub fn new(model: Model<'a>, kinetics: &'a Kinetics, course: &'a Course) -> Self {
        let equations = FieldEquations::new(model, kinetics);
        let state = equations.start(model.start);
        let end = course.series.iter().chain(&course.snapshots).copied().fold(0.0, f64::max);
        let rates = model.web.links.iter().map(|link| {
            link.rates.extinction
                + link.rates.colonization
                    * model.habitat.reference_degrees[model.web.layers[link.consumer]]
        });
        let step = (libm::cbrt(course.tolerance) / rates.fold(0.0, f64::max)).min(end);
        Trajectory {
            equations,
            course,
            end,
            stage: vec![0.0; state.len()],
            state,
            snapshots: vec![Vec::new(); model.habitat.blocks.len()],
            progress: Progress { time: 0.0, step, snapshots: 0, series: Vec::new() },
        }
    }

    /// Frees what a finished run no longer needs, to make room for reading its results.
    pub fn release_scratch(&mut self) {
        (self.stage, self.equations.arrivals) = (Vec::new(), Vec::new());
    }

    /// By time and species.
    pub fn series(&self) -> &[Vec<f64>] {
        &self.progress.series
    }

    /// The occupancy of each species on one block.
    pub fn snapshot(&self, block: usize, snapshot: usize) -> Vec<Vec<f64>> {
        self.snapshots[block].get(snapshot).cloned().unwrap_or_else(|| self.occupancy(block))
    }

    fn occupancy(&self, block: usize) -> Vec<Vec<f64>> {
        self.equations.occupancy(
            &self.state,
            self.equations.model.habitat.blocks[block].field.clone(),
            false,
        )
    }

    /// Leaves the state after `step` in `stage`, and returns its error over the error allowed.
    fn attempt(&mut self, step: f64) -> f64 {
        let Trajectory { equations, state, stage, .. } = self;
        let (patches, variables) = (equations.patches, equations.kinetics.variables);
        stage.copy_from_slice(state);
        let mut worst = 0.0f64;
        for (kept, is_last) in [(0.0, false), (0.75, false), (1.0 / 3.0, true)] {
            equations.exchange(stage);
            for tile in tiles(patches) {
                equations.evaluate(stage, None, &tile);
                for variable in 0..variables {
                    let rates = equations
                        .change
                        .value(variable)
                        .iter()
                        .zip(equations.change.value(variables + variable));
                    let range = variable * patches + tile.start..variable * patches + tile.end;
                    for ((x, old), (gain, loss)) in
                        stage[range.clone()].iter_mut().zip(&state[range]).zip(rates)
                    {
                        let next = kept * old + (1.0 - kept) * (*x + step * (gain - loss));
                        if is_last {
                            let error = (next - (2.0 * *x - old)).abs() / (RARE + old);
                            worst = if error <= worst { worst } else { error.min(f64::MAX) };
                        }
                        *x = if is_last && next < 1e-130 { 0.0 } else { next };
                    }
                }
            }
        }
        equations.model.peers.max(worst) / self.course.tolerance
    }

    fn record_regional_means(&mut self) {
        let Model { habitat, peers, .. } = self.equations.model;
        let totals = |block| self.occupancy(block).iter().map(|row| row.iter().sum()).collect();
        let totals: Vec<Vec<f64>> = (0..habitat.blocks.len()).map(totals).collect();
        self.progress.series.push(habitat.means_of_totals(
            peers,
            self.equations.kinetics.species,
            &totals,
        ));
    }
}

impl Simulation for Trajectory<'_> {
    type Common = Vec<u8>;
    type Block = Vec<u8>;

    fn step(&mut self) -> Result<Option<f64>> {
        let Progress { time, step, .. } = self.progress;
        let next_series =
            self.course.series.get(self.progress.series.len()).copied().unwrap_or(f64::INFINITY);
        let next_snapshot =
            self.course.snapshots.get(self.progress.snapshots).copied().unwrap_or(f64::INFINITY);
        let stop = next_series.min(next_snapshot);
        if next_series <= time {
            self.record_regional_means();
        } else if time == self.end {
            return Ok(None);
        } else if next_snapshot <= time {
            (0..self.snapshots.len()).for_each(|block| {
                let rows = self.occupancy(block);
                self.snapshots[block].push(rows);
            });
            self.progress.snapshots += 1;
        } else if time + step == time {
            return Err(Error::Failure(format!(
                "the ODE cannot be followed past time {time}: its steps have shrunk to nothing"
            )));
        } else {
            let length = step.min(stop - time);
            let error = self.attempt(length);
            if error <= 1.0 {
                std::mem::swap(&mut self.state, &mut self.stage);
                self.progress.time = if length < step { stop } else { stop.min(time + step) };
            }
            if error > 1.0 || length == step {
                self.progress.step = length * (0.9 / libm::cbrt(error)).clamp(0.2, 4.0);
            }
        }
        Ok(Some(self.progress.time / self.end))
    }

    fn save_common(&self) -> Vec<u8> {
        encode(&self.progress)
    }

    fn save_block(&self, block: usize) -> Vec<u8> {
        encode(&(
            super::save_fields(self.equations.model.habitat, block, &[&self.state]),
            &self.snapshots[block],
        ))
    }

    fn restore_common(&mut self, saved: Vec<u8>) -> Result<()> {
        self.progress = decode(&saved)?;
        Ok(())
    }

    fn restore_block(&mut self, block: usize, saved: Vec<u8>) -> Result<()> {
        let state: Vec<u8>;
        (state, self.snapshots[block]) = decode(&saved)?;
        super::restore_fields(self.equations.model.habitat, block, &mut [&mut self.state], &state)
    }
}
