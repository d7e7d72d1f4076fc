//! A run as a [`Simulation`] that can be saved, and handed from one phase to the next.

use super::run::{Ledger, Run};
use super::sets::{Configuration, insert, remove};
use super::settings::Settings;
use super::tally::Tally;
use crate::engine::Model;
use crate::engine::events::{Change, Edit, Phased};
use crate::engine::simulation::Simulation;
use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedBlock {
    pub configuration: Configuration,
    pub tally: Tally,
    pub snapshots: Vec<Vec<u8>>,
}

fn mismatch() -> Error {
    Error::Failure("the checkpoint is of another habitat or web".into())
}

impl Simulation for Run<'_> {
    type Common = Ledger;
    type Block = SavedBlock;

    fn step(&mut self) -> Result<Option<f64>> {
        Run::step(self)
    }

    fn save_common(&self) -> Ledger {
        self.ledger.clone()
    }

    fn save_block(&self, block: usize) -> SavedBlock {
        SavedBlock {
            configuration: self.process.configuration(block),
            tally: self.tallies[block].clone(),
            snapshots: self.snapshots[block].clone(),
        }
    }

    fn restore_common(&mut self, saved: Ledger) -> Result<()> {
        if saved.extinction_times.len() != self.model().web.species_count() {
            return Err(mismatch());
        }
        self.ledger = saved;
        self.is_stale = true;
        Ok(())
    }

    fn restore_block(&mut self, block: usize, saved: SavedBlock) -> Result<()> {
        let SavedBlock { configuration, mut tally, snapshots } = saved;
        let species = self.model().web.species_count();
        if !tally.fits(&self.tallies[block]) || !configuration.fits(tally.patches, species) {
            return Err(mismatch());
        }
        self.process.set_configuration(block, &configuration);
        tally.recent_cells = None;
        self.tallies[block] = tally;
        self.snapshots[block] = snapshots;
        Ok(())
    }
}

impl Phased for Run<'_> {
    fn pause_at(&mut self, time: f64) {
        self.timeline.pause = time;
    }

    fn edit(&mut self, edit: &Edit) -> Result<()> {
        let change = if edit.change == Change::Remove { remove } else { insert };
        for (index, block) in self.model().habitat.blocks.iter().enumerate() {
            let mut configuration = self.process.configuration(index);
            let sets = configuration.sets_mut().zip(&edit.patches[block.field.clone()]);
            for (set, _) in sets.filter(|(_, is_marked)| **is_marked) {
                edit.species.iter().for_each(|&species| change(set, species));
            }
            self.process.set_configuration(index, &configuration);
        }
        self.is_stale = true;
        Ok(())
    }
}

impl<'a> Run<'a> {
    pub fn model(&self) -> Model<'a> {
        self.recipe.model
    }

    pub fn settings(&self) -> &'a Settings {
        self.timeline.settings
    }

    /// Whether it stopped for its pause, and not because it has ended.
    pub fn is_paused(&self) -> bool {
        self.ledger.position.time == self.timeline.pause
    }
}
