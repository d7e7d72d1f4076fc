//! How a task stores its results, and reads those of the earlier stages of its case.

use super::record::{Record, WHOLE_HABITAT};
use super::schema::Schema;
use super::seams::{Store, TaskId, Wanted};
use super::variable::Variable;
use crate::error::Result;
use crate::habitat::Habitat;
use crate::habitat::cut::{Block, Run};
use crate::remark::Remark;

/// A block's rows go to the store once they take this much memory.
const RECORD_BYTES: usize = 8 << 20;

/// `index` always gives the leading indices of a variable, after that of the case. Values for a
/// variable that the study has not declared are dropped.
pub struct Results<'a> {
    store: &'a dyn Store,
    schema: &'a Schema,
    habitat: &'a Habitat,
    species: Vec<usize>,
    common: Record,
    /// The rows of the block that was written to last.
    block: Option<Record>,
}

impl<'a> Results<'a> {
    pub(super) fn new(
        store: &'a dyn Store,
        schema: &'a Schema,
        habitat: &'a Habitat,
        species: Vec<usize>,
    ) -> Self {
        Results { store, schema, habitat, species, common: Record::default(), block: None }
    }

    /// Stores values that do not run over patches. Only those of the team's first rank count.
    pub fn put(&mut self, variable: &Variable, index: &[usize], values: &[f64]) {
        if let Some(offset) = self.schema.offset(variable, index) {
            self.common.push(variable.name, offset, values);
        }
    }

    /// Stores values at the given places along the last dimension.
    pub fn put_at(&mut self, variable: &Variable, index: &[usize], at: &[usize], values: &[f64]) {
        self.put(variable, index, &scattered(variable, at, values));
    }

    /// Stores a value for each of the case's species.
    pub fn put_by_species(&mut self, variable: &Variable, index: &[usize], values: &[f64]) {
        self.put(variable, index, &scattered(variable, &self.species, values));
    }

    /// Stores a value for each patch of one of this rank's blocks. It is cheapest to store all of
    /// one block before the next.
    pub fn put_block(&mut self, block: usize, variable: &Variable, index: &[usize], row: &[f64]) {
        let block = &self.habitat.blocks[block];
        self.put_patches(block.number as u32, &block.runs, variable, index, row);
    }

    /// Stores a value for each patch of the whole habitat. Only one rank of a team may do so.
    pub fn put_whole(&mut self, variable: &Variable, index: &[usize], values: &[f64]) {
        let all = Run { first: 0, length: self.habitat.patches };
        self.put_patches(WHOLE_HABITAT, &[all], variable, index, values);
    }

    fn put_patches(
        &mut self,
        block: u32,
        runs: &[Run],
        variable: &Variable,
        index: &[usize],
        values: &[f64],
    ) {
        let Some(offset) = self.schema.offset(variable, index) else { return };
        let is_done = |record: &mut Record| {
            record.cover.block != Some(block) || record.bytes() > RECORD_BYTES
        };
        if let Some(record) = self.block.take_if(is_done) {
            self.store.keep(record);
        }
        let record = self.block.get_or_insert_with(|| Record::of_block(block, runs));
        record.push(variable.name, offset, values);
    }

    /// Tells the user, in the log and the archive, why a result of the case may mislead and what
    /// to do about it. Only the team's first rank is heard. Repeats of a remark are counted and
    /// not shown, where they differ only in numbers or after the first colon.
    pub fn warn(&mut self, text: impl Into<String>) {
        self.common.remarks.push(Remark::warning(text));
    }

    /// The same for a routine remark, such as why a value is missing.
    pub fn note(&mut self, text: impl Into<String>) {
        self.common.remarks.push(Remark::note(text));
    }

    pub(super) fn close(self) {
        self.block.into_iter().chain([self.common]).for_each(|record| self.store.keep(record));
    }

    /// The first `count` values of the row that an earlier task stored at this very index. What
    /// it did not store is NaN, as in a task that an earlier release finished.
    pub fn read(
        &self,
        task: TaskId,
        variable: &Variable,
        index: &[usize],
        count: usize,
    ) -> Result<Vec<f64>> {
        let mut row = vec![f64::NAN; count];
        self.visit(self.wanted(task, variable, index, count), &mut |runs, values| {
            let whole = [Run { first: 0, length: values.len().min(count) as u64 }];
            let mut rest = values;
            for run in if runs.is_empty() { &whole } else { runs } {
                let (piece, later) = rest.split_at(run.length as usize);
                row[run.first as usize..][..piece.len()].copy_from_slice(piece);
                rest = later;
            }
        })?;
        Ok(row)
    }

    /// The same for what it stored with `put_by_species`.
    pub fn read_by_species(
        &self,
        task: TaskId,
        variable: &Variable,
        index: &[usize],
    ) -> Result<Vec<f64>> {
        let count = self.species.iter().max().map_or(0, |last| last + 1);
        let row = self.read(task, variable, index, count)?;
        Ok(self.species.iter().map(|&slot| row[slot]).collect())
    }

    /// The same for all patches of the habitat, in the order of their numbers.
    pub fn read_whole(
        &self,
        task: TaskId,
        variable: &Variable,
        index: &[usize],
    ) -> Result<Vec<f64>> {
        self.read(task, variable, index, self.habitat.patches as usize)
    }

    /// The same for what it stored with `put_block`.
    pub fn read_block(
        &self,
        task: TaskId,
        block: usize,
        variable: &Variable,
        index: &[usize],
    ) -> Result<Vec<f64>> {
        self.read_blocks(task, &self.habitat.blocks[block..=block], variable, index)
    }

    /// The same for all of this rank's blocks.
    pub fn read_field(
        &self,
        task: TaskId,
        variable: &Variable,
        index: &[usize],
    ) -> Result<Vec<f64>> {
        self.read_blocks(task, &self.habitat.blocks, variable, index)
    }

    fn read_blocks(
        &self,
        task: TaskId,
        blocks: &[Block],
        variable: &Variable,
        index: &[usize],
    ) -> Result<Vec<f64>> {
        let mut field = Vec::with_capacity(blocks.iter().map(|block| block.field.len()).sum());
        for block in blocks {
            let start = field.len();
            let wanted = self.wanted(task, variable, index, block.field.len());
            let wanted = wanted.map(|all| Wanted { block: Some(block.number as u32), ..all });
            self.visit(wanted, &mut |_, values| {
                field.truncate(start);
                field.extend_from_slice(values);
            })?;
            if field.len() == start {
                field.resize(start + block.field.len(), f64::NAN);
            }
        }
        Ok(field)
    }

    /// `None` for a variable that the study does not have.
    fn wanted(
        &self,
        task: TaskId,
        variable: &Variable,
        index: &[usize],
        count: usize,
    ) -> Option<Wanted<'static>> {
        let offset = self.schema.offset(variable, index)?;
        Some(Wanted { task, block: None, name: variable.name, offset, count })
    }

    fn visit(&self, wanted: Option<Wanted>, visit: &mut dyn FnMut(&[Run], &[f64])) -> Result<()> {
        wanted.map_or(Ok(()), |wanted| self.store.read(wanted, visit))
    }
}

fn scattered(variable: &Variable, places: &[usize], values: &[f64]) -> Vec<f64> {
    let length = places.iter().max().map_or(0, |last| last + 1);
    let mut row = vec![variable.storage.fill(); length];
    places.iter().zip(values).for_each(|(&place, &value)| row[place] = value);
    row
}
