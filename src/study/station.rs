//! What a rank keeps from task to task, and how it starts and ends one.

use super::Kind;
use super::plan::{Plan, Teams};
use super::prepare::{self, HabitatCache};
use super::progress::Meter;
use super::work::{Outcome, Work};
use crate::archive::checkpoint::{Frames, Progress, sync_directory};
use crate::archive::frames::{FileId, Frame, FrameWriter, Part, Task};
use crate::archive::records::RecordReader;
use crate::cluster::group::Group;
use crate::cluster::watch::Watch;
use crate::engine::simulation::Simulation;
use crate::error::Result;
use crate::habitat::Habitat;
use crate::input::case::Case;
use crate::peers::Peers;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// Finished results are forced to disk this often, or at the checkpoint interval if shorter.
const SYNC_INTERVAL: Duration = Duration::from_secs(60);

pub struct Station<'a> {
    pub plan: &'a Plan,
    pub team: &'a Group,
    pub meter: &'a Meter,
    pub watch: Watch,
    /// The checkpoint. `None` in a trial, which keeps nothing.
    directory: Option<PathBuf>,
    file: FileId,
    /// The team's number, and how often it has saved a state.
    saves: (u32, u32),
    pub journal: FrameWriter,
    last_sync: Instant,
    /// Whether other ranks see a file's content only after it has been synced.
    pub spans_nodes: bool,
    pub reader: RecordReader,
    pub finished: Frames,
    saved: Frames,
    /// On a leader: the tasks finished since the teams last compared notes.
    pub news: Vec<(Task, Vec<Frame>)>,
    habitats: HabitatCache,
    case: Option<Rc<Case>>,
    /// The time in the engines of each kind, and in all tasks.
    pub engine_time: BTreeMap<&'static str, Duration>,
    pub task_time: Duration,
    /// The share of the last task that was done.
    pub reached: f64,
}

impl<'a> Station<'a> {
    pub fn new(
        plan: &'a Plan,
        (world, teams): (&Group, &'a Teams),
        meter: &'a Meter,
        watch: Watch,
        checkpoint: Option<(PathBuf, Progress)>,
    ) -> Result<Self> {
        let (directory, progress) = checkpoint.unzip();
        let Progress { finished, saved, next_run, .. } = progress.unwrap_or_default();
        let file = FileId { run: next_run, save: None, rank: world.rank() as u32 };
        let journal = FrameWriter::create(
            file,
            directory.as_ref().map_or("/dev/null".into(), |d| file.path(d)),
        )?;
        Ok(Station {
            plan,
            team: &teams.own,
            meter,
            watch,
            reader: RecordReader::new(directory.clone().unwrap_or_default()),
            directory,
            file,
            saves: (teams.number as u32, 0),
            journal,
            last_sync: Instant::now(),
            spans_nodes: teams.ranks_on_node < world.count(),
            finished,
            saved,
            news: Vec::new(),
            habitats: HabitatCache::default(),
            case: None,
            engine_time: BTreeMap::new(),
            task_time: Duration::ZERO,
            reached: 0.0,
        })
    }

    fn prepare(&mut self, index: usize) -> Result<(Rc<Case>, Rc<Habitat>)> {
        if let Some(case) = self.case.clone().filter(|case| case.index == index) {
            return Ok((
                case.clone(),
                self.habitats.get(&case, self.plan.blocks(&case), self.team)?,
            ));
        }
        let mut case = self.plan.study.case(index)?;
        let habitat = self.habitats.get(&case, self.plan.blocks(&case), self.team)?;
        if let Some(levels) = prepare::automatic_levels(&case, &habitat, self.team)? {
            prepare::set_levels(&mut case, levels);
        }
        Ok((self.case.insert(Rc::new(case)).clone(), habitat))
    }

    /// Does a task, or saves it if the run has to stop. All ranks of the team must call it.
    pub fn run(&mut self, task: Task, cost: f64) -> Result<Outcome> {
        let (began, plan) = (Instant::now(), self.plan);
        let in_case = |error: crate::error::Error| error.within(plan.study.place(task.case));
        let (case, habitat) = self.prepare(task.case).map_err(in_case)?;
        let mut work = Work::new(self, task, cost, &case, &habitat);
        let outcome = (Kind::of(task).run)(&mut work).map_err(in_case)?;
        let (blocks, mut common) = work.into_results();
        if outcome == Outcome::Finished {
            if self.spans_nodes && self.team.count() > 1 {
                self.sync()?;
                self.reader.reset();
            }
            let frames =
                commit(self.team, blocks, |part| common.flush(&mut self.journal, task, part))?;
            self.news.extend(self.team.is_leader().then(|| (task, frames.clone())));
            self.finished.insert(task, frames);
            if self.saved.contains_key(&task) {
                self.sync()?;
                self.replace_saved(task, None);
            }
        }
        self.sync_if_due()?;
        self.meter.set_running(0.0);
        self.task_time += began.elapsed();
        Ok(outcome)
    }

    pub fn sync(&mut self) -> Result<()> {
        self.last_sync = Instant::now();
        self.directory
            .as_ref()
            .map_or(Ok(()), |directory| self.journal.sync().map(|()| sync_directory(directory)))
    }

    pub fn sync_if_due(&mut self) -> Result<()> {
        if self.last_sync.elapsed() >= SYNC_INTERVAL.min(self.watch.interval) {
            self.sync()
        } else {
            Ok(())
        }
    }

    /// Saves a task's state in a new file on each rank, and only then removes the one before.
    pub fn save(
        &mut self,
        task: Task,
        habitat: &Habitat,
        simulation: &dyn Simulation,
    ) -> Result<()> {
        let Some(directory) = self.directory.clone() else { return Ok(()) };
        self.saves.1 += 1;
        let id = FileId { save: Some(self.saves), ..self.file };
        let mut file = FrameWriter::create(id, id.path(&directory))?;
        let save_block = |(index, block): (usize, &crate::habitat::cut::Block)| {
            let part = Part::Block { number: block.number as u32, first: 0, last: 0 };
            file.append(task, part, &[&simulation.save_block(index)])
        };
        let blocks = habitat.blocks.iter().enumerate().map(save_block).collect::<Result<_>>()?;
        let frames = commit(self.team, blocks, |part| {
            file.append(task, part, &[&simulation.save_common()])
        })?;
        file.sync()?;
        sync_directory(&directory);
        if frames.iter().all(|frame| frame.file != id) {
            _ = std::fs::remove_file(id.path(&directory));
        }
        self.replace_saved(task, Some(frames));
        Ok(())
    }

    /// Removes a task's saved state, once every rank has what takes its place on disk.
    fn replace_saved(&mut self, task: Task, frames: Option<Vec<Frame>>) {
        self.team.rest();
        let old = self.saved.remove(&task).unwrap_or_default();
        if let Some(directory) = self.directory.as_ref().filter(|_| self.team.is_leader()) {
            // A file that stays is only in the way, and goes with the checkpoint.
            old.chunk_by(|a, b| a.file == b.file)
                .for_each(|same| _ = std::fs::remove_file(same[0].file.path(directory)));
        }
        self.saved.extend(frames.map(|frames| (task, frames)));
    }

    /// Brings a new simulation to the state in which its task was saved, if it was.
    pub fn restore(
        &mut self,
        task: Task,
        habitat: &Habitat,
        simulation: &mut dyn Simulation,
    ) -> Result<()> {
        for frame in self.saved.get(&task).into_iter().flatten().rev() {
            match frame.part {
                Part::Common { .. } => simulation.restore_common(&self.reader.payload(frame)?)?,
                Part::Block { number, .. } => {
                    if let Some(index) = habitat.cut.own_index(number as usize) {
                        simulation.restore_block(index, &self.reader.payload(frame)?)?;
                    }
                }
            }
        }
        if self.saved.contains_key(&task) {
            self.reader.reset();
        }
        Ok(())
    }
}

/// Gathers the ranks' block frames, and has the leader write the frame that makes them count.
fn commit(
    team: &Group,
    own: Vec<Frame>,
    write_common: impl FnOnce(Part) -> Result<Frame>,
) -> Result<Vec<Frame>> {
    let mut frames = team.all_gather(own).concat();
    let common = team
        .is_leader()
        .then(|| write_common(Part::Common { blocks: frames.len() as u32 }))
        .transpose()?;
    frames.extend(team.by_leader(|| common));
    Ok(frames)
}
