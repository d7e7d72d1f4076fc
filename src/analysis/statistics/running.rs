//! Means over replicates, one replicate at a time.

/// The means of a row of values, and their standard errors.
///
/// The recurrence is Welford's, with the error in place of his sum of squares. Its state is then
/// just what an archive holds, and going on from an archive gives the bits of an unbroken run.
pub struct Running {
    pub count: usize,
    pub mean: Vec<f64>,
    pub error: Vec<f64>,
}

impl Running {
    pub fn new(length: usize) -> Running {
        Running { count: 0, mean: vec![0.0; length], error: vec![f64::NAN; length] }
    }

    /// Takes the error from the spread of the replicates. It is NaN after the first.
    pub fn add(&mut self, values: &[f64]) {
        let before = self.count as f64;
        let count = before + 1.0;
        for ((mean, error), value) in self.mean.iter_mut().zip(&mut self.error).zip(values) {
            let squares =
                if before < 2.0 { 0.0 } else { *error * *error * before * (before - 1.0) };
            let deviation = value - *mean;
            *mean += deviation / count;
            *error = ((squares + deviation * (value - *mean)) / (count * before)).sqrt();
        }
        self.count += 1;
    }

    /// Takes the error from the replicates' own errors.
    pub fn add_with_errors(&mut self, values: &[f64], errors: &[f64]) {
        let before = self.count as f64;
        let count = before + 1.0;
        for (mean, value) in self.mean.iter_mut().zip(values) {
            *mean += (value - *mean) / count;
        }
        for (error, own) in self.error.iter_mut().zip(errors) {
            let of_sum = if self.count == 0 { 0.0 } else { *error * before };
            *error = (of_sum * of_sum + own * own).sqrt() / count;
        }
        self.count += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_errors_match_those_worked_by_hand() {
        let mut spread = Running::new(1);
        let mut pooled = Running::new(1);
        for (value, error) in [(1.0, 1.0), (2.0, 2.0), (6.0, 2.0)] {
            spread.add(&[value]);
            pooled.add_with_errors(&[value], &[error]);
        }
        assert_eq!([spread.mean[0], pooled.mean[0]], [3.0; 2]);
        assert!((spread.error[0] - (14.0f64 / 6.0).sqrt()).abs() < 1e-15);
        assert!((pooled.error[0] - 1.0).abs() < 1e-15);
    }
}
