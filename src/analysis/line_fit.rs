//! Straight lines by least squares.

#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub slope: f64,
    pub offset: f64,
    pub r_squared: f64,
}

impl Line {
    /// Fits y = slope·x + offset. A constant x explains nothing, and a constant y has no R².
    pub fn fit(points: impl Iterator<Item = (f64, f64)> + Clone) -> Line {
        let (count, x_sum, y_sum) =
            points.clone().fold((0.0, 0.0, 0.0), |(n, xs, ys), (x, y)| (n + 1.0, xs + x, ys + y));
        let (x_mean, y_mean) = (x_sum / count, y_sum / count);
        let centred = points.map(|(x, y)| (x - x_mean, y - y_mean));
        let (xx, xy, yy) = centred
            .fold((0.0, 0.0, 0.0), |(xx, xy, yy), (x, y)| (xx + x * x, xy + x * y, yy + y * y));
        // Differences at the level of rounding or of a solver's tolerance are no variation.
        let is_constant = |squares: f64, mean: f64| squares <= count * (1e-9 * mean).powi(2);
        let slope = if is_constant(xx, x_mean) { 0.0 } else { xy / xx };
        let r_squared = if is_constant(yy, y_mean) { f64::NAN } else { slope * xy / yy };
        Line { slope, offset: y_mean - slope * x_mean, r_squared }
    }

    pub fn at(&self, x: f64) -> f64 {
        self.slope * x + self.offset
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fit_matches_one_worked_by_hand() {
        let line = Line::fit([(0.0, 1.0), (1.0, 2.0), (2.0, 6.0)].into_iter());
        assert_eq!((line.slope, line.offset), (2.5, 0.5));
        assert!((line.r_squared - 12.5 / 14.0).abs() < 1e-15);
        assert_eq!(Line::fit([(3.0, 1.0), (3.0, 2.0)].into_iter()).r_squared, 0.0);
    }
}
