//! How fast the fastest and the slowest processes of a model are.

use crate::engine::Model;

#[derive(Clone, Copy)]
pub struct TimeScales {
    /// The largest and the least rate of any kind, leaving out those that are zero.
    pub fastest: f64,
    pub slowest: f64,
}

impl TimeScales {
    /// All ranks must call it.
    pub fn of(model: Model) -> TimeScales {
        let Model { web, habitat, peers, .. } = model;
        let mut arrival = web.immigration.clone();
        let mut leaving = Vec::new();
        for link in &web.links {
            let degree = habitat.reference_degrees[web.layers[link.consumer]];
            for rates in link.all_rates() {
                arrival.push(rates.colonization * degree);
                leaving.extend([rates.extinction, rates.top_down]);
            }
        }
        if let Some(rule) = web.any_prey() {
            leaving.extend([rule.starvation.unwrap_or(0.0), rule.diet_loss]);
        }
        let factors = habitat.extinction_factors.as_deref().unwrap_or(&[1.0]);
        let greatest = peers.max(factors.iter().copied().fold(0.0, f64::max));
        let least = -peers.max(-factors.iter().copied().fold(f64::MAX, f64::min));
        let scaled = leaving.iter().flat_map(|rate| [rate * least, rate * greatest]);
        let positive = arrival.iter().copied().chain(scaled).filter(|&rate| rate > 0.0);
        let fastest = positive.clone().reduce(f64::max).unwrap_or(1.0);
        TimeScales { fastest, slowest: positive.fold(fastest, f64::min) }
    }

    /// Growth rates up to this cannot be told from none, given the error of a state.
    pub fn neutral(&self) -> f64 {
        (1e-8 * self.fastest).min(1e-4 * self.slowest).max(1e-13 * self.fastest)
    }
}
