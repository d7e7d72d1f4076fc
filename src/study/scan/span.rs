//! A stretch of numbers, on a linear or logarithmic scale.

use crate::error::{Result, require};
use crate::study::keys;
use serde::Deserialize;
use toml::{Table, Value};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Span {
    from: f64,
    to: f64,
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

#[derive(Deserialize)]
struct Steps {
    steps: usize,
}

impl Span {
    /// `others` are the keys that were taken out of the table before.
    pub fn new(path: &str, table: Table, others: &[&str]) -> Result<Span> {
        let span: Span = keys::parse(path, table, others)?;
        require!(
            span.from.is_finite() && span.to.is_finite(),
            "{path}: `from` and `to` must be finite"
        );
        require!(
            span.scale == Scale::Linear || span.from.min(span.to) > 0.0,
            "{path}: a logarithmic span needs `from` and `to` above zero"
        );
        Ok(span)
    }

    pub fn with_steps(path: &str, mut table: Table) -> Result<(Span, usize)> {
        let steps = keys::take(path, &mut table);
        let span = Span::new(path, table, keys::of::<Steps>())?;
        steps.map(|Steps { steps }| (span, steps))
    }

    /// The value at a share of the way.
    pub fn at(&self, share: f64) -> Value {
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

    /// The value for a uniform number. Whole numbers at the ends are as likely as the others.
    pub fn drawn(&self, uniform: f64) -> Value {
        if !self.round || self.scale == Scale::Log {
            return self.at(uniform);
        }
        let from = self.from.min(self.to).round() - 0.5;
        let to = self.from.max(self.to).round() + 0.5;
        Span { from, to, scale: Scale::Linear, round: true }.at(uniform)
    }
}
