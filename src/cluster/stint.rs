//! A run of like tasks, which is how the ranks speak of work.

use crate::case::Kind;
use crate::case::task::TaskId;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Tasks of one kind and case whose numbers follow one another.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Stint {
    pub first: TaskId,
    pub count: u32,
    /// The estimated seconds of each.
    pub cost: f64,
}

impl Stint {
    pub fn stage(&self) -> u8 {
        Kind::of(self.first).stage
    }

    pub fn total_cost(&self) -> f64 {
        f64::from(self.count) * self.cost
    }

    pub fn task(&self, place: usize) -> TaskId {
        TaskId { replicate: self.first.replicate + place as u32, ..self.first }
    }

    pub fn tasks(&self) -> impl Iterator<Item = TaskId> + '_ {
        (0..self.count as usize).map(|place| self.task(place))
    }

    pub fn holds(&self, task: TaskId) -> bool {
        (self.first..self.task(self.count as usize)).contains(&task)
    }

    /// Those of its kind and case with the given numbers.
    pub fn only(&self, numbers: Range<u32>) -> Stint {
        let first = TaskId { replicate: numbers.start, ..self.first };
        Stint { first, count: numbers.len() as u32, cost: self.cost }
    }
}

pub fn cost_of(stints: &[Stint]) -> f64 {
    stints.iter().map(Stint::total_cost).sum()
}
