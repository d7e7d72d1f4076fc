//! Solvers for linear equations.

use super::{Fields, add_scaled};

/// When a residual is small enough.
#[derive(Clone, Copy)]
pub enum Goal {
    /// At this share of the first residual's length.
    Reduction(f64),
    /// Once no entry is larger than this.
    Largest(f64),
}

#[derive(Clone, Copy)]
pub struct Effort {
    pub goal: Goal,
    /// How often the operator may be applied.
    pub products: usize,
}

/// An approximate solution.
pub struct Solution {
    pub x: Vec<f64>,
    pub products: usize,
    /// Whether the residual fell as far as was asked.
    pub reached: bool,
}

/// What is left of the right side, with its squared length now and at first.
struct Residual {
    values: Vec<f64>,
    squared: f64,
    first_squared: f64,
}

impl Residual {
    fn new(values: Vec<f64>, space: Fields) -> Residual {
        let squared = space.dot(&values, &values);
        Residual { values, squared, first_squared: squared }
    }

    fn meets(&self, goal: Goal, space: Fields) -> bool {
        match goal {
            _ if !self.squared.is_finite() => false,
            Goal::Reduction(share) => self.squared <= self.first_squared * share * share,
            Goal::Largest(bound) => space.largest(&self.values) <= bound,
        }
    }
}

/// Conjugate gradients, for a symmetric operator. Stops short if it is not positive definite.
pub fn conjugate_gradients<E>(
    mut apply: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    right: Vec<f64>,
    effort: Effort,
    space: Fields,
) -> Result<Solution, E> {
    let mut x = vec![0.0; right.len()];
    let mut image = vec![0.0; right.len()];
    let mut direction = right.clone();
    let mut residual = Residual::new(right, space);
    let mut products = 0;
    while !residual.meets(effort.goal, space) && products < effort.products {
        apply(&direction, &mut image)?;
        products += 1;
        let curvature = space.dot(&direction, &image);
        if curvature <= 0.0 || !curvature.is_finite() {
            break;
        }
        let stride = residual.squared / curvature;
        add_scaled(&mut x, stride, &direction);
        add_scaled(&mut residual.values, -stride, &image);
        let squared = space.dot(&residual.values, &residual.values);
        let kept = squared / residual.squared;
        direction.iter_mut().zip(&residual.values).for_each(|(d, r)| *d = r + kept * *d);
        residual.squared = squared;
    }
    Ok(Solution { x, products, reached: residual.meets(effort.goal, space) })
}

/// BiCGSTAB (van der Vorst 1992), for any operator, restarted where it breaks down.
pub fn bicgstab<E>(
    mut apply: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    right: Vec<f64>,
    effort: Effort,
    space: Fields,
) -> Result<Solution, E> {
    let [mut x, mut image, mut second_image] = [(); 3].map(|_| vec![0.0; right.len()]);
    let mut shadow = right.clone();
    let mut direction = right.clone();
    let mut residual = Residual::new(right, space);
    let mut rho = residual.squared;
    let mut shadow_squared = residual.squared;
    let mut products = 0;
    while !residual.meets(effort.goal, space) && products < effort.products {
        apply(&direction, &mut image)?;
        products += 1;
        let alpha = rho / space.dot(&shadow, &image);
        if !alpha.is_finite() {
            break;
        }
        add_scaled(&mut x, alpha, &direction);
        add_scaled(&mut residual.values, -alpha, &image);
        apply(&residual.values, &mut second_image)?;
        products += 1;
        let omega = smoothing_stride(&residual.values, &second_image, space);
        add_scaled(&mut x, omega, &residual.values);
        add_scaled(&mut residual.values, -omega, &second_image);
        let [squared, next_rho] =
            space.dots([(&residual.values, &residual.values), (&shadow, &residual.values)]);
        residual.squared = squared;
        if next_rho.abs() <= 1e-10 * squared.sqrt() * shadow_squared.sqrt() || omega == 0.0 {
            shadow.copy_from_slice(&residual.values);
            direction.copy_from_slice(&residual.values);
            rho = squared;
            shadow_squared = squared;
            continue;
        }
        let beta = next_rho / rho * alpha / omega;
        for ((d, r), v) in direction.iter_mut().zip(&residual.values).zip(&image) {
            *d = r + beta * (*d - omega * v);
        }
        rho = next_rho;
    }
    Ok(Solution { x, products, reached: residual.meets(effort.goal, space) })
}

/// About the ω that makes s − ω·t shortest. A floor on the angle between the two keeps the
/// recurrence accurate (Sleijpen and van der Vorst 1995).
fn smoothing_stride(s: &[f64], t: &[f64], space: Fields) -> f64 {
    let [ts, tt, ss] = space.dots([(t, s), (t, t), (s, s)]);
    if tt > 0.0 { (ts.abs() / tt).max(0.7 * (ss / tt).sqrt()).copysign(ts) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::habitat::Habitat;
    use crate::habitat::cut::Share;
    use crate::peers::Alone;
    use std::convert::Infallible;

    #[test]
    fn both_solvers_recover_a_known_solution() {
        let habitat = Habitat::mixed(25, Share::WHOLE);
        let space = Fields::new(&habitat, &Alone, 2);
        let truth: Vec<f64> = (0..50).map(|i| f64::from(i * i % 7)).collect();
        for (drift, goal) in [(0.0, Goal::Reduction(1e-12)), (0.4, Goal::Largest(1e-11))] {
            let apply = |x: &[f64], y: &mut [f64]| {
                for i in 0..50 {
                    y[i] = 2.1 * x[i]
                        - (1.0 + drift) * x[(i + 1) % 50]
                        - (1.0 - drift) * x[(i + 49) % 50];
                }
                Ok::<_, Infallible>(())
            };
            let mut right = vec![0.0; 50];
            let Ok(()) = apply(&truth, &mut right);
            let effort = Effort { goal, products: 500 };
            let Ok(solution) = match drift == 0.0 {
                true => conjugate_gradients(apply, right, effort, space),
                false => bicgstab(apply, right, effort, space),
            };
            assert!(solution.reached);
            assert!(solution.x.iter().zip(&truth).all(|(x, truth)| (x - truth).abs() < 1e-9));
        }
    }
}
