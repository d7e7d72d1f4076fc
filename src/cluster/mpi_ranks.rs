//! Ranks that are the processes of an MPI job.

use super::group::{Line, Transport};
use crate::archive::driver::Driver;
use crate::peers::{Combine, Peers};
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::*;
use mpi::{Threading, ffi};
use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::time::{Duration, Instant};

pub struct MpiRanks {
    /// Freeing it is collective, which a rank that has failed must not wait for. MPI's end frees it.
    communicator: ManuallyDrop<SimpleCommunicator>,
    rank: usize,
    count: usize,
    /// Messages on their way, whose buffers must stay alive.
    sending: RefCell<Vec<(ffi::MPI_Request, Vec<u8>)>>,
}

fn length(bytes: usize) -> i32 {
    i32::try_from(bytes).expect("a message below 2 GiB")
}

/// Where each of several pieces starts when they are joined, and their length together.
fn starts(lengths: &[i32]) -> (Vec<i32>, usize) {
    let mut end = 0;
    let start = |&own: &i32| {
        end += own as usize;
        length(end) - own
    };
    (lengths.iter().map(start).collect(), end)
}

fn cut(mut joined: &[u8], lengths: &[i32]) -> Vec<Vec<u8>> {
    let next = |&length: &i32| joined.split_off(..length as usize).unwrap_or_default().to_vec();
    lengths.iter().map(next).collect()
}

impl MpiRanks {
    pub fn new(communicator: SimpleCommunicator) -> MpiRanks {
        MpiRanks {
            rank: communicator.rank() as usize,
            count: communicator.size() as usize,
            communicator: ManuallyDrop::new(communicator),
            sending: RefCell::default(),
        }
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

impl Peers for MpiRanks {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn send(&self, to: usize, message: Vec<u8>) {
        // SAFETY: the buffer is kept, unchanged, beside its request until that is done. The
        // crate's own requests borrow their buffer, and so cannot outlive this call.
        let request = unsafe {
            let mut request = ffi::RSMPI_REQUEST_NULL;
            ffi::MPI_Isend(
                message.as_ptr().cast(),
                length(message.len()),
                ffi::RSMPI_UINT8_T,
                to as i32,
                0,
                self.communicator.as_raw(),
                &mut request,
            );
            request
        };
        self.sending.borrow_mut().push((request, message));
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        let (message, _) = self.communicator.process_at_rank(from as i32).receive_vec();
        self.release_sent();
        message
    }

    fn combine(&self, values: &mut [f64], how: Combine) {
        let operation = match how {
            Combine::Sum => SystemOperation::sum(),
            Combine::Max => SystemOperation::max(),
        };
        let own = values.to_vec();
        self.communicator.all_reduce_into(&own[..], values, operation);
    }

    /// A plain barrier would keep a core busy.
    fn rest(&self) {
        let began = Instant::now();
        let mut barrier = self.communicator.immediate_barrier();
        while let Err(unfinished) = barrier.test() {
            barrier = unfinished;
            std::thread::sleep((began.elapsed() / 16).min(Duration::from_millis(2)));
        }
    }
}

impl Transport for MpiRanks {
    fn exchange(&self, parcels: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
        let sent: Vec<i32> = parcels.iter().map(|parcel| length(parcel.len())).collect();
        let mut lengths = vec![0; self.count];
        self.communicator.all_to_all_into(&sent[..], &mut lengths[..]);
        let (places, total) = starts(&lengths);
        let mut joined = vec![0u8; total];
        self.communicator.all_to_all_varcount_into(
            &Partition::new(&parcels.concat()[..], &sent[..], starts(&sent).0),
            &mut PartitionMut::new(&mut joined[..], &lengths[..], places),
        );
        cut(&joined, &lengths)
    }

    fn gather(&self, own: Vec<u8>) -> Vec<Vec<u8>> {
        let mut lengths = vec![0; self.count];
        self.communicator.all_gather_into(&length(own.len()), &mut lengths[..]);
        let (places, total) = starts(&lengths);
        let mut joined = vec![0u8; total];
        let mut buffer = PartitionMut::new(&mut joined[..], &lengths[..], places);
        self.communicator.all_gather_varcount_into(&own[..], &mut buffer);
        cut(&joined, &lengths)
    }

    fn broadcast(&self, mut own: Vec<u8>) -> Vec<u8> {
        let root = self.communicator.process_at_rank(0);
        let mut length = own.len() as u64;
        root.broadcast_into(&mut length);
        own.resize(length as usize, 0);
        own.chunks_mut(1 << 30).for_each(|piece| root.broadcast_into(piece));
        own
    }

    fn among(&self, ranks: Range<usize>) -> Box<dyn Transport> {
        let split = self.communicator.split_by_color(Color::with_value(ranks.start as i32));
        Box::new(MpiRanks::new(split.expect("every rank has a colour")))
    }

    fn on_this_node(&self) -> usize {
        self.communicator.split_shared(0).size() as usize
    }

    fn line(&self) -> Option<Box<dyn Line>> {
        let allows_threads = mpi::environment::threading_support() == Threading::Multiple;
        if self.any(!allows_threads) { None } else { Some(Box::new(WorldLine)) }
    }

    fn driver(&self) -> Driver {
        if self.count > 1 { Driver::Parallel(self.communicator.as_raw()) } else { Driver::Serial }
    }
}

impl Drop for MpiRanks {
    /// What has not gone out by now never will, since its receiver has failed.
    fn drop(&mut self) {
        self.release_sent();
        std::mem::forget(self.sending.take());
    }
}

/// The world communicator carries no other point-to-point messages.
struct WorldLine;

impl Line for WorldLine {
    fn send(&self, to: usize, message: Vec<u8>) {
        SimpleCommunicator::world().process_at_rank(to as i32).send(&message[..]);
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        SimpleCommunicator::world().process_at_rank(from as i32).receive_vec().0
    }

    fn try_receive(&self) -> Option<(usize, Vec<u8>)> {
        let world = SimpleCommunicator::world();
        // A probe that finds nothing lets MPI take in what has arrived, for the next to find.
        let probe = || world.any_process().immediate_matched_probe();
        let (message, status) = probe().or_else(probe)?.matched_receive_vec();
        Some((status.source_rank() as usize, message))
    }

    fn is_cut(&self) -> bool {
        false
    }
}
