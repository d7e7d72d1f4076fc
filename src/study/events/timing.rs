//! The keys that say when an event occurs.

use crate::case::Case;
use crate::case::events::Timing;
use crate::error::{Result, bad_input, require};
use crate::study::keys::{self, not_negative, positive};
use serde::Deserialize;

const MOST_OCCURRENCES: usize = 100_000;

#[derive(Deserialize)]
pub struct TimeKeys {
    time: Option<Times>,
    every: Option<f64>,
    repeats: Option<usize>,
    until: Option<f64>,
    rate: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a time, or a list of times")]
enum Times {
    One(f64),
    Several(Vec<f64>),
}

/// When the runs of a case end.
pub struct Horizon {
    earliest: f64,
    /// The keys that set the earliest end.
    keys: &'static str,
    pub latest: f64,
}

impl Horizon {
    /// `None` if nothing runs through time.
    pub fn of(case: &Case) -> Option<Horizon> {
        let course = case.ode.as_ref().and_then(|ode| ode.course.as_ref());
        let ode =
            course.map(|own| own.series.iter().chain(&own.snapshots).fold(0.0, |a, &b| b.max(a)));
        let gillespie = case.gillespie.as_ref().map(|own| own.settings.burn_in + own.settings.time);
        let biomass = case.biomass.as_ref().map(|own| own.settings.time);
        let ends = [
            (ode, "ode.time"),
            (gillespie, "gillespie.burn_in + gillespie.time"),
            (biomass, "biomass.time"),
        ];
        let ends = ends.into_iter().filter_map(|(end, keys)| Some((end?, keys)));
        let (earliest, keys) = ends.clone().min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Horizon { earliest, keys, latest: ends.map(|(end, _)| end).fold(0.0, f64::max) })
    }

    fn admit(&self, key: &str, time: f64) -> Result<f64> {
        require!(
            (0.0..self.earliest).contains(&time),
            "{key} falls at time {time}, outside the run, which goes from 0 to just before {} = {}",
            self.keys,
            self.earliest
        );
        Ok(time.abs())
    }
}

impl TimeKeys {
    /// An event with `maps` maps must occur that often, unless it has none.
    pub fn resolve(&self, key: &str, horizon: &Horizon, maps: usize) -> Result<Timing> {
        let until =
            self.until.map(|until| not_negative(&format!("{key}.until"), until)).transpose()?;
        let times = match (&self.time, self.every, self.rate) {
            (None | Some(Times::One(_)), None, Some(rate))
                if self.repeats.is_none() && maps == 0 =>
            {
                let from = if let Some(Times::One(time)) = self.time { time } else { 0.0 };
                return random(key, rate, horizon.admit(key, from)?, until, horizon);
            }
            (None, Some(every), None) => self.repeating(key, every, every, horizon, maps)?,
            (&Some(Times::One(time)), Some(every), None) => {
                self.repeating(key, time, every, horizon, maps)?
            }
            (Some(times), None, None) if self.repeats.is_none() && until.is_none() => {
                let times = match times {
                    Times::One(time) => std::slice::from_ref(time),
                    Times::Several(times) => times,
                };
                times.iter().map(|&time| horizon.admit(key, time)).collect::<Result<_>>()?
            }
            _ => {
                return Err(bad_input!(
                    "{key} needs a `time` or a list of them; or `every`, with `time`, `repeats` or \
                     `until`; or a `rate`, with `time` or `until` and no map"
                ));
            }
        };
        require!(
            !times.is_empty() && times.is_sorted_by(|a, b| a < b),
            "{key} never occurs, or its times are not ascending"
        );
        require!(
            maps == 0 || maps == times.len(),
            "{key} has {maps} maps for {} times; give `every`, or a `time` for each map",
            times.len()
        );
        Ok(Timing::Fixed(times))
    }

    fn repeating(
        &self,
        key: &str,
        first: f64,
        every: f64,
        horizon: &Horizon,
        maps: usize,
    ) -> Result<Vec<f64>> {
        positive(&format!("{key}.every"), every)?;
        horizon.admit(key, first)?;
        // Thirteen digits make three times 0.1 the same time as 0.3.
        let time = |repeat: usize| {
            let exact = first + every * repeat as f64;
            format!("{exact:.12e}").parse().unwrap_or(exact)
        };
        let is_wanted = |time: &f64| self.until.is_none_or(|until| *time <= until);
        if let Some(repeats) = self.repeats.or((maps > 0).then_some(maps)) {
            keys::count(&format!("{key}.repeats"), repeats, MOST_OCCURRENCES)?;
            let times = (0..repeats).map(time).take_while(is_wanted);
            return times.map(|time| horizon.admit(key, time)).collect();
        }
        let times = (0..=MOST_OCCURRENCES).map(time);
        let times =
            Vec::from_iter(times.take_while(|time| *time < horizon.latest && is_wanted(time)));
        require!(
            times.len() <= MOST_OCCURRENCES,
            "{key} occurs more than {MOST_OCCURRENCES} times; raise `every`, or shorten the run"
        );
        Ok(times)
    }
}

fn random(
    key: &str,
    rate: f64,
    from: f64,
    until: Option<f64>,
    horizon: &Horizon,
) -> Result<Timing> {
    not_negative(&format!("{key}.rate"), rate)?;
    let until = until.unwrap_or(f64::INFINITY).min(horizon.latest);
    require!(from < until, "{key}.until = {until} is not after its time, {from}");
    require!(
        rate * (until - from) <= MOST_OCCURRENCES as f64,
        "{key} would occur more than {MOST_OCCURRENCES} times; lower its `rate`, or shorten the run"
    );
    require!(
        until + 1.0 / rate > until,
        "{key}.rate = {rate} is too fast to be told apart in time near {until}"
    );
    Ok(Timing::Random { rate: rate.abs(), from, until })
}
