//! One step of the stiff method: Euler's rule, explicit in feeding and implicit in dispersal,
//! extrapolated to order 6 (Deuflhard 1985).

use super::equations::Equations;
use super::implicit_dispersal::ImplicitDispersal;
use super::lanes::Lanes;
use crate::engine::krylov::largest;

const ORDER: usize = 6;

/// The extrapolation multiplies the errors of the linear solver by up to 300.
const SOLVER_SHARE: f64 = 1e-3;

/// Sets `next` to the biomass one `step` later, and returns the largest error relative to
/// `next` + `floor` on any rank.
pub fn attempt(
    equations: &mut Equations,
    biomass: &[Lanes],
    step: f64,
    [tolerance, floor]: [f64; 2],
    next: &mut [Lanes],
) -> f64 {
    let layout = equations.layout;
    let (mut rates, mut table) = (layout.zeros(), Vec::<Vec<Lanes>>::new());
    let scales: Vec<Lanes> = biomass.iter().map(|&row| row + floor).collect();
    for parts in 1..=ORDER {
        let part = step / parts as f64;
        let implicit = ImplicitDispersal::new(equations, part, &scales, SOLVER_SHARE * tolerance);
        let mut reached = biomass.to_vec();
        for _ in 0..parts {
            equations.local_rates(&reached, &mut rates);
            reached.iter_mut().zip(&rates).for_each(|(row, &rate)| *row = *row + rate * part);
            if !implicit.solve(equations, &mut reached) {
                return f64::INFINITY;
            }
        }
        // Aitken and Neville's scheme, after which `table[k]` has the order k + 1.
        for (order, lower) in (1..).zip(&mut table) {
            let factor = (parts - order) as f64 / order as f64;
            for (reached, lower) in reached.iter_mut().zip(lower) {
                (*reached, *lower) = (*reached + (*reached - *lower) * factor, *reached);
            }
        }
        table.push(reached);
    }
    let mut errors = rates;
    for (row, error) in errors.iter_mut().enumerate() {
        let (best, second) = (table[ORDER - 1][row], table[ORDER - 2][row]);
        next[row] = best.max(Lanes::ZERO);
        *error = ((best - second).abs() + (next[row] - best)) / (next[row] + floor);
    }
    equations.peers().max(largest(bytemuck::cast_slice(&errors)))
}
