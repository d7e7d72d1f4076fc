//! A study whose cases have been looked at: what it will write, how it is split, and what it takes.

use super::extension::Heritage;
use super::group::Group;
use super::keeping::kept;
use super::lineage::Lineage;
use super::stint::Stint;
use super::survey::{Survey, has_automatic_chain, task_cost};
use super::teams::Teams;
use super::watch::Observer;
use super::{coordinates, launcher, memory};
use crate::archive::description::Description;
use crate::archive::identity::{Identity, Shard};
use crate::archive::{PROGRAM_VERSION, chunks, records};
use crate::case::digest::Digest;
use crate::case::prepare::{HabitatCache, Prepared};
use crate::case::schema::Schema;
use crate::case::seams::StopWhen;
use crate::case::size::Size;
use crate::case::task::Interrupt;
use crate::case::{Case, Kind};
use crate::engine::start::Start;
use crate::error::{Error, Result, require};
use crate::peers::Peers;
use crate::remark::Remark;
use crate::study::study_file::{Split, StudyFile};
use indicatif::HumanBytes;
use std::rc::Rc;
use std::sync::Arc;

/// A lone case with this many patches is split unless the study says otherwise.
const LARGE_HABITAT: u64 = 1 << 22;
/// A block of this many patches fits a core's cache.
const BLOCK_PATCHES: u64 = 1 << 18;
const FEWEST_BLOCKS: usize = 16;
/// A team does about this many tasks, or writes this many bytes, between two collective writes.
const WAVE_TASKS: usize = 1024;
const WAVE_BYTES: f64 = 512e6;
/// What a rank takes before it has a case: the program and HDF5's buffers, and then MPI.
const PROGRAM_MEMORY: f64 = 47e6;
const MPI_MEMORY: f64 = 16e6;

pub struct Plan {
    pub study: Arc<StudyFile>,
    pub shard: Shard,
    pub split: Split,
    /// All that the tasks store.
    pub schema: Schema,
    /// What the archive keeps of that.
    pub kept: Schema,
    pub survey: Survey,
    /// What `--extend` reuses.
    pub heritage: Option<Heritage>,
    lineage: Lineage,
}

impl Plan {
    /// Looks at every case, or at about `sample` of them. All ranks must call this, and get the
    /// same error if there is one.
    pub fn new(
        study: Arc<StudyFile>,
        shard: Shard,
        sample: Option<usize>,
        world: &Group,
        observer: &dyn Observer,
    ) -> Result<Plan> {
        let mut plan = Plan {
            split: world.agree(split_of(&study))?,
            lineage: world.agree(Lineage::of(&study))?,
            study,
            shard,
            schema: Schema::default(),
            kept: Schema::default(),
            survey: Survey::default(),
            heritage: None,
        };
        plan.look_at_cases(sample, None, world, observer)?;
        Ok(plan)
    }

    fn look_at_cases(
        &mut self,
        sample: Option<usize>,
        levels: Option<usize>,
        world: &Group,
        observer: &dyn Observer,
    ) -> Result<()> {
        let scope = super::survey::Scope { shard: self.shard, sample, levels };
        (self.survey, self.schema) =
            Survey::of(&self.study, scope, &|case| self.blocks(case), world, observer)?;
        let by_bytes = ((WAVE_BYTES / self.survey.most_bytes) as usize).max(16);
        let cases = (WAVE_TASKS / self.survey.most_tasks.max(1)).clamp(1, by_bytes);
        self.schema.cases_per_chunk = 1 << cases.ilog2();
        self.schema.unshared_from = chunks::unshared_from(self.shard.count, world.count() > 1);
        coordinates::check_names(&self.study, &self.schema)?;
        self.kept = kept(&self.study, &self.schema)?;
        Ok(())
    }

    pub fn case_count(&self) -> usize {
        self.study.scan.cases()
    }

    pub fn case(&self, index: usize) -> Result<Case> {
        let mut case = self.study.case(index)?;
        self.lineage.bestow(&mut case);
        Ok(case)
    }

    /// All tasks of a case, in the order of their stages.
    pub fn stints(&self, index: usize) -> Result<Vec<Stint>> {
        let case = self.case(index)?;
        let size = Size::of(&case);
        let stint = |kind: &Kind| {
            let cost = task_cost((kind.demand)(&case, &size)?, &size);
            Ok(Stint { first: kind.task(index, 0), count: (kind.count)(&case) as u32, cost })
        };
        let mut stints = Kind::used_by(&case).map(stint).collect::<Result<Vec<_>>>()?;
        stints.sort_by_key(Stint::stage);
        Ok(stints)
    }

    /// Those of some tasks that no extended archive has done.
    pub fn without_inherited(&self, mut stints: Vec<Stint>) -> Vec<Stint> {
        if let Some(heritage) = &self.heritage {
            stints.iter_mut().for_each(|all| *all = all.only(heritage.done(all.first)..all.count));
            stints.retain(|stint| stint.count > 0);
        }
        stints
    }

    /// How many blocks a case's habitat is cut into, if it is. That never depends on the ranks.
    pub fn blocks(&self, case: &Case) -> Option<usize> {
        let by_size = FEWEST_BLOCKS.max(case.habitat.patches().div_ceil(BLOCK_PATCHES) as usize);
        (self.split == Split::Habitat).then(|| self.study.parallel.blocks.unwrap_or(by_size))
    }

    /// How many teams a number of ranks make.
    pub fn team_count(&self, ranks: usize) -> usize {
        (ranks / self.study.parallel.ranks_per_case.unwrap_or(self.survey.most_blocks)).max(1)
    }

    /// The most ranks that can be kept busy.
    pub fn most_ranks(&self) -> usize {
        (self.survey.first_tasks as usize).max(1).saturating_mul(self.survey.most_blocks)
    }

    /// The bytes that one of `ranks` ranks needs.
    pub fn memory_per_rank(&self, ranks: usize) -> f64 {
        let Survey { most_blocks, memory, journal_bytes, .. } = self.survey;
        let sharing = (ranks / self.team_count(ranks)).min(most_blocks);
        let largest_share = most_blocks.div_ceil(sharing) as f64 / most_blocks as f64;
        let libraries = PROGRAM_MEMORY + if ranks > 1 { MPI_MEMORY } else { 0.0 };
        let cached_results = journal_bytes.min((records::CACHED_BYTES + chunks::SLAB_BYTES) as f64);
        libraries + cached_results + memory.each + memory.shared * largest_share
    }

    /// How many ranks of a job of some size fit into this node, beside `results` bytes.
    fn fitting(&self, ranks: usize, results: f64) -> f64 {
        (memory::of_node() - results) / self.memory_per_rank(ranks)
    }

    /// How many threads to start of those that may be: as many as have work and memory.
    pub fn threads(&self, allowed: usize, results: f64) -> usize {
        let most = allowed.min(self.most_ranks());
        (2..=most).rev().find(|&count| self.fitting(count, results) >= count as f64).unwrap_or(1)
    }

    /// Refuses a study that would not fit this node, which runs `on_node` of the ranks.
    pub fn check_memory(&self, ranks: usize, on_node: usize) -> Result<()> {
        let teams = self.team_count(ranks);
        let busy_teams = (self.survey.first_tasks as usize).clamp(1, teams);
        let busy = on_node.min(busy_teams * ranks.div_ceil(teams));
        let available = (memory::of_node() / busy as f64).min(memory::of_process());
        let remedy = match self.split {
            Split::Cases => {
                "run fewer ranks on each node, or set parallel.split = \"habitat\" and use several nodes"
            }
            Split::Habitat => "share it among more nodes",
        };
        require!(
            self.memory_per_rank(ranks) <= available,
            "{}: the study is too large for memory: it needs about {} on each rank, and {} is to be had; {remedy}",
            self.study.place(self.survey.largest_case),
            HumanBytes(self.memory_per_rank(ranks) as u64),
            HumanBytes(available as u64),
        );
        Ok(())
    }

    /// Refuses a study that does not fit these ranks, and settles what only they can. All ranks
    /// must call this, and get the same error if there is one.
    pub fn fit_to(&mut self, world: &Group, observer: &dyn Observer) -> Result<()> {
        world.agree(self.check_memory(world.count(), world.transport().on_this_node()))?;
        if !self.survey.has_automatic_chain {
            return Ok(());
        }
        let teams = Teams::new(world, self.team_count(world.count()));
        let supervisor = StopWhen(|_| observer.wants_stop());
        let interrupt = Interrupt { peers: &teams.own, supervisor: &supervisor };
        let mut cases = CaseCache::default();
        let mut own = self.survey.cases(self.case_count()).skip(teams.number).step_by(teams.count);
        let longest = own.try_fold(1, |longest: usize, index| {
            let prepared = cases.get(self, index, interrupt)?;
            let diets =
                prepared.case.diets.as_ref().filter(|_| has_automatic_chain(&prepared.case));
            Ok::<_, Error>(diets.map_or(longest, |diets| diets.species_count().max(longest)))
        });
        let longest = world.max(world.agree(longest)? as f64) as usize;
        self.look_at_cases(self.survey.sample, Some(longest), world, observer)
    }

    /// The remarks on cases as they are shown.
    pub fn remarks_on_cases(&self, digest: &Digest) -> Vec<Remark> {
        remarks_on_cases(&self.study, digest)
    }

    /// What an archive of the study says of itself, but for how it was run.
    pub fn description(&self, digest: Digest, is_complete: bool, ranks: usize) -> Description {
        Description {
            identity: Identity::new(&self.study, self.shard),
            inputs: self.study.files.all(),
            coordinates: coordinates::of(&self.study),
            remarks: [self.survey.remarks.clone(), self.remarks_on_cases(&digest)].concat(),
            digest,
            is_complete,
            versions: [PROGRAM_VERSION.into()].into(),
            ranks,
            mpi_version: launcher::library_version(),
            figures: Vec::new(),
        }
    }
}

pub fn remarks_on_cases(study: &StudyFile, digest: &Digest) -> Vec<Remark> {
    let is_lone = study.scan.cases() == 1;
    digest.remarks(|case| if is_lone { String::new() } else { study.scan.describe(case) + ": " })
}

pub fn split_of(study: &StudyFile) -> Result<Split> {
    Ok(match study.parallel.split {
        Some(split) => split,
        None if study.scan.cases() == 1 && is_one_large_run(&study.case(0)?) => Split::Habitat,
        None => Split::Cases,
    })
}

/// A thin start is better off uncut, where events can start from the occupied patches alone.
fn is_one_large_run(case: &Case) -> bool {
    let is_thin =
        |start: &Start| !matches!(start, Start::Random { occupancy } if *occupancy >= 0.02);
    let prefers_whole = case.gillespie.is_some()
        && case.patch_model.as_ref().is_some_and(|model| is_thin(&model.start));
    case.habitat.patches() >= LARGE_HABITAT
        && Kind::used_by(case).all(|kind| (kind.count)(case) == 1)
        && !prefers_whole
}

/// The case that a rank prepared last, whose further tasks are likely to come next.
#[derive(Default)]
pub struct CaseCache {
    habitats: HabitatCache,
    last: Option<Rc<Prepared>>,
}

impl CaseCache {
    /// All ranks of a team must call this together.
    pub fn get(&mut self, plan: &Plan, index: usize, interrupt: Interrupt) -> Result<Rc<Prepared>> {
        self.last.take_if(|last| last.case.index != index);
        if let Some(last) = &self.last {
            return Ok(last.clone());
        }
        let case = plan.case(index)?;
        let blocks = plan.blocks(&case);
        let prepared = Prepared::new(case, blocks, &mut self.habitats, interrupt)?;
        Ok(self.last.insert(Rc::new(prepared)).clone())
    }

    pub fn current(&self) -> &Prepared {
        self.last.as_ref().expect("a task is under way")
    }
}
