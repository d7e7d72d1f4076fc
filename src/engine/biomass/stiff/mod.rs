//! One step of the stiff method: the Rosenbrock method Rodas5P (Steinebach 2023), which has order
//! 5 and is L-stable, on the logarithm of biomass.

mod linear;
pub mod logarithms;
mod sparse_lu;
mod transport;

use super::elementary::exponentiate;
use super::equations::Equations;
use super::feeding::Presence;
use super::lanes::{Lanes, largest, update};
use linear::LinearSystem;
use logarithms::Logarithms;

const STAGES: usize = 8;
const GAMMA: f64 = 0.21193756319429014;
/// The last stages start from the same sum as the sixth, plus all that follow it.
const SUM: [f64; STAGES] = [
    -7.502846399306121,
    2.561846144803919,
    -11.627539656261098,
    -0.18268767659942256,
    0.030198172008377946,
    1.0,
    1.0,
    1.0,
];
/// Stage s solves (I − γhJ) k_s = γh f(u + Σ_j A_sj k_j) + γ Σ_j C_sj k_j.
const A: [&[f64]; 5] = [
    &[],
    &[3.0],
    &[2.849394379747939, 0.45842242204463923],
    &[-6.954028509809101, 2.489845061869568, -10.358996098473584],
    &[2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
];
#[rustfmt::skip]
const C: [&[f64]; STAGES] = [
    &[],
    &[-14.155112264123755],
    &[-17.97296035885952, -2.859693295451294],
    &[147.12150275711716, -1.41221402718213, 71.68940251302358],
    &[165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    &[24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
      -0.6610691825249471],
    &[30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
      -19.097331116725623, -28.087943162872662],
    &[37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
      -40.06618937091002, -54.66780262877968, -9.48861652309627],
];
/// Within a step, u departs from its chord by θ (1 − θ) Σ_r θ^r Σ_j BEND_rj k_j.
#[rustfmt::skip]
const BEND: [[f64; STAGES]; 3] = [
    [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
    [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372],
    [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722],
];

/// The share of the tolerance that is left to the linear solver.
const SOLVER_SHARE: f64 = 0.005;
/// Below this logarithm, that of 1e-100, the error is bounded relative to the depth. That bounds
/// the relative error in the time that the population takes to return.
const DEEP: f64 = -230.0;
/// An empty population is left so while less than this share of its species' largest flows in.
const UNSEEN_SHARE: f64 = 1e-140;
/// A species that is taken as negligible rises to about this logarithm at most in one step.
pub const NEGLIGIBLE_CEILING: f64 = -70.0;

/// What a step has to resolve.
#[derive(Clone, Copy)]
pub struct Accuracy {
    pub tolerance: f64,
    /// Above this logarithm no population changes by more than a factor e in a step, so that the
    /// record sees its course.
    pub visible: f64,
    /// Where rare populations are cut off, the inflow that is too slow to found one.
    pub futile_inflow: Option<f64>,
}

pub struct Rosenbrock {
    state: Logarithms,
    pub system: LinearSystem,
    stages: [Vec<Lanes>; STAGES],
    /// The logarithms at the start of the last attempt, and at its end.
    start: Vec<Lanes>,
    end: Vec<Lanes>,
    rates: Vec<Lanes>,
    /// The inverse of the residual that each population may have.
    strictness: Vec<Lanes>,
}

impl Rosenbrock {
    /// All ranks must call this, and every method, together.
    pub fn new(equations: &Equations) -> Rosenbrock {
        let layout = equations.layout;
        Rosenbrock {
            state: Logarithms::new(layout),
            system: LinearSystem::new(equations),
            stages: std::array::from_fn(|_| layout.zeros()),
            start: layout.zeros(),
            end: layout.zeros(),
            rates: layout.zeros(),
            strictness: layout.zeros(),
        }
    }

    /// About how many operations on rows an attempt takes for one tile, given its products.
    pub fn operations(&self, equations: &Equations, products: usize) -> usize {
        let [linearizing, product] = self.system.operations(equations);
        STAGES * (equations.operations() + 50 * equations.layout.species)
            + linearizing
            + products * product
    }

    /// The products of an attempt that goes well.
    pub fn usual_products(equations: &Equations) -> usize {
        STAGES * if equations.dispersal.movers.is_empty() { 1 } else { 3 }
    }

    /// Returns the error of a step as a multiple of what is allowed.
    pub fn attempt(
        &mut self,
        equations: &mut Equations,
        biomass: &[Lanes],
        step: f64,
        accuracy: Accuracy,
    ) -> f64 {
        equations.lifts.read_logs(biomass, &mut self.start);
        self.state.begin(&self.start);
        let strictest = Lanes::all(1.0 / (SOLVER_SHARE * accuracy.tolerance));
        update(&mut self.strictness, |row, _| {
            strictest / ((Lanes::all(DEEP) - self.start[row]).max(Lanes::ZERO) + 1.0)
        });
        let rounding = f64::EPSILON * equations.dispersal.fastest_rate * step;
        let must_conserve =
            equations.dispersal.steepness.is_none() && rounding > 1e-4 * accuracy.tolerance;
        #[expect(clippy::needless_range_loop, reason = "it numbers rows of several tables")]
        for stage in 0..STAGES {
            let (earlier, later) = self.stages.split_at_mut(stage);
            let weights = A.get(stage).copied().unwrap_or(&SUM);
            update(&mut self.end, |row, _| self.start[row] + sum(weights, earlier, row));
            self.state.rates(equations, &self.end, &mut self.rates);
            if must_conserve {
                self.state.conserve(equations, &mut self.rates);
            }
            if stage == 0 {
                self.system.linearize(equations, &self.state, GAMMA * step);
            }
            update(&mut self.rates, |row, rate| {
                (rate * step + sum(C[stage], earlier, row)) * GAMMA
            });
            later[0].fill(Lanes::ZERO);
            if !self.system.solve(equations, &mut self.rates, &self.strictness, &mut later[0]) {
                return f64::INFINITY;
            }
        }
        let last = &self.stages[STAGES - 1];
        update(&mut self.end, |row, log| log + last[row]);
        let error = SOLVER_SHARE * largest(last.len(), |row| last[row] * self.strictness[row]);
        equations.peers().max(error.max(self.overreach(equations, step, accuracy)))
    }

    /// Above 1 if the step hides a change that matters, however accurate its end is.
    fn overreach(&self, equations: &Equations, step: f64, accuracy: Accuracy) -> f64 {
        let layout = equations.layout;
        let mut leap = 0f64;
        for (component, &presence) in equations.presence().iter().enumerate() {
            let leak = self.state.leak(layout, component);
            let is_founding = match (accuracy.futile_inflow, self.state.tops[component]) {
                _ if leak == 0.0 => false,
                (Some(futile), Some(top)) => leak * libm::exp(top) > futile,
                _ => leak * step > UNSEEN_SHARE,
            };
            if is_founding {
                return f64::INFINITY;
            }
            let level = Lanes::all(match presence {
                Presence::Abundant => accuracy.visible,
                _ => accuracy.visible.min(NEGLIGIBLE_CEILING),
            });
            let [start, end] = [&self.start, &self.end].map(|logs| &logs[layout.rows(component)]);
            leap = leap
                .max(largest(layout.tiles, |tile| end[tile].max(level) - start[tile].max(level)));
        }
        leap.powi(5)
    }

    /// Stores the end of the last attempt.
    pub fn accept(&self, equations: &mut Equations, biomass: &mut [Lanes]) {
        let tops = logarithms::tops(equations, &self.end);
        equations.lifts.write_logs(equations.layout, &self.end, &tops, biomass);
    }

    /// The biomass at the start and the end of the last step, and its slopes there with the step
    /// as the unit of time. The rates of change would magnify the error of a fast species.
    pub fn course(&self, [start, end, start_slope, end_slope]: &mut [Vec<Lanes>; 4]) {
        for (biomass, logs) in [(&mut *start, &self.start), (&mut *end, &self.end)] {
            biomass.copy_from_slice(logs);
            exponentiate(biomass);
        }
        let first: [f64; STAGES] = std::array::from_fn(|j| SUM[j] + BEND[0][j]);
        let last: [f64; STAGES] =
            std::array::from_fn(|j| SUM[j] - BEND[0][j] - BEND[1][j] - BEND[2][j]);
        update(start_slope, |row, _| start[row] * sum(&first, &self.stages, row));
        update(end_slope, |row, _| end[row] * sum(&last, &self.stages, row));
    }
}

#[inline(always)]
fn sum(weights: &[f64], stages: &[Vec<Lanes>], row: usize) -> Lanes {
    let mut sum = Lanes::ZERO;
    for (stage, &weight) in stages.iter().zip(weights) {
        sum = sum + stage[row] * weight;
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::biomass::model::Metric;
    use crate::engine::biomass::tests::with_nutrients;
    use crate::habitat::samples::sample;
    use crate::peers::Alone;
    use crate::random::Key;

    /// Any error in the Jacobian would leave the estimate an order of 2.
    #[test]
    fn the_error_estimate_has_order_five_with_every_kind_of_movement() {
        for (kind, blocks, transit) in [
            (2, 1, Some(Metric::Periodic)),
            (2, 2, Some(Metric::Flat)),
            (10, 1, None),
            (6, 1, None),
        ] {
            let habitat = sample(kind, blocks, &Alone);
            let mut equations =
                Equations::new(&with_nutrients(kind as u64, transit), &habitat, &Alone);
            let layout = equations.layout;
            let mut biomass = layout.zeros();
            for component in 0..layout.species {
                for (place, own) in (0..).zip(layout.field_mut(&mut biomass, component)) {
                    *own = 0.5 + Key::new(place).with(component as u64).uniform();
                }
            }
            let mut method = Rosenbrock::new(&equations);
            let accuracy = Accuracy { tolerance: 1e-14, visible: 1e9, futile_inflow: None };
            let [long, short] =
                [0.04, 0.02].map(|step| method.attempt(&mut equations, &biomass, step, accuracy));
            assert!((4.5..5.6).contains(&(long / short).log2()), "{kind}: {long} {short}");
        }
    }
}
