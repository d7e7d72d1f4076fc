//! The exact distribution of a tiny habitat, by integrating its master equation.
//!
//! It knows the rules only through their readable definitions in `web`.

use crate::engine::Model;
use crate::engine::start::{Start, settler};
use crate::web::Web;

/// Expected values of what a run reports.
pub struct Truth {
    /// By species and patch, averaged over the window.
    pub occupancy: Vec<Vec<f64>>,
    pub events: f64,
    /// By species: the time for which it is present anywhere.
    pub lifetimes: Vec<f64>,
}

/// What can happen on one patch, by the number of its state.
struct Local {
    /// The species of each state, ascending.
    sets: Vec<Vec<usize>>,
    /// The rate and the next state of each loss.
    losses: Vec<Vec<(f64, usize)>>,
    /// By species: the factor on its arrivals, and the next state.
    arrivals: Vec<Vec<(f64, usize)>>,
    /// By species: the rate at which it sends colonists.
    colonization: Vec<Vec<f64>>,
}

fn ascending(species: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut set: Vec<usize> = species.collect();
    set.sort_unstable();
    set
}

impl Local {
    fn new(web: &Web) -> Local {
        let count = web.species_count();
        let settle = settler(web);
        let is_settled = |set: &Vec<usize>| {
            let mut settled = set.clone();
            settle(&mut settled);
            settled.len() == set.len()
        };
        let subset = |bits: usize| (0..count).filter(|s| bits >> s & 1 == 1).collect();
        let sets: Vec<Vec<usize>> = (0..1 << count).map(subset).filter(is_settled).collect();
        let mut local = Local { sets, losses: vec![], arrivals: vec![], colonization: vec![] };
        for state in 0..local.sets.len() {
            if web.is_any_prey() {
                local.add_local_web(web, state)
            } else {
                local.add_chain(web, state)
            }
        }
        local
    }

    fn number(&self, species: impl Iterator<Item = usize>) -> usize {
        let set = ascending(species);
        self.sets.iter().position(|known| *known == set).unwrap()
    }

    fn add_chain(&mut self, web: &Web, state: usize) {
        let chain = web.settle(&self.sets[state]);
        let all = 0..web.species_count();
        let without = |species| self.number(web.without(&chain, species).species());
        self.losses.push(chain.members.iter().map(|m| (m.loss, without(m.species))).collect());
        let arrival = |species| match web.colonized(&chain, species) {
            Some((next, chance)) => (chance, self.number(next.species())),
            None => (0.0, state),
        };
        self.arrivals.push(all.clone().map(arrival).collect());
        let sent =
            |s| chain.members.iter().find(|m| m.species == s).map_or(0.0, |m| m.colonization);
        self.colonization.push(all.map(sent).collect());
    }

    fn add_local_web(&mut self, web: &Web, state: usize) {
        let rule = web.any_prey().unwrap();
        let all = 0..web.species_count();
        let set = self.sets[state].clone();
        let present: Vec<bool> = all.clone().map(|s| set.contains(&s)).collect();
        let loss = |&species: &usize| {
            let left = rule.without(&present, species);
            (rule.leaving(species, &present), self.number(all.clone().filter(|&s| left[s])))
        };
        self.losses.push(set.iter().map(loss).collect());
        let arrival = |species| match rule.establishment(species, &present) {
            0.0 => (0.0, state),
            factor => (factor, self.number(set.iter().copied().chain([species]))),
        };
        self.arrivals.push(all.clone().map(arrival).collect());
        let sent = |s: usize| if present[s] { rule.species[s].colonization } else { 0.0 };
        self.colonization.push(all.map(sent).collect());
    }
}

/// The chance of each state of an uncut habitat, as time goes on.
pub struct Distribution {
    local: Local,
    patches: usize,
    chances: Vec<f64>,
    /// The time spent in each state: all of it, and within the window.
    spent: Vec<f64>,
    window: Vec<f64>,
    events: f64,
}

impl Distribution {
    /// At a listed start.
    pub fn new(Model { web, habitat, start, .. }: Model) -> Distribution {
        let Start::Listed(listed) = start else { panic!("the start must be certain") };
        let local = Local::new(web);
        let patches = habitat.own_patches();
        let zeros = vec![0.0; local.sets.len().pow(patches as u32)];
        let mut chances = zeros.clone();
        let digit = |(patch, set): &(u64, Vec<usize>)| {
            local.number(set.iter().copied()) * local.sets.len().pow(*patch as u32)
        };
        chances[listed.iter().map(digit).sum::<usize>()] = 1.0;
        Distribution { local, patches, chances, spent: zeros.clone(), window: zeros, events: 0.0 }
    }

    fn digit(&self, state: usize, patch: usize) -> usize {
        state / self.local.sets.len().pow(patch as u32) % self.local.sets.len()
    }

    fn with_digit(&self, state: usize, patch: usize, digit: usize) -> usize {
        let unit = self.local.sets.len().pow(patch as u32);
        state - self.digit(state, patch) * unit + digit * unit
    }

    /// Every transition as (from, to, rate).
    fn transitions(&self, Model { web, habitat, .. }: Model) -> Vec<(usize, usize, f64)> {
        let mut transitions = Vec::new();
        for state in 0..self.chances.len() {
            let mut pressure = vec![web.immigration.clone(); self.patches];
            for layer in 0..habitat.layers() {
                habitat.for_each_arc(layer, |source, target, weight| {
                    let sent = &self.local.colonization[self.digit(state, source)];
                    let travellers = (0..sent.len()).filter(|&s| web.layers[s] == layer);
                    travellers.for_each(|s| pressure[target][s] += weight * sent[s]);
                });
            }
            for patch in (0..self.patches).filter(|&patch| !habitat.is_destroyed(patch)) {
                let own = self.digit(state, patch);
                let mut add = |next, rate| {
                    transitions.push((state, self.with_digit(state, patch, next), rate))
                };
                let factor = habitat.extinction_factors.as_ref().map_or(1.0, |all| all[patch]);
                self.local.losses[own].iter().for_each(|&(rate, next)| add(next, rate * factor));
                for (s, &(factor, next)) in self.local.arrivals[own].iter().enumerate() {
                    let suitability = web.suitability.as_ref().map_or(1.0, |all| all.at(s, patch));
                    add(next, pressure[patch][s] * factor * suitability);
                }
            }
        }
        transitions.retain(|transition| transition.2 > 0.0);
        transitions
    }

    /// Lets time pass under a model, by the Taylor series of the matrix exponential.
    pub fn spend(&mut self, model: Model, duration: f64, is_in_window: bool) {
        self.local = Local::new(model.web);
        let transitions = self.transitions(model);
        let mut leaving = vec![0.0; self.chances.len()];
        transitions.iter().for_each(|&(from, _, rate)| leaving[from] += rate);
        let fastest = leaving.iter().copied().fold(1.0, f64::max);
        let steps = (duration * fastest).ceil();
        let mut spent = vec![0.0; self.chances.len()];
        for _ in 0..steps as usize {
            let mut term = self.chances.clone();
            for order in 1..16 {
                term.iter_mut().for_each(|term| *term *= duration / steps / f64::from(order));
                add(&mut spent, &term);
                let mut next: Vec<f64> = term.iter().zip(&leaving).map(|(t, l)| -t * l).collect();
                transitions.iter().for_each(|&(from, to, rate)| next[to] += rate * term[from]);
                add(&mut self.chances, &next);
                term = next;
            }
        }
        self.events += spent.iter().zip(leaving).map(|(time, rate)| time * rate).sum::<f64>();
        add(&mut self.spent, &spent);
        if is_in_window {
            add(&mut self.window, &spent);
        }
    }

    /// Changes a patch at once, whatever it holds.
    pub fn edit(&mut self, patch: usize, edit: impl Fn(&[usize]) -> Vec<usize>) {
        let mut chances = vec![0.0; self.chances.len()];
        for (state, chance) in self.chances.iter().enumerate() {
            let next = edit(&self.local.sets[self.digit(state, patch)]);
            chances[self.with_digit(state, patch, self.local.number(next.into_iter()))] += chance;
        }
        self.chances = chances;
    }

    pub fn truth(&self) -> Truth {
        let species = 0..self.local.arrivals[0].len();
        let holds = |state, patch, s| self.local.sets[self.digit(state, patch)].contains(&s);
        let time = |spent: &[f64], counts: &dyn Fn(usize) -> bool| {
            (0..spent.len()).filter(|&state| counts(state)).map(|state| spent[state]).sum::<f64>()
        };
        let window: f64 = self.window.iter().sum();
        let share = |s, patch| time(&self.window, &|state| holds(state, patch, s)) / window;
        let lifetime =
            |s| time(&self.spent, &|state| (0..self.patches).any(|p| holds(state, p, s)));
        Truth {
            occupancy: (species.clone())
                .map(|s| (0..self.patches).map(|patch| share(s, patch)).collect())
                .collect(),
            events: self.events,
            lifetimes: species.map(lifetime).collect(),
        }
    }
}

fn add(sums: &mut [f64], more: &[f64]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

pub fn solve(model: Model, burn_in: f64, time: f64) -> Truth {
    let mut distribution = Distribution::new(model);
    distribution.spend(model, burn_in, false);
    distribution.spend(model, time, true);
    distribution.truth()
}
