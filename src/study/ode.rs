//! The `[ode]` table.

use super::engines::{ascending, moments};
use super::keys::{self, positive};
use crate::case::ode::Ode;
use crate::engine::ode::trajectory::Course;
use crate::engine::ode::{self, Closure};
use crate::error::{Result, require};
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OdeTable {
    #[serde(default)]
    closure: Closure,
    tolerance: Option<f64>,
    max_iterations: Option<usize>,
    equilibrium: Option<bool>,
    #[serde(default)]
    links: bool,
    time: Option<f64>,
    series: Option<usize>,
    snapshots: Option<Vec<f64>>,
    step_tolerance: Option<f64>,
}

fn tolerance(key: &str, value: f64) -> Result<f64> {
    require!(value > 0.0 && value <= 0.1, "{key} = {value}; it must be above 0 and at most 0.1");
    Ok(value)
}

impl OdeTable {
    pub fn resolve(self) -> Result<Ode> {
        let defaults = ode::Settings::default();
        let settings = ode::Settings {
            tolerance: tolerance("ode.tolerance", self.tolerance.unwrap_or(defaults.tolerance))?,
            max_iterations: keys::count(
                "ode.max_iterations",
                self.max_iterations.unwrap_or(defaults.max_iterations),
                u32::MAX as usize,
            )?,
        };
        let equilibrium = self.equilibrium.unwrap_or(true);
        let wants_course = !equilibrium
            || self.series.is_some()
            || self.snapshots.is_some()
            || self.step_tolerance.is_some();
        require!(
            self.time.is_some() || !wants_course,
            "ode.time is missing, and the other keys of [ode] ask for a time course"
        );
        let course = |time: f64| {
            let course = Course {
                series: moments(
                    "ode.series",
                    self.series.unwrap_or(101),
                    positive("ode.time", time)?,
                )?,
                snapshots: ascending("ode.snapshots", self.snapshots.unwrap_or(vec![time]), time)?,
                tolerance: tolerance("ode.step_tolerance", self.step_tolerance.unwrap_or(1e-6))?,
            };
            require!(
                course.series.len() + course.snapshots.len() > 0,
                "ode.time is given, but neither a series nor snapshots"
            );
            Ok(course)
        };
        Ok(Ode {
            closure: self.closure,
            settings,
            equilibrium,
            links: self.links,
            course: self.time.map(course).transpose()?,
        })
    }
}
