//! Poisson counts whose mean changes from draw to draw.

use super::choice::Choice;
use crate::random::Stream;
use rand::RngExt;
use rand_distr::{Distribution, Poisson};
use std::sync::LazyLock;

/// Means below this are drawn from tables. A general sampler spends several times as long on
/// setting up for each new mean.
const TABULATED: usize = 256;
const STEP: usize = 8;

/// The distributions with means of 0, 1/8 to 7 7/8, and with means of 0, 8 to 248.
static TABLES: LazyLock<[Vec<Choice>; 2]> = LazyLock::new(|| {
    let fine = (0..STEP * STEP).map(|eighths| tabulate(eighths as f64 / STEP as f64));
    [fine.collect(), (0..TABULATED).step_by(STEP).map(|mean| tabulate(mean as f64)).collect()]
});

fn tabulate(mean: f64) -> Choice {
    let mut masses = vec![1.0];
    for count in 1..(mean + 8.0 * mean.sqrt() + 12.0) as usize {
        masses.push(masses[count - 1] * mean / count as f64);
    }
    Choice::weighted(&masses)
}

/// The sum of two tabulated counts and one with the remaining mean, which is below 1/8.
#[inline]
pub fn poisson(mean: f64, stream: &mut Stream) -> u64 {
    if mean >= TABULATED as f64 {
        return Poisson::new(mean).expect("a finite mean").sample(stream) as u64;
    }
    let [fine, coarse] = &*TABLES;
    let eighths = (mean * STEP as f64) as usize;
    let mut count =
        fine[eighths % fine.len()].one(stream) + coarse[eighths / fine.len()].one(stream);
    let rest = mean - eighths as f64 / STEP as f64;
    let mut point: f64 = stream.random();
    // No event has the probability exp(−rest), which is above 1 − rest.
    if point > 1.0 - rest {
        let (mut mass, mut extra) = (libm::exp(-rest), 0.0);
        while point > mass && mass > 0.0 {
            point -= mass;
            extra += 1.0;
            mass *= rest / extra;
            count += 1;
        }
    }
    count.into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;

    #[test]
    fn counts_follow_the_poisson_distribution() {
        let (mut stream, draws) = (Key::new(1).stream(), 200_000.0);
        for mean in [0.0, 0.11, 0.99, 7.9, 8.0, 45.3, 255.99, 300.0] {
            let mut counts = vec![0.0; 500];
            (0..draws as usize).for_each(|_| counts[poisson(mean, &mut stream) as usize] += 1.0);
            let (mut mass, mut gap) = (f64::exp(-mean), 0.0f64);
            for (count, seen) in counts.iter().enumerate() {
                gap += seen / draws - mass;
                // The Kolmogorov bound that chance exceeds once in ten thousand.
                assert!(gap.abs() < 2.23 / f64::sqrt(draws), "mean {mean}, count {count}");
                mass *= mean / (count + 1) as f64;
            }
        }
    }
}
