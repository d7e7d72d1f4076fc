//! What a rank keeps from task to task, and how it starts and ends one.

use super::plan::{Plan, Teams};
use super::progress::Meter;
use crate::archive::checkpoint::{Frames, Progress, sync_directory};
use crate::archive::frames::{FileId, Frame, FrameWriter, Part, Task};
use crate::archive::records::Record;
use crate::archive::records::RecordReader;
use crate::case::Kind;
use crate::case::prepare::{HabitatCache, Prepared};
use crate::case::seams::{Advice, Saved, Store, Supervisor, Unattended, Wanted};
use crate::case::task::{self, Host, Interrupt};
use crate::cluster::group::Group;
use crate::cluster::watch::Watch;
use crate::error::Result;
use crate::peers::Peers;
use std::cell::RefCell;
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
    case: Option<Rc<Prepared>>,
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

    fn prepare(&mut self, index: usize) -> Result<Rc<Prepared>> {
        if let Some(prepared) = self.case.clone().filter(|known| known.case.index == index) {
            return Ok(prepared);
        }
        self.case = None;
        let case = self.plan.study.case(index)?;
        let blocks = (self.plan.split == crate::study::study_file::Split::Habitat)
            .then(|| self.plan.blocks(&case));
        let interrupt = Interrupt { peers: self.team, supervisor: &Unattended };
        let prepared = Prepared::new(case, blocks, &mut self.habitats, interrupt)?;
        Ok(self.case.insert(Rc::new(prepared)).clone())
    }

    /// Does a task, or saves it if the run has to stop. All ranks of the team must call it.
    pub fn run(&mut self, task: Task, cost: f64) -> Result<Outcome> {
        let (began, plan, peers) = (Instant::now(), self.plan, self.team);
        let in_case = |error: crate::error::Error| error.within(plan.study.place(task.case));
        let prepared = self.prepare(task.case).map_err(in_case)?;
        let running = Running {
            station: RefCell::new(self),
            task,
            cost,
            last_save: began.into(),
            kept: RefCell::default(),
        };
        let host = Host { schema: &plan.schema, peers, store: &running, supervisor: &running };
        let ended = task::run(task, &prepared, host);
        let (blocks, mut common) = running.kept.into_inner();
        let blocks = blocks.into_iter().collect::<Result<Vec<_>>>()?;
        let (outcome, time) = match ended {
            Err(crate::error::Error::Stopped) => (Outcome::Stopped, began.elapsed()),
            ended => (Outcome::Finished, ended.map_err(in_case)?),
        };
        if !time.is_zero() {
            *self.engine_time.entry(Kind::of(task).name).or_default() += time;
        }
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
        common: &dyn Fn() -> Vec<u8>,
        blocks: &mut dyn Iterator<Item = (u32, Vec<u8>)>,
    ) -> Result<()> {
        let Some(directory) = self.directory.clone() else { return Ok(()) };
        self.saves.1 += 1;
        let id = FileId { save: Some(self.saves), ..self.file };
        let mut file = FrameWriter::create(id, id.path(&directory))?;
        let blocks = blocks
            .map(|(number, bytes)| {
                file.append(task, Part::Block { number, first: 0, last: 0 }, &[&bytes])
            })
            .collect::<Result<_>>()?;
        let frames = commit(self.team, blocks, |part| file.append(task, part, &[&common()]))?;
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
        is_own: &dyn Fn(u32) -> bool,
        apply: &mut dyn FnMut(Saved) -> Result<()>,
    ) -> Result<()> {
        for frame in self.saved.get(&task).into_iter().flatten().rev() {
            let block =
                if let Part::Block { number, .. } = frame.part { Some(number) } else { None };
            if block.is_none_or(is_own) {
                apply(Saved {
                    block,
                    format: if self.directory.as_ref().is_some_and(|d| {
                        std::fs::read_to_string(d.join("study.json"))
                            .is_ok_and(|text| text.contains("\"format_version\": 1"))
                    }) {
                        1
                    } else {
                        2
                    },
                    bytes: self.reader.payload(frame)?,
                })?;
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

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Finished,
    Stopped,
}

struct Running<'r, 'a> {
    station: RefCell<&'r mut Station<'a>>,
    task: Task,
    cost: f64,
    last_save: std::cell::Cell<Instant>,
    kept: RefCell<(Vec<Result<Frame>>, Record)>,
}

impl Store for Running<'_, '_> {
    fn keep(&self, given: crate::case::record::Record) {
        let (mut station, mut kept) = (self.station.borrow_mut(), self.kept.borrow_mut());
        let mut record = Record::over(given.contents.runs);
        for row in &given.contents.rows {
            record.push(&row.name, row.offset, &given.values[row.values.clone()]);
        }
        for mut remark in given.contents.remarks.into_iter().filter(|_| station.team.is_leader()) {
            remark.text =
                format!("{}: {}", station.plan.study.scan.describe(self.task.case), remark.text);
            remark.log();
        }
        match given.contents.block {
            Some(number) => {
                let part = record.as_block(number as usize);
                kept.0.push(record.flush(&mut station.journal, self.task, part));
            }
            None => kept.1 = record,
        }
    }

    fn read(
        &self,
        wanted: Wanted,
        visit: &mut dyn FnMut(&[crate::habitat::cut::Run], &[f64]),
    ) -> Result<()> {
        let Station { finished, reader, .. } = &mut **self.station.borrow_mut();
        for frame in finished.get(&wanted.task).into_iter().flatten() {
            if wanted.block.is_some_and(
                |own| !matches!(frame.part, Part::Block { number, .. } if number == own),
            ) {
                continue;
            }
            let opened = reader.open(frame)?;
            if let Some(row) = opened
                .contents
                .rows
                .iter()
                .find(|row| row.offset == wanted.offset && row.name == wanted.name)
            {
                let mut values = vec![0.0; row.values.len()];
                reader.values(&opened, row.values.start, &mut values)?;
                visit(&opened.contents.runs, &values);
            }
        }
        Ok(())
    }
}

impl Supervisor for Running<'_, '_> {
    fn advise(&self, share: Option<f64>) -> Advice {
        let mut station = self.station.borrow_mut();
        station.reached = share.unwrap_or(station.reached);
        station.meter.set_running(station.reached * self.cost);
        station.sync_if_due().unwrap_or_else(|error| super::fail(&error));
        if station.watch.should_stop() {
            Advice::Stop
        } else if self.last_save.get().elapsed() >= station.watch.interval {
            Advice::Save
        } else {
            Advice::GoOn
        }
    }

    fn save(
        &self,
        common: &dyn Fn() -> Vec<u8>,
        blocks: &mut dyn Iterator<Item = (u32, Vec<u8>)>,
    ) -> Result<()> {
        self.station.borrow_mut().save(self.task, common, blocks)?;
        self.last_save.set(Instant::now());
        Ok(())
    }

    fn restore(
        &self,
        is_own: &dyn Fn(u32) -> bool,
        apply: &mut dyn FnMut(Saved) -> Result<()>,
    ) -> Result<()> {
        self.station.borrow_mut().restore(self.task, is_own, apply)
    }
}
