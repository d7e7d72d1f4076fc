//! Adapts the step to a relative error bound, and chooses between the two methods.

use super::allometry::Model;
use super::dormand_prince::{DormandPrince, STAGES};
use super::equations::Equations;
use super::extrapolation;
use super::lanes::Lanes;
use super::lifts::FLOOR;
use super::small_web::SmallWeb;
use crate::habitat::Habitat;
use crate::peers::Peers;
use serde::{Deserialize, Serialize};

/// The steps between checks for vanishing populations. No accurate step changes a population by
/// more than a factor of about ten.
const LIFT_INTERVAL: u64 = 32;
/// The share of the longest allowed step that is tried. On oscillating webs, bolder steps are
/// rejected so often that they cost more for the same accuracy.
const SAFETY: f64 = 0.72;
/// The steps over which a method is judged.
const TRIAL: u64 = 25;
/// An explicit step longer than this, over the fastest rate of dispersal, is near the edge of
/// stability, which lies at 6.4.
const STIFF_STEP: f64 = 4.0;

/// Everything but the biomass that the next step depends on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Control {
    pub time: f64,
    pub steps: u64,
    pub rejected_steps: u64,
    pub stiff_steps: u64,
    step: f64,
    /// While the stiff method runs, the work per unit of time that it has to beat.
    explicit_cost: Option<f64>,
    /// The steps, work and time since the method was last judged.
    trial: (u64, u64, f64),
    /// How many explicit steps pass before the stiff method is considered.
    patience: u64,
}

enum Explicit {
    /// It is `None` on the ranks that have no part in the habitat.
    Small(Option<SmallWeb>),
    General(Box<DormandPrince>),
}

pub struct Integrator<'a> {
    pub equations: Equations<'a>,
    pub control: Control,
    /// The stored biomass, now and before the last step.
    pub now: Vec<Lanes>,
    pub before: Vec<Lanes>,
    explicit: Explicit,
    tolerance: f64,
    /// The biomass below which a population is set to zero, if any.
    cut_off: Option<f64>,
}

impl<'a> Integrator<'a> {
    /// Starts without any biomass.
    pub fn new(
        model: &Model,
        habitat: &'a Habitat,
        peers: &'a dyn Peers,
        tolerance: f64,
        cut_off: Option<f64>,
    ) -> Integrator<'a> {
        let equations = Equations::new(model, habitat, peers);
        let layout = equations.layout;
        let control = Control {
            time: 0.0,
            steps: 0,
            rejected_steps: 0,
            stiff_steps: 0,
            step: 1e-3,
            explicit_cost: None,
            trial: (0, 0, 0.0),
            patience: TRIAL,
        };
        let small = SmallWeb::new(model, habitat);
        let explicit = match (peers.any(small.is_some()), small) {
            (true, small) => Explicit::Small(small),
            (false, _) => Explicit::General(Box::new(DormandPrince::new(layout))),
        };
        let (now, before) = (layout.zeros(), layout.zeros());
        Integrator { equations, control, now, before, explicit, tolerance, cut_off }
    }

    /// Takes one step that ends no later than `stop`, and returns its length. `None` means that
    /// no step, however short, meets the tolerance.
    pub fn advance(&mut self, stop: f64) -> Option<f64> {
        let work_before = self.equations.work;
        let stiff = self.control.explicit_cost.is_some();
        loop {
            let Control { time, step: wanted, .. } = self.control;
            if wanted <= 1e-14 * time + 1e-200 {
                return None;
            }
            let lands = time + 1.01 * wanted >= stop;
            let step = if lands { stop - time } else { wanted };
            let error = self.attempt(step, stiff) / self.tolerance;
            let root = if stiff { libm::cbrt(error.sqrt()) } else { error.sqrt().sqrt().sqrt() };
            let suggested = SAFETY * step / root.clamp(0.1, 5.0);
            let control = &mut self.control;
            if error > 1.0 {
                control.rejected_steps += 1;
                control.step = suggested;
                continue;
            }
            // A step cut short by a stop says little about the next one.
            if step >= wanted {
                control.step = suggested;
            }
            control.time = if lands { stop } else { time + step };
            control.steps += 1;
            control.stiff_steps += u64::from(stiff);
            std::mem::swap(&mut self.now, &mut self.before);
            self.choose_method(self.equations.work - work_before, step);
            return Some(step);
        }
    }

    /// Leaves the result in `before`.
    fn attempt(&mut self, step: f64, stiff: bool) -> f64 {
        let Integrator { equations, now, before: next, tolerance, .. } = self;
        let floor = self.cut_off.unwrap_or(FLOOR);
        match &mut self.explicit {
            _ if stiff => extrapolation::attempt(equations, now, step, [*tolerance, floor], next),
            Explicit::General(method) => method.attempt(equations, now, step, floor, next),
            Explicit::Small(web) => {
                equations.work += STAGES as u64;
                let error = web.as_mut().map_or(0.0, |web| web.attempt(now, step, floor, next));
                equations.peers().max(error)
            }
        }
    }

    /// Tries the stiff method where dispersal limits the explicit one, and keeps it for as long
    /// as it needs less work.
    fn choose_method(&mut self, step_work: u64, step: f64) {
        let control = &mut self.control;
        let (steps, work, time) = control.trial;
        let (steps, work, time) = (steps + 1, work + step_work, time + step);
        let due = if control.explicit_cost.is_some() { TRIAL } else { control.patience };
        control.trial = if steps < due { (steps, work, time) } else { (0, 0, 0.0) };
        let (cost, mean_step) = (work as f64 / time, time / steps as f64);
        let fastest_rate = self.equations.dispersal.fastest_rate;
        match control.explicit_cost {
            _ if steps < due => {}
            None if mean_step * fastest_rate > STIFF_STEP => control.explicit_cost = Some(cost),
            Some(explicit_cost) if cost > explicit_cost => {
                (control.explicit_cost, control.patience) = (None, 4 * control.patience);
                control.step = control.step.min(STAGES as f64 / explicit_cost);
            }
            _ => {}
        }
    }

    /// Lifts vanishing populations, or sets them to zero. It follows each `advance`, once the
    /// step has been recorded.
    pub fn tend_vanishing(&mut self) {
        let (peers, biomass) = (self.equations.peers(), &mut self.now);
        let Equations { layout, lifts, dispersal, .. } = &mut self.equations;
        if let Some(least) = self.cut_off {
            for row in biomass {
                row.0 = row.0.map(|value| if value < least { 0.0 } else { value });
            }
        } else if self.control.steps.is_multiple_of(LIFT_INTERVAL) {
            lifts.adjust(*layout, biomass, |species| dispersal.movers[species].0 > 0.0, peers);
        }
    }
}
