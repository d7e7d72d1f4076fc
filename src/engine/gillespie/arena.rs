//! One block of cells, and the loop that applies candidates to it.

use super::candidates::{Batch, Candidates};
use super::crossings::Crossings;
use super::deferred::{Deferred, Slot};
use super::lanes::{BATCH, Lanes};
use super::layout::Layout;
use super::losses::{Clock, Losses};
use super::poisson::poisson;
use super::rule::{Cell, Mark, PENDING, Rule, VOID};
use crate::habitat::Habitat;
use crate::random::{Key, Stream};

use std::ops::Range;

pub struct Arena<'a, C> {
    /// The block's index among this rank's.
    index: u32,
    number: usize,
    pub cells: Vec<C>,
    pub layout: Layout,
    pub candidates: Candidates,
    pub crossings: Crossings<'a>,
    /// The candidates of this window that enter the block, by time.
    pub imports: Vec<Import>,
    /// The cells that other blocks read in this window.
    pub exports: Vec<Export>,
    pub streams: Box<Streams>,
}

pub struct Import {
    pub time: f64,
    pub mark: Mark,
    pub source: Slot,
    pub target: u32,
}

pub struct Export {
    pub time: f64,
    pub cell: u32,
    pub slot: Slot,
}

/// A block's random numbers for one epoch.
pub struct Streams {
    pub lanes: Lanes,
    pub batch: Batch,
    used: usize,
    /// For counts and crossings.
    pub scalar: Stream,
    /// For the times of events, so that asking for them does not change the trajectory.
    pub times: Stream,
}

impl Streams {
    fn new(key: Key) -> Streams {
        let [lanes, scalar, times] = [0, 1, 2].map(|purpose| key.with(purpose).stream());
        Streams { lanes: Lanes::new(lanes), batch: Batch::EMPTY, used: BATCH, scalar, times }
    }
}

/// What the blocks of a rank share while they run.
pub struct Context<'c, R: Rule> {
    pub rule: &'c mut R,
    pub deferred: &'c mut Deferred<R::Cell>,
    pub losses: Option<&'c mut Losses>,
    /// How many events have changed a patch.
    pub changes: u64,
}

impl<'a, C: Cell> Arena<'a, C> {
    /// A block of void cells.
    pub fn new<R: Rule<Cell = C>>(habitat: &'a Habitat, index: usize, rule: &R) -> Self {
        let layout = Layout::new(habitat, &habitat.blocks[index]);
        Arena {
            index: index as u32,
            number: habitat.blocks[index].number,
            cells: vec![C::of(VOID); layout.cells],
            candidates: Candidates::new(habitat, index, &layout, rule.classes()),
            crossings: Crossings::new(habitat, index, rule.classes()),
            layout,
            imports: Vec::new(),
            exports: Vec::new(),
            streams: Box::new(Streams::new(Key::new(0))),
        }
    }

    pub fn start_epoch(&mut self, key: Key) {
        *self.streams = Streams::new(key.with(self.number as u64));
    }

    /// Reads the cells in order, which fetches them far faster than the candidates would.
    pub fn warm_cache(&self) {
        let one_of_each_line = self.cells.iter().step_by(64 / size_of::<C>());
        std::hint::black_box(one_of_each_line.fold(0, |any, &cell| any | cell.into()));
    }

    /// Runs through a window of time, stopping at each import and export.
    pub fn run<R: Rule<Cell = C>>(&mut self, window: Range<f64>, context: &mut Context<R>) {
        let (mut imports, mut exports) =
            (std::mem::take(&mut self.imports), std::mem::take(&mut self.exports));
        // Times are positive, so their bits are in order too.
        exports.sort_unstable_by_key(|export| export.time.to_bits());
        let (mut now, mut waiting) = (window.start, exports.iter().peekable());
        for import in imports.iter().map(Some).chain([None]) {
            let until = import.map_or(window.end, |import| import.time);
            while let Some(export) = waiting.next_if(|export| export.time <= until) {
                self.run_interior(now..export.time, context);
                context.deferred.answer(export.slot, export.cell, self.cells[export.cell as usize]);
                now = export.time;
            }
            self.run_interior(now..until, context);
            now = until;
            if let Some(import) = import {
                self.apply_import(import, context);
            }
        }
        imports.clear();
        exports.clear();
        (self.imports, self.exports) = (imports, exports);
    }

    fn apply_import<R: Rule<Cell = C>>(&mut self, import: &Import, context: &mut Context<R>) {
        let Context { rule, deferred, losses, changes } = context;
        // Whether the source has answered yet depends on the ranks. Times are drawn for deferred
        // events, so a run that looks for times must defer the same events on any rank count.
        let source = if losses.is_some() { C::of(PENDING) } else { deferred.value(import.source) };
        let before = self.cells[import.target as usize];
        // SAFETY: the mark was drawn from the rule's classes, and cells and slots hold its cells.
        let after = unsafe { rule.apply(import.mark, source, before) };
        self.cells[import.target as usize] = after;
        if after.is(PENDING) {
            deferred.defer(
                import.mark,
                import.source,
                (self.index, import.target),
                before,
                import.time,
            );
        } else {
            *changes += u64::from(after != before);
        }
    }

    /// Applies the candidates that stay within the block, over an interval.
    #[inline(always)]
    fn run_interior<R: Rule<Cell = C>>(&mut self, interval: Range<f64>, context: &mut Context<R>) {
        let mean = self.candidates.classes.total * (interval.end - interval.start);
        let count = poisson(mean, &mut self.streams.scalar);
        let (mut clock, mut done) = (Clock::new(interval.start, interval.end, count), 0);
        while done < count {
            let streams = &mut *self.streams;
            if streams.used == BATCH {
                self.candidates.fill(&mut streams.lanes, &mut streams.batch, R::NEEDS_FINE);
                streams.used = 0;
            }
            let start = streams.used;
            let end = start + (count - done).min((BATCH - start) as u64) as usize;
            if context.losses.is_none() {
                let (rule, changes) = (&mut *context.rule, &mut context.changes);
                streams.used =
                    apply_until_pending(rule, &mut self.cells, &streams.batch, start..end, changes);
                done += (streams.used - start) as u64;
            }
            if streams.used < end {
                self.apply_with_care(context, &mut clock, done);
                done += 1;
            }
        }
    }

    /// Applies the next candidate, which may have to wait or be timed.
    fn apply_with_care<R: Rule<Cell = C>>(
        &mut self,
        context: &mut Context<R>,
        clock: &mut Clock,
        index: u64,
    ) {
        let Streams { batch, used, times, .. } = &mut *self.streams;
        let mark = Mark { class: batch.classes[*used], fine: batch.fines[*used] };
        let (source, target) = (batch.sources[*used], batch.targets[*used]);
        *used += 1;
        let (from, before) = (self.cells[source as usize], self.cells[target as usize]);
        // SAFETY: the class was drawn from the rule's, and the cells hold the rule's cells.
        let after = unsafe { context.rule.apply(mark, from, before) };
        self.cells[target as usize] = after;
        if after.is(PENDING) {
            let time = context.losses.as_ref().map_or(0.0, |_| clock.time_of(index, times));
            let source = context.deferred.capture(source, from);
            return context.deferred.defer(mark, source, (self.index, target), before, time);
        }
        context.changes += u64::from(after != before);
        if let Some(losses) = &mut context.losses {
            losses.note(context.rule, before, after, || clock.time_of(index, times));
        }
    }
}

/// The hot loop. Returns the index of the first candidate that has to wait, or the range's end.
/// Out of line, the compiler knows that writing a cell changes nothing else.
#[inline(never)]
fn apply_until_pending<R: Rule>(
    rule: &mut R,
    cells: &mut [R::Cell],
    batch: &Batch,
    range: Range<usize>,
    changes: &mut u64,
) -> usize {
    let (end, mut changed) = (range.end.min(BATCH), 0);
    let mut index = range.start;
    while index < end {
        let mark = Mark { class: batch.classes[index], fine: batch.fines[index] };
        // SAFETY: `Candidates::fill` draws the rule's classes and cells within this block's
        // layout, and every cell holds one of the rule's.
        unsafe {
            let source = *cells.get_unchecked(batch.sources[index] as usize);
            let target = cells.get_unchecked_mut(batch.targets[index] as usize);
            let after = rule.apply(mark, source, *target);
            if after.is(PENDING) {
                break;
            }
            changed += u64::from(after != *target);
            *target = after;
        }
        index += 1;
    }
    *changes += changed;
    index
}
