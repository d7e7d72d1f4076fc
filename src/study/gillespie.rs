//! The `[gillespie]` table.

use super::engines::{MOST_REPLICATES, ascending, moments};
use super::keys::{self, not_negative, positive};
use crate::case::gillespie::Gillespie;
use crate::engine::gillespie::{self, Target};
use crate::error::{Result, require};
use serde::Deserialize;

const MOST_WALKERS: usize = 1 << 16;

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
    #[serde(default)]
    quasi_stationary: bool,
    walkers: Option<usize>,
    horizon: Option<f64>,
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
        let horizon = self.horizon.map(|time| positive("gillespie.horizon", time)).transpose()?;
        if let Some(horizon) = horizon {
            require!(
                horizon <= time,
                "gillespie.horizon = {horizon} is beyond gillespie.time = {time}; raise the time"
            );
        }
        if let Some(walkers) = self.walkers {
            require!(self.quasi_stationary, "gillespie.walkers needs gillespie.quasi_stationary");
            require!(
                (2..=MOST_WALKERS).contains(&walkers),
                "gillespie.walkers = {walkers}; give 2 to {MOST_WALKERS}"
            );
        }
        let is_observed = !settings.series.is_empty() || !settings.snapshots.is_empty();
        require!(
            !self.quasi_stationary || !is_observed && settings.target.is_none(),
            "gillespie.quasi_stationary follows no single run, so it cannot have target_error, \
             series or snapshots"
        );
        Ok(Gillespie {
            settings,
            replicates,
            quasi_stationary: self.quasi_stationary,
            walkers: self.walkers,
            horizon,
        })
    }
}
