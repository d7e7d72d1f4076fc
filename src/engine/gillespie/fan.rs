//! Draws a neighbour of a given patch, in proportion to the weights of its arcs.

use super::candidates::Shape;
use super::choice::{AliasMaker, pick};
use crate::habitat::graph::Arcs;
use crate::simd::prefetch;
use std::hint::select_unpredictable;
use std::ops::Range;

/// The weights below this share of the mean are all in one tier.
const LEAST_SHARE: f64 = 1.0 / 256.0;

pub struct Fan {
    ends: Ends,
    /// By cell, or just one if they are all the same.
    spots: Vec<Spot>,
    /// For each of them: its *tier*, in which weights differ by at most a factor of two.
    tiers: Vec<Option<u8>>,
    /// Leaves the index of a cell's spot.
    mask: u32,
    /// By tier: the greatest weight, or 0.
    pub ceilings: Vec<f64>,
}

/// The arcs of one patch.
#[derive(Clone, Copy)]
pub struct Spot {
    first: u32,
    count: u32,
    /// The sum of their weights.
    pub weight: f64,
}

enum Ends {
    /// Cells, or steps from the patch where the mask is all ones.
    Even {
        ends: Vec<u32>,
        mask: u32,
    },
    /// On a torus, or in mixed space.
    Regular {
        layer: usize,
    },
    Weighted(Vec<Either>),
}

/// A place in a patch's table of aliases, with all that a draw reads side by side.
#[derive(Clone, Copy)]
struct Either {
    /// The share of 2^32 in which the first of the two stands.
    share: u32,
    ends: [u32; 2],
}

impl Spot {
    /// Any of its arcs, and a coin that is still uniform to 32 bits.
    #[inline(always)]
    pub fn pick(self, word: u64) -> (u32, u32) {
        let (arc, coin) = pick(word, self.count);
        (self.first + arc, coin)
    }
}

impl Fan {
    fn new(ends: Ends, spots: Vec<Spot>) -> Fan {
        let weights = spots.iter().map(|spot| spot.weight);
        let most = weights.clone().fold(0.0, f64::max);
        let least = LEAST_SHARE * weights.clone().sum::<f64>() / spots.len() as f64;
        let mut ceilings = Vec::new();
        let tier = |weight: f64| {
            if weight == 0.0 {
                return None;
            }
            let tier = ((most / weight.max(least)) as u64).max(1).ilog2() as usize;
            ceilings.resize(ceilings.len().max(tier + 1), 0.0);
            ceilings[tier] = weight.max(ceilings[tier]);
            Some(tier as u8)
        };
        let tiers = weights.map(tier).collect();
        Fan { mask: if spots.len() > 1 { u32::MAX } else { 0 }, ends, spots, tiers, ceilings }
    }

    pub fn itself(factors: Option<&[f64]>) -> Fan {
        let spot = |&weight| Spot { first: 0, count: 1, weight };
        Fan::new(
            Ends::Even { ends: vec![0], mask: u32::MAX },
            factors.unwrap_or(&[1.0]).iter().map(spot).collect(),
        )
    }

    /// Of a grid or mixed space.
    pub fn regular(layer: usize, shape: &Shape) -> Fan {
        let count = shape.arcs_of_cell(layer);
        let ends = match shape {
            _ if count == 0 => Ends::Even { ends: Vec::new(), mask: 0 },
            Shape::Padded { steps, .. } => {
                Ends::Even { ends: steps[layer].clone(), mask: u32::MAX }
            }
            _ => Ends::Regular { layer },
        };
        Fan::new(ends, vec![Spot { first: 0, count, weight: count.into() }])
    }

    /// Draws the sources of a patch's arcs.
    pub fn of_arcs(arcs: &Arcs) -> Fan {
        let ranges = || (0..arcs.ends.len()).map(|patch| arcs.of_target(patch));
        let spot = |(patch, range): (usize, Range<usize>)| Spot {
            first: range.start as u32,
            count: range.len() as u32,
            weight: arcs.weight_into(patch),
        };
        let spots: Vec<Spot> = ranges().enumerate().map(spot).collect();
        if arcs.weights.is_empty() {
            return Fan::new(Ends::Even { ends: arcs.sources.clone(), mask: 0 }, spots);
        }
        let mut maker = AliasMaker::default();
        let mut ends = Vec::with_capacity(arcs.sources.len());
        for (range, spot) in ranges().zip(&spots) {
            let sources = &arcs.sources[range.clone()];
            let either = |(&own, &(share, alias)): (&u32, &(u32, u32))| Either {
                share,
                ends: [own, sources[alias as usize]],
            };
            ends.extend(
                sources.iter().zip(maker.make(&arcs.weights[range], spot.weight)).map(either),
            );
        }
        Fan::new(Ends::Weighted(ends), spots)
    }

    /// `None` for a cell without weight.
    pub fn tier(&self, cell: u32) -> Option<usize> {
        self.tiers[(cell & self.mask) as usize].map(usize::from)
    }

    #[inline(always)]
    pub fn spot(&self, cell: u32) -> Spot {
        self.spots[(cell & self.mask) as usize]
    }

    /// Such a fan takes the most memory.
    pub fn is_weighted(&self) -> bool {
        matches!(self.ends, Ends::Weighted(_))
    }

    /// Starts to fetch an arc that will be followed soon.
    #[inline(always)]
    pub fn prefetch(&self, arc: u32) {
        match &self.ends {
            Ends::Even { ends, .. } => prefetch(ends, arc as usize),
            Ends::Weighted(ends) => prefetch(ends, arc as usize),
            Ends::Regular { .. } => {}
        }
    }

    /// Follows an arc for each of some items, which give a cell, the arc and a coin. Its other end
    /// takes the arc's place.
    #[inline(always)]
    pub fn follow_each<T>(
        &self,
        shape: &Shape,
        items: &mut [T],
        parts: impl Fn(&mut T) -> (u32, &mut u32, u32),
    ) {
        // A loop for each kind has few enough instructions to keep many reads under way.
        let items = items.iter_mut().map(parts);
        match &self.ends {
            Ends::Even { ends, mask } => {
                items.for_each(|(cell, arc, _)| *arc = even_end(ends, *mask, cell, *arc))
            }
            Ends::Weighted(ends) => {
                items.for_each(|(cell, arc, coin)| *arc = weighted_end(ends, cell, *arc, coin))
            }
            &Ends::Regular { layer } => {
                items.for_each(|(cell, arc, _)| *arc = shape.neighbour(layer, cell, *arc))
            }
        }
    }

    /// The other end of a picked arc, which may be void. Without arcs it is any cell.
    #[inline(always)]
    pub fn follow(&self, shape: &Shape, cell: u32, arc: u32, coin: u32) -> u32 {
        match &self.ends {
            Ends::Even { ends, mask } => even_end(ends, *mask, cell, arc),
            Ends::Weighted(ends) => weighted_end(ends, cell, arc, coin),
            &Ends::Regular { layer } => shape.neighbour(layer, cell, arc),
        }
    }
}

#[inline(always)]
fn even_end(ends: &[u32], mask: u32, cell: u32, arc: u32) -> u32 {
    ends.get(arc as usize).map_or(cell, |end| end.wrapping_add(cell & mask))
}

#[inline(always)]
fn weighted_end(ends: &[Either], cell: u32, arc: u32, coin: u32) -> u32 {
    let Some(&Either { share, ends: [own, alias] }) = ends.get(arc as usize) else { return cell };
    select_unpredictable(coin < share, own, alias)
}
