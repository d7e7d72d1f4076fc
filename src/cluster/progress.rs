//! Tells the user how far a run has come: a bar on a terminal, and a plain line now and then in a log.

use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::IsTerminal;
use std::sync::Mutex;
use std::time::{Duration, Instant};

const TICKS: f64 = 1000.0;
const FIRST_LINE: Duration = Duration::from_secs(10);
const LONGEST_SILENCE: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Display {
    /// A bar if standard error is a terminal, and lines otherwise
    Auto,
    Bar,
    Lines,
    None,
}

/// Work is measured by its estimated cost.
pub struct Meter {
    bar: Option<ProgressBar>,
    writes_lines: bool,
    began: Instant,
    state: Mutex<State>,
}

struct State {
    total: f64,
    /// What earlier runs had done, as far as is known yet.
    skipped: f64,
    done: f64,
    /// The finished part of this rank's current task.
    running: f64,
    next_report: Duration,
}

impl Meter {
    pub fn new(display: Display, total: f64) -> Meter {
        let has_bar =
            display == Display::Bar || display == Display::Auto && std::io::stderr().is_terminal();
        let bar = has_bar.then(|| {
            let target = ProgressDrawTarget::term_like(Box::new(console::Term::buffered_stderr()));
            let style = ProgressStyle::with_template("{bar:40} {percent:>3}%  {msg}")
                .expect("a valid template");
            ProgressBar::with_draw_target(Some(TICKS as u64), target).with_style(style)
        });
        let next_report = if has_bar { Duration::ZERO } else { FIRST_LINE };
        let state = Mutex::new(State { total, skipped: 0.0, done: 0.0, running: 0.0, next_report });
        Meter {
            bar,
            writes_lines: !has_bar && display != Display::None,
            began: Instant::now(),
            state,
        }
    }

    pub fn skip(&self, cost: f64) {
        self.update(|state| state.skipped += cost);
    }

    pub fn add(&self, cost: f64) {
        self.update(|state| state.done += cost);
    }

    pub fn set_running(&self, cost: f64) {
        self.update(|state| state.running = cost);
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        let (mut state, elapsed) =
            (self.state.lock().expect("no update panics"), self.began.elapsed());
        change(&mut state);
        let done = state.done + state.running;
        if elapsed < state.next_report || done == 0.0 {
            return;
        }
        let share = ((done + state.skipped) / state.total).min(1.0);
        let left = HumanDuration(Duration::from_secs(
            (elapsed.as_secs_f64() * state.total * (1.0 - share) / done).min(1e12) as u64,
        ));
        if let Some(bar) = &self.bar {
            bar.set_message(format!("{left} remaining"));
            bar.set_position((share * TICKS) as u64);
            state.next_report = elapsed + Duration::from_millis(100);
        } else if self.writes_lines {
            log::info!("{:.0}% done, about {left} remaining", 100.0 * share);
            state.next_report = elapsed + (elapsed / 2).clamp(FIRST_LINE, LONGEST_SILENCE);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
