//! Moves any number of copies of one habitat through time, for samplers that weigh or clone them.

use super::factory;
use super::process::Process;
use super::recipe::Recipe;
use super::sets::Configuration;
use super::settings::{Method, Quantity};
use crate::engine::Model;
use crate::error::{Error, Result};
use crate::random::Key;

/// This rank's patches in one copy. It means something only to the stepper that made it.
#[derive(Clone)]
pub struct State(Vec<u8>);

/// All ranks call `new`, `start` and `advance` together.
pub struct Stepper<'a> {
    model: Model<'a>,
    process: Box<dyn Process + 'a>,
}

impl<'a> Stepper<'a> {
    pub fn new(model: Model<'a>, method: Method) -> Stepper<'a> {
        Stepper { model, process: factory::process(&Recipe::new(model, method)) }
    }

    /// Draws the model's start.
    pub fn start(&mut self, key: Key) -> State {
        let Model { web, habitat, peers, start } = self.model;
        self.process.place(&start.place_sets(web, habitat, peers, key));
        let mut state = State(Vec::new());
        self.process.copy_cells(&mut state.0);
        state
    }

    /// Runs the exact dynamics, and returns the patches that each species then holds on all ranks.
    pub fn advance(&mut self, state: &mut State, duration: f64, key: Key) -> Result<Vec<f64>> {
        factory::check_rates(self.model, &*self.process, duration)?;
        self.process.set_cells(&state.0);
        self.process.take_census();
        let mut time = 0.0;
        let mut epoch = 0;
        while time < duration {
            let stride = self.process.begin_epoch(key.with(epoch), f64::INFINITY);
            loop {
                let end = if duration - time > 1.5 * stride { time + stride } else { duration };
                self.process.advance(time..end);
                time = end;
                if time == duration || self.process.is_spent() {
                    break;
                }
            }
            self.process.end_epoch()?;
            epoch += 1;
        }
        self.process.copy_cells(&mut state.0);
        Ok(self.process.counts().to_vec())
    }

    /// Adds a multiple of a quantity's value on each patch of a block.
    pub fn add(
        &mut self,
        state: &State,
        block: usize,
        quantity: Quantity,
        weight: f64,
        sums: &mut [f64],
    ) {
        self.process.set_cells(&state.0);
        self.process.add_values(block, quantity, weight, sums);
    }

    /// In the whole habitat.
    pub fn candidates_per_time(&self) -> f64 {
        self.process.most_cost()
    }

    pub fn save(&mut self, state: &State, block: usize) -> Configuration {
        self.process.set_cells(&state.0);
        self.process.configuration(block)
    }

    pub fn load(&mut self, state: &mut State, block: usize, saved: &Configuration) -> Result<()> {
        if !saved.fits(self.process.layout(block).patches(), self.model.web.species_count()) {
            return Err(Error::Failure("the checkpoint is of another habitat or web".into()));
        }
        self.process.set_cells(&state.0);
        self.process.set_configuration(block, saved);
        self.process.copy_cells(&mut state.0);
        Ok(())
    }
}
