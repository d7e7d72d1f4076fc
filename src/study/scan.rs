//! The `[scan]` table: which keys vary, and their values in each case.
//!
//! The cases are a product. Each factor is one key, or several that advance in step: an entry of
//! `together`, the `sample` or the `table`.

mod rows;
mod sample;
mod span;
pub mod spelling;

use super::files::Files;
use super::keys;
use crate::error::{Result, bad_input, require};
use sample::Draws;
use span::Span;
use spelling::{SAMPLE, TABLE, TOGETHER};
use toml::{Table, Value};

const MOST_CASES: usize = 100_000_000;
/// The tables that hold for a whole study.
const UNSCANNED: [&str; 4] = ["scan", "parallel", "output", "extends"];

#[derive(Default)]
pub struct Scan {
    /// One for each scanned key.
    pub axes: Vec<Axis>,
    /// The number of steps of each factor.
    lengths: Vec<usize>,
    /// The factor whose steps are the rows of a file.
    rows: Option<usize>,
    file: Option<String>,
}

pub struct Axis {
    pub key: String,
    /// Keys that advance in step have the same factor.
    pub factor: usize,
    values: Values,
}

enum Values {
    Listed(Vec<Value>),
    Spaced { span: Span, steps: usize },
    Drawn(Draws),
}

impl Values {
    /// From a list or a span.
    fn new(path: &str, value: &Value) -> Result<Values> {
        match value {
            Value::Array(values) => Ok(Values::Listed(values.clone())),
            Value::Table(table) => {
                let (span, steps) = Span::with_steps(path, table.clone())?;
                Ok(Values::Spaced { span, steps })
            }
            other => Err(bad_input!(
                "{path} = {other}; give a list, or a span such as {{ from = 1, to = 30, steps = 59 }}"
            )),
        }
    }

    fn length(&self) -> usize {
        match self {
            Values::Listed(values) => values.len(),
            Values::Spaced { steps, .. } => *steps,
            Values::Drawn(draws) => draws.count,
        }
    }
}

impl Axis {
    pub fn length(&self) -> usize {
        self.values.length()
    }

    pub fn value(&self, step: usize) -> Value {
        match &self.values {
            Values::Listed(values) => values[step].clone(),
            Values::Spaced { span, steps } => span.at(step as f64 / (steps - 1).max(1) as f64),
            Values::Drawn(draws) => draws.value(step),
        }
    }

    /// Whether its values are drawn, independently of those of the other drawn keys.
    pub fn is_drawn(&self) -> bool {
        matches!(self.values, Values::Drawn(_))
    }
}

impl Scan {
    /// From a table that has been flattened. `seed` is the study's.
    pub fn new(table: &Table, seed: u64, files: &Files) -> Result<Scan> {
        let mut scan = Scan::default();
        for (key, value) in table {
            match (key.as_str(), value) {
                (TOGETHER, Value::Array(groups)) => {
                    for (place, group) in groups.iter().filter_map(Value::as_table).enumerate() {
                        scan.add_lists(&format!("scan.together.{place}"), group.iter())?;
                    }
                }
                (SAMPLE, Value::Table(table)) => {
                    let draws = sample::read(table.clone(), seed)?.into_iter();
                    scan.add("scan.sample", draws.map(|(key, own)| (key, Values::Drawn(own))))?;
                }
                (TABLE, value) => {
                    scan.rows = Some(scan.lengths.len());
                    let rows::Rows { file, columns } = rows::read(value, files)?;
                    scan.file = Some(file);
                    let columns = columns.into_iter();
                    scan.add("scan.table", columns.map(|(key, own)| (key, Values::Listed(own))))?;
                }
                _ => scan.add_lists("scan", [(key, value)].into_iter())?,
            }
        }
        let cases = scan.lengths.iter().fold(1usize, |cases, &length| cases.saturating_mul(length));
        require!(cases <= MOST_CASES, "the scan has {cases} cases, and the limit is {MOST_CASES}");
        Ok(scan)
    }

    /// The name of the file of `scan.table`.
    pub fn file(&self) -> Option<&String> {
        self.file.as_ref()
    }

    fn add_lists<'a>(
        &mut self,
        path: &str,
        lists: impl Iterator<Item = (&'a String, &'a Value)>,
    ) -> Result<()> {
        let read = |(key, value): (&String, _)| {
            Ok((key.clone(), Values::new(&format!("{path}.\"{key}\""), value)?))
        };
        self.add(path, lists.map(read).collect::<Result<Vec<_>>>()?.into_iter())
    }

    /// Adds a factor of keys that advance in step.
    fn add(&mut self, path: &str, keys: impl Iterator<Item = (String, Values)>) -> Result<()> {
        let factor = self.lengths.len();
        for (key, values) in keys {
            let length = values.length();
            require!(
                !UNSCANNED.contains(&key.split('.').next().unwrap_or_default().trim()),
                "{path}.\"{key}\": this key holds for the whole study and cannot be scanned"
            );
            require!(length > 0, "{path}.\"{key}\" has no values, so the scan has no cases");
            require!(self.axes.iter().all(|axis| axis.key != key), "`{key}` is scanned twice");
            if let Some(other) = self.axes.last().filter(|other| other.factor == factor) {
                require!(
                    other.length() == length,
                    "{path}: `{}` has {} values and `{key}` has {length}; keys that advance in \
                     step need equally many",
                    other.key,
                    other.length()
                );
            }
            self.lengths.resize(factor + 1, length);
            self.axes.push(Axis { key, factor, values });
        }
        require!(self.lengths.len() > factor, "{path} names no key to scan");
        Ok(())
    }

    /// Refuses a `--set` of a key that a file's column would override.
    pub fn check_rows_against(&self, fixed: &[String], base: &Table) -> Result<()> {
        for axis in self.axes.iter().filter(|axis| Some(axis.factor) == self.rows) {
            let column = spelling::place_of(base, &axis.key);
            require!(
                !fixed.iter().any(|key| spelling::place_of(base, key).starts_with(&column)),
                "--set cannot change `{}`, which is a column of scan.table; add it to \
                 scan.table.ignore",
                axis.key
            );
        }
        Ok(())
    }

    pub fn cases(&self) -> usize {
        self.lengths.iter().product()
    }

    /// The place of a case along an axis. The last factor varies fastest.
    pub fn step(&self, case: usize, axis: usize) -> usize {
        let factor = self.axes[axis].factor;
        case / self.lengths[factor + 1..].iter().product::<usize>() % self.lengths[factor]
    }

    pub fn settings(&self, case: usize) -> impl Iterator<Item = (&str, Value)> {
        self.axes
            .iter()
            .enumerate()
            .map(move |(index, axis)| (axis.key.as_str(), axis.value(self.step(case, index))))
    }

    /// Gives a study the values of a case. A whole table is set before any key inside it.
    pub fn apply(&self, case: usize, study: &mut Table) -> Result<()> {
        let mut settings: Vec<_> = self.settings(case).collect();
        settings.sort_by_key(|(key, _)| key.split('.').count());
        let mut done: Vec<(&str, keys::Path)> = Vec::new();
        for (key, value) in settings {
            let path = keys::set(study, key, value)?;
            if let Some((other, _)) = done.iter().find(|(_, earlier)| *earlier == path) {
                return Err(bad_input!("`{other}` and `{key}` are the same key; scan it once"));
            }
            done.push((key, path));
        }
        Ok(())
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

    pub fn scan(text: &str) -> Result<Scan> {
        Scan::new(&spelling::flatten(text.parse().unwrap())?, 1, &Files::new(None, Vec::new()))
    }

    #[test]
    fn spans_hit_round_values_and_the_last_key_varies_fastest() {
        let text = "a.b = { from = 0.1, to = 0.5, steps = 5 }\n\
                    'c' = { from = 1, to = 1000, steps = 4, scale = 'log' }";
        let scan = scan(text).unwrap();
        assert_eq!(scan.cases(), 20);
        assert_eq!(scan.describe(10), "case 10 (a.b = 0.3, c = 100)");
        assert_eq!(scan.describe(19), "case 19 (a.b = 0.5, c = 1000)");
    }

    #[test]
    fn keys_together_are_one_factor() {
        let together = "[[together]]\na.b = [5, 6, 7]\nc = { from = 1, to = 3, steps = 3 }";
        let linked = scan(&format!("z = [0, 1]\n{together}")).unwrap();
        assert_eq!(linked.cases(), 6);
        assert_eq!(linked.describe(4), "case 4 (z = 1, a.b = 6, c = 2)");
        assert!(scan(&format!("{together}\nd = [1, 2]")).is_err());
        assert!(scan(&format!("c = [1]\n{together}")).is_err());
    }

    #[test]
    fn a_key_inside_a_scanned_table_holds_in_either_order() {
        let mut study = Table::new();
        scan("'a.b' = [1]\na = [{ b = 5, c = 6 }]").unwrap().apply(0, &mut study).unwrap();
        assert_eq!(study, "a = { b = 1, c = 6 }".parse().unwrap());
    }
}
