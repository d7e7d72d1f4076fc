//! The equilibrium of any web, by pseudo-transient continuation (Kelley and Keyes 1998).
//!
//! Implicit Euler steps of growing length follow the dynamics at first and end as Newton's method.
//! Newton's method alone is as happy with a state that a missing species could invade. But a step
//! longer than an invader's growth time turns its occupancy negative, and is refused. So that no
//! invader is too rare to be noticed, a converged state is seeded with every species and must
//! return to itself.

use super::field_equations::FieldEquations;
use super::formula::tiles;
use super::kinetics::Kinetics;
use super::{Convergence, Equilibrium, Settings, restore_fields, save_fields};
use crate::encoding::{decode, encode};
use crate::engine::Model;
use crate::engine::krylov::{Effort, bicgstab, largest};
use crate::engine::simulation::Simulation;
use crate::engine::start::Start;
use crate::error::Result;
use crate::peers::Combine;
use serde::{Deserialize, Serialize};

const START: Start = Start::Random { occupancy: 0.5 };
/// The share of the start that is mixed into a converged state.
const SEED: f64 = 1e-5;
/// Occupancies are kept above this, which spares the slow arithmetic of denormal numbers.
const FLOOR: f64 = 1e-100;

pub struct Continuation<'a> {
    equations: FieldEquations<'a>,
    settings: &'a Settings,
    /// The largest rate of loss, and the least rate of any kind.
    fastest: f64,
    slowest: f64,
    state: Vec<f64>,
    /// The state that was last seeded.
    candidate: Vec<f64>,
    progress: Progress,
}

#[derive(Serialize, Deserialize)]
struct Progress {
    /// The inverse of the step length.
    shift: f64,
    /// The factor by which the next step grows.
    growth: f64,
    seeded: bool,
    convergence: Convergence,
}

impl<'a> Continuation<'a> {
    pub fn new(model: Model<'a>, kinetics: &'a Kinetics, settings: &'a Settings) -> Self {
        let rates = model.web.links.iter().flat_map(|link| {
            let degree = model.habitat.reference_degrees[model.web.layers[link.consumer]];
            link.all_rates().flat_map(move |rates| {
                [rates.colonization * degree, rates.extinction, rates.top_down]
            })
        });
        let positive = rates.filter(|&rate| rate > 0.0);
        let fastest = positive.clone().reduce(f64::max).unwrap_or(1.0);
        let equations = FieldEquations::new(model, kinetics);
        let state = equations.start(&START);
        let convergence = Convergence::default();
        Continuation {
            equations,
            settings,
            fastest,
            slowest: positive.fold(fastest, f64::min),
            candidate: vec![0.0; state.len()],
            state,
            progress: Progress { shift: fastest, growth: 2.0, seeded: false, convergence },
        }
    }

    /// Each variable's rate of change and the time in which it turns over on its own patch.
    fn rates(&mut self, shift: f64) -> (Vec<f64>, Vec<f64>) {
        let Continuation { equations, state, .. } = self;
        let (patches, kinetics) = (equations.patches, equations.kinetics);
        let (mut rates, mut times) = (vec![0.0; state.len()], vec![0.0; state.len()]);
        equations.exchange(state);
        for tile in tiles(patches) {
            equations.evaluate(state, None, &tile);
            for (variable, &consumer) in kinetics.consumers.iter().enumerate() {
                let (gains, losses) = (
                    equations.change.value(variable),
                    equations.change.value(kinetics.variables + variable),
                );
                for (lane, place) in tile.clone().enumerate() {
                    let i = variable * patches + place;
                    let turnover = losses[lane].abs() / state[i].max(FLOOR)
                        + equations.arrivals[consumer * patches + place];
                    (rates[i], times[i]) =
                        (gains[lane] - losses[lane], 1.0 / (shift + turnover.max(self.slowest)));
                }
            }
        }
        self.progress.convergence.iterations += 1;
        (rates, times)
    }

    /// Solves (shift − Jacobian)·step = rates, with each row scaled by its turnover time.
    fn implicit_step(&mut self) -> Option<Vec<f64>> {
        let shift = self.progress.shift;
        let (mut rates, times) = self.rates(shift);
        rates.iter_mut().zip(&times).for_each(|(rate, time)| *rate *= time);
        let Continuation { equations, state, .. } = self;
        let (patches, variables, peers) =
            (equations.patches, equations.kinetics.variables, equations.model.peers);
        let apply = |direction: &[f64], image: &mut [f64]| {
            equations.exchange_slopes(state, direction);
            for tile in tiles(patches) {
                equations.evaluate(state, Some(direction), &tile);
                for variable in 0..variables {
                    let slopes = equations
                        .change
                        .slope(variable)
                        .iter()
                        .zip(equations.change.slope(variables + variable));
                    let range = variable * patches + tile.start..variable * patches + tile.end;
                    let given = direction[range.clone()].iter().zip(&times[range.clone()]);
                    for ((image, (direction, time)), (gain, loss)) in
                        image[range].iter_mut().zip(given).zip(slopes)
                    {
                        *image = (shift * direction - (gain - loss)) * time;
                    }
                }
            }
        };
        let solution = bicgstab(apply, rates, Effort { reduction: 1e-3, products: 2000 }, peers);
        self.progress.convergence.iterations += solution.products;
        solution.reached.then_some(solution.x)
    }

    /// Whether a step takes any species well below zero somewhere.
    fn overshoots(&self, step: &[f64]) -> bool {
        let FieldEquations { patches, kinetics, model, .. } = &self.equations;
        let by_species = |values: &[f64]| {
            let mut sums = vec![0.0; kinetics.species * patches];
            for (variable, consumer) in kinetics.consumers.iter().enumerate() {
                crate::engine::krylov::add_scaled(
                    &mut sums[consumer * patches..][..*patches],
                    1.0,
                    &values[variable * patches..],
                );
            }
            sums
        };
        let (before, steps) = (by_species(&self.state), by_species(step));
        let field = |species: usize| species * patches..(species + 1) * patches;
        let mut sizes: Vec<f64> =
            (0..kinetics.species).map(|species| largest(&steps[field(species)])).collect();
        model.peers.combine(&mut sizes, Combine::Max);
        // The linear solve leaves noise in proportion to the largest step of all.
        let noise = 3e-3 * sizes.iter().copied().fold(0.0, f64::max);
        let too_low = |species: usize| {
            field(species).any(|i| before[i] + steps[i] < -0.1 * sizes[species] - noise)
        };
        model.peers.any((0..kinetics.species).any(too_low))
    }

    /// Seeds a converged state, unless it is the one that was seeded last. Returns whether it did.
    fn seed(&mut self) -> bool {
        let start = self.equations.start(&START);
        let moved =
            self.state.iter().zip(&self.candidate).any(|(now, then)| (now - then).abs() > SEED);
        if self.progress.seeded && !self.equations.model.peers.any(moved) {
            return false;
        }
        let habitat = self.equations.model.habitat;
        let occupancy = self.equations.occupancy(&self.state, 0..self.equations.patches, false);
        let rare = |row: &Vec<f64>| {
            row.iter().enumerate().any(|(i, &x)| x < SEED && !habitat.is_destroyed(i))
        };
        if !self.equations.model.peers.any(occupancy.iter().any(rare)) {
            return false;
        }
        self.candidate.copy_from_slice(&self.state);
        self.state.iter_mut().zip(start).for_each(|(x, start)| *x += SEED * (start - *x));
        (self.progress.shift, self.progress.growth, self.progress.seeded) =
            (self.fastest, 2.0, true);
        true
    }

    fn finish(&mut self, converged: bool) {
        let (patches, peers) = (self.equations.patches, self.equations.model.peers);
        let (rates, times) = self.rates(0.0);
        let changes: Vec<f64> = rates.iter().zip(times).map(|(rate, time)| rate * time).collect();
        self.progress.convergence.residual = peers.max(largest(&changes));
        self.progress.convergence.missed = !converged;
        // What is left of a link that dies out is no occupancy.
        let field = |variable: usize| variable * patches..(variable + 1) * patches;
        let mut sizes: Vec<f64> = (0..self.equations.kinetics.variables)
            .map(|v| largest(&self.state[field(v)]))
            .collect();
        peers.combine(&mut sizes, Combine::Max);
        for variable in
            (0..sizes.len()).filter(|&variable| sizes[variable] <= self.settings.tolerance)
        {
            self.state[field(variable)].fill(0.0);
        }
    }
}

impl Simulation for Continuation<'_> {
    type Common = Vec<u8>;
    type Block = Vec<u8>;

    fn step(&mut self) -> Result<Option<f64>> {
        let least_shift = self.settings.tolerance * self.slowest;
        let mut converged = false;
        match self.implicit_step().filter(|step| !self.overshoots(step)) {
            Some(step) => {
                for (x, step) in
                    self.state.iter_mut().zip(&step).filter(|(x, step)| **x > 0.0 || **step > 0.0)
                {
                    *x = (*x + step).max(0.1 * *x).max(FLOOR);
                }
                let size = self.equations.model.peers.max(largest(&step));
                converged = self.progress.shift <= least_shift
                    && size <= self.settings.tolerance
                    && !self.seed();
                // Long strides would leave the dynamics behind, and could end in an unstable state.
                let growth = self.progress.growth.min(0.1 / size).max(0.5);
                self.progress.shift = (self.progress.shift / growth).max(least_shift);
                self.progress.growth = (1.5 * self.progress.growth).min(8.0);
            }
            None => (self.progress.shift, self.progress.growth) = (4.0 * self.progress.shift, 1.0),
        }
        if converged || self.progress.convergence.iterations >= self.settings.max_iterations {
            self.finish(converged);
            return Ok(None);
        }
        Ok(Some(
            ((self.fastest / self.progress.shift).ln() / (self.fastest / least_shift).ln())
                .clamp(0.0, 1.0),
        ))
    }

    fn save_common(&self) -> Vec<u8> {
        encode(&self.progress)
    }

    fn save_block(&self, block: usize) -> Vec<u8> {
        save_fields(self.equations.model.habitat, block, &[&self.state, &self.candidate])
    }

    fn restore_common(&mut self, saved: Vec<u8>) -> Result<()> {
        self.progress = decode(&saved)?;
        Ok(())
    }

    fn restore_block(&mut self, block: usize, saved: Vec<u8>) -> Result<()> {
        restore_fields(
            self.equations.model.habitat,
            block,
            &mut [&mut self.state, &mut self.candidate],
            &saved,
        )
    }
}

impl Equilibrium for Continuation<'_> {
    fn convergence(&self) -> Convergence {
        self.progress.convergence
    }

    fn occupancy(&self, block: usize, with_links: bool) -> Vec<Vec<f64>> {
        self.equations.occupancy(
            &self.state,
            self.equations.model.habitat.blocks[block].field.clone(),
            with_links,
        )
    }
}
