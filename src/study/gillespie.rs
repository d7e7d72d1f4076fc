//! The `[gillespie]` table.

use super::engines::{MOST_REPLICATES, ascending, moments};
use super::keys::{self, not_negative, positive};
use crate::case::gillespie::Gillespie;
use crate::engine::gillespie::{self, Target};
use crate::error::{Result, require};
use serde::Deserialize;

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
