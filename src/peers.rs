//! How an engine sees the other ranks that share its habitat.

/// How the ranks' values are combined.
#[derive(Clone, Copy)]
pub enum Combine {
    Sum,
    Max,
}

/// The ranks that share one habitat. Messages between two ranks arrive in order.
pub trait Peers {
    fn rank(&self) -> usize;
    fn count(&self) -> usize;
    /// Returns at once, so that work can go on while the message travels.
    fn send(&self, to: usize, message: Vec<u8>);
    fn receive(&self, from: usize) -> Vec<u8>;
    /// Leaves every rank with the same element-wise combination. All ranks must call it.
    fn combine(&self, values: &mut [f64], how: Combine);

    fn sum(&self, value: f64) -> f64 {
        let mut values = [value];
        self.combine(&mut values, Combine::Sum);
        values[0]
    }

    fn max(&self, value: f64) -> f64 {
        let mut values = [value];
        self.combine(&mut values, Combine::Max);
        values[0]
    }

    fn any(&self, flag: bool) -> bool {
        self.max(f64::from(flag)) > 0.0
    }
}

/// A rank that holds the whole habitat.
pub struct Alone;

impl Peers for Alone {
    fn rank(&self) -> usize {
        0
    }
    fn count(&self) -> usize {
        1
    }
    fn send(&self, _: usize, _: Vec<u8>) {
        unreachable!("a lone rank has nobody to send to")
    }
    fn receive(&self, _: usize) -> Vec<u8> {
        unreachable!("a lone rank has nobody to receive from")
    }
    fn combine(&self, _: &mut [f64], _: Combine) {}
}

/// Plain values as the bytes of a message.
pub fn pack<T: bytemuck::Pod>(values: &[T]) -> Vec<u8> {
    bytemuck::cast_slice(values).to_vec()
}

/// The inverse of [`pack`], for bytes of any alignment.
pub fn unpack<T: bytemuck::Pod>(bytes: &[u8]) -> impl ExactSizeIterator<Item = T> + '_ {
    bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned)
}

/// Threads that stand in for ranks, so that split engines can be tested without `mpirun`.
#[cfg(test)]
pub mod threads {
    use super::*;
    use std::sync::mpsc::{Receiver, Sender, channel};

    struct Thread {
        rank: usize,
        outboxes: Vec<Sender<Vec<u8>>>,
        inboxes: Vec<Receiver<Vec<u8>>>,
    }

    impl Peers for Thread {
        fn rank(&self) -> usize {
            self.rank
        }
        fn count(&self) -> usize {
            self.inboxes.len()
        }
        fn send(&self, to: usize, message: Vec<u8>) {
            self.outboxes[to].send(message).unwrap();
        }
        fn receive(&self, from: usize) -> Vec<u8> {
            self.inboxes[from].recv().unwrap()
        }
        fn combine(&self, values: &mut [f64], how: Combine) {
            (0..self.count()).for_each(|to| self.send(to, pack(values)));
            for from in 0..self.count() {
                for (value, other) in values.iter_mut().zip(unpack(&self.receive(from))) {
                    *value = match how {
                        _ if from == 0 => other,
                        Combine::Sum => *value + other,
                        Combine::Max => value.max(other),
                    };
                }
            }
        }
    }

    /// Runs `work` on `count` ranks, and returns the results in rank order.
    pub fn on_ranks<T: Send>(count: usize, work: impl Fn(&dyn Peers) -> T + Sync) -> Vec<T> {
        let mut ranks: Vec<_> =
            (0..count).map(|rank| Thread { rank, outboxes: vec![], inboxes: vec![] }).collect();
        for from in 0..count {
            for to in 0..count {
                let (sender, receiver) = channel();
                ranks[from].outboxes.push(sender);
                ranks[to].inboxes.push(receiver);
            }
        }
        std::thread::scope(|scope| {
            let work = &work;
            let running: Vec<_> =
                ranks.into_iter().map(|rank| scope.spawn(move || work(&rank))).collect();
            running.into_iter().map(|thread| thread.join().unwrap()).collect()
        })
    }
}
