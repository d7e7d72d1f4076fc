//! The span of an axis, and its ticks.

use super::figure::{Axis, AxisKind};
use super::numerals;
use crate::inspect::measured::extremes;

/// A logarithmic axis ends this many decades below its top, so that one vanishing population
/// does not flatten all the others.
const MOST_DECADES: f64 = 24.0;
/// An axis of results spans at least this share of their size.
const LEAST_SPAN: f64 = 0.1;
const LEAST_TICKS: usize = 3;

#[derive(PartialEq)]
pub struct Scale<'a> {
    kind: &'a AxisKind,
    /// Logarithms, on a logarithmic axis.
    pub ends: [f64; 2],
}

pub struct Tick {
    /// How far along the axis it lies, from 0 to 1.
    pub share: f64,
    pub label: String,
}

impl Scale<'_> {
    /// Covers the values, with a margin on either side that is a share of their span.
    pub fn new(axis: &Axis, values: impl IntoIterator<Item = f64>, margin: f64) -> Scale<'_> {
        let mut scale = Scale { kind: &axis.kind, ends: [0.0, 1.0] };
        if let AxisKind::Named(names) = &axis.kind {
            scale.ends = [-0.5, names.len() as f64 - 0.5];
            return scale;
        }
        let values = values.into_iter().chain(axis.includes.iter().copied());
        let floor = axis.floor.unwrap_or(f64::NEG_INFINITY);
        let values = values.filter(|value| !value.is_nan()).map(|value| value.max(floor));
        let ends = extremes(values.map(|value| scale.along(value)));
        if !ends[0].is_nan() {
            let [low, high] = widened(&axis.kind, ends);
            scale.ends = [low - margin * (high - low), high + margin * (high - low)];
        }
        scale
    }

    fn along(&self, value: f64) -> f64 {
        if *self.kind == AxisKind::Log { value.log10() } else { value }
    }

    /// How far along the axis a value lies, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let share = (self.along(value) - self.ends[0]) / (self.ends[1] - self.ends[0]);
        if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) }
    }

    pub fn span(&self) -> f64 {
        self.ends[1] - self.ends[0]
    }

    /// About `count` ticks at most, but enough to read the scale from.
    pub fn ticks(&self, count: usize) -> Vec<Tick> {
        let count = count.max(1);
        let enough = if count < LEAST_TICKS { 2 } else { LEAST_TICKS };
        let mut tries = (count..count + 6).map(|count| self.at_most(count));
        let is_enough = |ticks: &Vec<Tick>| {
            ticks.len() >= enough || matches!(self.kind, AxisKind::Named(_) | AxisKind::Hidden)
        };
        tries.find(is_enough).unwrap_or_else(|| self.at_most(count + 6))
    }

    fn at_most(&self, count: usize) -> Vec<Tick> {
        let [low, high] = self.ends;
        let tick = |value: f64, label: String| Tick { share: self.share(value), label };
        let labelled = |values: Vec<f64>| {
            values.into_iter().map(|value| tick(value, numerals::exact(value))).collect()
        };
        match self.kind {
            AxisKind::Hidden => Vec::new(),
            AxisKind::Linear | AxisKind::Result => labelled(round_values(low, high, count, 0.0)),
            AxisKind::Counted => labelled(round_values(low, high, count, 1.0)),
            AxisKind::Log if high - low < 1.0 => {
                labelled(round_values(10f64.powf(low), 10f64.powf(high), count, 0.0))
            }
            AxisKind::Log if high - low < 2.0 => {
                let decades = (low.floor() as i32..=high.ceil() as i32).map(|e| 10f64.powi(e));
                let values = decades.flat_map(|decade| [decade, 2.0 * decade, 5.0 * decade]);
                labelled(values.filter(|value| (low..=high).contains(&value.log10())).collect())
            }
            AxisKind::Log => {
                let exponents = round_values(low, high, count, 1.0);
                if exponents.iter().all(|exponent| exponent.abs() <= 3.0) {
                    return labelled(exponents.into_iter().map(|e| 10f64.powf(e)).collect());
                }
                let power = |e: f64| tick(10f64.powf(e), numerals::power_of_ten(e as i32));
                exponents.into_iter().map(power).collect()
            }
            AxisKind::Named(names) => {
                let named = names.iter().enumerate().step_by(names.len().div_ceil(count).max(1));
                named.map(|(place, name)| tick(place as f64, name.clone())).collect()
            }
        }
    }
}

/// The ends of an axis that covers the given ones, and does not make a pattern of nothing.
fn widened(kind: &AxisKind, [low, high]: [f64; 2]) -> [f64; 2] {
    let size = low.abs().max(high.abs());
    let least = match kind {
        AxisKind::Log if high - low > MOST_DECADES => return [high - MOST_DECADES, high],
        AxisKind::Log => (1.0 + LEAST_SPAN).log10(),
        _ if size < 1e-290 => return [0.0, 1.0],
        AxisKind::Counted if high - low < 2.0 => {
            let top = high.ceil().max(low.floor() + 1.0);
            return [low.floor(), top];
        }
        AxisKind::Result => LEAST_SPAN * size,
        // Differences at the level of a solver's tolerance are no pattern.
        _ if high - low <= 1e-7 * size => LEAST_SPAN * size,
        _ => 0.0,
    };
    let room = (least - (high - low)).max(0.0);
    // An axis of shares does not go beyond 1.
    let is_share = *kind == AxisKind::Result && high <= 1.0;
    let above = if is_share { (room / 2.0).min(1.0 - high) } else { room / 2.0 };
    [low - (room - above), high + above]
}

/// The multiples of 1, 2 or 5 times a power of ten between two values.
fn round_values(low: f64, high: f64, count: usize, least_step: f64) -> Vec<f64> {
    let rough = (high - low) / count as f64;
    let decade = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= rough).unwrap_or(10.0);
    let step = (step * decade).max(least_step);
    let first = (low / step - 1e-9).ceil();
    let multiples = (0..=count + 1).map(|place| (first + place as f64) * step);
    multiples.take_while(|&value| value <= high + 1e-9 * step).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    fn labels(kind: AxisKind, values: [f64; 2], count: usize) -> Vec<String> {
        let axis = Axis::new("", kind);
        Scale::new(&axis, values, 0.0).ticks(count).into_iter().map(|tick| tick.label).collect()
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(labels(AxisKind::Linear, [-0.1, 0.3], 5), ["−0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(AxisKind::Counted, [0.0, 1.0], 5), ["0", "1"]);
        assert_eq!(labels(AxisKind::Log, [1e-6, 3.0], 5), ["10⁻⁶", "10⁻⁴", "10⁻²", "10⁰"]);
    }

    #[test]
    fn a_slight_difference_fills_a_slight_part_of_the_scale() {
        let axis = Axis::new("", AxisKind::Result);
        let scale = Scale::new(&axis, [3.241, 3.25], 0.0);
        assert!(scale.share(3.25) - scale.share(3.241) < 0.03);
    }

    #[test]
    fn any_values_get_two_ticks_or_more() {
        let mut stream = crate::random::Key::new(1).stream();
        let mut decades = |from: f64, to: f64| 10f64.powf(stream.random_range(from..to));
        let drawn = (0..2000).map(|_| {
            let low = decades(-9.0, 9.0);
            [low, low * (1.0 + decades(-9.0, 4.0))]
        });
        let odd = [[0.0; 2], [3.0, 3.0 + 1e-13], [f64::NAN; 2], [1e-320, 0.0]];
        for values in drawn.chain(odd) {
            for kind in [AxisKind::Linear, AxisKind::Result, AxisKind::Counted, AxisKind::Log] {
                assert!(labels(kind, values, 2).len() >= 2, "{values:?}");
            }
        }
    }
}
