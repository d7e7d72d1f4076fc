//! A habitat with every link turned round, whose neighbour sums are the transposes of its own.

use super::graph::{Address, Arcs, Graph};
use super::{Habitat, Space};
use crate::peers::{Peers, pack, unpack};
use std::borrow::Cow;

/// The layer, the block and index of the target, those of the source, and the bits of the weight.
type Arc = [u64; 6];

impl Habitat {
    /// All ranks must call it.
    pub fn reversed(&self, peers: &dyn Peers) -> Cow<'_, Habitat> {
        let Space::Graph(graph @ Graph { symmetric: false, .. }) = &self.space else {
            return Cow::Borrowed(self);
        };
        let mut arcs = self.exchanged(self.turned(graph), peers);
        arcs.sort_unstable();
        let mut rest = &arcs[..];
        let mut by_block = vec![Vec::new(); self.blocks.len()];
        for layer in 0..self.layers() {
            for (block, layers) in self.blocks.iter().zip(&mut by_block) {
                let mut into_block = Arcs::default();
                for index in 0..block.field.len() {
                    let target = [layer, block.number, index].map(|number| number as u64);
                    let count = rest.iter().take_while(|arc| arc[..3] == target).count();
                    let source = |&[.., block, index, weight]: &Arc| {
                        (
                            Address { block: block as u32, index: index as u32 },
                            f64::from_bits(weight),
                        )
                    };
                    into_block.push_target(block.number, rest[..count].iter().map(source));
                    rest = &rest[count..];
                }
                layers.push(into_block);
            }
        }
        let mut reversed = self.clone();
        reversed.space = Space::Graph(Graph { arcs: by_block, emigration: None, ..graph.clone() });
        Cow::Owned(reversed)
    }

    /// The arcs into this rank's patches, each from its target to its source.
    fn turned(&self, graph: &Graph) -> Vec<Arc> {
        let mut turned = Vec::new();
        for (block, layers) in self.blocks.iter().zip(&graph.arcs) {
            let own = block.number as u32;
            for (layer, arcs) in (0..).zip(layers) {
                let inner = arcs.inner().map(|(source, target, w)| ([own, source], target, w));
                let crossing = arcs.crossings.iter();
                let crossing =
                    crossing.map(|c| ([c.source.block, c.source.index], c.target, c.weight));
                turned.extend(inner.chain(crossing).map(|([block, index], target, weight)| {
                    [layer, block.into(), index.into(), own.into(), target.into(), weight.to_bits()]
                }));
            }
        }
        turned
    }

    /// Hands each arc to the rank that owns its target.
    fn exchanged(&self, mut arcs: Vec<Arc>, peers: &dyn Peers) -> Vec<Arc> {
        for &rank in &self.neighbour_ranks {
            let is_theirs = |arc: &mut Arc| self.cut.owner(arc[1] as usize) == rank;
            peers.send(rank, pack(&arcs.extract_if(.., is_theirs).collect::<Vec<_>>()));
        }
        for &rank in &self.neighbour_ranks {
            arcs.extend(unpack::<Arc>(&peers.receive(rank)));
        }
        arcs
    }
}
