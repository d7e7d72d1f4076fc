//! How far a search has come: the part of its state that all ranks share.

use super::continuation::Stride;
use super::pursuit::Windows;
use crate::engine::ode::settings::{Convergence, Outcome};
use crate::engine::ode::time_scales::TimeScales;
use serde::{Deserialize, Serialize};

/// The invasions in one attempt, beyond one for each species, after which it is given up.
const SPARE_INVASIONS: usize = 8;

#[derive(Clone, Serialize, Deserialize)]
pub enum Phase {
    Rehearsing,
    /// With the largest change of each sweep so far.
    Relaxing(Vec<f64>),
    Stepping(Stride),
    Testing,
    Pursuing,
    Ending(Outcome),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Standing {
    pub(super) phase: Phase,
    /// In a saved state only: whether each species has been dropped.
    pub(super) absent: Vec<bool>,
    /// The same for each equilibrium of this attempt that has been invaded.
    pub(super) invaded: Vec<Vec<bool>>,
    /// In a saved state only: those of the pursuit.
    pub(super) windows: Option<Windows>,
    pub(super) convergence: Convergence,
    pub(super) share: f64,
}

impl Standing {
    pub(super) fn new(phase: Phase, species: usize) -> Standing {
        Standing {
            phase,
            absent: vec![false; species],
            invaded: Vec::new(),
            windows: None,
            convergence: Convergence::default(),
            share: 0.0,
        }
    }

    /// That of a search which takes implicit steps with the whole web.
    pub fn stepping(stride: Stride, species: usize, iterations: usize) -> Standing {
        let convergence = Convergence { iterations, ..Convergence::default() };
        Standing { convergence, ..Standing::new(Phase::Stepping(stride), species) }
    }

    /// The same species can be invaded twice, in different parts of a habitat.
    pub(super) fn goes_in_circles(&self, absent: &[bool]) -> bool {
        self.invaded.iter().filter(|&earlier| earlier == absent).count() >= 2
            || self.invaded.len() > absent.len() + SPARE_INVASIONS
    }

    /// Nobody knows how many attempts are to come, so the share counts the digits that the first
    /// has gained, and never falls.
    pub(super) fn enter(&mut self, phase: Phase, times: TimeScales, tolerance: f64) {
        let gained = |now: f64, goal: f64| (libm::log(now) / libm::log(goal)).clamp(0.0, 1.0);
        let share = match &phase {
            Phase::Relaxing(changes) => changes.last().map_or(0.0, |&last| gained(last, tolerance)),
            Phase::Stepping(stride) => {
                gained(stride.shift / times.fastest, tolerance * times.slowest / times.fastest)
            }
            Phase::Rehearsing => 0.0,
            _ => 1.0,
        };
        self.share = self.share.max(0.8 * share);
        self.phase = phase;
    }
}
