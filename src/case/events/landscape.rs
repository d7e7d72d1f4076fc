//! What events have made of a case so far, apart from its populations.

use super::schedule::{Event, Step, Stocking};
use crate::case::Case;
use crate::case::origin::Setting;
use crate::engine::events::{Change, Edit};
use crate::habitat::Habitat;
use crate::habitat::destroyed::{self, PatchChoice};
use crate::peers::Peers;
use std::collections::HashMap;

pub struct Landscape<'a> {
    case: &'a Case,
    habitat: &'a Habitat,
    peers: &'a dyn Peers,
    replicate: usize,
    /// A field.
    pub destroyed: Vec<bool>,
    /// The event and repeat of each `set` that is in force, the latest last.
    in_force: Vec<(usize, usize)>,
    /// By event and repeat, the places that are destroyed for a while only.
    on_loan: HashMap<(usize, usize), Vec<usize>>,
}

impl<'a> Landscape<'a> {
    pub fn new(
        case: &'a Case,
        habitat: &'a Habitat,
        peers: &'a dyn Peers,
        replicate: usize,
    ) -> Self {
        let destroyed = (0..habitat.own_patches()).map(|place| habitat.is_destroyed(place));
        Landscape {
            case,
            habitat,
            peers,
            replicate,
            destroyed: destroyed.collect(),
            in_force: Vec::new(),
            on_loan: HashMap::new(),
        }
    }

    /// The keys that differ from the study's. A later one overrides an earlier.
    pub fn settings(&self) -> Vec<Setting> {
        let events = self.in_force.iter().map(|&(event, _)| &self.case.events.list[event]);
        let mut settings: Vec<Setting> = Vec::new();
        for setting in events.flat_map(|event| &event.set) {
            settings.retain(|(key, _)| *key != setting.0);
            settings.push(setting.clone());
        }
        settings
    }

    /// Takes a step, and returns what it does to the populations. All ranks must call this.
    pub fn take(&mut self, step: Step) -> Vec<Edit> {
        let event = &self.case.events.list[step.event];
        let occurrence = (step.event, step.repeat);
        let mut edits = Vec::new();
        if step.is_ending {
            self.in_force.retain(|&other| other != occurrence);
            let places = self.on_loan.remove(&occurrence).unwrap_or_default();
            places.into_iter().for_each(|place| self.destroyed[place] = false);
            return edits;
        }
        if !event.set.is_empty() {
            self.in_force.retain(|&(other, _)| other != step.event || event.duration.is_some());
            self.in_force.push(occurrence);
        }
        if event.destroy.is_some() || event.restore.is_some() || !event.maps.is_empty() {
            let before = self.destroyed.clone();
            self.change_habitat(event, step);
            let bare = before.into_iter().zip(&self.destroyed).map(|(was, &is)| was || is);
            edits.push(self.edit(Change::Remove, None, bare.collect()));
        }
        for Stocking { change, species, patches } in &event.stockings {
            let choice = patches.repeated(step.repeat).redrawn(self.replicate as u64);
            edits.push(self.edit(*change, species.as_deref(), self.among_intact(&choice)));
        }
        edits
    }

    fn change_habitat(&mut self, event: &Event, step: Step) {
        if let Some(absent) = event.maps.get(step.repeat) {
            self.destroyed = destroyed::listed(self.habitat, absent);
            self.on_loan.clear();
        }
        if let Some(choice) = &event.restore {
            let chosen =
                choice.repeated(step.repeat).among(&self.destroyed, self.habitat, self.peers);
            places(&chosen).for_each(|place| self.destroyed[place] = false);
            self.cancel_loans(&chosen);
        }
        if let Some(choice) = &event.destroy {
            let chosen = self.among_intact(&choice.repeated(step.repeat));
            places(&chosen).for_each(|place| self.destroyed[place] = true);
            match (event.duration, choice) {
                (Some(_), _) => {
                    self.on_loan.insert((step.event, step.repeat), places(&chosen).collect());
                }
                (None, PatchChoice::Listed(listed)) => {
                    self.cancel_loans(&destroyed::listed(self.habitat, listed))
                }
                (None, _) => {}
            }
        }
    }

    /// Keeps the end of an earlier event from undoing what has happened to these patches since.
    fn cancel_loans(&mut self, marks: &[bool]) {
        self.on_loan.values_mut().for_each(|places| places.retain(|&place| !marks[place]));
    }

    fn among_intact(&self, choice: &PatchChoice) -> Vec<bool> {
        let is_intact: Vec<bool> = self.destroyed.iter().map(|&is| !is).collect();
        choice.among(&is_intact, self.habitat, self.peers)
    }

    /// `None` stands for all species.
    pub fn edit(&self, change: Change, species: Option<&[usize]>, patches: Vec<bool>) -> Edit {
        let count = self.case.diets.as_ref().map_or(0, |diets| diets.species_count());
        Edit { change, species: species.map_or_else(|| (0..count).collect(), Vec::from), patches }
    }
}

fn places(marks: &[bool]) -> impl Iterator<Item = usize> {
    (0..marks.len()).filter(|&place| marks[place])
}
