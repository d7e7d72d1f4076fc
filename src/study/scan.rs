//! The `[scan]` table: which keys vary, and their values in each case.

use super::keys;
use crate::error::{Result, bad_input, require};
use serde::Deserialize;
use toml::{Table, Value};

const MOST_CASES: usize = 100_000_000;

#[derive(Default)]
pub struct Scan {
    pub axes: Vec<Axis>,
}

pub struct Axis {
    pub key: String,
    values: Values,
}

enum Values {
    Listed(Vec<Value>),
    Span(Span),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Span {
    from: f64,
    to: f64,
    steps: usize,
    #[serde(default)]
    scale: Scale,
    #[serde(default)]
    round: bool,
}

#[derive(Default, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Scale {
    #[default]
    Linear,
    Log,
}

impl Span {
    fn value(&self, step: usize) -> Value {
        let share = step as f64 / (self.steps - 1).max(1) as f64;
        let exact = match self.scale {
            Scale::Linear => self.from * (1.0 - share) + self.to * share,
            Scale::Log => self.from * libm::pow(self.to / self.from, share),
        };
        // Thirteen digits give 0.3 where the arithmetic gave 0.30000000000000004.
        let tidy = format!("{exact:.12e}").parse().unwrap_or(exact);
        let mut value = Value::Float(if self.round { exact.round() } else { tidy });
        keys::normalize(&mut value);
        value
    }
}

impl Axis {
    pub fn length(&self) -> usize {
        match &self.values {
            Values::Listed(values) => values.len(),
            Values::Span(span) => span.steps,
        }
    }

    pub fn value(&self, step: usize) -> Value {
        match &self.values {
            Values::Listed(values) => values[step].clone(),
            Values::Span(span) => span.value(step),
        }
    }
}

/// Spells every scanned key out in full, also where TOML has read its dots as nested tables.
pub fn flatten(prefix: &str, table: Table, flat: &mut Table) {
    for (name, value) in table {
        let key = format!("{prefix}{name}");
        match value {
            Value::Table(inner)
                if !inner.is_empty() && inner.values().all(|v| v.is_array() || v.is_table()) =>
            {
                flatten(&format!("{key}."), inner, flat)
            }
            value => _ = flat.insert(key, value),
        }
    }
}

impl Scan {
    /// From a table that has been flattened.
    pub fn new(table: &Table) -> Result<Scan> {
        let (mut axes, mut cases) = (Vec::new(), 1usize);
        for (key, value) in table {
            let path = format!("scan.\"{key}\"");
            let head = key.split('.').next();
            require!(
                !matches!(head, Some("scan" | "parallel")),
                "{path}: this key holds for the whole study and cannot be scanned"
            );
            let values = match value {
                Value::Array(values) => Values::Listed(values.clone()),
                Value::Table(span) => {
                    let span: Span = keys::parse(&path, span.clone(), &[])?;
                    require!(
                        span.from.is_finite() && span.to.is_finite(),
                        "{path}: `from` and `to` must be finite"
                    );
                    require!(
                        span.scale == Scale::Linear || span.from.min(span.to) > 0.0,
                        "{path}: a logarithmic span needs `from` and `to` above zero"
                    );
                    Values::Span(span)
                }
                other => {
                    return Err(bad_input!(
                        "{path} = {other}; give a list, or a span such as {{ from = 1, to = 30, steps = 59 }}"
                    ));
                }
            };
            let axis = Axis { key: key.clone(), values };
            require!(axis.length() > 0, "{path} has no values, so the scan has no cases");
            cases = cases.saturating_mul(axis.length());
            axes.push(axis);
        }
        require!(cases <= MOST_CASES, "the scan has {cases} cases, and the limit is {MOST_CASES}");
        Ok(Scan { axes })
    }

    pub fn cases(&self) -> usize {
        self.axes.iter().map(Axis::length).product()
    }

    /// The place of a case along an axis. The last axis varies fastest.
    pub fn step(&self, case: usize, axis: usize) -> usize {
        case / self.axes[axis + 1..].iter().map(Axis::length).product::<usize>()
            % self.axes[axis].length()
    }

    pub fn settings(&self, case: usize) -> impl Iterator<Item = (&str, Value)> {
        self.axes
            .iter()
            .enumerate()
            .map(move |(index, axis)| (axis.key.as_str(), axis.value(self.step(case, index))))
    }

    /// "case 3 (habitat.range = 50)"
    pub fn describe(&self, case: usize) -> String {
        let settings: Vec<String> =
            self.settings(case).map(|(key, value)| format!("{key} = {value}")).collect();
        if settings.is_empty() {
            format!("case {case}")
        } else {
            format!("case {case} ({})", settings.join(", "))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_hit_round_values_and_the_last_key_varies_fastest() {
        let text = "a.b = { from = 0.1, to = 0.5, steps = 5 }\n'c' = { from = 1, to = 1000, steps = 4, scale = 'log' }";
        let mut flat = Table::new();
        flatten("", text.parse().unwrap(), &mut flat);
        let scan = Scan::new(&flat).unwrap();
        assert_eq!(scan.cases(), 20);
        assert_eq!(scan.describe(10), "case 10 (a.b = 0.3, c = 100)");
        assert_eq!(scan.describe(19), "case 19 (a.b = 0.5, c = 1000)");
    }
}
