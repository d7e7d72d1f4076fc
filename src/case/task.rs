//! One piece of a case's work: what it is given, and how it runs a simulation.

use super::migration::Migrate;
use super::prepare::Prepared;
use super::results::Results;
use super::schema::Schema;
use super::seams::{Advice, Saved, Store, Supervisor};
pub use super::seams::{Interrupt, TaskId};
use super::{Case, Kind, PatchModel, dimension};
use crate::encoding::{decode, encode};
use crate::engine::Model;
use crate::engine::simulation::Simulation;
use crate::error::{Error, Result};
use crate::habitat::Habitat;
use crate::peers::Peers;
use crate::random::Key;
use crate::web::Web;
use std::cell::Cell;
use std::time::{Duration, Instant};

/// Who runs a task, and where its results go.
#[derive(Clone, Copy)]
pub struct Host<'a> {
    pub schema: &'a Schema,
    pub peers: &'a dyn Peers,
    pub store: &'a dyn Store,
    pub supervisor: &'a dyn Supervisor,
}

pub struct Task<'a> {
    pub case: &'a Case,
    pub habitat: &'a Habitat,
    pub peers: &'a dyn Peers,
    pub schema: &'a Schema,
    pub replicate: usize,
    /// The place of each of the case's species along the archive's dimension.
    pub species: Vec<usize>,
    /// Whether the habitat is one block by the study's choice, whatever the ranks.
    pub is_uncut: bool,
    pub results: Results<'a>,
    /// Answers a request to stop, in work that is not a `Simulation`.
    pub interrupt: Interrupt<'a>,
    id: TaskId,
    supervisor: &'a dyn Supervisor,
    /// When the task's simulation ended.
    simulated: Cell<Option<Instant>>,
}

/// Runs a task on all ranks of a team. Returns the time until its simulation ended.
pub fn run(id: TaskId, prepared: &Prepared, host: Host) -> Result<Duration> {
    let began = Instant::now();
    let Host { schema, peers, store, supervisor } = host;
    let names = prepared.case.diets.as_ref().map_or(&[][..], |diets| &diets.names);
    let species = schema.slots(dimension::SPECIES, names);
    let mut task = Task {
        case: &prepared.case,
        habitat: &prepared.habitat,
        peers,
        schema,
        replicate: id.replicate as usize,
        results: Results::new(store, schema, &prepared.habitat, species.clone()),
        species,
        is_uncut: prepared.is_uncut,
        interrupt: Interrupt { peers, supervisor },
        id,
        supervisor,
        simulated: Cell::new(None),
    };
    (Kind::of(id).run)(&mut task)?;
    task.results.close();
    Ok(task.simulated.get().map_or(Duration::ZERO, |end| end - began))
}

impl<'a> Task<'a> {
    /// The key of the task's random streams: the seed, the case, the kind and the replicate.
    pub fn key(&self) -> Key {
        self.case.key().with(self.id.kind.into()).with(self.id.replicate.into())
    }

    pub fn patch_model(&self) -> &'a PatchModel {
        self.case.patch_model.as_ref().expect("the case runs a patch model")
    }

    /// The patch models' web, on the task's habitat.
    pub fn web(&self) -> Web {
        self.patch_model().web.on(self.habitat)
    }

    pub fn model<'m>(&self, web: &'m Web) -> Model<'m>
    where
        'a: 'm,
    {
        Model { web, habitat: self.habitat, peers: self.peers, start: &self.patch_model().start }
    }

    /// Runs the task's one simulation to its end, from its checkpoint if it has one, and saves it
    /// at intervals. [`Error::Stopped`] means that it was saved and the run has to stop.
    pub fn drive<S: Migrate + ?Sized>(&self, simulation: &mut S) -> Result<()> {
        self.visit_saved(&mut |index, Saved { format, bytes, .. }| match (index, format) {
            (None, 1) => simulation.restore_common_of_format_1(&bytes),
            (Some(index), 1) => simulation.restore_block_of_format_1(index, &bytes),
            (None, _) => simulation.restore_common(decode(&bytes)?),
            (Some(index), _) => simulation.restore_block(index, decode(&bytes)?),
        })?;
        self.run_to_end(simulation, &|common| common)
    }

    /// Shows the parts of the task's checkpoint, each block with its index on this rank.
    pub(super) fn visit_saved(
        &self,
        visit: &mut dyn FnMut(Option<usize>, Saved) -> Result<()>,
    ) -> Result<()> {
        let index_of = |number: u32| self.habitat.cut.own_index(number as usize);
        let mut apply = |saved: Saved| visit(saved.block.and_then(index_of), saved);
        self.supervisor.restore(&|number| index_of(number).is_some(), &mut apply)
    }

    /// `wrap` may add to the common part of what is saved.
    pub(super) fn run_to_end<S: Simulation + ?Sized>(
        &self,
        simulation: &mut S,
        wrap: &dyn Fn(Vec<u8>) -> Vec<u8>,
    ) -> Result<()> {
        while let Some(share) = simulation.step()? {
            self.heed(Some(share), simulation, wrap)?;
        }
        self.simulated.set(Some(Instant::now()));
        Ok(())
    }

    /// Saves, and stops, if any rank is advised to.
    pub(super) fn heed<S: Simulation + ?Sized>(
        &self,
        share: Option<f64>,
        simulation: &S,
        wrap: &dyn Fn(Vec<u8>) -> Vec<u8>,
    ) -> Result<()> {
        let own = self.supervisor.advise(share);
        let advice = self.peers.max(own as u8 as f64) as u8;
        if advice >= Advice::Save as u8 {
            let numbers = self.habitat.blocks.iter().map(|block| block.number as u32);
            let states = (0..).map(|index| encode(&simulation.save_block(index)));
            let common = || wrap(encode(&simulation.save_common()));
            self.supervisor.save(&common, &mut numbers.zip(states))?;
        }
        if advice == Advice::Stop as u8 { Err(Error::Stopped) } else { Ok(()) }
    }
}
