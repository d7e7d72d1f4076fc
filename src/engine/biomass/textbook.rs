//! A slow and plain twin of the engine, for tests.

use super::allometry::Allometry;
use super::record::Fields;
use crate::habitat::Habitat;

/// Eq. 1 as printed, for one patch.
pub fn rates_in_patch(model: &Allometry, b: &[f64]) -> Vec<f64> {
    let mut rates = vec![0.0; b.len()];
    for (i, own) in model.species.iter().enumerate() {
        let (pace, edible) = (own.mass.powf(-0.25), |j: usize| b[j].powf(model.hill));
        if own.diet.is_empty() {
            rates[i] += b[i] * own.growth * pace * (1.0 - b[i] / own.capacity);
            continue;
        }
        rates[i] -= b[i] * own.metabolism * pace;
        let food: f64 = own.diet.iter().map(|prey| prey.effort * edible(prey.species)).sum();
        for prey in &own.diet {
            let part =
                prey.effort * edible(prey.species) / (own.half_saturation.powf(model.hill) + food);
            let intake = b[i] * own.metabolism * own.consumption * pace * part;
            rates[i] += intake;
            rates[prey.species] -= intake / prey.assimilation;
        }
    }
    rates
}

/// The classical Runge–Kutta method with a fixed step, on a whole habitat.
pub fn run(model: &Allometry, habitat: &Habitat, start: &Fields, time: f64, steps: u32) -> Fields {
    let (count, mut arcs) = (start.len(), Vec::new());
    let alive = |place| !habitat.is_destroyed(place);
    habitat.for_each_arc(0, |source, target, weight| arcs.push((source, target, weight)));
    arcs.retain(|arc| alive(arc.0) && alive(arc.1));
    let rates = |b: &[f64]| {
        let mut rates: Vec<f64> = b.chunks(count).flat_map(|b| rates_in_patch(model, b)).collect();
        for &(source, target, weight) in &arcs {
            for (i, own) in model.species.iter().enumerate() {
                let flow = own.dispersal * weight * b[source * count + i];
                rates[source * count + i] -= flow;
                rates[target * count + i] += flow;
            }
        }
        rates
    };
    let moved = |b: &[f64], by: f64, k: &[f64]| -> Vec<f64> {
        b.iter().zip(k).map(|(b, k)| b + by * time / f64::from(steps) * k).collect()
    };
    let living = |k: usize| start[k % count][k / count] * f64::from(alive(k / count));
    let mut b: Vec<f64> = (0..count * start[0].len()).map(living).collect();
    for _ in 0..steps {
        let first = rates(&b);
        let second = rates(&moved(&b, 0.5, &first));
        let third = rates(&moved(&b, 0.5, &second));
        let fourth = rates(&moved(&b, 1.0, &third));
        for (weight, k) in [(1.0, first), (2.0, second), (2.0, third), (1.0, fourth)] {
            b = moved(&b, weight / 6.0, &k);
        }
    }
    (0..count).map(|i| b.iter().skip(i).step_by(count).copied().collect()).collect()
}
