//! The span of an axis, and its ticks.

use super::figure::{Axis, AxisKind, extremes};

/// A logarithmic axis ends this many decades below its top, so that one vanishing population
/// does not flatten all the others.
const MOST_DECADES: f64 = 24.0;

pub struct Scale<'a> {
    kind: &'a AxisKind,
    /// Logarithms, on a logarithmic axis.
    pub ends: [f64; 2],
}

impl Scale<'_> {
    /// Covers the values, with a margin on either side that is a share of their span.
    pub fn new(axis: &Axis, values: impl Iterator<Item = f64>, margin: f64) -> Scale<'_> {
        let mut scale = Scale { kind: &axis.kind, ends: [0.0, 1.0] };
        let values = values.chain(axis.includes.iter().copied());
        let [mut low, mut high] = extremes(values.map(|value| scale.along(value)));
        if let AxisKind::Named(names) = &axis.kind {
            scale.ends = [-0.5, names.len() as f64 - 0.5];
            return scale;
        }
        if low.is_nan() {
            return scale;
        }
        // Differences at the level of a solver's tolerance are no pattern.
        let size = low.abs().max(high.abs());
        if high - low <= 1e-7 * size + 1e-290 {
            let room = if size > 1e-290 { 0.05 * size } else { 1.0 };
            (low, high) = (if size > 1e-290 { low - room } else { 0.0 }, high + room);
        }
        if axis.kind == AxisKind::Log {
            low = low.max(high - MOST_DECADES);
        }
        scale.ends = [low - margin * (high - low), high + margin * (high - low)];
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

    /// About `count` ticks at most, each as a share of the axis and a label.
    pub fn ticks(&self, count: usize) -> Vec<(f64, String)> {
        let [low, high] = self.ends;
        let labelled = |values: Vec<f64>| {
            values.into_iter().map(|value| (self.share(value), number(value))).collect()
        };
        match self.kind {
            AxisKind::Hidden => Vec::new(),
            AxisKind::Linear => labelled(round_values(low, high, count, 0.0)),
            AxisKind::Counted => labelled(round_values(low, high, count, 1.0)),
            AxisKind::Log if high - low < 0.8 => {
                labelled(round_values(10f64.powf(low), 10f64.powf(high), count, 0.0))
            }
            AxisKind::Log if high - low < 2.2 => {
                let decades = (low.floor() as i32..=high.ceil() as i32).map(|e| 10f64.powi(e));
                let values = decades.flat_map(|decade| [decade, 2.0 * decade, 5.0 * decade]);
                labelled(values.filter(|value| (low..=high).contains(&value.log10())).collect())
            }
            AxisKind::Log => {
                let exponents = round_values(low, high, count, 1.0);
                labelled(exponents.into_iter().map(|exponent| 10f64.powf(exponent)).collect())
            }
            AxisKind::Named(names) => {
                let named = names.iter().enumerate().step_by(names.len().div_ceil(count.max(1)));
                named.map(|(place, name)| (self.share(place as f64), name.clone())).collect()
            }
        }
    }
}

/// The multiples of 1, 2 or 5 times a power of ten between two values.
fn round_values(low: f64, high: f64, count: usize, least_step: f64) -> Vec<f64> {
    let rough = (high - low) / count.max(1) as f64;
    let decade = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= rough).unwrap_or(10.0);
    let step = (step * decade).max(least_step);
    let first = (low / step - 1e-9).ceil();
    let multiples = (0..=count + 1).map(|place| (first + place as f64) * step);
    multiples.take_while(|&value| value <= high + 1e-9 * step).collect()
}

/// A number as short as it can be, without the traces of rounding.
pub fn number(value: f64) -> String {
    let tidy: f64 = format!("{value:.9e}").parse().unwrap_or(value);
    let text = match tidy.abs() {
        0.0 => "0".into(),
        1e-4..1e7 => tidy.to_string(),
        _ => format!("{tidy:e}"),
    };
    text.replace('-', "−")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(kind: AxisKind, values: [f64; 2]) -> Vec<String> {
        let axis = Axis::of_kind("", kind);
        let ticks = Scale::new(&axis, values.into_iter(), 0.0).ticks(5);
        ticks.into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(labels(AxisKind::Linear, [-0.1, 0.3]), ["−0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(AxisKind::Counted, [0.0, 1.0]), ["0", "1"]);
        assert_eq!(labels(AxisKind::Log, [1e-6, 3.0]), ["1e−6", "0.0001", "0.01", "1"]);
    }

    #[test]
    fn values_without_a_span_still_get_ticks() {
        for values in [[0.0; 2], [3.0, 3.0 + 1e-13], [f64::NAN; 2], [1e-320, 0.0], [1e300; 2]] {
            assert!(labels(AxisKind::Linear, values).len() >= 2, "{values:?}");
        }
    }
}
