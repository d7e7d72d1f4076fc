//! Whether a habitat is stable, and the coupling strengths at which that changes.

use super::forbidden::{Forbidden, ranges_along};
use super::master::{Leading, StabilityFunction};
use crate::error::Result;
use faer::c64;

pub struct Verdict {
    /// The leading eigenvalue at each κ.
    pub leading: Vec<Leading>,
    /// The mode that grows fastest, or decays most slowly.
    pub fastest: usize,
    pub is_stable: bool,
}

impl Verdict {
    /// Each of the `destroyed` patches adds a κ of 0, which no population feels.
    pub fn new(
        master: &dyn StabilityFunction,
        kappas: &[c64],
        destroyed: usize,
    ) -> Result<Verdict> {
        let leading: Vec<_> =
            kappas.iter().map(|&kappa| master.leading(kappa)).collect::<Result<_>>()?;
        let by_growth =
            |&a: &usize, &b: &usize| leading[a].excess().total_cmp(&leading[b].excess());
        let uniform = if master.is_sensitive() { 1 + destroyed } else { 0 };
        let fastest = (uniform..kappas.len()).rev().max_by(by_growth);
        let is_stable = fastest.is_none_or(|mode| !leading[mode].is_unstable());
        Ok(Verdict { leading, fastest: fastest.unwrap_or(0), is_stable })
    }
}

/// The factors on all link weights at which the verdict changes, ascending: at the first the
/// habitat becomes unstable, at the second stable again, and so on. `real_ranges` are those of
/// the real axis. For a chaotic state the first is 0.
pub fn critical_factors(
    master: &dyn StabilityFunction,
    real_ranges: &[Forbidden],
    kappas: &[c64],
) -> Result<Vec<f64>> {
    if real_ranges.first().is_some_and(|[from, _]| from.kappa == 0.0) && !master.is_sensitive() {
        return Ok(Vec::new());
    }
    let mut unstable = Vec::new();
    // S is the same at conjugate points.
    for &kappa in kappas.iter().filter(|kappa| kappa.im >= 0.0 && kappa.norm() > 0.0) {
        let ranges = match kappa.im == 0.0 {
            true => real_ranges,
            false => &ranges_along(master, kappa / kappa.norm())?,
        };
        unstable.extend(ranges.iter().map(|range| range.map(|edge| edge.kappa / kappa.norm())));
    }
    unstable.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut factors: Vec<f64> = Vec::new();
    for [from, to] in unstable {
        match factors.last_mut() {
            Some(end) if from <= *end => *end = end.max(to),
            _ => factors.extend([from, to]),
        }
    }
    factors.retain(|factor| factor.is_finite());
    Ok(factors)
}
