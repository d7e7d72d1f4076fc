//! Ranks that work together.

use crate::encoding::{decode, encode};
use crate::error::{Error, Result};
use crate::peers::{Combine, Peers};
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::ffi;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

/// What a rank has exchanged with its peers.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub reductions: u64,
    pub waited: Duration,
}

pub struct Group {
    /// `None` if MPI is not running.
    communicator: Option<SimpleCommunicator>,
    rank: usize,
    count: usize,
    /// Messages on their way, whose buffers must stay alive.
    sending: RefCell<Vec<(ffi::MPI_Request, Vec<u8>)>>,
    traffic: Cell<Traffic>,
}

impl Group {
    pub fn alone() -> Group {
        Group {
            communicator: None,
            rank: 0,
            count: 1,
            sending: RefCell::default(),
            traffic: Cell::default(),
        }
    }

    pub fn new(communicator: SimpleCommunicator) -> Group {
        let mut group = Group::alone();
        (group.rank, group.count) = (communicator.rank() as usize, communicator.size() as usize);
        group.communicator = Some(communicator);
        group
    }

    pub fn communicator(&self) -> Option<&SimpleCommunicator> {
        self.communicator.as_ref()
    }

    /// The communicator, if there is anyone to talk to.
    fn company(&self) -> Option<&SimpleCommunicator> {
        self.communicator().filter(|_| self.count > 1)
    }

    pub fn is_leader(&self) -> bool {
        self.rank == 0
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic.get()
    }

    /// The ranks that give the same number.
    pub fn split(&self, number: usize) -> Group {
        let split = |all: &SimpleCommunicator| all.split_by_color(Color::with_value(number as i32));
        self.company().and_then(split).map_or_else(Group::alone, Group::new)
    }

    /// How many of the ranks share this one's node.
    pub fn on_this_node(&self) -> usize {
        self.company().map_or(1, |all| all.split_shared(0).size() as usize)
    }

    /// Waits for all ranks without keeping a core busy.
    pub fn rest(&self) {
        self.rest_with(|| ());
    }

    /// The same, with a chore to look to in between.
    pub fn rest_with(&self, mut chore: impl FnMut()) {
        let Some(all) = self.company() else { return };
        let (mut barrier, began) = (all.immediate_barrier(), Instant::now());
        while let Err(unfinished) = barrier.test() {
            barrier = unfinished;
            chore();
            std::thread::sleep((began.elapsed() / 16).min(Duration::from_millis(2)));
        }
    }

    /// Every rank's value, in rank order, on every rank.
    pub fn all_gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Vec<T> {
        let Some(all) = self.company() else { return vec![value] };
        let (own, mut lengths) = (encode(&value), vec![0i32; self.count]);
        all.all_gather_into(
            &i32::try_from(own.len()).expect("a message below 2 GiB"),
            &mut lengths[..],
        );
        let starts: Vec<i32> = lengths
            .iter()
            .scan(0, |end, length| Some(std::mem::replace(end, *end + length)))
            .collect();
        let mut bytes = vec![0u8; lengths.iter().map(|&length| length as usize).sum()];
        all.all_gather_varcount_into(
            &own[..],
            &mut PartitionMut::new(&mut bytes[..], &lengths[..], &starts[..]),
        );
        starts
            .iter()
            .map(|&start| decode(&bytes[start as usize..]).expect("ranks run one program"))
            .collect()
    }

    /// Runs `work` on the leader, and gives every rank its result.
    pub fn by_leader<T: Serialize + DeserializeOwned>(&self, work: impl FnOnce() -> T) -> T {
        self.all_gather(self.is_leader().then(work)).swap_remove(0).expect("the leader's")
    }

    /// Gives all ranks the first rank's error, if any has one.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        let errors: Vec<Option<Error>> = self.all_gather(result.as_ref().err().cloned());
        errors.into_iter().flatten().next().map_or(result, Err)
    }

    fn waiting<T>(&self, wait: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let result = wait();
        self.traffic
            .update(|traffic| Traffic { waited: traffic.waited + began.elapsed(), ..traffic });
        result
    }

    /// Frees the buffers of the messages that have gone out.
    fn release_sent(&self) {
        self.sending.borrow_mut().retain_mut(|(request, _)| {
            let mut done = 0;
            // SAFETY: the request is live until a test reports it done, and is then removed.
            unsafe { ffi::MPI_Test(request, &mut done, ffi::RSMPI_STATUS_IGNORE) };
            done == 0
        });
    }
}

impl Peers for Group {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn send(&self, to: usize, message: Vec<u8>) {
        let all = self.company().expect("another rank").as_raw();
        let length = i32::try_from(message.len()).expect("a message below 2 GiB");
        self.traffic.update(|t| Traffic {
            messages: t.messages + 1,
            bytes: t.bytes + length as u64,
            ..t
        });
        // SAFETY: the buffer is kept, unchanged, beside its request until that is done. The
        // crate's own requests borrow their buffer, and so cannot outlive this call.
        let request = unsafe {
            let mut request = ffi::RSMPI_REQUEST_NULL;
            ffi::MPI_Isend(
                message.as_ptr().cast(),
                length,
                ffi::RSMPI_UINT8_T,
                to as i32,
                0,
                all,
                &mut request,
            );
            request
        };
        self.sending.borrow_mut().push((request, message));
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        let sender = self.company().expect("another rank").process_at_rank(from as i32);
        let (message, _) = self.waiting(|| sender.receive_vec());
        self.release_sent();
        message
    }

    fn combine(&self, values: &mut [f64], how: Combine) {
        let Some(all) = self.company() else { return };
        let operation = match how {
            Combine::Sum => SystemOperation::sum(),
            Combine::Max => SystemOperation::max(),
        };
        self.traffic.update(|traffic| Traffic { reductions: traffic.reductions + 1, ..traffic });
        let own = values.to_vec();
        self.waiting(|| all.all_reduce_into(&own[..], values, operation));
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        while !self.sending.borrow().is_empty() {
            self.release_sent();
        }
    }
}
