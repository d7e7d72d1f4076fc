//! Shows how far a run has come, and stops it on a signal or ahead of its wall time.

use crate::cluster::watch::Observer;
use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

const TICKS: f64 = 1000.0;
const FIRST_LINE: Duration = Duration::from_secs(10);
const LONGEST_SILENCE: Duration = Duration::from_secs(600);

/// The bar on the screen, which a line of the log has to clear first.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Display {
    /// A bar if standard error is a terminal, and lines otherwise
    Auto,
    Bar,
    Lines,
    None,
}

pub struct Terminal {
    display: Display,
    began: Instant,
    next_report: Mutex<Duration>,
    pub signalled: Arc<AtomicBool>,
    deadline: Option<Instant>,
}

/// `mpirun` gives its ranks a pipe, and copies that to its own standard error.
fn is_on_terminal() -> bool {
    #[cfg(target_os = "linux")]
    if crate::cluster::launcher::is_launched() {
        let of_launcher = format!("/proc/{}/fd/2", std::os::unix::process::parent_id());
        let is_terminal =
            |path: std::path::PathBuf| path.starts_with("/dev/pts") || path == *"/dev/tty";
        return std::fs::read_link(of_launcher).is_ok_and(is_terminal);
    }
    std::io::stderr().is_terminal()
}

pub fn clear_bar() {
    if let Some(bar) = BAR.lock().unwrap_or_else(PoisonError::into_inner).take() {
        bar.finish_and_clear();
    }
}

fn new_bar() -> ProgressBar {
    let target = ProgressDrawTarget::term_like(Box::new(console::Term::buffered_stderr()));
    let style = ProgressStyle::with_template("{bar:40} {percent:>3}%  {msg}");
    ProgressBar::with_draw_target(Some(TICKS as u64), target)
        .with_style(style.expect("a valid template"))
}

impl Terminal {
    /// The run stops early enough to be over before its wall time is.
    pub fn new(display: Display, wall_time: Option<Duration>) -> Terminal {
        let display = match display {
            Display::Auto if is_on_terminal() => Display::Bar,
            Display::Auto => Display::Lines,
            chosen => chosen,
        };
        let began = Instant::now();
        let margin = |time: Duration| (time / 10).min(Duration::from_secs(300));
        Terminal {
            display,
            began,
            next_report: Mutex::new(if display == Display::Bar {
                Duration::ZERO
            } else {
                FIRST_LINE
            }),
            signalled: Arc::default(),
            deadline: wall_time.map(|time| began + time - margin(time)),
        }
    }

    /// Makes SIGUSR1, SIGTERM and Ctrl-C ask for a stop. A second Ctrl-C ends the program at once.
    pub fn listen_for_signals(&self) -> std::io::Result<()> {
        use signal_hook::{consts, flag};
        flag::register_conditional_default(consts::SIGINT, self.signalled.clone())?;
        flag::register(consts::SIGINT, self.signalled.clone())?;
        #[cfg(unix)]
        flag::register(consts::SIGUSR1, self.signalled.clone())?;
        flag::register(consts::SIGTERM, self.signalled.clone()).map(drop)
    }
}

impl Observer for Terminal {
    fn wants_stop(&self) -> bool {
        self.signalled.load(Ordering::Relaxed)
            || self.deadline.is_some_and(|end| Instant::now() >= end)
    }

    fn progress(&self, share: f64, by_this_run: f64) {
        let elapsed = self.began.elapsed();
        let mut next_report = self.next_report.lock().unwrap_or_else(PoisonError::into_inner);
        if elapsed < *next_report || by_this_run == 0.0 {
            return;
        }
        let seconds = elapsed.as_secs_f64() * (1.0 - share) / by_this_run;
        let left = HumanDuration(Duration::from_secs(seconds.min(1e12) as u64));
        if self.display == Display::Bar {
            let mut bar = BAR.lock().unwrap_or_else(PoisonError::into_inner);
            let bar = bar.get_or_insert_with(new_bar);
            bar.set_message(format!("{left} remaining"));
            bar.set_position((share * TICKS) as u64);
            *next_report = elapsed + Duration::from_millis(100);
        } else if self.display == Display::Lines {
            log::info!("{:.0}% done, about {left} remaining", 100.0 * share);
            *next_report = elapsed + (elapsed / 2).clamp(FIRST_LINE, LONGEST_SILENCE);
        }
    }
}
