//! Straight lines by least squares.

use super::statistics::sample::Sample;

#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub slope: f64,
    pub offset: f64,
    pub r_squared: f64,
    /// The sum of y's squared deviations, and how much of that the line accounts for.
    squares: f64,
    explained: f64,
}

impl Line {
    /// Fits y = slope·x + offset. A constant x explains nothing, and a constant y has no R².
    pub fn fit(points: impl Iterator<Item = (f64, f64)> + Clone) -> Line {
        let (count, x_sum, y_sum) =
            points.clone().fold((0.0, 0.0, 0.0), |(n, xs, ys), (x, y)| (n + 1.0, xs + x, ys + y));
        let x_mean = x_sum / count;
        let y_mean = y_sum / count;
        let centred = points.map(|(x, y)| (x - x_mean, y - y_mean));
        let (xx, xy, yy) = centred
            .fold((0.0, 0.0, 0.0), |(xx, xy, yy), (x, y)| (xx + x * x, xy + x * y, yy + y * y));
        // Differences at the level of rounding or of a solver's tolerance are no variation.
        let is_constant = |squares: f64, mean: f64| squares <= count * (1e-9 * mean).powi(2);
        let slope = if is_constant(xx, x_mean) { 0.0 } else { xy / xx };
        let explained = slope * xy;
        let r_squared = if is_constant(yy, y_mean) { f64::NAN } else { explained / yy };
        Line { slope, offset: y_mean - slope * x_mean, r_squared, squares: yy, explained }
    }

    pub fn at(&self, x: f64) -> f64 {
        self.slope * x + self.offset
    }
}

/// Places in the sample of a fit, after the slope and the offset.
const R2: usize = 2;
pub const NOISE_FREE_R2: usize = 3;

/// A field that lines are fitted to, on some of its patches.
pub struct Response<'a> {
    field: &'a Sample,
    patches: &'a [usize],
    /// What noise is expected to add to the field's sum of squares, and the error of that.
    noise: f64,
    noise_error: f64,
    /// The sum of squares without that.
    signal: Sample,
}

impl<'a> Response<'a> {
    pub fn new(field: &'a Sample, patches: &'a [usize]) -> Response<'a> {
        let squares =
            |row: &[f64]| Line::fit(patches.iter().map(|&patch| (0.0, row[patch]))).squares;
        let of_rows: Vec<f64> = field.deviations.iter().map(|row| squares(row)).collect();
        let noise: f64 = of_rows.iter().sum();
        let mean = noise / of_rows.len() as f64;
        let noise_error = of_rows.iter().map(|row| (row - mean).powi(2)).sum::<f64>().sqrt();
        let mut signal = Sample::smooth([field], |[row]| vec![squares(row) - noise]);
        signal.add_error(0, noise_error);
        Response { field, patches, noise, noise_error, signal }
    }

    /// Whether the differences between patches cannot be told from noise.
    pub fn is_hidden(&self) -> bool {
        self.noise > 0.0 && !self.signal.is_positive(0)
    }

    /// The slope, the offset, R², and the R² that the field would have without its noise. The
    /// last is NaN if the predictor is noisy too.
    pub fn fit(&self, predictor: &Sample) -> Sample {
        let line = |x: &[f64], y: &[f64]| {
            Line::fit(self.patches.iter().map(|&patch| (x[patch], y[patch])))
        };
        let by_chance: f64 =
            self.field.deviations.iter().map(|row| line(&predictor.mean, row).explained).sum();
        let mut fit = Sample::smooth([predictor, self.field], |[x, y]| {
            let line = line(x, y);
            let noise_free = (line.explained - by_chance) / (line.squares - self.noise);
            vec![line.slope, line.offset, line.r_squared, noise_free]
        });
        fit.add_error(
            NOISE_FREE_R2,
            fit.mean[NOISE_FREE_R2] * self.noise_error / self.signal.mean[0],
        );
        fit.mean[NOISE_FREE_R2] = fit.mean[NOISE_FREE_R2].clamp(0.0, 1.0);
        if self.is_hidden() {
            fit.withhold(R2);
        }
        if fit.mean[R2].is_nan() || !predictor.is_exact() || self.field.degrees == 0 {
            fit.withhold(NOISE_FREE_R2);
        }
        fit
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::statistics::interval::Z_95;
    use crate::analysis::statistics::normals;
    use crate::random::Key;

    #[test]
    fn a_fit_matches_one_worked_by_hand() {
        let line = Line::fit([(0.0, 1.0), (1.0, 2.0), (2.0, 6.0)].into_iter());
        assert_eq!((line.slope, line.offset), (2.5, 0.5));
        assert!((line.r_squared - 12.5 / 14.0).abs() < 1e-15);
        assert_eq!(Line::fit([(3.0, 1.0), (3.0, 2.0)].into_iter()).r_squared, 0.0);
    }

    /// Eight parts, each with noise of its own on every patch and a shift that all patches share.
    fn noisy(truth: &[f64], seed: u64) -> Sample {
        let part = |part: u64| {
            let noise = normals(Key::new(seed).with(part), truth.len() + 1);
            truth
                .iter()
                .zip(&noise[1..])
                .map(|(value, own)| value + 0.4 * (own + noise[0]))
                .collect()
        };
        Sample::of_parts((0..8).map(part).collect(), &[1.0; 8])
    }

    #[test]
    fn intervals_cover_the_line_and_the_r_squared_of_the_field_without_noise() {
        let x: Vec<f64> = (0..100).map(|patch| f64::from(patch) / 100.0).collect();
        let y: Vec<f64> = x.iter().map(|x| 2.0 * x.powi(4)).collect();
        let truth = Line::fit(x.iter().copied().zip(y.iter().copied()));
        let patches: Vec<usize> = (0..100).collect();
        let predictor = Sample::exact(x);
        let fits: Vec<Sample> = (0..400)
            .map(|seed| Response::new(&noisy(&y, seed), &patches).fit(&predictor))
            .collect();
        for (place, truth) in
            [(0, truth.slope), (1, truth.offset), (NOISE_FREE_R2, truth.r_squared)]
        {
            let covers =
                |fit: &&Sample| (fit.mean[place] - truth).abs() < Z_95 * fit.errors()[place];
            let covered = fits.iter().filter(covers).count();
            assert!((364..=396).contains(&covered), "{place}: {covered}");
        }
        let is_hidden =
            |&seed: &u64| Response::new(&noisy(&[1.0; 100], seed), &patches).is_hidden();
        assert!((0..100).filter(is_hidden).count() >= 95);
    }
}
