//! One run of the biomass model, from its start to its record.

use super::allometry::Model;
use super::equations::Equations;
use super::integrator::{Control, Integrator};
use super::record::{Fields, Record, Regional};
use crate::engine::simulation::Simulation;
use crate::error::{Error, Result};
use crate::habitat::Habitat;
use crate::peers::Peers;
use crate::random::Key;
use serde::{Deserialize, Serialize};

/// The paper judges synchrony at this many moments, one unit of time apart.
const LAST_MOMENTS: usize = 20;
/// About how many populations are evaluated between two chances to save.
/// Tests pause often, so that even their short runs pass through checkpoints.
const WORK_PER_STEP: u64 = if cfg!(test) { 20_000 } else { 500_000 };

#[derive(Clone, Debug)]
pub struct Settings {
    pub time: f64,
    /// The last stretch of `time`, over which minima and means are taken.
    pub assess: f64,
    /// The bound on each population's relative error in one step.
    pub tolerance: f64,
    pub threshold: f64,
    /// Whether populations below the threshold are set to zero.
    pub cut_off: bool,
    /// When to keep the regional means, and when all biomass, ascending.
    pub series: Vec<f64>,
    pub snapshots: Vec<f64>,
    pub most_steps: u64,
    pub early_end: Option<EarlyEnd>,
}

/// When a run may end before its time, because its feasibility is settled.
#[derive(Clone, Copy, Debug)]
pub enum EarlyEnd {
    /// A species is extinct on the whole habitat.
    Extinction,
    /// Every patch has lost a species.
    NoPatchIntact,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            time: 60_000.0,
            assess: 10_000.0,
            tolerance: 1e-8,
            threshold: 1e-10,
            cut_off: false,
            series: Vec::new(),
            snapshots: Vec::new(),
            most_steps: 100_000_000,
            early_end: None,
        }
    }
}

/// Biomass drawn uniformly between two bounds for each species.
pub fn random_start(habitat: &Habitat, bounds: &[[f64; 2]], key: Key) -> Fields {
    let field = |(&[low, high], species): (&[f64; 2], u64)| {
        let draw = |patch| low + (high - low) * key.with(patch).with(species).uniform();
        habitat.patch_numbers().map(draw).collect()
    };
    bounds.iter().zip(0..).map(field).collect()
}

/// Why an integration was given up.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Failure {
    StepTooShort,
    TooManySteps,
}

pub struct Replicate<'a> {
    settings: Settings,
    habitat: &'a Habitat,
    integrator: Integrator<'a>,
    record: Record,
    failure: Option<Failure>,
}

/// The part of a saved state that all ranks share.
#[derive(Serialize, Deserialize)]
pub struct Common {
    control: Control,
    regional: Regional,
    failure: Option<Failure>,
    /// How many snapshots and last moments there are so far.
    snapshots: usize,
    last_moments: usize,
}

impl<'a> Replicate<'a> {
    pub fn new(
        model: &Model,
        habitat: &'a Habitat,
        peers: &'a dyn Peers,
        settings: &Settings,
        start: &Fields,
    ) -> Replicate<'a> {
        let cut_off = settings.cut_off.then_some(settings.threshold);
        let mut integrator = Integrator::new(model, habitat, peers, settings.tolerance, cut_off);
        let layout = integrator.equations.layout;
        for (species, start) in start.iter().enumerate() {
            let field = layout.field_mut(&mut integrator.now, species);
            for (place, (biomass, &start)) in field.iter_mut().zip(start).enumerate() {
                *biomass = if habitat.is_destroyed(place) { 0.0 } else { start };
            }
        }
        integrator.tend_vanishing();
        let mut record = Record::new(layout);
        record.watch(&integrator, settings.threshold);
        Replicate { settings: settings.clone(), habitat, integrator, record, failure: None }
    }

    /// The record of a finished run. A failed one has none, so it cannot pass for an extinction.
    pub fn outcome(&self) -> std::result::Result<&Record, Failure> {
        self.failure.map_or(Ok(&self.record), Err)
    }

    /// The time reached, and the steps taken.
    pub fn control(&self) -> &Control {
        &self.integrator.control
    }

    pub fn biomass(&self) -> Fields {
        let Equations { layout, lifts, .. } = &self.integrator.equations;
        let field = |species| {
            let stored = layout.field(&self.integrator.now, species).iter();
            stored.zip(layout.field(&lifts.units, species)).map(|(b, unit)| b * unit).collect()
        };
        (0..layout.species).map(field).collect()
    }

    /// Whether the run reached its full time, so that its minima and means cover the assessment.
    pub fn is_complete(&self) -> bool {
        self.record.ending.len() == LAST_MOMENTS
    }

    fn is_settled(&self) -> bool {
        match self.settings.early_end {
            None => false,
            Some(EarlyEnd::Extinction) => !self.record.regional.is_feasible(),
            Some(EarlyEnd::NoPatchIntact) => {
                !self.integrator.equations.peers().any(self.record.intact.contains(&1.0))
            }
        }
    }

    /// Takes the snapshots that are due, and returns the time of the next thing to do.
    fn next_stop(&mut self) -> Option<f64> {
        let (now, Settings { time, assess, .. }) = (self.control().time, &self.settings);
        let spacing = (assess / LAST_MOMENTS as f64).min(1.0);
        loop {
            let sample = self.settings.series.get(self.record.regional.series.len()).copied();
            let snapshot = self.settings.snapshots.get(self.record.snapshots.len()).copied();
            let later_moments = LAST_MOMENTS.checked_sub(self.record.ending.len() + 1);
            let moment = later_moments.map(|later| time - later as f64 * spacing);
            if sample.is_some_and(|sample| sample <= now) {
                let mean =
                    |field: &Vec<f64>| self.habitat.mean(self.integrator.equations.peers(), field);
                self.record.regional.series.push(self.biomass().iter().map(mean).collect());
            } else if snapshot.is_some_and(|snapshot| snapshot <= now) {
                self.record.snapshots.push(self.biomass());
            } else if moment.is_some_and(|moment| moment <= now) {
                self.record.ending.push(self.biomass());
            } else {
                let opening = Some(time - assess).filter(|&opening| opening > now);
                return [sample, snapshot, moment, opening].into_iter().flatten().reduce(f64::min);
            }
        }
    }
}

impl Simulation for Replicate<'_> {
    type Common = Common;
    /// The stored biomass, its lifts, and the fields of the record.
    type Block = Fields;

    fn step(&mut self) -> Result<Option<f64>> {
        let Settings { time, assess, threshold, most_steps, .. } = self.settings;
        let block_size = self.habitat.patches / self.habitat.cut.block_count() as u64;
        let populations = self.integrator.equations.layout.species as u64 * block_size.max(12);
        let pause = self.integrator.equations.work + WORK_PER_STEP / populations;
        while let (None, Some(stop)) = (self.failure, self.next_stop()) {
            let assessing = self.control().time >= time - assess;
            while self.control().time < stop {
                if self.integrator.equations.work > pause {
                    return Ok(Some(self.control().time / time));
                }
                if self.is_settled() {
                    return Ok(None);
                }
                if self.control().steps >= most_steps {
                    self.failure = Some(Failure::TooManySteps);
                    break;
                }
                let Some(step) = self.integrator.advance(stop) else {
                    self.failure = Some(Failure::StepTooShort);
                    break;
                };
                if assessing {
                    self.record.assess(&mut self.integrator, step, assess);
                }
                self.record.watch(&self.integrator, threshold);
                self.integrator.tend_vanishing();
            }
        }
        Ok(None)
    }

    fn save_common(&self) -> Common {
        Common {
            control: self.control().clone(),
            regional: self.record.regional.clone(),
            failure: self.failure,
            snapshots: self.record.snapshots.len(),
            last_moments: self.record.ending.len(),
        }
    }

    fn save_block(&self, block: usize) -> Fields {
        let Integrator { equations: Equations { layout, lifts, .. }, now, .. } = &self.integrator;
        let state = [now, &lifts.counts]
            .into_iter()
            .flat_map(|rows| (0..layout.species).map(|species| layout.field(rows, species)));
        let fields = state.chain(self.record.fields().map(Vec::as_slice));
        let places = &self.habitat.blocks[block].field;
        fields.map(|field| field[places.clone()].to_vec()).collect()
    }

    fn restore_common(&mut self, saved: Common) -> Result<()> {
        self.integrator.control = saved.control;
        self.failure = saved.failure;
        self.record.regional = saved.regional;
        self.record.snapshots = vec![self.record.means.clone(); saved.snapshots];
        self.record.ending = vec![self.record.means.clone(); saved.last_moments];
        Ok(())
    }

    fn restore_block(&mut self, block: usize, saved: Fields) -> Result<()> {
        let Integrator { equations: Equations { layout, lifts, .. }, now, .. } =
            &mut self.integrator;
        let places = &self.habitat.blocks[block].field;
        if saved.len() != 2 * layout.species + self.record.fields().count()
            || saved.iter().any(|part| part.len() != places.len())
        {
            return Err(Error::Failure("the checkpoint is of another web or habitat".into()));
        }
        let mut parts = saved.iter();
        let mut fill = |field: &mut [f64]| {
            field[places.clone()].copy_from_slice(parts.next().expect("counted above"));
        };
        for rows in [now, &mut lifts.counts] {
            (0..layout.species).for_each(|species| fill(layout.field_mut(rows, species)));
        }
        self.record.fields_mut().for_each(|field| fill(field));
        if block + 1 == self.habitat.blocks.len() {
            lifts.update_units();
        }
        Ok(())
    }
}
