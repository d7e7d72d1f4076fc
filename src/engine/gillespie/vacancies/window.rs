//! Draws the candidates of a window, and applies them.

use super::openings::Inflows;
use super::tickets::{Site, Ticket, Tickets};
use crate::engine::gillespie::arena::{Arena, Streams};
use crate::engine::gillespie::batch_loops::InTurn;
use crate::engine::gillespie::candidates::Shape;
use crate::engine::gillespie::choice::{Choice, pick};
use crate::engine::gillespie::fan::Fan;
use crate::engine::gillespie::kernel::Candidate;
use crate::engine::gillespie::lanes::Pool;
use crate::engine::gillespie::losses::{Clock, Referee};
use crate::engine::gillespie::poisson::poisson;
use crate::engine::gillespie::rule::Rule;
use std::ops::Range;

#[derive(Clone, Copy, Default)]
struct Drawn {
    class: u32,
    fine: u32,
    source: u32,
    target: u32,
}

/// The classes of extinction, and the cells that they fall on.
pub struct Extinctions {
    pub classes: Choice,
    pub targets: Choice,
}

impl Extinctions {
    pub fn rate(&self) -> f64 {
        self.classes.total * self.targets.total
    }
}

#[derive(Default)]
pub struct Window {
    pool: Pool,
    /// The class and the target of each candidate of extinction.
    pub departures: Vec<[u32; 2]>,
    /// The ticket of each arrival, and a coin.
    picked: Vec<(Ticket, u32)>,
    /// The first `count` are the window's candidates.
    drawn: Vec<Drawn>,
    pub count: usize,
}

impl Window {
    #[inline(always)]
    pub fn draw_departures(
        &mut self,
        length: f64,
        extinctions: &Extinctions,
        streams: &mut Streams,
    ) {
        let count = poisson(extinctions.rate() * length, &mut streams.scalar) as usize;
        let words = self.pool.take(&mut streams.lanes, count);
        let Extinctions { classes, targets } = extinctions;
        self.departures.resize(count, [0; 2]);
        for (departure, &[class, target]) in self.departures.iter_mut().zip(words) {
            *departure = [classes.of_word(class), targets.of_word(target)];
        }
    }

    /// An arc and its coin stand in for the source and the fine word of each. The steps are loops
    /// of their own, since the CPU overlaps only short chains of reads.
    #[inline(always)]
    pub fn draw_arrivals<const W: usize>(
        &mut self,
        length: f64,
        inflows: &Inflows,
        tickets: &Tickets<W>,
        fan: &Fan,
        streams: &mut Streams,
    ) {
        let all = tickets.all();
        let count = poisson(tickets.rate * all.len() as f64 * length, &mut streams.scalar) as usize;
        if count + self.departures.len() > self.drawn.len() {
            self.drawn.resize(count + self.departures.len(), Drawn::default());
            self.picked.resize(self.drawn.len(), Default::default());
        }
        let words = self.pool.take(&mut streams.lanes, count);
        for (picked, &[word, _]) in self.picked.iter_mut().zip(words) {
            let (place, coin) = pick(word, all.len() as u32);
            *picked = (all[place as usize], coin);
        }
        let (drawn, sites) = (&mut self.drawn[..], &tickets.sites[..]);
        let find = inflows.finder();
        let is_weighted = fan.is_weighted();
        let mut count = 0;
        for (&(ticket, coin), &[_, word]) in self.picked.iter().zip(words) {
            let Site { spot, scale, .. } = sites[ticket.cell()];
            let point = f64::from(coin) * scale;
            let (class, is_due) = find(ticket.opening(), spot.weight, point);
            let (source, fine) = spot.pick(word);
            if is_weighted {
                fan.prefetch(source);
            }
            drawn[count] = Drawn { class, fine, source, target: ticket.cell() as u32 };
            count += usize::from(is_due);
        }
        self.count = count;
    }

    #[inline(always)]
    pub fn find_sources(&mut self, fan: &Fan, shape: &Shape) {
        let drawn = &mut self.drawn[..self.count];
        fan.follow_each(shape, drawn, |drawn| (drawn.target, &mut drawn.source, drawn.fine));
    }

    /// The arrivals are in a random order, so this is the rest of a shuffle.
    #[inline(always)]
    pub fn mix_in_departures(&mut self, thins_arrivals: bool, streams: &mut Streams) {
        let words = self.pool.take(&mut streams.lanes, self.departures.len());
        let drawn = &mut self.drawn[..];
        for (end, (&[class, target], &[word])) in
            (self.count..).zip(self.departures.iter().zip(words))
        {
            let (place, fine) = pick(word, end as u32 + 1);
            drawn[end] = drawn[place as usize];
            drawn[place as usize] = Drawn { class, fine, source: target, target };
        }
        self.count += self.departures.len();
        if thins_arrivals {
            let words = self.pool.take(&mut streams.lanes, self.count);
            drawn.iter_mut().zip(words).for_each(|(drawn, &[word])| drawn.fine = word as u32);
        }
    }

    /// Applies those that come in a part of the window's time.
    pub fn apply<R: Rule>(
        &self,
        due: Range<usize>,
        time: Range<f64>,
        arena: &mut Arena<R::Word>,
        referee: &mut Referee<R>,
    ) {
        let Arena { cells, places, streams, .. } = arena;
        let drawn = &self.drawn[due];
        let candidate = move |index: usize| {
            let Drawn { class, fine, source, target } = drawn[index];
            Candidate { index, class, fine, source, target }
        };
        let mut clock = Clock::new(time.start, time.end, drawn.len() as u64);
        let mut next = 0;
        while next < drawn.len() {
            let range = next..drawn.len();
            let job = InTurn::<_, _, { usize::MAX }> { words: &mut cells.words, range, candidate };
            next = referee.run_kernel(job).unwrap_or(next);
            if let Some(&Drawn { class, fine, source, target }) = drawn.get(next) {
                let mark = places.mark(class, fine, target);
                let time = || clock.time_of(next as u64, &mut streams.times);
                referee.apply_between(mark, &mut cells.words, [source, target], time);
                next += 1;
            }
        }
    }
}
