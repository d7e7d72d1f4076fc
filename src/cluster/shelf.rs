//! The archives that hold a run's finished cases.
//!
//! A short run writes one draft, which becomes the output. A long one closes its draft now and
//! then as a *part* in the checkpoint, so that its journals can go and a stop has little to
//! check. The parts are joined at the end.

use super::group::Group;
use super::output::Outset;
use super::plan::Plan;
use crate::archive::checkpoint::Checkpoint;
use crate::archive::chunks::Portion;
use crate::archive::description::Description;
use crate::archive::draft::{Draft, Source};
use crate::archive::reader::Archive;
use crate::archive::sources::from_same_study;
use crate::case::dimension::CASE;
use crate::case::schema::Schema;
use crate::error::{Error, Result};
use crate::peers::Peers;
use std::path::{Path, PathBuf};

/// A draft becomes a part once a rank has written this many bytes of values into it.
const PART_BYTES: u64 = 1 << 30;
/// A stop joins the parts into the output only if their files are smaller than this.
const QUICKLY_JOINED: u64 = 32 << 20;

pub struct Shelf<'a> {
    world: &'a Group,
    plan: &'a Plan,
    checkpoint: &'a Checkpoint,
    output: &'a Path,
    /// Whether the output is an older file, which only a complete archive may replace.
    replaces: bool,
    /// The closed ones: parts, and the output if an earlier start of this run wrote it.
    pub archives: Vec<Archive>,
    draft: Option<Draft<'a>>,
    /// The cases that have ended in the draft.
    drafted: usize,
}

/// Lowering it lets a test reach what only large runs would.
fn part_bytes() -> u64 {
    std::env::var("METAWEB_PART_BYTES")
        .ok()
        .and_then(|bytes| bytes.parse().ok())
        .unwrap_or(PART_BYTES)
}

impl<'a> Shelf<'a> {
    /// All ranks must call this, and each method, together. An error is known to one alone.
    pub fn open(
        world: &'a Group,
        plan: &'a Plan,
        checkpoint: &'a Checkpoint,
        output: &'a Path,
        outset: &Outset,
    ) -> Result<Self> {
        let parts = outset.parts.iter().map(|&run| checkpoint.part(run));
        let paths: Vec<PathBuf> = parts.chain(outset.has_archive.then(|| output.into())).collect();
        let archives =
            paths.iter().map(|path| Archive::open_unchecked(path)).collect::<Result<_>>()?;
        let replaces = outset.replaces;
        Ok(Shelf { world, plan, checkpoint, output, replaces, archives, draft: None, drafted: 0 })
    }

    pub fn holds(&self, case: usize) -> bool {
        self.archives.iter().any(|archive| archive.has_ended(case))
    }

    /// `run` is the number of the ranks' journals.
    fn take_draft(&mut self, run: u32) -> Result<Draft<'a>> {
        let driver = self.world.transport().driver();
        let create =
            || Draft::create(self.checkpoint.draft(run), &self.plan.kept, self.world, driver);
        self.draft.take().map_or_else(create, Ok)
    }

    pub fn write(
        &mut self,
        run: u32,
        ended: usize,
        portions: &[Portion],
        sources: &mut [&mut dyn Source],
    ) -> Result<()> {
        self.drafted += ended;
        let draft = self.take_draft(run)?;
        self.draft.insert(draft).write(portions, sources)
    }

    pub fn has_full_draft(&self) -> bool {
        self.world.any(self.draft.as_ref().is_some_and(|draft| draft.bytes >= part_bytes()))
    }

    /// Keeps the draft in the checkpoint. `describe` need only tell of the draft's own cases.
    pub fn close_part(&mut self, run: u32, describe: impl FnOnce() -> Description) -> Result<()> {
        let Some(draft) = self.draft.take() else { return Ok(()) };
        if std::mem::take(&mut self.drafted) == 0 {
            return draft.discard();
        }
        let path = self.checkpoint.part(run);
        draft.finish(&path, || describe().annotations(&self.plan.kept))?;
        self.archives.push(Archive::open_unchecked(&path)?);
        Ok(())
    }

    pub fn discard(&mut self) -> Result<()> {
        self.draft.take().map_or(Ok(()), Draft::discard)
    }

    /// Whether the draft can become the output as it is.
    pub fn can_publish_draft(&self, is_complete: bool) -> bool {
        self.archives.is_empty() && (is_complete || !self.replaces)
    }

    pub fn publish_draft(
        &mut self,
        run: u32,
        describe: impl FnOnce() -> Description,
    ) -> Result<()> {
        self.take_draft(run)?.finish(self.output, || describe().annotations(&self.plan.kept))
    }

    /// Whether a stopped run should bring the output up to date.
    pub fn is_quickly_joined(&self) -> bool {
        let size = |archive: &Archive| archive.path.metadata().map_or(0, |file| file.len());
        let is_small =
            self.archives.iter().map(size).sum::<u64>() < QUICKLY_JOINED.min(part_bytes());
        let has_parts = self.archives.iter().any(|archive| archive.path != self.output);
        !self.world.any(self.replaces || !is_small || !has_parts)
    }

    /// Joins the closed archives into the output, and then removes the parts.
    pub fn publish_parts(
        &mut self,
        run: u32,
        should_stop: &dyn Fn() -> bool,
        describe: impl FnOnce() -> Description,
    ) -> Result<()> {
        let draft = self.take_draft(run)?;
        let archives = std::mem::take(&mut self.archives);
        let draft = join(draft, &self.plan.kept, &archives, self.world, should_stop)?;
        let paths: Vec<PathBuf> = archives.into_iter().map(|archive| archive.path).collect();
        draft.finish(self.output, || describe().annotations(&self.plan.kept))?;
        for path in paths.iter().filter(|path| self.world.is_leader() && *path != self.output) {
            // A part that stays is found to be in the output, and removed then.
            _ = std::fs::remove_file(path);
        }
        Ok(())
    }
}

/// Copies the complete cases of some archives into a draft, unless it is stopped.
pub fn join<'d>(
    mut draft: Draft<'d>,
    schema: &Schema,
    archives: &[Archive],
    world: &Group,
    should_stop: &dyn Fn() -> bool,
) -> Result<Draft<'d>> {
    let mut sources: Vec<_> =
        archives.iter().map(|archive| from_same_study(archive, schema)).collect();
    let mut sources: Vec<&mut dyn Source> = sources.iter_mut().map(|source| source as _).collect();
    let cases = schema.size(CASE);
    let length = schema.cases_per_chunk.saturating_mul(world.count());
    for start in (0..cases).step_by(length) {
        if world.any(should_stop()) {
            return draft.discard().and(Err(Error::Stopped));
        }
        let cases = start..cases.min(start + length);
        draft.write(
            &[Portion { cases, place: world.rank(), writers: world.count() }],
            &mut sources,
        )?;
    }
    Ok(draft)
}
