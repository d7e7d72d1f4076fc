//! The `[ode]` and `[gillespie]` tables.

use super::keys::{self, not_negative, positive};
use crate::engine::gillespie::{self, Target};
use crate::engine::ode::trajectory::Course;
use crate::engine::ode::{self, Closure};
use crate::error::{Result, require};
use serde::Deserialize;

pub const MOST_REPLICATES: usize = 1_000_000;
const MOST_MOMENTS: usize = 10_000_000;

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

pub struct Ode {
    pub closure: Closure,
    pub settings: ode::Settings,
    pub equilibrium: bool,
    pub links: bool,
    pub course: Option<Course>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GillespieTable {
    burn_in: Option<f64>,
    time: Option<f64>,
    replicates: Option<usize>,
    target_error: Option<f64>,
    max_time: Option<f64>,
    series: Option<usize>,
    #[serde(default)]
    snapshots: Vec<f64>,
    #[serde(default)]
    links: bool,
}

pub struct Gillespie {
    pub settings: gillespie::Settings,
    pub replicates: usize,
}

/// `count` equally spaced times from 0 to `end`.
pub fn moments(key: &str, count: usize, end: f64) -> Result<Vec<f64>> {
    require!(
        count == 0 || (2..=MOST_MOMENTS).contains(&count),
        "{key} = {count}; give 2 to {MOST_MOMENTS} times, or 0 for none"
    );
    Ok((0..count).map(|moment| end * (moment as f64 / (count - 1) as f64)).collect())
}

pub fn ascending(key: &str, times: Vec<f64>, end: f64) -> Result<Vec<f64>> {
    let fit =
        times.is_sorted_by(|a, b| a < b) && times.iter().all(|time| (0.0..=end).contains(time));
    require!(fit, "{key} = {times:?}; give ascending times from 0 to {end}");
    Ok(times)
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

impl GillespieTable {
    pub fn resolve(self) -> Result<Gillespie> {
        let time = positive("gillespie.time", self.time.unwrap_or(1000.0))?;
        let burn_in = not_negative("gillespie.burn_in", self.burn_in.unwrap_or(time / 10.0))?;
        let replicates =
            keys::count("gillespie.replicates", self.replicates.unwrap_or(1), MOST_REPLICATES)?;
        require!(
            self.max_time.is_none() || self.target_error.is_some(),
            "gillespie.max_time needs gillespie.target_error"
        );
        let max_time =
            positive("gillespie.max_time", self.max_time.unwrap_or(f64::MAX.min(1000.0 * time)))?;
        require!(
            max_time >= time,
            "gillespie.max_time = {max_time} is below gillespie.time = {time}"
        );
        // Averaging the replicates divides the error by the root of their number.
        let error =
            self.target_error.map(|error| positive("gillespie.target_error", error)).transpose()?;
        let settings = gillespie::Settings {
            burn_in,
            time,
            target: error
                .map(|error| Target { error: error * (replicates as f64).sqrt(), max_time }),
            series: moments("gillespie.series", self.series.unwrap_or(0), burn_in + time)?,
            snapshots: ascending("gillespie.snapshots", self.snapshots, burn_in + time)?,
            count_links: self.links,
            ..gillespie::Settings::default()
        };
        Ok(Gillespie { settings, replicates })
    }
}
