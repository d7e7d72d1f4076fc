//! What is kept of a run: minima, means and variances over the assessment, and snapshots.

use super::equations::Equations;
use super::integrator::Integrator;
use super::lanes::{Lanes, Layout};
use super::stretch::{Moments, Stretch, Stretches, Weights};
use crate::peers::Combine;
use crate::simd::vectorized;
use serde::{Deserialize, Serialize};
use std::ops::Add;

/// A field for each species.
pub type Fields = Vec<Vec<f64>>;

/// The part of a record that is the same on all ranks.
#[derive(Clone, Serialize, Deserialize)]
pub struct Regional {
    /// For each species, the least mean over patches during the assessment.
    pub minima: Vec<f64>,
    /// For each species, the first time at which no patch held it above the extinction threshold.
    pub extinction_times: Vec<Option<f64>>,
    /// At each time of the series so far, each species' mean over patches.
    pub series: Vec<Vec<f64>>,
    /// Of each species' mean over patches, and last of their sum.
    pub moments: Vec<Moments>,
    /// The species that have yet to be introduced, and so cannot be lost.
    pub awaited: Vec<usize>,
}

impl Regional {
    pub fn is_feasible(&self) -> bool {
        self.extinction_times.iter().all(Option::is_none)
    }

    /// Takes in the course of each species' mean over patches.
    fn assess(&mut self, means: impl Iterator<Item = Stretch>, weights: Weights, threshold: f64) {
        let mut total = Stretch::default();
        for ((stretch, minimum), own) in means.zip(&mut self.minima).zip(&mut self.moments) {
            stretch.lower(minimum);
            let stretch = stretch.tamed(threshold);
            stretch.pool(weights, &mut own.mean, &mut own.variance);
            total = total + stretch;
        }
        let Moments { mean, variance } = &mut self.moments[self.minima.len()];
        total.pool(weights, mean, variance);
    }
}

pub struct Record {
    pub regional: Regional,
    /// Of the species alone.
    layout: Layout,
    /// Each population's least and mean biomass during the assessment, and its variance then.
    minima: Vec<Lanes>,
    means: Vec<Lanes>,
    variances: Vec<Lanes>,
    /// The same for the total biomass of each patch.
    total_means: Vec<Lanes>,
    total_variances: Vec<Lanes>,
    intact: Vec<Lanes>,
    /// The biomass at each snapshot time so far.
    pub snapshots: Vec<Fields>,
    /// The biomass at each of the last moments, at which synchrony is judged.
    pub ending: Vec<Fields>,
    /// Room for the course of a step, and for the sums of each species' course on each block.
    course: [Vec<Lanes>; 4],
    sums: Vec<[f64; 4]>,
}

impl Record {
    pub(super) fn new(equations: &Equations, awaited: &[usize]) -> Record {
        let species = equations.species_count;
        let layout = Layout { species, ..equations.layout };
        Record {
            regional: Regional {
                minima: vec![f64::INFINITY; species],
                extinction_times: vec![None; species],
                series: Vec::new(),
                moments: vec![Moments::default(); species + 1],
                awaited: awaited.to_vec(),
            },
            layout,
            minima: vec![Lanes::all(f64::INFINITY); species * layout.tiles],
            means: layout.zeros(),
            variances: layout.zeros(),
            total_means: vec![Lanes::ZERO; layout.tiles],
            total_variances: vec![Lanes::ZERO; layout.tiles],
            intact: vec![Lanes::all(1.0); layout.tiles],
            snapshots: Vec::new(),
            ending: Vec::new(),
            course: [(); 4].map(|_| equations.layout.zeros()),
            sums: vec![[0.0; 4]; species * equations.habitat().cut.block_count()],
        }
    }

    pub fn minima(&self) -> Fields {
        self.of_species(&self.minima).map(<[f64]>::to_vec).collect()
    }

    pub fn means(&self) -> Fields {
        self.of_species(&self.means).map(<[f64]>::to_vec).collect()
    }

    pub fn variances(&self) -> Fields {
        self.of_species(&self.variances).map(<[f64]>::to_vec).collect()
    }

    pub fn total_variances(&self) -> &[f64] {
        self.layout.field(&self.total_variances, 0)
    }

    /// A field that is 1 where no species has ever been at or below the threshold, and else 0.
    pub fn intact(&self) -> &[f64] {
        self.layout.field(&self.intact, 0)
    }

    fn of_species<'a>(&self, rows: &'a [Lanes]) -> impl Iterator<Item = &'a [f64]> + use<'a> {
        let layout = self.layout;
        rows.chunks(layout.tiles).map(move |rows| layout.field(rows, 0))
    }

    /// Notes the populations that are now at or below the threshold.
    pub(super) fn watch(&mut self, run: &Integrator) {
        let Record { regional: Regional { extinction_times, awaited, .. }, layout, intact, .. } =
            self;
        let (rows, level) = run.beside_threshold();
        let peers = run.equations.peers();
        // A lost species has left no patch intact.
        let mut may_be_lost = false;
        vectorized(
            #[inline(always)]
            || {
                for (species, extinction) in extinction_times.iter().enumerate() {
                    if extinction.is_some() || awaited.contains(&species) {
                        continue;
                    }
                    let mut is_held = false;
                    for (intact, row) in intact.iter_mut().zip(&rows[layout.rows(species)]) {
                        *intact =
                            intact.with(*row, |flag, own| if own > level { flag } else { 0.0 });
                        is_held |= row.iter().fold(false, |held, &own| held | (own > level));
                    }
                    may_be_lost |= !is_held;
                }
            },
        );
        if !peers.any(may_be_lost) {
            return;
        }
        let is_held =
            |species| f64::from(layout.field(rows, species).iter().any(|&own| own > level));
        let mut held: Vec<f64> = (0..layout.species).map(is_held).collect();
        peers.combine(&mut held, Combine::Max);
        for (species, extinction) in extinction_times.iter_mut().enumerate() {
            if held[species] == 0.0 && !awaited.contains(&species) {
                extinction.get_or_insert(run.control.time);
            }
        }
    }

    /// Takes in the last step, which lies in the assessment.
    pub(super) fn assess(&mut self, run: &Integrator, step: f64, weights: Weights, threshold: f64) {
        run.course(step, &mut self.course);
        self.assess_patches(weights, threshold);
        let habitat = run.equations.habitat();
        let blocks = habitat.cut.block_count();
        self.sums.fill([0.0; 4]);
        for (species, sums) in self.sums.chunks_mut(blocks).enumerate() {
            for block in &habitat.blocks {
                let part =
                    |k: usize| &self.layout.field(&self.course[k], species)[block.field.clone()];
                let stretches = part(0).iter().zip(part(1)).zip(part(2).iter().zip(part(3)));
                let stretches = stretches.map(|((&a, &b), (&c, &d))| Stretch([a, b, c, d]));
                sums[block.number] = stretches.fold(Stretch::default(), Stretch::add).0;
            }
        }
        run.equations.peers().combine(self.sums.as_flattened_mut(), Combine::Sum);
        let mean = |sums: &[[f64; 4]]| {
            let sum = sums.iter().fold(Stretch::default(), |sum, &own| sum + Stretch(own));
            Stretch(sum.0.map(|part| part / habitat.patches as f64))
        };
        self.regional.assess(self.sums.chunks(blocks).map(mean), weights, threshold);
    }

    fn assess_patches(&mut self, weights: Weights, threshold: f64) {
        let Record {
            layout, course, minima, means, variances, total_means, total_variances, ..
        } = self;
        vectorized(
            #[inline(always)]
            move || {
                for tile in 0..layout.tiles {
                    let mut total = Stretches([Lanes::ZERO; 4]);
                    for species in 0..layout.species {
                        let row = species * layout.tiles + tile;
                        let mut own = Stretches([
                            course[0][row],
                            course[1][row],
                            course[2][row],
                            course[3][row],
                        ]);
                        own.lower_and_tame(&mut minima[row], threshold);
                        own.pool(weights, &mut means[row], &mut variances[row]);
                        for part in 0..4 {
                            total.0[part] = total.0[part] + own.0[part];
                        }
                    }
                    total.pool(weights, &mut total_means[tile], &mut total_variances[tile]);
                }
            },
        );
    }

    /// Every field, in the order of a checkpoint.
    pub(super) fn fields(&self) -> impl Iterator<Item = &[f64]> {
        let moments = self.snapshots.iter().chain(&self.ending).flatten().map(Vec::as_slice);
        let first = [&self.minima, &self.means];
        let last = [&self.intact, &self.variances, &self.total_means, &self.total_variances];
        let first = first.into_iter().flat_map(|rows| self.of_species(rows));
        first.chain(moments).chain(last.into_iter().flat_map(|rows| self.of_species(rows)))
    }

    pub(super) fn fields_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let layout = self.layout;
        let moments = self.snapshots.iter_mut().chain(&mut self.ending).flatten();
        let first = [&mut self.minima, &mut self.means];
        let last = [
            &mut self.intact,
            &mut self.variances,
            &mut self.total_means,
            &mut self.total_variances,
        ];
        let first = first.into_iter().flat_map(move |rows| rows.chunks_mut(layout.tiles));
        let last = last.into_iter().flat_map(move |rows| rows.chunks_mut(layout.tiles));
        let first = first.map(move |rows| layout.field_mut(rows, 0));
        let last = last.map(move |rows| layout.field_mut(rows, 0));
        first.chain(moments.map(Vec::as_mut_slice)).chain(last)
    }
}
