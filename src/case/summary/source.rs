//! Reads an engine's fields with their noise, and stores what is derived from them with its error.

use crate::analysis::statistics::parts::{MOST_PARTS, Parts};
use crate::analysis::statistics::sample::Sample;
use crate::case::gillespie::{self, Column};
use crate::case::schema::Schema;
use crate::case::task::{Task, TaskId};
use crate::case::variable::{ByEngine, Engine, Variable};
use crate::case::{Case, fold, ode};
use crate::engine::gillespie::SLICES;
use crate::error::Result;
use std::cell::Cell;

pub const OCCUPANCY: ByEngine = ByEngine { ode: ode::OCCUPANCY, gillespie: gillespie::OCCUPANCY };
pub const CHAIN_LENGTH: ByEngine =
    ByEngine { ode: ode::CHAIN_LENGTH, gillespie: gillespie::CHAIN_LENGTH };
pub const RICHNESS: ByEngine = ByEngine { ode: ode::RICHNESS, gillespie: gillespie::RICHNESS };
pub const LOCAL_LINKS: ByEngine =
    ByEngine { ode: ode::LOCAL_LINKS, gillespie: gillespie::LOCAL_LINKS };

/// The field to read for richness. In one chain that is its length, which alone is kept in parts.
pub fn richness(case: &Case) -> &'static ByEngine {
    if ode::given_web(case).is_any_prey() { &RICHNESS } else { &CHAIN_LENGTH }
}

/// The engines that give a case averages for each patch.
pub fn engines(case: &Case) -> Vec<Engine> {
    let ode = ((ode::EQUILIBRIUM.count)(case) > 0).then_some(Engine::Ode);
    ode.into_iter().chain(case.gillespie.as_ref().map(|_| Engine::Gillespie)).collect()
}

/// Declares an engine's variable, with its error if it has one.
pub fn declare(variable: &ByEngine, engine: Engine, schema: &mut Schema) {
    match engine {
        Engine::Ode => schema.add(&variable.ode),
        Engine::Gillespie => schema.add_estimate(&variable.gillespie),
    }
}

/// The most fields that a sample of the case takes in memory.
pub fn rows_of_sample(case: &Case) -> f64 {
    let parts = |replicates: usize| MOST_PARTS.min(SLICES * replicates) + 2;
    case.gillespie.as_ref().map_or(1, |table| parts(table.replicates)) as f64
}

/// The patches that fields run over.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// Those of this rank. All ranks must read together.
    Own,
    /// All, for a rank that works alone.
    Whole,
}

/// One engine's results in a case.
pub struct Source {
    pub engine: Engine,
    task: TaskId,
    extent: Extent,
    columns: Vec<Column>,
    runs_in_parts: usize,
    /// Whether a field has been asked for that was absent, and one that had no parts.
    lacks_field: Cell<bool>,
    lacks_parts: Cell<bool>,
}

impl Source {
    pub fn all(task: &Task, extent: Extent) -> Result<Vec<Source>> {
        let source = |engine: Engine| {
            let mut source = Source {
                engine,
                task: ode::EQUILIBRIUM.task(task.case.index, 0),
                extent,
                columns: Vec::new(),
                runs_in_parts: 0,
                lacks_field: Cell::new(false),
                lacks_parts: Cell::new(false),
            };
            if engine == Engine::Gillespie {
                source.task = fold::averaging_task(task.case);
                source.columns = gillespie::columns(task);
                source.runs_in_parts = fold::runs_in_parts(task)?;
            }
            Ok(source)
        };
        engines(task.case).into_iter().map(source).collect()
    }

    /// `None` for a field that the engine did not store, as in a task of an earlier release.
    pub fn read(&self, task: &Task, field: &ByEngine, index: &[usize]) -> Result<Option<Sample>> {
        let Some(mean) = self.row(task, field.of(self.engine), index)? else {
            self.lacks_field.set(true);
            return Ok(None);
        };
        let is_wanted =
            |column: &Column| *column.estimate == field.gillespie && column.index == index;
        let Some(place) = self.columns.iter().position(is_wanted) else {
            return Ok(Some(Sample::exact(mean)));
        };
        let mut parts = Parts { runs: self.runs_in_parts, sums: Vec::new() };
        while let Some(sum) = self.row(task, &gillespie::SLICE, &[place, parts.sums.len()])? {
            parts.sums.push(sum);
        }
        if parts.sums.len() > 1 {
            return Ok(Some(parts.into_sample(mean, gillespie::table(task.case).replicates)));
        }
        self.lacks_parts.set(true);
        if *field != CHAIN_LENGTH {
            return Ok(Some(Sample::without_errors(mean)));
        }
        let errors = self.errors(task, field, index)?;
        Ok(errors.map(|errors| Sample { mean, deviations: self.guess(task, &errors), degrees: 0 }))
    }

    /// The stochastic engine's errors of single patches.
    pub fn errors(
        &self,
        task: &Task,
        field: &ByEngine,
        index: &[usize],
    ) -> Result<Option<Vec<f64>>> {
        self.row(task, &field.gillespie.error, index)
    }

    fn row(&self, task: &Task, variable: &Variable, index: &[usize]) -> Result<Option<Vec<f64>>> {
        let row = match self.extent {
            Extent::Own => task.results.read_field(self.task, variable, index)?,
            Extent::Whole => task.results.read_whole(self.task, variable, index)?,
        };
        let is_absent = row.first().is_some_and(|value| value.is_nan());
        let is_absent =
            if self.extent == Extent::Own { task.peers.any(is_absent) } else { is_absent };
        Ok((!is_absent).then_some(row))
    }

    /// Deviations with the given errors, independent from patch to patch. They are good enough to
    /// correct extremes for noise, and would make errors too small.
    fn guess(&self, task: &Task, errors: &[f64]) -> Vec<Vec<f64>> {
        const ROWS: usize = 4;
        let key = task.key().named("guessed noise");
        let signs = |patch: u64| (key.with(patch).uniform() * f64::from(1 << ROWS)) as u8;
        let signs: Vec<u8> = match self.extent {
            Extent::Own => task.habitat.patch_numbers().map(signs).collect(),
            Extent::Whole => (0..task.habitat.patches).map(signs).collect(),
        };
        let size = 1.0 / (ROWS as f64).sqrt();
        let row = |row: usize| {
            let factor = |signs: u8| if signs >> row & 1 == 1 { size } else { -size };
            errors.iter().zip(&signs).map(|(error, &signs)| error * factor(signs)).collect()
        };
        (0..ROWS).map(row).collect()
    }

    /// Says what the fields that have been read lacked.
    pub fn note_gaps(&self, task: &mut Task) {
        if self.lacks_field.get() {
            task.results.note(
                "some summaries are NaN, since an earlier release ran part of the case and did not \
                 store what they need; run the study afresh to get them",
            );
        }
        let replicates = task.case.gillespie.as_ref().map_or(0, |table| table.replicates);
        if self.lacks_parts.get() {
            task.results.note(
                "some summaries have no standard error, since the run was not kept in slices of \
                 time (it is very large, or an earlier release began it); more replicates give one",
            );
        } else if self.engine == Engine::Gillespie && self.runs_in_parts < replicates {
            task.results.note(
                "the errors of summaries are scaled from the new replicates, since the extended \
                 archive kept no gillespie_parts",
            );
        }
    }

    /// The variables that a sample goes to, each with its values.
    fn rows<'v>(&self, variable: &'v ByEngine, sample: &Sample) -> Vec<(&'v Variable, Vec<f64>)> {
        let mut rows = vec![(variable.of(self.engine), sample.mean.clone())];
        if self.engine == Engine::Gillespie {
            rows.push((&variable.gillespie.error, sample.errors()));
        }
        rows
    }

    /// Stores values that do not run over patches.
    pub fn put(&self, task: &mut Task, variable: &ByEngine, index: &[usize], sample: &Sample) {
        for (variable, row) in self.rows(variable, sample).iter().filter(|(_, row)| !row.is_empty())
        {
            task.results.put(variable, index, row);
        }
    }

    /// Stores the value at `place` of each sample, at the given slots of the last dimension.
    pub fn put_at(
        &self,
        task: &mut Task,
        variable: &ByEngine,
        index: &[usize],
        slots: &[usize],
        samples: &[Sample],
        place: usize,
    ) {
        let values: Vec<f64> = samples.iter().map(|sample| sample.mean[place]).collect();
        task.results.put_at(variable.of(self.engine), index, slots, &values);
        if self.engine == Engine::Gillespie {
            let errors: Vec<f64> = samples.iter().map(|sample| sample.errors()[place]).collect();
            task.results.put_at(&variable.gillespie.error, index, slots, &errors);
        }
    }

    pub fn put_field(&self, task: &mut Task, variable: &ByEngine, index: &[usize], field: &Sample) {
        for (variable, row) in self.rows(variable, field) {
            if self.extent == Extent::Whole {
                task.results.put_whole(variable, index, &row);
                continue;
            }
            for (block, own) in task.habitat.blocks.iter().enumerate() {
                task.results.put_block(block, variable, index, &row[own.field.clone()]);
            }
        }
    }
}
