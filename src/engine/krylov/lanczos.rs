//! Lanczos's recurrence, which reduces a symmetric operator to a tridiagonal matrix.

use super::{Fields, add_scaled, dot};

/// Each round of inverse iteration, from this close to the eigenvalue, gains many digits.
const INVERSE_ITERATIONS: usize = 3;

/// Keeps three vectors only. To combine the earlier ones, run it again from the same start.
pub struct Lanczos<'a> {
    space: Fields<'a>,
    previous: Vec<f64>,
    current: Vec<f64>,
    next: Vec<f64>,
    pub matrix: Tridiagonal,
}

impl<'a> Lanczos<'a> {
    pub fn new(mut start: Vec<f64>, space: Fields<'a>) -> Self {
        space.normalize(&mut start);
        Lanczos {
            space,
            previous: vec![0.0; start.len()],
            current: vec![0.0; start.len()],
            next: start,
            matrix: Tridiagonal::default(),
        }
    }

    /// Adds a vector to the basis, and a row to the matrix.
    pub fn advance<E>(
        &mut self,
        mut apply: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        std::mem::swap(&mut self.previous, &mut self.current);
        std::mem::swap(&mut self.current, &mut self.next);
        apply(&self.current, &mut self.next)?;
        let coupling = self.remainder();
        add_scaled(&mut self.next, -coupling, &self.previous);
        let diagonal = self.space.dot(&self.current, &self.next);
        add_scaled(&mut self.next, -diagonal, &self.current);
        self.matrix.diagonal.push(diagonal);
        self.matrix.beside.push(self.space.normalize(&mut self.next));
        Ok(())
    }

    /// The vector that was added last.
    pub fn vector(&self) -> &[f64] {
        &self.current
    }

    /// The length of the part of that vector's image that lies outside the basis.
    pub fn remainder(&self) -> f64 {
        self.matrix.beside.last().copied().unwrap_or(0.0)
    }
}

/// A symmetric tridiagonal matrix.
#[derive(Default)]
pub struct Tridiagonal {
    diagonal: Vec<f64>,
    /// The entry to the right of each diagonal one. The last lies outside the matrix.
    beside: Vec<f64>,
}

impl Tridiagonal {
    /// The pivots of level − matrix, up to the first that is not positive. They are all positive
    /// just if the level is above every eigenvalue.
    fn positive_pivots(&self, level: f64) -> Vec<f64> {
        let mut pivots = Vec::with_capacity(self.diagonal.len());
        let mut carried = 0.0;
        for (diagonal, beside) in self.diagonal.iter().zip(&self.beside) {
            let pivot = level - diagonal - carried;
            if pivot <= 0.0 {
                break;
            }
            pivots.push(pivot);
            carried = beside * beside / pivot;
        }
        pivots
    }

    /// Sturm's test.
    pub fn has_eigenvalue_above(&self, level: f64) -> bool {
        self.positive_pivots(level).len() < self.diagonal.len()
    }

    /// A level just above the largest eigenvalue, by bisection.
    pub fn leading_eigenvalue(&self) -> f64 {
        let rows = self.diagonal.iter().zip(&self.beside);
        let largest_row =
            rows.map(|(diagonal, beside)| diagonal.abs() + beside).fold(0.0, f64::max);
        // Gershgorin's discs lie within twice the largest row, so these are well outside.
        let mut above = 4.0 * largest_row;
        let mut below = -above;
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = (below + above) / 2.0;
            if self.has_eigenvalue_above(middle) {
                below = middle;
            } else {
                above = middle;
            }
        }
        above
    }

    /// The eigenvector of the largest eigenvalue, by inverse iteration. The matrix is not zero.
    pub fn leading_vector(&self) -> Vec<f64> {
        let pivots = self.positive_pivots(self.leading_eigenvalue());
        let mut x = vec![1.0; pivots.len()];
        for _ in 0..INVERSE_ITERATIONS {
            for i in 1..x.len() {
                x[i] += self.beside[i - 1] / pivots[i - 1] * x[i - 1];
            }
            for i in (0..x.len()).rev() {
                let later = x.get(i + 1).map_or(0.0, |next| self.beside[i] * next);
                x[i] = (x[i] + later) / pivots[i];
            }
            let length = dot(&x, &x).sqrt();
            x.iter_mut().for_each(|x| *x /= length);
        }
        x
    }
}
