//! What a task is given: its case, a way to run a simulation, and a place for its results.

use super::Kind;
use super::prepare;
use super::station::Station;
use crate::archive::frames::{Frame, Part, Task};
use crate::archive::records::Record;
use crate::archive::schema::Schema;
use crate::engine::Model;
use crate::engine::simulation::Simulation;
use crate::error::Result;
use crate::habitat::Habitat;
use crate::habitat::cut::Run;
use crate::input::case::{Case, PatchModel};
use crate::peers::Peers;
use crate::random::Key;
use crate::web::Web;
use std::time::Instant;

/// A block's rows go to the journal once they take this much memory.
const RECORD_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Finished,
    Stopped,
}

pub struct Work<'w, 's> {
    station: &'w mut Station<'s>,
    task: Task,
    cost: f64,
    began: Instant,
    pub case: &'w Case,
    pub habitat: &'w Habitat,
    pub peers: &'w dyn Peers,
    pub schema: &'w Schema,
    pub replicate: usize,
    /// The place of each of the case's species along the archive's dimension.
    pub species: Vec<usize>,
    common: Record,
    /// The rows of the block that was written to last, with its number.
    block: Option<(usize, Record)>,
    frames: Vec<Frame>,
}

impl<'w, 's> Work<'w, 's> {
    pub fn new(
        station: &'w mut Station<'s>,
        task: Task,
        cost: f64,
        case: &'w Case,
        habitat: &'w Habitat,
    ) -> Self {
        let schema = &station.plan.schema;
        Work {
            peers: station.team,
            station,
            task,
            cost,
            began: Instant::now(),
            case,
            habitat,
            schema,
            replicate: task.replicate as usize,
            species: case
                .diets
                .as_ref()
                .map_or(Vec::new(), |diets| schema.slots("species", &diets.names)),
            common: Record::default(),
            block: None,
            frames: Vec::new(),
        }
    }

    /// The key of the task's random streams: the seed, the case, the kind and the replicate.
    pub fn key(&self) -> Key {
        Key::new(self.case.seed)
            .with(self.task.case as u64)
            .with(self.task.kind.into())
            .with(self.task.replicate.into())
    }

    pub fn patch_model(&self) -> &'w PatchModel {
        self.case.patch_model.as_ref().expect("the case runs a patch model")
    }

    /// The patch models' web, with rates per neighbour.
    pub fn web(&self) -> Web {
        let given = &self.patch_model().web;
        prepare::per_neighbour(&given.web, given.totals, self.habitat)
    }

    pub fn model<'m>(&self, web: &'m Web) -> Model<'m>
    where
        'w: 'm,
    {
        Model { web, habitat: self.habitat, peers: self.peers, start: &self.patch_model().start }
    }

    /// Whether the habitat is one block by the study's choice, whatever the ranks.
    pub fn is_uncut(&self) -> bool {
        self.station.plan.split == crate::input::study_file::Split::Cases
    }

    /// Logs a warning about the case, once for the team.
    pub fn warn(&self, message: impl std::fmt::Display) {
        if self.peers.rank() == 0 {
            log::warn!("{}: {message}", self.station.plan.study.scan.describe(self.task.case));
        }
    }

    /// Runs the task's one simulation, from its checkpoint if it has one, and saves it at
    /// intervals. After `Stopped` the task must return that at once.
    pub fn drive(&mut self, simulation: &mut dyn Simulation) -> Result<Outcome> {
        let station = &mut *self.station;
        station.restore(self.task, self.habitat, simulation)?;
        let (mut last_save, mut outcome) = (Instant::now(), Outcome::Finished);
        while let Some(share) = simulation.step()? {
            station.reached = share;
            station.meter.set_running(share * self.cost);
            station.sync_if_due()?;
            let must_stop = station.watch.should_stop();
            let urgency = self.peers.max(if must_stop {
                2.0
            } else {
                f64::from(last_save.elapsed() >= station.watch.interval)
            });
            if urgency > 0.0 {
                station.save(self.task, self.habitat, simulation)?;
                last_save = Instant::now();
            }
            if urgency > 1.0 {
                outcome = Outcome::Stopped;
                break;
            }
        }
        *station.engine_time.entry(Kind::of(self.task).name).or_default() += self.began.elapsed();
        Ok(outcome)
    }

    /// Stores values that do not run over patches, from the leading indices `index` on. Only the
    /// leader's count. The case is implied.
    pub fn put(&mut self, name: &str, index: &[usize], values: &[f64]) {
        self.common.push(name, self.schema.offset(name, index), values);
    }

    /// Stores values at the given places along the last dimension.
    pub fn put_at(&mut self, name: &str, index: &[usize], slots: &[usize], values: &[f64]) {
        let mut row = vec![f64::NAN; slots.iter().max().map_or(0, |last| last + 1)];
        slots.iter().zip(values).for_each(|(&slot, &value)| row[slot] = value);
        self.put(name, index, &row);
    }

    /// Stores a value for each of the case's species.
    pub fn put_by_species(&mut self, name: &str, index: &[usize], values: &[f64]) {
        self.put_at(name, index, &self.species.clone(), values);
    }

    /// Stores a value for each patch of one of this rank's blocks. It is cheapest to store all of
    /// one block before the next.
    pub fn put_block(
        &mut self,
        block: usize,
        name: &str,
        index: &[usize],
        values: &[f64],
    ) -> Result<()> {
        let block = &self.habitat.blocks[block];
        self.put_patches(block.number, &block.runs, name, index, values)
    }

    /// Stores a value for each patch of the whole habitat. Only one rank of a team may do so.
    pub fn put_whole(&mut self, name: &str, index: &[usize], values: &[f64]) -> Result<()> {
        self.put_patches(
            u32::MAX as usize,
            &[Run { first: 0, length: self.habitat.patches }],
            name,
            index,
            values,
        )
    }

    fn put_patches(
        &mut self,
        number: usize,
        runs: &[Run],
        name: &str,
        index: &[usize],
        values: &[f64],
    ) -> Result<()> {
        if self
            .block
            .as_ref()
            .is_some_and(|(open, record)| *open != number || record.bytes() > RECORD_BYTES)
        {
            self.flush_block()?;
        }
        let (_, record) = self.block.get_or_insert_with(|| (number, Record::over(runs.to_vec())));
        record.push(name, self.schema.offset(name, index), values);
        Ok(())
    }

    fn flush_block(&mut self) -> Result<()> {
        if let Some((number, mut record)) = self.block.take() {
            let part = record.as_block(number);
            self.frames.push(record.flush(&mut self.station.journal, self.task, part)?);
        }
        Ok(())
    }

    /// Ends a task that has stored all its results.
    pub fn finish(&mut self) -> Result<Outcome> {
        self.flush_block().map(|()| Outcome::Finished)
    }

    pub fn into_results(self) -> (Vec<Frame>, Record) {
        (self.frames, self.common)
    }

    /// What an earlier task of the case stored with `put_block`.
    pub fn read_block(
        &mut self,
        task: Task,
        block: usize,
        name: &str,
        index: &[usize],
    ) -> Result<Vec<f64>> {
        let (Station { finished, reader, .. }, offset) =
            (&mut *self.station, self.schema.offset(name, index));
        let own = self.habitat.blocks[block].number as u32;
        for frame in finished[&task]
            .iter()
            .filter(|frame| matches!(frame.part, Part::Block { number, .. } if number == own))
        {
            let opened = reader.open(frame)?;
            if let Some(row) =
                opened.contents.rows.iter().find(|row| row.offset == offset && row.name == name)
            {
                let mut values = vec![0.0; row.values.len()];
                return reader.values(&opened, row.values.start, &mut values).map(|()| values);
            }
        }
        panic!("{name} {index:?} was not stored")
    }

    /// The same for all of this rank's blocks.
    pub fn read_field(&mut self, task: Task, name: &str, index: &[usize]) -> Result<Vec<f64>> {
        let mut field = Vec::with_capacity(self.habitat.own_patches());
        for block in 0..self.habitat.blocks.len() {
            field.extend(self.read_block(task, block, name, index)?);
        }
        Ok(field)
    }

    /// The same for all patches of the habitat, in the order of their numbers.
    pub fn read_whole(&mut self, task: Task, name: &str, index: &[usize]) -> Result<Vec<f64>> {
        self.read(task, name, index, self.habitat.patches as usize)
    }

    /// `count` values that an earlier task of the case stored, from the leading indices `index` on.
    pub fn read(
        &mut self,
        task: Task,
        name: &str,
        index: &[usize],
        count: usize,
    ) -> Result<Vec<f64>> {
        let (Station { finished, reader, .. }, offset) =
            (&mut *self.station, self.schema.offset(name, index));
        let mut values = vec![f64::NAN; count];
        for frame in &finished[&task] {
            reader.copy_into(frame, name, offset, &mut values)?;
        }
        Ok(values)
    }
}
