//! Whether a species persists, by a criterion in which the length of a run has no part.
//!
//! In a finite habitat every species dies out in the end. But given that it has not yet, a
//! persisting one holds a steady number of patches, while that of a doomed one swings by about
//! as much as its mean. The line between them closes in on the threshold of the infinite habitat
//! as the habitat grows.

use crate::engine::Model;
use crate::engine::gillespie::{Method, State, Stepper};
use crate::error::Result;
use crate::random::Key;
use crate::web::Web;

/// The variance of the number of occupied patches over its squared mean, at the threshold of a
/// long ring (Dickman and Kamphorst Leal da Silva 1998). In more dimensions it is passed
/// just above the threshold.
const CRITICAL_VARIANCE: f64 = 0.1736;
/// A species that is kept alive on a single patch does not vary either.
const LEAST_MEAN: f64 = 2.0;

const BATCHES: usize = 16;
const FIRST_BATCH: u64 = 8;
/// A stage has outlasted the species' memory once the means of its batches have less than this
/// share of the variance of single moments.
const SETTLED: f64 = 0.4;
/// The variance must be this many of its errors away from the critical one.
const CLEAR: f64 = 3.0;
/// At a relative distance d from a threshold, memory grows no faster than 1 / d². So a run that
/// is still unsettled after this many intervals over d² is closer to the threshold than d.
const PATIENCE: f64 = 10.0;
/// A species that is lost in more than this share of the intervals hardly outlasts one population.
const MOST_LOSSES: f64 = 0.25;
/// The earlier states that a run goes on from when it loses the species.
const HISTORY: usize = 32;

pub struct Trial<'a> {
    pub model: Model<'a>,
    pub method: Method,
    /// The relative distance from a threshold within which the answer may be either.
    pub precision: f64,
    pub key: Key,
    /// Ends the trial with its error. All ranks call it together.
    pub interrupt: &'a dyn Fn() -> Result<()>,
}

impl Trial<'_> {
    /// Whether each species persists. All ranks of the habitat must call this together.
    pub fn persisting(&self) -> Result<Vec<bool>> {
        let web = self.model.web;
        let mut stepper = Stepper::new(self.model, self.method);
        let mut verdicts = vec![true; web.species_count()];
        for &species in &web.order {
            verdicts[species] =
                can_feed(web, species, &verdicts) && self.persists(&mut stepper, species)?;
        }
        Ok(verdicts)
    }

    /// Runs stages of doubling length, of which all but the last are the burn-in.
    fn persists(&self, stepper: &mut Stepper, species: usize) -> Result<bool> {
        let key = self.key.with(species as u64);
        let interval = population_lifetime(self.model, species);
        let mut state = stepper.start(key.named("start"));
        let is_present = stepper.advance(&mut state, 0.0, key)?[species] > 0.0;
        if !is_present || interval.is_infinite() {
            return Ok(is_present);
        }
        let history = vec![state.clone()];
        let mut walk =
            Walk { trial: self, stepper, species, interval, key, intervals: 0, state, history };
        let mut batch = FIRST_BATCH;
        walk.stage(batch)?;
        loop {
            batch *= 2;
            let Moments { mean, variance, of_batches, losses } = walk.stage(batch)?;
            if losses > MOST_LOSSES {
                return Ok(false);
            }
            let is_patient = walk.intervals as f64 * self.precision.powi(2) < PATIENCE;
            let critical = CRITICAL_VARIANCE * mean * mean;
            // The stage is worth BATCHES · variance / of_batches independent moments.
            let error = (2.0 * variance * of_batches / BATCHES as f64).sqrt();
            let is_clear = mean < LEAST_MEAN || (variance - critical).abs() >= CLEAR * error;
            if (of_batches <= SETTLED * variance && is_clear) || !is_patient {
                return Ok(mean >= LEAST_MEAN && variance < critical);
            }
        }
    }
}

/// About how long a species lasts on a patch by itself, or else how long any does.
fn population_lifetime(model: Model, species: usize) -> f64 {
    let Model { web, habitat, peers, .. } = model;
    let fastest = |is_counted: &dyn Fn(usize) -> bool| {
        let links = web.links.iter().filter(|link| is_counted(link.consumer));
        links.map(|link| link.rates.extinction).fold(0.0, f64::max)
    };
    let own = fastest(&|consumer| consumer == species);
    let factor =
        habitat.extinction_factors.as_ref().map_or(1.0, |field| habitat.mean(peers, field));
    1.0 / (factor * if own > 0.0 { own } else { fastest(&|_| true) })
}

/// Whether the species needs no prey, or has one that has not been found to die out.
fn can_feed(web: &Web, species: usize, may_persist: &[bool]) -> bool {
    let may_starve_slowly = web.any_prey().is_some_and(|rule| rule.starvation.is_some());
    let mut diet = web.links.iter().filter(|link| link.consumer == species);
    may_starve_slowly || diet.any(|link| link.prey.is_none_or(|prey| may_persist[prey]))
}

/// One run that goes on from its own past whenever it loses the species, and so samples the
/// quasi-stationary state (de Oliveira and Dickman 2005).
struct Walk<'a, 'm> {
    trial: &'a Trial<'a>,
    stepper: &'a mut Stepper<'m>,
    species: usize,
    interval: f64,
    key: Key,
    intervals: u64,
    state: State,
    history: Vec<State>,
}

/// Of the patches that the species holds.
struct Moments {
    mean: f64,
    variance: f64,
    /// The variance of the batches' means.
    of_batches: f64,
    /// The share of the intervals in which it was lost.
    losses: f64,
}

impl Walk<'_, '_> {
    /// `batch` is in intervals.
    fn stage(&mut self, batch: u64) -> Result<Moments> {
        let mut means = [0.0; BATCHES];
        let mut squares = 0.0;
        let mut losses = 0.0;
        for mean in &mut means {
            for _ in 0..batch {
                let mut count = self.advance()?;
                if count == 0.0 {
                    losses += 1.0;
                    count = self.return_to_past()?;
                }
                *mean += count / batch as f64;
                squares += count * count;
                // The history is renewed about once in a stage.
                if self.intervals.is_multiple_of(batch * BATCHES as u64 / HISTORY as u64) {
                    self.remember();
                }
            }
        }
        let mean = means.iter().sum::<f64>() / BATCHES as f64;
        let intervals = (batch * BATCHES as u64) as f64;
        Ok(Moments {
            mean,
            losses: losses / intervals,
            variance: (squares / intervals - mean * mean).max(0.0),
            of_batches: means.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / BATCHES as f64,
        })
    }

    /// Returns the patches that the species holds after another interval.
    fn advance(&mut self) -> Result<f64> {
        let key = self.key.with(self.intervals);
        self.intervals += 1;
        let per_check = (1e6 / self.trial.model.habitat.patches as f64).clamp(1.0, 1e3) as u64;
        if self.intervals.is_multiple_of(per_check) {
            (self.trial.interrupt)()?;
        }
        Ok(self.stepper.advance(&mut self.state, self.interval, key)?[self.species])
    }

    /// Returns the patches that the species held then.
    fn return_to_past(&mut self) -> Result<f64> {
        let key = self.key.named("past").with(self.intervals);
        let drawn = key.uniform() * self.history.len() as f64;
        self.state = self.history[drawn as usize].clone();
        Ok(self.stepper.advance(&mut self.state, 0.0, key)?[self.species])
    }

    fn remember(&mut self) {
        if self.history.len() == HISTORY {
            self.history.remove(0);
        }
        self.history.push(self.state.clone());
    }
}
