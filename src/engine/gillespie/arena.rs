//! One block of cells, and how it runs through a window of time.

use super::batch_loops::apply_plain;
use super::candidates::{Batch, Candidates};
use super::cells::{Cells, Word};
use super::crossings::Crossings;
use super::deferred::{Blocked, Deferred, Slot};
use super::lanes::{BATCH, Lanes};
use super::layout::Layout;
use super::losses::{Clock, Referee};
use super::poisson::poisson;
use super::recipe::Recipe;
use super::rule::{Mark, Rule};
use crate::random::{Key, Stream};
use std::ops::Range;

pub struct Arena<'a, W> {
    /// The block's index among this rank's.
    index: u32,
    number: usize,
    /// Those of the layout, and a void one after them.
    pub cells: Cells<W>,
    pub places: Places,
    pub layout: Layout,
    pub candidates: Candidates,
    pub crossings: Crossings<'a>,
    /// The candidates of this window that enter the block, by time.
    pub imports: Vec<Import>,
    /// The cells that other blocks read in this window.
    pub exports: Vec<Export>,
    pub streams: Box<Streams>,
}

/// The place in a field of each cell. Empty where the rule has no use for it.
#[derive(Default)]
pub struct Places(Vec<u32>);

impl Places {
    pub fn new(layout: &Layout, field: Range<usize>) -> Places {
        let mut places = vec![0; layout.cells];
        layout.patch_cells().zip(field).for_each(|(cell, place)| places[cell] = place as u32);
        Places(places)
    }

    #[inline(always)]
    pub fn mark(&self, class: u32, fine: u32, target: u32) -> Mark {
        Mark { class, fine, place: self.0.get(target as usize).copied().unwrap_or(0) }
    }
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
    fn blank() -> Streams {
        let stream = Key::new(0).stream();
        Streams {
            lanes: Lanes::new(stream.clone()),
            batch: Batch::EMPTY,
            used: BATCH,
            scalar: stream.clone(),
            times: stream,
        }
    }

    fn restart(&mut self, key: Key) {
        self.lanes = Lanes::new(key.with(0).stream());
        self.scalar = key.with(1).stream();
        self.times = key.with(2).stream();
        self.used = BATCH;
    }
}

/// What the blocks of a rank share while they run.
pub struct Context<R: Rule> {
    pub referee: Referee<R>,
    pub deferred: Deferred<R::Word>,
}

impl<'a, W: Word> Arena<'a, W> {
    /// A block of void cells.
    pub fn new<R: Rule<Word = W>>(recipe: &Recipe<'a>, index: usize, rule: &R) -> Self {
        let habitat = recipe.model.habitat;
        let layout = Layout::new(habitat, &habitat.blocks[index]);
        Arena {
            index: index as u32,
            number: habitat.blocks[index].number,
            cells: Cells::void(layout.cells + 1, rule.width()),
            places: Places::default(),
            candidates: Candidates::new(recipe, index, &layout, rule.classes()),
            crossings: Crossings::new(habitat, index, rule.classes()),
            layout,
            imports: Vec::new(),
            exports: Vec::new(),
            streams: Box::new(Streams::blank()),
        }
    }

    /// The rate of the candidates that target the block.
    pub fn rate(&self) -> f64 {
        self.candidates.classes.total + self.crossings.classes.total
    }

    pub fn start_epoch(&mut self, key: Key) {
        self.streams.restart(key.with(self.number as u64));
    }

    /// Reads the cells in order, which fetches them far faster than the candidates would.
    pub fn warm_cache(&self) {
        let one_of_each_line = self.cells.words.iter().step_by(64 / size_of::<W>());
        std::hint::black_box(one_of_each_line.fold(W::default(), |any, &word| any | word));
    }

    /// Runs through a window of time, stopping at each import and export.
    pub fn run<R: Rule<Word = W>>(&mut self, window: Range<f64>, context: &mut Context<R>) {
        let mut imports = std::mem::take(&mut self.imports);
        let mut exports = std::mem::take(&mut self.exports);
        // Times are positive, so their bits are in order too.
        exports.sort_unstable_by_key(|export| export.time.to_bits());
        let mut waiting = exports.iter().peekable();
        let mut now = window.start;
        for import in imports.iter().map(Some).chain([None]) {
            let until = import.map_or(window.end, |import| import.time);
            while let Some(export) = waiting.next_if(|export| export.time <= until) {
                self.run_interior(now..export.time, context);
                let value = self.cells.get(export.cell as usize);
                context.deferred.answer(export.slot, export.cell, value);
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
        self.imports = imports;
        self.exports = exports;
    }

    fn apply_import<R: Rule<Word = W>>(&mut self, import: &Import, context: &mut Context<R>) {
        let Context { referee, deferred } = context;
        let &Import { time, mark, source, target } = import;
        // Whether the source has answered yet depends on the ranks. Times are drawn for deferred
        // events, so a run that looks for times must defer the same events on any rank count.
        let offer = match referee.losses {
            Some(_) => W::PENDING,
            None => referee.rule.offer(mark, deferred.value(source)),
        };
        if referee.apply(mark, offer, self.cells.get_mut(target as usize), || time).is_none() {
            let event = Blocked { mark, source, block: self.index, cell: target, time };
            deferred.defer(event, &mut self.cells);
        }
    }

    /// Applies the candidates that stay within the block, over an interval.
    #[inline(always)]
    pub fn run_interior<R: Rule<Word = W>>(
        &mut self,
        interval: Range<f64>,
        context: &mut Context<R>,
    ) {
        let mean = self.candidates.classes.total * (interval.end - interval.start);
        let count = poisson(mean, &mut self.streams.scalar);
        let mut clock = Clock::new(interval.start, interval.end, count);
        let mut done = 0;
        while done < count {
            let streams = &mut *self.streams;
            if streams.used == BATCH {
                let with_fines = context.referee.rule.needs_fine();
                self.candidates.fill(&mut streams.lanes, &mut streams.batch, with_fines);
                streams.used = 0;
            }
            let start = streams.used;
            let end = start + (count - done).min((BATCH - start) as u64) as usize;
            streams.used = apply_plain(
                &mut context.referee,
                &mut self.cells,
                &self.places,
                &streams.batch,
                start..end,
            );
            done += (streams.used - start) as u64;
            if streams.used < end {
                self.apply_with_care(context, &mut clock, done);
                done += 1;
            }
        }
    }

    /// Applies the next candidate, which may have to wait or be timed.
    fn apply_with_care<R: Rule<Word = W>>(
        &mut self,
        context: &mut Context<R>,
        clock: &mut Clock,
        index: u64,
    ) {
        let Context { referee, deferred } = context;
        let Streams { batch, used, times, .. } = &mut *self.streams;
        let source = batch.sources[*used];
        let target = batch.targets[*used];
        let mark = self.places.mark(batch.classes[*used], batch.fines[*used], target);
        *used += 1;
        let offer = referee.rule.offer(mark, self.cells.get(source as usize));
        let mut time = || clock.time_of(index, times);
        if referee.apply(mark, offer, self.cells.get_mut(target as usize), &mut time).is_none() {
            let time = if referee.losses.is_some() { time() } else { 0.0 };
            let source = deferred.capture(source, self.cells.get(source as usize));
            let event = Blocked { mark, source, block: self.index, cell: target, time };
            deferred.defer(event, &mut self.cells);
        }
    }
}
