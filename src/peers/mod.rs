//! How an engine sees the other ranks that share its habitat.

pub mod threads;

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

    /// Waits for all ranks, where that may take long.
    fn rest(&self) {
        self.any(false);
    }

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
