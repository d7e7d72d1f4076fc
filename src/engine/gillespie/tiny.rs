//! The method for a habitat with some patches so small that they are nearly always empty.
//!
//! Their extinctions would make up most of those drawn. So they are taken out of the dense
//! method, and their events are drawn one by one, extinctions only of what they hold.

use super::arena::{Arena, Context};
use super::cells::is_occupied;
use super::choice::Choice;
use super::losses::Referee;
use super::recipe::Recipe;
use super::rule::{Cause, Class, Flag, Rule};
use super::shortcut::{Bid, Shortcut};
use super::sum_tree::SumTree;
use crate::random::Stream;
use rand::{Rng, RngExt};
use rand_distr::{Distribution, Exp1};
use std::ops::Range;

/// How many candidates of the dense method an arrival costs here, with the extinctions after it.
const COST: f64 = 60.0;
/// The method must save this share of the candidates of extinction, since it slows the others.
const LEAST_SAVING: f64 = 0.3;

/// A way onto a tiny patch.
struct Inlet {
    cause: Cause,
    source: u32,
    /// Its index among the tiny patches.
    patch: usize,
}

pub struct Tiny {
    /// The cell of each tiny patch, and its factor on extinction.
    patches: Vec<(u32, f64)>,
    inlets: Vec<Inlet>,
    arrivals: Choice,
    /// For each cause, in order: its first class, and the choice among its classes.
    classes: Vec<(Cause, u32, Choice)>,
    /// The rate of the candidates of extinction that can change each.
    extinctions: SumTree,
}

fn rates_of(classes: &[Class], cause: Cause) -> impl Iterator<Item = f64> {
    classes.iter().filter(move |class| class.cause == cause).map(|class| class.rate)
}

/// The classes of extinction that can change a cell, with their rates.
fn departures<R: Rule>(rule: &R, cell: &[R::Word]) -> impl Iterator<Item = (u32, f64)> {
    let classes = rule.classes().iter().take_while(|class| class.cause == Cause::Extinction);
    let count = if is_occupied(cell) { usize::MAX } else { 0 };
    (0..).zip(classes).take(count).filter_map(move |(number, class)| {
        let Flag { word, bit, inverted } = rule.needs(number as usize).target;
        ((rule.flags(cell, word) ^ inverted) & bit != 0).then_some((number, class.rate))
    })
}

impl Tiny {
    /// Marks the tiny patches, if they have many of the candidates of extinction.
    pub fn find(recipe: &Recipe, classes: &[Class]) -> Option<Vec<bool>> {
        let habitat = recipe.model.habitat;
        let factors = habitat.extinction_factors.as_ref()?;
        let total = |cause| rates_of(classes, cause).sum::<f64>();
        let mut arrivals = vec![total(Cause::Immigration); factors.len()];
        for layer in 0..habitat.layers() {
            let rate = total(Cause::Colonization(layer));
            let (_, degrees) = recipe.neighbours.incoming(layer);
            arrivals.iter_mut().zip(degrees).for_each(|(own, degree)| *own += rate * degree);
        }
        let extinction = total(Cause::Extinction);
        let savings = || factors.iter().zip(&arrivals).map(|(f, a)| extinction * f - COST * a);
        let saved: f64 = savings().map(|saving| saving.max(0.0)).sum();
        (saved > LEAST_SAVING * extinction * factors.iter().sum::<f64>())
            .then(|| savings().map(|saving| saving > 0.0).collect())
    }

    /// For a graph whose dense candidates leave the marked patches out.
    pub fn new(recipe: &Recipe, classes: &[Class], is_tiny: &[bool]) -> Tiny {
        let habitat = recipe.model.habitat;
        let total = |cause| rates_of(classes, cause).sum::<f64>();
        let factor = |cell: usize| habitat.extinction_factors.as_ref().map_or(1.0, |all| all[cell]);
        let cells: Vec<usize> = (0..is_tiny.len()).filter(|&cell| is_tiny[cell]).collect();
        let mut inlets = Vec::new();
        let mut rates = vec![total(Cause::Immigration); cells.len()];
        for (patch, &cell) in cells.iter().enumerate() {
            inlets.push(Inlet { cause: Cause::Immigration, source: cell as u32, patch });
        }
        for layer in 0..habitat.layers() {
            let cause = Cause::Colonization(layer);
            let rate = total(cause);
            let (arcs, _) = recipe.neighbours.incoming(layer);
            for (patch, &cell) in cells.iter().enumerate() {
                for arc in arcs.of_target(cell) {
                    inlets.push(Inlet { cause, source: arcs.sources[arc], patch });
                    rates.push(rate * arcs.weight(arc));
                }
            }
        }
        let group = |same: &[Class]| {
            let cause = same[0].cause;
            let first = classes.partition_point(|class| class.cause < cause) as u32;
            (cause, first, Choice::weighted(&Vec::from_iter(rates_of(same, cause))))
        };
        Tiny {
            patches: cells.iter().map(|&cell| (cell as u32, factor(cell))).collect(),
            inlets,
            arrivals: Choice::weighted(&rates),
            classes: classes.chunk_by(|a, b| a.cause == b.cause).map(group).collect(),
            extinctions: SumTree::zeros(cells.len()),
        }
    }

    /// The work in a unit of time, counted in candidates of the dense method.
    pub fn cost(&self) -> f64 {
        COST * self.arrivals.total
    }

    fn look_at<R: Rule>(&mut self, patch: usize, arena: &Arena<R::Word>, rule: &R) {
        let (cell, factor) = self.patches[patch];
        let rates = departures(rule, arena.cells.get(cell as usize));
        let rate = factor * rates.fold(0.0, |sum, (_, rate)| sum + rate);
        if rate != self.extinctions.weight(patch) {
            self.extinctions.set(patch, rate);
        }
    }

    /// The class, the source and the patch of an arrival, if its cause has a class.
    fn draw_arrival(&self, stream: &mut Stream) -> Option<(u32, u32, usize)> {
        let Inlet { cause, source, patch } = self.inlets[self.arrivals.one(stream) as usize];
        let (_, first, choice) = self.classes.iter().find(|group| group.0 == cause)?;
        Some((first + choice.one(stream), source, patch))
    }

    /// The same of an extinction.
    fn draw_departure<R: Rule>(
        &self,
        arena: &mut Arena<R::Word>,
        rule: &R,
    ) -> Option<(u32, u32, usize)> {
        let stream = &mut arena.streams.scalar;
        let patch = self.extinctions.find(stream.random());
        let (cell, factor) = self.patches[patch];
        let mut point = stream.random::<f64>() * self.extinctions.weight(patch) / factor;
        let (class, _) = departures(rule, arena.cells.get(cell as usize)).find(|(_, rate)| {
            point -= rate;
            point < 0.0
        })?;
        Some((class, cell, patch))
    }

    fn play<R: Rule>(&mut self, time: f64, arena: &mut Arena<R::Word>, referee: &mut Referee<R>) {
        let rate = self.arrivals.total + self.extinctions.total();
        let drawn = match arena.streams.scalar.random::<f64>() * rate < self.arrivals.total {
            true => self.draw_arrival(&mut arena.streams.scalar),
            false => self.draw_departure(arena, &referee.rule),
        };
        let Some((class, source, patch)) = drawn else { return };
        let target = self.patches[patch].0;
        let mark = arena.places.mark(class, arena.streams.scalar.next_u32(), target);
        if referee.apply_between(mark, &mut arena.cells.words, [source, target], || time) {
            self.look_at(patch, arena, &referee.rule);
        }
    }

    /// Runs through an interval, and returns its work. `others` takes the other patches through
    /// each part of it that lies between two events.
    pub fn run_among<R: Rule>(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
        mut others: impl FnMut(Range<f64>, &mut Arena<R::Word>, &mut Context<R>),
    ) -> f64 {
        // Counting from the interval's start resolves lifetimes that the time itself could not.
        let length = interval.end - interval.start;
        let mut elapsed = 0.0;
        while elapsed < length {
            let wait: f64 = Exp1.sample(&mut arena.streams.scalar);
            let next = elapsed + wait / (self.arrivals.total + self.extinctions.total());
            others(interval.start + elapsed..interval.start + next.min(length), arena, context);
            if next < length {
                self.play(interval.start + next, arena, &mut context.referee);
            }
            elapsed = next;
        }
        self.cost() * length
    }
}

impl<R: Rule> Shortcut<R> for Tiny {
    /// The dense method cannot run without this one.
    fn bid(&mut self, _: &Arena<R::Word>, _: &R, _: &[f64], dense: Bid) -> Option<Bid> {
        Some(dense)
    }

    fn start_epoch(&mut self, arena: &mut Arena<R::Word>, rule: &R) {
        (0..self.patches.len()).for_each(|patch| self.look_at(patch, arena, rule));
    }

    fn run(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
    ) -> f64 {
        let dense = arena.rate() * (interval.end - interval.start);
        dense
            + self.run_among(interval, arena, context, |part, arena, context| {
                arena.run_interior(part, context)
            })
    }
}
