//! How long a series remembers where it was.

/// The integral of the autocorrelation over all positive lags, in steps of the series. The mean
/// of n steps has 2τ/n times the variance of one. Without any memory, τ is 1/2.
///
/// The sum ends at the first pair of lags whose correlation is not positive, since the rest is
/// noise (Geyer 1992, Practical Markov chain Monte Carlo).
pub fn memory_of(series: &[f64]) -> f64 {
    let mean = series.iter().sum::<f64>() / series.len() as f64;
    let centred: Vec<f64> = series.iter().map(|value| value - mean).collect();
    let covariance =
        |lag: usize| centred.iter().zip(&centred[lag..]).map(|(a, b)| a * b).sum::<f64>();
    let variance = covariance(0);
    if variance == 0.0 {
        return 0.5;
    }
    let pairs = (0..series.len() / 2).map(|pair| covariance(2 * pair) + covariance(2 * pair + 1));
    (pairs.take_while(|&pair| pair > 0.0).sum::<f64>() / variance - 0.5).max(0.5)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;

    #[test]
    fn an_autoregressive_series_has_the_memory_of_its_closed_form() {
        for correlation in [0.0, 0.5, 0.9] {
            let next = |value: &mut f64, step| {
                *value = correlation * *value + Key::new(1).with(step).uniform();
                Some(*value)
            };
            let series: Vec<f64> = (0..100_000).scan(0.0, next).skip(100).collect();
            let exact = 0.5 * (1.0 + correlation) / (1.0 - correlation);
            assert!((memory_of(&series) / exact - 1.0).abs() < 0.15, "{correlation}");
        }
    }
}
