//! Ranks that work together.

use crate::archive::driver::Driver;
use crate::encoding::{decode, encode};
use crate::error::Result;
use crate::peers::threads::Thread;
use crate::peers::{Combine, Peers};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::cell::Cell;
use std::ops::Range;
use std::time::{Duration, Instant};

/// The channels that threads use beside that of all ranks.
const TEAM_CHANNEL: u32 = 1;
const LINE_CHANNEL: u32 = 2;
/// The values that a rank takes in one round of a reduction.
const GATHERED_AT_ONCE: usize = 16;

/// What carries a group's messages. All ranks call each of these methods together.
pub trait Transport: Peers {
    /// Gives each rank its parcel, and returns those for this one.
    fn exchange(&self, parcels: Vec<Vec<u8>>) -> Vec<Vec<u8>>;
    /// Every rank's bytes, in rank order.
    fn gather(&self, own: Vec<u8>) -> Vec<Vec<u8>>;
    /// The first rank's bytes.
    fn broadcast(&self, own: Vec<u8>) -> Vec<u8>;
    /// The transport of a run of ranks, this one among them.
    fn among(&self, ranks: Range<usize>) -> Box<dyn Transport>;
    /// How many of the ranks share this one's node.
    fn on_this_node(&self) -> usize;
    /// `None` where a second thread may not send and receive.
    fn line(&self) -> Option<Box<dyn Line>>;
    fn driver(&self) -> Driver;
}

/// Messages between the ranks of the whole job, which a second thread may use.
pub trait Line: Sync {
    fn send(&self, to: usize, message: Vec<u8>);
    fn receive(&self, from: usize) -> Vec<u8>;
    /// A message from any rank, if one has come.
    fn try_receive(&self) -> Option<(usize, Vec<u8>)>;
    /// Whether the job is ending for a failure elsewhere.
    fn is_cut(&self) -> bool;
}

/// What a rank has exchanged with its peers.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub reductions: u64,
    pub waited: Duration,
}

pub struct Group {
    transport: Box<dyn Transport>,
    traffic: Cell<Traffic>,
}

fn decoded<T: DeserializeOwned>(bytes: &[u8]) -> T {
    decode(bytes).expect("ranks run one program")
}

impl Group {
    pub fn new(transport: Box<dyn Transport>) -> Group {
        Group { transport, traffic: Cell::default() }
    }

    pub fn alone() -> Group {
        Group::new(Box::new(Thread::alone()))
    }

    pub fn transport(&self) -> &dyn Transport {
        &*self.transport
    }

    pub fn is_leader(&self) -> bool {
        self.rank() == 0
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic.get()
    }

    /// Every rank's value, in rank order, on every rank.
    pub fn all_gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Vec<T> {
        if self.count() == 1 {
            return vec![value];
        }
        self.transport.gather(encode(&value)).iter().map(|bytes| decoded(bytes)).collect()
    }

    /// Sends each item to some ranks, and returns the items that this rank was sent.
    pub fn deliver<T: Serialize + DeserializeOwned, Ranks: Iterator<Item = usize>>(
        &self,
        items: Vec<T>,
        addressees: impl Fn(&T) -> Ranks,
    ) -> Vec<T> {
        if self.count() == 1 {
            return items.into_iter().filter(|item| addressees(item).next().is_some()).collect();
        }
        let mut parcels: Vec<Vec<&T>> = vec![Vec::new(); self.count()];
        for item in &items {
            addressees(item).for_each(|rank| parcels[rank].push(item));
        }
        let received = self.transport.exchange(parcels.iter().map(encode).collect());
        received.iter().flat_map(|bytes| decoded::<Vec<T>>(bytes)).collect()
    }

    /// Every rank's value absorbed into the first's, in rank order, on every rank. No rank holds
    /// more than a few values at once.
    pub fn reduce<T: Serialize + DeserializeOwned>(&self, own: T, absorb: impl Fn(&mut T, T)) -> T {
        let mut held = Some(own);
        let mut span = 1;
        while span < self.count() {
            span *= GATHERED_AT_ONCE;
            let first = self.rank() - self.rank() % span;
            let given = Vec::from_iter(held.take_if(|_| first < self.rank()));
            for later in self.deliver(given, |_| first..first + 1) {
                absorb(held.as_mut().expect("the first of some ranks keeps its value"), later);
            }
        }
        self.by_leader(|| held.expect("the leader keeps its value"))
    }

    /// Runs `work` on the leader, and gives every rank its result.
    pub fn by_leader<T: Serialize + DeserializeOwned>(&self, work: impl FnOnce() -> T) -> T {
        if self.count() == 1 {
            return work();
        }
        let own = if self.is_leader() { encode(&work()) } else { Vec::new() };
        decoded(&self.transport.broadcast(own))
    }

    /// Gives all ranks the first rank's error, if any has one.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        if self.count() == 1 || !self.transport.any(result.is_err()) {
            return result;
        }
        let errors = self.all_gather(result.as_ref().err().cloned());
        errors.into_iter().flatten().next().map_or(result, Err)
    }

    fn waiting<T>(&self, wait: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let result = wait();
        self.traffic.update(|so_far| Traffic { waited: so_far.waited + began.elapsed(), ..so_far });
        result
    }
}

impl Peers for Group {
    fn rank(&self) -> usize {
        self.transport.rank()
    }

    fn count(&self) -> usize {
        self.transport.count()
    }

    fn send(&self, to: usize, message: Vec<u8>) {
        let mut traffic = self.traffic.get();
        traffic.messages += 1;
        traffic.bytes += message.len() as u64;
        self.traffic.set(traffic);
        self.transport.send(to, message);
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        self.waiting(|| self.transport.receive(from))
    }

    fn combine(&self, values: &mut [f64], how: Combine) {
        if self.count() > 1 {
            self.traffic.update(|so_far| Traffic { reductions: so_far.reductions + 1, ..so_far });
            self.waiting(|| self.transport.combine(values, how));
        }
    }

    fn rest(&self) {
        if self.count() > 1 {
            self.transport.rest();
        }
    }
}

impl Transport for Thread {
    fn exchange(&self, parcels: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
        parcels.into_iter().enumerate().for_each(|(to, parcel)| Peers::send(self, to, parcel));
        (0..self.count()).map(|from| Peers::receive(self, from)).collect()
    }

    fn gather(&self, own: Vec<u8>) -> Vec<Vec<u8>> {
        self.exchange(vec![own; self.count()])
    }

    fn broadcast(&self, own: Vec<u8>) -> Vec<u8> {
        if self.rank() > 0 {
            return Peers::receive(self, 0);
        }
        (1..self.count()).for_each(|to| Peers::send(self, to, own.clone()));
        own
    }

    fn among(&self, ranks: Range<usize>) -> Box<dyn Transport> {
        Box::new(Thread::among(self, ranks, TEAM_CHANNEL))
    }

    fn on_this_node(&self) -> usize {
        self.count()
    }

    fn line(&self) -> Option<Box<dyn Line>> {
        Some(Box::new(ThreadLine(Thread::among(self, 0..self.count(), LINE_CHANNEL))))
    }

    fn driver(&self) -> Driver {
        Driver::Serial
    }
}

struct ThreadLine(Thread);

impl Line for ThreadLine {
    fn send(&self, to: usize, message: Vec<u8>) {
        self.0.send(to, message)
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        self.0.receive(from)
    }

    fn try_receive(&self) -> Option<(usize, Vec<u8>)> {
        self.0.try_receive()
    }

    fn is_cut(&self) -> bool {
        self.0.is_abandoned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::peers::threads::on_threads;

    #[test]
    fn a_reduction_keeps_the_order_of_the_ranks_over_several_rounds() {
        for count in [1, 2, GATHERED_AT_ONCE, 2 * GATHERED_AT_ONCE + 3] {
            let joined = on_threads(count, |thread| {
                let world = Group::new(Box::new(thread));
                Ok(world.reduce(vec![world.rank()], |all, later| all.extend(later)))
            });
            assert_eq!(joined.unwrap(), vec![Vec::from_iter(0..count); count]);
        }
    }
}
