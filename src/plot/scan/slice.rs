//! The part of a scan that fits on a page: one or two factors, with the others held fixed.

use super::design::{Design, Factor, Key};
use crate::error::Result;
use crate::inspect::contents::Contents;
use crate::inspect::measured::{Mean, Measured};
use crate::inspect::observable::Variant;
use crate::plot::trace::spread;

/// Curves are drawn for at most this many steps of the second factor. A heat map has them all.
pub const MOST_ROWS: usize = 6;

pub struct Slice<'a> {
    pub contents: &'a Contents<'a>,
    /// The factor with the most steps.
    pub along: Factor,
    pub across: Option<Factor>,
    /// What goes along x: one key, or each key of a cloud.
    pub keys: Vec<Key>,
    /// The finished cases in the slice.
    cases: Vec<usize>,
    pub notes: Vec<String>,
}

/// Results for each step of `across`, and within that for each step of `along`.
pub type Surface = Vec<Vec<Measured>>;

impl<'a> Slice<'a> {
    /// The slice through a case, if any key varies. Seeds are averaged over, unless only they vary.
    pub fn through(contents: &'a Contents<'a>, design: &Design, case: usize) -> Option<Slice<'a>> {
        let varying = design.factors.iter().filter(|factor| factor.length() > 1);
        let (mut seeds, mut others): (Vec<_>, Vec<_>) = varying.partition(|factor| factor.is_seed);
        if others.is_empty() {
            others.push(seeds.pop()?);
        }
        others.sort_by_key(|factor| factor.length());
        let along = others.pop()?.clone();
        let mut across = others.pop().cloned();
        // Further factors join the second while there is room, so that no case is left out.
        while let (Some(rows), Some(next)) = (&across, others.last())
            && rows.length() * next.length() <= MOST_ROWS
        {
            across = Some(next.joined(rows));
            others.pop();
        }
        let is_inside =
            |other: &usize| others.iter().all(|factor| factor.step(*other) == factor.step(case));
        let fixed = others.iter().map(|factor| factor.describe(factor.step(case)));
        let averaged = seeds.iter().map(|factor| {
            format!("means over {} values of {}", factor.length(), factor.as_key().words)
        });
        Some(Slice {
            contents,
            keys: if along.is_cloud() { along.keys.clone() } else { vec![along.as_key()] },
            along,
            across,
            cases: contents.finished.iter().copied().filter(is_inside).collect(),
            notes: fixed.chain(averaged).collect(),
        })
    }

    pub fn row_count(&self) -> usize {
        self.across.as_ref().map_or(1, Factor::length)
    }

    /// The steps of the second factor that get curves, each with its name.
    pub fn shown_rows(&self) -> Vec<(usize, String)> {
        let Some(across) = &self.across else { return vec![(0, String::new())] };
        let order = across.as_key().order();
        let steps = spread(order.len(), MOST_ROWS).into_iter().map(|place| order[place]);
        steps.map(|step| (step, across.describe(step))).collect()
    }

    /// The means over replicates and seeds, for each of some places along the variant's dimension.
    /// One without a dimension has just the place 0.
    pub fn surfaces(&self, variant: &Variant, places: &[usize]) -> Result<Vec<Surface>> {
        let blank = vec![vec![Mean::default(); self.along.length()]; self.row_count()];
        let mut surfaces = vec![blank; places.len()];
        self.contents.measure(variant, &self.cases, |case, values| {
            let row = self.across.as_ref().map_or(0, |across| across.step(case));
            for (surface, &place) in surfaces.iter_mut().zip(places) {
                surface[row][self.along.step(case)].add(values[place]);
            }
        })?;
        let finish = |row: &Vec<Mean>| row.iter().map(Mean::get).collect();
        Ok(surfaces.iter().map(|surface| surface.iter().map(finish).collect()).collect())
    }

    /// The mean over the whole slice at each place along the variant's dimension.
    pub fn overall(&self, variant: &Variant) -> Result<Vec<f64>> {
        let mut means = Vec::new();
        self.contents.measure(variant, &self.cases, |_, values| {
            means.resize(values.len(), Mean::default());
            means.iter_mut().zip(values).for_each(|(mean, value)| mean.add(value));
        })?;
        Ok(means.iter().map(|mean| mean.get().value).collect())
    }
}
