//! Noisy values that carry their noise into whatever is computed from them.

use super::interval::{Z_95, student_factor};
use std::borrow::Cow;

/// A row of estimates, such as a field, with the covariance of their errors.
///
/// The covariance of two values is the sum of the products of their deviations. So the errors of
/// a summary respect how neighbouring patches vary together, which per-patch errors cannot tell.
#[derive(Clone, Debug)]
pub struct Sample {
    pub mean: Vec<f64>,
    /// Rows as long as `mean`. Samples from the same runs have them in the same order.
    pub deviations: Vec<Vec<f64>>,
    /// The degrees of freedom of the errors. With 0 there are no errors, and any deviations are
    /// only a guess.
    pub degrees: usize,
}

impl Sample {
    /// Values without noise.
    pub fn exact(mean: Vec<f64>) -> Sample {
        Sample { mean, deviations: Vec::new(), degrees: usize::MAX }
    }

    /// The mean of two or more independent parts, given as sums of `weights` equal pieces each.
    pub fn of_parts(mut sums: Vec<Vec<f64>>, weights: &[f64]) -> Sample {
        let total: f64 = weights.iter().sum();
        let mut mean = vec![0.0; sums[0].len()];
        for sum in &sums {
            mean.iter_mut().zip(sum).for_each(|(mean, value)| *mean += value);
        }
        mean.iter_mut().for_each(|mean| *mean /= total);
        // Parts lie closer to their own mean than to the truth.
        let shortfall = 1.0 - weights.iter().map(|weight| (weight / total).powi(2)).sum::<f64>();
        let scale = 1.0 / (total * shortfall.sqrt());
        for (sum, weight) in sums.iter_mut().zip(weights) {
            sum.iter_mut()
                .zip(&mean)
                .for_each(|(value, mean)| *value = (*value - weight * mean) * scale);
        }
        Sample { mean, degrees: sums.len() - 1, deviations: sums }
    }

    /// Values whose noise is not known.
    pub fn without_errors(mean: Vec<f64>) -> Sample {
        Sample { mean, deviations: Vec::new(), degrees: 0 }
    }

    pub fn is_exact(&self) -> bool {
        self.degrees == usize::MAX
    }

    pub fn variance(&self, place: usize) -> f64 {
        self.deviations.iter().fold(0.0, |sum, row| sum + row[place] * row[place])
    }

    /// The standard errors, widened by Student's factor.
    pub fn errors(&self) -> Vec<f64> {
        let factor = student_factor(self.degrees);
        (0..self.mean.len()).map(|place| factor * self.variance(place).sqrt()).collect()
    }

    /// How many standard deviations a 95% interval reaches to either side.
    pub fn quantile(&self) -> f64 {
        if self.degrees == 0 { Z_95 } else { Z_95 * student_factor(self.degrees) }
    }

    /// Half the width of a value's 95% interval, as far as the deviations tell.
    pub fn margin(&self, place: usize) -> f64 {
        self.quantile() * self.variance(place).sqrt()
    }

    /// Whether a value is above zero by more than its noise.
    pub fn is_positive(&self, place: usize) -> bool {
        self.mean[place] > self.margin(place)
    }

    /// Gives one value a further error, which is independent of all others.
    pub fn add_error(&mut self, place: usize, error: f64) {
        let mut row = vec![0.0; self.mean.len()];
        row[place] = error;
        self.deviations.push(row);
    }

    /// Makes a value and its error NaN.
    pub fn withhold(&mut self, place: usize) {
        self.mean[place] = f64::NAN;
        self.deviations.iter_mut().for_each(|row| row[place] = f64::NAN);
    }

    /// The sample of a linear function of the row.
    pub fn linear(&self, mut function: impl FnMut(&[f64]) -> Vec<f64>) -> Sample {
        let mean = function(&self.mean);
        let deviations = self.deviations.iter().map(|row| function(row)).collect();
        Sample { mean, deviations, degrees: self.degrees }
    }

    /// One of the values.
    pub fn at(&self, place: usize) -> Sample {
        self.linear(|row| vec![row[place]])
    }

    /// Adds a sample from the same runs, value by value.
    pub fn add(&mut self, other: &Sample) {
        let rows = self.deviations.len().max(other.deviations.len());
        self.deviations.resize(rows, vec![0.0; self.mean.len()]);
        let own = [&mut self.mean].into_iter().chain(&mut self.deviations);
        for (sum, row) in own.zip([&other.mean].into_iter().chain(&other.deviations)) {
            sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
        self.degrees = self.degrees.min(other.degrees);
    }

    /// The sample of a smooth function of several samples from the same runs: the jackknife, with
    /// central differences, since one-sided ones would count the function's curvature as noise.
    pub fn smooth<const N: usize>(
        samples: [&Sample; N],
        function: impl Fn([&[f64]; N]) -> Vec<f64>,
    ) -> Sample {
        let shifted = |row: usize, sign: f64| {
            let rows = samples.map(|sample| sample.shifted(row, sign));
            function(rows.each_ref().map(|row| &row[..]))
        };
        let deviation = |row: usize| {
            let ends = shifted(row, 1.0).into_iter().zip(shifted(row, -1.0));
            ends.map(|(above, below)| (above - below) / 2.0).collect()
        };
        let is_unknown = |sample: &&Sample| sample.deviations.is_empty() && !sample.is_exact();
        let rows = samples.iter().map(|sample| sample.deviations.len()).max().unwrap_or(0);
        let rows = if samples.iter().any(is_unknown) { 0 } else { rows };
        Sample {
            mean: function(samples.map(|sample| &sample.mean[..])),
            deviations: (0..rows).map(deviation).collect(),
            degrees: samples.iter().map(|sample| sample.degrees).min().unwrap_or(usize::MAX),
        }
    }

    fn shifted(&self, row: usize, sign: f64) -> Cow<'_, [f64]> {
        let Some(row) = self.deviations.get(row) else { return Cow::Borrowed(&self.mean) };
        self.mean.iter().zip(row).map(|(mean, deviation)| mean + sign * deviation).collect()
    }

    /// How many draws `draw_noise` makes.
    pub fn draw_count(&self) -> usize {
        self.deviations.len().next_power_of_two() - 1
    }

    /// Draws of a value's noise, for summaries that are too rough for the jackknife. Each is half
    /// the difference between two halves of the parts, split by a row of a Hadamard matrix
    /// (McCarthy 1969). Draws with the same number belong together across values.
    pub fn draw_noise<'a>(&self, place: usize, scratch: &'a mut Vec<f64>) -> &'a [f64] {
        let size = self.draw_count() + 1;
        let scale = (1.0 - 1.0 / size as f64).sqrt();
        scratch.clear();
        scratch.extend(self.deviations.iter().map(|row| scale * row[place]));
        scratch.resize(size, 0.0);
        for stride in (0..size.ilog2()).map(|stage| 1 << stage) {
            for pair in scratch.chunks_exact_mut(2 * stride) {
                let (first, second) = pair.split_at_mut(stride);
                first.iter_mut().zip(second).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
            }
        }
        &scratch[1..]
    }
}

#[cfg(test)]
mod tests {
    use super::super::normals;
    use super::*;
    use crate::random::Key;

    #[test]
    fn equal_parts_give_the_textbook_error_and_so_do_their_draws() {
        let sample = Sample::of_parts(vec![vec![1.0], vec![2.0], vec![6.0]], &[1.0; 3]);
        assert_eq!((sample.mean[0], sample.degrees), (3.0, 2));
        assert!((sample.variance(0) - 14.0 / 6.0).abs() < 1e-14);
        let squares: f64 = sample.draw_noise(0, &mut Vec::new()).iter().map(|x| x * x).sum();
        assert!((squares / sample.draw_count() as f64 - 14.0 / 6.0).abs() < 1e-14);
    }

    #[test]
    fn the_interval_of_a_ratio_of_correlated_means_covers_it() {
        let weights = [2.0, 2.0, 1.0, 1.0, 1.0, 1.0f64];
        let covers = |seed: &u64| {
            let part = |(index, weight): (u64, &f64)| {
                let noise = normals(Key::new(*seed).with(index), 2);
                let row = [(6.0, 0.3 * noise[0] + 0.1 * noise[1]), (2.0, 0.1 * noise[0])];
                row.map(|(mean, noise)| weight * mean + weight.sqrt() * noise).to_vec()
            };
            let sample = Sample::of_parts((0..).zip(&weights).map(part).collect(), &weights);
            let ratio = Sample::smooth([&sample], |[row]| vec![row[0] / row[1]]);
            (ratio.mean[0] - 3.0).abs() < Z_95 * ratio.errors()[0]
        };
        let covered = (0..4000).filter(covers).count();
        assert!((3720..3870).contains(&covered), "{covered}");
    }
}
