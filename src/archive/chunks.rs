//! Cuts a variable into chunks that are each one stretch of its values in row-major order.

use crate::case::schema::{Array, Schema};
use std::ops::Range;

/// The most values in a chunk: 512 KiB, which fits HDF5's default chunk cache.
const MOST_VALUES: usize = 1 << 16;

pub struct Chunking {
    shape: Vec<usize>,
    pub chunk: Vec<usize>,
}

pub struct Chunk {
    pub corner: Vec<usize>,
    pub extent: Vec<usize>,
    /// Where it starts among the values of one case.
    pub offset: u64,
}

impl Chunk {
    pub fn cases(&self) -> Range<usize> {
        self.along(0)
    }

    pub fn along(&self, axis: usize) -> Range<usize> {
        self.corner[axis]..self.corner[axis] + self.extent[axis]
    }

    /// How many values it has of each of its cases.
    pub fn per_case(&self) -> usize {
        self.extent[1..].iter().product()
    }
}

impl Chunking {
    pub fn of(schema: &Schema, array: &Array) -> Chunking {
        Chunking::new(schema.shape(array), schema.cases_per_chunk)
    }

    /// The chunks span a number of cases that divides `most_cases`, a power of two, or all cases.
    fn new(shape: Vec<usize>, most_cases: usize) -> Chunking {
        let (mut chunk, mut room) = (vec![1; shape.len()], MOST_VALUES);
        for axis in (1..shape.len()).rev() {
            chunk[axis] = shape[axis].div_ceil(shape[axis].div_ceil(room));
            room = if chunk[axis] == shape[axis] { room / shape[axis] } else { 1 };
        }
        chunk[0] = (1 << room.ilog2()).min(most_cases).min(shape[0]);
        Chunking { shape, chunk }
    }

    /// The chunks of a range of cases that starts where a chunk does.
    pub fn of_cases(&self, cases: Range<usize>) -> impl Iterator<Item = Chunk> + '_ {
        let count = |axis: usize| self.shape[axis].div_ceil(self.chunk[axis]);
        let per_row: usize = (1..self.shape.len()).map(count).product();
        let rows = cases.start / self.chunk[0]..cases.end.div_ceil(self.chunk[0]);
        (rows.start * per_row..rows.end * per_row).map(move |mut number| {
            let mut corner = vec![0; self.shape.len()];
            for axis in (0..corner.len()).rev() {
                corner[axis] = number % count(axis) * self.chunk[axis];
                number /= count(axis);
            }
            let extent = (0..corner.len())
                .map(|axis| self.chunk[axis].min(self.shape[axis] - corner[axis]))
                .collect();
            let offset = (1..corner.len())
                .fold(0, |offset, axis| offset * self.shape[axis] as u64 + corner[axis] as u64);
            Chunk { corner, extent, offset }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_follow_one_another_and_cover_the_variable() {
        for shape in [
            vec![1000],
            vec![37, 5, 1000],
            vec![3, 7, 20_001],
            vec![2, 70_001, 2],
            vec![2, 3, 200_000],
        ] {
            let (per_case, mut next) = (shape[1..].iter().product::<usize>(), 0);
            for chunk in Chunking::new(shape.clone(), 64).of_cases(0..shape[0]) {
                assert_eq!(chunk.corner[0] * per_case + chunk.offset as usize, next);
                assert!(chunk.extent[0] * chunk.per_case() <= MOST_VALUES);
                next += chunk.extent[0] * chunk.per_case();
            }
            assert_eq!(next, shape[0] * per_case);
        }
    }
}
