//! Which species may be able to spread where they are missing from an equilibrium.
//!
//! The closures divide by occupancies, so they have no derivative at zero: a rare species' growth
//! depends on how it is shared among its links. Each is therefore given a trace, far too small
//! to disturb anything, and the trace is iterated generation by generation until those shares have
//! settled. A species whose trace shrinks in every entry cannot invade (Collatz 1942). The others
//! stay in the Jacobian, whose eigenvalues decide.

use crate::engine::ode::closures::kinetics::Unknown;
use crate::engine::ode::field_equations::FieldEquations;
use crate::error::Result;
use crate::peers::Combine;

/// A species is missing from a patch below this occupancy.
pub const MISSING: f64 = 1e-9;
/// An unknown below this is rounding noise.
const NOISE: f64 = 1e-14;
const TRACE: f64 = 1e-40;
/// The entries of a trace are kept above this share of the largest, and ignored near it.
const LEAST_SHARE: f64 = 1e-12;
/// A generation keeps this much of the last, so that no trace can alternate between two shapes.
const KEPT: f64 = 0.25;
/// A trace that shrinks for this many generations running has shown that it does.
const PROOF: usize = 2;
/// The generations after which the traces that are left count as settled, or as clearly growing.
const MOST_GENERATIONS: usize = 60;
const LEAST_GENERATIONS: usize = 10;

/// What an entry of the state is at the equilibrium.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Resident,
    /// Zero, until this one missing species arrives.
    Invader(u32),
    /// Zero, and stays so to first order.
    Void,
}

/// An equilibrium with the traces of the species that may invade it. The equations cover its
/// unknowns.
pub struct Linearization {
    pub state: Vec<f64>,
    pub roles: Vec<Role>,
}

impl Linearization {
    /// From a state of the unknowns that the equations cover. All ranks must call it.
    pub fn new(equations: &mut FieldEquations, state: &[f64], slowest: f64) -> Result<Self> {
        let missing = missing(equations, state);
        let mut anywhere: Vec<f64> =
            missing.iter().map(|field| field.contains(&false).into()).collect();
        equations.model.peers.combine(&mut anywhere, Combine::Max);
        let kinetics = equations.kinetics.clone();
        let is_near = |&index: &usize| {
            role(&kinetics.unknowns[index], |species| anywhere[species] == 0.0) != Role::Void
        };
        let near: Vec<usize> = (0..kinetics.unknowns.len()).filter(is_near).collect();
        let state = equations.regroup(state, &near);
        let mut linearization = Linearization::with_traces(equations, state, &missing);
        linearization.screen(equations, slowest)?;
        linearization.drop_void(equations);
        Ok(linearization)
    }

    fn with_traces(equations: &FieldEquations, mut state: Vec<f64>, missing: &[Vec<bool>]) -> Self {
        let mut roles = Vec::with_capacity(state.len());
        for &index in &equations.formulas.unknowns {
            let unknown = &equations.kinetics.unknowns[index];
            #[expect(clippy::needless_range_loop, reason = "it is the second index")]
            for place in 0..equations.patches {
                let value = &mut state[roles.len()];
                let role = match role(unknown, |species| missing[species][place]) {
                    _ if equations.model.habitat.is_destroyed(place) => Role::Void,
                    Role::Resident if *value < NOISE => Role::Void,
                    role => role,
                };
                *value = match role {
                    Role::Resident => *value,
                    Role::Invader(species) if species as usize == unknown.colonist => TRACE,
                    // Its consumers find it only later.
                    Role::Invader(_) => 1e-3 * TRACE,
                    Role::Void => 0.0,
                };
                roles.push(role);
            }
        }
        Linearization { state, roles }
    }

    /// The traces alone, each with 1 as its largest entry.
    pub fn traces(&self) -> Vec<f64> {
        let share = |(value, role): (&f64, &Role)| match role {
            Role::Invader(_) => value / TRACE,
            _ => 0.0,
        };
        self.state.iter().zip(&self.roles).map(share).collect()
    }

    /// By species: whether it has a trace. All ranks must call it.
    pub fn invaders(&self, equations: &FieldEquations) -> Vec<bool> {
        self.largest_by_invader(equations, |_| 1.0).iter().map(|&flag| flag > 0.0).collect()
    }

    fn largest_by_invader(
        &self,
        equations: &FieldEquations,
        of: impl Fn(usize) -> f64,
    ) -> Vec<f64> {
        let mut largest = vec![0.0f64; equations.model.web.species_count()];
        for (entry, role) in self.roles.iter().enumerate() {
            if let Role::Invader(species) = *role {
                largest[species as usize] = largest[species as usize].max(of(entry));
            }
        }
        equations.model.peers.combine(&mut largest, Combine::Max);
        largest
    }

    /// Iterates the traces, and takes out those that shrink.
    fn screen(&mut self, equations: &mut FieldEquations, slowest: f64) -> Result<()> {
        let mut shrinking = vec![0; equations.model.web.species_count()];
        let mut is_open = self.invaders(equations).contains(&true);
        for generation in 1..=MOST_GENERATIONS {
            if !is_open {
                break;
            }
            let traces = self.traces();
            let next = self.next_generation(equations, &traces, slowest)?;
            let ratio = |entry: usize| next[entry] / (traces[entry] + 100.0 * LEAST_SHARE);
            let ratios = self.largest_by_invader(equations, ratio);
            let sizes = self.largest_by_invader(equations, |entry| next[entry]);
            for (count, ratio) in shrinking.iter_mut().zip(ratios) {
                *count = if ratio < 1.0 { *count + 1 } else { 0 };
            }
            for ((value, role), next) in self.state.iter_mut().zip(&mut self.roles).zip(next) {
                let Role::Invader(species) = *role else { continue };
                if shrinking[species as usize] >= PROOF {
                    *role = Role::Void;
                    *value = 0.0;
                } else {
                    *value = TRACE * (next / sizes[species as usize]).max(LEAST_SHARE);
                }
            }
            let grows = |size: f64| generation >= LEAST_GENERATIONS && size > 1.05;
            is_open = sizes.iter().zip(&shrinking).any(|(&size, &n)| n < PROOF && !grows(size));
        }
        Ok(())
    }

    fn next_generation(
        &self,
        equations: &mut FieldEquations,
        traces: &[f64],
        slowest: f64,
    ) -> Result<Vec<f64>> {
        let mut turnovers = vec![0.0; traces.len()];
        equations.for_each_flow(&self.state, |flows| {
            for (lane, entry) in flows.entries.clone().enumerate() {
                turnovers[entry] = flows.turnover(lane, self.state[entry]).max(slowest);
            }
        })?;
        let mut next = vec![0.0; traces.len()];
        equations.differentiate(&self.state, traces, &mut next)?;
        for ((next, trace), turnover) in next.iter_mut().zip(traces).zip(turnovers) {
            *next = KEPT * trace + (1.0 - KEPT) * (trace + *next / turnover).max(0.0);
        }
        Ok(next)
    }

    /// Stops covering the unknowns that are void everywhere.
    fn drop_void(&mut self, equations: &mut FieldEquations) {
        let patches = equations.patches;
        let sizes = equations.space().largest_of_each(&self.state);
        let places = (0..sizes.len()).filter(|&place| sizes[place] > 0.0);
        let roles = places.clone().flat_map(|place| &self.roles[place * patches..][..patches]);
        self.roles = roles.copied().collect();
        let kept: Vec<usize> = places.map(|place| equations.formulas.unknowns[place]).collect();
        self.state = equations.regroup(&self.state, &kept);
    }
}

/// A field for each species of the web, which marks where it is missing.
fn missing(equations: &FieldEquations, state: &[f64]) -> Vec<Vec<bool>> {
    let patches = equations.patches;
    let mut missing = vec![vec![true; patches]; equations.model.web.species_count()];
    for (&unknown, field) in equations.formulas.unknowns.iter().zip(state.chunks(patches.max(1))) {
        for &species in &equations.kinetics.unknowns[unknown].needs {
            missing[species].iter_mut().zip(field).for_each(|(is, &value)| *is &= value < MISSING);
        }
    }
    missing
}

fn role(unknown: &Unknown, is_missing: impl Fn(usize) -> bool + Copy) -> Role {
    let mut lacking = unknown.needs.iter().filter(|&&species| is_missing(species));
    match (lacking.next(), lacking.next()) {
        _ if !unknown.is_fed(is_missing) => Role::Void,
        (None, _) => Role::Resident,
        (Some(&species), None) => Role::Invader(species as u32),
        _ => Role::Void,
    }
}
