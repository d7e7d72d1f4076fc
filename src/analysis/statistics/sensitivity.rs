//! How much each key of a drawn scan matters to a summary.
//!
//! Keys enter by their ranks, so their units and scales make no difference. They must have been
//! drawn independently of each other.

use super::parts::MOST_PARTS;
use super::sample::Sample;
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

/// The most cosines in the curve that is fitted for each key, and the cases needed for each.
const MOST_TERMS: usize = 8;
const CASES_PER_TERM: usize = 5;
/// Keeps the fit solvable where a key has fewer distinct values than terms.
const RIDGE: f64 = 1e-9;

/// Errors are widened by Student's factor.
#[derive(Clone, Copy, Debug)]
pub struct Sensitivity {
    /// The share of the summary's variance that the key explains alone: Sobol's first-order index.
    pub share: f64,
    pub share_error: f64,
    /// The partial rank correlation of the key with the summary, given the other keys.
    pub correlation: f64,
    pub correlation_error: f64,
}

/// The fewest cases from which the effects of this many keys are estimated.
pub fn least_cases(keys: usize) -> usize {
    (CASES_PER_TERM * keys).max(2 * MOST_PARTS)
}

/// One for each key. Cases with a value that is not finite are left out. All is NaN if fewer
/// than [`least_cases`] are left, or if the summary does not vary.
pub fn of(keys: &[&[f64]], summary: &[f64]) -> Vec<Sensitivity> {
    let is_whole = |&case: &usize| keys.iter().chain([&summary]).all(|row| row[case].is_finite());
    let cases: Vec<usize> = (0..summary.len()).filter(is_whole).collect();
    let kept = |column: &[f64]| cases.iter().map(|&case| column[case]).collect::<Vec<_>>();
    let summary = standardized(&kept(summary)).filter(|_| cases.len() >= least_cases(keys.len()));
    let Some(summary) = summary.filter(|_| !keys.is_empty()) else {
        let nan = f64::NAN;
        let unknown =
            Sensitivity { share: nan, share_error: nan, correlation: nan, correlation_error: nan };
        return vec![unknown; keys.len()];
    };
    let keys: Vec<Vec<f64>> = keys.iter().map(|key| ranks(&kept(key))).collect();
    let shares = shares(&keys, &summary);
    let correlations = correlations(&keys, &summary);
    let errors = shares.errors().into_iter().zip(correlations.errors());
    let of_key = |(key, (share_error, correlation_error))| Sensitivity {
        share: f64::clamp(shares.mean[key], 0.0, 1.0),
        share_error,
        correlation: correlations.mean[key],
        correlation_error,
    };
    errors.enumerate().map(of_key).collect()
}

/// With mean 0 and a largest size of 1. `None` for values that differ by rounding at most.
fn standardized(values: &[f64]) -> Option<Vec<f64>> {
    let mean: f64 = values.iter().map(|value| value / values.len() as f64).sum();
    let reach = values.iter().map(|value| (value - mean).abs()).fold(0.0, f64::max);
    (reach > 1e-9 * mean.abs()).then(|| values.iter().map(|value| (value - mean) / reach).collect())
}

/// Ranks between 0 and 1. Equal values share their mean rank.
fn ranks(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = |value: &f64| {
        let below = sorted.partition_point(|other| other < value);
        let up_to = sorted.partition_point(|other| other <= value);
        (below + up_to) as f64 / (2 * values.len()) as f64
    };
    values.iter().map(rank).collect()
}

/// Fits a sum of one curve for each key, each a series of cosines of the key's rank (after
/// Plischke 2010). A key's share is the variance of its curve, less what chance alone would fit.
fn shares(keys: &[Vec<f64>], summary: &[f64]) -> Sample {
    let cases = summary.len() as f64;
    let terms = (summary.len() / (CASES_PER_TERM * keys.len())).min(MOST_TERMS);
    let cosine = |ranks: &[f64], term: usize| -> Vec<f64> {
        ranks.iter().map(|rank| libm::cos(std::f64::consts::PI * term as f64 * rank)).collect()
    };
    let mut columns: Vec<Vec<f64>> =
        keys.iter().flat_map(|key| (1..=terms).map(move |term| cosine(key, term))).collect();
    let last = columns.len();
    columns.push(summary.to_vec());
    from_covariance(&columns, |covariance, precision| {
        let weight = |term: usize| -precision[(term, last)] / precision[(last, last)];
        let residual = cases / (cases - last as f64 - 1.0) / precision[(last, last)];
        let share = |key: usize| {
            let own = key * terms..(key + 1) * terms;
            let pairs = own.clone().flat_map(|a| own.clone().map(move |b| (a, b)));
            let fitted: f64 = pairs.map(|(a, b)| weight(a) * weight(b) * covariance[(a, b)]).sum();
            (fitted - residual * terms as f64 / cases) / covariance[(last, last)]
        };
        (0..keys.len()).map(share).collect()
    })
}

fn correlations(keys: &[Vec<f64>], summary: &[f64]) -> Sample {
    let last = keys.len();
    from_covariance(&[keys, &[ranks(summary)]].concat(), |_, precision| {
        let scale = |key: usize| (precision[(key, key)] * precision[(last, last)]).sqrt();
        (0..last).map(|key| -precision[(key, last)] / scale(key)).collect()
    })
}

/// A function of the columns' covariance matrix and of its inverse. Its errors come from
/// stretches of consecutive cases, each of which a Sobol sequence spreads evenly.
fn from_covariance(
    columns: &[Vec<f64>],
    function: impl Fn(&Mat<f64>, &Mat<f64>) -> Vec<f64>,
) -> Sample {
    let size = columns.len();
    let cases = columns[0].len();
    let mut sums = vec![vec![0.0; size + size * size]; MOST_PARTS];
    let mut weights = [0.0; MOST_PARTS];
    for case in 0..cases {
        let part = case * MOST_PARTS / cases;
        let row: Vec<f64> = columns.iter().map(|column| column[case]).collect();
        let products = row.iter().flat_map(|a| row.iter().map(move |b| a * b));
        let moments = row.iter().copied().chain(products);
        sums[part].iter_mut().zip(moments).for_each(|(sum, moment)| *sum += moment);
        weights[part] += 1.0;
    }
    // Short steps keep the shifted matrices positive definite.
    const STEP: f64 = 1e-3;
    let mut moments = Sample::of_parts(sums, &weights);
    moments.deviations.iter_mut().flatten().for_each(|deviation| *deviation *= STEP);
    let mut result = Sample::smooth([&moments], |[moments]| {
        let (means, products) = moments.split_at(size);
        let covariance = Mat::from_fn(size, size, |a, b| {
            products[a * size + b] - means[a] * means[b] + RIDGE * f64::from(a == b)
        });
        function(&covariance, &covariance.partial_piv_lu().inverse())
    });
    result.deviations.iter_mut().flatten().for_each(|deviation| *deviation /= STEP);
    result
}

#[cfg(test)]
mod tests {
    use super::super::interval::Z_95;
    use super::*;
    use crate::random::Key;
    use std::f64::consts::PI;

    fn uniform(seed: u64, key: u64, cases: u64) -> Vec<f64> {
        (0..cases).map(|case| Key::new(seed).with(key).with(case).uniform()).collect()
    }

    /// The function of Ishigami and Homma (1990), whose indices have a closed form.
    #[test]
    fn intervals_cover_the_indices_of_the_ishigami_function() {
        let variances = [0.5 * (1.0 + 0.1 * PI.powi(4) / 5.0).powi(2), 49.0 / 8.0];
        let total = variances[0] + variances[1] + 0.01 * PI.powi(8) * 8.0 / 225.0;
        let mut covered = 0;
        for seed in 0..100 {
            let keys = [0, 1, 2].map(|key| uniform(seed, key, 500));
            let value = |case: usize| {
                let [x, y, z] = keys.each_ref().map(|key| PI * (2.0 * key[case] - 1.0));
                x.sin() * (1.0 + 0.1 * z.powi(4)) + 7.0 * y.sin().powi(2)
            };
            let summary: Vec<f64> = (0..500).map(value).collect();
            let found = of(&keys.each_ref().map(|key| &key[..]), &summary);
            assert!(found[2].share < 0.04, "{found:?}");
            for (found, variance) in found.iter().zip(variances) {
                covered +=
                    u32::from((found.share - variance / total).abs() < Z_95 * found.share_error);
            }
        }
        assert!((180..=198).contains(&covered), "{covered}");
    }

    #[test]
    fn a_falling_key_an_idle_one_and_one_of_two_values_are_told_apart() {
        let falling = uniform(1, 0, 200);
        let idle = uniform(1, 1, 200);
        let switch: Vec<f64> = uniform(1, 2, 200).iter().map(|value| value.round()).collect();
        let mut summary: Vec<f64> = (0..200).map(|i| 0.2 * switch[i] - falling[i]).collect();
        summary[7] = f64::NAN;
        let found = of(&[&falling, &idle, &switch], &summary);
        let expected = 1.0 / 12.0 / (1.0 / 12.0 + 0.01);
        assert!((found[0].share - expected).abs() < 3.0 * found[0].share_error, "{found:?}");
        assert!(found[0].correlation < -0.95 && found[2].correlation > 0.8, "{found:?}");
        assert!(found[1].share < 1e-3 && found[1].correlation.abs() < 0.25, "{found:?}");
        assert!(of(&[&falling], &[2.0; 200])[0].share.is_nan());
        assert!(of(&[&falling[..9]], &summary[..9])[0].correlation.is_nan());
    }
}
