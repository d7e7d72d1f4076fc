//! How a field such as chain length changes towards a habitat's boundary (von Prillwitz 2020,
//! Eqs. 5.8 and 5.9, and Section 7.3).

mod edge_length;
pub mod extremes;
pub mod terrain;

#[cfg(test)]
mod tests;

use super::statistics::sample::Sample;
use terrain::Terrain;

/// All but the profile are samples of one value. The last three of those are NaN where a noisy
/// field does not determine them.
#[derive(Debug)]
pub struct EdgeEffects {
    pub min: Sample,
    pub mid: Sample,
    pub max: Sample,
    pub mid_domain_strength: Sample,
    pub edge_length: Sample,
    pub intermediate_distance: Sample,
    pub profile: Sample,
}

impl EdgeEffects {
    /// All ranks of the habitat must call this together.
    pub fn of(terrain: &Terrain, field: &Sample) -> EdgeEffects {
        let is_noisy = !field.is_exact();
        let ends = extremes::extremes(terrain, field);
        let both = field.linear(|row| {
            let profile = terrain.profile(row);
            [&[terrain.middle(row, &profile)], &profile[..]].concat()
        });
        let mid = both.at(0);
        let profile = both.linear(|both| both[1..].to_vec());
        let rises =
            Sample::smooth([&ends, &mid], |[ends, mid]| vec![ends[1] - ends[0], mid[0] - ends[0]]);
        let mut strength =
            Sample::smooth([&rises, &ends], |[rises, ends]| vec![rises[0] / ends[1]]);
        let mut intermediate = Sample::smooth([&rises], |[rises]| vec![rises[0] / rises[1]]);
        if is_noisy && !rises.is_positive(0) {
            strength.withhold(0);
        }
        // A ratio has no symmetric interval unless its denominator is well clear of zero.
        let is_clear = rises.mean[1].abs() > 2.0 * rises.margin(1);
        if is_noisy && !(is_clear && rises.is_positive(0)) {
            intermediate.withhold(0);
        }
        EdgeEffects {
            min: ends.at(0),
            mid,
            max: ends.at(1),
            mid_domain_strength: strength,
            edge_length: edge_length::edge_length(&profile, &ends),
            intermediate_distance: intermediate,
            profile,
        }
    }

    /// The single values, in the order of the fields.
    pub fn values(&self) -> [&Sample; 6] {
        let EdgeEffects { min, mid, max, .. } = self;
        [min, mid, max, &self.mid_domain_strength, &self.edge_length, &self.intermediate_distance]
    }
}
