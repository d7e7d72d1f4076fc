//! Tells a rank when to stop.

use std::cell::Cell;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// All teams together look for the stop file at most this often a second, and each at most once.
const MOST_LOOKS: f64 = 100.0;

/// The caller's side of a run. Any rank's thread may call it.
pub trait Observer: Sync {
    /// Whether the run is to stop. It is asked often.
    fn wants_stop(&self) -> bool;
    /// Hears the share of the study that is done, and the part of it that this run has done.
    fn progress(&self, share: f64, by_this_run: f64);
}

pub struct Watch<'a> {
    observer: &'a dyn Observer,
    /// Carries a stop to the ranks that no signal reached.
    stop_file: PathBuf,
    /// `None` on a rank that hears of a stop from its team.
    between_looks: Option<Duration>,
    last_look: Cell<Instant>,
    is_stopping: Cell<bool>,
}

impl<'a> Watch<'a> {
    pub fn new(observer: &'a dyn Observer, stop_file: PathBuf, teams: usize, looks: bool) -> Self {
        let seconds = (teams as f64 / MOST_LOOKS).max(1.0);
        Watch {
            observer,
            stop_file,
            between_looks: looks.then(|| Duration::from_secs_f64(seconds)),
            last_look: Instant::now().into(),
            is_stopping: false.into(),
        }
    }

    pub fn should_stop(&self) -> bool {
        if self.is_stopping.get() {
            return true;
        }
        if self.observer.wants_stop() {
            self.is_stopping.set(true);
            // If this fails, the others stop at the end of the wave instead.
            _ = std::fs::File::create(&self.stop_file);
        } else if self.between_looks.is_some_and(|time| self.last_look.get().elapsed() >= time) {
            self.last_look.set(Instant::now());
            self.is_stopping.set(self.stop_file.exists());
        }
        self.is_stopping.get()
    }
}
