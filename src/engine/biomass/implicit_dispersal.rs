//! Solves (I − h·D) x = b, where D is the dispersal of one species.

use super::dispersal::Dispersal;
use super::equations::Equations;
use super::lanes::{Lanes, WIDTH};
use crate::engine::krylov::{add_scaled, dot, largest};

/// A solver that needs more rounds gives up, and the step is shortened.
const ROUNDS: usize = 300;

pub struct ImplicitDispersal<'a> {
    step: f64,
    /// The size of each population, against which its residual is measured.
    scales: &'a [Lanes],
    tolerance: f64,
    /// Each species' factors, on a habitat small enough for full matrices.
    factors: Option<Vec<Factors>>,
}

impl<'a> ImplicitDispersal<'a> {
    pub fn new(equations: &Equations, step: f64, scales: &'a [Lanes], tolerance: f64) -> Self {
        let factorize = |matrix: &Vec<Lanes>| Factors::new(matrix, equations.layout.patches, step);
        let matrices = equations.dispersal.matrices.as_ref();
        let factors = matrices.map(|matrices| matrices.iter().map(factorize).collect());
        ImplicitDispersal { step, scales, tolerance, factors }
    }

    /// Replaces b by x for every species, and says whether that succeeded.
    pub fn solve(&self, equations: &mut Equations, biomass: &mut [Lanes]) -> bool {
        let (layout, mut products) = (equations.layout, 0);
        let solved = (0..layout.species).all(|species| {
            let field = layout.field_mut(biomass, species);
            match &self.factors {
                _ if equations.dispersal.movers[species].0 == 0.0 => {}
                Some(factors) => factors[species].solve(field),
                None => {
                    let scales = layout.field(self.scales, species);
                    let dispersal = &mut equations.dispersal;
                    return self.iterate(dispersal, species, scales, field, &mut products);
                }
            }
            true
        });
        // A pass through the factors, with its share of making them, costs four evaluations.
        equations.work +=
            if self.factors.is_some() { 4 } else { products.div_ceil(layout.species as u64) };
        solved
    }

    /// BiCGSTAB on the relative correction (x − b) / scale. Unlike `krylov::bicgstab`, it adds
    /// scalar products block by block, since a chaotic web would magnify any difference in
    /// rounding between rank counts.
    fn iterate(
        &self,
        dispersal: &mut Dispersal,
        species: usize,
        scales: &[f64],
        field: &mut [f64],
        products: &mut u64,
    ) -> bool {
        let (habitat, peers) = (dispersal.spread.habitat, dispersal.spread.peers);
        let dot = |a: &[f64], b: &[f64]| {
            habitat.sum_blocks(peers, |range| dot(&a[range.clone()], &b[range]))
        };
        let [mut residual, mut x, mut image, mut second, mut unscaled] =
            [(); 5].map(|_| vec![0.0; field.len()]);
        dispersal.flow(species, field, &mut residual);
        *products += 1;
        residual.iter_mut().zip(scales).for_each(|(r, scale)| *r *= self.step / scale);
        let mut apply = |x: &[f64], image: &mut [f64]| {
            unscaled.iter_mut().zip(x).zip(scales).for_each(|((u, x), scale)| *u = x * scale);
            dispersal.flow(species, &unscaled, image);
            *products += 1;
            for ((image, x), scale) in image.iter_mut().zip(x).zip(scales) {
                *image = x - self.step * *image / scale;
            }
        };
        let (shadow, mut direction) = (residual.clone(), residual.clone());
        let mut rho = dot(&shadow, &residual);
        for _ in 0..ROUNDS {
            let worst = peers.max(largest(&residual));
            if worst <= self.tolerance || worst.is_infinite() {
                field.iter_mut().zip(&x).zip(scales).for_each(|((b, x), scale)| *b += x * scale);
                return worst.is_finite();
            }
            apply(&direction, &mut image);
            let alpha = rho / dot(&shadow, &image);
            add_scaled(&mut x, alpha, &direction);
            add_scaled(&mut residual, -alpha, &image);
            apply(&residual, &mut second);
            let omega = dot(&second, &residual) / dot(&second, &second).max(f64::MIN_POSITIVE);
            add_scaled(&mut x, omega, &residual);
            add_scaled(&mut residual, -omega, &second);
            let next_rho = dot(&shadow, &residual);
            let beta = next_rho / std::mem::replace(&mut rho, next_rho) * alpha / omega;
            for ((d, r), v) in direction.iter_mut().zip(&residual).zip(&image) {
                *d = r + beta * (*d - omega * v);
            }
        }
        false
    }
}

/// The LU factors of I − h·D by rows, with the signs off the diagonal dropped.
struct Factors(Vec<Vec<f64>>);

impl Factors {
    /// Every column of I − h·D sums to 1, which gives each pivot without a subtraction
    /// (Grassmann, Taksar and Heyman 1985). So the rarest population keeps all its digits.
    fn new(matrix: &[Lanes], patches: usize, step: f64) -> Factors {
        let size = patches.min(matrix.len());
        let entry = |i: usize, j: usize| step * matrix[i / WIDTH * size + j].0[i % WIDTH];
        let mut rows: Vec<Vec<f64>> =
            (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect();
        let mut sums = vec![1.0; size];
        for k in 0..size {
            let (done, below) = rows.split_at_mut(k + 1);
            let pivot_row = &mut done[k];
            pivot_row[k] = sums[k] + below.iter().map(|row| row[k]).sum::<f64>();
            let share = sums[k] / pivot_row[k];
            add_scaled(&mut sums[k + 1..], share, &pivot_row[k + 1..]);
            for row in below {
                let factor = row[k] / pivot_row[k];
                row[k] = factor;
                add_scaled(&mut row[k + 1..], factor, &pivot_row[k + 1..]);
            }
        }
        Factors(rows)
    }

    fn solve(&self, x: &mut [f64]) {
        let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for (i, row) in self.0.iter().enumerate() {
            x[i] += product(&row[..i], x);
        }
        for (i, row) in self.0.iter().enumerate().rev() {
            x[i] = (x[i] + product(&row[i + 1..], &x[i + 1..])) / row[i];
        }
    }
}
