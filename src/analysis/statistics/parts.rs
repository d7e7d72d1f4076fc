//! Divides a case's runs into a few independent parts, whose spread gives every summary its error.
//!
//! Whole replicates are independent however short they are, but a few of them give a poor error.
//! So the first are cut into slices of time, which merge as further replicates arrive.

use super::sample::Sample;

pub const MOST_PARTS: usize = 16;

/// Sums of fields. Their number tells how the runs are divided among them.
#[derive(Default)]
pub struct Parts {
    pub runs: usize,
    pub sums: Vec<Vec<f64>>,
}

/// The most slices that each of this many runs is cut into.
pub fn slices_per_run(runs: usize) -> usize {
    match runs {
        0..=2 => 8,
        3 => 4,
        4..=7 => 2,
        _ => 1,
    }
}

impl Parts {
    /// Adds a run, given as its means in 1, 2, 4 or 8 equal slices of time.
    pub fn add(&mut self, slices: Vec<Vec<f64>>) {
        let so_far = if self.runs == 0 { usize::MAX } else { self.sums.len().div_ceil(self.runs) };
        let per_run = slices_per_run(self.runs + 1).min(so_far).min(slices.len());
        let mut slices = merged(slices, per_run);
        if self.runs >= MOST_PARTS {
            return self.add_whole(slices.swap_remove(0));
        }
        self.sums = merged(std::mem::take(&mut self.sums), per_run * self.runs);
        self.sums.extend(slices);
        self.runs += 1;
    }

    /// Adds a run that is not cut into slices.
    pub fn add_whole(&mut self, means: Vec<f64>) {
        if self.runs < MOST_PARTS {
            return self.add(vec![means]);
        }
        let sum = &mut self.sums[self.runs % MOST_PARTS];
        sum.iter_mut().zip(means).for_each(|(sum, mean)| *sum += mean);
        self.runs += 1;
    }

    /// `mean` with its noise. It is over `runs` runs, of which the parts may hold only some.
    /// There must be two parts or more.
    pub fn into_sample(self, mean: Vec<f64>, runs: usize) -> Sample {
        let pieces = self.runs.max(self.sums.len());
        let weight = |part: usize| (pieces - part).div_ceil(MOST_PARTS) as f64;
        let weights: Vec<f64> = (0..self.sums.len()).map(weight).collect();
        let mut sample = Sample { mean, ..Sample::of_parts(self.sums, &weights) };
        let scale = (self.runs as f64 / runs as f64).sqrt();
        sample.deviations.iter_mut().flatten().for_each(|deviation| *deviation *= scale);
        sample
    }
}

/// Averages neighbouring rows until `count` are left. Always by pairs, so that merging in several
/// goes gives the bits of one.
fn merged(mut rows: Vec<Vec<f64>>, count: usize) -> Vec<Vec<f64>> {
    while rows.len() > count {
        let mean =
            |pair: &[Vec<f64>]| pair[0].iter().zip(&pair[1]).map(|(a, b)| (a + b) / 2.0).collect();
        rows = rows.chunks_exact(2).map(mean).collect();
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::super::normals;
    use super::*;
    use crate::random::Key;

    #[test]
    fn the_variance_is_that_of_the_mean_for_any_number_of_runs() {
        const LENGTH: usize = 4000;
        let mut parts = Parts::default();
        for runs in 1..=40 {
            // The fifth run has no slices, like one that an earlier release finished.
            let count = if runs == 5 { 1 } else { 8 };
            let slice = |slice: u64| {
                let noise = normals(Key::new(runs as u64).with(slice), LENGTH);
                noise.iter().map(|noise| 5.0 + noise * (count as f64).sqrt()).collect()
            };
            parts.add((0..count).map(slice).collect());
            let copy = Parts { runs, sums: parts.sums.clone() };
            let sample = copy.into_sample(vec![5.0; LENGTH], runs + 3);
            let variance = (0..LENGTH).map(|place| sample.variance(place)).sum::<f64>();
            let ratio = variance / LENGTH as f64 * (runs + 3) as f64;
            assert!((ratio - 1.0).abs() < 0.04, "{runs} runs: {ratio}");
            assert!((5..=MOST_PARTS).contains(&parts.sums.len()));
        }
    }
}
