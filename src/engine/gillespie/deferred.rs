//! Events that wait for a cell of another block, and the events that wait for those.
//!
//! A waiting event keeps *slots* for the cells that it reads, as they were at its own time, so
//! later events can go ahead without it.

use super::cells::{Cells, Word, is_pending, set_pending};
use super::losses::Referee;
use super::rule::{Mark, Rule};

pub type Slot = u32;

/// An event that cannot go ahead yet.
pub struct Blocked {
    pub mark: Mark,
    pub source: Slot,
    /// The index of the target's block on this rank, and the target's cell in it.
    pub block: u32,
    pub cell: u32,
    pub time: f64,
}

struct Waiting {
    /// `None` for a plain copy of the target.
    mark: Option<Mark>,
    source: Slot,
    target: Slot,
    result: Slot,
    time: f64,
}

pub struct Deferred<W> {
    values: Cells<W>,
    slots: Slot,
    waiting: Vec<Waiting>,
    /// The slot that will hold each pending cell of the block that is being run.
    latest: Vec<Slot>,
    /// The block, cell and result of every deferred event, in order.
    writes: Vec<(u32, u32, Slot)>,
}

impl<W: Word> Deferred<W> {
    /// For blocks of at most this many cells, of this many words each.
    pub fn new(cells: usize, width: usize) -> Deferred<W> {
        Deferred {
            values: Cells::void(0, width),
            slots: 0,
            waiting: Vec::new(),
            latest: vec![0; cells],
            writes: Vec::new(),
        }
    }

    /// A slot for a value that is still to come.
    #[inline]
    pub fn pending_slot(&mut self) -> Slot {
        self.values.push_pending();
        self.slots += 1;
        self.slots - 1
    }

    #[inline]
    pub fn value(&self, slot: Slot) -> &[W] {
        self.values.get(slot as usize)
    }

    #[inline]
    pub fn value_mut(&mut self, slot: Slot) -> &mut [W] {
        self.values.get_mut(slot as usize)
    }

    /// The slot that holds, or will hold, what a cell holds now.
    #[inline]
    pub fn capture(&mut self, cell: u32, value: &[W]) -> Slot {
        if is_pending(value) {
            return self.latest[cell as usize];
        }
        self.values.push(value);
        self.slots += 1;
        self.slots - 1
    }

    /// Gives `slot` what a cell holds now, as soon as that is known.
    #[inline]
    pub fn answer(&mut self, slot: Slot, cell: u32, value: &[W]) {
        self.value_mut(slot).copy_from_slice(value);
        if is_pending(value) {
            let target = self.latest[cell as usize];
            self.waiting.push(Waiting {
                mark: None,
                source: target,
                target,
                result: slot,
                time: 0.0,
            });
        }
    }

    /// Defers an event, and marks its target as pending.
    #[inline]
    pub fn defer(&mut self, event: Blocked, cells: &mut Cells<W>) {
        let Blocked { mark, source, block, cell, time } = event;
        let target = self.capture(cell, cells.get(cell as usize));
        let result = self.pending_slot();
        set_pending(cells.get_mut(cell as usize));
        self.waiting.push(Waiting { mark: Some(mark), source, target, result, time });
        self.latest[cell as usize] = result;
        self.writes.push((block, cell, result));
    }

    /// Carries out every event that can be.
    pub fn resolve<R: Rule<Word = W>>(&mut self, referee: &mut Referee<R>) {
        loop {
            let before = self.waiting.len();
            self.waiting.retain(|event| !event.attempt(&mut self.values, referee));
            if self.waiting.len() == before {
                return;
            }
        }
    }

    /// Hands over the result of each event, in order, and starts afresh.
    pub fn write_back(&mut self, mut write: impl FnMut(usize, usize, &[W])) {
        assert!(self.waiting.is_empty(), "the earliest waiting event can always go ahead");
        for (block, cell, slot) in self.writes.drain(..) {
            write(block as usize, cell as usize, self.values.get(slot as usize));
        }
        self.values.words.clear();
        self.slots = 0;
    }
}

impl Waiting {
    /// Fills in the result if it can be known, and tells whether it could.
    #[inline(always)]
    fn attempt<R: Rule>(&self, values: &mut Cells<R::Word>, referee: &mut Referee<R>) -> bool {
        values.copy(self.target as usize, self.result as usize);
        let Some(mark) = self.mark else { return !is_pending(values.get(self.result as usize)) };
        let offer = referee.rule.offer(mark, values.get(self.source as usize));
        let result = values.get_mut(self.result as usize);
        let is_done = referee.apply(mark, offer, result, || self.time).is_some();
        if !is_done {
            set_pending(result);
        }
        is_done
    }
}
