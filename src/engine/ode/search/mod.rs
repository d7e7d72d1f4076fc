//! The search for a stable equilibrium of any web.
//!
//! It solves the living part of the web only, and drops each species that dies out on the way.
//! What it finds is then tested. Species that can invade are put back, and the search goes on. If
//! the state is unstable in another way, or invasions lead in a circle, it follows the dynamics.

mod community;
mod continuation;
mod invasion;
mod pursuit;
mod rehearsal;
mod relaxation;
mod standing;
mod verdict;

pub use continuation::Stride;
pub use pursuit::Swing;
pub use standing::Standing;

use super::adjoint::{self, Sensitivity};
use super::closures::{self, is_bottom_up, kinetics::Closure};
use super::field_equations::{FieldEquations, regrouped};
use super::settings::{Convergence, Outcome, Settings};
use super::state;
use super::stop::StopCheck;
use super::time_scales::TimeScales;
use crate::engine::Model;
use crate::engine::krylov::add_scaled;
use crate::engine::start::Start;
use crate::error::Result;
use crate::habitat::spread::Spread;
use community::{Community, DYING};
use pursuit::Pursuit;
use relaxation::Pace;
use standing::Phase;
use verdict::Verdict;

/// Stability can be judged at a precise state only, whatever the tolerance asked for.
const LOOSEST_TOLERANCE: f64 = 1e-10;
/// Invaders start at this share of the rarest resident, and no lower than a dying species.
const SEED: f64 = 1e-3;
/// The implicit steps after which an attempt is given up.
const MOST_STEPS: usize = 400;
/// How many evaluations a pursuit may make, for each one of `max_iterations`.
const PURSUIT_ALLOWANCE: usize = 10;

pub struct Search<'a> {
    equations: FieldEquations<'a>,
    settings: Settings,
    times: TimeScales,
    standing: Standing,
    stop: StopCheck<'a>,
    community: Community,
    pursuit: Option<Pursuit>,
}

impl<'a> Search<'a> {
    pub fn new(
        model: Model<'a>,
        closure: Closure,
        settings: &Settings,
        stop: StopCheck<'a>,
    ) -> Result<Self> {
        let equations =
            FieldEquations::new(model, closures::kinetics(model.web, closure)?.into(), stop);
        let times = TimeScales::of(model);
        let phase = match closure == Closure::Links && is_bottom_up(model.web) {
            true if rehearsal::is_worthwhile(model) => Phase::Rehearsing,
            true => Phase::Relaxing(Vec::new()),
            false => Phase::Stepping(Stride::new(times.fastest)),
        };
        let tolerance = settings.tolerance.min(LOOSEST_TOLERANCE);
        Ok(Search {
            settings: Settings { tolerance, ..*settings },
            times,
            standing: Standing::new(phase, model.web.species_count()),
            stop,
            community: Community::whole(&equations, origin(&equations)),
            equations,
            pursuit: None,
        })
    }

    /// Returns the share done, or `None` once finished. If it fails, nothing has changed.
    pub fn advance(&mut self) -> Result<Option<f64>> {
        self.equations.evaluations = 0;
        let is_exhausted = self.standing.convergence.iterations >= self.settings.max_iterations;
        let phase = match self.standing.phase.clone() {
            Phase::Ending(outcome) => return self.finish(outcome).map(|()| None),
            _ if is_exhausted => self.give_up(),
            Phase::Rehearsing => {
                self.community =
                    rehearsal::community(&self.equations, self.times.slowest, self.stop)?;
                Phase::Relaxing(Vec::new())
            }
            Phase::Relaxing(changes) => self.relax(changes)?,
            Phase::Stepping(stride) => self.step(stride)?,
            Phase::Testing => self.test()?,
            Phase::Pursuing => self.pursue()?,
        };
        self.standing.convergence.iterations += self.equations.evaluations;
        self.standing.enter(phase, self.times, self.settings.tolerance);
        Ok(Some(self.standing.share))
    }

    fn relax(&mut self, mut changes: Vec<f64>) -> Result<Phase> {
        let before = self.community.sizes(&mut self.equations);
        let change =
            relaxation::sweep(&mut self.equations, &mut self.community.state, self.times.slowest)?;
        changes.push(change);
        self.drop_dying(&before);
        Ok(match relaxation::pace(&changes, self.settings.tolerance) {
            Pace::Converged => Phase::Testing,
            Pace::Converging => Phase::Relaxing(changes),
            Pace::Slow => Phase::Stepping(Stride::new(self.times.fastest * change.min(1.0))),
        })
    }

    fn step(&mut self, stride: Stride) -> Result<Phase> {
        if stride.steps >= MOST_STEPS {
            return Ok(self.fall_back());
        }
        let before = self.community.sizes(&mut self.equations);
        let Search { equations, community: Community { state, .. }, times, settings, .. } = self;
        let next = continuation::step(equations, state, stride, *times, settings.tolerance)?;
        self.drop_dying(&before);
        Ok(next.map_or(Phase::Testing, Phase::Stepping))
    }

    fn drop_dying(&mut self, sizes_before: &[f64]) {
        let least = if self.standing.invaded.is_empty() { DYING } else { invasion::MISSING };
        self.community.drop_dying(&mut self.equations, sizes_before, least);
    }

    fn test(&mut self) -> Result<Phase> {
        let Search { equations, community, standing, .. } = self;
        let sizes = community.sizes(equations);
        let products = self.settings.max_iterations - standing.convergence.iterations;
        Ok(match verdict::judge(equations, &community.state, self.times, products)? {
            Verdict::Stable => Phase::Ending(Outcome::Stable),
            Verdict::Invadable { invaders, traces, rate }
                if !standing.goes_in_circles(&community.absent) =>
            {
                let residents = sizes.into_iter().filter(|&size| size >= invasion::MISSING);
                let seed = (SEED * residents.fold(1.0, f64::min)).max(DYING);
                standing.invaded.push(community.absent.clone());
                let absent = community.absent.iter().zip(invaders);
                community
                    .set_absent(equations, absent.map(|(&was, invades)| was && !invades).collect());
                let FieldEquations { formulas, patches, .. } = equations;
                let traces = regrouped(&traces, &formulas.unknowns, &community.living, *patches);
                add_scaled(&mut community.state, seed, &traces);
                Phase::Stepping(Stride { growth: 1.0, ..Stride::new(2.0 * rate) })
            }
            _ => self.fall_back(),
        })
    }

    /// Ends an attempt that has found nothing stable.
    fn fall_back(&mut self) -> Phase {
        let Search { equations, times, .. } = self;
        let pursuit = self
            .pursuit
            .get_or_insert_with(|| Pursuit::new(equations, origin(equations), times.fastest));
        if pursuit.windows.show_a_cycle() { self.give_up() } else { Phase::Pursuing }
    }

    fn pursue(&mut self) -> Result<Phase> {
        let pursuit = self.pursuit.as_mut().expect("it was made on falling back");
        if pursuit.windows.evaluations / PURSUIT_ALLOWANCE >= self.settings.max_iterations {
            return Ok(self.give_up());
        }
        self.equations.cover(&self.equations.kinetics.clone().formulas.unknowns);
        let has_ended_window = pursuit.advance(&mut self.equations)?;
        self.equations.evaluations = 0;
        if !has_ended_window {
            return Ok(Phase::Pursuing);
        }
        // If there is a stable point within the swings, their mean is nearest to it.
        let from = if pursuit.windows.oscillate() { &pursuit.last_mean } else { &pursuit.state };
        let shift = 10.0 / pursuit.windows.last_length();
        self.community = Community::whole(&self.equations, from.clone());
        self.standing.invaded.clear();
        Ok(Phase::Stepping(Stride::new(shift)))
    }

    /// Takes the state from the dynamics if they were followed: the last attempt's is unstable.
    fn give_up(&mut self) -> Phase {
        let Some(pursuit) = &self.pursuit else { return Phase::Ending(Outcome::Missed) };
        let cycles = pursuit.windows.oscillate();
        let state = if cycles { &pursuit.last_mean } else { &pursuit.state };
        self.community = Community::whole(&self.equations, state.clone());
        Phase::Ending(if cycles { Outcome::Cycles } else { Outcome::Missed })
    }

    fn finish(&mut self, outcome: Outcome) -> Result<()> {
        let Search { equations, community: Community { living, state, .. }, times, .. } = self;
        equations.cover(living);
        let mut residual = 0.0f64;
        equations.for_each_flow(state, |flows| {
            for (lane, entry) in flows.entries.clone().enumerate() {
                let turnover = flows.turnover(lane, state[entry]).max(times.slowest);
                residual = residual.max((flows.gains[lane] - flows.losses[lane]).abs() / turnover);
            }
        })?;
        self.standing.convergence.residual = equations.model.peers.max(residual);
        self.standing.convergence.outcome = outcome;
        // What is left of an unknown that dies out is no occupancy.
        let least = if outcome == Outcome::Stable { self.settings.tolerance } else { 1e-9 };
        let sizes = equations.space().largest_of_each(state);
        for (field, size) in state.chunks_mut(equations.patches.max(1)).zip(sizes) {
            if size <= least {
                field.fill(0.0);
            }
        }
        equations.release_scratch();
        Ok(())
    }

    pub fn share(&self) -> f64 {
        self.standing.share
    }

    pub fn convergence(&self) -> Convergence {
        self.standing.convergence
    }

    /// The extremes of each species' regional occupancy, if the web cycles.
    pub fn swings(&self) -> Option<&[Swing]> {
        let cycles = self.standing.convergence.outcome == Outcome::Cycles;
        self.pursuit.as_ref().filter(|_| cycles).map(|pursuit| &pursuit.windows.last_swings[..])
    }

    /// Once it has finished: the state, and equations that cover it.
    pub fn result(&self) -> (&FieldEquations<'a>, &[f64]) {
        (&self.equations, &self.community.state)
    }

    pub fn sensitivity(&mut self, species: usize, back: &mut Spread) -> Result<Sensitivity> {
        adjoint::sensitivity(
            &mut self.equations,
            &self.community.state,
            species,
            back,
            self.times.slowest,
        )
    }

    pub fn save_common(&self) -> Standing {
        let windows = self.pursuit.as_ref().map(|pursuit| pursuit.windows.clone());
        Standing { windows, absent: self.community.absent.clone(), ..self.standing.clone() }
    }

    pub fn restore_common(&mut self, mut saved: Standing) -> Result<()> {
        if saved.absent.len() != self.community.absent.len() {
            return Err(state::of_another_study());
        }
        self.pursuit = saved.windows.take().map(|windows| {
            let origin = origin(&self.equations);
            let mut pursuit = Pursuit::new(&self.equations, origin, self.times.fastest);
            pursuit.windows = windows;
            pursuit
        });
        self.community.set_absent(&self.equations, saved.absent.clone());
        self.standing = saved;
        Ok(())
    }

    /// The states that a checkpoint holds.
    pub fn states(&self) -> Vec<&[f64]> {
        let pursued = self.pursuit.iter().flat_map(|p| [&p.state, &p.mean, &p.last_mean]);
        [&self.community.state].into_iter().chain(pursued).map(Vec::as_slice).collect()
    }

    pub fn states_mut(&mut self) -> Vec<&mut [f64]> {
        let pursued = self.pursuit.iter_mut();
        let pursued = pursued.flat_map(|p| [&mut p.state, &mut p.mean, &mut p.last_mean]);
        [&mut self.community.state].into_iter().chain(pursued).map(Vec::as_mut_slice).collect()
    }
}

/// Where the search starts. Whole local webs start nearly full, so that species which need each
/// other are found together. Chains leave room, since only one fits a patch.
fn origin(equations: &FieldEquations) -> Vec<f64> {
    let occupancy = if equations.model.web.is_any_prey() { 0.99 } else { 0.5 };
    state::expected(equations.model, &equations.kinetics, &Start::Random { occupancy })
}
