//! The sensitivity of `ode::adjoint` for specialists, from a species down to those that it feels.

use super::level::{Level, downwards, stronger};
use crate::engine::krylov::{Fields, add_scaled, bicgstab};
use crate::engine::ode::adjoint::{EFFORT, Sensitivity};
use crate::error::Result;
use crate::habitat::spread::Spread;

/// What a little more of each of these would add to the focal species' occupancy. Each is a field.
struct Worth {
    /// Of a level's colonists, by the patch that sends them.
    colonists: Vec<f64>,
    /// Of the share that is open to it, and of its loss.
    open: Vec<f64>,
    loss: Vec<f64>,
    converged: bool,
}

/// `order` has each species after all that it feels.
pub fn sensitivity(
    level: &mut Level,
    occupancy: &[Vec<f64>],
    order: &[usize],
    focus: usize,
    back: &mut Spread,
) -> Result<Sensitivity> {
    let web = level.model.web;
    let patches = occupancy[focus].len();
    let mut result = Sensitivity { field: occupancy[focus].clone(), converged: true };
    let mut add = |held: &[f64], factor: f64, worth: &[f64]| {
        for ((total, held), worth) in result.field.iter_mut().zip(held).zip(worth) {
            *total += factor * held * worth;
        }
    };
    // What a little more of each species adds through the levels that have been handled.
    let mut gradients: Vec<Option<Vec<f64>>> = vec![None; occupancy.len()];
    gradients[focus] = Some(vec![1.0; patches]);
    for &species in order.iter().rev() {
        let Some(gradient) = gradients[species].take() else { continue };
        if !level.model.peers.any(occupancy[species].iter().any(|&x| x > 0.0)) {
            continue;
        }
        level.prepare(species, occupancy);
        let worth = worth(level, &occupancy[species], gradient, back)?;
        result.converged &= worth.converged;
        add(&occupancy[species], 1.0, &worth.colonists);
        let mut pass_on = |to: usize, factor: f64, worth: &[f64]| {
            add_scaled(gradients[to].get_or_insert_with(|| vec![0.0; patches]), factor, worth);
        };
        web.links[species].prey.into_iter().for_each(|prey| pass_on(prey, 1.0, &worth.open));
        stronger(web, species).for_each(|rival| pass_on(rival, -1.0, &worth.open));
        for rival in downwards(web, species).flat_map(|own| stronger(web, own)) {
            let mut of_colonists = vec![0.0; patches];
            back.sum(web.layers[rival], &worth.loss, &mut of_colonists);
            let rate = web.links[rival].rates.colonization / web.links[species].rates.colonization;
            pass_on(rival, rate, &of_colonists);
            add(&occupancy[rival], rate, &of_colonists);
        }
    }
    Ok(result)
}

/// Solves λ = gradient + Aᵀ·D·λ, where D holds the slopes of the level's map.
fn worth(level: &mut Level, x: &[f64], gradient: Vec<f64>, back: &mut Spread) -> Result<Worth> {
    let slopes = level.slopes(x);
    let space = Fields::new(level.model.habitat, level.model.peers, 1);
    let mut scaled = vec![0.0; x.len()];
    let apply = |weights: &[f64], image: &mut [f64]| {
        for ((scaled, weight), slope) in scaled.iter_mut().zip(weights).zip(&slopes) {
            *scaled = weight * slope;
        }
        back.sum_then(level.layer, &scaled, image, &mut |places, sums| {
            sums.iter_mut().zip(&weights[places]).for_each(|(sum, weight)| *sum = weight - *sum);
        });
        level.poll.spend(1, 0)
    };
    let solution = bicgstab(apply, gradient.clone(), EFFORT, space)?;
    let weights = &solution.x;
    let share = |i: usize| level.sums[i] / level.total(i);
    Ok(Worth {
        colonists: weights.iter().zip(gradient).map(|(weight, own)| weight - own).collect(),
        open: (0..x.len()).map(|i| weights[i] * share(i)).collect(),
        loss: (0..x.len()).map(|i| -weights[i] * x[i] / level.total(i)).collect(),
        converged: solution.reached,
    })
}
