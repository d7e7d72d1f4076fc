//! Corrects the extrapolation of a stiff step by Newton's method, with factors that may be old.

use super::{Accuracy, Bdf, Memory, evaluation_work};
use crate::engine::biomass::equations::Equations;
use crate::engine::biomass::lanes::{Peak, for_rows};
use serde::{Deserialize, Serialize};

const MOST_CORRECTIONS: usize = 4;
/// The share of the tolerance that the corrections may leave.
const CORRECTION_SHARE: f64 = 0.08;
/// From step to step the estimated contraction grows by the first factor. A measurement lowers it
/// by the second at most.
const AGEING: f64 = 1.2;
const FORGETTING: f64 = 0.2;
const LEAST_CONTRACTION: f64 = 1e-3;
/// Factors are made anew once τ has changed by this share, or they have this much wear. Each
/// correction but the first of a step adds 1 to that.
const MOST_MISMATCH: f64 = 0.2;
const MOST_WEAR: f64 = 8.0;
const WEAR_OF_A_STEP: f64 = 0.2;
/// A species below this logarithm everywhere hardly affects others, and a rough Jacobian leaves
/// that out.
const FAINT: f64 = -16.0;

/// How the factors of I − τJ were made.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Factors {
    tau: f64,
    wear: f64,
    is_thorough: bool,
}

impl Factors {
    fn mismatch(&self, tau: f64) -> f64 {
        (tau / self.tau - 1.0).abs()
    }

    pub fn serve(&self, tau: f64) -> bool {
        self.mismatch(tau) < MOST_MISMATCH && self.wear < MOST_WEAR
    }
}

impl Bdf {
    /// Solves `correction` = τ f(`trial`) − `drift`, and says whether that converged.
    pub(super) fn correct(
        &mut self,
        equations: &mut Equations,
        memory: &mut Memory,
        tau: f64,
        is_thorough: bool,
        accuracy: Accuracy,
    ) -> bool {
        let rounding = f64::EPSILON * equations.dispersal.fastest_rate * tau;
        let must_conserve =
            equations.dispersal.steepness.is_none() && rounding > 1e-4 * accuracy.tolerance;
        let mut before = f64::INFINITY;
        for round in 0..MOST_CORRECTIONS {
            self.state.rates(equations, &self.trial, &mut self.residual);
            if must_conserve {
                self.state.conserve(equations, &mut self.residual);
            }
            let factors = memory.factors.get_or_insert_with(|| {
                let factors = Factors { tau, wear: 0.0, is_thorough };
                self.anchor.copy_from_slice(&self.trial);
                self.linearize(equations, factors);
                self.work += self.system.operations(equations, is_thorough)[0];
                factors
            });
            factors.wear += if round == 0 { WEAR_OF_A_STEP } else { 1.0 };
            let size = self.improve(equations, tau, factors.is_thorough);
            // An estimate that is not renewed grows, until it calls for a second correction.
            memory.contraction = match round {
                0 => (AGEING * memory.contraction).max(factors.mismatch(tau)).min(1.0),
                _ => (size / before).max(FORGETTING * memory.contraction).max(LEAST_CONTRACTION),
            };
            let left = memory.contraction / (1.0 - memory.contraction.min(0.9));
            if size * left <= CORRECTION_SHARE {
                return true;
            } else if size >= before {
                memory.contraction = 1.0;
                return false;
            }
            before = size;
        }
        false
    }

    /// The rates must have been evaluated at `anchor`.
    pub(super) fn linearize(&mut self, equations: &mut Equations, factors: Factors) {
        let presence = match factors.is_thorough {
            true => equations.presence().to_vec(),
            false => equations.judge_presence(&self.anchor, [f64::NEG_INFINITY, FAINT]),
        };
        self.system.arrange(equations, &presence);
        self.system.linearize(equations, &self.state, factors.tau, factors.is_thorough);
    }

    /// Makes one correction from the rates in `residual`, and returns its size as a multiple of
    /// the tolerance.
    fn improve(&mut self, equations: &mut Equations, tau: f64, is_thorough: bool) -> f64 {
        let Bdf { system, trial, correction, drift, residual, strictness, .. } = self;
        let [trial, correction, drift, residual, strictness] =
            [trial, correction, drift, residual, strictness].map(|rows| &mut rows[..]);
        for_rows(
            &equations.feeding.present_rows,
            #[inline(always)]
            |row| residual[row] = residual[row] * tau - (drift[row] + correction[row]),
        );
        let is_solved = system.solve(equations, residual, strictness);
        self.work += evaluation_work(equations)
            + system.products * system.operations(equations, is_thorough)[1];
        let mut size = Peak::ZERO;
        for_rows(
            &equations.feeding.present_rows,
            #[inline(always)]
            |row| {
                trial[row] = trial[row] + residual[row];
                correction[row] = correction[row] + residual[row];
                size.take(residual[row] * strictness[row]);
            },
        );
        if is_solved { equations.peers().max(size.value()) } else { f64::INFINITY }
    }
}
