//! Looks at every case before any is run: is it valid, what will it write, and does it fit?

use super::coordinates;
use crate::archive::identity::Shard;
use crate::case::Case;
use crate::case::Kind;
use crate::case::prepare::{self, HabitatCache};
use crate::case::schema::Schema;
use crate::case::seams::Unattended;
use crate::case::size::{Demand, Size};
use crate::case::task::Interrupt;
use crate::cluster::group::Group;
use crate::cluster::memory;
use crate::engine::start::Start;
use crate::error::{Result, require};
use crate::peers::Peers;
use crate::study::study_file::{Split, StudyFile};
use indicatif::HumanBytes;

/// A lone case with this many patches is split unless the study says otherwise.
const LARGE_HABITAT: u64 = 1 << 22;
/// A block of this many patches fits a core's cache.
const BLOCK_PATCHES: u64 = 1 << 18;
const FEWEST_BLOCKS: usize = 16;
/// A team does about this many tasks, or writes this many bytes, between two collective writes.
const WAVE_TASKS: usize = 1024;
const WAVE_BYTES: f64 = 512e6;
/// What a rank takes before it has a case: the program, MPI, and HDF5's buffers.
const BASE_MEMORY: f64 = 60e6;

pub struct Plan {
    pub study: StudyFile,
    pub shard: Shard,
    pub schema: Schema,
    pub split: Split,
    /// The estimated seconds of the shard's tasks, and their number.
    pub cost: f64,
    pub tasks: u64,
    /// The bytes of results that the shard's tasks leave in the checkpoint.
    pub journal_bytes: f64,
    /// The most that any task needs of each sort of memory.
    pub memory: Demand,
    /// The case that needs the most.
    pub largest_case: usize,
    pub most_blocks: usize,
    has_automatic_chain: bool,
}

/// How the ranks are grouped. Each team shares one habitat.
pub struct Teams {
    pub own: Group,
    pub number: usize,
    pub count: usize,
    pub ranks_on_node: usize,
}

impl Plan {
    pub fn new(study: StudyFile, shard: Shard) -> Result<Plan> {
        let cases = study.scan.cases();
        let split = match study.parallel.split {
            Some(split) => split,
            None if cases == 1 && is_one_large_run(&study.case(0)?) => Split::Habitat,
            None => Split::Cases,
        };
        let mut plan = Plan {
            study,
            shard,
            schema: Schema::default(),
            split,
            cost: 0.0,
            tasks: 0,
            journal_bytes: 0.0,
            memory: Demand::default(),
            largest_case: 0,
            most_blocks: 1,
            has_automatic_chain: false,
        };
        plan.schema.grow("case", cases);
        let (mut most_tasks, mut most_bytes) = (1, 1.0f64);
        for index in 0..cases {
            let case = plan.study.case(index)?;
            let (tasks, bytes) =
                plan.add(&case).map_err(|error| error.within(plan.study.place(index)))?;
            (most_tasks, most_bytes) = (most_tasks.max(tasks), most_bytes.max(bytes));
        }
        let by_bytes = ((WAVE_BYTES / most_bytes) as usize).max(16);
        plan.schema.cases_per_chunk = 1 << (WAVE_TASKS / most_tasks).clamp(1, by_bytes).ilog2();
        coordinates::check_names(&plan.study, &plan.schema)?;
        Ok(plan)
    }

    /// Returns the case's number of tasks, and roughly the bytes of their results.
    fn add(&mut self, case: &Case) -> Result<(usize, f64)> {
        let (size, blocks, own) =
            (Size::of(case), self.blocks(case), f64::from(self.shard.holds(case.index)));
        require!(
            size.cells.max(size.arcs / 2.0) < 1e9 * blocks as f64,
            "{} patches are too large a habitat for the memory of one rank; set parallel.split = \"habitat\" and share it among many",
            size.patches
        );
        let (mut tasks, mut bytes) = (0, 0.0);
        for kind in Kind::used_by(case) {
            (kind.declare)(case, &mut self.schema);
            let (demand, count) = ((kind.demand)(case, &size)?, (kind.count)(case));
            require!(
                demand.seconds < 1e30,
                "the rates times the time of the run are too large to simulate"
            );
            let shared = demand.shared + size.habitat.shared;
            if shared > self.memory.shared {
                (self.memory.shared, self.largest_case) = (shared, case.index);
            }
            self.memory.each = self.memory.each.max(demand.each + size.habitat.each);
            self.cost += own * count as f64 * task_cost(demand, &size);
            tasks += count;
            bytes += count as f64 * 8.0 * size.patches * (size.species + 2.0);
        }
        self.tasks += own as u64 * tasks as u64;
        self.journal_bytes += own * bytes;
        self.most_blocks = self.most_blocks.max(blocks);
        self.has_automatic_chain |=
            case.patch_model.as_ref().is_some_and(|model| model.web.is_auto);
        Ok((tasks, bytes))
    }

    /// How many blocks a case's habitat is cut into. It never depends on the ranks.
    pub fn blocks(&self, case: &Case) -> usize {
        let by_size = FEWEST_BLOCKS.max(case.habitat.patches().div_ceil(BLOCK_PATCHES) as usize);
        if self.split == Split::Cases { 1 } else { self.study.parallel.blocks.unwrap_or(by_size) }
    }

    /// How many teams a number of ranks make.
    pub fn team_count(&self, ranks: usize) -> usize {
        (ranks / self.study.parallel.ranks_per_case.unwrap_or(self.most_blocks)).max(1)
    }

    pub fn teams(&self, world: &Group) -> Teams {
        let count = self.team_count(world.count());
        let number = world.rank() * count / world.count();
        Teams { own: world.split(number), number, count, ranks_on_node: world.on_this_node() }
    }

    /// The bytes that one of `ranks` ranks needs.
    pub fn memory_per_rank(&self, ranks: usize) -> f64 {
        let sharing = (ranks / self.team_count(ranks)).min(self.most_blocks);
        let largest_share = self.most_blocks.div_ceil(sharing) as f64 / self.most_blocks as f64;
        BASE_MEMORY + self.memory.each + self.memory.shared * largest_share
    }

    /// Refuses a study that would not fit this node, which runs `on_node` of the ranks.
    pub fn check_memory(&self, ranks: usize, on_node: usize) -> Result<()> {
        let (per_rank, teams) = (self.memory_per_rank(ranks), self.team_count(ranks));
        // A case's summary follows its other tasks, so it keeps no further team busy.
        let busy_teams =
            (self.tasks as usize - self.shard.size(self.study.scan.cases())).clamp(1, teams);
        let busy = on_node.min(busy_teams * ranks.div_ceil(teams));
        let available = (memory::of_node() / busy as f64).min(memory::of_process());
        let remedy = match self.split {
            Split::Cases => {
                "run fewer ranks on each node, or set parallel.split = \"habitat\" and use several nodes"
            }
            Split::Habitat => "share it among more nodes",
        };
        require!(
            per_rank <= available,
            "{}: the study is too large for memory: it needs about {} on each rank, and {} is to be had; {remedy}",
            self.study.place(self.largest_case),
            HumanBytes(per_rank as u64),
            HumanBytes(available as u64),
        );
        Ok(())
    }

    /// Makes room in the schema for the longest `chain = "auto"`. All ranks must call it.
    pub fn settle_automatic_chains(&mut self, world: &Group, teams: &Teams) -> Result<()> {
        if !self.has_automatic_chain {
            return Ok(());
        }
        let (cases, mut cache) = (self.study.scan.cases(), HabitatCache::default());
        let longest = (teams.number..cases).step_by(teams.count).try_fold(1, |longest, index| {
            let case = self.study.case(index)?;
            let habitat = cache.get(&case, self.blocks(&case), &teams.own)?;
            Ok(prepare::automatic_levels(
                &case,
                &habitat,
                Interrupt { peers: &teams.own, supervisor: &Unattended },
            )?
            .unwrap_or(1)
            .max(longest))
        });
        let longest = world.max(world.agree(longest)? as f64) as usize;
        for index in 0..cases {
            let mut case = self.study.case(index)?;
            prepare::set_levels(&mut case, longest);
            Kind::used_by(&case).for_each(|kind| (kind.declare)(&case, &mut self.schema));
        }
        self.memory.shared *= longest as f64;
        Ok(())
    }
}

/// The estimated seconds of a task, with the building of its habitat and its bookkeeping.
pub fn task_cost(demand: Demand, size: &Size) -> f64 {
    demand.seconds + size.habitat.seconds + 5e-5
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
