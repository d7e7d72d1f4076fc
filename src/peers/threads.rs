//! Threads that stand in for ranks.

use super::{Combine, Peers, pack, unpack};
use crate::error::Result;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

/// What a main thread commonly has.
const STACK_BYTES: usize = 8 << 20;

struct Letter {
    channel: u32,
    sender: usize,
    bytes: Vec<u8>,
}

#[derive(Default)]
struct Inbox {
    letters: Mutex<VecDeque<Letter>>,
    arrived: Condvar,
}

struct Post {
    inboxes: Vec<Inbox>,
    /// Set once a thread has failed, so that none waits for it.
    is_closed: AtomicBool,
}

/// What a thread unwinds with when another has failed.
struct Abandoned;

/// One of a group of threads.
#[derive(Clone)]
pub struct Thread {
    post: Arc<Post>,
    /// Keeps the messages of this group apart from those of others with the same threads.
    channel: u32,
    /// The inbox of each rank.
    members: Vec<usize>,
    rank: usize,
}

impl Inbox {
    fn open(&self) -> MutexGuard<'_, VecDeque<Letter>> {
        self.letters.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Post {
    fn new(threads: usize) -> Arc<Post> {
        let inboxes = (0..threads).map(|_| Inbox::default()).collect();
        Arc::new(Post { inboxes, is_closed: AtomicBool::new(false) })
    }

    fn close(&self) {
        self.is_closed.store(true, Ordering::SeqCst);
        for inbox in &self.inboxes {
            let _waiting = inbox.open();
            inbox.arrived.notify_all();
        }
    }
}

impl Thread {
    fn new(post: Arc<Post>, rank: usize) -> Thread {
        Thread { members: (0..post.inboxes.len()).collect(), post, channel: 0, rank }
    }

    pub fn alone() -> Thread {
        Thread::new(Post::new(1), 0)
    }

    /// The group of some ranks, this one among them.
    pub fn among(&self, ranks: std::ops::Range<usize>, channel: u32) -> Thread {
        let members = self.members[ranks.clone()].to_vec();
        Thread { post: self.post.clone(), channel, members, rank: self.rank - ranks.start }
    }

    /// Whether a thread has failed.
    pub fn is_abandoned(&self) -> bool {
        self.post.is_closed.load(Ordering::SeqCst)
    }

    fn inbox(&self, rank: usize) -> &Inbox {
        &self.post.inboxes[self.members[rank]]
    }

    /// A message from any rank, if one has come.
    pub fn try_receive(&self) -> Option<(usize, Vec<u8>)> {
        let mut letters = self.inbox(self.rank).open();
        let place = letters.iter().position(|letter| letter.channel == self.channel)?;
        letters.remove(place).map(|letter| (letter.sender, letter.bytes))
    }
}

impl Peers for Thread {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.members.len()
    }

    fn send(&self, to: usize, bytes: Vec<u8>) {
        let inbox = self.inbox(to);
        inbox.open().push_back(Letter { channel: self.channel, sender: self.rank, bytes });
        inbox.arrived.notify_all();
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        let inbox = self.inbox(self.rank);
        let mut letters = inbox.open();
        loop {
            let is_awaited =
                |letter: &Letter| (letter.channel, letter.sender) == (self.channel, from);
            if let Some(letter) =
                letters.iter().position(is_awaited).and_then(|at| letters.remove(at))
            {
                return letter.bytes;
            }
            if self.is_abandoned() {
                resume_unwind(Box::new(Abandoned));
            }
            letters = inbox.arrived.wait(letters).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn combine(&self, values: &mut [f64], how: Combine) {
        if self.rank > 0 {
            self.send(0, pack(values));
            let combined = self.receive(0);
            return values.iter_mut().zip(unpack(&combined)).for_each(|(own, all)| *own = all);
        }
        for from in 1..self.count() {
            for (value, other) in values.iter_mut().zip(unpack::<f64>(&self.receive(from))) {
                *value = match how {
                    Combine::Sum => *value + other,
                    Combine::Max => value.max(other),
                };
            }
        }
        (1..self.count()).for_each(|to| self.send(to, pack(values)));
    }
}

/// Runs `work` on `count` threads, the calling one first, and returns their results in order. If
/// one fails, the others end where they next wait, and its error is returned.
pub fn on_threads<T: Send>(
    count: usize,
    work: impl Fn(Thread) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let post = Post::new(count);
    let run = |rank| {
        let ended = catch_unwind(AssertUnwindSafe(|| work(Thread::new(post.clone(), rank))));
        if !matches!(ended, Ok(Ok(_))) {
            post.close();
        }
        ended
    };
    let endings: Vec<_> = std::thread::scope(|scope| {
        let start = |rank| {
            let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
            builder.spawn_scoped(scope, move || run(rank)).inspect_err(|_| post.close())
        };
        let others: std::io::Result<Vec<_>> = (1..count).map(start).collect();
        let others = others.map_err(|error| {
            crate::error::Error::Failure(format!("cannot start {count} threads: {error}"))
        })?;
        let first = run(0);
        let others = others.into_iter().map(|thread| thread.join().and_then(|ended| ended));
        Ok([first].into_iter().chain(others).collect())
    })?;
    let mut results = Vec::new();
    for ending in endings {
        match ending {
            Ok(result) => results.push(result),
            Err(cause) if cause.is::<Abandoned>() => {}
            Err(panic) => resume_unwind(panic),
        }
    }
    results.into_iter().collect()
}

/// Runs `work` on `count` ranks, and returns the results in rank order.
#[cfg(test)]
pub fn on_ranks<T: Send>(count: usize, work: impl Fn(&dyn Peers) -> T + Sync) -> Vec<T> {
    on_threads(count, |thread| Ok(work(&thread))).unwrap()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;

    #[test]
    fn a_failure_on_one_thread_ends_those_that_wait_for_it() {
        let failure = Error::Failure("no room".into());
        let work = |thread: Thread| match thread.rank() {
            2 => Err(failure.clone()),
            _ => Ok(thread.sum(1.0)),
        };
        assert_eq!(on_threads(4, work), Err(failure.clone()));
    }
}
