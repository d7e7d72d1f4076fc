//! Errors such that a value, give or take [`Z_95`] of them, is a 95% interval.

/// The 97.5% quantile of the normal distribution.
pub const Z_95: f64 = 1.959_963_984_540_054;

/// The factor on an error that was itself estimated with this many degrees of freedom: Student's
/// 97.5% quantile over the normal one. NaN for none.
pub fn student_factor(degrees: usize) -> f64 {
    const FIRST: [f64; 5] = [f64::NAN, 12.706_205, 4.302_653, 3.182_446, 2.776_445];
    // The expansion in 1 / degrees (Abramowitz and Stegun 1964, Eq. 26.7.5), at Z_95.
    const TERMS: [f64; 4] = [2.372_271, 2.822_499, 2.555_850, 1.589_534];
    let expansion = || Z_95 + TERMS.iter().rfold(0.0, |rest, term| (term + rest) / degrees as f64);
    FIRST.get(degrees).copied().unwrap_or_else(expansion) / Z_95
}

/// How often something happened in independent trials. All is NaN if there were none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Proportion {
    pub hits: usize,
    pub trials: usize,
}

impl Proportion {
    pub fn value(self) -> f64 {
        self.hits as f64 / self.trials as f64
    }

    /// The binomial error, at the share that two more hits and two more misses would give (after
    /// Agresti and Coull 1998). At the plain share it would be 0 for 20 hits in 20 trials.
    pub fn error(self) -> f64 {
        if self.trials == 0 {
            return f64::NAN;
        }
        let share = (self.hits + 2) as f64 / (self.trials + 4) as f64;
        (share * (1.0 - share) / self.trials as f64).sqrt()
    }

    /// The ends of the 95% interval of Wilson (1927), which stays between 0 and 1.
    pub fn interval(self) -> [f64; 2] {
        let share = self.value();
        let weight = Z_95 * Z_95 / self.trials as f64;
        let reach = (weight * (share * (1.0 - share) + weight / 4.0)).sqrt();
        let end = |reach: f64| (share + weight / 2.0 + reach) / (1.0 + weight);
        [end(-reach).clamp(0.0, 1.0).min(share), end(reach).clamp(0.0, 1.0).max(share)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn students_factor_gives_the_tabled_quantiles() {
        for (degrees, quantile) in
            [(3, 3.1824), (5, 2.5706), (7, 2.3646), (15, 2.1314), (120, 1.9799)]
        {
            assert!((student_factor(degrees) * Z_95 - quantile).abs() < 5e-4, "{degrees}");
        }
        assert!(student_factor(0).is_nan());
    }

    #[test]
    fn intervals_of_a_proportion_cover_it_under_the_binomial_distribution() {
        for trials in [1, 5, 20, 100] {
            let mut covered = [0.0; 2];
            for truth in (1..100).map(|percent| f64::from(percent) / 100.0) {
                let mut chance = (1.0 - truth).powi(trials as i32);
                for hits in 0..=trials {
                    let seen = Proportion { hits, trials };
                    let [low, high] = seen.interval();
                    covered[0] += chance * f64::from((low..=high).contains(&truth));
                    covered[1] +=
                        chance * f64::from((seen.value() - truth).abs() <= Z_95 * seen.error());
                    chance *= (trials - hits) as f64 / (hits + 1) as f64 * truth / (1.0 - truth);
                }
            }
            assert!(covered.iter().all(|&sum| sum / 99.0 > 0.94), "{trials}: {covered:?}");
            assert!(trials < 20 || covered.iter().all(|&sum| sum / 99.0 < 0.98), "{covered:?}");
        }
    }
}
