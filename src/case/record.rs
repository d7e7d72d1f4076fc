//! Results on their way: rows of numbers, each with its variable and its place in that.

use crate::habitat::cut::Run;
use crate::remark::Remark;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The number of the block that stands for the whole habitat.
pub const WHOLE_HABITAT: u32 = u32::MAX;
/// A small task gets the room for these at once.
const USUAL_ROWS: usize = 16;

/// Rows of one task that cover the same patches.
#[derive(Default)]
pub struct Record {
    pub cover: Cover,
    pub rows: Vec<(&'static str, Row)>,
    pub values: Vec<f64>,
    pub remarks: Vec<Remark>,
}

/// The patches that a row runs over. Its fields are part of the checkpoint format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cover {
    /// `None` for a row that does not run over patches.
    pub block: Option<u32>,
    pub runs: Vec<Run>,
}

pub struct Row {
    /// Where it starts among the values of one case, at patch 0 if it runs over patches.
    pub offset: u64,
    /// Its values among those of the record.
    pub values: Range<usize>,
}

/// Values that follow one another both in a record and in their variable.
pub struct Piece {
    /// Where they start in the record.
    pub source: usize,
    /// Where they lie among the values of one case.
    pub target: Range<u64>,
}

impl Record {
    pub fn of_block(number: u32, runs: &[Run]) -> Record {
        Record { cover: Cover { block: Some(number), runs: runs.to_vec() }, ..Record::default() }
    }

    pub fn push(&mut self, name: &'static str, offset: u64, values: &[f64]) {
        if self.rows.is_empty() {
            self.rows.reserve(USUAL_ROWS);
            self.values.reserve(values.len().max(4 * USUAL_ROWS));
        }
        let start = self.values.len();
        self.values.extend_from_slice(values);
        self.rows.push((name, Row { offset, values: start..self.values.len() }));
    }

    /// Puts the values of a row among all those of its variable and case.
    pub fn copy_row(&self, row: &Row, of_case: &mut [f64]) {
        for Piece { source, target } in self.cover.pieces(row) {
            let target = &mut of_case[target.start as usize..target.end as usize];
            target.copy_from_slice(&self.values[source..][..target.len()]);
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.values[..])
    }
}

impl Piece {
    pub fn length(&self) -> usize {
        (self.target.end - self.target.start) as usize
    }
}

impl Cover {
    /// How many values a patch has in a row: several where another dimension follows `patch`.
    fn width(&self, row: &Row) -> u64 {
        row.values.len() as u64 / self.runs.iter().map(|run| run.length).sum::<u64>().max(1)
    }

    /// From the first of a row's values to the last, among those of one case.
    pub fn span(&self, row: &Row) -> Range<u64> {
        let (Some(first), Some(last)) = (self.runs.first(), self.runs.last()) else {
            return row.offset..row.offset + row.values.len() as u64;
        };
        let width = self.width(row);
        row.offset + first.first * width..row.offset + (last.first + last.length) * width
    }

    /// Where a row's values belong, in ascending order.
    pub fn pieces<'a>(&'a self, row: &'a Row) -> impl Iterator<Item = Piece> + 'a {
        let whole =
            self.block.is_none().then_some(Run { first: 0, length: row.values.len() as u64 });
        let width = if whole.is_some() { 1 } else { self.width(row) };
        let mut source = row.values.start;
        self.runs.iter().copied().chain(whole).map(move |run| {
            let start = row.offset + run.first * width;
            let piece = Piece { source, target: start..start + run.length * width };
            source += piece.length();
            piece
        })
    }
}
