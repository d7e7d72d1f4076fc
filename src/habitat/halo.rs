//! Copies of the field values that this rank's blocks read from other blocks.

use super::Habitat;
use crate::peers::{Peers, pack, unpack};
use std::ops::Range;

/// Consecutive patches of one block: its number, the first one's place in it, and their count.
pub type Request = [usize; 3];

pub struct Halo {
    /// The requested values, request after request.
    pub values: Vec<f64>,
    /// Ranges of this rank's field, and where they go in `values`.
    copies: Vec<(Range<usize>, usize)>,
    exchanges: Vec<Exchange>,
}

struct Exchange {
    rank: usize,
    /// Ranges of this rank's field.
    outgoing: Vec<Range<usize>>,
    /// Ranges of `values`.
    incoming: Vec<Range<usize>>,
}

impl Halo {
    /// Tells each neighbouring rank what is wanted from it. All ranks must call it.
    pub fn new(habitat: &Habitat, requests: &[Request], peers: &dyn Peers) -> Halo {
        let ranks = &habitat.neighbour_ranks;
        let in_field = |[block, first, length]: Request| {
            let start = habitat.blocks[habitat.cut.own_index(block)?].field.start + first;
            Some(start..start + length)
        };
        let mut copies = Vec::new();
        let mut filled = 0;
        let mut wanted = vec![(Vec::new(), Vec::new()); ranks.len()];
        for &request @ [block, _, length] in requests {
            if let Some(range) = in_field(request) {
                copies.push((range, filled));
            } else {
                let peer = ranks.binary_search(&habitat.cut.owner(block)).expect("a neighbour");
                wanted[peer].0.push(request);
                wanted[peer].1.push(filled..filled + length);
            }
            filled += length;
        }
        ranks.iter().zip(&wanted).for_each(|(&rank, (list, _))| peers.send(rank, pack(list)));
        let exchange = |(&rank, (_, incoming))| {
            let outgoing = unpack(&peers.receive(rank)).filter_map(in_field).collect();
            Exchange { rank, outgoing, incoming }
        };
        let exchanges = ranks.iter().zip(wanted).map(exchange).collect();
        Halo { values: vec![0.0; filled], copies, exchanges }
    }

    /// Sends what other ranks want, and fills in the values that this rank has itself.
    pub fn start(&mut self, field: &[f64], peers: &dyn Peers) {
        for exchange in self.exchanges.iter().filter(|exchange| !exchange.outgoing.is_empty()) {
            let mut message = Vec::new();
            for range in &exchange.outgoing {
                message.extend_from_slice(bytemuck::cast_slice(&field[range.clone()]));
            }
            peers.send(exchange.rank, message);
        }
        for (range, start) in &self.copies {
            self.values[*start..][..range.len()].copy_from_slice(&field[range.clone()]);
        }
    }

    /// Waits for the other ranks' values.
    pub fn finish(&mut self, peers: &dyn Peers) {
        for exchange in self.exchanges.iter().filter(|exchange| !exchange.incoming.is_empty()) {
            let message = peers.receive(exchange.rank);
            let places = exchange.incoming.iter().flat_map(Range::clone);
            places.zip(unpack(&message)).for_each(|(place, value)| self.values[place] = value);
        }
    }
}
