//! The verdict for a habitat too large for its whole spectrum, by Lanczos iteration.
//!
//! A symmetric L has an eigenvalue within w of c exactly if M = R² − (L − c)² has one above
//! R² − w². No Ritz value exceeds the largest eigenvalue, so one above that level proves an
//! instability. Stability rests on the bound of Kuczyński and Woźniakowski (1992) for how far the
//! largest Ritz value from a random start can lag. For a range that starts at 0, M = R − L serves,
//! without the mode that is the same in all patches.

use super::forbidden::Forbidden;
use super::laplacian::Laplacian;
use super::master::Check;
use crate::engine::krylov::{Fields, Lanczos, add_scaled};
use crate::error::{Result, bad_input, require};
use crate::random::Key;

const ITERATIONS: usize = 5000;
/// The bound on the chance that an unstable habitat is called stable.
const RISK: f64 = 1e-9;

/// Whether no eigenvalue of L lies in any of the ranges. With `is_sensitive`, the mode that is
/// the same in all patches does not count. All ranks must call it.
pub fn is_stable(
    laplacian: &mut Laplacian,
    ranges: &[Forbidden],
    is_sensitive: bool,
    key: Key,
    check: Check,
) -> Result<bool> {
    let habitat = laplacian.spread.habitat;
    let patches = habitat.patches;
    let limit = Laplacian::dense_limit(habitat.is_symmetric());
    if ranges.first().is_some_and(|[from, _]| from.kappa == 0.0) && !is_sensitive {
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
    let habitat = laplacian.spread.habitat;
    let space = Fields::new(habitat, laplacian.spread.peers, 1);
    let bound = laplacian.bound();
    if from >= bound {
        return Ok(Some(false));
    }
    let to = to.min(2.0 * bound);
    let centre = (from + to) / 2.0;
    let ceiling = if from == 0.0 { bound } else { centre.max(bound - centre).powi(2) };
    let level = ceiling - if from == 0.0 { to } else { ((to - from) / 2.0).powi(2) };
    let mut start: Vec<f64> =
        habitat.patch_numbers().map(|patch| normal(key.with(patch))).collect();
    if from == 0.0 {
        laplacian.remove_uniform_part(&mut start);
    }
    let mut shifted = vec![0.0; start.len()];
    let mut lanczos = Lanczos::new(start, space);
    let odds = libm::log(1.648 * (habitat.patches as f64).sqrt() / RISK);
    for iteration in 1..=ITERATIONS {
        lanczos.advance(|vector, image| {
            laplacian.apply(vector, &mut shifted);
            if from == 0.0 {
                (0..image.len()).for_each(|i| image[i] = ceiling * vector[i] - shifted[i]);
                laplacian.remove_uniform_part(image);
                return check();
            }
            add_scaled(&mut shifted, -centre, vector);
            laplacian.apply(&shifted, image);
            for (i, image) in image.iter_mut().enumerate() {
                *image = ceiling * vector[i] - (*image - centre * shifted[i]);
            }
            check()
        })?;
        // Once the Krylov space is exhausted, the Ritz values are the eigenvalues.
        let exhausted = lanczos.remainder() <= 1e-12 * ceiling;
        let lag = (odds / (2 * iteration - 1) as f64).powi(2);
        if lanczos.matrix.has_eigenvalue_above(level) {
            return Ok(Some(true));
        } else if exhausted || !lanczos.matrix.has_eigenvalue_above(level * (1.0 - lag)) {
            return Ok(Some(false));
        }
    }
    Ok(None)
}

/// By Box and Muller's rule.
fn normal(key: Key) -> f64 {
    let angle = std::f64::consts::TAU * key.with(1).uniform();
    (-2.0 * libm::log(key.with(0).uniform())).sqrt() * libm::cos(angle)
}
