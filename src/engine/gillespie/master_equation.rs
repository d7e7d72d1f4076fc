//! The exact distribution of a tiny habitat, by integrating its master equation.

use super::Model;
use crate::engine::start::Start;
use crate::web::chains::Chains;

/// Expected values of what a run reports.
pub struct Truth {
    /// By species and patch, averaged over the window.
    pub occupancy: Vec<Vec<f64>>,
    pub events: f64,
    /// By species: the time until it dies out or the run ends.
    pub lifetimes: Vec<f64>,
}

/// For an uncut habitat and a listed start. Both times must be multiples of 0.01.
pub fn solve(Model { web, habitat, start, .. }: Model, burn_in: f64, time: f64) -> Truth {
    let chains = Chains::all(web, 0, 100).unwrap();
    let (patches, species) = (habitat.own_patches(), web.species_count());
    let unit = |patch: usize| chains.len().pow(patch as u32);
    let number = |state: usize, patch| state / unit(patch) % chains.len();
    let chain = |state, patch| chains.get(number(state, patch) as u32);
    let mut transitions = Vec::new();
    for state in 0..unit(patches) {
        let mut add = |patch: usize, next, rate: f64| {
            let next = state - number(state, patch) * unit(patch)
                + chains.known(&next) as usize * unit(patch);
            if !habitat.is_destroyed(patch) {
                transitions.push((state, next, rate));
            }
        };
        for patch in 0..patches {
            let factor = habitat.extinction_factors.as_ref().map_or(1.0, |factors| factors[patch]);
            for member in &chain(state, patch).members {
                add(patch, web.without(chain(state, patch), member.species), member.loss * factor);
            }
        }
        for layer in 0..habitat.layers() {
            habitat.for_each_arc(layer, |source, target, weight| {
                for colonist in
                    chain(state, source).members.iter().filter(|m| web.layers[m.species] == layer)
                {
                    if let Some((next, chance)) =
                        web.colonized(chain(state, target), colonist.species)
                    {
                        add(target, next, colonist.colonization * weight * chance);
                    }
                }
            });
        }
    }
    let Start::Listed(listed) = start else { panic!("the start must be certain") };
    let first = listed
        .iter()
        .map(|(p, present)| chains.known(&web.settle(present)) as usize * unit(*p as usize));
    let mut now = vec![0.0; unit(patches)];
    now[first.sum::<usize>()] = 1.0;
    // The time spent in each state, by the Taylor series of the matrix exponential.
    let mut spend = |duration: f64| {
        let mut spent = vec![0.0; now.len()];
        for _ in 0..(duration / 0.01).round() as usize {
            let mut term = now.clone();
            for order in 1..9 {
                let mut next = vec![0.0; term.len()];
                term.iter_mut().zip(&mut spent).for_each(|(term, spent)| {
                    *term *= 0.01 / f64::from(order);
                    *spent += *term;
                });
                for &(from, to, rate) in &transitions {
                    next[from] -= rate * term[from];
                    next[to] += rate * term[from];
                }
                now.iter_mut().zip(&next).for_each(|(now, next)| *now += next);
                term = next;
            }
        }
        spent
    };
    let (early, window) = (spend(burn_in), spend(time));
    let states = || 0..window.len();
    let share = |s, patch| {
        states()
            .filter(|&state| chain(state, patch).holds(s))
            .map(|state| window[state] / time)
            .sum()
    };
    let alive = |s, state| (0..patches).any(|patch| chain(state, patch).holds(s));
    Truth {
        occupancy: (0..species)
            .map(|s| (0..patches).map(|patch| share(s, patch)).collect())
            .collect(),
        events: transitions
            .iter()
            .map(|&(from, _, rate)| rate * (early[from] + window[from]))
            .sum(),
        lifetimes: (0..species)
            .map(|s| states().filter(|&x| alive(s, x)).map(|x| early[x] + window[x]).sum())
            .collect(),
    }
}
