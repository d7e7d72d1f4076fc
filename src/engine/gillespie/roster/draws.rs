//! The random numbers of a batch of candidates, and the places in the lists that they fall on.

use super::tiers::{ROUNDER, Tiers};
use crate::engine::gillespie::choice::Choice;
use crate::engine::gillespie::lanes::{BATCH, Lanes, Words};
use crate::simd::vectorized;
use std::hint::select_unpredictable;
use std::ops::Range;

/// Stands for a tier, with a place for each cell, of the classes that have no list.
pub const EVERYWHERE: usize = u16::MAX as usize;
/// The candidates that are located side by side.
const ABREAST: usize = 16;

/// The part of the unit interval that belongs to one tier.
struct Segment {
    start: f64,
    places_per_unit: f64,
    /// [`ROUNDER`], with the tier in bits 32 and up.
    label: f64,
}

pub struct Draws {
    /// The candidates that are spent.
    pub used: usize,
    /// For those that fall everywhere.
    pub classes: Words,
    /// Uniform words for the thinning within a tier, and for the rule.
    pub coins: Words,
    pub fines: Words,
    points: [f64; BATCH],
    /// Running products of uniform numbers, whose logarithms are the waits at unit rate.
    survivals: [f64; BATCH + 1],
    tickets: [u64; BATCH],
    everywhere: Choice,
    cells: usize,
    segments: Vec<Segment>,
}

impl Draws {
    pub fn new() -> Draws {
        Draws {
            used: BATCH,
            classes: [0; BATCH],
            coins: [0; BATCH],
            fines: [0; BATCH],
            points: [0.0; BATCH],
            survivals: [1.0; BATCH + 1],
            tickets: [0; BATCH],
            everywhere: Choice::uniform(0, 0.0),
            cells: 0,
            segments: Vec::new(),
        }
    }

    /// `everywhere` has the rates of the classes that fall on all cells.
    pub fn start(&mut self, everywhere: Vec<f64>, cells: usize) {
        self.used = BATCH;
        self.everywhere = Choice::weighted(&everywhere);
        self.cells = cells;
    }

    pub fn refill(&mut self, lanes: &mut Lanes, with_fines: bool) {
        vectorized(
            #[inline(always)]
            || {
                fill_uniform(lanes, &mut self.points);
                let mut product = 1.0;
                for (survival, factor) in self.survivals[1..].iter_mut().zip(&self.points) {
                    product *= factor;
                    *survival = product;
                }
                fill_uniform(lanes, &mut self.points);
                lanes.fill(&mut self.coins);
                if with_fines {
                    lanes.fill(&mut self.fines);
                }
                if self.everywhere.total > 0.0 {
                    self.everywhere.fill(lanes, &mut self.classes);
                }
            },
        );
        self.used = 0;
    }

    /// Gives the tiers their places for a round, and returns the rate of its candidates.
    pub fn share_out(&mut self, tiers: &mut Tiers) -> f64 {
        self.segments.clear();
        let mut total = 0.0;
        let mut add = |tier: usize, places: usize, rate: f64| {
            if places > 0 && rate > 0.0 {
                let label = ROUNDER + ((tier as u64) << 32) as f64;
                self.segments.push(Segment { start: total, places_per_unit: 1.0 / rate, label });
                total += places as f64 * rate;
            }
        };
        add(EVERYWHERE, self.cells, self.everywhere.total);
        tiers.allot(self.cells as f64 * self.everywhere.total, add);
        for segment in &mut self.segments {
            segment.start /= total;
            segment.places_per_unit *= total;
        }
        total
    }

    /// Those of some candidates that come within a time, given as their expected number in it.
    pub fn due_within(&self, planned: Range<usize>, expected: f64) -> Range<usize> {
        let least = self.survivals[planned.start] * libm::exp(-expected);
        let due = match self.survivals[planned.end] > least {
            true => planned.len(),
            false => self.survivals[1..][planned.clone()].partition_point(|&own| own > least),
        };
        planned.start..planned.start + due
    }

    /// The sum of the waits for some candidates, at unit rate.
    pub fn waited(&self, candidates: Range<usize>) -> f64 {
        libm::log(self.survivals[candidates.start] / self.survivals[candidates.end])
    }

    pub fn locate(&mut self, candidates: Range<usize>) {
        let chunks = candidates.start / ABREAST..candidates.end.div_ceil(ABREAST);
        let points = &self.points.as_chunks::<ABREAST>().0[chunks.clone()];
        let tickets = &mut self.tickets.as_chunks_mut::<ABREAST>().0[chunks];
        vectorized(
            #[inline(always)]
            || {
                for (points, tickets) in points.iter().zip(tickets) {
                    let mut found = [0; ABREAST];
                    for &Segment { start, places_per_unit, label } in &self.segments {
                        for lane in 0..ABREAST {
                            let place = (points[lane] - start) * places_per_unit - 0.5;
                            let ticket = (place + label).to_bits();
                            found[lane] =
                                select_unpredictable(points[lane] >= start, ticket, found[lane]);
                        }
                    }
                    *tickets = found;
                }
            },
        )
    }

    /// The tier and the place of a located candidate. Rounding may put it one beyond the last.
    #[inline(always)]
    pub fn ticket(&self, index: usize) -> (usize, usize) {
        let ticket = self.tickets[index];
        (usize::from((ticket >> 32) as u16), ticket as u32 as usize)
    }
}

/// Numbers in the open unit interval, with 52 random bits.
#[inline(always)]
fn fill_uniform(lanes: &mut Lanes, numbers: &mut [f64; BATCH]) {
    let [mut high, mut low] = [[0; BATCH]; 2];
    lanes.fill(&mut high);
    lanes.fill(&mut low);
    for ((number, &high), &low) in numbers.iter_mut().zip(&high).zip(&low) {
        let fraction = u64::from(high) << 20 | u64::from(low) >> 12;
        *number = f64::from_bits(1.0f64.to_bits() | fraction) - (1.0 - f64::EPSILON / 2.0);
    }
}
