//! The verdict for a habitat too large for its whole spectrum, by Lanczos iteration.
//!
//! A symmetric L has an eigenvalue within w of c exactly if M = R² − (L − c)² has one above
//! R² − w². No Ritz value exceeds the largest eigenvalue, so one above that level proves an
//! instability. Stability rests on the bound of Kuczyński and Woźniakowski (1992) for how far the
//! largest Ritz value from a random start can lag.

use super::forbidden::Forbidden;
use super::laplacian::Laplacian;
use super::master::Check;
use crate::engine::krylov::{add_scaled, dot};
use crate::error::{Result, bad_input, require};
use crate::random::Key;

const ITERATIONS: usize = 5000;
/// The bound on the chance that an unstable habitat is called stable.
const RISK: f64 = 1e-9;

/// Whether no eigenvalue of L lies in any of the ranges. All ranks must call it.
pub fn is_stable(
    laplacian: &mut Laplacian,
    ranges: &[Forbidden],
    key: Key,
    check: Check,
) -> Result<bool> {
    let habitat = laplacian.spread.habitat;
    let (patches, limit) = (habitat.patches, Laplacian::dense_limit(habitat.is_symmetric()));
    if ranges.first().is_some_and(|[from, _]| from.kappa == 0.0) {
        return Ok(false);
    }
    require!(
        habitat.is_symmetric(),
        "the stability of a directed habitat needs its whole spectrum, which is limited to {limit} \
         patches, and this one has {patches}; use a smaller or an undirected habitat"
    );
    let mut verdict = Ok(true);
    for [from, to] in ranges.iter().map(|range| range.map(|edge| edge.kappa)) {
        match holds_eigenvalue(laplacian, [from, to], key, check)? {
            Some(true) => return Ok(false),
            Some(false) => {}
            None => {
                verdict = Err(bad_input!(
                    "{ITERATIONS} Lanczos iterations cannot tell whether the Laplacian has an \
                     eigenvalue in the forbidden range from {from:.6} to {to:.6}; the whole \
                     spectrum is limited to {limit} patches, and this habitat has {patches}; use a \
                     smaller one, or another stability.strength"
                ))
            }
        }
    }
    verdict
}

/// `None` if the iteration cannot tell.
fn holds_eigenvalue(
    laplacian: &mut Laplacian,
    [from, to]: [f64; 2],
    key: Key,
    check: Check,
) -> Result<Option<bool>> {
    let (habitat, peers) = (laplacian.spread.habitat, laplacian.spread.peers);
    let bound = laplacian.bound();
    if from >= bound {
        return Ok(Some(false));
    }
    let to = to.min(2.0 * bound);
    let (centre, half_width) = ((from + to) / 2.0, (to - from) / 2.0);
    let ceiling = centre.max(bound - centre).powi(2);
    let level = ceiling - half_width * half_width;
    let dot =
        |a: &[f64], b: &[f64]| habitat.sum_blocks(peers, |range| dot(&a[range.clone()], &b[range]));
    let mut next: Vec<f64> = habitat.patch_numbers().map(|patch| normal(key.with(patch))).collect();
    let [mut vector, mut previous, mut shifted] = [(); 3].map(|_| vec![0.0; next.len()]);
    let (mut length, mut tridiagonal) = (dot(&next, &next).sqrt(), Vec::new());
    for iteration in 1..=ITERATIONS {
        check()?;
        std::mem::swap(&mut previous, &mut vector);
        vector.iter_mut().zip(&next).for_each(|(vector, next)| *vector = next / length);
        laplacian.apply(&vector, &mut shifted);
        add_scaled(&mut shifted, -centre, &vector);
        laplacian.apply(&shifted, &mut next);
        for (i, next) in next.iter_mut().enumerate() {
            *next = ceiling * vector[i] - (*next - centre * shifted[i]) - length * previous[i];
        }
        let diagonal = dot(&next, &vector);
        add_scaled(&mut next, -diagonal, &vector);
        tridiagonal.push((diagonal, if iteration == 1 { 0.0 } else { length }));
        length = dot(&next, &next).sqrt();
        // Once the Krylov space is exhausted, the Ritz values are the eigenvalues.
        let exhausted = length <= 1e-12 * ceiling;
        let odds = libm::log(1.648 * (habitat.patches as f64).sqrt() / RISK);
        let lag = (odds / (2 * iteration - 1) as f64).powi(2);
        if has_eigenvalue_above(&tridiagonal, level) {
            return Ok(Some(true));
        } else if exhausted || !has_eigenvalue_above(&tridiagonal, level * (1.0 - lag)) {
            return Ok(Some(false));
        }
    }
    Ok(None)
}

/// Sturm's test, on a tridiagonal matrix given by each diagonal entry and the one before it.
fn has_eigenvalue_above(tridiagonal: &[(f64, f64)], level: f64) -> bool {
    let mut pivot = 1.0;
    tridiagonal.iter().any(|(diagonal, beside)| {
        pivot = level - diagonal - beside * beside / pivot;
        pivot <= 0.0
    })
}

/// By Box and Muller's rule.
fn normal(key: Key) -> f64 {
    let angle = std::f64::consts::TAU * key.with(1).uniform();
    (-2.0 * libm::log(key.with(0).uniform())).sqrt() * libm::cos(angle)
}
