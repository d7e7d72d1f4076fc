//! How a study is run.

use crate::cluster::output::Earlier;
use crate::cluster::watch::Observer;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// How a study is run. No option but `extend` changes a result.
///
/// ```
/// let mut options = metaweb::Options::default();
/// options.threads = Some(1);
/// options.progress = Some(&|share| share < 0.5); // stops halfway
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct Options<'a> {
    /// The most threads to use. By default, one for each core.
    pub threads: Option<usize>,
    /// Is called often, from any of the threads, with the share of the study that is done. If it
    /// returns `false`, the run ends with [`Error::Stopped`](crate::Error::Stopped).
    pub progress: Option<&'a (dyn Fn(f64) -> bool + Sync)>,
    /// What [`Study::write`](crate::Study::write) does if its archive exists.
    pub earlier: Earlier,
    /// An archive of a narrower study, whose results [`Study::write`](crate::Study::write) reuses.
    pub extend: Option<PathBuf>,
    /// The time between checkpoints within a case. Five minutes by default.
    pub checkpoint_interval: Duration,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Options {
            threads: None,
            progress: None,
            earlier: Earlier::Refuse,
            extend: None,
            checkpoint_interval: Duration::from_secs(300),
        }
    }
}

impl<'a> Options<'a> {
    pub(super) fn observer(&self) -> impl Observer + 'a {
        Callback { progress: self.progress, share: AtomicU64::new(0) }
    }
}

struct Callback<'a> {
    progress: Option<&'a (dyn Fn(f64) -> bool + Sync)>,
    /// The bits of the latest share, or `STOPPED` once a stop has been asked for.
    share: AtomicU64,
}

/// Above the bits of any share.
const STOPPED: u64 = u64::MAX;

impl Observer for Callback<'_> {
    fn wants_stop(&self) -> bool {
        let share = self.share.load(Ordering::Relaxed);
        let stops = share == STOPPED
            || self.progress.is_some_and(|goes_on| !goes_on(f64::from_bits(share)));
        if stops {
            self.share.store(STOPPED, Ordering::Relaxed);
        }
        stops
    }

    fn progress(&self, share: f64, _: f64) {
        self.share.fetch_max(share.max(0.0).abs().to_bits(), Ordering::Relaxed);
    }
}
