//! What is kept of a run: minima, means and variances over the assessment, and snapshots.

use super::equations::Equations;
use super::integrator::Integrator;
use super::lanes::Lanes;
use super::stretch::{Moments, Stretch, Weights};
use crate::peers::Combine;
use serde::{Deserialize, Serialize};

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
    /// Each population's least and mean biomass during the assessment.
    pub minima: Fields,
    pub means: Fields,
    /// Its variance then.
    pub variances: Fields,
    /// The same for the total biomass of each patch.
    pub total_means: Vec<f64>,
    pub total_variances: Vec<f64>,
    /// A field that is 1 where no species has ever been at or below the threshold, and else 0.
    pub intact: Vec<f64>,
    /// The biomass at each snapshot time so far.
    pub snapshots: Vec<Fields>,
    /// The biomass at each of the last moments, at which synchrony is judged.
    pub ending: Vec<Fields>,
    /// Room for the course of a step, and for that of each patch's total.
    course: [Vec<Lanes>; 4],
    totals: Vec<Stretch>,
}

impl Record {
    pub(super) fn new(equations: &Equations, awaited: &[usize]) -> Record {
        let species = equations.species_count;
        let patches = equations.layout.patches;
        Record {
            regional: Regional {
                minima: vec![f64::INFINITY; species],
                extinction_times: vec![None; species],
                series: Vec::new(),
                moments: vec![Moments::default(); species + 1],
                awaited: awaited.to_vec(),
            },
            minima: vec![vec![f64::INFINITY; patches]; species],
            means: vec![vec![0.0; patches]; species],
            variances: vec![vec![0.0; patches]; species],
            total_means: vec![0.0; patches],
            total_variances: vec![0.0; patches],
            intact: vec![1.0; patches],
            snapshots: Vec::new(),
            ending: Vec::new(),
            course: [(); 4].map(|_| equations.layout.zeros()),
            totals: vec![Stretch::default(); patches],
        }
    }

    /// Notes the populations that are now at or below the threshold.
    pub(super) fn watch(&mut self, run: &Integrator, threshold: f64) {
        let layout = run.equations.layout;
        let peers = run.equations.peers();
        let is_low = |species| {
            layout.field(&run.now, species).iter().fold(false, |low, &b| low | (b <= threshold))
        };
        if !peers.any((0..run.equations.species_count).any(is_low)) {
            return;
        }
        for (species, extinction) in self.regional.extinction_times.iter_mut().enumerate() {
            if self.regional.awaited.contains(&species) {
                continue;
            }
            let stored = layout.field(&run.now, species);
            // A lifted population is stored far below any threshold.
            for (intact, &biomass) in self.intact.iter_mut().zip(stored) {
                *intact = if biomass > threshold { *intact } else { 0.0 };
            }
            if extinction.is_none() && !peers.any(stored.iter().any(|&own| own > threshold)) {
                *extinction = Some(run.control.time);
            }
        }
    }

    /// Takes in the last step, which lies in the assessment.
    pub(super) fn assess(
        &mut self,
        run: &mut Integrator,
        step: f64,
        weights: Weights,
        threshold: f64,
    ) {
        run.course(step, &mut self.course);
        let layout = run.equations.layout;
        let habitat = run.equations.habitat();
        let blocks = habitat.cut.block_count();
        let mut sums = vec![[0.0; 4]; self.means.len() * blocks];
        self.totals.fill(Stretch::default());
        for (species, sums) in sums.chunks_mut(blocks).enumerate() {
            let course = self.course.each_ref().map(|rows| layout.field(rows, species));
            let minima = &mut self.minima[species];
            let means = &mut self.means[species];
            let variances = &mut self.variances[species];
            for block in &habitat.blocks {
                let mut sum = Stretch::default();
                for i in block.field.clone() {
                    let stretch = Stretch([course[0][i], course[1][i], course[2][i], course[3][i]]);
                    stretch.lower(&mut minima[i]);
                    sum = sum + stretch;
                    let stretch = stretch.tamed(threshold);
                    stretch.pool(weights, &mut means[i], &mut variances[i]);
                    self.totals[i] = self.totals[i] + stretch;
                }
                sums[block.number] = sum.0;
            }
        }
        for (i, total) in self.totals.iter().enumerate() {
            total.pool(weights, &mut self.total_means[i], &mut self.total_variances[i]);
        }
        run.equations.peers().combine(sums.as_flattened_mut(), Combine::Sum);
        let mean = |sums: &[[f64; 4]]| {
            let sum = sums.iter().fold(Stretch::default(), |sum, &own| sum + Stretch(own));
            Stretch(sum.0.map(|part| part / habitat.patches as f64))
        };
        self.regional.assess(sums.chunks(blocks).map(mean), weights, threshold);
    }

    /// Every field, in the order of a checkpoint.
    pub(super) fn fields(&self) -> impl Iterator<Item = &Vec<f64>> {
        let moments = self.snapshots.iter().chain(&self.ending);
        let fields = [&self.minima, &self.means].into_iter().chain(moments).flatten();
        let totals = [&self.total_means, &self.total_variances];
        fields.chain([&self.intact]).chain(&self.variances).chain(totals)
    }

    pub(super) fn fields_mut(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        let moments = self.snapshots.iter_mut().chain(&mut self.ending);
        let fields = [&mut self.minima, &mut self.means].into_iter().chain(moments).flatten();
        let totals = [&mut self.total_means, &mut self.total_variances];
        fields.chain([&mut self.intact]).chain(&mut self.variances).chain(totals)
    }
}
