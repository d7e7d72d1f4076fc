//! Adapts the step to a relative error bound, and chooses between the two methods.
//!
//! Now and then the method at rest is given a *trial*: a step just long enough to be worth its
//! work. If that is accurate, the method takes over. If not, the run goes on as without it.

use super::dormand_prince::{DormandPrince, STAGES};
use super::equations::Equations;
use super::feeding::Presence;
use super::lanes::{Lanes, WIDTH, update};
use super::lifts::FLOOR;
use super::model::Model;
use super::small_web::SmallWeb;
use super::stiff::{Accuracy, NEGLIGIBLE_CEILING, Rosenbrock, logarithms};
use crate::habitat::Habitat;
use crate::peers::Peers;
use serde::{Deserialize, Serialize};

/// The explicit steps between checks for vanishing populations. No accurate one changes a
/// population by more than a factor of about ten.
const LIFT_INTERVAL: u64 = 32;
/// A species below this cannot come to matter between two of those checks.
const NEGLIGIBLE: f64 = 1e-90;
/// The share of the longest allowed step that is tried. On oscillating webs, bolder steps are
/// rejected so often that they cost more for the same accuracy.
const SAFETY: f64 = 0.72;
const STIFF_SAFETY: f64 = 0.85;
/// How much better than the other a method must be to take over.
const ADVANTAGE: f64 = 1.25;
/// The stiff steps between trials of the explicit method.
const STIFF_STINT: u64 = 16;
/// The least and the most explicit work between trials, in units of a trial's work.
const PATIENCE: [f64; 2] = [2.0, 256.0];
const PATIENCE_GROWTH: f64 = 1.25;
/// The stiff method may keep this many matrix entries for all patches, or for each population,
/// whichever is more. Only stiff dispersal, which has no other remedy, may take more.
const MOST_ENTRIES: f64 = 3e7;
pub const ENTRIES_PER_POPULATION: f64 = 20.0;
/// An explicit step longer than this, over the fastest rate of dispersal, is near the edge of
/// stability, which lies at 6.4.
const STIFF_DISPERSAL: f64 = 4.0;

/// Everything but the biomass that the next step depends on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Control {
    pub time: f64,
    pub steps: u64,
    pub rejected_steps: u64,
    pub stiff_steps: u64,
    /// The length of the next step.
    pub step: f64,
    /// The steps since the stiff method took over, while it runs.
    stint: Option<u64>,
    /// The recent mean length of an explicit step.
    explicit_step: f64,
    /// The explicit work since the last trial, and that of a trial, in operations on rows.
    waited: f64,
    trial_work: f64,
    /// The work of the last stiff attempt.
    stiff_work: f64,
    patience: f64,
}

impl Control {
    /// Before the first step, or after one of an earlier release.
    pub fn new(time: f64, step: f64) -> Control {
        Control {
            time,
            steps: 0,
            rejected_steps: 0,
            stiff_steps: 0,
            step,
            stint: None,
            explicit_step: step,
            waited: 0.0,
            trial_work: 0.0,
            stiff_work: 0.0,
            patience: PATIENCE[0],
        }
    }
}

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

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Explicit,
    Stiff,
}

pub struct Integrator<'a> {
    pub(super) equations: Equations<'a>,
    pub control: Control,
    /// The stored biomass, now and before the last explicit step.
    pub(super) now: Vec<Lanes>,
    before: Vec<Lanes>,
    explicit: Explicit,
    /// It is made for its first trial.
    stiff: Option<Box<Rosenbrock>>,
    resolution: Resolution,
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
            before: layout.zeros(),
            explicit,
            stiff: None,
            resolution,
            explicit_work: 0.0,
            work: 0.0,
        };
        integrator.weigh_explicit_step();
        integrator
    }

    fn weigh_explicit_step(&mut self) {
        let species = self.equations.layout.species;
        self.explicit_work = match self.explicit {
            Explicit::Small(_) => STAGES * 14 * species,
            Explicit::General(_) => STAGES * (self.equations.operations() + 6 * species),
        } as f64;
    }

    pub fn focus(&mut self, presence: &[Presence]) {
        self.equations.focus(presence);
        self.weigh_explicit_step();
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
                -terms.inflow.0[place % WIDTH] / terms.intrinsic.0[place % WIDTH]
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
        self.focus(&vec![Presence::Abundant; self.equations.layout.species]);
        let Equations { layout, species_count, lifts, .. } = &mut self.equations;
        // The nutrient's inflow is a true amount.
        for row in *species_count * layout.tiles..self.now.len() {
            self.now[row] = self.now[row] * lifts.units[row];
            lifts.counts[row] = Lanes::ZERO;
            lifts.units[row] = Lanes::all(1.0);
        }
        let is_lifted = lifts.counts.iter().any(|counts| counts.largest() > 0.0);
        if self.equations.peers().any(is_lifted) {
            self.equations.lifts.read_logs(&self.now, &mut self.before);
            let tops = logarithms::tops(&self.equations, &self.before);
            self.equations.lifts.write_logs(
                self.equations.layout,
                &self.before,
                &tops,
                &mut self.now,
            );
        }
        if self.control.stint.take().is_some() {
            self.control.step = self.control.step.min(self.control.explicit_step);
        }
        self.control.patience = PATIENCE[0];
        self.tend(true);
    }

    /// Takes one step that ends no later than `stop`, and returns its length. `None` means that
    /// no step, however short, meets the tolerance.
    pub fn advance(&mut self, stop: f64) -> Option<f64> {
        if let Some(step) = self.try_other_method(stop) {
            return Some(step);
        }
        loop {
            let Control { time, step: wanted, stint, explicit_step, .. } = self.control;
            if stint.is_some() && wanted < explicit_step {
                self.leave_stiff_method();
                continue;
            }
            if wanted <= 1e-14 * time + 1e-200 {
                return None;
            }
            let method = if stint.is_some() { Method::Stiff } else { Method::Explicit };
            let lands = time + 1.01 * wanted >= stop;
            let step = if lands { stop - time } else { wanted };
            let error = self.attempt(method, step);
            // A step cut short by a stop says little about the next one.
            if error > 1.0 || step >= wanted {
                self.control.step = self.suggestion(method, step, error);
            }
            if error <= 1.0 {
                self.accept(method, step, if lands { stop } else { time + step });
                return Some(step);
            }
            self.control.rejected_steps += 1;
        }
    }

    /// Returns the error as a multiple of what is allowed.
    fn attempt(&mut self, method: Method, step: f64) -> f64 {
        let Resolution { tolerance, threshold, cut_off } = self.resolution;
        let Integrator { equations, control, now, before: next, .. } = self;
        if method == Method::Stiff {
            let stiff = self.stiff.get_or_insert_with(|| Box::new(Rosenbrock::new(equations)));
            let futile_inflow = cut_off.then_some(threshold / control.explicit_step);
            let visible = libm::log(threshold.min(1e-10)) - 2.0;
            let error =
                stiff.attempt(equations, now, step, Accuracy { tolerance, visible, futile_inflow });
            control.stiff_work = stiff.operations(equations, stiff.system.products) as f64;
            self.work += control.stiff_work;
            return error;
        }
        self.work += self.explicit_work;
        control.waited += self.explicit_work;
        let floor = if cut_off { threshold } else { FLOOR };
        let error = match &mut self.explicit {
            Explicit::General(method) => method.attempt(equations, now, step, floor, next),
            Explicit::Small(web) => {
                let error = web.as_mut().map_or(0.0, |web| web.attempt(now, step, floor, next));
                equations.peers().max(error)
            }
        };
        error / tolerance
    }

    fn suggestion(&self, method: Method, step: f64, error: f64) -> f64 {
        if method == Method::Explicit {
            return SAFETY * step / error.sqrt().sqrt().sqrt().clamp(0.1, 5.0);
        }
        // Where the linear solver labours, a much longer step would defeat it.
        let is_laboured = self.control.stiff_work > 10.0 * self.control.trial_work;
        STIFF_SAFETY * step / libm::pow(error, 0.2).clamp(if is_laboured { 0.6 } else { 0.15 }, 5.0)
    }

    fn accept(&mut self, method: Method, step: f64, end: f64) {
        let control = &mut self.control;
        control.time = end;
        control.steps += 1;
        if let (Method::Stiff, Some(stiff)) = (method, &self.stiff) {
            control.stiff_steps += 1;
            control.stint = Some(control.stint.unwrap_or(0) + 1);
            stiff.accept(&mut self.equations, &mut self.now);
        } else {
            control.explicit_step += 0.1 * (step - control.explicit_step);
            std::mem::swap(&mut self.now, &mut self.before);
        }
    }

    /// Returns the length of the step, if a trial was due and succeeded.
    fn try_other_method(&mut self, stop: f64) -> Option<f64> {
        let Control { time, step, stint, stiff_work, .. } = self.control;
        let (method, step) = match stint {
            None => (Method::Stiff, self.stiff_trial(stop)?),
            Some(steps) if steps.is_multiple_of(STIFF_STINT) => (
                Method::Explicit,
                ADVANTAGE * step.min(stop - time) * self.explicit_work / stiff_work,
            ),
            Some(_) => return None,
        };
        let error = (time + step < stop)
            .then(|| self.attempt(method, step))
            .filter(|&error| error <= 1.0)?;
        if method == Method::Explicit {
            self.control.explicit_step = step;
            self.leave_stiff_method();
        }
        self.control.step = self.suggestion(method, step, error);
        self.accept(method, step, time + step);
        Some(step)
    }

    /// The length of a trial of the stiff method, if one is due.
    fn stiff_trial(&mut self, stop: f64) -> Option<f64> {
        let Integrator { equations, control, .. } = self;
        let wait = control.patience * control.trial_work.max(10.0 * self.explicit_work);
        if control.waited < wait || control.time + ADVANTAGE * control.explicit_step >= stop {
            return None;
        }
        control.waited = 0.0;
        control.patience = (PATIENCE_GROWTH * control.patience).min(PATIENCE[1]);
        let stiff = self.stiff.get_or_insert_with(|| Box::new(Rosenbrock::new(equations)));
        let entries = stiff.system.arrange(equations) as f64;
        control.trial_work =
            stiff.operations(equations, Rosenbrock::usual_products(equations)) as f64;
        let fits = entries * equations.habitat().patches as f64 <= MOST_ENTRIES
            || entries <= ENTRIES_PER_POPULATION * equations.layout.species as f64
            || control.explicit_step * equations.dispersal.fastest_rate > STIFF_DISPERSAL;
        fits.then_some(ADVANTAGE * control.explicit_step * control.trial_work / self.explicit_work)
    }

    fn leave_stiff_method(&mut self) {
        let control = &mut self.control;
        if control.stint.take().is_some_and(|steps| steps > 2 * STIFF_STINT) {
            control.patience = PATIENCE[0];
        }
        control.step = control.explicit_step;
        control.waited = 0.0;
        self.equations.focus_above(&self.now, NEGLIGIBLE);
        self.weigh_explicit_step();
    }

    /// The true biomass at the start and the end of the last step, and its slopes there with the
    /// step as the unit of time. It comes before `tend_vanishing`.
    pub(super) fn course(&mut self, step: f64, course: &mut [Vec<Lanes>; 4]) {
        if let (Some(_), Some(stiff)) = (self.control.stint, &self.stiff) {
            return stiff.course(course);
        }
        let [start, end, start_slope, end_slope] = course;
        for (stored, biomass, slope) in
            [(&self.before, start, start_slope), (&self.now, end, end_slope)]
        {
            self.equations.rates(stored, slope);
            let units = &self.equations.lifts.units;
            update(biomass, |row, _| stored[row] * units[row]);
            update(slope, |row, rate| rate * step * units[row]);
        }
    }

    /// Lifts vanishing populations, or sets them to zero. It follows each `advance`, once the
    /// step has been recorded.
    pub fn tend_vanishing(&mut self) {
        self.tend(self.control.steps.is_multiple_of(LIFT_INTERVAL));
    }

    fn tend(&mut self, is_due: bool) {
        let Resolution { threshold, cut_off, .. } = self.resolution;
        let peers = self.equations.peers();
        let Equations { layout, species_count, lifts, dispersal, .. } = &mut self.equations;
        if cut_off {
            let species = &mut self.now[..*species_count * layout.tiles];
            update(species, |_, row| {
                row.with(row, |value, _| if value < threshold { 0.0 } else { value })
            });
        } else if is_due {
            lifts.adjust(*layout, &mut self.now, |species| dispersal.moves(species), peers);
        }
        let least = match self.control.stint {
            Some(_) => libm::exp(NEGLIGIBLE_CEILING - 30.0).min(1e-14 * threshold),
            None if is_due => NEGLIGIBLE,
            None => return,
        };
        self.equations.focus_above(&self.now, least);
        self.weigh_explicit_step();
    }
}
