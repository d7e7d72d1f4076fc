//! Cuts a variable into chunks that are each one stretch of its values in row-major order.

use crate::case::schema::{Array, Schema};
use std::ops::Range;

/// The most values in a chunk: 512 KiB, which fits HDF5's default chunk cache.
const MOST_VALUES: usize = 1 << 16;
/// The most chunks in a slab.
const MOST_IN_SLAB: usize = 16;
pub const SLAB_BYTES: usize = 8 * MOST_VALUES * MOST_IN_SLAB;
/// Finding and opening a chunk takes about as long as inflating this many absent values.
pub const WORTH_A_CHUNK: usize = 1 << 12;
/// Under MPI every chunk is allocated, which takes as long as compressing this many.
const WORTH_ALLOCATING: usize = 1 << 10;

pub struct Chunking {
    shape: Vec<usize>,
    pub chunk: Vec<usize>,
}

/// A chunk, or a *slab*: a few chunks of one case that follow one another along an axis.
#[derive(Clone)]
pub struct Chunk {
    pub corner: Vec<usize>,
    pub extent: Vec<usize>,
    /// Where it starts among the values of one case.
    pub offset: u64,
}

/// Cases that start at a chunk's edge, and this rank's place among those that write them.
#[derive(Clone)]
pub struct Portion {
    pub cases: Range<usize>,
    pub place: usize,
    pub writers: usize,
}

/// In a chunk of several cases, those of the other shards would be compressed too, and inflated by
/// the merge. These are the values of a case from which that costs more than a chunk of its own.
pub fn unshared_from(shards: usize, is_parallel: bool) -> Option<usize> {
    let least = if is_parallel { WORTH_ALLOCATING } else { 0 };
    (shards > 1).then(|| WORTH_A_CHUNK.div_ceil(shards - 1).max(least))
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
        let shape = schema.shape(array);
        let per_case: usize = shape[1..].iter().product();
        let is_unshared = schema.unshared_from.is_some_and(|least| per_case >= least);
        Chunking::new(shape, if is_unshared { 1 } else { schema.cases_per_chunk })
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

    /// The chunks along an axis.
    fn count(&self, axis: usize) -> usize {
        self.shape[axis].div_ceil(self.chunk[axis])
    }

    /// The axis along which the chunks of a case follow one another, if it has several.
    fn cut_axis(&self) -> Option<usize> {
        (1..self.shape.len()).rfind(|&axis| self.count(axis) > 1)
    }

    /// The numbers of the chunks of a range of cases that starts where a chunk does.
    fn numbers(&self, cases: Range<usize>) -> Range<usize> {
        let per_row: usize = (1..self.shape.len()).map(|axis| self.count(axis)).product();
        cases.start / self.chunk[0] * per_row..cases.end.div_ceil(self.chunk[0]) * per_row
    }

    /// The box of some chunks that follow one another along the cut axis.
    fn slab(&self, numbers: Range<usize>) -> Chunk {
        let mut corner = vec![0; self.shape.len()];
        let mut number = numbers.start;
        for axis in (0..corner.len()).rev() {
            corner[axis] = number % self.count(axis) * self.chunk[axis];
            number /= self.count(axis);
        }
        let mut extent = self.chunk.clone();
        extent[self.cut_axis().unwrap_or(0)] *= numbers.len();
        for (axis, length) in extent.iter_mut().enumerate() {
            *length = (self.shape[axis] - corner[axis]).min(*length);
        }
        let offset = (1..corner.len())
            .fold(0, |offset, axis| offset * self.shape[axis] as u64 + corner[axis] as u64);
        Chunk { corner, extent, offset }
    }

    /// The chunks of a range of cases that starts where a chunk does.
    pub fn of_cases(&self, cases: Range<usize>) -> impl Iterator<Item = Chunk> + '_ {
        self.numbers(cases).map(|number| self.slab(number..number + 1))
    }

    /// One writer's share of those, in slabs. Where the cut axis has a chunk for every writer,
    /// each keeps to one band of it. A band of patches meets few of a split habitat's blocks, and
    /// a slab takes many rows of each at once.
    pub fn slabs(&self, portion: &Portion) -> impl Iterator<Item = Chunk> + use<'_> {
        let Portion { cases, place, writers } = portion.clone();
        let along = self.cut_axis().map_or(1, |axis| self.count(axis));
        let numbers = self.numbers(cases);
        let (firsts, band) = match along >= writers {
            true => {
                (numbers.step_by(along), along * place / writers..along * (place + 1) / writers)
            }
            false => ((numbers.start + place..numbers.end).step_by(writers), 0..1),
        };
        firsts.flat_map(move |first| {
            let end = first + band.end;
            let starts = (first + band.start..end).step_by(MOST_IN_SLAB);
            starts.map(move |start| self.slab(start..end.min(start + MOST_IN_SLAB)))
        })
    }

    /// The chunks of a slab, each with its place among the slab's values.
    pub fn cut(&self, slab: &Chunk) -> Vec<(Chunk, Range<usize>)> {
        let axis = self.cut_axis().unwrap_or(0);
        let inner: usize = slab.extent[axis + 1..].iter().product();
        let chunk = |skipped: usize| {
            let mut chunk = slab.clone();
            chunk.corner[axis] += skipped;
            chunk.extent[axis] = self.chunk[axis].min(slab.extent[axis] - skipped);
            chunk.offset += (skipped * inner) as u64;
            let values = skipped * inner..(skipped + chunk.extent[axis]) * inner;
            (chunk, values)
        };
        (0..slab.extent[axis]).step_by(self.chunk[axis]).map(chunk).collect()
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

    #[test]
    fn the_slabs_of_all_writers_hold_each_chunk_once() {
        for shape in [vec![1000], vec![9, 7, 20_001], vec![2, 3, 2_500_001], vec![1, 700_001, 2]] {
            let chunking = Chunking::new(shape.clone(), 4);
            let place = |chunk: Chunk| (chunk.corner, chunk.extent, chunk.offset);
            let wanted: Vec<_> = chunking.of_cases(0..shape[0]).map(place).collect();
            for writers in [1, 2, 5, 50] {
                let portion = |place| Portion { cases: 0..shape[0], place, writers };
                let mut found = Vec::new();
                for slab in (0..writers).flat_map(|place| chunking.slabs(&portion(place))) {
                    let mut end = 0;
                    for (chunk, values) in chunking.cut(&slab) {
                        assert_eq!(values, end..end + chunk.extent.iter().product::<usize>());
                        end = values.end;
                        found.push(place(chunk));
                    }
                    assert_eq!(end, slab.extent.iter().product::<usize>());
                }
                found.sort();
                assert_eq!(found, wanted);
            }
        }
    }

    #[test]
    fn a_writer_has_the_same_patches_of_every_species() {
        let chunking = Chunking::new(vec![1, 5, 10_000_000_000], 1);
        for slab in chunking.slabs(&Portion { cases: 0..1, place: 700, writers: 1000 }) {
            assert!(slab.along(2).start > 6_999_900_000 && slab.along(2).end < 7_010_100_000);
            assert!(slab.extent[2] > 500_000);
        }
    }
}
