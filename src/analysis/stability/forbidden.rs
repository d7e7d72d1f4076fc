//! The ranges of κ in which S(κ) is positive, and the shape that they give it.

use super::master::{Leading, StabilityFunction};
use crate::error::Result;
use faer::c64;

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub kappa: f64,
    /// The eigenvalue that crosses there. An edge at infinity has none.
    pub leading: Option<Leading>,
}

/// The lower edge and the upper one.
pub type Forbidden = [Edge; 2];

/// The first three are Brechtel's cases (i) to (iii).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    UnstableAlone,
    AlwaysStable,
    /// Unstable beyond one κ.
    Threshold,
    /// Unstable in one bounded range.
    Band,
    SeveralRanges,
}

impl Shape {
    pub const NAMES: [&str; 5] =
        ["unstable_alone", "always_stable", "threshold", "band", "several_ranges"];

    pub fn of(ranges: &[Forbidden]) -> Shape {
        match ranges {
            [] => Shape::AlwaysStable,
            [[from, _], ..] if from.kappa == 0.0 => Shape::UnstableAlone,
            [[_, to]] if to.kappa.is_infinite() => Shape::Threshold,
            [_] => Shape::Band,
            _ => Shape::SeveralRanges,
        }
    }
}

/// The forbidden ranges of the real axis, ascending.
pub fn ranges(master: &dyn StabilityFunction) -> Result<Vec<Forbidden>> {
    ranges_along(master, c64::new(1.0, 0.0))
}

/// The forbidden ranges of |κ| along a ray, given by a number of modulus 1.
pub fn ranges_along(master: &dyn StabilityFunction, direction: c64) -> Result<Vec<Forbidden>> {
    let leading = |kappa: f64| master.leading(direction * kappa);
    let sample = |kappa| Ok((kappa, leading(kappa)?.excess()));
    let mut samples: Vec<_> = master.probes()?.into_iter().map(sample).collect::<Result<_>>()?;
    // A peak or a dip between two probes may cross zero unseen.
    for middle in 1..samples.len().saturating_sub(1) {
        let [(low, before), (_, value), (high, after)] = [0, 1, 2].map(|i| samples[middle + i - 1]);
        let [before, after] = [before, after].map(|other| (other - value) * value.signum());
        if before.min(after) >= 0.0 && value.abs() < 4.0 * before.max(after) {
            samples.push(extremum([low, high], -value.signum(), master.precision(), sample)?);
        }
    }
    samples.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut kappas = Vec::from_iter((samples[0].1 > 0.0).then_some(0.0));
    for pair in samples.windows(2).filter(|pair| (pair[0].1 > 0.0) != (pair[1].1 > 0.0)) {
        let (mut low, mut high) = (pair[0].0, pair[1].0);
        while high - low > master.precision() * pair[1].0 {
            let middle = (low + high) / 2.0;
            let like_low = leading(middle)?.is_unstable() == (pair[0].1 > 0.0);
            *(if like_low { &mut low } else { &mut high }) = middle;
        }
        kappas.push((low + high) / 2.0);
    }
    let edge = |kappa| Ok(Edge { kappa, leading: Some(leading(kappa)?) });
    let edges: Vec<Edge> = kappas.into_iter().map(edge).collect::<Result<_>>()?;
    let open = Edge { kappa: f64::INFINITY, leading: None };
    Ok(edges.chunks(2).map(|pair| [pair[0], pair.get(1).copied().unwrap_or(open)]).collect())
}

/// The sample at which `sign`·value is greatest, by golden section.
fn extremum(
    [mut far, end]: [f64; 2],
    sign: f64,
    precision: f64,
    sample: impl Fn(f64) -> Result<(f64, f64)>,
) -> Result<(f64, f64)> {
    let golden = (3.0 - 5f64.sqrt()) / 2.0;
    let mut near = end;
    let mut best = sample(end + golden * (far - end))?;
    // The value at a peak is off by the square of its place.
    for _ in 0..(-2.5 * libm::log10(precision)).round() as usize {
        let trial = sample(best.0 + golden * (far - best.0))?;
        if sign * trial.1 > sign * best.1 {
            (near, best) = (best.0, trial);
        } else {
            (far, near) = (near, trial.0);
        }
    }
    Ok(best)
}
