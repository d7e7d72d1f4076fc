//! S(κ) of a homogeneous state that moves: the rate at which ξ grows under dξ/dt = (P − κC) ξ,
//! where P and C follow the state (Pecora and Carroll 1998).
//!
//! On a cycle it is the largest Floquet exponent, and otherwise a Lyapunov exponent. Both come
//! from a product of exponentials, which is stable however large κ is.

use super::master::{Leading, Master, StabilityFunction, eigenvalues, geometric_probes};
use crate::error::Result;
use crate::random::Key;
use faer::{Mat, Scale, c64};

const PROBES_PER_DECADE: f64 = 8.0;
/// An irregular course is cut into this many parts. The first only turns ξ, and the others give
/// the exponent and its error.
const PARTS: usize = 11;
/// A cycle that one patch has settled to does not repel. Up to this, growth in one period is error.
const SLIGHT_GROWTH: f64 = 3e-4;
/// Up to this norm, Taylor's series is applied to ξ. Beyond it the exponential is squared.
const TAYLOR_NORM: f64 = 4.0;

pub struct Floquet {
    /// P and C of each exponential, with its length of time in them.
    factors: Vec<Master>,
    /// The time that each factor stands for.
    lengths: Vec<f64>,
    is_periodic: bool,
    /// The error of the exponent that belongs to a shift along the cycle, which is truly 0.
    slack: f64,
    /// The growth rate of the best invader, which counts at κ = 0. No other mode of it grows faster.
    invasion: f64,
    /// S(0) and the mean of c, if C is always c·I. Then S(κ) = S(0) − κc.
    uniform: Option<(Leading, f64)>,
}

impl Floquet {
    /// `nodes` has P and C at the start, the middle and the end of each stretch of time.
    pub fn new(
        nodes: &[Master],
        stretches: &[f64],
        is_periodic: bool,
        invasion: f64,
    ) -> Result<Floquet> {
        let mut floquet = Floquet {
            factors: Vec::new(),
            lengths: Vec::new(),
            is_periodic,
            slack: 0.0,
            invasion,
            uniform: None,
        };
        // The commutator-free Magnus method of order 4 (Blanes and Moan 2006), on Simpson's nodes.
        for (nodes, &length) in nodes.windows(3).step_by(2).zip(stretches) {
            for weights in [[3.0, 4.0, -1.0], [-1.0, 4.0, 3.0]] {
                floquet.factors.push(blend(nodes, &weights.map(|weight| weight * length / 12.0)));
                floquet.lengths.push(length / 2.0);
            }
        }
        if is_periodic {
            let exponents = floquet.exponents(0.0.into())?;
            let shift = exponents.iter().map(|own| own.norm()).fold(f64::INFINITY, f64::min);
            // Twins give a second exponent that is truly 0, and that has an error of its own.
            let is_slight = |growth: &f64| growth * floquet.duration() < SLIGHT_GROWTH;
            let error = exponents.iter().map(|own| own.re).filter(is_slight).fold(shift, f64::max);
            floquet.slack = 3.0 * error + 1e-9 / floquet.duration();
        }
        let is_uniform = |Master { coupling, .. }: &Master| {
            let size = coupling.nrows();
            *coupling == Mat::<f64>::identity(size, size) * Scale(coupling[(0, 0)])
        };
        if floquet.factors.iter().all(is_uniform) {
            floquet.uniform =
                Some((floquet.of_survivors(0.0.into())?, floquet.mean().coupling[(0, 0)]));
        }
        Ok(floquet)
    }

    fn duration(&self) -> f64 {
        self.lengths.iter().sum()
    }

    fn mean(&self) -> Master {
        blend(&self.factors, &vec![1.0 / self.duration(); self.factors.len()])
    }

    /// Those of a cycle. Their imaginary parts are known up to multiples of 2π over the period.
    fn exponents(&self, kappa: c64) -> Result<Vec<c64>> {
        let size = self.factors[0].matrix(kappa).nrows();
        let mut monodromy = Mat::identity(size, size);
        let scale: f64 =
            self.factors.iter().map(|factor| propagate(factor.matrix(kappa), &mut monodromy)).sum();
        let exponent = |multiplier: c64| {
            let turn = libm::atan2(multiplier.im, multiplier.re);
            c64::new(libm::log(multiplier.norm()) + scale, turn) / self.duration()
        };
        Ok(eigenvalues(&monodromy)?.into_iter().map(exponent).collect())
    }

    fn lyapunov(&self, kappa: c64) -> Leading {
        let size = self.factors[0].matrix(kappa).nrows();
        let mut vector = Mat::from_fn(size, 1, |i, _| Key::new(i as u64).uniform() - 0.5);
        let length = self.factors.len().div_ceil(PARTS);
        let mut parts: Vec<[f64; 2]> = Vec::new();
        for (factors, lengths) in self.factors.chunks(length).zip(self.lengths.chunks(length)) {
            let logs = factors.iter().map(|factor| propagate(factor.matrix(kappa), &mut vector));
            parts.push([logs.sum(), lengths.iter().sum()]);
        }
        let parts = &parts[1..];
        let total = |side: usize| parts.iter().map(|part| part[side]).sum::<f64>();
        let growth = total(0) / total(1);
        let squares: f64 = parts.iter().map(|[log, time]| (log - growth * time).powi(2)).sum();
        let count = parts.len() as f64;
        let error = (squares * count / (count - 1.0)).sqrt() / total(1);
        Leading { growth, frequency: f64::NAN, error, rounding: 0.0 }
    }

    fn of_survivors(&self, kappa: c64) -> Result<Leading> {
        if let Some((at_zero, rate)) = self.uniform {
            return Ok(Leading { growth: at_zero.growth - kappa.re * rate, ..at_zero });
        } else if !self.is_periodic {
            return Ok(self.lyapunov(kappa));
        }
        let exponents = self.exponents(kappa)?;
        let top = exponents.iter().max_by(|a, b| a.re.total_cmp(&b.re)).expect("a survivor");
        let is_shift = kappa.norm() == 0.0 && top.re.abs() <= self.slack;
        let growth = if is_shift { 0.0 } else { top.re };
        Ok(Leading { growth, frequency: top.im.abs(), error: 0.0, rounding: self.slack })
    }

    pub fn is_invadable(&self) -> bool {
        self.invasion > 0.0
    }
}

impl StabilityFunction for Floquet {
    fn leading(&self, kappa: c64) -> Result<Leading> {
        let own = self.of_survivors(kappa)?;
        let is_invaded = kappa.norm() == 0.0 && self.is_invadable() && self.invasion > own.growth;
        let invader = Leading { growth: self.invasion, frequency: 0.0, error: 0.0, rounding: 0.0 };
        Ok(if is_invaded { invader } else { own })
    }

    fn probes(&self) -> Result<Vec<f64>> {
        let Some([low, high]) = self.mean().scales()? else { return Ok(vec![0.0, 1.0]) };
        Ok(geometric_probes(1e-3 * low, 100.0 * high, PROBES_PER_DECADE))
    }

    fn precision(&self) -> f64 {
        if self.is_periodic { 1e-6 } else { 1e-3 }
    }

    fn is_sensitive(&self) -> bool {
        !self.is_periodic && !self.is_invadable()
    }
}

fn blend(all: &[Master], weights: &[f64]) -> Master {
    let size = all[0].species_count();
    let sum = |part: fn(&Master) -> &Mat<f64>| {
        let entry =
            |i, j| all.iter().zip(weights).map(|(own, weight)| weight * part(own)[(i, j)]).sum();
        Mat::from_fn(size, size, entry)
    };
    Master::new(sum(|own| &own.jacobian), sum(|own| &own.coupling))
}

/// Multiplies some columns by e^`matrix` and scales them to unit norm. Returns the logarithm of
/// the factor that this took out.
fn propagate(matrix: Mat<f64>, columns: &mut Mat<f64>) -> f64 {
    let size = matrix.nrows();
    let norm =
        (0..size).map(|j| matrix.col_as_slice(j).iter().map(|x| x.abs()).sum()).fold(0.0, f64::max);
    if norm <= TAYLOR_NORM {
        taylor(&matrix, 1.0, columns);
        return normalize(columns);
    }
    let squarings = libm::log2(norm).ceil() as i32;
    let mut power = Mat::identity(size, size);
    taylor(&matrix, libm::scalbn(1.0, -squarings), &mut power);
    let mut scale = 0.0;
    for _ in 0..squarings {
        power = &power * &power;
        scale = 2.0 * scale + normalize(&mut power);
    }
    *columns = &power * &*columns;
    scale + normalize(columns)
}

/// Multiplies each column by e^(`factor`·`matrix`).
fn taylor(matrix: &Mat<f64>, factor: f64, columns: &mut Mat<f64>) {
    let size = |vector: &[f64]| vector.iter().map(|x| x.abs()).sum::<f64>();
    let mut term = vec![0.0; matrix.nrows()];
    let mut next = term.clone();
    for column in 0..columns.ncols() {
        let sum = columns.col_as_slice_mut(column);
        term.copy_from_slice(sum);
        let negligible = 1e-13 * size(sum);
        let mut order = 1.0;
        while size(&term) > negligible {
            next.fill(0.0);
            for (j, part) in term.iter().enumerate() {
                let part = part * factor / order;
                next.iter_mut()
                    .zip(matrix.col_as_slice(j))
                    .for_each(|(next, entry)| *next += entry * part);
            }
            std::mem::swap(&mut term, &mut next);
            sum.iter_mut().zip(&term).for_each(|(sum, term)| *sum += term);
            order += 1.0;
        }
    }
}

fn normalize(matrix: &mut Mat<f64>) -> f64 {
    let columns = 0..matrix.ncols();
    let norm =
        columns.clone().flat_map(|j| matrix.col_as_slice(j)).map(|x| x * x).sum::<f64>().sqrt();
    for column in columns {
        matrix.col_as_slice_mut(column).iter_mut().for_each(|entry| *entry /= norm);
    }
    libm::log(norm)
}

#[cfg(test)]
mod tests {
    use super::*;
    use faer::mat;
    use std::f64::consts::TAU;

    /// P = Q A Qᵀ + W for the rotation Q = e^(Wt), so ξ = Q e^(At) ξ₀ and the exponents are A's.
    fn rotating(turns: usize, is_periodic: bool) -> Floquet {
        let node = |index: usize| {
            let (sin, cos) = libm::sincos(TAU * index as f64 / 400.0);
            let turn = mat![[cos, -sin], [sin, cos]];
            let turned = |matrix: Mat<f64>| &turn * matrix * turn.transpose();
            let local = turned(mat![[0.0, 1.0], [0.0, -2.0]]) + mat![[0.0, -1.0], [1.0, 0.0]];
            Master::new(local, turned(mat![[0.2, 0.0], [-3.0, 1.0]]))
        };
        let nodes: Vec<Master> = (0..=400 * turns).map(node).collect();
        Floquet::new(&nodes, &vec![TAU / 200.0; 200 * turns], is_periodic, f64::NEG_INFINITY)
            .unwrap()
    }

    #[test]
    fn a_rotating_system_has_the_exponents_of_its_own_frame() {
        let fixed = Master::new(mat![[0.0, 1.0], [0.0, -2.0]], mat![[0.2, 0.0], [-3.0, 1.0]]);
        let cycle = rotating(1, true);
        let course = rotating(22, false);
        for kappa in [0.0.into(), 0.3.into(), 20.0.into(), c64::new(1.0, 0.7)] {
            let wanted = fixed.leading(kappa).unwrap().growth;
            assert!((cycle.leading(kappa).unwrap().growth - wanted).abs() < 1e-4, "{kappa}");
            assert!((course.leading(kappa).unwrap().growth - wanted).abs() < 1e-4, "{kappa}");
        }
        let stiff = cycle.leading(1e4.into()).unwrap().growth;
        assert!((stiff / fixed.leading(1e4.into()).unwrap().growth - 1.0).abs() < 0.01);
    }
}
