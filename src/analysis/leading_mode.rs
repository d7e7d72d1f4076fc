//! The leading eigenvalue of a habitat, and its eigenvector.

use crate::engine::krylov::{add_scaled, dot};
use crate::habitat::spread::Spread;
use crate::habitat::{Habitat, Space};
use crate::peers::Peers;

/// The residual, relative to the eigenvalue, at which an eigenvector is accepted.
const TOLERANCE: f64 = 1e-11;
const MOST_PRODUCTS: usize = 400_000;

pub struct Mode {
    pub value: f64,
    /// A field of unit length. NaN if the eigenvalue is 0, where no cycle of links exists.
    pub vector: Vec<f64>,
    pub converged: bool,
}

/// The leading mode of the adjacency matrix.
pub fn of_links(habitat: &Habitat, peers: &dyn Peers) -> Mode {
    of_scaled(habitat, peers, vec![1.0; habitat.own_patches()], TOLERANCE)
}

/// The metapopulation capacity of Hanski and Ovaskainen (2000): a lone species persists in the
/// mean field if this exceeds e/c. Areas and destroyed patches count.
pub fn capacity(habitat: &Habitat, peers: &dyn Peers) -> Mode {
    let mut lifetimes = match &habitat.extinction_factors {
        Some(factors) => factors.iter().map(|factor| 1.0 / factor).collect(),
        None => vec![1.0; habitat.own_patches()],
    };
    habitat.clear_destroyed(&mut lifetimes);
    // The eigenvalue of a symmetric matrix is right to the square of the residual.
    of_scaled(
        habitat,
        peers,
        lifetimes,
        if balancing(habitat).is_some() { 1e-7 } else { TOLERANCE },
    )
}

/// The factors on the sources without which the links would be symmetric, if there are such.
fn balancing(habitat: &Habitat) -> Option<Vec<f64>> {
    match &habitat.space {
        Space::Graph(graph) if !graph.symmetric => graph.emigration.clone(),
        _ => Some(vec![1.0; habitat.own_patches()]),
    }
}

/// The leading mode of diag(`rows`)·A.
fn of_scaled(habitat: &Habitat, peers: &dyn Peers, rows: Vec<f64>, tolerance: f64) -> Mode {
    let mut spread = Spread::new(habitat, peers);
    let norm =
        |a: &[f64], b: &[f64]| habitat.sum_blocks(peers, |range| dot(&a[range.clone()], &b[range]));
    let balance = balancing(habitat);
    // With A = K·E and K symmetric, diag(rows)·A is similar to √(rows·E)·K·√(rows·E).
    let (left, right): (Vec<f64>, Vec<f64>) = match &balance {
        Some(factors) => {
            rows.iter().zip(factors).map(|(row, e)| ((row * e).sqrt(), (row / e).sqrt())).unzip()
        }
        None => (rows, vec![1.0; habitat.own_patches()]),
    };
    let mut scaled = right.clone();
    let mut apply = |x: &[f64], image: &mut [f64]| {
        scaled.iter_mut().zip(x).zip(&right).for_each(|((scaled, x), right)| *scaled = x * right);
        spread.sum(0, &scaled, image);
        image.iter_mut().zip(&left).for_each(|(image, left)| *image *= left);
    };
    let (mut x, mut image) = (vec![1.0; left.len()], vec![0.0; left.len()]);
    if !has_cycle(&mut apply, peers, x.clone()) {
        return Mode { value: 0.0, vector: vec![f64::NAN; x.len()], converged: true };
    }
    let (mut products, mut steps) = (0, 40);
    loop {
        let length = norm(&x, &x).sqrt();
        x.iter_mut().for_each(|x| *x /= length);
        apply(&x, &mut image);
        let value = norm(&x, &image);
        add_scaled(&mut image, -value, &x);
        let converged = norm(&image, &image).sqrt() <= tolerance * value;
        if converged || products >= MOST_PRODUCTS {
            let mut vector: Vec<f64> =
                x.iter().zip(&right).map(|(x, right)| (x * right).abs()).collect();
            let length = norm(&vector, &vector).sqrt();
            vector.iter_mut().for_each(|x| *x /= length);
            return Mode { value, vector, converged };
        }
        if balance.is_some() {
            x = lanczos(&mut apply, norm, &x, steps, tolerance);
            products += 2 * steps;
            steps = (4 * steps).min(20_000);
        } else {
            // Keeping a part of x stops a habitat with cycles of equal length from oscillating.
            add_scaled(&mut x, 0.7 / value, &image);
            products += 1;
        }
    }
}

/// Whether walks of any length exist: the patches that they reach never run out.
fn has_cycle(
    apply: &mut impl FnMut(&[f64], &mut [f64]),
    peers: &dyn Peers,
    mut reached: Vec<f64>,
) -> bool {
    let (mut next, mut before) = (reached.clone(), f64::INFINITY);
    loop {
        apply(&reached, &mut next);
        reached.iter_mut().zip(&next).for_each(|(reached, &sum)| *reached = f64::from(sum > 0.0));
        let count = peers.sum(reached.iter().sum());
        if count == 0.0 || count == std::mem::replace(&mut before, count) {
            return count > 0.0;
        }
    }
}

/// The best vector in a Krylov space. The recurrence runs twice, to keep three vectors only.
fn lanczos(
    apply: &mut impl FnMut(&[f64], &mut [f64]),
    product: impl Fn(&[f64], &[f64]) -> f64,
    start: &[f64],
    steps: usize,
    tolerance: f64,
) -> Vec<f64> {
    let mut walk = |visit: &mut dyn FnMut(&[f64], f64, f64) -> bool| {
        let (mut previous, mut current, mut next, mut beta) =
            (vec![0.0; start.len()], start.to_vec(), start.to_vec(), 0.0);
        loop {
            apply(&current, &mut next);
            add_scaled(&mut next, -beta, &previous);
            let alpha = product(&current, &next);
            add_scaled(&mut next, -alpha, &current);
            beta = product(&next, &next).sqrt();
            if !visit(&current, alpha, beta) {
                return;
            }
            next.iter_mut().for_each(|value| *value /= beta);
            (previous, current, next) = (current, next, previous);
        }
    };
    let (mut matrix, mut weights) = (Vec::new(), Vec::new());
    walk(&mut |_, alpha, beta| {
        matrix.push((alpha, beta));
        let (size, is_exhausted) = (matrix.len(), beta <= tolerance * matrix[0].0);
        if size < steps && !is_exhausted && size % (8 + size.next_power_of_two() / 16) != 0 {
            return true;
        }
        weights = leading_vector(&matrix);
        size < steps && beta * weights[size - 1] > 0.3 * tolerance * matrix[0].0 && !is_exhausted
    });
    let (mut best, mut step) = (vec![0.0; start.len()], 0);
    walk(&mut |vector, _, _| {
        add_scaled(&mut best, weights[step], vector);
        step += 1;
        step < weights.len()
    });
    best
}

/// For a symmetric tridiagonal matrix, given as each diagonal entry and the one beside it.
fn leading_vector(matrix: &[(f64, f64)]) -> Vec<f64> {
    // The pivots of shift − matrix are all positive just if the shift is above the eigenvalue.
    let pivots = |shift: f64| {
        let mut carried = 0.0;
        let pivot = |&(alpha, beta): &(f64, f64)| {
            let pivot = shift - alpha - carried;
            carried = beta * beta / pivot;
            (pivot > 0.0).then_some(pivot)
        };
        matrix.iter().map(pivot).collect::<Option<Vec<f64>>>()
    };
    let (mut low, mut high) =
        (0.0, 4.0 * matrix.iter().map(|(alpha, beta)| alpha.abs() + beta).fold(0.0, f64::max));
    for _ in 0..52 {
        let middle = (low + high) / 2.0;
        *(if pivots(middle).is_some() { &mut high } else { &mut low }) = middle;
    }
    let (pivots, mut x) = (pivots(high).expect("above the eigenvalue"), vec![1.0; matrix.len()]);
    for _ in 0..3 {
        (1..x.len()).for_each(|i| x[i] += matrix[i - 1].1 / pivots[i - 1] * x[i - 1]);
        (0..x.len()).rev().for_each(|i| {
            x[i] = (x[i] + x.get(i + 1).map_or(0.0, |next| matrix[i].1 * next)) / pivots[i]
        });
        let length = dot(&x, &x).sqrt();
        x.iter_mut().for_each(|x| *x /= length);
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::cut::Share;
    use crate::habitat::network::Network;
    use crate::habitat::samples::{directed, of_network};
    use crate::peers::Alone;
    use std::f64::consts::PI;

    #[test]
    fn a_long_path_has_a_sine_for_its_mode() {
        let mode = of_links(&Habitat::lattice(&[1999], false, &[1.0], Share::WHOLE), &Alone);
        assert!(mode.converged && (mode.value - 2.0 * (PI / 2000.0).cos()).abs() < 1e-12);
        let sine = |i: usize| (PI * (i + 1) as f64 / 2000.0).sin() / 1000f64.sqrt();
        assert!(mode.vector.iter().enumerate().all(|(i, x)| (x - sine(i)).abs() < 1e-7));
    }

    #[test]
    fn directed_habitats_and_areas_match_closed_forms() {
        let value = |network: &Network| of_links(&of_network(network, 1, &Alone), &Alone).value;
        assert!((value(&directed(3, &[(0, 1, 1.0), (1, 2, 2.0), (2, 0, 4.0)])) - 2.0).abs() < 1e-9);
        assert_eq!(value(&directed(3, &[(0, 1, 1.0), (1, 2, 2.0)])), 0.0);
        let pair =
            Network { directed: false, areas: Some(vec![2.0, 5.0]), ..directed(2, &[(0, 1, 0.3)]) };
        assert!(
            (capacity(&of_network(&pair, 1, &Alone), &Alone).value - 2.0 * 5.0 * 0.3).abs() < 1e-12
        );
    }
}
