//! The method for a nearly full habitat: colonists are drawn only for the patches with room.

use super::arena::{Arena, Context};
use super::candidates::Shape;
use super::choice::Choice;
use super::lanes::below;
use super::neighbours::{Ends, Neighbours};
use super::rule::{Cause, Rule};
use super::shortcut::{Bid, Shortcut};
use crate::habitat::Habitat;
use crate::random::Stream;
use rand::{Rng, RngExt};
use rand_distr::{Distribution, Exp1};
use std::ops::Range;

/// How many times longer a candidate takes than in the dense method.
const COST: f64 = 12.0;

/// A patch with room, and the next colonist that it will get. That is drawn as early as can be,
/// so that nothing has to wait for the list of neighbours to come from memory.
#[derive(Clone, Copy)]
struct Opening {
    target: u32,
    source: u32,
    class: u32,
}

pub struct Crowded<'a> {
    /// The classes that take no source. Its total is their rate in the whole habitat.
    local: Choice,
    /// The other classes, which follow. Its total is their rate on one patch.
    colonization: Choice,
    sources: Neighbours<'a>,
    /// The cell of each patch. Filled when first needed.
    patches: Vec<u32>,
    /// Every cell with room for a colonist, and some that have filled up since they were listed.
    open: Vec<Opening>,
    is_listed: Vec<bool>,
}

impl<'a> Crowded<'a> {
    /// Whether the method could beat the dense one in any state.
    pub fn can_pay<R: Rule>(arena: &Arena<R::Word>) -> bool {
        R::KNOWS_ROOM && COST * arena.candidates.local_rate < arena.rate()
    }

    pub fn new<R: Rule>(habitat: &'a Habitat, arena: &Arena<R::Word>, rule: &R) -> Crowded<'a> {
        let shape = &arena.candidates.shape;
        let sources = Neighbours::new(habitat, Ends::Sources);
        let mut local = Vec::new();
        let mut colonization = Vec::new();
        for class in rule.classes() {
            match (class.cause, shape) {
                (Cause::Colonization(layer), _) => {
                    colonization.push(class.rate * sources.offered(shape, layer))
                }
                (Cause::Extinction, Shape::Graph { extinctions, .. }) => {
                    local.push(class.rate * extinctions.total)
                }
                _ => local.push(class.rate * habitat.patches as f64),
            }
        }
        Crowded {
            local: Choice::weighted(&local),
            colonization: Choice::weighted(&colonization),
            sources,
            patches: Vec::new(),
            open: Vec::new(),
            is_listed: Vec::new(),
        }
    }

    #[inline(always)]
    fn rate(&self, open: usize) -> f64 {
        self.local.total + open as f64 * self.colonization.total
    }

    #[inline(always)]
    fn opening<R: Rule>(
        &self,
        target: u32,
        stream: &mut Stream,
        shape: &Shape,
        rule: &R,
    ) -> Opening {
        let class = self.local.count() + pick(&self.colonization, stream);
        let layer = rule.classes()[class as usize].cause.layer().unwrap_or(0);
        Opening { target, source: self.sources.draw(shape, layer, target, stream), class }
    }

    /// An extinction or an immigrant, on any patch.
    #[inline(always)]
    fn play_local<R: Rule>(
        &mut self,
        time: f64,
        stream: &mut Stream,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
    ) {
        let class = pick(&self.local, stream);
        let cell =
            match (context.referee.rule.classes()[class as usize].cause, &arena.candidates.shape) {
                (Cause::Extinction, Shape::Graph { extinctions, .. }) => extinctions.one(stream),
                _ => self.patches[below(stream, self.patches.len() as u32) as usize],
            };
        let fine = if R::NEEDS_FINE { stream.next_u32() } else { 0 };
        arena.apply_at(time, class, fine, cell, cell, &mut context.referee);
        let has_room = context.referee.rule.has_room(arena.cells.get(cell as usize));
        if has_room & !self.is_listed[cell as usize] {
            self.is_listed[cell as usize] = true;
            let opening =
                self.opening(cell, stream, &arena.candidates.shape, &context.referee.rule);
            self.open.push(opening);
        }
    }

    /// A colonist for the open patch at a place in the list.
    #[inline(always)]
    fn play_colonist<R: Rule>(
        &mut self,
        time: f64,
        place: usize,
        stream: &mut Stream,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
    ) {
        let Opening { target, source, class } = self.open[place];
        let fine = if R::NEEDS_FINE { stream.next_u32() } else { 0 };
        arena.apply_at(time, class, fine, source, target, &mut context.referee);
        let rule = &context.referee.rule;
        if rule.has_room(arena.cells.get(target as usize)) {
            self.open[place] = self.opening(target, stream, &arena.candidates.shape, rule);
        } else {
            self.is_listed[target as usize] = false;
            self.open.swap_remove(place);
        }
    }
}

#[inline(always)]
fn pick(choice: &Choice, stream: &mut Stream) -> u32 {
    if choice.count() == 1 { 0 } else { choice.one(stream) }
}

impl<R: Rule> Shortcut<R> for Crowded<'_> {
    fn bid(&self, arena: &Arena<R::Word>, rule: &R, _: &[f64], dense: Bid) -> Option<Bid> {
        let cells = arena.cells.range(0..arena.layout.cells);
        let cost = COST * self.rate(cells.filter(|cell| rule.has_room(cell)).count());
        // The estimate may be far too low, as when every patch is full at the start.
        let stride = dense.stride * (dense.cost / cost).clamp(1.0, 16.0);
        Some(Bid { cost, stride, budget: dense.budget / COST })
    }

    fn start_epoch(&mut self, arena: &mut Arena<R::Word>, rule: &R) {
        if self.patches.is_empty() {
            self.patches = arena.layout.patch_cells().map(|cell| cell as u32).collect();
            self.sources.list_arcs();
        }
        self.is_listed.clear();
        self.is_listed.extend(arena.cells.range(0..arena.layout.cells).map(|c| rule.has_room(c)));
        let listed = self.patches.iter().filter(|&&cell| self.is_listed[cell as usize]);
        let stream = &mut arena.streams.scalar;
        self.open =
            listed.map(|&c| self.opening(c, stream, &arena.candidates.shape, rule)).collect();
    }

    fn run(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
    ) -> f64 {
        let mut stream = arena.streams.scalar.clone();
        let places_per_rate = 1.0 / self.colonization.total;
        let mut elapsed = 0.0;
        let mut candidates = 0u64;
        loop {
            let rate = self.rate(self.open.len());
            let wait: f64 = Exp1.sample(&mut stream);
            elapsed += wait / rate;
            if elapsed >= interval.end - interval.start {
                break;
            }
            let time = interval.start + elapsed;
            let point = stream.random::<f64>() * rate - self.local.total;
            if point < 0.0 || self.open.is_empty() {
                self.play_local(time, &mut stream, arena, context);
            } else {
                let place = ((point * places_per_rate) as u32 as usize).min(self.open.len() - 1);
                self.play_colonist(time, place, &mut stream, arena, context);
            }
            candidates += 1;
        }
        arena.streams.scalar = stream;
        candidates as f64
    }
}
