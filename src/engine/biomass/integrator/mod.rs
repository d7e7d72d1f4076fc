//! The biomass in the course of an integration, in the form that the running method needs.

mod control;
mod steps;

pub use control::Control;
pub use steps::ENTRIES_PER_POPULATION;

use super::dormand_prince::{DormandPrince, STAGES};
use super::equations::Equations;
use super::feeding::Presence;
use super::lanes::{Lanes, WIDTH, for_rows, update};
use super::lifts::NO_LOG;
use super::model::Model;
use super::small_web::SmallWeb;
use super::stiff::{Bdf, NEGLIGIBLE_CEILING, tops};
use crate::habitat::Habitat;
use crate::peers::Peers;
use control::{Method, PATIENCE, Stint};

/// The explicit steps between checks for vanishing populations. No accurate one changes a
/// population by more than a factor of about ten.
const LIFT_INTERVAL: u64 = 32;
/// A species below this cannot come to matter between two of those checks.
const NEGLIGIBLE: f64 = 1e-90;
/// The stiff steps between checks for negligible species.
const FOCUS_INTERVAL: u64 = 8;

/// What an integration has to resolve.
#[derive(Clone, Copy, Debug)]
pub struct Resolution {
    /// The bound on each population's relative error in one step.
    pub tolerance: f64,
    /// The biomass at which a population is extinct.
    pub threshold: f64,
    /// Whether it is then set to zero.
    pub cut_off: bool,
}

enum Explicit {
    /// It is `None` on the ranks that have no part in the habitat.
    Small(Option<SmallWeb>),
    General(Box<DormandPrince>),
}

pub struct Integrator<'a> {
    pub(super) equations: Equations<'a>,
    pub control: Control,
    /// The stored biomass, now and before the last explicit step. After a stiff step it is out of
    /// date until `store`.
    pub(super) now: Vec<Lanes>,
    is_stored: bool,
    before: Vec<Lanes>,
    explicit: Explicit,
    /// It is made for its first stint.
    stiff: Option<Box<Bdf>>,
    resolution: Resolution,
    log_threshold: f64,
    explicit_work: f64,
    /// The operations on rows so far, for one tile. No result depends on it.
    pub work: f64,
}

impl<'a> Integrator<'a> {
    /// Starts without any biomass. All ranks must call this, and every method, together.
    pub fn new(
        model: &Model,
        habitat: &'a Habitat,
        peers: &'a dyn Peers,
        resolution: Resolution,
    ) -> Integrator<'a> {
        let equations = Equations::new(model, habitat, peers);
        let layout = equations.layout;
        let small = SmallWeb::new(model, habitat);
        let explicit = match (peers.any(small.is_some()), small) {
            (true, small) => Explicit::Small(small),
            (false, _) => Explicit::General(Box::new(DormandPrince::new(layout))),
        };
        let mut integrator = Integrator {
            equations,
            control: Control::new(0.0, 1e-3),
            now: layout.zeros(),
            is_stored: true,
            before: layout.zeros(),
            explicit,
            stiff: None,
            resolution,
            log_threshold: libm::log(resolution.threshold),
            explicit_work: 0.0,
            work: 0.0,
        };
        integrator.weigh_explicit_step();
        integrator
    }

    fn weigh_explicit_step(&mut self) {
        self.explicit_work = match self.explicit {
            Explicit::Small(_) => STAGES * 5 * self.equations.layout.species,
            Explicit::General(_) => {
                STAGES * (self.equations.operations() + 8 * self.equations.present_count())
            }
        } as f64;
    }

    /// Goes on from a checkpoint, whose fields must follow. Returns whether it fits.
    pub fn resume(&mut self, control: Control, presence: &[Presence]) -> bool {
        self.control = control;
        self.equations.focus(presence);
        self.weigh_explicit_step();
        match &self.control.method {
            Method::Explicit => {}
            Method::Rosenbrock(_) => {
                self.equations.focus(&vec![Presence::Abundant; presence.len()]);
                self.weigh_explicit_step();
                self.control.method = Method::Explicit;
                self.control.step = self.control.explicit_step;
            }
            Method::Stiff(stint) => {
                self.stiff = Some(Box::new(Bdf::new(&self.equations)));
                return stint.memory.is_valid();
            }
        }
        true
    }

    /// The fields that a checkpoint keeps of the biomass, and of the stiff method while it runs.
    pub(super) fn saved(&self) -> [Vec<&[Lanes]>; 2] {
        let past = self.running_stiff().map_or(Vec::new(), |(stiff, _)| stiff.saved());
        [vec![&self.now, &self.equations.lifts.counts], past]
    }

    pub(super) fn saved_mut(&mut self) -> [Vec<&mut [Lanes]>; 2] {
        let stiff = self.stiff.as_mut().filter(|_| matches!(self.control.method, Method::Stiff(_)));
        let past = stiff.map_or(Vec::new(), |stiff| stiff.saved_mut());
        [vec![&mut self.now, &mut self.equations.lifts.counts], past]
    }

    fn running_stiff(&self) -> Option<(&Bdf, &Stint)> {
        match (&self.stiff, &self.control.method) {
            (Some(stiff), Method::Stiff(stint)) => Some((stiff, stint)),
            _ => None,
        }
    }

    /// Brings the stored biomass up to date.
    pub fn store(&mut self) {
        if let Some(stiff) = self.stiff.as_ref().filter(|_| !self.is_stored) {
            stiff.store(&mut self.equations, &mut self.now);
            self.is_stored = true;
        }
    }

    /// Rows that are above the level where the biomass is above the threshold.
    pub(super) fn beside_threshold(&self) -> (&[Lanes], f64) {
        match self.running_stiff() {
            Some((stiff, _)) => (&stiff.logs, self.log_threshold),
            // A lifted population is stored far below any threshold.
            None => (&self.now, self.resolution.threshold),
        }
    }

    /// The true biomass of one component.
    pub fn biomass(&self, component: usize) -> Vec<f64> {
        let Equations { layout, lifts, .. } = &self.equations;
        let stored = layout.field(&self.now, component).iter();
        stored
            .zip(layout.field(&lifts.units, component))
            .map(|(value, unit)| value * unit)
            .collect()
    }

    /// Gives a component a true biomass in the places that have one. `restart` must follow.
    pub fn set_biomass(&mut self, component: usize, biomass: impl Iterator<Item = Option<f64>>) {
        let Equations { layout, lifts, .. } = &mut self.equations;
        let counts = layout.field_mut(&mut lifts.counts, component);
        let units = layout.field_mut(&mut lifts.units, component);
        let stored = layout.field_mut(&mut self.now, component);
        for (place, biomass) in biomass.enumerate() {
            if let Some(biomass) = biomass {
                stored[place] = biomass;
                counts[place] = 0.0;
                units[place] = 1.0;
            }
        }
    }

    /// Sets all biomass, but for that of the destroyed patches. A nutrient that has no field starts
    /// at its supply. `restart` must follow.
    pub fn fill(&mut self, fields: &[Vec<f64>]) {
        let habitat = self.equations.habitat();
        for component in 0..self.equations.layout.species {
            let supply = |place: usize| {
                let terms = self.equations.feeding.terms(component, place / WIDTH);
                -terms.inflow[place % WIDTH] / terms.intrinsic[place % WIDTH]
            };
            let supplies = || (0..habitat.own_patches()).map(supply).collect();
            let mut field = fields.get(component).cloned().unwrap_or_else(supplies);
            if component < self.equations.species_count {
                habitat.clear_destroyed(&mut field);
            }
            self.set_biomass(component, field.into_iter().map(Some));
        }
    }

    /// Lifts a species as a whole where it is not, as after `set_biomass` or a new dispersal rate,
    /// and goes on with the explicit method.
    pub fn restart(&mut self) {
        self.equations.focus(&vec![Presence::Abundant; self.equations.layout.species]);
        self.weigh_explicit_step();
        let Equations { layout, species_count, lifts, .. } = &mut self.equations;
        // The nutrient's inflow is a true amount.
        for row in *species_count * layout.tiles..self.now.len() {
            self.now[row] = self.now[row] * lifts.units[row];
            lifts.counts[row] = Lanes::ZERO;
            lifts.units[row] = Lanes::all(1.0);
        }
        let is_lifted = lifts.counts.iter().any(|counts| counts.greatest() > 0.0);
        if self.equations.peers().any(is_lifted) {
            self.equations.lifts.read_logs(&self.now, &mut self.before);
            let tops = tops(&self.equations, &self.before);
            self.equations.lifts.write_logs(
                self.equations.layout,
                &self.before,
                &tops,
                &mut self.now,
            );
        }
        if let Method::Stiff(_) = std::mem::replace(&mut self.control.method, Method::Explicit) {
            self.control.step = self.control.step.min(self.control.explicit_step);
        }
        self.control.patience = PATIENCE[0];
        self.tend(true);
    }

    /// The true biomass at the start and the end of the last step, and its slopes there with the
    /// step as the unit of time. It comes before `tend_vanishing`.
    pub(super) fn course(&self, step: f64, course: &mut [Vec<Lanes>; 4]) {
        let Equations { layout, lifts, feeding, .. } = &self.equations;
        let present = &feeding.present_rows;
        for (component, &presence) in self.equations.presence().iter().enumerate() {
            if presence == Presence::Absent {
                course.iter_mut().for_each(|rows| rows[layout.rows(component)].fill(Lanes::ZERO));
            }
        }
        if let Some((stiff, stint)) = self.running_stiff() {
            return stiff.course(&self.equations, &stint.memory, course);
        }
        let [start, end, start_slope, end_slope] = course.each_mut().map(|rows| &mut rows[..]);
        match &self.explicit {
            Explicit::General(method) => {
                for (slope, rates) in
                    [&mut *start_slope, &mut *end_slope].into_iter().zip(method.slopes())
                {
                    present
                        .iter()
                        .for_each(|rows| slope[rows.clone()].copy_from_slice(&rates[rows.clone()]));
                }
            }
            Explicit::Small(Some(web)) => web.slopes([start_slope, end_slope]),
            Explicit::Small(None) => {}
        }
        for_rows(
            present,
            #[inline(always)]
            move |row| {
                start[row] = self.before[row] * lifts.units[row];
                end[row] = self.now[row] * lifts.units[row];
                start_slope[row] = start_slope[row] * step * lifts.units[row];
                end_slope[row] = end_slope[row] * step * lifts.units[row];
            },
        );
    }

    /// Lifts vanishing populations, or sets them to zero. It follows each `advance`, once the
    /// step has been recorded.
    pub fn tend_vanishing(&mut self) {
        let (Some(stiff), Method::Stiff(stint)) = (&mut self.stiff, &mut self.control.method)
        else {
            return self.tend(self.control.steps.is_multiple_of(LIFT_INTERVAL));
        };
        if self.resolution.cut_off {
            stiff.cut_off(&self.equations, &mut stint.memory, self.log_threshold);
        }
        if stint.steps.is_multiple_of(FOCUS_INTERVAL) || stint.steps == 1 {
            self.refocus();
        }
    }

    fn tend(&mut self, is_due: bool) {
        let Resolution { threshold, cut_off, .. } = self.resolution;
        let peers = self.equations.peers();
        let Equations { layout, species_count, lifts, dispersal, .. } = &mut self.equations;
        if cut_off {
            let species = &mut self.now[..*species_count * layout.tiles];
            update(species, |_, row| row.map(|value| if value < threshold { 0.0 } else { value }));
        } else if is_due {
            lifts.adjust(*layout, &mut self.now, |species| dispersal.moves(species), peers);
        }
        if is_due {
            self.refocus();
        }
    }

    fn refocus(&mut self) {
        let has_changed = match (&self.stiff, &mut self.control.method) {
            (Some(stiff), Method::Stiff(stint)) => {
                let least = NEGLIGIBLE_CEILING.min(self.log_threshold - 2.0) - 30.0;
                let presence = self.equations.judge_presence(&stiff.logs, [NO_LOG, least]);
                let has_changed = self.equations.focus(&presence);
                if has_changed {
                    stint.memory.forget_factors();
                }
                has_changed
            }
            _ => self.equations.focus(&self.equations.judge_presence(&self.now, [0.0, NEGLIGIBLE])),
        };
        if has_changed {
            self.weigh_explicit_step();
            // No step will overwrite what an absent species left there.
            for (component, &presence) in self.equations.presence().iter().enumerate() {
                if presence == Presence::Absent {
                    self.before[self.equations.layout.rows(component)].fill(Lanes::ZERO);
                }
            }
        }
    }
}
