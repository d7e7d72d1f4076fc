//! Linear solvers for operators on vectors that are spread over ranks.

use crate::peers::{Combine, Peers};
use crate::simd::vectorized;

/// When to stop: at this share of the first residual's norm, or after this many products.
#[derive(Clone, Copy)]
pub struct Effort {
    pub reduction: f64,
    pub products: usize,
}

/// An approximate solution.
pub struct Solution {
    pub x: Vec<f64>,
    pub products: usize,
    /// Whether the residual fell as far as was asked.
    pub reached: bool,
}

/// This rank's share of a scalar product.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let lanes = vectorized(
        #[inline(always)]
        || {
            let mut sums = [0.0; 16];
            for (a, b) in a_lanes.iter().zip(b_lanes) {
                (0..16).for_each(|lane| sums[lane] += a[lane] * b[lane]);
            }
            sums
        },
    );
    lanes.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}

/// The largest magnitude on this rank. NaN counts as infinite.
pub fn largest(values: &[f64]) -> f64 {
    // Without the sign, floating-point numbers are ordered like their bits.
    let bits = vectorized(
        #[inline(always)]
        || values.iter().map(|value| value.abs().to_bits() as i64).fold(0, i64::max),
    );
    f64::from_bits(bits as u64).min(f64::INFINITY)
}

/// y += a·x
pub fn add_scaled(y: &mut [f64], a: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x);
}

fn dots<const N: usize>(peers: &dyn Peers, pairs: [(&[f64], &[f64]); N]) -> [f64; N] {
    let mut sums = pairs.map(|(a, b)| dot(a, b));
    peers.combine(&mut sums, Combine::Sum);
    sums
}

/// Conjugate gradients, for a symmetric operator. Stops short if it is not positive definite.
pub fn conjugate_gradients(
    mut apply: impl FnMut(&[f64], &mut [f64]),
    mut residual: Vec<f64>,
    effort: Effort,
    peers: &dyn Peers,
) -> Solution {
    let (mut x, mut image) = (vec![0.0; residual.len()], vec![0.0; residual.len()]);
    let mut direction = residual.clone();
    let [mut squared] = dots(peers, [(&residual, &residual)]);
    let (goal, mut products) = (squared * effort.reduction * effort.reduction, 0);
    while squared > goal && products < effort.products {
        apply(&direction, &mut image);
        products += 1;
        let [curvature] = dots(peers, [(&direction, &image)]);
        if curvature <= 0.0 {
            break;
        }
        add_scaled(&mut x, squared / curvature, &direction);
        add_scaled(&mut residual, -squared / curvature, &image);
        let [next] = dots(peers, [(&residual, &residual)]);
        direction.iter_mut().zip(&residual).for_each(|(d, r)| *d = r + next / squared * *d);
        squared = next;
    }
    Solution { x, products, reached: squared <= goal }
}

/// BiCGSTAB (van der Vorst 1992), for any operator, restarted where it breaks down.
pub fn bicgstab(
    mut apply: impl FnMut(&[f64], &mut [f64]),
    mut residual: Vec<f64>,
    effort: Effort,
    peers: &dyn Peers,
) -> Solution {
    let [mut x, mut image, mut second_image] = [(); 3].map(|_| vec![0.0; residual.len()]);
    let (mut shadow, mut direction) = (residual.clone(), residual.clone());
    let [mut squared] = dots(peers, [(&residual, &residual)]);
    let (goal, mut products) = (squared * effort.reduction * effort.reduction, 0);
    let (mut rho, mut shadow_squared) = (squared, squared);
    while squared > goal && products < effort.products {
        apply(&direction, &mut image);
        let alpha = rho / dots(peers, [(&shadow, &image)])[0];
        if !alpha.is_finite() {
            break;
        }
        add_scaled(&mut x, alpha, &direction);
        add_scaled(&mut residual, -alpha, &image);
        apply(&residual, &mut second_image);
        products += 2;
        let (s, t) = (&residual[..], &second_image[..]);
        let [ts, tt, ss] = dots(peers, [(t, s), (t, t), (s, s)]);
        // A floor on the angle keeps the recurrence accurate (Sleijpen and van der Vorst 1995).
        let omega =
            if tt > 0.0 { (ts.abs() / tt).max(0.7 * (ss / tt).sqrt()).copysign(ts) } else { 0.0 };
        add_scaled(&mut x, omega, &residual);
        add_scaled(&mut residual, -omega, &second_image);
        let next_rho;
        [squared, next_rho] = dots(peers, [(&residual, &residual), (&shadow, &residual)]);
        if next_rho.abs() <= 1e-10 * squared.sqrt() * shadow_squared.sqrt() || omega == 0.0 {
            shadow.copy_from_slice(&residual);
            direction.copy_from_slice(&residual);
            (rho, shadow_squared) = (squared, squared);
            continue;
        }
        let beta = next_rho / rho * alpha / omega;
        for ((d, r), v) in direction.iter_mut().zip(&residual).zip(&image) {
            *d = r + beta * (*d - omega * v);
        }
        rho = next_rho;
    }
    Solution { x, products, reached: squared <= goal }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::peers::Alone;

    #[test]
    fn both_solvers_recover_a_known_solution() {
        let truth: Vec<f64> = (0..50).map(|i| f64::from(i * i % 7)).collect();
        let effort = Effort { reduction: 1e-12, products: 500 };
        for drift in [0.0, 0.4] {
            let apply = |x: &[f64], y: &mut [f64]| {
                for i in 0..50 {
                    y[i] = 2.1 * x[i]
                        - (1.0 + drift) * x[(i + 1) % 50]
                        - (1.0 - drift) * x[(i + 49) % 50];
                }
            };
            let mut right = vec![0.0; 50];
            apply(&truth, &mut right);
            let solution = match drift == 0.0 {
                true => conjugate_gradients(apply, right, effort, &Alone),
                false => bicgstab(apply, right, effort, &Alone),
            };
            assert!(solution.reached);
            assert!(solution.x.iter().zip(&truth).all(|(x, truth)| (x - truth).abs() < 1e-9));
        }
    }
}
