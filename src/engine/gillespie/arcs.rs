//! Draws the arcs of one layer within one block of a graph, in proportion to their weights.

use super::choice::Choice;
use super::lanes::{BATCH, Lanes, Words};
use crate::habitat::graph::Arcs;

/// Above this many weighted arcs, a table of aliases falls out of the cache.
const MANY_ARCS: usize = 1 << 16;
/// The weights of a tier agree in their exponent and in this many more bits.
const TIER_BITS: u32 = 3;

#[derive(Clone, Copy, Default)]
struct Arc {
    source: u32,
    target: u32,
}

#[derive(Clone, Copy, Default)]
struct TieredArc {
    arc: Arc,
    /// The largest random word with which it is accepted.
    most: u32,
}

/// Consecutive arcs of one tier, whose number is a power of two.
struct Group {
    first: u32,
    mask: u32,
}

enum Store {
    /// The choice is among the arcs.
    Listed(Vec<Arc>),
    /// The choice is among groups of arcs of nearly one weight, and thinning makes up the
    /// difference. A draw then reads one place in memory, and mostly that of a heavy arc.
    Tiered { groups: Vec<Group>, arcs: Vec<TieredArc> },
}

pub struct ArcChoice {
    choice: Choice,
    store: Store,
    /// The sum of the weights.
    pub weight: f64,
    /// The cell that rejected draws go to.
    void: u32,
}

fn tier(weight: f64) -> usize {
    (weight.abs().to_bits() >> (52 - TIER_BITS)) as usize
}

/// The least weight beyond a tier.
fn ceiling(tier: usize) -> f64 {
    f64::from_bits((tier as u64 + 1) << (52 - TIER_BITS))
}

impl ArcChoice {
    pub fn new(arcs: &Arcs, void: u32) -> ArcChoice {
        if arcs.weights.len() > MANY_ARCS && arcs.weights.iter().any(|&w| w != arcs.weights[0]) {
            return ArcChoice::tiered(arcs, void);
        }
        let choice = match arcs.weights.is_empty() {
            true => Choice::uniform(arcs.sources.len(), 1.0),
            false => Choice::weighted(&arcs.weights),
        };
        let listed = arcs.inner().map(|(source, target, _)| Arc { source, target });
        ArcChoice { weight: choice.total, choice, store: Store::Listed(listed.collect()), void }
    }

    fn tiered(given: &Arcs, void: u32) -> ArcChoice {
        let mut next = vec![0u32; 1 << (11 + TIER_BITS)];
        given.weights.iter().for_each(|&weight| next[tier(weight)] += 1);
        let mut groups = Vec::new();
        let mut weights = Vec::new();
        let mut first = 0;
        for (tier, next) in next.iter_mut().enumerate().filter(|(_, count)| **count > 0) {
            let count = std::mem::replace(next, first);
            for size in (0..u32::BITS).map(|bit| 1 << bit).filter(|size| count & size != 0) {
                groups.push(Group { first, mask: size - 1 });
                weights.push(f64::from(size) * ceiling(tier));
                first += size;
            }
        }
        let mut arcs = vec![TieredArc::default(); given.weights.len()];
        for (source, target, weight) in given.inner() {
            let most = (weight / ceiling(tier(weight)) * f64::from(u32::MAX)) as u32;
            arcs[next[tier(weight)] as usize] = TieredArc { arc: Arc { source, target }, most };
            next[tier(weight)] += 1;
        }
        ArcChoice {
            choice: Choice::weighted(&weights),
            weight: given.weights.iter().sum(),
            store: Store::Tiered { groups, arcs },
            void,
        }
    }

    /// The weight that the draws stand for, rejected ones included.
    pub fn total(&self) -> f64 {
        self.choice.total
    }

    pub fn is_empty(&self) -> bool {
        self.choice.count() == 0
    }

    /// Rejects every draw of an arc into a marked cell.
    pub fn leave_out(&mut self, is_marked: &[bool]) {
        let redirect = |arc: &mut Arc| {
            if is_marked[arc.target as usize] {
                arc.target = self.void;
            }
        };
        match &mut self.store {
            Store::Listed(arcs) => arcs.iter_mut().for_each(redirect),
            Store::Tiered { arcs, .. } => arcs.iter_mut().map(|t| &mut t.arc).for_each(redirect),
        }
    }

    #[inline(always)]
    pub fn fill(&self, lanes: &mut Lanes, sources: &mut Words, targets: &mut Words) {
        self.choice.fill(lanes, targets);
        match &self.store {
            Store::Listed(arcs) => {
                for (source, target) in sources.iter_mut().zip(targets) {
                    Arc { source: *source, target: *target } = arcs[*target as usize];
                }
            }
            Store::Tiered { groups, arcs } => {
                lanes.fill(sources);
                for (pick, word) in targets.iter_mut().zip(&*sources) {
                    let group = &groups[*pick as usize];
                    *pick = group.first + (word & group.mask);
                }
                // A loop that does nothing else keeps the most reads under way at once.
                let mut drawn = [TieredArc::default(); BATCH];
                (0..BATCH).for_each(|i| drawn[i] = arcs[targets[i] as usize]);
                lanes.fill(targets);
                for ((source, target), drawn) in sources.iter_mut().zip(targets).zip(&drawn) {
                    *source = drawn.arc.source;
                    *target = if *target <= drawn.most { drawn.arc.target } else { self.void };
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::graph::Address;
    use crate::random::Key;

    #[test]
    fn tiers_draw_arcs_in_proportion_to_weights_that_span_decades() {
        // Within each tier there are several weights, and some arcs have none.
        let weight = |source: u32, target: u32| f64::from(source) * 0.97f64.powi(target as i32);
        let mut given = Arcs::default();
        for target in 0..200 {
            let arcs = (0..5).map(|index| (Address { block: 0, index }, weight(index, target)));
            given.push_target(0, arcs);
        }
        let choice = ArcChoice::tiered(&given, 200);
        let mut lanes = Lanes::new(Key::new(1).stream());
        let mut counts = [[0.0; 5]; 201];
        let [mut sources, mut targets] = [[0; BATCH]; 2];
        for _ in 0..40_000 {
            choice.fill(&mut lanes, &mut sources, &mut targets);
            (0..BATCH).for_each(|i| counts[targets[i] as usize][sources[i] as usize] += 1.0);
        }
        for (source, target, weight) in given.inner() {
            let expected = weight / choice.total() * 40_000.0 * BATCH as f64;
            let count: f64 = counts[target as usize][source as usize];
            assert!((count - expected).abs() <= 5.0 * expected.sqrt(), "{source} to {target}");
        }
    }
}
