//! Measures how far a run has come, by the estimated cost of its tasks.

use super::watch::Observer;
use std::sync::{Mutex, PoisonError};

pub struct Meter<'a> {
    /// `None` on the ranks that do not speak for the run.
    observer: Option<&'a dyn Observer>,
    total: f64,
    costs: Mutex<Costs>,
}

#[derive(Default)]
struct Costs {
    /// What earlier runs had done, as far as is known yet.
    skipped: f64,
    done: f64,
    /// The finished part of this rank's current task.
    running: f64,
    /// The most that `done` and `running` have come to, so that progress never runs backwards.
    furthest: f64,
}

impl<'a> Meter<'a> {
    pub fn new(observer: Option<&'a dyn Observer>, total: f64) -> Self {
        Meter { observer, total: total.max(f64::MIN_POSITIVE), costs: Mutex::default() }
    }

    pub fn skip(&self, cost: f64) {
        self.update(|costs| costs.skipped += cost);
    }

    pub fn add(&self, cost: f64) {
        self.update(|costs| costs.done += cost);
    }

    pub fn set_running(&self, cost: f64) {
        self.update(|costs| costs.running = cost);
    }

    /// Ends this rank's task, of which `cost` counts as done.
    pub fn end_running(&self, cost: f64) {
        self.update(|costs| {
            costs.running = 0.0;
            costs.done += cost;
        });
    }

    fn update(&self, change: impl FnOnce(&mut Costs)) {
        let Some(observer) = self.observer else { return };
        let mut costs = self.costs.lock().unwrap_or_else(PoisonError::into_inner);
        change(&mut costs);
        costs.furthest = costs.furthest.max(costs.done + costs.running);
        let share = ((costs.furthest + costs.skipped) / self.total).min(1.0);
        observer.progress(share, costs.furthest / self.total);
    }
}
