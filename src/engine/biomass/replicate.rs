//! One run of the biomass model, from its start to its record.

use super::equations::Equations;
use super::feeding::Presence;
use super::integrator::{Control, Integrator, Resolution};
use super::lanes::WIDTH;
use super::model::Model;
use super::record::{Fields, Record, Regional};
use super::stretch::Weights;
use crate::engine::events::{Change, Edit, Phased};
use crate::engine::simulation::Simulation;
use crate::error::{Error, Result};
use crate::habitat::Habitat;
use crate::peers::Peers;
use crate::random::Key;
use serde::{Deserialize, Serialize};

/// The paper judges synchrony at this many moments, one unit of time apart.
const LAST_MOMENTS: usize = 20;
/// About how many operations on rows are done between two chances to save.
/// Tests pause often, so that even their short runs pass through checkpoints.
const WORK_PER_STEP: f64 = if cfg!(test) { 5e4 } else { 2e6 };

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
    /// The species that are left out of the start.
    pub awaited: Vec<usize>,
}

/// When a run may end before its time, because its feasibility is settled.
#[derive(Clone, Copy, Debug)]
pub enum EarlyEnd {
    /// A species is extinct on the whole habitat.
    Extinction,
    /// Every patch has lost a species.
    NoPatchIntact,
}

impl Settings {
    pub fn resolution(&self) -> Resolution {
        Resolution { tolerance: self.tolerance, threshold: self.threshold, cut_off: self.cut_off }
    }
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
            awaited: Vec::new(),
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
    pub habitat: &'a Habitat,
    integrator: Integrator<'a>,
    record: Record,
    failure: Option<Failure>,
    /// What an introduction adds by default.
    stock: &'a [Vec<f64>],
    /// The end of the phase.
    pause: f64,
    /// Whether the rates or the biomass may have changed since the last step.
    is_disturbed: bool,
}

/// The part of a saved state that all ranks share.
#[derive(Serialize, Deserialize)]
pub struct Common {
    pub control: Control,
    pub presence: Vec<Presence>,
    pub regional: Regional,
    pub failure: Option<Failure>,
    pub is_disturbed: bool,
    /// How many snapshots and last moments there are so far.
    pub snapshots: usize,
    pub last_moments: usize,
}

impl<'a> Replicate<'a> {
    /// `start` has a field for each species. Unless it has one for the nutrient too, that starts
    /// at its supply.
    pub fn new(
        model: &Model,
        habitat: &'a Habitat,
        peers: &'a dyn Peers,
        settings: &Settings,
        start: &Fields,
    ) -> Replicate<'a> {
        let mut integrator = Integrator::new(model, habitat, peers, settings.resolution());
        integrator.fill(start);
        Replicate {
            settings: settings.clone(),
            habitat,
            record: Record::new(&integrator.equations, &settings.awaited),
            integrator,
            failure: None,
            stock: &[],
            pause: f64::INFINITY,
            is_disturbed: true,
        }
    }

    /// Gives a field for each species, which an introduction without an amount needs.
    pub fn stocked_from(self, stock: &'a Fields) -> Replicate<'a> {
        Replicate { stock, ..self }
    }

    pub fn species_count(&self) -> usize {
        self.integrator.equations.species_count
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The record of a finished run. A failed one has none, so it cannot pass for an extinction.
    pub fn outcome(&self) -> std::result::Result<&Record, Failure> {
        self.failure.map_or(Ok(&self.record), Err)
    }

    /// The time reached, and the steps taken.
    pub fn control(&self) -> &Control {
        &self.integrator.control
    }

    /// The biomass of each species.
    pub fn biomass(&self) -> Fields {
        (0..self.species_count()).map(|species| self.integrator.biomass(species)).collect()
    }

    pub fn nutrient(&self) -> Option<Vec<f64>> {
        let Equations { layout, species_count, .. } = self.integrator.equations;
        (species_count < layout.species).then(|| self.integrator.biomass(species_count))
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
                !self.integrator.equations.peers().any(self.record.intact().contains(&1.0))
            }
        }
    }

    /// Takes the snapshots that are due, and returns the time of the next thing to do.
    fn next_stop(&mut self) -> Option<f64> {
        let now = self.control().time;
        let Settings { time, assess, .. } = self.settings;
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
            } else if snapshot.is_some_and(|snapshot| snapshot < now) {
                // Up to version 0.2.0, the checkpoint of an isolated control has no snapshots.
                let unknown = vec![f64::NAN; self.habitat.own_patches()];
                self.record.snapshots.push(vec![unknown; self.species_count()]);
            } else if snapshot == Some(now) {
                self.record.snapshots.push(self.biomass());
            } else if moment.is_some_and(|moment| moment <= now) {
                self.record.ending.push(self.biomass());
            } else {
                let opening = Some(time - assess).filter(|&opening| opening > now);
                return [sample, snapshot, moment, opening].into_iter().flatten().reduce(f64::min);
            }
        }
    }

    /// Returns the share of the time that is done, or `None` at the end of the run or its phase.
    fn run_a_while(&mut self) -> Option<f64> {
        let block_size = self.habitat.patches / self.habitat.cut.block_count() as u64;
        let tiles = block_size.div_ceil(WIDTH as u64).max(1) as f64;
        let enough = self.integrator.work + WORK_PER_STEP / tiles;
        while self.failure.is_none() {
            if self.control().time >= self.pause {
                self.is_disturbed = true;
                break;
            }
            if std::mem::take(&mut self.is_disturbed) {
                self.integrator.restart();
                self.record.watch(&self.integrator);
            }
            let Some(stop) = self.next_stop().map(|stop| stop.min(self.pause)) else { break };
            while self.failure.is_none() && self.control().time < stop {
                if self.integrator.work > enough {
                    return Some(self.control().time / self.settings.time);
                }
                if self.is_settled() {
                    return None;
                }
                self.failure = self.advance(stop).err();
            }
            self.integrator.store();
        }
        None
    }

    /// Takes one step towards `stop`, and records it.
    fn advance(&mut self, stop: f64) -> std::result::Result<(), Failure> {
        let Settings { time, assess, threshold, most_steps, .. } = self.settings;
        if self.control().steps >= most_steps {
            return Err(Failure::TooManySteps);
        }
        let elapsed = self.control().time - (time - assess);
        let step = self.integrator.advance(stop).ok_or(Failure::StepTooShort)?;
        if elapsed >= 0.0 {
            let weights = Weights::new(elapsed, step, assess);
            self.record.assess(&self.integrator, step, weights, threshold);
        }
        self.record.watch(&self.integrator);
        self.integrator.tend_vanishing();
        Ok(())
    }
}

impl Simulation for Replicate<'_> {
    type Common = Common;
    /// The stored biomass, its lifts, the fields of the record, and the stiff method's past.
    type Block = Fields;

    fn step(&mut self) -> Result<Option<f64>> {
        let progress = self.run_a_while();
        self.integrator.store();
        Ok(progress)
    }

    fn save_common(&self) -> Common {
        Common {
            control: self.control().clone(),
            presence: self.integrator.equations.presence().to_vec(),
            regional: self.record.regional.clone(),
            failure: self.failure,
            is_disturbed: self.is_disturbed,
            snapshots: self.record.snapshots.len(),
            last_moments: self.record.ending.len(),
        }
    }

    fn save_block(&self, block: usize) -> Fields {
        let layout = self.integrator.equations.layout;
        let [state, past] = self.integrator.saved().map(|all| {
            all.into_iter().flat_map(|rows| (0..layout.species).map(|own| layout.field(rows, own)))
        });
        let fields = state.chain(self.record.fields()).chain(past);
        let places = &self.habitat.blocks[block].field;
        fields.map(|field| field[places.clone()].to_vec()).collect()
    }

    fn restore_common(&mut self, saved: Common) -> Result<()> {
        if saved.presence.len() != self.integrator.equations.layout.species {
            return Err(mismatch());
        }
        if !self.integrator.resume(saved.control, &saved.presence) {
            return Err(mismatch());
        }
        self.is_disturbed = saved.is_disturbed;
        self.failure = saved.failure;
        self.record.regional = saved.regional;
        self.record.snapshots = vec![self.biomass(); saved.snapshots];
        self.record.ending = vec![self.biomass(); saved.last_moments];
        Ok(())
    }

    fn restore_block(&mut self, block: usize, saved: Fields) -> Result<()> {
        let layout = self.integrator.equations.layout;
        let places = &self.habitat.blocks[block].field;
        let [state, past] = self.integrator.saved_mut();
        if saved.len() != (state.len() + past.len()) * layout.species + self.record.fields().count()
            || saved.iter().any(|part| part.len() != places.len())
        {
            return Err(mismatch());
        }
        let mut parts = saved.iter();
        let mut fill = |field: &mut [f64]| {
            field[places.clone()].copy_from_slice(parts.next().expect("counted above"));
        };
        for rows in state {
            (0..layout.species).for_each(|species| fill(layout.field_mut(rows, species)));
        }
        self.record.fields_mut().for_each(&mut fill);
        for rows in past {
            (0..layout.species).for_each(|species| fill(layout.field_mut(rows, species)));
        }
        if block + 1 == self.habitat.blocks.len() {
            self.integrator.equations.lifts.update_units();
        }
        Ok(())
    }
}

fn mismatch() -> Error {
    Error::Failure("the checkpoint is of another web or habitat".into())
}

impl Phased for Replicate<'_> {
    fn pause_at(&mut self, time: f64) {
        self.pause = time;
    }

    fn edit(&mut self, edit: &Edit) -> Result<()> {
        // A run that has ended early stays so.
        if self.is_settled() {
            return Ok(());
        }
        self.is_disturbed = true;
        for &species in &edit.species {
            let edited = |(place, before): (usize, f64)| {
                edit.patches[place].then(|| match edit.change {
                    Change::Remove => 0.0,
                    Change::Introduce { biomass } => {
                        before + biomass.unwrap_or_else(|| self.stock[species][place])
                    }
                })
            };
            let before = self.integrator.biomass(species).into_iter().enumerate();
            self.integrator.set_biomass(species, before.map(edited));
            if edit.change != Change::Remove {
                self.record.regional.awaited.retain(|&awaited| awaited != species);
            }
        }
        Ok(())
    }
}
