//! Carries a window of time through all blocks of all ranks. docs/parallel.md has the argument
//! for why the result is exact and independent of the ranks.

use super::arena::{Arena, Context, Export, Import};
use super::cells::{Word, is_pending};
use super::deferred::Slot;
use super::rule::Rule;
use crate::habitat::Habitat;
use crate::habitat::graph::Address;
use crate::peers::{Peers, pack, unpack};
use rand_distr::{Distribution, Exp1};
use std::collections::BTreeSet;
use std::ops::Range;

/// Asks another rank for the state of one of its cells at one time: the two halves of the
/// time, the block and the cell.
type Request = [u32; 4];

/// The traffic with one neighbouring rank in one window.
#[derive(Default)]
struct Neighbour {
    rank: usize,
    requests: Vec<Request>,
    /// The slot for the answer to each request.
    awaited: Vec<Slot>,
    missing: usize,
    /// The neighbour's requests that are still to be answered, with their slots.
    owed: Vec<(u32, Slot)>,
}

pub struct Border<'a> {
    habitat: &'a Habitat,
    peers: &'a dyn Peers,
    neighbours: Vec<Neighbour>,
    /// The blocks that other ranks read, by their index on this rank, and the rest.
    outer: Vec<usize>,
    inner: Vec<usize>,
}

impl<'a> Border<'a> {
    pub fn new<W: Word>(habitat: &'a Habitat, peers: &'a dyn Peers, arenas: &[Arena<W>]) -> Self {
        let read: BTreeSet<u32> =
            arenas.iter().flat_map(|arena| arena.crossings.source_blocks()).collect();
        for &rank in &habitat.neighbour_ranks {
            let theirs =
                read.iter().copied().filter(|&block| habitat.cut.owner(block as usize) == rank);
            peers.send(rank, pack(&theirs.collect::<Vec<u32>>()));
        }
        let mut read_by_others = BTreeSet::new();
        for &rank in &habitat.neighbour_ranks {
            read_by_others.extend(unpack::<u32>(&peers.receive(rank)));
        }
        let is_outer =
            |&index: &usize| read_by_others.contains(&(habitat.blocks[index].number as u32));
        let (outer, inner) = (0..arenas.len()).partition(is_outer);
        let neighbours =
            habitat.neighbour_ranks.iter().map(|&rank| Neighbour { rank, ..Neighbour::default() });
        Border { habitat, peers, neighbours: neighbours.collect(), outer, inner }
    }

    pub fn run<R: Rule>(
        &mut self,
        window: Range<f64>,
        arenas: &mut [Arena<R::Word>],
        context: &mut Context<R>,
    ) {
        self.draw_crossings(&window, arenas, context);
        let takes_turns = arenas.len() > 1;
        let run = |blocks: &[usize], arenas: &mut [Arena<R::Word>], context: &mut Context<R>| {
            for &index in blocks {
                if takes_turns {
                    arenas[index].warm_cache();
                }
                arenas[index].run(window.clone(), context);
            }
        };
        // Half of the inner blocks run while the requests travel, and half while the answers do.
        let half = self.inner.len() / 2;
        run(&self.inner[..half], arenas, context);
        self.receive_requests(arenas, context);
        run(&self.outer, arenas, context);
        self.send_answers(context);
        run(&self.inner[half..], arenas, context);
        while self.neighbours.iter().any(|n| n.missing > 0 || !n.owed.is_empty()) {
            self.receive_answers(context);
            context.deferred.resolve(&mut context.referee);
            self.send_answers(context);
        }
        context.deferred.resolve(&mut context.referee);
        context.deferred.write_back(|index, cell, value| {
            arenas[index].cells.get_mut(cell).copy_from_slice(value)
        });
    }

    fn draw_crossings<R: Rule>(
        &mut self,
        window: &Range<f64>,
        arenas: &mut [Arena<R::Word>],
        context: &mut Context<R>,
    ) {
        let cut = &self.habitat.cut;
        for index in 0..arenas.len() {
            let rate = arenas[index].crossings.classes.total;
            let mut time = window.start;
            while rate > 0.0 && time < window.end {
                let arena = &mut arenas[index];
                let wait: f64 = Exp1.sample(&mut arena.streams.scalar);
                time += wait / rate;
                if time >= window.end {
                    break;
                }
                let crossing = arena.crossings.draw(&mut arena.streams.scalar);
                let slot = context.deferred.pending_slot();
                arena.imports.push(Import {
                    time,
                    mark: arena.places.mark(crossing.class, crossing.fine, crossing.target),
                    source: slot,
                    target: crossing.target,
                });
                let Address { block, index: cell } = crossing.source;
                if let Some(own) = cut.own_index(block as usize) {
                    arenas[own].exports.push(Export { time, cell, slot });
                    continue;
                }
                let place = self.habitat.neighbour_ranks.binary_search(&cut.owner(block as usize));
                let neighbour = &mut self.neighbours[place.expect("a neighbour")];
                let [low, high] = bytemuck::cast(time);
                neighbour.requests.push([low, high, block, cell]);
                neighbour.awaited.push(slot);
            }
        }
        for neighbour in &mut self.neighbours {
            self.peers.send(neighbour.rank, pack(&neighbour.requests));
            neighbour.missing = neighbour.requests.drain(..).len();
        }
    }

    fn receive_requests<R: Rule>(
        &mut self,
        arenas: &mut [Arena<R::Word>],
        context: &mut Context<R>,
    ) {
        for neighbour in &mut self.neighbours {
            for (number, [low, high, block, cell]) in
                (0..).zip(unpack::<Request>(&self.peers.receive(neighbour.rank)))
            {
                let own = self.habitat.cut.own_index(block as usize).expect("asked of its owner");
                let slot = context.deferred.pending_slot();
                arenas[own].exports.push(Export { time: bytemuck::cast([low, high]), cell, slot });
                neighbour.owed.push((number, slot));
            }
        }
    }

    /// Sends every answer that is known. A neighbour that is still owed any gets a message in
    /// each round, if only an empty one, so it always knows whether to wait for one.
    fn send_answers<R: Rule>(&mut self, context: &mut Context<R>) {
        for neighbour in self.neighbours.iter_mut().filter(|neighbour| !neighbour.owed.is_empty()) {
            let mut message = Vec::new();
            neighbour.owed.retain(|&(number, slot)| {
                let value = context.deferred.value(slot);
                if !is_pending(value) {
                    message.extend(number.to_ne_bytes());
                    context.referee.rule.write(value, &mut message);
                }
                is_pending(value)
            });
            self.peers.send(neighbour.rank, message);
        }
    }

    fn receive_answers<R: Rule>(&mut self, context: &mut Context<R>) {
        for neighbour in self.neighbours.iter_mut().filter(|neighbour| neighbour.missing > 0) {
            let message = self.peers.receive(neighbour.rank);
            let mut rest = &message[..];
            while let Some((number, after)) = rest.split_first_chunk() {
                rest = after;
                let slot = neighbour.awaited[u32::from_ne_bytes(*number) as usize];
                context.referee.rule.read(&mut rest, context.deferred.value_mut(slot));
                neighbour.missing -= 1;
            }
            if neighbour.missing == 0 {
                neighbour.awaited.clear();
            }
        }
    }
}
