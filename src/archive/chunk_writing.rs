//! Puts one chunk into a dataset.

use super::chunks::{Chunk, Chunking};
use super::deflate::deflated;
use super::driver::Driver;
use super::ffi;
use hdf5::{Dataset, H5Type};

pub struct Target<'a> {
    pub dataset: &'a Dataset,
    pub chunking: &'a Chunking,
    pub driver: Driver,
}

impl Target<'_> {
    /// Writes a chunk, or takes part in the other ranks' write without one. `stored` gives the
    /// dataset's type. Returns whether HDF5 reports the write as collective.
    pub fn write<T: H5Type + bytemuck::Pod>(
        &self,
        given: Option<(&Chunk, &[f64])>,
        stored: impl Fn(f64) -> T,
    ) -> hdf5::Result<bool> {
        let values = given.map_or(&[][..], |(_, values)| values);
        let mut values: Vec<T> = values.iter().copied().map(stored).collect();
        let chunk = given.map(|(chunk, _)| chunk);
        #[cfg(feature = "mpi")]
        if self.driver.is_parallel() {
            return ffi::write_collectively(self.dataset, chunk.map(|chunk| (chunk, &values[..])));
        }
        if let Some(chunk) = chunk.filter(|_| !self.driver.is_parallel()) {
            // Only its first axis that is longer than 1 can be cut short, so the rest is at the end.
            values.resize(self.chunking.chunk.iter().product(), T::zeroed());
            ffi::write_filtered(self.dataset, chunk, &filtered(bytemuck::cast_slice(&values)))?;
        }
        Ok(false)
    }
}

/// What the dataset's filters make of a chunk. HDF5 would apply them under its one lock, and so
/// on one thread at a time.
fn filtered(bytes: &[u8]) -> Vec<u8> {
    let mut deflated = deflated(bytes);
    deflated.extend(fletcher32(&deflated).to_le_bytes());
    deflated
}

/// Fletcher's checksum over big-endian pairs of bytes. HDF5 writes a sum as 0 only if all that it
/// adds up is 0, and as 65535 for any other multiple of that.
fn fletcher32(bytes: &[u8]) -> u32 {
    let reduced = |sum: u64| if sum == 0 { 0 } else { (sum - 1) % 65535 + 1 };
    let mut sum = 0;
    let mut sum_of_sums = 0;
    for stretch in bytes.chunks(1 << 16) {
        for pair in stretch.chunks(2) {
            sum += u64::from(u16::from_be_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]));
            sum_of_sums += sum;
        }
        sum = reduced(sum);
        sum_of_sums = reduced(sum_of_sums);
    }
    (sum_of_sums << 16 | sum) as u32
}
