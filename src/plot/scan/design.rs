//! How a scan's keys vary, as far as the archive's coordinates tell.
//!
//! Keys that advance together, drawn samples and the rows of a table all look alike here: as keys
//! that do not occur in every combination.

use crate::archive::description::{Coordinate, Values};
use crate::archive::reader::Archive;
use crate::case::dimension::CASE;
use crate::inspect::words;
use crate::plot::drawing::figure::{Axis, AxisKind};
use crate::plot::drawing::numerals;
use std::collections::HashMap;
use std::hash::Hash;

/// Fewer cases of unrelated keys are named one by one, and not drawn against each key.
const LEAST_CLOUD: usize = 9;

/// What can go along an axis: a key's value at each step of its factor.
#[derive(Clone)]
pub struct Key {
    pub words: String,
    pub labels: Vec<String>,
    /// The values, if they are amounts. A seed is only a name.
    pub numbers: Option<Vec<f64>>,
}

/// Keys that vary together. Each combination of their values is a step.
#[derive(Clone)]
pub struct Factor {
    pub keys: Vec<Key>,
    /// For each case.
    pub steps: Vec<u32>,
    pub is_seed: bool,
}

/// The factors occur in every combination.
pub struct Design {
    pub factors: Vec<Factor>,
}

/// Numbers values in the order in which they first occur. Also returns where that is.
fn numbered<T: Eq + Hash>(values: impl Iterator<Item = T>) -> (Vec<u32>, Vec<usize>) {
    let mut known = HashMap::new();
    let mut firsts = Vec::new();
    let number = |(place, value): (usize, T)| {
        *known.entry(value).or_insert_with(|| {
            firsts.push(place);
            firsts.len() as u32 - 1
        })
    };
    (values.enumerate().map(number).collect(), firsts)
}

impl Design {
    pub fn of(archive: &Archive) -> Design {
        let mut factors: Vec<Factor> = Vec::new();
        for coordinate in archive.coordinates.iter().filter(|key| key.dimension == CASE) {
            let mut new = Factor::of(coordinate);
            let is_linked =
                |known: &mut Factor| known.joined(&new).length() < known.length() * new.length();
            let linked: Vec<Factor> = factors.extract_if(.., is_linked).collect();
            for known in linked.iter().rev() {
                new = known.joined(&new);
            }
            factors.push(new);
        }
        Design { factors }
    }

    /// Such as "case 3: colonization range = 50", unless nothing is scanned.
    pub fn describe(&self, case: usize) -> Option<String> {
        let settings: Vec<String> = self.factors.iter().map(|f| f.describe(f.step(case))).collect();
        (!settings.is_empty()).then(|| format!("case {case}: {}", settings.join(", ")))
    }
}

impl Factor {
    fn of(Coordinate { long_name: key, values, .. }: &Coordinate) -> Factor {
        let (steps, firsts) = match values {
            Values::Whole(values) => numbered(values.iter()),
            Values::Real(values) => numbered(values.iter().map(|value| value.to_bits())),
            Values::Text(values) => numbered(values.iter()),
        };
        let number = |&case: &usize| match values {
            Values::Whole(values) => Some(values[case] as f64),
            Values::Real(values) => Some(values[case]).filter(|value| value.is_finite()),
            Values::Text(_) => None,
        };
        let label = |&case: &usize| match values {
            Values::Real(values) if values[case].fract() != 0.0 => {
                numerals::rounded(values[case], 4)
            }
            _ => words::setting(&words::value(values, case)),
        };
        let is_seed = key.rsplit('.').next() == Some("seed");
        let is_amount = !is_seed && key != "web.enumerated";
        let numbers = firsts.iter().map(number).collect::<Option<_>>().filter(|_| is_amount);
        let key =
            Key { words: words::key(key), labels: firsts.iter().map(label).collect(), numbers };
        Factor { keys: vec![key], steps, is_seed }
    }

    /// The factor whose steps are the combinations that occur of the steps of both.
    pub fn joined(&self, other: &Factor) -> Factor {
        let (steps, firsts) = numbered(self.steps.iter().zip(&other.steps));
        let keys = [self, other].into_iter().flat_map(|part| {
            let old: Vec<usize> = firsts.iter().map(|&case| part.step(case)).collect();
            part.keys.iter().map(move |key| Key {
                words: key.words.clone(),
                labels: old.iter().map(|&step| key.labels[step].clone()).collect(),
                numbers: key
                    .numbers
                    .as_ref()
                    .map(|all| old.iter().map(|&step| all[step]).collect()),
            })
        });
        Factor { keys: keys.collect(), steps, is_seed: self.is_seed && other.is_seed }
    }

    pub fn length(&self) -> usize {
        self.keys[0].labels.len()
    }

    pub fn step(&self, case: usize) -> usize {
        self.steps[case] as usize
    }

    pub fn describe(&self, step: usize) -> String {
        let settings = self.keys.iter().map(|key| format!("{} = {}", key.words, key.labels[step]));
        settings.collect::<Vec<_>>().join(", ")
    }

    /// Whether the first key's amount tells the step, and the others rise or fall with it.
    fn is_in_step(&self) -> bool {
        let order = self.keys[0].order();
        let changes = |key: &Key| -> Option<Vec<f64>> {
            let numbers = key.numbers.as_ref()?;
            Some(order.windows(2).map(|pair| numbers[pair[1]] - numbers[pair[0]]).collect())
        };
        let is_monotone =
            |all: Vec<f64>| all.iter().all(|&c| c >= 0.0) || all.iter().all(|&c| c <= 0.0);
        changes(&self.keys[0]).is_some_and(|changes| changes.iter().all(|&change| change > 0.0))
            && self.keys.iter().all(|key| changes(key).is_some_and(is_monotone))
    }

    /// Whether its keys vary freely, so that results can only be drawn against each in turn.
    pub fn is_cloud(&self) -> bool {
        self.keys.len() > 1 && self.length() >= LEAST_CLOUD && !self.is_in_step()
    }

    /// One key that stands for all.
    pub fn as_key(&self) -> Key {
        let [first, others @ ..] = &self.keys[..] else { unreachable!("a factor has a key") };
        let words =
            |keys: &[Key]| keys.iter().map(|key| key.words.as_str()).collect::<Vec<_>>().join(", ");
        if others.is_empty() {
            return first.clone();
        }
        if self.is_in_step() {
            return Key {
                words: format!("{}, in step with {}", first.words, words(others)),
                ..first.clone()
            };
        }
        let label = |step: usize| {
            self.keys.iter().map(|key| key.labels[step].as_str()).collect::<Vec<_>>().join(", ")
        };
        Key {
            words: words(&self.keys),
            labels: (0..self.length()).map(label).collect(),
            numbers: None,
        }
    }
}

impl Key {
    /// Logarithmic if the values grow more by factors than by steps. Names that repeat share a place.
    pub fn axis(&self) -> Axis {
        let Some(mut numbers) = self.numbers.clone() else {
            let names =
                numbered(self.labels.iter()).1.into_iter().map(|step| self.labels[step].clone());
            return Axis::new(&self.words, AxisKind::Named(names.collect()));
        };
        numbers.sort_by(f64::total_cmp);
        let [least, middle, most] =
            [0, (numbers.len() - 1) / 2, numbers.len() - 1].map(|i| numbers[i]);
        let kind = if least > 0.0 && most > 30.0 * least && middle < 0.2 * most && numbers.len() > 2
        {
            AxisKind::Log
        } else if numbers.iter().all(|number| number.fract() == 0.0) {
            AxisKind::Counted
        } else {
            AxisKind::Linear
        };
        Axis::new(&self.words, kind).including([least, most])
    }

    /// Each step's place on that axis.
    pub fn places(&self) -> Vec<f64> {
        let named = || numbered(self.labels.iter()).0.into_iter().map(f64::from).collect();
        self.numbers.clone().unwrap_or_else(named)
    }

    /// The steps in the order of those places.
    pub fn order(&self) -> Vec<usize> {
        let places = self.places();
        let mut steps: Vec<usize> = (0..places.len()).collect();
        steps.sort_by(|&a, &b| places[a].total_cmp(&places[b]));
        steps
    }
}
