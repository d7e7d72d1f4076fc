//! Keeps the program's handler of SIGTERM in force while a C library runs.
//!
//! METIS sets a handler of its own, which jumps out of the work as if it had failed, and crashes
//! on any other thread. When it ends, it puts the old handler back without its flags.

/// Runs `work` on a thread of its own, and undoes its change of the handler as soon as that shows.
/// Until then a SIGTERM waits, unless a thread of another library takes it.
#[cfg(unix)]
pub fn keeping_handlers<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    use std::time::Duration;
    let own = unix::Action::current();
    let mask = unix::Mask::without_sigterm();
    std::thread::scope(|scope| {
        // It inherits the mask, and so never takes the signal.
        let worker = scope.spawn(|| {
            let outcome = work();
            own.install();
            outcome
        });
        while !worker.is_finished() && unix::Action::current().has_handler_of(&own) {
            std::thread::sleep(Duration::from_micros(20));
        }
        own.install();
        drop(mask);
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

#[cfg(not(unix))]
pub fn keeping_handlers<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    work()
}

#[cfg(unix)]
mod unix {
    use std::mem::zeroed;
    use std::ptr::{null, null_mut};

    /// What the process did on SIGTERM at some time.
    pub struct Action(libc::sigaction);

    impl Action {
        pub fn current() -> Action {
            // SAFETY: all zeros are a valid `sigaction`, and the call only writes into it.
            unsafe {
                let mut action = zeroed();
                libc::sigaction(libc::SIGTERM, null(), &mut action);
                Action(action)
            }
        }

        pub fn has_handler_of(&self, other: &Action) -> bool {
            self.0.sa_sigaction == other.0.sa_sigaction
        }

        pub fn install(&self) {
            // SAFETY: the system gave this action for the same signal.
            unsafe { libc::sigaction(libc::SIGTERM, &self.0, null_mut()) };
        }
    }

    /// This thread's earlier mask of signals, which comes back when this is dropped.
    pub struct Mask(libc::sigset_t);

    impl Mask {
        pub fn without_sigterm() -> Mask {
            // SAFETY: all zeros are a valid set, and both sets outlive the calls.
            unsafe {
                let mut blocked = zeroed();
                let mut earlier = zeroed();
                libc::sigemptyset(&mut blocked);
                libc::sigaddset(&mut blocked, libc::SIGTERM);
                libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, &mut earlier);
                Mask(earlier)
            }
        }
    }

    impl Drop for Mask {
        fn drop(&mut self) {
            // SAFETY: the system gave this set.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, null_mut()) };
        }
    }
}
