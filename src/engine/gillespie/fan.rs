//! Draws a neighbour of a given patch, in proportion to the weights of its arcs.

use super::candidates::Shape;
use super::choice::aliases;
use crate::habitat::graph::Arcs;
use std::hint::select_unpredictable;
use std::ops::Range;

pub struct Fan {
    ends: Ends,
    /// By cell, or just one if they are all the same.
    spots: Vec<Spot>,
    /// The least weight of a spot above zero, and the greatest.
    span: [f64; 2],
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
    /// For the events that need no neighbour.
    Itself,
    Regular {
        layer: usize,
    },
    Even(Vec<u32>),
    Weighted(Vec<Either>),
}

/// A place in a patch's table of aliases, with all that a draw reads side by side.
#[derive(Clone, Copy)]
struct Either {
    /// The share of 2^32 in which the first of the two stands.
    share: u32,
    ends: [u32; 2],
}

impl Fan {
    fn new(ends: Ends, spots: Vec<Spot>) -> Fan {
        let weights = spots.iter().map(|spot| spot.weight);
        let least = weights.clone().filter(|&weight| weight > 0.0).fold(f64::MAX, f64::min);
        Fan { span: [least, weights.fold(0.0, f64::max)], ends, spots }
    }

    pub fn itself(factors: Option<&[f64]>) -> Fan {
        let spot = |&weight| Spot { first: 0, count: 1, weight };
        Fan::new(Ends::Itself, factors.unwrap_or(&[1.0]).iter().map(spot).collect())
    }

    /// Of a grid or mixed space, where each patch has this many arcs.
    pub fn regular(layer: usize, count: u32) -> Fan {
        let ends = if count == 0 { Ends::Itself } else { Ends::Regular { layer } };
        Fan::new(ends, vec![Spot { first: 0, count, weight: count.into() }])
    }

    /// Draws the sources of a patch's arcs.
    pub fn of_arcs(arcs: &Arcs) -> Fan {
        let ranges = || (0..arcs.ends.len()).map(|patch| arcs.of_target(patch));
        let spot = |range: Range<usize>| Spot {
            first: range.start as u32,
            count: range.len() as u32,
            weight: match arcs.weights.is_empty() {
                true => range.len() as f64,
                false => arcs.weights[range].iter().sum(),
            },
        };
        let spots: Vec<Spot> = ranges().map(spot).collect();
        if arcs.weights.is_empty() {
            return Fan::new(Ends::Even(arcs.sources.clone()), spots);
        }
        let mut ends = Vec::with_capacity(arcs.sources.len());
        for (range, spot) in ranges().zip(&spots) {
            let sources = &arcs.sources[range.clone()];
            let either = |(&own, (share, alias)): (&u32, (u32, u32))| Either {
                share,
                ends: [own, sources[alias as usize]],
            };
            ends.extend(sources.iter().zip(aliases(&arcs.weights[range], spot.weight)).map(either));
        }
        Fan::new(Ends::Weighted(ends), spots)
    }

    pub fn weight_span(&self) -> [f64; 2] {
        self.span
    }

    #[inline(always)]
    pub fn spot(&self, cell: u32) -> Spot {
        self.spots[(cell as usize).min(self.spots.len() - 1)]
    }

    /// The neighbour that a random word picks, which may be void. A spot without arcs gives any cell.
    #[inline(always)]
    pub fn draw(&self, shape: &Shape, cell: u32, spot: Spot, word: u64) -> u32 {
        // The whole part picks an arc, and the fraction is still uniform to 32 bits or more.
        let product = u128::from(word) * u128::from(spot.count);
        let arc = spot.first + (product >> 64) as u32;
        match &self.ends {
            Ends::Itself => cell,
            Ends::Even(ends) => ends.get(arc as usize).copied().unwrap_or(cell),
            Ends::Weighted(ends) => {
                let Some(&Either { share, ends: [own, alias] }) = ends.get(arc as usize) else {
                    return cell;
                };
                select_unpredictable(((product >> 32) as u32) < share, own, alias)
            }
            &Ends::Regular { layer } => shape.neighbour(layer, cell, arc),
        }
    }
}
