//! How far a threshold from noisy trials may be from the point of even odds.

/// The points of the grid over the curve's middle, and over its width.
const MIDDLES: usize = 200;
const WIDTHS: usize = 24;

/// The runs at one position, and how many of them came out as they do above the threshold.
pub struct Tally {
    pub position: f64,
    pub runs: usize,
    pub above: usize,
}

/// The root mean square distance from `estimate` to the middle of a logistic curve through the
/// tallies. Bisection often leaves no overlap of outcomes, where the likelihood has no maximum. So
/// the mean is taken over the posterior, with flat priors on the middle and the logarithm of the
/// width.
pub fn error(tallies: &[Tally], estimate: f64, least_width: f64) -> f64 {
    let first = tallies.iter().map(|tally| tally.position).fold(f64::INFINITY, f64::min);
    let last = tallies.iter().map(|tally| tally.position).fold(f64::NEG_INFINITY, f64::max);
    let mut points = Vec::new();
    for step in 0..=MIDDLES {
        let middle = first + (last - first) * step as f64 / MIDDLES as f64;
        for step in 0..=WIDTHS {
            let share = step as f64 / WIDTHS as f64;
            let width = least_width * libm::pow((last - first) / least_width, share);
            points.push((middle, log_likelihood(tallies, middle, width)));
        }
    }
    let best = points.iter().map(|point| point.1).fold(f64::NEG_INFINITY, f64::max);
    let mut total = 0.0;
    let mut squares = 0.0;
    for (middle, log_likelihood) in points {
        let weight = libm::exp(log_likelihood - best);
        total += weight;
        squares += weight * (middle - estimate).powi(2);
    }
    (squares / total).sqrt()
}

fn log_likelihood(tallies: &[Tally], middle: f64, width: f64) -> f64 {
    // −ln(1 + e^−z), without overflow.
    let log_chance = |z: f64| z.min(0.0) - libm::log1p(libm::exp(-z.abs()));
    let of_tally = |tally: &Tally| {
        let z = (tally.position - middle) / width;
        tally.above as f64 * log_chance(z) + (tally.runs - tally.above) as f64 * log_chance(-z)
    };
    tallies.iter().map(of_tally).sum()
}
