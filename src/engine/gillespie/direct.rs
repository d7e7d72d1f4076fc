//! The method for local webs whose rates are mostly far below their bounds: Gillespie's direct
//! method, which keeps every true rate up to date.
//!
//! Thirty partners that each double a rate put its bound at a billion times the plain rate.

use super::arena::{Arena, Context};
use super::cells::is_void;
use super::local_web::LocalWeb;
use super::neighbours::Neighbours;
use super::recipe::Recipe;
use super::rule::{Cause, Rule};
use super::set_rule::{FULL_OFFER, SetRule};
use super::sets::holds;
use super::shortcut::{Bid, Shortcut};
use super::sum_tree::SumTree;
use crate::habitat::Habitat;
use rand::RngExt;
use rand_distr::{Distribution, Exp1};
use std::ops::Range;
use std::rc::Rc;

/// The heaviest arc, in whole units. Sums of those are exact, and return to zero.
const UNITS: f64 = (1u64 << 32) as f64;
/// Rates are added up in this many running sums, which do not wait for each other.
const LANES: usize = 8;
/// The most rates that are kept, at 16 bytes each.
const MOST_RATES: usize = 1 << 26;
/// How many candidates a kernel gets through while the rule itself does one.
const KERNEL_SPEED: f64 = 3.0;
/// The work of an epoch, in candidates of the dense method.
const EPOCH_WORK: f64 = (1u64 << 25) as f64;

pub type WebRule<'a> = SetRule<'a, LocalWeb<'a>>;

pub struct Direct<'a> {
    habitat: &'a Habitat,
    targets: Rc<Neighbours<'a>>,
    /// What an event costs, in candidates of the dense method.
    event_cost: f64,
    /// About how many events there are in a unit of time.
    event_rate: f64,
    /// The length of a cell's row in the two tables below.
    row: usize,
    /// By cell and class: the rate is the product of a factor and a pressure. That is the weight of
    /// the arcs from patches with the species, or 1 for a class that takes no source.
    factors: Vec<f64>,
    pressures: Vec<f64>,
    totals: SumTree,
}

impl<'a> Direct<'a> {
    /// `None` if the rates would take too much memory.
    pub fn new(recipe: &Recipe<'a>, arena: &Arena<u64>, rule: &WebRule) -> Option<Direct<'a>> {
        let habitat = recipe.model.habitat;
        let row = rule.classes().len().next_multiple_of(LANES);
        let targets = recipe.neighbours.clone();
        let arcs = |layer| targets.most(&arena.candidates.shape, layer).arcs;
        let arcs = f64::from((0..habitat.layers()).map(arcs).max().unwrap_or(0));
        let unit = if rule.has_kernel() { KERNEL_SPEED } else { 1.0 };
        (row * arena.layout.cells <= MOST_RATES).then(|| Direct {
            habitat,
            targets,
            event_cost: unit * (row as f64 * (rule.pace().cost + arcs / 4.0) / 16.0 + 4.0 * arcs),
            // As many species come as go.
            event_rate: 2.0 * rule.plain_extinction() * habitat.patches as f64,
            row,
            factors: Vec::new(),
            pressures: Vec::new(),
            totals: SumTree::zeros(0),
        })
    }

    /// The work in a unit of time, counted in candidates of the dense method.
    pub fn cost(&self) -> f64 {
        self.event_cost * self.event_rate
    }

    fn rates(&self, cell: usize) -> impl Iterator<Item = f64> {
        let row = cell * self.row..(cell + 1) * self.row;
        self.factors[row.clone()].iter().zip(&self.pressures[row]).map(|(a, b)| a * b)
    }

    fn add_up(&mut self, cell: usize) {
        let row = cell * self.row..(cell + 1) * self.row;
        let factors = self.factors[row.clone()].as_chunks::<LANES>().0;
        let mut sums = [0.0; LANES];
        for (factors, pressures) in factors.iter().zip(self.pressures[row].as_chunks::<LANES>().0) {
            (0..LANES).for_each(|lane| sums[lane] += factors[lane] * pressures[lane]);
        }
        self.totals.set(cell, sums.iter().sum());
    }

    /// Works out what follows from a patch's own species.
    fn set_factors(&mut self, cell: usize, arena: &Arena<u64>, rule: &WebRule) {
        let set = arena.cells.get(cell);
        if is_void(set) {
            return;
        }
        for (number, class) in rule.classes().iter().enumerate() {
            let scale = match class.cause {
                Cause::Extinction => {
                    self.habitat.extinction_factors.as_ref().map_or(1.0, |f| f[cell])
                }
                Cause::Immigration => 1.0,
                Cause::Colonization(layer) => {
                    self.targets.most(&arena.candidates.shape, layer).weight / UNITS
                }
            };
            let mark = arena.places.mark(number as u32, 0, cell as u32);
            self.factors[cell * self.row + number] = scale * rule.true_rate(mark, set);
        }
    }

    /// Tells a patch's neighbours of the species that it has gained and lost since `before`.
    fn send(
        &mut self,
        cell: usize,
        before: &[u64],
        arena: &Arena<u64>,
        rule: &WebRule,
        stale: &mut Vec<u32>,
    ) {
        let set = rule.seats(arena.cells.get(cell));
        for (number, class) in rule.classes().iter().enumerate() {
            let Some(layer) = class.cause.layer() else { continue };
            let seat = rule.seat_of(number);
            let change = i64::from(holds(set, seat)) - i64::from(holds(before, seat));
            if change == 0 {
                continue;
            }
            let per_weight = UNITS / self.targets.most(&arena.candidates.shape, layer).weight;
            let shape = &arena.candidates.shape;
            self.targets.for_each_target(shape, layer, cell as u32, |target, weight| {
                let index = target as usize * self.row + number;
                self.pressures[index] += (change * (weight * per_weight + 0.5) as i64) as f64;
                if self.factors[index] > 0.0 {
                    stale.push(target);
                }
            });
        }
    }

    /// The class on whose rate a share of a cell's total falls.
    fn class_at(&self, cell: usize, share: f64) -> u32 {
        let mut point = share * self.totals.weight(cell);
        let mut last = 0;
        for (class, rate) in self.rates(cell).enumerate().filter(|&(_, rate)| rate > 0.0) {
            last = class;
            point -= rate;
            if point < 0.0 {
                break;
            }
        }
        last as u32
    }
}

impl<'r> Shortcut<WebRule<'r>> for Direct<'_> {
    fn bid(&mut self, arena: &Arena<u64>, _: &WebRule, _: &[f64], _: Bid) -> Option<Bid> {
        // Starting an epoch costs as much as several events for each patch.
        let budget = (EPOCH_WORK / self.event_cost).max(16.0 * arena.layout.cells as f64);
        Some(Bid { cost: self.cost(), stride: budget / 4.0 / self.event_rate, budget })
    }

    fn start_epoch(&mut self, arena: &mut Arena<u64>, rule: &WebRule) {
        let cells = arena.layout.cells;
        let mut pressures = vec![0.0; self.row];
        for (pressure, class) in pressures.iter_mut().zip(rule.classes()) {
            *pressure = f64::from(class.cause.layer().is_none());
        }
        self.pressures = pressures.repeat(cells);
        self.factors = vec![0.0; cells * self.row];
        self.totals = SumTree::zeros(cells);
        let bare = vec![0; rule.width()];
        for cell in arena.layout.patch_cells() {
            self.send(cell, &bare, arena, rule, &mut Vec::new());
        }
        for cell in arena.layout.patch_cells() {
            self.set_factors(cell, arena, rule);
            self.add_up(cell);
        }
    }

    fn run(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<u64>,
        context: &mut Context<WebRule<'r>>,
    ) -> f64 {
        let referee = &mut context.referee;
        let mut before = vec![0; referee.rule.width()];
        let mut stale = Vec::new();
        let mut elapsed = 0.0;
        let mut events = 0.0;
        loop {
            let stream = &mut arena.streams.scalar;
            let wait: f64 = Exp1.sample(stream);
            elapsed += wait / self.totals.total();
            if elapsed >= interval.end - interval.start {
                return events;
            }
            let cell = self.totals.find(stream.random());
            // The least random word passes any rate above zero.
            let mark = arena.places.mark(self.class_at(cell, stream.random()), 0, cell as u32);
            before.copy_from_slice(arena.cells.get(cell));
            referee.apply(mark, FULL_OFFER, arena.cells.get_mut(cell), || interval.start + elapsed);
            self.set_factors(cell, arena, &referee.rule);
            self.send(cell, &before, arena, &referee.rule, &mut stale);
            self.add_up(cell);
            stale.drain(..).for_each(|target| self.add_up(target as usize));
            events += 1.0;
        }
    }
}
