//! Answers a request to stop during work that cannot be broken off, such as an eigenvalue problem.

use crate::analysis::stability::master::Check;
use crate::case::task::Interrupt;
use crate::error::{Error, Result};
use crate::peers::Peers;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

const WATCH_INTERVAL: Duration = Duration::from_millis(100);

/// Does `work` on a thread of its own, while this one watches for a stop. After a stop the thread
/// is left to end at its next check. No other rank takes part.
pub fn aside<T: Send + 'static>(
    interrupt: Interrupt,
    work: impl FnOnce(Check) -> Result<T> + Send + 'static,
) -> Result<T> {
    let is_abandoned = Arc::new(AtomicBool::new(false));
    let flag = is_abandoned.clone();
    let check = move || if flag.load(Ordering::Relaxed) { Err(Error::Stopped) } else { Ok(()) };
    let (sender, receiver) = channel();
    let thread = std::thread::Builder::new()
        .spawn(move || sender.send(work(&check)).is_ok())
        .map_err(|error| Error::Failure(format!("cannot start a thread: {error}")))?;
    loop {
        match receiver.recv_timeout(WATCH_INTERVAL) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) => interrupt
                .check_alone()
                .inspect_err(|_| is_abandoned.store(true, Ordering::Relaxed))?,
            Err(RecvTimeoutError::Disconnected) => {
                std::panic::resume_unwind(thread.join().expect_err("only a panic sends nothing"))
            }
        }
    }
}

/// Ends the task on all ranks if the work of any has failed or was stopped. All must call it.
pub fn agree<T>(peers: &dyn Peers, outcome: Result<T>) -> Result<T> {
    let has_failed = peers.any(outcome.as_ref().is_err_and(|error| *error != Error::Stopped));
    let has_ended = peers.any(outcome.is_err());
    match outcome {
        Ok(_) if has_failed => Err(Error::Failure("another rank could not go on".into())),
        Ok(_) if has_ended => Err(Error::Stopped),
        outcome => outcome,
    }
}
