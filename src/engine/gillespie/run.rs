//! One replicate: a process that is moved along its timeline and observed on the way.

use super::factory;
use super::process::Process;
use super::recipe::Recipe;
use super::settings::Settings;
use super::tally::{Columns, MOST_RECENT, Tally};
use super::timeline::{Position, Stop, Timeline, Window};
use crate::engine::Model;
use crate::error::Result;
use crate::random::Key;
use serde::{Deserialize, Serialize};

/// After this many events, a new rule takes less time than the run has taken so far.
pub(super) const LONG_RUN: u128 = 100_000;

/// Builds a process for the living species.
pub(super) type Builder<'a> = fn(&Recipe<'a>) -> Box<dyn Process + 'a>;

pub struct Run<'a> {
    pub(super) timeline: Timeline<'a>,
    key: Key,
    build: Builder<'a>,
    pub(super) process: Box<dyn Process + 'a>,
    /// What the process was built from.
    pub(super) recipe: Recipe<'a>,
    /// Whether patches have been set from outside since the last census.
    pub(super) is_stale: bool,
    pub(super) ledger: Ledger,
    pub(super) tallies: Vec<Tally>,
    /// By block and snapshot: one bit for each patch and species, or nothing if all was empty.
    pub(super) snapshots: Vec<Vec<Vec<u8>>>,
}

/// The state that all ranks share.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ledger {
    pub epoch: u64,
    pub position: Position,
    pub window: Window,
    /// Whether the tallies know only the sums of their first batches.
    pub is_summed: bool,
    pub events: u128,
    /// By species: whether it still has candidates.
    pub is_living: Vec<bool>,
    /// By species: when it was first lost, or NaN.
    pub extinction_times: Vec<f64>,
    /// By time and species: the patches held.
    pub series: Vec<Vec<f64>>,
    pub missed_target: bool,
}

impl<'a> Run<'a> {
    /// All ranks must call this together.
    pub fn new(model: Model<'a>, settings: &'a Settings, key: Key) -> Run<'a> {
        Run::built_by(factory::process, model, settings, key)
    }

    pub(super) fn built_by(
        build: Builder<'a>,
        model: Model<'a>,
        settings: &'a Settings,
        key: Key,
    ) -> Run<'a> {
        let Model { web, habitat, peers, start } = model;
        let species = web.species_count();
        let recipe = Recipe::new(model, settings.method);
        let mut process = build(&recipe);
        process.place(&start.place_sets(web, habitat, peers, key.named("start")));
        let lifetime = factory::longest_lifetime(model);
        let window = Window::new(settings, process.sample_spacing(), lifetime, habitat.patches);
        let is_measured = web.is_any_prey() || settings.pool_species;
        let columns = Columns {
            species: if settings.pool_species { 0 } else { species },
            links: if settings.count_links { web.links.len() } else { 0 },
            largest_measure: is_measured.then_some(web.links.len() as u64),
        };
        let tally = |block| Tally::new(columns, process.layout(block), species, &window);
        Run {
            timeline: Timeline { settings, offset: key.named("offset").uniform(), pause: f64::MAX },
            key: key.named("events"),
            build,
            tallies: (0..habitat.blocks.len()).map(tally).collect(),
            snapshots: vec![Vec::new(); habitat.blocks.len()],
            process,
            recipe,
            is_stale: true,
            ledger: Ledger {
                epoch: 0,
                position: Position::default(),
                window,
                is_summed: false,
                events: 0,
                is_living: vec![true; species],
                extinction_times: vec![f64::NAN; species],
                series: Vec::new(),
                missed_target: false,
            },
        }
    }

    /// Runs one epoch. Returns the share done so far, or `None` at the pause or the end.
    pub fn step(&mut self) -> Result<Option<f64>> {
        if std::mem::take(&mut self.is_stale) {
            self.take_stock()?;
        }
        let stop = if self.is_lifeless() { self.skip() } else { self.run_epoch()? };
        match stop {
            Stop::Series => self.record_series(),
            Stop::Snapshot => self.take_snapshot(),
            Stop::End if !self.lengthen() => return Ok(None),
            Stop::Pause => return Ok(None),
            Stop::Pass | Stop::Sample | Stop::End => {}
        }
        Ok(Some(self.ledger.position.time / self.timeline.end(&self.ledger.window)))
    }

    /// Catches up with a start, a restored state or an edit.
    fn take_stock(&mut self) -> Result<()> {
        let duration = self.timeline.end(&self.ledger.window);
        factory::check_rates(self.model(), &*self.process, duration)?;
        self.process.take_census();
        for species in 0..self.model().web.species_count() {
            let is_gone = self.is_gone(species);
            self.ledger.is_living[species] |= !is_gone;
            let time = &mut self.ledger.extinction_times[species];
            if is_gone && time.is_nan() {
                *time = self.ledger.position.time;
            } else if !is_gone && *time == 0.0 {
                // It was not lost, but had yet to come.
                *time = f64::NAN;
            }
        }
        Ok(())
    }

    fn run_epoch(&mut self) -> Result<Stop> {
        self.drop_lost_species();
        self.rebuild();
        self.process.remember(&self.endangered());
        let key = self.key.with(self.ledger.epoch);
        let stride = self.process.begin_epoch(key, self.ledger.position.time);
        let stop = self.play(stride);
        self.ledger.events += u128::from(self.process.end_epoch()?);
        self.ledger.epoch += 1;
        let gone = self.newly_gone();
        if !gone.is_empty() {
            let times = self.process.loss_times(&gone);
            gone.into_iter().for_each(|s| self.ledger.extinction_times[s] = times[s]);
        }
        Ok(stop)
    }

    /// Advances until the epoch is spent or something other than a sample is due.
    fn play(&mut self, stride: f64) -> Stop {
        let latest = self.latest_end();
        loop {
            let Ledger { window, position, .. } = &mut self.ledger;
            let (interval, stop) = self.timeline.advance(window, position, stride);
            self.process.advance(interval);
            if stop == Stop::Sample {
                self.sample();
            }
            let is_over = self.process.is_spent() || self.ledger.position.time > latest;
            if is_over || !matches!(stop, Stop::Pass | Stop::Sample) {
                return stop;
            }
        }
    }

    /// Takes the sample that the position has just passed.
    fn sample(&mut self) {
        let Window { samples_per_batch, samples_per_census, .. } = self.ledger.window;
        let species = self.model().web.species_count();
        let number = self.ledger.position.samples - 1;
        let batch = number / samples_per_batch;
        for (block, tally) in self.tallies.iter_mut().enumerate() {
            self.process.sample(block, tally);
            if number.is_multiple_of(samples_per_census) {
                let census = (number / samples_per_census) as usize;
                self.process.count(block, &mut tally.censuses[census * species..][..species]);
            }
            if self.timeline.settings.pool_species {
                let mut counts = vec![0; species];
                self.process.count(block, &mut counts);
                let sums = tally.pooled[batch as usize * species..].iter_mut();
                sums.zip(counts).for_each(|(sum, count)| *sum += u64::from(count));
            }
            if ((number + 1) % samples_per_batch).is_multiple_of(MOST_RECENT) {
                tally.empty_recent(self.process.layout(block), batch);
            }
        }
    }

    /// Goes straight to the pause or the end of a lifeless run. What is skipped counts nothing.
    fn skip(&mut self) -> Stop {
        let Ledger { window, position, .. } = &mut self.ledger;
        if !position.samples.is_multiple_of(window.samples_per_batch) {
            let batch = position.samples / window.samples_per_batch;
            for (block, tally) in self.tallies.iter_mut().enumerate() {
                tally.empty_recent(self.process.layout(block), batch);
            }
        }
        self.timeline.skip(window, position);
        if self.is_paused() { Stop::Pause } else { Stop::End }
    }

    /// Builds the process anew, if the ledger calls for another.
    fn rebuild(&mut self) {
        let Run { recipe, ledger, .. } = self;
        let was_long = std::mem::replace(&mut recipe.is_long, ledger.events > LONG_RUN);
        let has_grown = was_long != recipe.is_long && factory::may_change_when_long(recipe);
        if has_grown || ledger.is_living != recipe.is_living {
            recipe.is_living.clone_from(&ledger.is_living);
            let mut process = (self.build)(&self.recipe);
            for block in 0..self.tallies.len() {
                process.set_configuration(block, &self.process.configuration(block));
            }
            process.take_census();
            self.process = process;
        }
    }

    fn record_series(&mut self) {
        let Ledger { series, position, .. } = &mut self.ledger;
        series.resize(position.series - 1, Vec::new());
        series.push(self.process.counts().to_vec());
    }

    fn take_snapshot(&mut self) {
        for (block, snapshots) in self.snapshots.iter_mut().enumerate() {
            snapshots.resize(self.ledger.position.snapshots - 1, Vec::new());
            snapshots.push(self.process.configuration(block).packed());
        }
    }
}
