//! Draws the arcs of one layer within one block of a graph, in proportion to their weights.

use super::choice::Choice;
use super::lanes::{BATCH, Lanes, Words};
use crate::habitat::graph::Arcs;
use crate::simd::prefetch;
use std::hint::select_unpredictable;

/// Above this many weighted arcs, a table of aliases falls out of the cache.
const MOST_ALIASES: usize = 1 << 16;
/// The weights of a tier agree in their exponent and in this many more bits.
const TIER_BITS: u32 = 4;

/// The source and the target of each arc. Drawing is bound by memory, so they are kept narrow.
enum Pairs {
    Narrow(Vec<[u16; 2]>),
    Wide(Vec<[u32; 2]>),
}

/// Consecutive arcs of one tier, whose number is a power of two.
#[derive(Clone, Copy)]
struct Group {
    first: u32,
    mask: u32,
}

/// Groups of arcs of nearly one weight, for which thinning makes up the difference. A draw then
/// mostly reads one place in memory, and that of a heavy arc.
struct Tiers {
    groups: Vec<Group>,
    /// By arc: the largest random word with which it is accepted.
    mosts: Vec<u32>,
    /// The least of those.
    sure: u32,
}

pub struct ArcChoice {
    /// Among the groups if there are tiers, and else among the arcs.
    choice: Choice,
    pairs: Pairs,
    tiers: Option<Tiers>,
    /// The sum of the weights.
    pub weight: f64,
    /// The cell that rejected draws go to.
    void: u32,
}

impl Pairs {
    fn zeros(arcs: &Arcs) -> Pairs {
        match arcs.ends.len() <= 1 << 16 {
            true => Pairs::Narrow(vec![[0; 2]; arcs.sources.len()]),
            false => Pairs::Wide(vec![[0; 2]; arcs.sources.len()]),
        }
    }

    #[inline(always)]
    fn set(&mut self, index: usize, pair: [u32; 2]) {
        match self {
            Pairs::Narrow(pairs) => pairs[index] = pair.map(|end| end as u16),
            Pairs::Wide(pairs) => pairs[index] = pair,
        }
    }

    #[inline(always)]
    fn look_up(&self, indices: &Words, sources: &mut Words, targets: &mut Words) {
        match self {
            Pairs::Narrow(pairs) => look_up(pairs, indices, sources, targets),
            Pairs::Wide(pairs) => look_up(pairs, indices, sources, targets),
        }
    }
}

#[inline(always)]
fn look_up<T: Copy + Default + Into<u32>>(
    pairs: &[[T; 2]],
    indices: &Words,
    sources: &mut Words,
    targets: &mut Words,
) {
    // A loop that does nothing else keeps the most reads under way at once.
    let mut drawn = [[T::default(); 2]; BATCH];
    (0..BATCH).for_each(|i| drawn[i] = pairs[indices[i] as usize]);
    (0..BATCH).for_each(|i| [sources[i], targets[i]] = drawn[i].map(T::into));
}

fn tier(weight: f64) -> usize {
    (weight.abs().to_bits() >> (52 - TIER_BITS)) as usize
}

/// The least weight beyond a tier.
fn ceiling(tier: usize) -> f64 {
    f64::from_bits((tier as u64 + 1) << (52 - TIER_BITS))
}

impl ArcChoice {
    pub fn new(arcs: &Arcs) -> ArcChoice {
        if arcs.weights.len() > MOST_ALIASES && arcs.weights.iter().any(|&w| w != arcs.weights[0]) {
            return ArcChoice::tiered(arcs);
        }
        let choice = match arcs.weights.is_empty() {
            true => Choice::uniform(arcs.sources.len(), 1.0),
            false => Choice::weighted(&arcs.weights),
        };
        let mut pairs = Pairs::zeros(arcs);
        arcs.inner().enumerate().for_each(|(index, arc)| pairs.set(index, [arc.0, arc.1]));
        ArcChoice { weight: choice.total, choice, pairs, tiers: None, void: arcs.ends.len() as u32 }
    }

    fn tiered(given: &Arcs) -> ArcChoice {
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
        let mut pairs = Pairs::zeros(given);
        let mut mosts = vec![0; given.weights.len()];
        given.inner().for_each(|(source, target, weight)| {
            let next = &mut next[tier(weight)];
            let index = std::mem::replace(next, *next + 1) as usize;
            pairs.set(index, [source, target]);
            mosts[index] = (weight / ceiling(tier(weight)) * f64::from(u32::MAX)) as u32;
        });
        let sure = mosts.iter().copied().min().unwrap_or(0);
        ArcChoice {
            choice: Choice::weighted(&weights),
            pairs,
            tiers: Some(Tiers { groups, mosts, sure }),
            weight: given.weights.iter().sum(),
            void: given.ends.len() as u32,
        }
    }

    /// The weight that the draws stand for, rejected ones included.
    pub fn total(&self) -> f64 {
        self.choice.total
    }

    pub fn is_empty(&self) -> bool {
        self.choice.count() == 0
    }

    /// Draws an arc for each candidate of which `is_wanted` is true. The others get any.
    #[inline(always)]
    pub fn fill(
        &self,
        lanes: &mut Lanes,
        is_wanted: impl Fn(usize) -> bool,
        sources: &mut Words,
        targets: &mut Words,
    ) {
        let mut indices = [0; BATCH];
        self.choice.fill(lanes, &mut indices);
        let Some(Tiers { groups, mosts, sure }) = &self.tiers else {
            return self.pairs.look_up(&indices, sources, targets);
        };
        let mut words = [0; BATCH];
        lanes.fill(&mut words);
        let groups = groups.as_slice();
        for (index, word) in indices.iter_mut().zip(&words) {
            let Group { first, mask } = groups[*index as usize];
            *index = first + (word & mask);
        }
        lanes.fill(&mut words);
        let mut is_doubtful = [0u8; BATCH];
        for i in 0..BATCH {
            // The first arc stays in the cache.
            indices[i] = select_unpredictable(is_wanted(i), indices[i], 0);
            is_doubtful[i] = u8::from(is_wanted(i) & (words[i] > *sure));
        }
        let mut doubtful = [0u8; BATCH];
        let mut count = 0;
        for (i, &is) in is_doubtful.iter().enumerate() {
            doubtful[count % BATCH] = i as u8;
            count += usize::from(is);
        }
        let doubtful = || doubtful[..count].iter().map(|&i| usize::from(i));
        doubtful().for_each(|i| prefetch(mosts, indices[i] as usize));
        self.pairs.look_up(&indices, sources, targets);
        for i in doubtful() {
            let is_accepted = words[i] <= mosts[indices[i] as usize];
            targets[i] = select_unpredictable(is_accepted, targets[i], self.void);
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
        let choice = ArcChoice::tiered(&given);
        let mut lanes = Lanes::new(Key::new(1).stream());
        let mut counts = [[0.0; 5]; 201];
        let [mut sources, mut targets] = [[0; BATCH]; 2];
        for _ in 0..80_000 {
            choice.fill(&mut lanes, |i| i % 2 == 0, &mut sources, &mut targets);
            let wanted = (0..BATCH).step_by(2);
            wanted.for_each(|i| counts[targets[i] as usize][sources[i] as usize] += 1.0);
        }
        for (source, target, weight) in given.inner() {
            let expected = weight / choice.total() * 40_000.0 * BATCH as f64;
            let count: f64 = counts[target as usize][source as usize];
            assert!((count - expected).abs() <= 5.0 * expected.sqrt(), "{source} to {target}");
        }
    }
}
