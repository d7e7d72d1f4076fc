//! The random numbers of a batch of candidates, and the places in the lists that they fall on.

use super::lists::{EVERYWHERE, Lists};
use crate::engine::gillespie::choice::{Choice, ROUNDER};
use crate::engine::gillespie::lanes::{BATCH, Lanes, Words};
use crate::engine::gillespie::neighbours::Areas;
use crate::engine::gillespie::rule::{Cause, Class};
use crate::simd::vectorized;
use std::f64::consts::LN_2;
use std::hint::select_unpredictable;
use std::ops::Range;

/// The candidates that are located side by side.
const ABREAST: usize = 16;
/// The running products that are made side by side.
const ROW: usize = 4;

/// The part of a round's rate that belongs to one list.
struct Segment {
    start: f64,
    /// See [`super::lists::List::wait`].
    wait: f64,
    /// [`ROUNDER`], with the list in bits 32 and up, and its first place below.
    label: f64,
}

pub struct Draws {
    /// The candidates that are spent.
    pub used: usize,
    /// For those that fall everywhere.
    pub classes: Words,
    pub targets: Words,
    /// Uniform words for those from lists, and for the rule.
    words: [Words; 4],
    pub fines: Words,
    points: [f64; BATCH],
    /// Uniform numbers, whose logarithms are the waits at unit rate. Each row has them multiplied
    /// into the one before, and the first has ones.
    survivals: [[f64; ROW]; BATCH / ROW + 1],
    positions: [u64; BATCH],
    everywhere: Choice,
    /// The first class that is not of extinction.
    first_arrival: u32,
    cells: u32,
    segments: Vec<Segment>,
}

impl Draws {
    pub fn new() -> Draws {
        Draws {
            used: BATCH,
            classes: [0; BATCH],
            targets: [0; BATCH],
            words: [[0; BATCH]; 4],
            fines: [0; BATCH],
            points: [0.0; BATCH],
            survivals: [[1.0; ROW]; BATCH / ROW + 1],
            positions: [0; BATCH],
            everywhere: Choice::uniform(0, 0.0),
            first_arrival: 0,
            cells: 0,
            segments: Vec::new(),
        }
    }

    /// `everywhere` has the rate on a cell of each class that falls on all of them.
    pub fn start(
        &mut self,
        everywhere: &[f64],
        classes: &[Class],
        cells: usize,
        areas: Option<&Areas>,
    ) {
        let first_arrival = classes.partition_point(|class| class.cause == Cause::Extinction);
        let weight = |class: usize| match areas {
            Some(areas) if class < first_arrival => areas.capped.total,
            _ => cells as f64,
        };
        let rates = everywhere.iter().enumerate().map(|(class, rate)| rate * weight(class));
        self.used = BATCH;
        self.everywhere = Choice::weighted(&Vec::from_iter(rates));
        self.first_arrival = first_arrival as u32;
        self.cells = cells as u32;
    }

    pub fn refill(&mut self, lanes: &mut Lanes, with_fines: bool, areas: Option<&Areas>) {
        vectorized(
            #[inline(always)]
            || {
                lanes.fill(&mut self.words[0]);
                let mut products = [1.0; ROW];
                let words = self.words[0].chunks_exact(ROW);
                for (row, words) in self.survivals[1..].iter_mut().zip(words) {
                    for lane in 0..ROW {
                        products[lane] *= (f64::from(words[lane]) + 0.5) / (1u64 << 32) as f64;
                    }
                    *row = products;
                }
                fill_uniform(lanes, &mut self.points);
                self.words.iter_mut().for_each(|words| lanes.fill(words));
                if with_fines {
                    lanes.fill(&mut self.fines);
                }
                if self.everywhere.total > 0.0 {
                    self.fill_everywhere(lanes, areas);
                }
            },
        );
        self.used = 0;
    }

    #[inline(always)]
    fn fill_everywhere(&mut self, lanes: &mut Lanes, areas: Option<&Areas>) {
        self.everywhere.fill(lanes, &mut self.classes);
        let Some(areas) = areas else { return lanes.fill_below(self.cells, &mut self.targets) };
        areas.capped.fill(lanes, &mut self.targets);
        if self.first_arrival < self.everywhere.count() {
            let mut even = [0; BATCH];
            lanes.fill_below(self.cells, &mut even);
            lanes.replace_from(&self.classes, self.first_arrival, &even, &mut self.targets);
        }
    }

    /// Two uniform words of a candidate.
    #[inline(always)]
    pub fn words(&self, index: usize) -> [u64; 2] {
        let word = |[low, high]: [u32; 2]| u64::from(low) | u64::from(high) << 32;
        let [a, b, c, d] = self.words.as_flattened().as_chunks().0[index];
        [word([a, b]), word([c, d])]
    }

    /// Gives the lists their places for a round, and returns the rate of its candidates.
    pub fn share_out(&mut self, lists: &mut Lists) -> f64 {
        self.segments.clear();
        lists.allot(self.everywhere.total);
        let label =
            |list: usize, place: u32| ROUNDER + ((list as i64) << 32 | i64::from(place)) as f64;
        let mut total = self.everywhere.total;
        if total > 0.0 {
            self.segments.push(Segment { start: 0.0, wait: 0.0, label: label(EVERYWHERE, 0) });
        }
        for (number, list) in lists.in_use() {
            let label = label(number, list.start);
            self.segments.push(Segment { start: total, wait: list.wait, label });
            total += f64::from(list.limit - list.start) * list.ceiling;
        }
        total
    }

    /// Those of some candidates that come within a time, given as their expected number in it.
    pub fn due_within(&self, planned: Range<usize>, expected: f64) -> Range<usize> {
        let first = self.survival(planned.start);
        let last = self.survival(planned.end);
        // The exponent of a number bounds its logarithm.
        let halvings = (first / last).to_bits() >> 52;
        if (halvings as f64 - 1022.0) * LN_2 < expected {
            return planned;
        }
        let least = first * libm::exp(-expected);
        let mut due = planned.start;
        for step in (0..=BATCH.ilog2()).rev().map(|bit| 1 << bit) {
            if due + step <= planned.end && self.survival(due + step) > least {
                due += step;
            }
        }
        planned.start..due
    }

    /// The sum of the waits for some candidates, at unit rate.
    pub fn waited(&self, candidates: Range<usize>) -> f64 {
        libm::log(self.survival(candidates.start) / self.survival(candidates.end))
    }

    /// The product of the uniform numbers of the candidates before one.
    #[inline(always)]
    fn survival(&self, index: usize) -> f64 {
        self.survivals.as_flattened()[index..index + ROW].iter().product()
    }

    pub fn locate(&mut self, candidates: Range<usize>, rate: f64) {
        let chunks = candidates.start / ABREAST..candidates.end.div_ceil(ABREAST);
        let points = &self.points.as_chunks::<ABREAST>().0[chunks.clone()];
        let positions = &mut self.positions.as_chunks_mut::<ABREAST>().0[chunks];
        vectorized(
            #[inline(always)]
            || {
                for (points, positions) in points.iter().zip(positions) {
                    let points = points.map(|point| point * rate);
                    let mut found = [0; ABREAST];
                    for &Segment { start, wait, label } in &self.segments {
                        for lane in 0..ABREAST {
                            let place = (points[lane] - start) * wait - 0.5;
                            let position = (place + label).to_bits();
                            found[lane] =
                                select_unpredictable(points[lane] >= start, position, found[lane]);
                        }
                    }
                    *positions = found;
                }
            },
        )
    }

    /// The list and the place of a located candidate. Rounding may put it one beyond the last.
    #[inline(always)]
    pub fn position(&self, index: usize) -> (usize, usize) {
        let position = self.positions[index];
        (usize::from((position >> 32) as u16), position as u32 as usize)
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
