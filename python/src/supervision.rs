//! Runs long work without the GIL, and keeps it within reach of Ctrl-C.
//!
//! Python handles signals only on its main thread, and only when asked. So the work gets a thread
//! of its own, and the caller's thread stays free to ask.

use crate::errors::exception;
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

const TICK: Duration = Duration::from_millis(50);
/// As much as the program's main thread has.
const STACK_BYTES: usize = 8 << 20;

/// Takes the share of the work that is done, and says whether to go on.
pub type Callback<'a> = &'a (dyn Fn(f64) -> bool + Sync);

/// `listener` is called with the share that is done. An exception from it or from a signal's
/// handler stops the work, and is raised once that has ended.
pub fn supervise<T: Send>(
    py: Python,
    listener: Option<&Py<PyAny>>,
    work: impl FnOnce(Callback) -> metaweb::Result<T> + Send,
) -> PyResult<T> {
    let share_bits = AtomicU64::new(0);
    let goes_on = AtomicBool::new(true);
    let callback = &|share: f64| {
        // The bits of numbers that are not negative have the same order as the numbers.
        share_bits.fetch_max(share.to_bits(), Relaxed);
        goes_on.load(Relaxed)
    };
    let attend = |py: Python| -> PyResult<()> {
        py.check_signals()?;
        let share = f64::from_bits(share_bits.load(Relaxed));
        listener.map_or(Ok(()), |listener| listener.call1(py, (share,)).map(drop))
    };
    py.detach(|| {
        thread::scope(|scope| {
            let (alive, watch) = mpsc::channel::<()>();
            let worker =
                thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
                    let _until_the_end = alive;
                    work(callback)
                })?;
            let mut attended = Ok(());
            while attended.is_ok() && watch.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                attended = Python::attach(attend);
            }
            goes_on.store(false, Relaxed);
            let outcome = worker.join().unwrap_or_else(|reason| panic::resume_unwind(reason));
            attended.and_then(|()| outcome.map_err(exception))
        })
    })
}
