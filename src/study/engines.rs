//! Keys that the tables of several engines have.

use crate::error::{Result, require};

pub const MOST_REPLICATES: usize = 1_000_000;
const MOST_MOMENTS: usize = 10_000_000;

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
