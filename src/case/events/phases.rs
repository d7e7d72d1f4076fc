//! Runs a simulation through a case's events, one phase after another.

use super::landscape::Landscape;
use super::schedule::Step;
use crate::case::Case;
use crate::case::migration::Migrate;
use crate::case::origin::Setting;
use crate::case::seams::Saved;
use crate::case::task::Task;
use crate::encoding::{decode, encode};
use crate::engine::Model;
use crate::engine::events::{Change, Edit, Phased};
use crate::error::Result;
use crate::habitat::Habitat;
use crate::peers::Peers;
use crate::web::Web;
use std::borrow::Cow;
use std::cell::RefCell;

/// How many cases with other settings are kept. Bad years go back and forth between a few.
const KEPT_VARIANTS: usize = 4;

/// The phases of one run. A case without events has one.
pub struct Phases<'a> {
    case: &'a Case,
    peers: &'a dyn Peers,
    habitat: Cow<'a, Habitat>,
    /// `None` for a case without events.
    landscape: Option<Landscape<'a>>,
    /// Those still to come, the next one last.
    steps: Vec<Step>,
    /// When the next phase starts, if there is one.
    next_start: Option<f64>,
    /// The one in use last.
    variants: Vec<(Vec<Setting>, Case)>,
    handover: RefCell<Option<Handover>>,
}

/// The saved state of a simulation, for another to take over.
struct Handover {
    /// The start of the phase that saved it.
    phase: f64,
    /// Whether that phase had run to its end.
    has_ended: bool,
    common: Vec<u8>,
    /// Each with its index on this rank.
    blocks: Vec<(usize, Vec<u8>)>,
}

/// A stretch of time in which nothing changes but the populations.
pub struct Phase<'p> {
    /// With the keys that events have set. Take its rates from it, and nothing else.
    pub case: &'p Case,
    /// With the patches that are destroyed by now.
    pub habitat: &'p Habitat,
    pub start: f64,
    /// Infinite for the last phase.
    pub end: f64,
    /// The case as the study gives it.
    given: &'p Case,
    peers: &'p dyn Peers,
    /// What happens to the populations as it starts.
    edits: Vec<Edit>,
    handover: &'p RefCell<Option<Handover>>,
}

impl<'a> Task<'a> {
    /// The phases of a run that lasts until `end`, from that of its checkpoint if it has one.
    pub fn phases(&self, end: f64) -> Result<Phases<'a>> {
        let Task { case, habitat, peers, replicate, .. } = *self;
        let mut steps = case.events.steps(case.key(), replicate, end);
        steps.reverse();
        let mut phases = Phases {
            case,
            peers,
            habitat: Cow::Borrowed(habitat),
            landscape: None,
            steps,
            next_start: Some(0.0),
            variants: Vec::new(),
            handover: RefCell::new(None),
        };
        if !case.events.is_empty() {
            let handover = self.saved_handover()?;
            phases.landscape = Some(Landscape::new(case, habitat, peers, replicate));
            phases.next_start = Some(handover.as_ref().map_or(0.0, |saved| saved.phase));
            phases.handover = RefCell::new(handover);
        }
        Ok(phases)
    }

    fn saved_handover(&self) -> Result<Option<Handover>> {
        let mut header: Option<(f64, bool, Vec<u8>)> = None;
        let mut blocks = Vec::new();
        self.visit_saved(&mut |index, Saved { bytes, .. }| {
            match index {
                Some(index) => blocks.push((index, bytes)),
                None => header = Some(decode(&bytes)?),
            }
            Ok(())
        })?;
        Ok(header.map(|(phase, has_ended, common)| Handover { phase, has_ended, common, blocks }))
    }
}

impl Phases<'_> {
    /// All ranks must call this together, and drive each phase before they ask for the next.
    pub fn next(&mut self) -> Result<Option<Phase<'_>>> {
        let Some(start) = self.next_start else { return Ok(None) };
        let edits = self.take_steps(start);
        self.next_start = self.steps.last().map(|step| step.time);
        let mut settings = Vec::new();
        if let Some(landscape) = &self.landscape {
            settings = landscape.settings();
            let is_same = |(place, &is): (usize, &bool)| self.habitat.is_destroyed(place) == is;
            if self.peers.any(!landscape.destroyed.iter().enumerate().all(is_same)) {
                self.habitat.to_mut().destroyed = Some(landscape.destroyed.clone());
            }
        }
        let is_changed = !settings.is_empty();
        if is_changed {
            self.use_variant(settings)?;
        }
        let variant = self.variants.last().filter(|_| is_changed);
        Ok(Some(Phase {
            case: variant.map_or(self.case, |(_, case)| case),
            habitat: &self.habitat,
            start,
            end: self.next_start.unwrap_or(f64::INFINITY),
            given: self.case,
            peers: self.peers,
            edits,
            handover: &self.handover,
        }))
    }

    /// Takes the steps up to a time. Returns their edits, unless a checkpoint has had them.
    fn take_steps(&mut self, time: f64) -> Vec<Edit> {
        let Some(landscape) = &mut self.landscape else { return Vec::new() };
        let is_resumed = self.handover.borrow().as_ref().is_some_and(|saved| saved.phase == time);
        let held_back = &self.case.events.held_back;
        let mut edits = Vec::new();
        if time == 0.0 && !held_back.is_empty() && !is_resumed {
            let everywhere = vec![true; self.habitat.own_patches()];
            edits.push(landscape.edit(Change::Remove, Some(held_back), everywhere));
        }
        while let Some(step) = self.steps.pop_if(|step| step.time <= time) {
            edits.extend(landscape.take(step).into_iter().filter(|_| !is_resumed));
        }
        // One event may have stocked a patch that another has destroyed at the same time.
        for edit in edits.iter_mut().filter(|edit| edit.change != Change::Remove) {
            edit.patches.iter_mut().zip(&landscape.destroyed).for_each(|(is, &lost)| *is &= !lost);
        }
        edits
    }

    fn use_variant(&mut self, settings: Vec<Setting>) -> Result<()> {
        let variant = match self.variants.iter().position(|(known, _)| *known == settings) {
            Some(place) => self.variants.remove(place),
            None => {
                let case = self.case.in_same_run(&settings)?;
                (settings, case)
            }
        };
        self.variants.drain(..(self.variants.len() + 1).saturating_sub(KEPT_VARIANTS));
        self.variants.push(variant);
        Ok(())
    }
}

impl<'p> Phase<'p> {
    pub fn is_last(&self) -> bool {
        self.end == f64::INFINITY
    }

    /// The patch models' web, on the phase's habitat.
    pub fn web(&self) -> Web {
        let model = self.case.patch_model.as_ref().expect("the case runs a patch model");
        model.web.on(self.habitat)
    }

    pub fn model<'m>(&self, web: &'m Web) -> Model<'m>
    where
        'p: 'm,
    {
        let start = &self.given.patch_model.as_ref().expect("the case runs a patch model").start;
        Model { web, habitat: self.habitat, peers: self.peers, start }
    }

    /// Brings a new simulation to the state in which the phase starts or was saved, and runs it to
    /// the end of the phase. Otherwise like [`Task::drive`].
    pub fn drive<S: Migrate + Phased + ?Sized>(
        &self,
        task: &Task,
        simulation: &mut S,
    ) -> Result<()> {
        if self.given.events.is_empty() {
            return task.drive(simulation);
        }
        // Even an empty step may use random numbers, so a phase that has ended takes none.
        let is_own_end = |saved: &Handover| saved.phase == self.start && saved.has_ended;
        if self.handover.borrow().as_ref().is_some_and(is_own_end) {
            return Ok(());
        }
        if let Some(Handover { common, blocks, .. }) = self.handover.take() {
            simulation.restore_common(decode(&common)?)?;
            for (index, bytes) in blocks {
                simulation.restore_block(index, decode(&bytes)?)?;
            }
        }
        self.edits.iter().try_for_each(|edit| simulation.edit(edit))?;
        if !self.is_last() {
            simulation.pause_at(self.end);
        }
        task.run_to_end(simulation, &|common| encode(&(self.start, false, common)))?;
        if !self.is_last() {
            task.heed(None, simulation, &|common| encode(&(self.start, true, common)))?;
            let block = |index| (index, encode(&simulation.save_block(index)));
            self.handover.replace(Some(Handover {
                phase: self.start,
                has_ended: true,
                common: encode(&simulation.save_common()),
                blocks: (0..self.habitat.blocks.len()).map(block).collect(),
            }));
        }
        Ok(())
    }
}
