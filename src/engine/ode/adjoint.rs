//! How much a species' occupancy at the equilibrium owes to each patch, to first order.
//!
//! Let a share w of a patch remain: it sends w times its colonists, and counts w times in the sum
//! of the species' occupancies. The derivative of that sum by w has a direct part, the patch's own
//! occupancy, and a part that passes through all other patches and species. One linear solve with
//! the transposed Jacobian gives the second for all patches at once.

use super::field_equations::{FieldEquations, change_machine};
use super::machine::{Machine, tiles};
use crate::engine::krylov::{Effort, Goal, bicgstab};
use crate::error::Result;
use crate::habitat::spread::Spread;

pub const EFFORT: Effort = Effort { goal: Goal::Reduction(1e-7), products: 20_000 };
/// Unknowns below this are taken as zero, since the ratios among them are rounding noise.
const NOISE: f64 = 1e-12;

pub struct Sensitivity {
    /// A field of those derivatives, at w = 1.
    pub field: Vec<f64>,
    pub converged: bool,
}

/// `back` sums over the links in reverse. All ranks must call it.
pub fn sensitivity(
    equations: &mut FieldEquations,
    state: &[f64],
    species: usize,
    back: &mut Spread,
    slowest: f64,
) -> Result<Sensitivity> {
    let state: Vec<f64> = state.iter().map(|&x| if x < NOISE { 0.0 } else { x }).collect();
    let mut times = vec![0.0; state.len()];
    equations.for_each_flow(&state, |flows| {
        for (lane, entry) in flows.entries.clone().enumerate().filter(|&(_, i)| state[i] > 0.0) {
            times[entry] = 1.0 / flows.turnover(lane, state[entry]).max(slowest);
        }
    })?;
    let clear_zeros = |vector: &mut [f64]| {
        vector.iter_mut().zip(&state).filter(|(_, x)| **x == 0.0).for_each(|(v, _)| *v = 0.0);
    };
    let (mut field, mut gradient) = occupancy_and_gradient(equations, &state, species);
    clear_zeros(&mut gradient);
    let space = equations.space();
    let mut transpose = Transpose::new(equations, &state, back);
    let weighted = |y: &[f64]| -> Vec<f64> { y.iter().zip(&times).map(|(y, t)| y * t).collect() };
    let apply = |y: &[f64], image: &mut [f64]| {
        transpose.apply(&weighted(y), image)?;
        image.iter_mut().for_each(|value| *value = -*value);
        clear_zeros(image);
        Result::Ok(())
    };
    let solution = bicgstab(apply, gradient, EFFORT, space)?;
    transpose.apply(&weighted(&solution.x), &mut vec![0.0; state.len()])?;
    transpose.add_worth_of_colonists(&mut field);
    Ok(Sensitivity { field, converged: solution.reached })
}

/// A species' field, and the derivative of its sum by each entry of the state.
fn occupancy_and_gradient(
    equations: &FieldEquations,
    state: &[f64],
    species: usize,
) -> (Vec<f64>, Vec<f64>) {
    let patches = equations.patches;
    let mut machine = Machine::new(&equations.formulas.reading);
    let mut occupancy = Vec::with_capacity(patches);
    let mut gradient = vec![0.0; state.len()];
    for tile in tiles(patches) {
        machine.load(0, state, patches, &tile);
        machine.weigh(species, 1.0, &vec![1.0; tile.len()]);
        machine.run_backwards();
        occupancy.extend_from_slice(&machine.value(species)[..tile.len()]);
        machine.add_gradient(0, &mut gradient, patches, &tile);
    }
    (occupancy, gradient)
}

/// The transposed Jacobian of a state whose arrivals the equations hold.
struct Transpose<'t, 'a, 'b> {
    equations: &'t mut FieldEquations<'a>,
    state: &'t [f64],
    back: &'t mut Spread<'b>,
    change: Machine,
    emission: Machine,
    /// A field for each species: what one more colonist sent to each neighbour is worth.
    worth: Vec<f64>,
}

impl<'t, 'a, 'b> Transpose<'t, 'a, 'b> {
    fn new(
        equations: &'t mut FieldEquations<'a>,
        state: &'t [f64],
        back: &'t mut Spread<'b>,
    ) -> Self {
        Transpose {
            change: change_machine(&equations.formulas),
            emission: Machine::new(&equations.formulas.emission),
            worth: vec![0.0; equations.formulas.species.len() * equations.patches],
            equations,
            state,
            back,
        }
    }

    fn apply(&mut self, weights: &[f64], image: &mut [f64]) -> Result<()> {
        self.equations.count_evaluation()?;
        let Transpose { equations, state, back, change, emission, worth } = self;
        let patches = equations.patches;
        let count = equations.formulas.unknowns.len();
        image.fill(0.0);
        worth.fill(0.0);
        for tile in tiles(patches) {
            equations.load(change, state, &tile);
            for (unknown, field) in weights.chunks(patches).enumerate() {
                change.weigh(unknown, 1.0, &field[tile.clone()]);
                change.weigh(count + unknown, -1.0, &field[tile.clone()]);
            }
            change.run_backwards();
            change.add_gradient(0, image, patches, &tile);
            change.add_gradient(count, worth, patches, &tile);
        }
        for (index, &species) in equations.formulas.species.iter().enumerate() {
            let field = &mut worth[index * patches..][..patches];
            let mut of_arrivals = field.to_vec();
            equations.keep_settlers(species, &mut of_arrivals);
            back.sum(equations.model.web.layers[species], &of_arrivals, field);
        }
        for tile in tiles(patches) {
            emission.load(0, state, patches, &tile);
            for (index, field) in worth.chunks(patches).enumerate() {
                emission.weigh(index, 1.0, &field[tile.clone()]);
            }
            emission.run_backwards();
            emission.add_gradient(0, image, patches, &tile);
        }
        Ok(())
    }

    /// For the weights that it was last applied to.
    fn add_worth_of_colonists(&mut self, totals: &mut [f64]) {
        let patches = totals.len();
        for tile in tiles(patches) {
            self.emission.load(0, self.state, patches, &tile);
            self.emission.run();
            for (index, field) in self.worth.chunks(patches).enumerate() {
                for (place, sent) in tile.clone().zip(self.emission.value(index)) {
                    totals[place] += sent * field[place];
                }
            }
        }
    }
}
