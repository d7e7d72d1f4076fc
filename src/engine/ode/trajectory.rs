//! The mean field through time, with what it records on the way.

use super::closures::{self, kinetics::Closure};
use super::edits;
use super::equilibrium::Equilibrium;
use super::field_equations::FieldEquations;
use super::runge_kutta::{Clock, RungeKutta};
use super::state;
use super::stop::NEVER_STOP;
use super::time_scales::TimeScales;
use crate::engine::Model;
use crate::engine::events::{Edit, Phased};
use crate::engine::simulation::Simulation;
use crate::error::Result;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug)]
pub struct Course {
    /// The times at which to record the regional means, ascending.
    pub series: Vec<f64>,
    /// The times at which to record every patch, ascending.
    pub snapshots: Vec<f64>,
    /// The relative error allowed in one step.
    pub tolerance: f64,
}

impl Course {
    pub fn end(&self) -> f64 {
        self.series.iter().chain(&self.snapshots).copied().fold(0.0, f64::max)
    }
}

pub struct Trajectory<'a> {
    equations: FieldEquations<'a>,
    course: &'a Course,
    closure: Closure,
    end: f64,
    /// When the next event comes.
    pause: f64,
    state: Vec<f64>,
    method: RungeKutta,
    /// By block. One at the very end is not kept, since it is the state.
    snapshots: Vec<Snapshots>,
    log: Logbook,
}

/// By snapshot, species and patch.
pub type Snapshots = Vec<Vec<Vec<f64>>>;

/// How far a trajectory has come, and its regional means so far.
#[derive(Clone, Serialize, Deserialize)]
pub struct Logbook {
    clock: Clock,
    snapshots: usize,
    series: Vec<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
pub struct TrajectoryBlock {
    pub state: Vec<f64>,
    pub snapshots: Snapshots,
}

impl<'a> Trajectory<'a> {
    pub fn new(model: Model<'a>, closure: Closure, course: &'a Course) -> Result<Self> {
        let kinetics = closures::kinetics(model.web, closure)?;
        let state = state::expected(model, &kinetics, model.start);
        let clock = Clock::new(TimeScales::of(model).fastest, course.tolerance);
        Ok(Trajectory {
            // A step is short, so whoever drives it can stop in time.
            equations: FieldEquations::new(model, kinetics.into(), NEVER_STOP),
            course,
            closure,
            end: course.end(),
            pause: f64::INFINITY,
            state,
            method: RungeKutta::new(course.tolerance),
            snapshots: vec![Vec::new(); model.habitat.blocks.len()],
            log: Logbook { clock, snapshots: 0, series: Vec::new() },
        })
    }

    /// Starts at an equilibrium of the same web and closure, and not at the model's start.
    pub fn start_at(&mut self, equilibrium: &Equilibrium) {
        self.state = equilibrium.whole_state(&self.equations.kinetics);
    }

    /// Frees what a finished run no longer needs, to make room for reading its results.
    pub fn release_scratch(&mut self) {
        self.method = RungeKutta::new(self.course.tolerance);
        self.equations.release_scratch();
    }

    /// By time and species.
    pub fn series(&self) -> &[Vec<f64>] {
        &self.log.series
    }

    /// The occupancy of each species on one block.
    pub fn snapshot(&self, block: usize, snapshot: usize) -> Vec<Vec<f64>> {
        let kept = self.snapshots[block].get(snapshot).cloned();
        kept.unwrap_or_else(|| state::occupancy(&self.equations, &self.state, block))
    }
}

impl Phased for Trajectory<'_> {
    fn pause_at(&mut self, time: f64) {
        self.pause = time;
    }

    fn edit(&mut self, edit: &Edit) -> Result<()> {
        edits::apply(self.equations.model.web, self.closure, edit, &mut self.state)
    }
}

impl Simulation for Trajectory<'_> {
    type Common = Logbook;
    type Block = TrajectoryBlock;

    fn step(&mut self) -> Result<Option<f64>> {
        let Trajectory { equations, course, state, log, .. } = self;
        let next = |times: &[f64], done: usize| times.get(done).copied().unwrap_or(f64::INFINITY);
        let next_series = next(&course.series, log.series.len());
        let next_snapshot = next(&course.snapshots, log.snapshots);
        if log.clock.time >= self.pause {
            return Ok(None);
        } else if next_series <= log.clock.time {
            log.series.push(state::regional(equations, state));
        } else if log.clock.time == self.end {
            return Ok(None);
        } else if next_snapshot <= log.clock.time {
            for (block, snapshots) in self.snapshots.iter_mut().enumerate() {
                snapshots.push(state::occupancy(equations, state, block));
            }
            log.snapshots += 1;
        } else {
            let until = next_series.min(next_snapshot).min(self.pause);
            self.method.advance(equations, state, &mut log.clock, until)?;
        }
        Ok(Some(log.clock.time / self.end))
    }

    fn save_common(&self) -> Logbook {
        self.log.clone()
    }

    fn save_block(&self, block: usize) -> TrajectoryBlock {
        let state = state::block_of(self.equations.model.habitat, block, &[&self.state]);
        TrajectoryBlock { state, snapshots: self.snapshots[block].clone() }
    }

    fn restore_common(&mut self, saved: Logbook) -> Result<()> {
        self.log = saved;
        Ok(())
    }

    fn restore_block(&mut self, block: usize, saved: TrajectoryBlock) -> Result<()> {
        self.snapshots[block] = saved.snapshots;
        state::restore_block(
            self.equations.model.habitat,
            block,
            vec![&mut self.state],
            &saved.state,
        )
    }
}
