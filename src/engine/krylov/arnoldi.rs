//! Whether a disturbance grows under dx/dt = J·x, by Arnoldi's method with thick restarts.
//!
//! Growth is shown by a Ritz value with a positive real part and a small residual. Decay is not
//! read from the Ritz values alone, which can miss a mode that lives on a few patches among many.
//! The newest basis vector is p(J)·start / Πβ, where p has all Ritz values so far as its roots and
//! the β are the lengths that the vectors were divided by. It has unit length, so the start holds
//! at most Πβ / |p(z)| of a mode with the eigenvalue z. Decay is shown once that is far less than
//! a random start holds of any mode, wherever z has a positive real part.

use super::{Fields, add_scaled, dot};
use faer::{Mat, c64};

/// About the chance that a random start holds too little of a growing mode to show it.
const RISK: f64 = 1e-4;
/// The residual of a growing mode, relative to its growth rate, at which it is believed.
const BELIEF: f64 = 1e-4;
/// The Ritz values are computed whenever the basis has grown by this many vectors, or by half.
const LEAST_GROWTH: usize = 8;

#[derive(Clone, Copy)]
pub struct Limits {
    /// Growth rates up to this count as none.
    pub margin: f64,
    /// How often J may be applied.
    pub products: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Decays,
    /// With the rate of a growing mode.
    Grows(f64),
    Unclear,
}

/// The most vectors in the basis. Small problems can be stiff, and large ones lack the memory.
pub fn basis_size(dimension: f64) -> usize {
    match dimension {
        ..2e4 => 80,
        ..4e6 => 32,
        _ => 16,
    }
}

/// `start` must be random, and not zero.
pub fn fate<E>(
    mut apply: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    start: Vec<f64>,
    limits: Limits,
    space: Fields,
) -> Result<Fate, E> {
    let most = basis_size(space.dimension());
    let log_negligible = libm::log(RISK / space.dimension().sqrt());
    let mut arnoldi = Arnoldi::new(start, space);
    let mut next_look = LEAST_GROWTH;
    for _ in 0..limits.products {
        let is_exhausted = arnoldi.advance(&mut apply)?;
        if !is_exhausted && arnoldi.columns.len() < next_look {
            continue;
        }
        let Some(modes) = arnoldi.modes() else { break };
        let believed = |mode: &&Mode| is_exhausted || mode.residual <= BELIEF * mode.value.re;
        if let Some(mode) = modes.iter().filter(|m| m.value.re > limits.margin).find(believed) {
            return Ok(Fate::Grows(mode.value.re));
        }
        if is_exhausted || arnoldi.log_hidden_share(&modes, limits.margin) < log_negligible {
            return Ok(Fate::Decays);
        }
        if arnoldi.columns.len() >= most {
            arnoldi.restart(&modes);
        }
        let size = arnoldi.columns.len();
        next_look = (size + (size / 2).max(LEAST_GROWTH)).min(most);
    }
    Ok(Fate::Unclear)
}

/// A Ritz value, with its vector in terms of the basis.
struct Mode {
    value: c64,
    vector: Vec<c64>,
    residual: f64,
}

/// J·basis\[j\] = Σ_i columns\[j\]\[i\]·basis\[i\], for all but the newest vector.
struct Arnoldi<'a> {
    space: Fields<'a>,
    basis: Vec<Vec<f64>>,
    columns: Vec<Vec<f64>>,
    /// Σ ln β.
    log_lengths: f64,
    /// The Ritz values that restarts have filtered out.
    discarded: Vec<c64>,
}

impl<'a> Arnoldi<'a> {
    fn new(mut start: Vec<f64>, space: Fields<'a>) -> Self {
        space.normalize(&mut start);
        let basis = vec![start];
        Arnoldi { space, basis, columns: Vec::new(), log_lengths: 0.0, discarded: Vec::new() }
    }

    /// Adds a vector. Returns whether J leads out of the basis by rounding errors only.
    fn advance<E>(
        &mut self,
        apply: &mut impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<bool, E> {
        let newest = &self.basis[self.columns.len()];
        let mut image = vec![0.0; newest.len()];
        apply(newest, &mut image)?;
        let mut column = vec![0.0; self.basis.len()];
        let mut parts = column.clone();
        // One pass of Gram and Schmidt leaves rounding errors that a second one removes.
        for _ in 0..2 {
            let pairs: Vec<_> = self.basis.iter().map(|vector| (&vector[..], &image[..])).collect();
            self.space.fill_with_dots(&pairs, &mut parts);
            for (vector, &part) in self.basis.iter().zip(&parts) {
                add_scaled(&mut image, -part, vector);
            }
            add_scaled(&mut column, 1.0, &parts);
        }
        let length = self.space.normalize(&mut image);
        let is_exhausted = length <= 1e-14 * dot(&column, &column).sqrt();
        column.push(length);
        self.log_lengths += libm::log(length);
        self.columns.push(column);
        self.basis.push(image);
        Ok(is_exhausted)
    }

    fn entry(&self, row: usize, column: usize) -> f64 {
        self.columns[column].get(row).copied().unwrap_or(0.0)
    }

    /// The rightmost first. `None` if J gave numbers that are not finite.
    fn modes(&self) -> Option<Vec<Mode>> {
        let size = self.columns.len();
        let scale = self.columns.iter().map(|column| super::largest(column)).fold(0.0, f64::max);
        if !scale.is_finite() {
            return None;
        }
        let scale = scale.max(f64::MIN_POSITIVE);
        let eigen = Mat::from_fn(size, size, |i, j| self.entry(i, j) / scale).eigen().ok()?;
        let mode = |index: usize| {
            let vector: Vec<c64> = (0..size).map(|i| eigen.U()[(i, index)]).collect();
            let length = vector.iter().map(|entry| entry.norm_sqr()).sum::<f64>().sqrt();
            let residual = self.entry(size, size - 1) * vector[size - 1].norm() / length;
            Mode { value: eigen.S()[index] * scale, vector, residual }
        };
        let mut modes: Vec<Mode> = (0..size).map(mode).collect();
        modes.sort_by(|a, b| b.value.re.total_cmp(&a.value.re));
        Some(modes)
    }

    /// The logarithm of the bound at the head of this file, at the points that are nearest to the
    /// Ritz values and at the margin itself.
    fn log_hidden_share(&self, modes: &[Mode], margin: f64) -> f64 {
        if modes[0].value.re > margin {
            return f64::INFINITY;
        }
        let roots = || modes.iter().map(|mode| &mode.value).chain(&self.discarded);
        let log_polynomial = |height: f64| -> f64 {
            roots().map(|root| libm::log((c64::new(margin, height) - root).norm())).sum()
        };
        let heights = modes.iter().map(|mode| mode.value.im).filter(|&height| height > 0.0);
        self.log_lengths - heights.chain([0.0]).map(log_polynomial).fold(f64::INFINITY, f64::min)
    }

    /// Shrinks the basis to the span of the right half of the modes, and the newest vector.
    fn restart(&mut self, modes: &[Mode]) {
        let size = modes.len();
        let cut = modes[size / 2].value.re;
        let mut kept: Vec<Vec<f64>> = Vec::new();
        for mode in modes {
            if mode.value.re <= cut {
                self.discarded.push(mode.value);
            } else if mode.value.im >= 0.0 {
                add_orthonormal(&mut kept, mode.vector.iter().map(|entry| entry.re).collect());
                if mode.value.im > 0.0 {
                    add_orthonormal(&mut kept, mode.vector.iter().map(|entry| entry.im).collect());
                }
            }
        }
        let column = |weights: &Vec<f64>| {
            let mut image = vec![0.0; size + 1];
            weights.iter().zip(&self.columns).for_each(|(&w, old)| add_scaled(&mut image, w, old));
            let within = kept.iter().map(|other| dot(other, &image[..size]));
            within.chain([image[size]]).collect()
        };
        self.columns = kept.iter().map(column).collect();
        recombine(&mut self.basis[..size], &kept);
        self.basis.drain(kept.len()..size);
    }
}

fn add_orthonormal(vectors: &mut Vec<Vec<f64>>, mut new: Vec<f64>) {
    for earlier in vectors.iter().chain(vectors.iter()) {
        let part = dot(earlier, &new);
        add_scaled(&mut new, -part, earlier);
    }
    let length = dot(&new, &new).sqrt();
    if length > 0.0 {
        vectors.push(new.iter().map(|value| value / length).collect());
    }
}

/// Replaces the first vectors by combinations of all, a stretch at a time to spare memory.
fn recombine(vectors: &mut [Vec<f64>], combinations: &[Vec<f64>]) {
    const STRETCH: usize = 512;
    let length = vectors[0].len();
    let mut sums = vec![[0.0; STRETCH]; combinations.len()];
    for start in (0..length).step_by(STRETCH) {
        let stretch = start..length.min(start + STRETCH);
        for (sum, weights) in sums.iter_mut().zip(combinations) {
            sum.fill(0.0);
            for (vector, &weight) in vectors.iter().zip(weights) {
                add_scaled(sum, weight, &vector[stretch.clone()]);
            }
        }
        for (vector, sum) in vectors.iter_mut().zip(&sums) {
            vector[stretch.clone()].copy_from_slice(&sum[..stretch.len()]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::Habitat;
    use crate::habitat::cut::Share;
    use crate::peers::Alone;
    use crate::random::Key;
    use std::convert::Infallible;

    #[test]
    fn one_slow_spiral_is_found_among_thousands_of_decaying_modes() {
        let habitat = Habitat::mixed(25_000, Share::WHOLE);
        let space = Fields::new(&habitat, &Alone, 1);
        let start: Vec<f64> = (0..25_000).map(|i| Key::new(i).uniform() - 0.5).collect();
        for growth in [-0.05, 0.05] {
            let apply = |x: &[f64], y: &mut [f64]| {
                for i in 2..x.len() {
                    y[i] = -(0.2 + 1e-3 * i as f64) * x[i];
                }
                y[0] = growth * x[0] - 3.0 * x[1];
                y[1] = growth * x[1] + 3.0 * x[0];
                Ok::<_, Infallible>(())
            };
            let Ok(found) =
                fate(apply, start.clone(), Limits { margin: 1e-9, products: 300 }, space);
            match found {
                Fate::Grows(rate) => assert!((rate - growth).abs() < 1e-5),
                other => assert!(other == Fate::Decays && growth < 0.0),
            }
        }
    }
}
