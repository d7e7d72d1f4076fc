//! The events of a case, and the order in which they occur in one run.

use crate::case::origin::Setting;
use crate::engine::events::Change;
use crate::habitat::destroyed::PatchChoice;
use crate::random::Key;
use std::sync::Arc;

#[derive(Default)]
pub struct Events {
    pub list: Vec<Event>,
    /// The species that are left out of the start.
    pub held_back: Vec<usize>,
    /// When the longest of the case's runs ends.
    pub end: f64,
}

/// Its actions are taken in the order of these fields.
pub struct Event {
    pub timing: Timing,
    /// How long it is until what it destroys is restored, and what it sets is undone.
    pub duration: Option<f64>,
    /// For each occurrence, the patches that are no habitat from then on. All others are.
    pub maps: Vec<Arc<Vec<u64>>>,
    pub restore: Option<PatchChoice>,
    pub destroy: Option<PatchChoice>,
    pub set: Vec<Setting>,
    /// A removal, an introduction, or both.
    pub stockings: Vec<Stocking>,
}

/// Species that are put on patches, or taken off them.
pub struct Stocking {
    pub change: Change,
    /// `None` for all.
    pub species: Option<Vec<usize>>,
    pub patches: PatchChoice,
}

pub enum Timing {
    /// Ascending.
    Fixed(Vec<f64>),
    /// A Poisson process, which each replicate draws for itself.
    Random { rate: f64, from: f64, until: f64 },
}

/// The beginning or the end of one occurrence of an event.
#[derive(Clone, Copy)]
pub struct Step {
    pub time: f64,
    pub event: usize,
    /// Counts the event's occurrences, from 0.
    pub repeat: usize,
    pub is_ending: bool,
}

impl Timing {
    fn times(&self, key: Key) -> Vec<f64> {
        match *self {
            Timing::Fixed(ref times) => times.clone(),
            Timing::Random { rate, from, until } => {
                let waits = (0..).map(|draw| -libm::log(key.with(draw).uniform()) / rate);
                let times = waits.scan(from, |time, wait| {
                    *time += wait;
                    Some(*time)
                });
                times.take_while(|&time| time < until).collect()
            }
        }
    }
}

impl Events {
    pub fn is_empty(&self) -> bool {
        self.list.is_empty() && self.held_back.is_empty()
    }

    /// Whether the replicates differ in when things happen.
    pub fn has_random_times(&self) -> bool {
        self.list.iter().any(|event| matches!(event.timing, Timing::Random { .. }))
    }

    /// The times that all replicates share, of the events that `is_wanted`. Ascending.
    pub fn fixed_times(&self, is_wanted: impl Fn(&Event) -> bool) -> Vec<f64> {
        let mut all = Vec::new();
        for event in self.list.iter().filter(|event| is_wanted(event)) {
            if let Timing::Fixed(times) = &event.timing {
                all.extend(times);
            }
        }
        all.sort_by(f64::total_cmp);
        all.dedup();
        all
    }

    /// What happens before `end`, in order. At one time endings come first, and then the events as
    /// they are listed. `key` is the case's.
    pub(super) fn steps(&self, key: Key, replicate: usize, end: f64) -> Vec<Step> {
        let key = key.named("events").with(replicate as u64);
        let mut steps = Vec::new();
        for (event, own) in self.list.iter().enumerate() {
            for (repeat, time) in own.timing.times(key.with(event as u64)).into_iter().enumerate() {
                let beginning = Step { time, event, repeat, is_ending: false };
                let ending = |duration: f64| Step {
                    time: (time + duration).max(time.next_up()),
                    is_ending: true,
                    ..beginning
                };
                steps.push(beginning);
                steps.extend(own.duration.map(ending));
            }
        }
        steps.retain(|step| step.time < end);
        steps.sort_by(|a, b| a.time.total_cmp(&b.time).then(b.is_ending.cmp(&a.is_ending)));
        steps
    }
}
