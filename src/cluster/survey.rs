//! Looks at every case before any is run: is it valid, what will it write, and what will it take?

use super::group::Group;
use super::watch::Observer;
use crate::archive::identity::Shard;
use crate::case::schema::Schema;
use crate::case::size::{Demand, Size};
use crate::case::{Case, Kind, dimension, prepare};
use crate::error::{Error, Result, require};
use crate::peers::Peers;
use crate::random::Key;
use crate::remark::Remark;
use crate::study::study_file::StudyFile;
use serde::{Deserialize, Serialize};

/// Ranks share the cases of a scan out only if there are this many for each.
const CASES_FOR_A_RANK: usize = 1000;
/// The seconds of a task's bookkeeping.
const OVERHEAD: f64 = 1e-5;
/// What the partitioner takes for each arc, beside the graph itself.
const METIS_BYTES: f64 = 36.0;

/// Sums are over the cases of the shard, and extremes over all.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Survey {
    /// How many cases were looked at, unless all were.
    pub sample: Option<usize>,
    /// The estimated seconds.
    pub cost: f64,
    pub tasks: f64,
    /// The tasks that wait for no other.
    pub first_tasks: f64,
    /// The bytes of results that the tasks leave in the journals.
    pub journal_bytes: f64,
    /// The most that any task needs.
    pub memory: Memory,
    /// The case that needs the most.
    pub largest_case: usize,
    pub most_blocks: usize,
    pub most_tasks: usize,
    pub most_bytes: f64,
    pub has_automatic_chain: bool,
    /// On the study itself.
    pub remarks: Vec<Remark>,
    files: Vec<String>,
}

/// In bytes.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Memory {
    /// What the ranks of a split habitat divide among them.
    pub shared: f64,
    /// What every rank needs.
    pub each: f64,
}

pub struct Scope {
    pub shard: Shard,
    pub sample: Option<usize>,
    /// The length of `chain = "auto"`, once that is known.
    pub levels: Option<usize>,
}

/// The estimated seconds of a task, with the building of its habitat and its bookkeeping.
pub fn task_cost(demand: Demand, size: &Size) -> f64 {
    demand.seconds + size.habitat.seconds + OVERHEAD
}

pub fn has_automatic_chain(case: &Case) -> bool {
    case.patch_model.as_ref().is_some_and(|model| model.web.is_auto)
}

/// At most `count` cases, ascending: the first, the last, and one at random from each of the equal
/// stretches between them.
pub fn spread(cases: usize, count: usize) -> impl Iterator<Item = usize> {
    (0..count.min(cases)).map(move |place| match place {
        _ if count >= cases || place == 0 => place,
        _ if place + 1 == count => cases - 1,
        _ => {
            let within = Key::new(place as u64).uniform();
            ((place as f64 + within) / count as f64 * cases as f64) as usize
        }
    })
}

impl Survey {
    /// All ranks must call this, and get the same result.
    pub fn of(
        study: &StudyFile,
        scope: Scope,
        blocks: &dyn Fn(&Case) -> Option<usize>,
        world: &Group,
        observer: &dyn Observer,
    ) -> Result<(Survey, Schema)> {
        let cases = study.scan.cases();
        let sample = scope.sample.filter(|&sample| sample < cases);
        let mut survey = Survey { sample, ..Survey::default() };
        let mut schema = Schema::default();
        schema.grow(dimension::CASE, cases);
        let looked_at = sample.unwrap_or(cases);
        let share = looked_at.div_ceil(world.count()).max(CASES_FOR_A_RANK);
        let mut own = survey.cases(cases).skip(world.rank() * share).take(share);
        let added = own.try_for_each(|index| {
            if observer.wants_stop() && looked_at > CASES_FOR_A_RANK {
                return Err(Error::Stopped);
            }
            let mut case = study.case(index)?;
            scope.levels.inspect(|&levels| prepare::set_levels(&mut case, levels));
            let weight = f64::from(scope.shard.holds(index)) * cases as f64 / looked_at as f64;
            let added = survey.add(&case, blocks(&case).unwrap_or(1), weight, &mut schema);
            added.map_err(|error| error.within(study.place(index)))
        });
        world.agree(added)?;
        survey.remarks = study.files.remarks();
        survey.files = study.files.all().iter().map(|file| file.name.clone()).collect();
        let (mut survey, schema) = world.reduce((survey, schema), |all, (survey, schema)| {
            all.0.absorb(survey);
            all.1.absorb(schema);
        });
        world.agree(survey.files.iter().try_for_each(|name| study.files.get(name).map(drop)))?;
        // Series, snapshots and the like are known from the variables alone.
        let least = match cases {
            1 => schema.bytes(),
            _ => world
                .agree(bytes_of(study, 0).and_then(|it| Ok(it.min(bytes_of(study, cases - 1)?))))?,
        };
        survey.journal_bytes = survey.journal_bytes.max(least * scope.shard.size(cases) as f64);
        Ok((survey, schema))
    }

    /// The cases that are looked at, ascending.
    pub fn cases(&self, cases: usize) -> impl Iterator<Item = usize> + use<> {
        spread(cases, self.sample.unwrap_or(cases))
    }

    /// `weight` is the number of the shard's cases that this one stands for.
    fn add(&mut self, case: &Case, blocks: usize, weight: f64, schema: &mut Schema) -> Result<()> {
        let size = Size::of(case);
        require!(
            size.cells.max(size.arcs / 2.0) < 1e9 * blocks as f64,
            "{} patches are too large a habitat for the memory of one rank; set parallel.split = \"habitat\" and share it among many",
            size.patches
        );
        let mut own = Survey { largest_case: case.index, most_blocks: blocks, ..Survey::default() };
        own.has_automatic_chain = has_automatic_chain(case);
        for kind in Kind::used_by(case) {
            (kind.declare)(case, schema);
            let demand = (kind.demand)(case, &size)?;
            let count = (kind.count)(case);
            require!(
                demand.seconds < 1e30,
                "the rates times the time of the run are too large to simulate"
            );
            own.memory.shared = own.memory.shared.max(demand.shared + size.habitat.shared);
            own.memory.each = own.memory.each.max(demand.each + size.habitat.each);
            own.cost += weight * count as f64 * task_cost(demand, &size);
            own.first_tasks += if kind.stage == 0 { weight * count as f64 } else { 0.0 };
            own.most_tasks += count;
            own.most_bytes += count as f64 * 8.0 * size.patches * (size.species + 2.0);
        }
        // Only a graph without positions is cut by METIS.
        own.memory.each += if blocks > 1 && size.axes == 0 { METIS_BYTES * size.arcs } else { 0.0 };
        own.tasks = weight * own.most_tasks as f64;
        own.journal_bytes = weight * own.most_bytes;
        self.absorb(own);
        Ok(())
    }

    /// Adds the survey of later cases.
    fn absorb(&mut self, later: Survey) {
        self.cost += later.cost;
        self.tasks += later.tasks;
        self.first_tasks += later.first_tasks;
        self.journal_bytes += later.journal_bytes;
        if later.memory.shared > self.memory.shared {
            self.memory.shared = later.memory.shared;
            self.largest_case = later.largest_case;
        }
        self.memory.each = self.memory.each.max(later.memory.each);
        self.most_blocks = self.most_blocks.max(later.most_blocks);
        self.most_tasks = self.most_tasks.max(later.most_tasks);
        self.most_bytes = self.most_bytes.max(later.most_bytes);
        self.has_automatic_chain |= later.has_automatic_chain;
        add_new(&mut self.remarks, later.remarks);
        add_new(&mut self.files, later.files);
    }
}

/// The size of one case's variables, without the padding that others cause.
fn bytes_of(study: &StudyFile, index: usize) -> Result<f64> {
    let case = study.case(index)?;
    let mut schema = Schema::default();
    let cases = schema.grow(dimension::CASE, study.scan.cases()).size;
    Kind::used_by(&case).for_each(|kind| (kind.declare)(&case, &mut schema));
    Ok(schema.bytes() / cases as f64)
}

fn add_new<T: PartialEq>(known: &mut Vec<T>, items: Vec<T>) {
    for item in items {
        if !known.contains(&item) {
            known.push(item);
        }
    }
}
