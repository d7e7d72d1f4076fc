//! Keeps vanishing populations within the range of floating-point numbers.
//!
//! A species below 2^−400 everywhere is *lifted*: stored 2^100 times too large. It stays too rare
//! to change any other species by a rounding error, and its own equation is linear, so the
//! integrator need not know. A species that does not disperse is lifted patch by patch.

use super::elementary::{exponentiate, take_logarithms};
use super::lanes::{Lanes, Layout, update};
use crate::peers::{Combine, Peers};
use std::ops::Range;

const BITS: i32 = 100;
const FACTOR: f64 = power_of_two(BITS);
/// What one lift adds to a logarithm.
const LOG_FACTOR: f64 = BITS as f64 * std::f64::consts::LN_2;
/// It stands for the logarithm of a population that is absent.
pub const NO_LOG: f64 = -1e30;
const LIFT_BELOW: f64 = power_of_two(-4 * BITS);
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

    /// Sets `logs` to the logarithm of the true biomass. Below the floor it is [`NO_LOG`].
    pub fn read_logs(&self, stored: &[Lanes], logs: &mut [Lanes]) {
        self.read_some_logs(0..logs.len(), stored, logs)
    }

    pub fn read_some_logs(&self, rows: Range<usize>, stored: &[Lanes], logs: &mut [Lanes]) {
        let stored = &stored[rows.clone()];
        let counts = &self.counts[rows.clone()];
        let logs = &mut logs[rows];
        update(logs, |row, _| stored[row].abs());
        take_logarithms(logs);
        update(
            logs,
            #[inline(always)]
            |row, log| {
                let log = counts[row].mul_add(-LOG_FACTOR, log);
                log.with(stored[row], |log, stored| if stored.abs() < FLOOR { NO_LOG } else { log })
            },
        );
    }

    /// The inverse. `tops` has the largest logarithm of each species that is lifted
    /// as a whole.
    pub fn write_logs(
        &mut self,
        layout: Layout,
        logs: &[Lanes],
        tops: &[Option<f64>],
        stored: &mut [Lanes],
    ) {
        let lifts = |log: f64| match log > NO_LOG / 2.0 {
            true => ((-4.0 * LOG_FACTOR - log) / LOG_FACTOR).ceil().max(0.0),
            false => 0.0,
        };
        for (species, top) in tops.iter().enumerate() {
            let counts = layout.field_mut(&mut self.counts, species);
            match *top {
                Some(top) => counts.fill(lifts(top)),
                None => {
                    let own = layout.field(logs, species);
                    counts.iter_mut().zip(own).for_each(|(count, &log)| *count = lifts(log));
                }
            }
        }
        update(stored, |row, _| logs[row] + self.counts[row] * LOG_FACTOR);
        exponentiate(stored);
        self.update_units();
    }

    pub fn update_units(&mut self) {
        let unit = |count: f64| if count > 10.0 { 0.0 } else { power_of_two(-BITS * count as i32) };
        for (units, counts) in self.units.iter_mut().zip(&self.counts) {
            *units = counts.map(unit);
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
                    *stored /= FACTOR;
                    *count -= 1.0;
                    changed = true;
                }
                while size < LIFT_BELOW && size > 0.0 {
                    *stored *= FACTOR;
                    *count += 1.0;
                    changed = true;
                    size *= FACTOR;
                }
            }
        }
        if changed {
            self.update_units();
        }
    }
}
