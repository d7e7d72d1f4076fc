//! The part of a scan that fits on a page: one or two keys, with the others held fixed.

use super::figure::{Axis, AxisKind, Tally};
use crate::archive::reader::Archive;
use crate::error::Result;
use crate::study::keys;
use crate::study::scan::Scan;
use toml::Value;

/// The most values that are read at once.
const MOST_READ: usize = 1 << 20;

pub struct Key {
    pub name: String,
    pub labels: Vec<String>,
    /// The values, if all are numbers.
    pub numbers: Option<Vec<f64>>,
}

pub struct Slice<'a> {
    archive: &'a Archive,
    /// The key with the most values, which goes along the x axis.
    pub along: Key,
    pub across: Option<Key>,
    /// The finished cases in the slice, each with its cell: `across` × `along`, row by row.
    cases: Vec<(usize, usize)>,
    pub notes: Vec<String>,
}

fn label(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Table(table) => table.values().map(label).collect::<Vec<_>>().join(" "),
        other => other.to_string(),
    }
}

impl Key {
    fn of(scan: &Scan, axis: usize) -> Key {
        let axis = &scan.axes[axis];
        let values = || (0..axis.length()).map(|step| axis.value(step));
        let numbers =
            values().map(|value| keys::number(&value).filter(|n| n.is_finite())).collect();
        Key {
            name: axis.key.clone(),
            labels: values().map(|value| label(&value)).collect(),
            numbers,
        }
    }

    pub fn length(&self) -> usize {
        self.labels.len()
    }

    /// Logarithmic if the values grow more by factors than by steps.
    pub fn axis(&self) -> Axis {
        let Some(mut numbers) = self.numbers.clone() else {
            return Axis::of_kind(&self.name, AxisKind::Named(self.labels.clone()));
        };
        numbers.sort_by(f64::total_cmp);
        let [least, middle, most] =
            [0, (numbers.len() - 1) / 2, numbers.len() - 1].map(|i| numbers[i]);
        let kind =
            if least > 0.0 && most > 30.0 * least && middle < 0.12 * most && numbers.len() > 2 {
                AxisKind::Log
            } else if numbers.iter().all(|number| number.fract() == 0.0) {
                AxisKind::Counted
            } else {
                AxisKind::Linear
            };
        Axis::of_kind(&self.name, kind).including([least, most])
    }

    /// Whether neighbouring values give similar results, so that a line may join them.
    pub fn is_ordered(&self) -> bool {
        self.numbers.is_some() && !self.name.ends_with("seed") && self.name != "web.enumerated"
    }

    pub fn place(&self, step: usize) -> f64 {
        self.numbers.as_ref().map_or(step as f64, |numbers| numbers[step])
    }

    /// The steps in the order of their values.
    pub fn order(&self) -> Vec<usize> {
        let mut steps: Vec<usize> = (0..self.length()).collect();
        steps.sort_by(|&a, &b| self.place(a).total_cmp(&self.place(b)));
        steps
    }
}

impl<'a> Slice<'a> {
    /// The slice through a case, if any key varies. Seeds are averaged over, unless only they vary.
    pub fn through(archive: &'a Archive, scan: &Scan, case: usize) -> Option<Slice<'a>> {
        let varying = (0..scan.axes.len()).filter(|&axis| scan.axes[axis].length() > 1);
        let is_seed = |&axis: &usize| scan.axes[axis].key.rsplit('.').next() == Some("seed");
        let (mut seeds, mut others): (Vec<usize>, Vec<usize>) = varying.partition(is_seed);
        if others.is_empty() {
            others.push(seeds.pop()?);
        }
        others.sort_by_key(|&axis| scan.axes[axis].length());
        let (along, across) = (others.pop()?, others.pop());
        let is_inside = |other: &usize| {
            archive.complete[*other]
                && others.iter().all(|&axis| scan.step(*other, axis) == scan.step(case, axis))
        };
        let row = |case| across.map_or(0, |axis| scan.step(case, axis));
        let cell = |case| (case, row(case) * scan.axes[along].length() + scan.step(case, along));
        let fixed = others.iter().map(|&axis| {
            format!(
                "{} = {}",
                scan.axes[axis].key,
                label(&scan.axes[axis].value(scan.step(case, axis)))
            )
        });
        let averaged = seeds.iter().map(|&axis| {
            format!("means over {} values of {}", scan.axes[axis].length(), scan.axes[axis].key)
        });
        Some(Slice {
            archive,
            along: Key::of(scan, along),
            across: across.map(|axis| Key::of(scan, axis)),
            cases: (0..archive.complete.len()).filter(is_inside).map(cell).collect(),
            notes: fixed.chain(averaged).collect(),
        })
    }

    pub fn rows(&self) -> usize {
        self.across.as_ref().map_or(1, Key::length)
    }

    /// For each of the given places along a variable's last dimension, its mean over replicates
    /// and seeds in each cell. A variable without such a dimension has just the place 0.
    pub fn tally(&self, name: &str, members: &[usize]) -> Result<Vec<Vec<Tally>>> {
        let mut tallies =
            vec![vec![Tally::default(); self.rows() * self.along.length()]; members.len()];
        self.visit(name, |cell, row| {
            members
                .iter()
                .zip(&mut tallies)
                .for_each(|(&member, cells)| cells[cell].add(row[member]))
        })?;
        Ok(tallies)
    }

    /// The mean over the whole slice at each place along a variable's last dimension.
    pub fn overall(&self, name: &str) -> Result<Vec<f64>> {
        let mut tallies = Vec::new();
        self.visit(name, |_, row| {
            tallies.resize(row.len(), Tally::default());
            tallies.iter_mut().zip(row).for_each(|(tally, &value)| tally.add(value));
        })?;
        Ok(tallies.iter().map(Tally::mean).collect())
    }

    /// Calls `take` with the cell and the values of each replicate of each case.
    fn visit(&self, name: &str, mut take: impl FnMut(usize, &[f64])) -> Result<()> {
        let variable = self.archive.variable(name)?;
        let mut extent = self.archive.schema.shape(variable);
        let per_case: usize = extent[1..].iter().product();
        let is_single =
            matches!(variable.dimensions.last().map(String::as_str), Some("case" | "replicate"));
        let width = if is_single { 1 } else { extent[extent.len() - 1] };
        let (batch, mut corner) = (MOST_READ.div_ceil(per_case), vec![0; extent.len()]);
        for cases in self.cases.chunk_by(|a, b| a.0 / batch == b.0 / batch) {
            corner[0] = cases[0].0;
            extent[0] = cases[cases.len() - 1].0 + 1 - corner[0];
            let values = self.archive.read_box(name, &corner, &extent)?;
            for &(case, cell) in cases {
                let own = &values[(case - corner[0]) * per_case..][..per_case];
                own.chunks(width).for_each(|row| take(cell, row));
            }
        }
        Ok(())
    }
}
