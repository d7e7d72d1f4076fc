//! Events that wait for a cell of another block, and the events that wait for those.
//!
//! A waiting event keeps *slots* for the chains that it reads, as they were at its own time, so
//! later events can go ahead without it.

use super::losses::Losses;
use super::rule::{Cell, Mark, PENDING, Rule};

pub type Slot = u32;

struct Waiting {
    /// `None` for a plain copy of the source.
    mark: Option<Mark>,
    source: Slot,
    target: Slot,
    result: Slot,
    time: f64,
}

pub struct Deferred<C> {
    values: Vec<C>,
    waiting: Vec<Waiting>,
    /// The slot that will hold each pending cell of the block that is being run.
    latest: Vec<Slot>,
    /// The block, cell and result of every deferred event, in order.
    writes: Vec<(u32, u32, Slot)>,
}

impl<C: Cell> Deferred<C> {
    /// For blocks of at most this many cells.
    pub fn new(cells: usize) -> Deferred<C> {
        Deferred {
            values: Vec::new(),
            waiting: Vec::new(),
            latest: vec![0; cells],
            writes: Vec::new(),
        }
    }

    #[inline]
    pub fn slot(&mut self, value: C) -> Slot {
        self.values.push(value);
        self.values.len() as Slot - 1
    }

    #[inline]
    pub fn value(&self, slot: Slot) -> C {
        self.values[slot as usize]
    }

    #[inline]
    pub fn set(&mut self, slot: Slot, value: C) {
        self.values[slot as usize] = value;
    }

    /// The slot that holds, or will hold, what a cell holds now.
    #[inline]
    pub fn capture(&mut self, cell: u32, value: C) -> Slot {
        if value.is(PENDING) { self.latest[cell as usize] } else { self.slot(value) }
    }

    /// Gives `slot` what a cell holds now, as soon as that is known.
    #[inline]
    pub fn answer(&mut self, slot: Slot, cell: u32, value: C) {
        self.set(slot, value);
        if value.is(PENDING) {
            let source = self.latest[cell as usize];
            self.waiting.push(Waiting {
                mark: None,
                source,
                target: source,
                result: slot,
                time: 0.0,
            });
        }
    }

    /// Defers an event on a cell that held `before`. The caller marks the cell as pending.
    #[inline]
    pub fn defer(
        &mut self,
        mark: Mark,
        source: Slot,
        (block, cell): (u32, u32),
        before: C,
        time: f64,
    ) {
        let (target, result) = (self.capture(cell, before), self.slot(C::of(PENDING)));
        self.waiting.push(Waiting { mark: Some(mark), source, target, result, time });
        self.latest[cell as usize] = result;
        self.writes.push((block, cell, result));
    }

    /// Carries out every event that can be, and returns how many changed their patch.
    pub fn resolve<R: Rule<Cell = C>>(
        &mut self,
        rule: &mut R,
        mut losses: Option<&mut Losses>,
    ) -> u64 {
        let mut changes = 0;
        loop {
            let before = self.waiting.len();
            self.waiting.retain(|event| {
                let (source, target) =
                    (self.values[event.source as usize], self.values[event.target as usize]);
                // SAFETY: marks are drawn from the rule's classes, and slots hold the rule's cells.
                let result =
                    event.mark.map_or(source, |mark| unsafe { rule.apply(mark, source, target) });
                self.values[event.result as usize] = result;
                let done = !result.is(PENDING);
                changes += u64::from(done & (result != target));
                if let Some(losses) = losses.as_mut().filter(|_| done) {
                    losses.note(rule, target, result, || event.time);
                }
                !done
            });
            if self.waiting.len() == before {
                return changes;
            }
        }
    }

    /// Hands over the result of each event, in order, and starts afresh.
    pub fn write_back(&mut self, mut write: impl FnMut(usize, usize, C)) {
        assert!(self.waiting.is_empty(), "the earliest waiting event can always go ahead");
        for (block, cell, slot) in self.writes.drain(..) {
            write(block as usize, cell as usize, self.values[slot as usize]);
        }
        self.values.clear();
    }
}
