//! The method for a nearly empty habitat: candidates start from the occupied patches.

use super::arena::{Arena, Context, Streams};
use super::candidates::Shape;
use super::cells::{is_bare, is_occupied};
use super::choice::Choice;
use super::fan::Fan;
use super::lanes::{BATCH, below};
use super::losses::{Clock, Referee};
use super::neighbours::Neighbours;
use super::recipe::Recipe;
use super::rule::{Cause, Class, Rule};
use super::shortcut::{Bid, Shortcut};
use crate::habitat::Habitat;
use rand::{Rng, RngExt};
use rand_distr::{Binomial, Distribution, Gamma};
use std::hint::select_unpredictable;
use std::ops::Range;
use std::rc::Rc;

/// How many times longer a candidate takes than in the dense method.
const COST: f64 = 7.0;
/// An epoch has at least this many candidates, or this share of those of a dense one.
const LEAST_EPOCH: f64 = 32768.0;
const EPOCH_SHARE: f64 = 1.0 / 32.0;

pub struct Sparse<'a> {
    habitat: &'a Habitat,
    /// Its total bounds the rate of the events that start from one patch.
    classes: Choice,
    kinds: Vec<Kind>,
    neighbours: Rc<Neighbours<'a>>,
    /// By layer, once an epoch has started.
    fans: Vec<Rc<Fan>>,
    occupied: Vec<u32>,
}

/// What the loop must know of a class.
#[derive(Clone, Copy)]
struct Kind {
    is_extinction: bool,
    layer: usize,
    /// The largest factor on extinction, or sum of the weights of outgoing arcs, that a patch has.
    bound: f64,
}

impl<'a> Sparse<'a> {
    /// For a web without immigration.
    pub fn new(recipe: &Recipe<'a>, shape: &Shape, classes: &[Class]) -> Sparse<'a> {
        let Recipe { model, neighbours, .. } = recipe;
        let factors = model.habitat.extinction_factors.as_ref();
        let largest_factor = factors.map_or(1.0, |all| all.iter().copied().fold(0.0, f64::max));
        let kind = |class: &Class| Kind {
            is_extinction: class.cause == Cause::Extinction,
            layer: class.cause.layer().unwrap_or(0),
            bound: class.cause.layer().map_or(largest_factor, |l| neighbours.most(shape, l).sum),
        };
        let kinds: Vec<Kind> = classes.iter().map(kind).collect();
        let rates = classes.iter().zip(&kinds).map(|(class, kind)| class.rate * kind.bound);
        Sparse {
            habitat: model.habitat,
            classes: Choice::weighted(&Vec::from_iter(rates)),
            kinds,
            neighbours: neighbours.clone(),
            fans: Vec::new(),
            occupied: Vec::new(),
        }
    }

    /// What a candidate is and what comes of it cannot be foreseen, so no branch depends on it.
    fn run_round<R: Rule>(
        &mut self,
        candidates: usize,
        places: usize,
        mut clock: Clock,
        arena: &mut Arena<R::Word>,
        referee: &mut Referee<R>,
    ) {
        let cells = &mut arena.cells;
        let shape = &arena.candidates.shape;
        let is_uneven = shape.is_graph();
        let factors = self.habitat.extinction_factors.as_ref();
        let void = arena.layout.cells as u32;
        let Streams { lanes, batch, scalar, times, .. } = &mut *arena.streams;
        let mut stream = scalar.clone();
        let mut occupied = std::mem::take(&mut self.occupied);
        if candidates > BATCH / 8 {
            lanes.fill_below(places as u32, &mut batch.sources);
            self.classes.fill(lanes, &mut batch.classes);
        } else {
            for index in 0..candidates {
                batch.sources[index] = below(&mut stream, places as u32);
                batch.classes[index] = self.classes.one(&mut stream);
            }
        }
        let mut count = occupied.len();
        // A spare place holds some patch too, whose event goes to a void cell.
        occupied.resize(places, occupied[0]);
        for (index, (&place, &class)) in
            batch.sources[..candidates].iter().zip(&batch.classes).enumerate()
        {
            let place = place as usize;
            let source = occupied[place];
            let fine = if referee.rule.needs_fine() { stream.next_u32() } else { 0 };
            let Kind { is_extinction, layer, bound } = self.kinds[class as usize];
            let fan = &self.fans[layer];
            let spot = fan.spot(source);
            let mut is_accepted = place < count;
            if is_uneven {
                let factor = factors.map_or(1.0, |all| all[source as usize]);
                let weight = select_unpredictable(is_extinction, factor, spot.weight);
                is_accepted &= stream.random::<f64>() * bound < weight;
            }
            let (arc, coin) = spot.pick(stream.next_u64());
            let neighbour = fan.follow(shape, source, arc, coin);
            let target = select_unpredictable(is_extinction, source, neighbour);
            let target = select_unpredictable(is_accepted, target, void);
            let mark = arena.places.mark(class, fine, target);
            let offer = referee.rule.offer(mark, cells.get(source as usize));
            let cell = cells.get_mut(target as usize);
            let was_bare = is_bare(cell);
            referee.apply(mark, offer, cell, || clock.time_of(index as u64, times));
            let is_gained = was_bare & !is_bare(cell);
            // Only an extinction empties a patch, and then the target is the source.
            let is_lost = !was_bare & is_bare(cell);
            occupied[place] = select_unpredictable(is_lost, occupied[count.max(1) - 1], source);
            occupied[count] = select_unpredictable(is_gained, target, source);
            count = count + usize::from(is_gained) - usize::from(is_lost);
        }
        occupied.truncate(count);
        *scalar = stream;
        self.occupied = occupied;
    }
}

impl<R: Rule> Shortcut<R> for Sparse<'_> {
    fn bid(&mut self, arena: &Arena<R::Word>, _: &R, counts: &[f64], dense: Bid) -> Option<Bid> {
        let cost = |occupied: f64| COST * self.classes.total * occupied;
        // The commonest species mostly settles the question, without a look at the patches.
        let commonest = counts.iter().copied().fold(0.0, f64::max);
        (cost(commonest) < dense.cost).then(|| {
            let cells = arena.cells.populated().flat_map(|stretch| arena.cells.range(stretch));
            Bid {
                cost: cost(cells.filter(|cell| is_occupied(cell)).count() as f64),
                stride: dense.stride,
                budget: LEAST_EPOCH.max(EPOCH_SHARE * dense.budget),
            }
        })
    }

    fn outlay(&self) -> f64 {
        self.neighbours.outlay()
    }

    fn start_epoch(&mut self, arena: &mut Arena<R::Word>, _: &R) {
        let cells = &arena.cells;
        let occupied = cells.populated().flatten().filter(|&index| is_occupied(cells.get(index)));
        self.occupied.clear();
        self.occupied.extend(occupied.map(|index| index as u32));
        let fan = |l| self.neighbours.fan(Cause::Colonization(l), true, &arena.candidates.shape);
        self.fans = (0..self.habitat.layers()).map(fan).collect();
    }

    /// A round of n candidates can occupy at most n more patches. So they fall on the list of
    /// occupied patches with n spare places, at a rate that holds for the whole round.
    fn run(
        &mut self,
        interval: Range<f64>,
        arena: &mut Arena<R::Word>,
        context: &mut Context<R>,
    ) -> f64 {
        let mut time = interval.start;
        let mut attempts = 0;
        while !self.occupied.is_empty() && time < interval.end && self.classes.total > 0.0 {
            let planned = BATCH.min(1 + self.occupied.len() / 4);
            let places = self.occupied.len() + planned;
            let stream = &mut arena.streams.scalar;
            let waits = Gamma::new(planned as f64, 1.0).expect("positive").sample(stream);
            let end = time + waits / (self.classes.total * places as f64);
            // The last candidate comes at the round's end, and the others at uniform times.
            let mut uniform = planned as u64 - 1;
            let mut candidates = planned;
            if end >= interval.end {
                let share = (interval.end - time) / (end - time);
                uniform = Binomial::new(uniform, share).expect("a share").sample(stream);
                candidates = uniform as usize;
            }
            let clock = Clock::new(time, end.min(interval.end), uniform);
            self.run_round(candidates, places, clock, arena, &mut context.referee);
            time = end;
            attempts += candidates as u64;
        }
        attempts as f64
    }

    fn occupied(&self) -> Option<&[u32]> {
        Some(&self.occupied)
    }
}
