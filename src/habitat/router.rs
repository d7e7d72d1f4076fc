//! Sorts the links of a network into the arcs of a rank's blocks.

use super::graph::{Address, Arcs, Crossing, starts_of};
use super::network::Network;
use std::ops::Range;

pub struct Router<'a> {
    /// By patch.
    pub addresses: &'a [Address],
    /// The factor on the arcs that leave each, if any.
    pub factors: Option<&'a [f64]>,
    /// The patches of each block, and the blocks of this rank.
    pub members: &'a [Vec<u32>],
    pub own: Range<usize>,
}

impl Router<'_> {
    /// The arcs into each own block. It marks the blocks that those are linked with.
    ///
    /// They are in order of their sources, so that no result depends on the order of a file's rows.
    pub fn arcs(&self, network: &Network, is_touched: &mut [bool]) -> Vec<Arcs> {
        let blank = |patches: &Vec<u32>| Arcs { ends: vec![0; patches.len()], ..Arcs::default() };
        let mut blocks = Vec::from_iter(self.members[self.own.clone()].iter().map(blank));
        let mut is_weighted = vec![false; blocks.len()];
        self.for_each_arc(
            network,
            #[inline(always)]
            |source, target, weight| {
                let [from, to] = [source, target].map(|end| end.block as usize);
                if self.own.contains(&to) {
                    is_touched[from] = true;
                    let own = to - self.own.start;
                    if from == to {
                        blocks[own].ends[target.index as usize] += 1;
                        is_weighted[own] |= weight != 1.0;
                    } else {
                        blocks[own].crossings.push(Crossing {
                            source,
                            target: target.index,
                            weight,
                        });
                    }
                } else if self.own.contains(&from) {
                    is_touched[to] = true;
                }
            },
        );
        blocks
            .iter_mut()
            .zip(is_weighted)
            .for_each(|(arcs, is_weighted)| make_room(arcs, is_weighted));
        self.for_each_arc(
            network,
            #[inline(always)]
            |source, target, weight| {
                if source.block == target.block && self.own.contains(&(target.block as usize)) {
                    let arcs = &mut blocks[target.block as usize - self.own.start];
                    let end = &mut arcs.ends[target.index as usize];
                    arcs.sources[*end] = source.index;
                    arcs.weights.get_mut(*end).into_iter().for_each(|own| *own = weight);
                    *end += 1;
                }
            },
        );
        blocks.iter_mut().for_each(sort);
        blocks
    }

    #[inline(always)]
    fn for_each_arc(&self, network: &Network, mut visit: impl FnMut(Address, Address, f64)) {
        network.for_each_arc(
            #[inline(always)]
            |source, target, weight| {
                let factor = self.factors.map_or(1.0, |factors| factors[source]);
                visit(self.addresses[source], self.addresses[target], weight * factor)
            },
        );
    }
}

/// Turns the count of each patch's arcs into the place of its first.
fn make_room(arcs: &mut Arcs, is_weighted: bool) {
    let count = starts_of(&mut arcs.ends);
    arcs.sources = vec![0; count];
    arcs.weights = vec![0.0; if is_weighted { count } else { 0 }];
}

fn sort(arcs: &mut Arcs) {
    arcs.crossings.sort_unstable_by_key(|crossing| (crossing.target, crossing.source));
    let mut pairs = Vec::new();
    for patch in 0..arcs.ends.len() {
        let range = arcs.of_target(patch);
        let sources = &mut arcs.sources[range.clone()];
        match arcs.weights.get_mut(range).filter(|_| !sources.is_sorted()) {
            None => sources.sort_unstable(),
            Some(weights) => {
                pairs.extend(sources.iter().copied().zip(weights.iter().copied()));
                pairs.sort_unstable_by_key(|&(source, _)| source);
                for (index, pair) in pairs.drain(..).enumerate() {
                    (sources[index], weights[index]) = pair;
                }
            }
        }
    }
}
