//! The coefficients of a step, and the choice of the next order and length.
//!
//! The past is kept as divided differences, scaled so that they are the backward differences ∇^j u
//! while steps are equal (Brenan, Campbell and Petzold 1996, section 5.2).

use serde::{Deserialize, Serialize};

pub const MOST_ORDER: usize = 6;
/// From the state itself to the difference that estimates the error of the highest order.
pub const DIFFERENCES: usize = MOST_ORDER + 2;
/// The largest ratio of a step to the one before.
const MOST_GROWTH: f64 = 2.0;
/// Between these ratios the step is left as it is, which keeps the factors in use.
const HELD: [f64; 2] = [0.92, 1.15];
/// How much longer a step another order must allow to be chosen.
const BETTER_ORDER: f64 = 1.05;
/// The shares of the allowed error, and of the allowed change in a logarithm, that are aimed at.
const AIM: f64 = 0.25;
const AIMED_LEAP: f64 = 0.8;

#[derive(Clone, Serialize, Deserialize)]
pub struct Pace {
    /// Of the next step, and of the last.
    order: usize,
    last_order: usize,
    /// How long ago the earlier states were.
    ages: [f64; MOST_ORDER + 1],
    /// The steps since the order changed, and since the step last grew.
    steps_at_order: usize,
    steps_since_growth: usize,
    /// The attempts at this step that have failed.
    failures: usize,
}

/// One step. Index j is for the difference of order j + 1.
pub struct Formula {
    pub order: usize,
    /// The factor on the rates in the implicit equation.
    pub tau: f64,
    /// The weights of the differences in the extrapolation, and in τ times its slope.
    pub stretches: [f64; MOST_ORDER + 1],
    pub slopes: [f64; MOST_ORDER + 1],
    /// The error of the orders below, at and above this one, for a unit of their next difference.
    constants: [f64; 3],
}

impl Formula {
    /// The errors of those three orders, given their next differences.
    pub fn errors(&self, differences: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|k| self.constants[k] * differences[k])
    }
}

impl Pace {
    pub fn new(step: f64) -> Pace {
        Pace {
            order: 1,
            last_order: 1,
            ages: std::array::from_fn(|j| (j + 1) as f64 * step),
            steps_at_order: 0,
            steps_since_growth: 0,
            failures: 0,
        }
    }

    /// Whether a saved one can be used.
    pub fn is_valid(&self) -> bool {
        [self.order, self.last_order].iter().all(|order| (1..=MOST_ORDER).contains(order))
    }

    /// The ages of the states at the end of a step.
    fn ages_after(&self, step: f64) -> [f64; MOST_ORDER + 2] {
        std::array::from_fn(|j| step + j.checked_sub(1).map_or(0.0, |j| self.ages[j]))
    }

    pub fn formula(&self, step: f64) -> Formula {
        let order = self.order;
        let ages = self.ages_after(step);
        let tau = 1.0 / ages[..order].iter().map(|age| 1.0 / age).sum::<f64>();
        let constants = [order - 1, order, order + 1].map(|own| step / ages[own]);
        let mut stretches = [0.0; MOST_ORDER + 1];
        let mut slopes = stretches;
        let mut stretch = 1.0;
        let mut slope = 0.0;
        for j in 0..=order {
            stretch *= ages[j] / self.ages[j];
            slope += tau / ages[j];
            stretches[j] = stretch;
            slopes[j] = stretch * slope;
        }
        Formula { order, tau, stretches, slopes, constants }
    }

    /// The weights of the differences in the slopes at the start and the end of the last step,
    /// with that as the unit of time.
    pub fn slope_weights(&self) -> Vec<[f64; 2]> {
        let step = self.ages[0];
        let mut weights = vec![[1.0; 2]];
        for j in 1..self.last_order {
            let [first, last] = weights[j - 1];
            let distance = if j == 1 { -step } else { self.ages[j - 1] - step };
            weights.push([first * distance / self.ages[j], last + step / self.ages[j]]);
        }
        weights
    }

    /// Takes the errors of the orders below, at and above the present one, and the largest change
    /// in a visible logarithm. Returns the length of the next step.
    pub fn after_step(&mut self, step: f64, errors: [f64; 3], leap: f64) -> f64 {
        let ages = self.ages_after(step);
        self.ages = std::array::from_fn(|j| ages[j]);
        self.last_order = self.order;
        self.steps_at_order += 1;
        self.steps_since_growth += 1;
        self.failures = 0;
        let mut ratio = ratio(errors[1], self.order);
        if self.steps_at_order > self.order {
            let others = [(self.order - 1, errors[0]), (self.order + 1, errors[2])];
            for (order, error) in others.into_iter().filter(|own| (1..=MOST_ORDER).contains(&own.0))
            {
                if self::ratio(error, order) > BETTER_ORDER * ratio {
                    ratio = self::ratio(error, order);
                    self.change_order(order);
                }
            }
        }
        let ratio = ratio.min(AIMED_LEAP / leap).min(MOST_GROWTH);
        if ratio > HELD[1] && self.steps_since_growth > self.last_order / 3 {
            self.steps_since_growth = 0;
            return step * ratio;
        }
        if ratio < HELD[0] { step * ratio } else { step }
    }

    /// The same for a step that was not accurate.
    pub fn after_rejection(&mut self, step: f64, errors: [f64; 3], leap: f64) -> f64 {
        self.failures += 1;
        self.steps_since_growth = 0;
        let mut ratio = ratio(errors[1], self.order);
        if self.order > 1 && (self.failures > 2 || errors[0] < errors[1]) {
            self.change_order(self.order - 1);
        }
        if self.failures > 1 {
            ratio = ratio.min(0.5);
        }
        step * ratio.min(AIMED_LEAP / leap).clamp(0.1, 0.9)
    }

    /// The same for one whose corrections did not converge.
    pub fn after_divergence(&mut self, step: f64) -> f64 {
        self.after_rejection(step, [0.0; 3], 0.0).min(0.25 * step)
    }

    fn change_order(&mut self, order: usize) {
        self.order = order;
        self.steps_at_order = 0;
    }
}

/// The factor on the step that would bring its error to the share that is aimed at.
fn ratio(error: f64, order: usize) -> f64 {
    libm::pow(AIM / error, 1.0 / (order + 1) as f64)
}
