//! Weighted random choice.

use super::lanes::{BATCH, Lanes, Words, below};
use crate::random::Stream;
use rand::Rng;
use std::hint::select_unpredictable;

/// Picks an index with a probability that goes with its weight, in constant time.
#[derive(Clone)]
pub struct Choice {
    pub total: f64,
    count: u32,
    /// Walker's (1977) table. Empty if the weights are equal.
    aliases: Vec<(u32, u32)>,
    /// The cumulative shares of 2^32, where there are so few that comparing beats looking up.
    bounds: Vec<f64>,
    /// Where there are many indices, but few runs of equal weight.
    runs: Vec<Run>,
}

/// Consecutive indices of one weight, and their part of the random words.
#[derive(Clone)]
struct Run {
    first_word: f64,
    first_index: f64,
    indices_per_word: f64,
}

const FEW: usize = 16;
const FEW_RUNS: usize = 6;
/// Adding this to a small number leaves the nearest whole one in the low bits of the sum.
pub const ROUNDER: f64 = (3u64 << 51) as f64;
const SCALE: f64 = (1u64 << 32) as f64;

/// Any number below `count`, and a coin that is still uniform to 32 bits.
#[inline(always)]
pub fn pick(word: u64, count: u32) -> (u32, u32) {
    let product = u128::from(word) * u128::from(count);
    ((product >> 64) as u32, (product >> 32) as u32)
}

impl Choice {
    pub fn uniform(count: usize, weight: f64) -> Choice {
        let total = count as f64 * weight;
        let count = u32::try_from(count).expect("a block is limited to 2^32 patches and arcs");
        Choice { total, count, aliases: Vec::new(), bounds: Vec::new(), runs: Vec::new() }
    }

    /// The `total` of a choice with these weights.
    pub fn total_of(weights: &[f64]) -> f64 {
        match weights.iter().all(|&weight| weight == weights[0]) {
            true => weights.len() as f64 * weights.first().unwrap_or(&0.0),
            false => weights.iter().sum(),
        }
    }

    pub fn weighted(weights: &[f64]) -> Choice {
        let total = Choice::total_of(weights);
        let mut choice = Choice { total, ..Choice::uniform(weights.len(), 0.0) };
        if weights.iter().all(|&weight| weight == weights[0]) {
            return choice;
        }
        let mut maker = AliasMaker::default();
        maker.make(weights, total);
        choice.aliases = maker.aliases;
        let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
        let bound = |end: usize| weights[..end].iter().sum::<f64>() / total * SCALE;
        let starts = (0..=last).filter(|&index| index == 0 || weights[index] != weights[index - 1]);
        if last < FEW {
            choice.bounds = (1..=last).map(bound).collect();
        } else if starts.clone().nth(FEW_RUNS).is_none() {
            let run = |start: usize| Run {
                first_word: bound(start),
                first_index: start as f64,
                indices_per_word: total / weights[start] / SCALE,
            };
            choice.runs = starts.filter(|&start| weights[start] > 0.0).map(run).collect();
        }
        choice
    }

    pub fn is_uniform(&self) -> bool {
        self.aliases.is_empty()
    }

    pub fn count(&self) -> u32 {
        self.count
    }

    #[inline(always)]
    pub fn one(&self, stream: &mut Stream) -> u32 {
        self.or_alias(below(stream, self.count), || stream.next_u32())
    }

    /// The same from one random word.
    #[inline(always)]
    pub fn of_word(&self, word: u64) -> u32 {
        let (index, coin) = pick(word, self.count);
        self.or_alias(index, || coin)
    }

    #[inline(always)]
    fn or_alias(&self, index: u32, coin: impl FnOnce() -> u32) -> u32 {
        match self.aliases.get(index as usize) {
            Some(&(share, alias)) => select_unpredictable(coin() < share, index, alias),
            None => index,
        }
    }

    #[inline(always)]
    pub fn fill(&self, lanes: &mut Lanes, indices: &mut Words) {
        if !self.runs.is_empty() {
            return self.fill_from_runs(lanes, indices);
        }
        if !self.bounds.is_empty() {
            // Rounding the bounds at random leaves even a share below 2^-32 unbiased.
            let rounding = lanes.uniform();
            let mut bounds = [0; FEW];
            let mut count = 0;
            for bound in
                self.bounds.iter().map_while(|bound| u32::try_from((bound + rounding) as i64).ok())
            {
                bounds[count] = bound;
                count += 1;
            }
            return lanes.fill_ranks(&bounds[..count], indices);
        }
        lanes.fill_below(self.count, indices);
        if !self.aliases.is_empty() {
            let mut words = [0; BATCH];
            lanes.fill(&mut words);
            // Apart from the reads, the comparisons can be made side by side.
            let aliases = self.aliases.as_slice();
            let mut shares = [0; BATCH];
            let mut others = [0; BATCH];
            (0..BATCH).for_each(|i| (shares[i], others[i]) = aliases[indices[i] as usize]);
            for i in 0..BATCH {
                let if_other = u32::from(words[i] >= shares[i]).wrapping_neg();
                indices[i] ^= (indices[i] ^ others[i]) & if_other;
            }
        }
    }

    /// The index is a piecewise linear function of a random word.
    #[inline(always)]
    fn fill_from_runs(&self, lanes: &mut Lanes, indices: &mut Words) {
        const ABREAST: usize = 32;
        // As the rounding of the bounds does.
        let fraction = lanes.uniform();
        let last = self.count - 1;
        lanes.fill(indices);
        for indices in indices.as_chunks_mut::<ABREAST>().0 {
            let mut points = [0.0; ABREAST];
            for (point, &word) in points.iter_mut().zip(&*indices) {
                *point = f64::from(word) + fraction;
            }
            let mut found = [0.0; ABREAST];
            for &Run { first_word, first_index, indices_per_word } in &self.runs {
                for (found, &point) in found.iter_mut().zip(&points) {
                    let index = first_index + (point - first_word) * indices_per_word;
                    *found = select_unpredictable(point >= first_word, index, *found);
                }
            }
            for (index, found) in indices.iter_mut().zip(&found) {
                *index = last.min((found - 0.5 + ROUNDER).to_bits() as u32);
            }
        }
    }
}

/// Makes tables of aliases, and keeps its memory from one to the next.
#[derive(Default)]
pub struct AliasMaker {
    /// By index: what is left of its weight, in units of the mean.
    left: Vec<f64>,
    light: Vec<u32>,
    heavy: Vec<u32>,
    aliases: Vec<(u32, u32)>,
}

impl AliasMaker {
    /// For each index, the share of 2^32 in which it stands and the index that stands otherwise.
    pub fn make(&mut self, weights: &[f64], total: f64) -> &[(u32, u32)] {
        let AliasMaker { left, light, heavy, aliases } = self;
        left.clear();
        left.extend(weights.iter().map(|weight| weight / total * weights.len() as f64));
        light.resize(weights.len(), 0);
        heavy.resize(weights.len(), 0);
        // Writing before counting avoids a branch that cannot be predicted.
        let mut lights = 0;
        for (index, &own) in left.iter().enumerate() {
            light[lights] = index as u32;
            heavy[index - lights] = index as u32;
            lights += usize::from(own < 1.0);
        }
        light.truncate(lights);
        heavy.truncate(weights.len() - lights);
        aliases.clear();
        aliases.extend((0..weights.len() as u32).map(|index| (0, index)));
        while let Some(donor) = heavy.pop() {
            let mut spare = left[donor as usize];
            while spare >= 1.0 {
                let Some(index) = light.pop() else { return aliases };
                aliases[index as usize] = ((left[index as usize] * SCALE + 0.5) as u32, donor);
                spare -= 1.0 - left[index as usize];
            }
            left[donor as usize] = spare;
            light.push(donor);
        }
        aliases
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;

    #[test]
    fn choices_follow_their_weights() {
        let long: Vec<f64> = (0..40).map(|index| f64::from(index % 7)).collect();
        let runs = [[0.0; 3].as_slice(), &[1.0; 20], &[0.3; 7], &[0.0; 2]].concat();
        let even_runs = [[1.0; 9], [5.0; 9], [0.1; 9]].concat();
        for weights in
            [&[2.0; 3][..], &runs, &even_runs, &[0.0, 1.0, 0.01, 3.0, 0.0], &[5.0, 0.0], &long]
        {
            let choice = Choice::weighted(weights);
            let mut stream = Key::new(3).stream();
            let mut lanes = Lanes::new(Key::new(4).stream());
            let mut counts = vec![[0.0; 2]; weights.len()];
            let mut indices = [0; BATCH];
            for _ in 0..1000 {
                choice.fill(&mut lanes, &mut indices);
                for index in indices {
                    counts[index as usize][0] += 1.0;
                    counts[choice.one(&mut stream) as usize][1] += 1.0;
                }
            }
            for (weight, counts) in weights.iter().zip(counts) {
                let expected: f64 = weight / choice.total * 1000.0 * BATCH as f64;
                assert!(
                    counts.iter().all(|count| (count - expected).abs() <= 4.5 * expected.sqrt())
                );
            }
        }
    }
}
