//! Finds the lowest values of a field that is spread over ranks.

use crate::habitat::Habitat;
use crate::peers::Peers;

/// Marks exactly `count` of the open patches, or all of them if there are fewer.
pub fn mark(
    scores: &[f64],
    is_open: &[bool],
    count: f64,
    habitat: &Habitat,
    peers: &dyn Peers,
) -> Vec<bool> {
    let ranks = || scores.iter().zip(habitat.patch_numbers()).map(|(&x, patch)| rank(x, patch));
    let below = |bound: u128| ranks().zip(is_open).map(move |(rank, &open)| open && rank < bound);
    let count_below = |bound| peers.sum(below(bound).filter(|&is| is).count() as f64);
    let count = count.min(count_below(u128::MAX));
    // No two patches have the same rank, so some bound has exactly this many below it.
    let mut low = 0;
    let mut high = u128::MAX;
    loop {
        let bound = u128::midpoint(low, high);
        let found = count_below(bound);
        if found == count || bound == low {
            return below(bound).collect();
        }
        if found < count { low = bound } else { high = bound }
    }
}

/// A whole number that grows with the score. Equal scores are ordered by a golden-ratio stride,
/// which scatters them evenly over the habitat.
fn rank(score: f64, patch: u64) -> u128 {
    let bits = (score + 0.0).to_bits();
    let ordered = if bits >> 63 == 1 { !bits } else { bits | 1 << 63 };
    u128::from(ordered) << 64 | u128::from(patch.wrapping_mul(0x9e37_79b9_7f4a_7c15))
}
