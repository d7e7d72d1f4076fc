//! Closed forms for a food chain with equal rates (von Prillwitz 2020, Chapter 5). `ratio` is C/e.

/// The least C/e at which a level persists in a homogeneous habitat (Eq. 5.5).
pub fn threshold(level: usize) -> f64 {
    (level * (level + 1)) as f64 / 2.0
}

/// Eq. 5.4.
pub fn occupancy(level: usize, ratio: f64) -> f64 {
    (1.0 - threshold(level) / ratio).max(0.0)
}

/// The highest level that can persist (Eq. 5.6).
pub fn most_levels(ratio: f64) -> f64 {
    ((0.25 + 2.0 * ratio).sqrt() - 0.5).floor()
}

/// The mean length of an unlimited chain, for large C (Eq. 5.7).
pub fn approximate_length(ratio: f64) -> f64 {
    2.0 / 3.0 * (2.0 * ratio).sqrt() - 1.0
}

/// The chain length at the end of a long line, and on its plateau (from Eq. 5.10).
///
/// Each occupancy is taken to rise linearly from u at the end to the plateau p over one range.
/// Colonists then reach the last patch at C·(u + p)/4, which gives a quadratic in u.
pub fn end_and_plateau(levels: usize, ratio: f64) -> (f64, f64) {
    let mut prey = 1.0;
    let mut end = 0.0;
    let mut plateau = 0.0;
    for level in (1..=levels).take_while(|&level| occupancy(level, ratio) > 0.0) {
        let middle = occupancy(level, ratio);
        let half = (middle - prey + 4.0 * level as f64 / ratio) / 2.0;
        prey = (half * half + prey * middle).sqrt() - half;
        end += prey;
        plateau += middle;
    }
    (end, plateau)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_closed_forms_give_the_published_values() {
        let (end, plateau) = end_and_plateau(9, 20.0);
        assert!((end - 2.38).abs() < 0.005 && (plateau - 3.25).abs() < 1e-12, "{end}");
        assert_eq!([20.0, 20.99, 21.0].map(most_levels), [5.0, 5.0, 6.0]);
        let exact = end_and_plateau(1000, 1e4).1;
        assert!((approximate_length(1e4) / exact - 1.0).abs() < 0.006);
    }
}
