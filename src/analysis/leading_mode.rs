//! The leading eigenvalue of a habitat, and its eigenvector.

use crate::engine::krylov::{Fields, Lanczos, Tridiagonal, add_scaled};
use crate::engine::ode::stop::{StopCheck, StopPoll};
use crate::error::{Result, require};
use crate::habitat::spread::Spread;
use crate::habitat::{Habitat, Space};
use crate::peers::Peers;

/// The residual, relative to the eigenvalue, at which an eigenvector is accepted.
const TOLERANCE: f64 = 1e-11;
/// The same where only the eigenvalue of a symmetric matrix counts, whose error is the square.
const VALUE_TOLERANCE: f64 = 1e-7;
const MOST_PRODUCTS: usize = 400_000;
/// The steps of the first run of Lanczos's method, and of the longest.
const FIRST_STEPS: usize = 40;
const MOST_STEPS: usize = 20_000;
/// Power iteration goes this share of the way. With all of it, a habitat whose cycles have equal
/// lengths would oscillate.
const DAMPING: f64 = 0.7;

#[derive(Clone, Copy)]
pub struct Eigenvalue {
    pub value: f64,
    pub converged: bool,
}

const NO_CYCLE: Eigenvalue = Eigenvalue { value: 0.0, converged: true };

pub struct Mode {
    pub eigenvalue: Eigenvalue,
    /// A field of unit length. NaN if the eigenvalue is 0, where no cycle of links exists.
    pub vector: Vec<f64>,
}

/// The leading mode of the adjacency matrix.
pub fn of_links(habitat: &Habitat, peers: &dyn Peers, stop: StopCheck) -> Result<Mode> {
    let rows = vec![1.0; habitat.own_patches()];
    Matrix::new(habitat, peers, 0, rows, stop).leading_mode()
}

/// The metapopulation capacity of Hanski and Ovaskainen (2000): a lone species that colonizes
/// along a layer persists in the mean field if this exceeds e/c. Areas, destroyed patches and the
/// species' suitability count.
pub fn capacity(
    habitat: &Habitat,
    peers: &dyn Peers,
    layer: usize,
    suitability: Option<Vec<f64>>,
    stop: StopCheck,
) -> Result<Eigenvalue> {
    let mut rows = suitability.unwrap_or_else(|| vec![1.0; habitat.own_patches()]);
    for (row, factor) in rows.iter_mut().zip(habitat.extinction_factors.iter().flatten()) {
        *row /= factor;
    }
    habitat.clear_destroyed(&mut rows);
    Matrix::new(habitat, peers, layer, rows, stop).leading_eigenvalue()
}

/// diag(`left`)·A·diag(`right`)
struct Matrix<'a> {
    spread: Spread<'a>,
    space: Fields<'a>,
    poll: StopPoll<'a>,
    layer: usize,
    left: Vec<f64>,
    right: Vec<f64>,
    is_symmetric: bool,
    scaled: Vec<f64>,
    products: usize,
}

impl<'a> Matrix<'a> {
    /// One that is similar to diag(`rows`)·A, and symmetric if it can be.
    fn new(
        habitat: &'a Habitat,
        peers: &'a dyn Peers,
        layer: usize,
        rows: Vec<f64>,
        stop: StopCheck<'a>,
    ) -> Self {
        let ones = vec![1.0; rows.len()];
        // The factors on the sources without which the links would be symmetric.
        let factors = match &habitat.space {
            Space::Graph(graph) if !graph.symmetric => graph.emigration.as_ref(),
            _ => Some(&ones),
        };
        // With A = K·E and K symmetric, diag(rows)·A is similar to √(rows·E)·K·√(rows·E).
        let balanced = |(row, e): (&f64, &f64)| (row.sqrt() * e.sqrt(), row.sqrt() / e.sqrt());
        let (left, right) = match factors {
            Some(factors) => rows.iter().zip(factors).map(balanced).unzip(),
            None => (rows, ones.clone()),
        };
        Matrix {
            spread: Spread::new(habitat, peers),
            space: Fields::new(habitat, peers, 1),
            poll: StopPoll::new(habitat, stop),
            layer,
            left,
            right,
            is_symmetric: factors.is_some(),
            scaled: ones,
            products: 0,
        }
    }

    fn apply(&mut self, x: &[f64], image: &mut [f64]) -> Result<()> {
        for ((scaled, x), right) in self.scaled.iter_mut().zip(x).zip(&self.right) {
            *scaled = x * right;
        }
        self.spread.sum(self.layer, &self.scaled, image);
        image.iter_mut().zip(&self.left).for_each(|(image, left)| *image *= left);
        self.products += 1;
        self.poll.spend(1, 0)
    }

    /// That of a symmetric matrix takes one run of Lanczos's method, and no vector.
    fn leading_eigenvalue(&mut self) -> Result<Eigenvalue> {
        if !self.is_symmetric {
            return Ok(self.leading_mode()?.eigenvalue);
        }
        let unit = self.scale_to_unit_rows()?;
        if unit == 0.0 {
            return Ok(NO_CYCLE);
        }
        let mut x = vec![1.0; self.left.len()];
        let (least, _) = self.examine(&mut x)?;
        let (reduced, converged) = self.reduce(&x, MOST_STEPS, VALUE_TOLERANCE * least)?;
        Ok(Eigenvalue { value: unit * reduced.leading_eigenvalue(), converged })
    }

    /// Gives a vector unit length, and returns its Rayleigh quotient and its residual.
    fn examine(&mut self, x: &mut [f64]) -> Result<(f64, Vec<f64>)> {
        let mut residual = vec![0.0; x.len()];
        self.space.normalize(x);
        self.apply(x, &mut residual)?;
        let value = self.space.dot(x, &residual);
        add_scaled(&mut residual, -value, x);
        Ok((value, residual))
    }

    fn leading_mode(&mut self) -> Result<Mode> {
        let mut x = vec![1.0; self.left.len()];
        let unit = self.scale_to_unit_rows()?;
        if unit == 0.0 || !self.has_cycle()? {
            return Ok(Mode { eigenvalue: NO_CYCLE, vector: vec![f64::NAN; x.len()] });
        }
        let mut steps = FIRST_STEPS;
        loop {
            let (value, residual) = self.examine(&mut x)?;
            let converged = self.space.length(&residual) <= TOLERANCE * value;
            if converged || self.products >= MOST_PRODUCTS {
                x.iter_mut().zip(&self.right).for_each(|(x, right)| *x = (*x * right).abs());
                self.space.normalize(&mut x);
                return Ok(Mode {
                    eigenvalue: Eigenvalue { value: unit * value, converged },
                    vector: x,
                });
            }
            if self.is_symmetric {
                x = self.ritz_vector(&x, steps, TOLERANCE * value)?;
                steps = (4 * steps).min(MOST_STEPS);
            } else {
                add_scaled(&mut x, DAMPING / value, &residual);
            }
        }
    }

    /// Divides by about the largest sum of a row, so that no square overflows. Returns the
    /// divisor, which is a power of two.
    fn scale_to_unit_rows(&mut self) -> Result<f64> {
        let mut sums = vec![0.0; self.left.len()];
        self.apply(&vec![1.0; sums.len()], &mut sums)?;
        let largest = self.space.largest(&sums);
        require!(
            largest == 0.0 || (1e-290..1e290).contains(&largest),
            "the habitat's weights and areas give a patch the total weight {largest:e}, which is \
             too extreme to compute with; scale them towards 1"
        );
        if largest == 0.0 {
            return Ok(0.0);
        }
        let unit = libm::ldexp(1.0, libm::ilogb(largest));
        self.left.iter_mut().for_each(|left| *left /= unit);
        Ok(unit)
    }

    /// Whether walks of any length exist: the patches that they reach never run out.
    fn has_cycle(&mut self) -> Result<bool> {
        let mut reached = vec![1.0; self.left.len()];
        let mut sums = reached.clone();
        let mut before = f64::INFINITY;
        loop {
            self.apply(&reached, &mut sums)?;
            reached
                .iter_mut()
                .zip(&sums)
                .for_each(|(reached, &sum)| *reached = f64::from(sum > 0.0));
            let count = self.spread.peers.sum(reached.iter().sum());
            if count == 0.0 || count == before {
                return Ok(count > 0.0);
            }
            before = count;
        }
    }

    /// The best vector of a Krylov space. The recurrence runs twice, to keep three vectors only.
    fn ritz_vector(&mut self, start: &[f64], steps: usize, residual: f64) -> Result<Vec<f64>> {
        let weights = self.reduce(start, steps, residual)?.0.leading_vector();
        let mut lanczos = Lanczos::new(start.to_vec(), self.space);
        let mut best = vec![0.0; start.len()];
        for weight in weights {
            lanczos.advance(|x, image| self.apply(x, image))?;
            add_scaled(&mut best, weight, lanczos.vector());
        }
        Ok(best)
    }

    /// The matrix in the basis of that space, which grows until the best vector's residual is well
    /// below the one asked for. It tells whether it got there.
    fn reduce(
        &mut self,
        start: &[f64],
        steps: usize,
        residual: f64,
    ) -> Result<(Tridiagonal, bool)> {
        let mut lanczos = Lanczos::new(start.to_vec(), self.space);
        let mut next_look = 8;
        for size in 1..steps {
            lanczos.advance(|x, image| self.apply(x, image))?;
            let mut is_reached = lanczos.remainder() <= residual;
            if size == next_look && !is_reached {
                let last_weight = lanczos.matrix.leading_vector()[size - 1];
                is_reached = lanczos.remainder() * last_weight <= residual / 3.0;
                next_look += 8 + size / 16;
            }
            if is_reached {
                return Ok((lanczos.matrix, true));
            }
        }
        Ok((lanczos.matrix, false))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::ode::stop::NEVER_STOP;
    use crate::habitat::cut::Share;
    use crate::habitat::network::Network;
    use crate::habitat::samples::{directed, of_network};
    use crate::peers::Alone;
    use std::f64::consts::PI;

    #[test]
    fn a_long_path_has_a_sine_for_its_mode() {
        let mode =
            of_links(&Habitat::lattice(&[1999], false, &[1.0], Share::WHOLE), &Alone, NEVER_STOP)
                .unwrap();
        assert!(
            mode.eigenvalue.converged
                && (mode.eigenvalue.value - 2.0 * (PI / 2000.0).cos()).abs() < 1e-12
        );
        let sine = |i: usize| (PI * (i + 1) as f64 / 2000.0).sin() / 1000f64.sqrt();
        assert!(mode.vector.iter().enumerate().all(|(i, x)| (x - sine(i)).abs() < 1e-7));
    }

    #[test]
    fn directed_habitats_and_areas_match_closed_forms() {
        let value = |network: &Network| {
            of_links(&of_network(network, 1, &Alone), &Alone, NEVER_STOP).unwrap().eigenvalue.value
        };
        assert!((value(&directed(3, &[(0, 1, 1.0), (1, 2, 2.0), (2, 0, 4.0)])) - 2.0).abs() < 1e-9);
        assert_eq!(value(&directed(3, &[(0, 1, 1.0), (1, 2, 2.0)])), 0.0);
        let pair =
            Network { directed: false, areas: Some(vec![2.0, 5.0]), ..directed(2, &[(0, 1, 0.3)]) };
        let habitat = of_network(&pair, 1, &Alone);
        let of =
            |suitability| capacity(&habitat, &Alone, 0, suitability, NEVER_STOP).unwrap().value;
        assert!((of(None) - 2.0 * 5.0 * 0.3).abs() < 1e-12);
        assert!((of(Some(vec![1.0, 0.25])) - 0.5 * 2.0 * 5.0 * 0.3).abs() < 1e-12);
    }

    #[test]
    fn extreme_weights_scale_the_eigenvalue_or_are_refused() {
        let of = |weight: f64, is_directed: bool| {
            let arcs = [(0, 1, weight), (1, 2, weight), (2, 0, weight), (2, 3, weight)];
            let network = Network { directed: is_directed, ..directed(4, &arcs) };
            of_links(&of_network(&network, 1, &Alone), &Alone, NEVER_STOP)
                .map(|mode| mode.eigenvalue.value)
        };
        for is_directed in [false, true] {
            let plain = of(1.0, is_directed).unwrap();
            for weight in [1e-200, 1e200] {
                assert!((of(weight, is_directed).unwrap() / weight - plain).abs() < 1e-9);
            }
            assert_eq!(of(1e308, is_directed).unwrap_err().exit_status(), 2);
        }
    }
}
