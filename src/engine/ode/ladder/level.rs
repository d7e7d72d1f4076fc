//! The equation of one specialist: x = open·A·x / (A·x + loss).

use super::momentum::{Momentum, Sweep};
use crate::engine::Model;
use crate::engine::krylov::{Effort, Fields, Goal, add_scaled, bicgstab, conjugate_gradients};
use crate::engine::ode::stop::StopPoll;
use crate::error::Result;
use crate::habitat::spread::Spread;
use crate::habitat::transform_sum::TransformSum;
use crate::web::Web;
use std::ops::Range;

pub struct Level<'a> {
    pub model: Model<'a>,
    spread: Spread<'a>,
    /// By layer, where one is quicker than the spread.
    transforms: Vec<Option<TransformSum>>,
    pub poll: StopPoll<'a>,
    /// The species that the equation is of. With one link each, a link's index is its consumer's.
    pub species: Option<usize>,
    pub layer: usize,
    /// The share of each patch that is open to it.
    pub open: Vec<f64>,
    /// Its rate of loss, over its colonization rate.
    loss: Vec<f64>,
    is_loss_even: bool,
    /// A·x, after `slopes`.
    pub sums: Vec<f64>,
}

/// A step of Newton's method.
pub struct Correction {
    pub step: Vec<f64>,
    /// The neighbour sums that it took.
    pub sums: usize,
    /// Whether the linear equations were solved as well as was asked.
    pub reached: bool,
}

/// The rivals that displace a species from its prey.
pub fn stronger(web: &Web, own: usize) -> impl Iterator<Item = usize> + Clone {
    web.ranking(web.links[own].prey).iter().copied().take_while(move |&rival| rival != own)
}

/// A species, and those below it.
pub fn downwards(web: &Web, species: usize) -> impl Iterator<Item = usize> + Clone {
    std::iter::successors(Some(species), |&own| web.links[own].prey)
}

impl<'a> Level<'a> {
    pub fn new(model: Model<'a>, poll: StopPoll<'a>) -> Self {
        let field = || vec![0.0; model.habitat.own_patches()];
        Level {
            model,
            spread: Spread::new(model.habitat, model.peers),
            transforms: (0..model.habitat.layers())
                .map(|layer| TransformSum::new(model.habitat, layer))
                .collect(),
            poll,
            species: None,
            layer: 0,
            open: field(),
            loss: field(),
            is_loss_even: false,
            sums: field(),
        }
    }

    /// Sets up the equation of a species, from the occupancies of those that it feels.
    pub fn prepare(&mut self, species: usize, occupancy: &[Vec<f64>]) {
        let Model { web, habitat, .. } = self.model;
        match web.links[species].prey {
            Some(prey) => self.open.copy_from_slice(&occupancy[prey]),
            None => self.open.fill(1.0),
        }
        habitat.clear_destroyed(&mut self.open);
        for rival in stronger(web, species) {
            for (open, taken) in self.open.iter_mut().zip(&occupancy[rival]) {
                *open = (*open - taken).max(0.0);
            }
        }
        let own_rate = web.links[species].rates.colonization;
        let extinction: f64 =
            downwards(web, species).map(|own| web.links[own].rates.extinction / own_rate).sum();
        self.loss.fill(extinction);
        for (loss, factor) in self.loss.iter_mut().zip(habitat.extinction_factors.iter().flatten())
        {
            *loss *= factor;
        }
        let rivals = downwards(web, species).flat_map(|own| stronger(web, own));
        self.is_loss_even = habitat.extinction_factors.is_none() && rivals.clone().count() == 0;
        for layer in 0..habitat.layers() {
            let mut rivals = rivals.clone().filter(|&rival| web.layers[rival] == layer).peekable();
            if rivals.peek().is_some() {
                let mut sent = vec![0.0; self.open.len()];
                for rival in rivals {
                    let rate = web.links[rival].rates.colonization / own_rate;
                    add_scaled(&mut sent, rate, &occupancy[rival]);
                }
                self.spread.sum(layer, &sent, &mut self.sums);
                add_scaled(&mut self.loss, 1.0, &self.sums);
            }
        }
        self.species = Some(species);
        self.layer = web.layers[species];
    }

    /// One step of the iteration from `x`. It replaces `previous`, the field before `x`.
    pub fn iterate(
        &mut self,
        x: &[f64],
        previous: &mut [f64],
        momentum: Momentum,
    ) -> Result<Sweep> {
        self.poll.spend(1, 0)?;
        let Level { spread, transforms, open, loss, is_loss_even, sums, .. } = self;
        let mut sweep = Sweep::default();
        let mut update = |places: Range<usize>, sums: &mut [f64]| {
            // Equal losses are read from their start, which stays in the cache.
            let loss = if *is_loss_even { &loss[..] } else { &loss[places.start..] };
            let next = &mut previous[places.clone()];
            sweep.include(momentum.update(sums, &x[places.clone()], &open[places], loss, next));
        };
        match &mut transforms[self.layer] {
            Some(transform) => {
                transform.sum(x, sums);
                update(0..x.len(), sums);
            }
            None => spread.sum_then(self.layer, x, sums, &mut update),
        }
        Ok(sweep.over_all_ranks(self.model.peers))
    }

    /// A·x + loss on one patch, after `slopes`.
    pub fn total(&self, place: usize) -> f64 {
        self.sums[place] + self.loss[place] + 1e-300
    }

    /// How each patch's occupancy rises with its neighbour sum.
    pub fn slopes(&mut self, x: &[f64]) -> Vec<f64> {
        self.spread.sum(self.layer, x, &mut self.sums);
        (0..x.len()).map(|i| self.open[i] * self.loss[i] / self.total(i) / self.total(i)).collect()
    }

    /// Solves (1 − D·A)·step = the change of plain iteration, where D holds the slopes.
    pub fn correction(&mut self, x: &[f64], reduction: f64, sums: usize) -> Result<Correction> {
        let slopes = self.slopes(x);
        let change =
            (0..x.len()).map(|i| self.open[i] * self.sums[i] / self.total(i) - x[i]).collect();
        let effort = |reduction| Effort { goal: Goal::Reduction(reduction), products: sums };
        match self.model.habitat.is_symmetric() {
            true => self.solve_symmetric(change, slopes, effort(reduction)),
            false => self.solve_directed(change, &slopes, effort(1e-4)),
        }
    }

    fn space(&self) -> Fields<'a> {
        Fields::new(self.model.habitat, self.model.peers, 1)
    }

    /// 1 − √D·A·√D is symmetric where 1 − D·A is not.
    fn solve_symmetric(
        &mut self,
        mut step: Vec<f64>,
        mut roots: Vec<f64>,
        effort: Effort,
    ) -> Result<Correction> {
        let space = self.space();
        let Level { spread, poll, sums: scaled, layer, .. } = self;
        roots.iter_mut().for_each(|slope| *slope = slope.sqrt());
        let mut right = vec![0.0; step.len()];
        spread.sum(*layer, &step, &mut right);
        right.iter_mut().zip(&roots).for_each(|(right, root)| *right *= root);
        let apply = |z: &[f64], image: &mut [f64]| {
            for ((scaled, z), root) in scaled.iter_mut().zip(z).zip(&roots) {
                *scaled = root * z;
            }
            spread.sum(*layer, scaled, image);
            for ((image, z), root) in image.iter_mut().zip(z).zip(&roots) {
                *image = z - root * *image;
            }
            poll.spend(1, 0)
        };
        let solution = conjugate_gradients(apply, right, effort, space)?;
        for ((step, z), root) in step.iter_mut().zip(&solution.x).zip(&roots) {
            *step += root * z;
        }
        Ok(Correction { step, sums: solution.products + 2, reached: solution.reached })
    }

    fn solve_directed(
        &mut self,
        change: Vec<f64>,
        slopes: &[f64],
        effort: Effort,
    ) -> Result<Correction> {
        let space = self.space();
        let apply = |z: &[f64], image: &mut [f64]| {
            self.spread.sum(self.layer, z, image);
            for ((image, z), slope) in image.iter_mut().zip(z).zip(slopes) {
                *image = z - slope * *image;
            }
            self.poll.spend(1, 0)
        };
        let solution = bicgstab(apply, change.clone(), effort, space)?;
        let step = if solution.reached { solution.x } else { change };
        Ok(Correction { step, sums: solution.products + 2, reached: solution.reached })
    }
}
