//! The limits of a range on a grid.

use crate::error::{Result, require};
use crate::study::keys;

/// The longest range in steps on a line, on a plane and in space. Counting the neighbours of an
/// interior patch takes a second at these.
const LONGEST_RANGES: [f64; 3] = [1e9, 1e6, 3e3];

pub fn grid_ranges(ranges: Vec<f64>, dimensions: usize) -> Result<Vec<f64>> {
    let longest = LONGEST_RANGES[dimensions - 1];
    for &range in &ranges {
        keys::not_negative("habitat.range", range)?;
        require!(
            range <= longest,
            "habitat.range = {range} is above the limit of {longest}; kind = \"mixed\" links all patches"
        );
    }
    Ok(ranges)
}
