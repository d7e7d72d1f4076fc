//! Whole numbers in as few bytes as their largest possible value allows.
//!
//! A large habitat is run for a short time, so a byte for each batch, species and patch mostly does.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Counts {
    OneByte(Vec<u8>),
    TwoBytes(Vec<u16>),
    FourBytes(Vec<u32>),
    EightBytes(Vec<u64>),
}

/// Evaluates an expression of the values, whatever their type.
macro_rules! with_values {
    ($counts:expr, $values:ident => $body:expr) => {
        match $counts {
            Counts::OneByte($values) => $body,
            Counts::TwoBytes($values) => $body,
            Counts::FourBytes($values) => $body,
            Counts::EightBytes($values) => $body,
        }
    };
}

trait Count: Copy + Into<u64> {
    /// The sum, which the caller knows to fit.
    fn plus(self, more: u64) -> Self;
    fn real(self) -> f64;
}

macro_rules! impl_count {
    ($($type:ty),*) => {$(
        impl Count for $type {
            #[inline(always)]
            fn plus(self, more: u64) -> Self {
                self + more as $type
            }

            #[inline(always)]
            fn real(self) -> f64 {
                self as f64
            }
        }
    )*};
}

impl_count!(u8, u16, u32, u64);

impl Counts {
    /// The bytes of a count that may reach `largest`.
    pub fn bytes_for(largest: u64) -> usize {
        [1, 2, 4].into_iter().find(|bytes| largest >> (8 * bytes) == 0).unwrap_or(8)
    }

    pub fn zeros(length: usize, largest: u64) -> Counts {
        match Counts::bytes_for(largest) {
            1 => Counts::OneByte(vec![0; length]),
            2 => Counts::TwoBytes(vec![0; length]),
            4 => Counts::FourBytes(vec![0; length]),
            _ => Counts::EightBytes(vec![0; length]),
        }
    }

    pub fn length(&self) -> usize {
        with_values!(self, values => values.len())
    }

    pub fn resize(&mut self, length: usize) {
        with_values!(self, values => values.resize(length, 0))
    }

    /// Adds to the counts from `start` on.
    #[inline(always)]
    pub fn add(&mut self, start: usize, more: impl Iterator<Item = u64>) {
        with_values!(self, values => {
            values[start..].iter_mut().zip(more).for_each(|(count, more)| *count = count.plus(more))
        })
    }

    /// Adds the counts from `start` on to some sums.
    #[inline(always)]
    pub fn add_to(&self, start: usize, sums: &mut [f64]) {
        with_values!(self, values => {
            sums.iter_mut().zip(&values[start..]).for_each(|(sum, count)| *sum += count.real())
        })
    }

    pub fn sum(&self, start: usize, length: usize) -> u64 {
        fn sum<T: Count>(values: &[T]) -> u64 {
            values.iter().map(|&count| count.into()).sum()
        }
        with_values!(self, values => sum(&values[start..][..length]))
    }

    /// The sums of rows 0 and 1, 2 and 3 and so on, which may reach `largest`.
    pub fn paired(&self, row_length: usize, largest: u64) -> Counts {
        fn add_rows<T: Count>(values: &[T], row_length: usize, pairs: &mut Counts) {
            for (index, row) in values.chunks(row_length.max(1)).enumerate() {
                pairs.add(index / 2 * row_length, row.iter().map(|&count| count.into()));
            }
        }
        let mut pairs = Counts::zeros(self.length() / 2, largest);
        with_values!(self, values => add_rows(values, row_length, &mut pairs));
        pairs
    }
}
