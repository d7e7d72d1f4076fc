//! The equilibrium of a web of specialists, one species after another.
//!
//! Without top-down effects, a species with one prey feels only the species below it and their
//! stronger rivals. Its occupancy x then solves x = a·λ / (λ + b) with λ = c·A·x (von Prillwitz
//! 2020, Eq. 3.10), where a is the share of the patch open to it and b its rate of loss. That map
//! is increasing and concave, so both plain iteration and Newton's method fall from x = a to the
//! largest solution, which is the stable one.

use super::{Convergence, Equilibrium, Settings, restore_fields, save_fields};
use crate::encoding::{decode, encode};
use crate::engine::Model;
use crate::engine::krylov::{Effort, bicgstab, conjugate_gradients, largest};
use crate::engine::simulation::Simulation;
use crate::error::Result;
use crate::habitat::spread::Spread;
use crate::simd::vectorized;
use crate::web::{Link, Web};
use serde::{Deserialize, Serialize};

/// Newton's method takes over where plain iteration shrinks the error by less than this.
const SLOW: f64 = 0.7;

pub fn suits(web: &Web) -> bool {
    let independent =
        |link: &Link| link.is_plain() && link.rates.top_down == 0.0 && link.displacement == 1.0;
    web.links.len() == web.species_count() && web.links.iter().all(independent)
}

pub struct Ladder<'a> {
    model: Model<'a>,
    settings: &'a Settings,
    spread: Spread<'a>,
    /// Each species comes after all that it feels. With one link each, a link's index is its
    /// consumer's.
    order: Vec<usize>,
    /// A field for each species.
    occupancy: Vec<Vec<f64>>,
    /// The species that `open` and `loss` are of.
    prepared: Option<usize>,
    open: Vec<f64>,
    /// b / c.
    loss: Vec<f64>,
    is_loss_even: bool,
    sums: Vec<f64>,
    progress: Progress,
}

#[derive(Default, Serialize, Deserialize)]
struct Progress {
    /// How many species are solved.
    solved: usize,
    /// The neighbour sums spent on the current species.
    sums: usize,
    last_change: f64,
    use_newton: bool,
    convergence: Convergence,
}

impl<'a> Ladder<'a> {
    pub fn new(model: Model<'a>, settings: &'a Settings) -> Self {
        let (mut order, mut next) = (model.web.ranking(None).to_vec(), 0);
        while let Some(&prey) = order.get(next) {
            order.extend(model.web.ranking(Some(prey)));
            next += 1;
        }
        let field = || vec![0.0; model.habitat.own_patches()];
        Ladder {
            model,
            settings,
            spread: Spread::new(model.habitat, model.peers),
            occupancy: order.iter().map(|_| field()).collect(),
            order,
            prepared: None,
            open: field(),
            loss: field(),
            is_loss_even: false,
            sums: field(),
            progress: Progress::default(),
        }
    }

    fn prepare(&mut self, species: usize) {
        let Model { web, habitat, .. } = self.model;
        let stronger = |own: usize| {
            web.ranking(web.links[own].prey).iter().copied().take_while(move |&rival| rival != own)
        };
        let downwards = std::iter::successors(Some(species), |&own| web.links[own].prey);
        match web.links[species].prey {
            Some(prey) => self.open.copy_from_slice(&self.occupancy[prey]),
            None => self.open.fill(1.0),
        }
        habitat.clear_destroyed(&mut self.open);
        for rival in stronger(species) {
            let taken = &self.occupancy[rival];
            self.open
                .iter_mut()
                .zip(taken)
                .for_each(|(open, taken)| *open = (*open - taken).max(0.0));
        }
        let own_rate = web.links[species].rates.colonization;
        let extinction: f64 =
            downwards.clone().map(|own| web.links[own].rates.extinction / own_rate).sum();
        match &habitat.extinction_factors {
            Some(factors) => {
                self.loss.iter_mut().zip(factors).for_each(|(loss, f)| *loss = extinction * f)
            }
            None => self.loss.fill(extinction),
        }
        for layer in 0..habitat.layers() {
            let mut rivals = downwards
                .clone()
                .flat_map(stronger)
                .filter(|&rival| web.layers[rival] == layer)
                .peekable();
            if rivals.peek().is_some() {
                let mut sent = vec![0.0; self.open.len()];
                for rival in rivals {
                    let rate = web.links[rival].rates.colonization / own_rate;
                    crate::engine::krylov::add_scaled(&mut sent, rate, &self.occupancy[rival]);
                }
                self.spread.sum(layer, &sent, &mut self.sums);
                crate::engine::krylov::add_scaled(&mut self.loss, 1.0, &self.sums);
            }
        }
        self.is_loss_even = self.loss.iter().all(|&loss| loss == extinction);
        self.prepared = Some(species);
    }

    /// One step of plain iteration. Returns the largest change.
    fn iterate(&mut self, species: usize) -> f64 {
        let Ladder { spread, occupancy, open, loss, is_loss_even, sums, .. } = self;
        let (x, mut bits) = (&mut occupancy[species], 0);
        spread.sum_then(self.model.web.layers[species], x, sums, &mut |places, sums| {
            // Equal losses are read from their start, which stays in the cache.
            let loss = if *is_loss_even { &loss[..] } else { &loss[places.start..] };
            bits = bits.max(update(sums, &x[places.clone()], &open[places], loss));
        });
        std::mem::swap(x, sums);
        self.progress.sums += 1;
        self.model.peers.max(f64::from_bits(bits as u64))
    }

    /// One step of Newton's method. Returns the largest change, if it can stand for the error.
    fn newton(&mut self, species: usize) -> Option<f64> {
        let (peers, layer) = (self.model.peers, self.model.web.layers[species]);
        let Ladder { spread, sums, open, loss, progress, .. } = self;
        let x = &mut self.occupancy[species];
        spread.sum(layer, x, sums);
        let total = |i: usize| sums[i] + loss[i] + 1e-150;
        let mut step: Vec<f64> =
            (0..x.len()).map(|i| open[i] * sums[i] / total(i) - x[i]).collect();
        let mut slopes: Vec<f64> =
            (0..x.len()).map(|i| open[i] * loss[i] / total(i) / total(i)).collect();
        let effort = Effort {
            reduction: (30.0 * progress.last_change).clamp(0.001, 0.1),
            products: self.settings.max_iterations.saturating_sub(progress.sums).min(5000),
        };
        let solution = if self.model.habitat.is_symmetric() {
            // With D the slopes, 1 − √D·A·√D is symmetric where 1 − D·A is not.
            slopes.iter_mut().for_each(|slope| *slope = slope.sqrt());
            let mut right = vec![0.0; x.len()];
            spread.sum(layer, &step, &mut right);
            right.iter_mut().zip(&slopes).for_each(|(right, root)| *right *= root);
            let apply = |z: &[f64], image: &mut [f64]| {
                sums.iter_mut()
                    .zip(z)
                    .zip(&slopes)
                    .for_each(|((scaled, z), root)| *scaled = root * z);
                spread.sum(layer, sums, image);
                image
                    .iter_mut()
                    .zip(z)
                    .zip(&slopes)
                    .for_each(|((image, z), root)| *image = z - root * *image);
            };
            let solution = conjugate_gradients(apply, right, effort, peers);
            step.iter_mut()
                .zip(&solution.x)
                .zip(&slopes)
                .for_each(|((step, z), root)| *step += root * z);
            solution
        } else {
            let apply = |z: &[f64], image: &mut [f64]| {
                spread.sum(layer, z, image);
                image
                    .iter_mut()
                    .zip(z)
                    .zip(&slopes)
                    .for_each(|((image, z), slope)| *image = z - slope * *image);
            };
            let solution =
                bicgstab(apply, step.clone(), Effort { reduction: 1e-4, ..effort }, peers);
            if solution.reached {
                step.copy_from_slice(&solution.x);
            }
            solution
        };
        progress.sums += solution.products + 2;

        // An inexact step may overshoot, and a patch must not be emptied by that.
        for ((x, step), open) in x.iter_mut().zip(&step).zip(&*open) {
            *x = (*x + step).max(effort.reduction * *x).min(*open);
        }
        progress.last_change = peers.max(largest(&step));
        solution.reached.then_some(progress.last_change)
    }

    /// Improves a species' occupancy, and returns an estimate of its error.
    fn improve(&mut self, species: usize) -> f64 {
        if self.progress.use_newton {
            return self.newton(species).unwrap_or(f64::INFINITY);
        }
        let change = self.iterate(species);
        let shrinkage = change / std::mem::replace(&mut self.progress.last_change, change);
        self.progress.use_newton = self.progress.sums > 5 && shrinkage > SLOW;
        match shrinkage <= SLOW {
            true => change * (shrinkage / (1.0 - shrinkage)).max(0.25),
            false if change <= f64::EPSILON => change,
            false => f64::INFINITY,
        }
    }
}

/// Replaces neighbour sums by the next occupancies. Returns the bits of the largest change.
fn update(sums: &mut [f64], x: &[f64], open: &[f64], loss: &[f64]) -> i64 {
    vectorized(
        #[inline(always)]
        || {
            let mut bits = 0;
            for (((sum, x), open), loss) in sums.iter_mut().zip(x).zip(open).zip(loss) {
                *sum = open * *sum / (*sum + loss + f64::MIN_POSITIVE);
                bits = bits.max((*sum - x).abs().to_bits() as i64);
            }
            bits
        },
    )
}

impl Simulation for Ladder<'_> {
    type Common = Vec<u8>;
    type Block = Vec<u8>;

    fn step(&mut self) -> Result<Option<f64>> {
        let (species, tolerance) = (self.order[self.progress.solved], self.settings.tolerance);
        let (mut converged, mut residual) = (true, 0.0);
        if self.model.web.links[species].rates.colonization > 0.0 {
            if self.prepared != Some(species) {
                self.prepare(species);
            }
            if self.progress.sums == 0 {
                self.occupancy[species].copy_from_slice(&self.open);
            }
            converged = self.improve(species) <= tolerance;
            if !converged && self.progress.sums < self.settings.max_iterations {
                return Ok(Some(self.progress.solved as f64 / self.order.len() as f64));
            }
            residual = self.iterate(species);
        }
        // What is left of a species that dies out is no occupancy.
        if self.model.peers.max(largest(&self.occupancy[species])) <= 2.0 * tolerance {
            self.occupancy[species].fill(0.0);
        }
        let so_far = self.progress.convergence;
        let convergence = Convergence {
            missed: so_far.missed || !converged,
            residual: so_far.residual.max(residual),
            iterations: so_far.iterations + self.progress.sums,
        };
        let solved = self.progress.solved + 1;
        self.progress = Progress { solved, convergence, ..Progress::default() };
        Ok((solved < self.order.len()).then_some(solved as f64 / self.order.len() as f64))
    }

    fn save_common(&self) -> Vec<u8> {
        encode(&self.progress)
    }

    fn save_block(&self, block: usize) -> Vec<u8> {
        let fields: Vec<_> = self.occupancy.iter().map(Vec::as_slice).collect();
        save_fields(self.model.habitat, block, &fields)
    }

    fn restore_common(&mut self, saved: Vec<u8>) -> Result<()> {
        self.progress = decode(&saved)?;
        Ok(())
    }

    fn restore_block(&mut self, block: usize, saved: Vec<u8>) -> Result<()> {
        let mut fields: Vec<_> = self.occupancy.iter_mut().map(Vec::as_mut_slice).collect();
        restore_fields(self.model.habitat, block, &mut fields, &saved)
    }
}

impl Equilibrium for Ladder<'_> {
    fn convergence(&self) -> Convergence {
        self.progress.convergence
    }

    fn occupancy(&self, block: usize, with_links: bool) -> Vec<Vec<f64>> {
        let places = &self.model.habitat.blocks[block].field;
        let rows =
            (0..self.order.len()).cycle().take(self.order.len() * (1 + usize::from(with_links)));
        rows.map(|species| self.occupancy[species][places.clone()].to_vec()).collect()
    }
}
