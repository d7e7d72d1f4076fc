//! The iteration of one level, sped up by Polyak's (1964) heavy ball.
//!
//! Plain iteration shrinks the error by the largest eigenvalue ρ of its Jacobian. On each patch,
//! that Jacobian scales the solution itself by loss / (A·x + loss), so ρ is no less than the least
//! of these (Collatz 1942). Momentum that is tuned to this bound is never too much: the slowest
//! mode still falls from above without overshooting.

use crate::habitat::{Habitat, Space};
use crate::peers::{Combine, Peers};
use crate::simd::vectorized;

/// Beyond this ρ, Newton's method is about to take over.
const MOST_CONTRACTION: f64 = 0.8;
/// The eigenvalues of a wide stencil are no lower than this share of the largest, negated. Those
/// of any undirected habitat are no lower than all of it.
const WIDE_STENCIL_DIP: f64 = 0.25;
const WIDE_STENCIL: f64 = 12.0;

/// next = x + `stride`·(the plain step) + `inertia`·(the last step)
#[derive(Clone, Copy)]
pub struct Momentum {
    stride: f64,
    inertia: f64,
}

/// What a step has seen.
#[derive(Clone, Copy, Default)]
pub struct Sweep {
    /// The largest change that plain iteration would have made.
    pub change: f64,
    /// The largest share of its open part that any patch fills. One less this bounds ρ.
    pub filling: f64,
}

impl Sweep {
    pub fn include(&mut self, other: Sweep) {
        self.change = self.change.max(other.change);
        self.filling = self.filling.max(other.filling);
    }

    pub fn over_all_ranks(self, peers: &dyn Peers) -> Sweep {
        let mut values = [self.change, self.filling];
        peers.combine(&mut values, Combine::Max);
        Sweep { change: values[0], filling: values[1] }
    }
}

impl Momentum {
    pub fn new(habitat: &Habitat, layer: usize, contraction: f64) -> Momentum {
        let dip = match &habitat.space {
            Space::Grid(_) | Space::Mixed if habitat.reference_degrees[layer] >= WIDE_STENCIL => {
                WIDE_STENCIL_DIP
            }
            // The eigenvalues may be complex, and momentum would then do harm.
            Space::Graph(graph) if !graph.symmetric && graph.emigration.is_none() => {
                return Momentum { stride: 1.0, inertia: 0.0 };
            }
            _ => 1.0,
        };
        let contraction = contraction.min(MOST_CONTRACTION);
        let fast = (1.0 + dip * contraction).sqrt();
        let slow = (1.0 - contraction).sqrt();
        Momentum {
            stride: 4.0 / (fast + slow).powi(2),
            inertia: ((fast - slow) / (fast + slow)).powi(2),
        }
    }

    /// Replaces the occupancies before `x` by those after it.
    pub fn update(
        self,
        sums: &[f64],
        x: &[f64],
        open: &[f64],
        loss: &[f64],
        next: &mut [f64],
    ) -> Sweep {
        // Without the sign, floating-point numbers are ordered like their bits.
        let bits = |value: f64| value.abs().to_bits() as i64;
        vectorized(
            #[inline(always)]
            || {
                let mut change = 0;
                let mut filling = 0;
                let patches = sums.iter().zip(x).zip(open).zip(loss).zip(next);
                for ((((sum, &x), &open), loss), next) in patches {
                    let share = sum / (sum + loss + f64::MIN_POSITIVE);
                    let plain = open * share;
                    let moved = x + self.stride * (plain - x) + self.inertia * (x - *next);
                    // An overshoot must not empty a patch, nor fill one that no colonist reaches.
                    let moved = if moved > 0.5 * plain { moved } else { 0.5 * plain };
                    let most = if open < 2.0 * plain { open } else { 2.0 * plain };
                    *next = if moved < most { moved } else { most };
                    change = change.max(bits(plain - x));
                    filling = filling.max(bits(share));
                }
                Sweep {
                    change: f64::from_bits(change as u64),
                    filling: f64::from_bits(filling as u64),
                }
            },
        )
    }
}
