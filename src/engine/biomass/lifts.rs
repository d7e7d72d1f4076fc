//! Keeps vanishing populations within the range of floating-point numbers.
//!
//! A species below 2^−400 everywhere is *lifted*: stored 2^100 times too large. It stays too rare
//! to change any other species by a rounding error, and its own equation is linear, so the
//! integrator need not know. A species that does not disperse is lifted patch by patch.

use super::lanes::{Lanes, Layout};
use crate::peers::{Combine, Peers};

const BITS: i32 = 100;
const FACTOR: f64 = power_of_two(BITS);
const LIFT_BELOW: f64 = power_of_two(-400);
const LOWER_ABOVE: f64 = power_of_two(-250);
/// The stored value below which errors are held to an absolute bound. It is less than 1e-140 of
/// the species' largest population.
pub const FLOOR: f64 = power_of_two(-900);

const fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

pub struct Lifts {
    /// How often each population has been lifted.
    pub counts: Vec<Lanes>,
    /// The biomass that a stored 1 stands for. It may underflow.
    pub units: Vec<Lanes>,
}

impl Lifts {
    pub fn new(layout: Layout) -> Lifts {
        let counts = layout.zeros();
        Lifts { units: vec![Lanes::all(1.0); counts.len()], counts }
    }

    pub fn log_biomass(stored: f64, count: f64) -> f64 {
        libm::log(stored) - count * f64::from(BITS) * std::f64::consts::LN_2
    }

    pub fn update_units(&mut self) {
        for (units, counts) in self.units.iter_mut().zip(&self.counts) {
            units.0 = counts.0.map(|count| libm::scalbn(1.0, -BITS * count.min(20.0) as i32));
        }
    }

    /// Lifts or lowers what needs it.
    pub fn adjust(
        &mut self,
        layout: Layout,
        biomass: &mut [Lanes],
        disperses: impl Fn(usize) -> bool,
        peers: &dyn Peers,
    ) {
        let largest = |species| layout.field(biomass, species).iter().copied().fold(0.0, f64::max);
        let mut largest: Vec<f64> = (0..layout.species).map(largest).collect();
        peers.combine(&mut largest, Combine::Max);
        let mut changed = false;
        for (species, &largest) in largest.iter().enumerate() {
            let counts = layout.field_mut(&mut self.counts, species);
            for (stored, count) in layout.field_mut(biomass, species).iter_mut().zip(counts) {
                let mut size = if disperses(species) { largest } else { *stored };
                if *count > 0.0 && size > LOWER_ABOVE {
                    (*stored, *count, changed) = (*stored / FACTOR, *count - 1.0, true);
                }
                while size < LIFT_BELOW && size > 0.0 {
                    (*stored, *count, changed) = (*stored * FACTOR, *count + 1.0, true);
                    size *= FACTOR;
                }
            }
        }
        if changed {
            self.update_units();
        }
    }
}
