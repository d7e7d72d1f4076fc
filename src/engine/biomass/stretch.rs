//! The course of some biomass within one step, and its mean and variance over many.

use super::lanes::{Lanes, WIDTH};
use serde::{Deserialize, Serialize};
use std::ops::Add;

/// Biomass at the start and end of a step, then its slopes there, with the step as the unit of
/// time. They fix a cubic curve between the two.
#[derive(Clone, Copy, Default)]
pub struct Stretch(pub [f64; 4]);

/// A stretch in each lane.
pub struct Stretches(pub [Lanes; 4]);

/// A step's place in the assessment.
#[derive(Clone, Copy)]
pub struct Weights {
    /// Its share of the whole.
    share: f64,
    /// The whole over the part before the step, or 0 for the first step.
    to_earlier_mean: f64,
    /// The part before the step over the part up to its end.
    earlier: f64,
}

/// The mean and the variance over the assessment, once every step is in.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
}

impl Weights {
    /// The step follows `elapsed` of an assessment of length `whole`.
    pub fn new(elapsed: f64, step: f64, whole: f64) -> Weights {
        let elapsed = if elapsed > 1e-6 * step { elapsed } else { 0.0 };
        Weights {
            share: step / whole,
            to_earlier_mean: if elapsed > 0.0 { whole / elapsed } else { 0.0 },
            earlier: elapsed / (elapsed + step),
        }
    }
}

impl Add for Stretch {
    type Output = Stretch;

    #[inline(always)]
    fn add(self, other: Stretch) -> Stretch {
        Stretch(std::array::from_fn(|k| self.0[k] + other.0[k]))
    }
}

impl Stretch {
    #[inline(always)]
    fn is_wild(self, threshold: f64) -> bool {
        let [start, end, ..] = self.0;
        (start <= threshold) & (end <= threshold) & ((start > 10.0 * end) | (end > 10.0 * start))
    }

    /// The stiff method lets a population below the threshold change by any factor in one step,
    /// which no cubic can follow. The mean of an exponential curve then stands in for it.
    #[inline(always)]
    pub fn tamed(self, threshold: f64) -> Stretch {
        if !self.is_wild(threshold) {
            return self;
        }
        let [start, end, ..] = self.0;
        let mean = (end - start) / (libm::log(end) - libm::log(start));
        Stretch([mean, mean, 0.0, 0.0])
    }

    /// Pools the step with those before it (Chan, Golub and LeVeque 1983), so that a small
    /// variance is not the difference of two large numbers.
    #[inline(always)]
    pub fn pool(self, weights: Weights, mean: &mut f64, variance: &mut f64) {
        let [start, end, start_slope, end_slope] = self.0;
        // The coefficients of Legendre's polynomials.
        let second = (end_slope - start_slope) * (1.0 / 12.0);
        let third = (start_slope + end_slope) * 0.05 - (end - start) * 0.1;
        let first = (end - start) * 0.5 - third;
        let own_mean = ((start + end) * 0.5 - second).max(0.0);
        let within =
            first * first * (1.0 / 3.0) + second * second * 0.2 + third * third * (1.0 / 7.0);
        let shift = own_mean - *mean * weights.to_earlier_mean;
        *variance += (within + shift * shift * weights.earlier) * weights.share;
        *mean += own_mean * weights.share;
    }

    /// Lowers `minimum` to the ends, and says whether the biomass may be lower between them.
    #[inline(always)]
    fn lower_to_ends(self, minimum: &mut f64) -> bool {
        let [start, end, start_slope, end_slope] = self.0;
        let least = if start < end { start } else { end };
        *minimum = if least < *minimum { least } else { *minimum };
        // A trough lies above the tangents at both ends.
        let is_deep = (start + start_slope < *minimum) & (end - end_slope < *minimum);
        is_deep & (start_slope < -1e-12 * start) & (least >= f64::MIN_POSITIVE)
    }

    /// Lowers `minimum` to the least biomass on the way. The cubic is laid through the
    /// logarithms here, which a crash and a recovery bend far less.
    #[inline(always)]
    pub fn lower(self, minimum: &mut f64) {
        let [start, end, start_slope, end_slope] = self.0;
        if self.lower_to_ends(minimum) {
            let (rise, down, up) = (libm::log(end / start), start_slope / start, end_slope / end);
            let (square, cube) = (3.0 * rise - 2.0 * down - up, down + up - 2.0 * rise);
            let at = -down / (square + (square * square - 3.0 * cube * down).sqrt());
            *minimum = minimum.min(start * libm::exp(at * (down + at * (square + at * cube))));
        }
    }
}

impl Stretches {
    #[inline(always)]
    fn get(&self, lane: usize) -> Stretch {
        Stretch([self.0[0][lane], self.0[1][lane], self.0[2][lane], self.0[3][lane]])
    }

    #[inline(always)]
    pub fn lower_and_tame(&mut self, minima: &mut Lanes, threshold: f64) {
        let mut lowered = *minima;
        let mut has_exception = false;
        for lane in 0..WIDTH {
            let stretch = self.get(lane);
            has_exception |= stretch.lower_to_ends(&mut lowered[lane]) | stretch.is_wild(threshold);
        }
        *minima = lowered;
        if has_exception {
            self.treat_each(minima, threshold);
        }
    }

    #[cold]
    fn treat_each(&mut self, minima: &mut Lanes, threshold: f64) {
        for lane in 0..WIDTH {
            self.get(lane).lower(&mut minima[lane]);
            let tamed = self.get(lane).tamed(threshold);
            self.0.iter_mut().zip(tamed.0).for_each(|(parts, part)| parts[lane] = part);
        }
    }

    #[inline(always)]
    pub fn pool(&self, weights: Weights, means: &mut Lanes, variances: &mut Lanes) {
        let [mut mean, mut variance] = [*means, *variances];
        for lane in 0..WIDTH {
            self.get(lane).pool(weights, &mut mean[lane], &mut variance[lane]);
        }
        [*means, *variances] = [mean, variance];
    }
}
