//! A weighted ensemble of runs, or *walkers*, in which those that lose a species are replaced.

use super::correction::Correction;
use super::resampling::{Child, Standing, resample};
use super::schedule::{INTERVALS_PER_SAMPLE, Schedule, Settings};
use super::tally::Averages;
use crate::engine::Model;
use crate::engine::gillespie::{Configuration, State, Stepper};
use crate::engine::simulation::Simulation;
use crate::error::{Result, require};
use crate::random::Key;
use serde::{Deserialize, Serialize};
use std::cell::RefCell;

pub struct Ensemble<'a> {
    stepper: RefCell<Stepper<'a>>,
    settings: &'a Settings,
    key: Key,
    schedule: Schedule,
    /// The walkers that outlasted the last interval, in the order of `shared.standings`.
    states: Vec<State>,
    shared: Shared,
    /// By block and quantity.
    pub fields: Vec<Vec<Averages>>,
}

/// The state that all ranks share.
#[derive(Clone, Serialize, Deserialize)]
pub struct Shared {
    intervals: u64,
    standings: Vec<Standing>,
    correction: Correction,
    /// The patches held by each species, and after them the weight that is lost in an interval.
    regional: Averages,
    /// The weights of the batch's samples of the fields, and of its intervals.
    sampled: f64,
    elapsed: f64,
}

/// A walker at the end of an interval.
struct Walker {
    state: State,
    standing: Standing,
    counts: Vec<f64>,
}

/// What an ensemble has to say about the whole habitat. Each pair is a mean and its error.
pub struct Outcome {
    /// The patches held by each species.
    pub counts: Vec<[f64; 2]>,
    /// The rate at which a species is lost: one over the lifetime.
    pub loss_rate: [f64; 2],
    /// Whether some count changed too slowly for its error to hold.
    pub is_drifting: bool,
}

impl<'a> Ensemble<'a> {
    /// All ranks of the habitat must call this together.
    pub fn new(model: Model<'a>, settings: &'a Settings, key: Key) -> Result<Ensemble<'a>> {
        let stepper = Stepper::new(model, settings.method);
        let averages = |patches: usize| {
            settings
                .quantities
                .iter()
                .map(|&(_, is_sliced)| Averages::new(patches, is_sliced))
                .collect()
        };
        let mut ensemble = Ensemble {
            schedule: Schedule::new(model, &stepper, settings),
            stepper: RefCell::new(stepper),
            settings,
            key,
            states: Vec::new(),
            shared: Shared {
                intervals: 0,
                standings: Vec::new(),
                correction: Correction::default(),
                regional: Averages::new(model.web.species_count() + 1, true),
                sampled: 0.0,
                elapsed: 0.0,
            },
            fields: model.habitat.blocks.iter().map(|block| averages(block.field.len())).collect(),
        };
        let mut walkers = Vec::new();
        for number in 0..ensemble.schedule.walkers as u64 {
            let key = key.named("start").with(number);
            let state = ensemble.stepper.get_mut().start(key);
            walkers.push(ensemble.advance(state, 1.0, 0.0, key)?);
        }
        walkers.retain(|walker| walker.standing.rarest > 0.0);
        require!(
            !walkers.is_empty(),
            "gillespie.quasi_stationary keeps every species alive, so the start must hold them \
             all; change [start], or take the missing species out of the web"
        );
        ensemble.adopt(walkers);
        Ok(ensemble)
    }

    fn advance(&mut self, mut state: State, weight: f64, time: f64, key: Key) -> Result<Walker> {
        let counts = self.stepper.get_mut().advance(&mut state, time, key)?;
        let rarest = counts.iter().copied().fold(f64::INFINITY, f64::min);
        Ok(Walker { state, standing: Standing { weight, rarest }, counts })
    }

    /// Makes these the ensemble, and returns each species' mean count among them.
    fn adopt(&mut self, mut walkers: Vec<Walker>) -> Vec<f64> {
        walkers.sort_by(|a, b| a.standing.rarest.total_cmp(&b.standing.rarest));
        let total: f64 = walkers.iter().map(|walker| walker.standing.weight).sum();
        let mut means = vec![0.0; walkers[0].counts.len()];
        self.states.clear();
        self.shared.standings.clear();
        for Walker { state, standing, counts } in walkers {
            let weight = standing.weight / total;
            means.iter_mut().zip(counts).for_each(|(mean, count)| *mean += weight * count);
            self.states.push(state);
            self.shared.standings.push(Standing { weight, ..standing });
        }
        means
    }

    fn run_interval(&mut self) -> Result<()> {
        let key = self.key.with(self.shared.intervals);
        let children = resample(&self.shared.standings, self.schedule.walkers, key.with(u64::MAX));
        let mut survivors = Vec::with_capacity(children.len());
        let mut lost = 0.0;
        for (number, Child { parent, weight }) in (0..).zip(children) {
            let state = self.states[parent].clone();
            let walker = self.advance(state, weight, self.schedule.interval, key.with(number))?;
            match walker.standing.rarest > 0.0 {
                true => survivors.push(walker),
                false => lost += weight,
            }
        }
        if survivors.is_empty() {
            survivors = self.parents_again(key)?;
        }
        let counts = self.adopt(survivors);
        self.record(lost, counts);
        Ok(())
    }

    /// The walkers from before an interval that none outlasted.
    fn parents_again(&mut self, key: Key) -> Result<Vec<Walker>> {
        let parents =
            std::mem::take(&mut self.states).into_iter().zip(self.shared.standings.clone());
        parents.map(|(state, standing)| self.advance(state, standing.weight, 0.0, key)).collect()
    }

    fn record(&mut self, lost: f64, counts: Vec<f64>) {
        let Ensemble { shared, schedule, .. } = self;
        let weight_before = shared.correction.weight();
        shared.intervals += 1;
        if shared.intervals == schedule.burn_in / 2 {
            shared.correction = Correction::default();
        }
        shared.correction.add(lost, schedule);
        let Some(counted) = shared.intervals.checked_sub(schedule.burn_in + 1) else { return };
        let weight = shared.correction.weight();
        let values = counts.iter().map(|count| weight * count).chain([weight_before * lost]);
        shared.regional.sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        shared.elapsed += weight;
        if counted % INTERVALS_PER_SAMPLE == 0 {
            self.sample_fields(weight);
        }
        if (counted + 1) % self.schedule.batch == 0 {
            self.end_batch((counted / self.schedule.batch) as usize);
        }
    }

    fn sample_fields(&mut self, weight: f64) {
        self.shared.sampled += weight;
        for (state, standing) in self.states.iter().zip(&self.shared.standings) {
            for (block, fields) in self.fields.iter_mut().enumerate() {
                for (&(quantity, _), field) in self.settings.quantities.iter().zip(fields) {
                    self.stepper.get_mut().add(
                        state,
                        block,
                        quantity,
                        weight * standing.weight,
                        &mut field.sums,
                    );
                }
            }
        }
    }

    fn end_batch(&mut self, number: usize) {
        let sampled = std::mem::take(&mut self.shared.sampled);
        self.fields.iter_mut().flatten().for_each(|field| field.end_batch(number, sampled));
        self.shared.regional.end_batch(number, std::mem::take(&mut self.shared.elapsed));
    }

    pub fn outcome(&self) -> Outcome {
        let regional = &self.shared.regional;
        let mut counts: Vec<[f64; 2]> = regional
            .mean
            .iter()
            .zip(regional.errors())
            .map(|(&mean, error)| [mean, error])
            .collect();
        let [lost, error] = counts.pop().expect("the weight lost comes last");
        let interval = self.schedule.interval;
        Outcome {
            is_drifting: (0..counts.len()).any(|species| regional.is_drifting(species)),
            counts,
            loss_rate: [-libm::log1p(-lost) / interval, error / (1.0 - lost) / interval],
        }
    }
}

impl Simulation for Ensemble<'_> {
    type Common = Shared;
    /// Each walker's cells, and the averages.
    type Block = (Vec<Configuration>, Vec<Averages>);

    fn step(&mut self) -> Result<Option<f64>> {
        let end = self.schedule.end();
        for _ in 0..self.schedule.per_step.min(end - self.shared.intervals) {
            self.run_interval()?;
        }
        Ok((self.shared.intervals < end).then(|| self.shared.intervals as f64 / end as f64))
    }

    fn save_common(&self) -> Shared {
        self.shared.clone()
    }

    fn save_block(&self, block: usize) -> Self::Block {
        let cells =
            self.states.iter().map(|state| self.stepper.borrow_mut().save(state, block)).collect();
        (cells, self.fields[block].clone())
    }

    fn restore_common(&mut self, saved: Shared) -> Result<()> {
        self.states.resize(saved.standings.len(), self.states[0].clone());
        self.shared = saved;
        Ok(())
    }

    fn restore_block(&mut self, block: usize, (cells, fields): Self::Block) -> Result<()> {
        self.fields[block] = fields;
        let mut walkers = self.states.iter_mut().zip(&cells);
        walkers.try_for_each(|(state, cells)| self.stepper.get_mut().load(state, block, cells))
    }
}
