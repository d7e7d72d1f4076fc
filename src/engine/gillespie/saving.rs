//! A run as a [`Simulation`]. Streams restart with each epoch, so no generator has to be saved.

use super::rule::{Cell, Rule};
use super::run::Run;
use super::tally::Tally;
use crate::encoding::{decode, encode};
use crate::engine::simulation::Simulation;
use crate::error::{Error, Result};

/// The species of each chain that the block holds, each patch's index into those, the counts, and
/// the snapshots. A rule's own numbering of chains is not saved.
type SavedBlock = (Vec<Vec<usize>>, Vec<u32>, Tally, Vec<Vec<u8>>);

impl<R: Rule> Simulation for Run<'_, R> {
    type Common = Vec<u8>;
    type Block = Vec<u8>;

    fn step(&mut self) -> Result<Option<f64>> {
        let more = self.run_epoch();
        Ok(more.then(|| self.progress.position.time / self.timeline.end(self.progress.batches)))
    }

    fn save_common(&self) -> Vec<u8> {
        encode(&self.progress)
    }

    fn save_block(&self, block: usize) -> Vec<u8> {
        let (arena, chains) = (&self.arenas[block], self.rule.chains());
        let (mut palette, mut indices) = (Vec::new(), vec![None; chains.len()]);
        let index = |cell: usize| {
            *indices[arena.cells[cell].index()].get_or_insert_with(|| {
                palette.push(chains.get(arena.cells[cell].into()).species().collect::<Vec<_>>());
                palette.len() as u32 - 1
            })
        };
        let patches: Vec<u32> = arena.layout.patch_cells().map(index).collect();
        encode(&(palette, patches, &self.tallies[block], &self.snapshots[block]))
    }

    fn restore_common(&mut self, saved: Vec<u8>) -> Result<()> {
        self.progress = decode(&saved)?;
        Ok(())
    }

    fn restore_block(&mut self, block: usize, saved: Vec<u8>) -> Result<()> {
        let (palette, patches, tally, snapshots): SavedBlock = decode(&saved)?;
        if !tally.fits(&self.tallies[block]) {
            return Err(Error::Failure("the checkpoint is of another habitat or web".into()));
        }
        let palette: Vec<R::Cell> =
            palette.iter().map(|species| self.rule.cell(self.model.web.settle(species))).collect();
        let (arena, habitat) = (&mut self.arenas[block], self.model.habitat);
        let places = habitat.blocks[block].field.clone();
        for ((cell, place), index) in arena.layout.patch_cells().zip(places).zip(patches) {
            if !habitat.is_destroyed(place) {
                arena.cells[cell] = palette[index as usize];
            }
        }
        (self.tallies[block], self.snapshots[block]) = (tally, snapshots);
        Ok(())
    }
}
