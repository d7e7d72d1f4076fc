//! Tells a rank when to save its work, and when to stop.

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

const LOOK_FOR_STOP_FILE: Duration = Duration::from_secs(1);

static SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Makes SIGUSR1, SIGTERM and Ctrl-C ask for a stop. A second Ctrl-C ends the program at once.
pub fn listen_for_signals() -> std::io::Result<()> {
    signal_hook::flag::register_conditional_default(SIGINT, SIGNALLED.clone())?;
    for signal in [SIGUSR1, SIGTERM, SIGINT] {
        signal_hook::flag::register(signal, SIGNALLED.clone())?;
    }
    // A file size limit then shows as a failed write, with a message.
    signal_hook::flag::register(SIGXFSZ, Arc::default()).map(drop)
}

pub struct Watch {
    /// The time between checkpoints.
    pub interval: Duration,
    deadline: Option<Instant>,
    /// Carries a stop to the ranks that no signal reached.
    stop_file: Option<PathBuf>,
    last_look: Instant,
    stopping: bool,
}

impl Watch {
    pub fn new(interval: Duration, deadline: Option<Instant>, stop_file: Option<PathBuf>) -> Watch {
        Watch { interval, deadline, stop_file, last_look: Instant::now(), stopping: false }
    }

    /// When to stop so that a job that began at `start` is over before its wall time is.
    pub fn deadline(start: Instant, wall_time: Duration) -> Instant {
        start + wall_time - (wall_time / 10).min(Duration::from_secs(300))
    }

    pub fn should_stop(&mut self) -> bool {
        let now = Instant::now();
        if !self.stopping
            && (SIGNALLED.load(Ordering::Relaxed) || self.deadline.is_some_and(|end| now >= end))
        {
            self.stopping = true;
            // If this fails, the others stop at the end of the wave instead.
            _ = self.stop_file.as_ref().map(std::fs::File::create);
        }
        if now - self.last_look >= LOOK_FOR_STOP_FILE {
            self.last_look = now;
            self.stopping |= self.stop_file.as_ref().is_some_and(|file| file.exists());
        }
        self.stopping
    }
}
