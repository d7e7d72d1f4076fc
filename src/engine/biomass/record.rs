//! What is kept of a run: minima and means over the assessment, and snapshots.

use super::integrator::Integrator;
use super::lanes::{Lanes, Layout};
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
}

impl Regional {
    pub fn is_feasible(&self) -> bool {
        self.extinction_times.iter().all(Option::is_none)
    }
}

pub struct Record {
    pub regional: Regional,
    /// Each population's least and mean biomass during the assessment.
    pub minima: Fields,
    pub means: Fields,
    /// A field that is 1 where no species has ever been at or below the threshold, and else 0.
    pub intact: Vec<f64>,
    /// The biomass at each snapshot time so far.
    pub snapshots: Vec<Fields>,
    /// The biomass at each of the last moments, at which synchrony is judged.
    pub ending: Vec<Fields>,
    /// Room for the rates of change at the start and the end of a step.
    slopes: [Vec<Lanes>; 2],
}

impl Record {
    pub(super) fn new(layout: Layout) -> Record {
        let Layout { species, patches, .. } = layout;
        let minima = vec![f64::INFINITY; species];
        Record {
            regional: Regional {
                minima,
                extinction_times: vec![None; species],
                series: Vec::new(),
            },
            intact: vec![1.0; patches],
            slopes: [layout.zeros(), layout.zeros()],
            minima: vec![vec![f64::INFINITY; patches]; species],
            means: vec![vec![0.0; patches]; species],
            snapshots: Vec::new(),
            ending: Vec::new(),
        }
    }

    /// Notes the populations that are now at or below the threshold.
    pub(super) fn watch(&mut self, run: &Integrator, threshold: f64) {
        let (layout, peers) = (run.equations.layout, run.equations.peers());
        let is_low = |species| {
            layout.field(&run.now, species).iter().fold(false, |low, &b| low | (b <= threshold))
        };
        if !peers.any((0..layout.species).any(is_low)) {
            return;
        }
        for (species, extinction) in self.regional.extinction_times.iter_mut().enumerate() {
            let stored = layout.field(&run.now, species);
            // A lifted population is stored far below any threshold.
            for (intact, &biomass) in self.intact.iter_mut().zip(stored) {
                *intact = if biomass > threshold { *intact } else { 0.0 };
            }
            let is_present = stored.iter().any(|&biomass| biomass > threshold);
            if extinction.is_none() && !peers.any(is_present) {
                *extinction = Some(run.control.time);
            }
        }
    }

    /// Takes in the last step, which lies in an assessment of length `assess`.
    pub(super) fn assess(&mut self, run: &mut Integrator, step: f64, assess: f64) {
        let (layout, habitat) = (run.equations.layout, run.equations.dispersal.spread.habitat);
        run.equations.rates(&run.before, &mut self.slopes[0]);
        run.equations.rates(&run.now, &mut self.slopes[1]);
        let blocks = habitat.cut.block_count();
        let mut sums = vec![[0.0; 4]; layout.species * blocks];
        for (species, sums) in sums.chunks_mut(blocks).enumerate() {
            let field = |rows| layout.field(rows, species);
            let (start, end) = (field(&run.before), field(&run.now));
            let (start_slope, end_slope) = (field(&self.slopes[0]), field(&self.slopes[1]));
            let units = field(&run.equations.lifts.units);
            let (minima, means) = (&mut self.minima[species], &mut self.means[species]);
            for block in &habitat.blocks {
                let mut sum = [0.0; 4];
                for i in block.field.clone() {
                    let stored = [start[i], end[i], step * start_slope[i], step * end_slope[i]];
                    let stretch = Stretch(stored.map(|value| value * units[i]));
                    stretch.lower(&mut minima[i]);
                    means[i] += stretch.mean() * (step / assess);
                    (0..4).for_each(|k| sum[k] += stretch.0[k]);
                }
                sums[block.number] = sum;
            }
        }
        run.equations.peers().combine(sums.as_flattened_mut(), Combine::Sum);
        for (minimum, sums) in self.regional.minima.iter_mut().zip(sums.chunks(blocks)) {
            let mean = |k| sums.iter().map(|sum| sum[k]).sum::<f64>() / habitat.patches as f64;
            Stretch(std::array::from_fn(mean)).lower(minimum);
        }
    }

    /// Every field, in the order of a checkpoint.
    pub(super) fn fields(&self) -> impl Iterator<Item = &Vec<f64>> {
        let moments = self.snapshots.iter().chain(&self.ending);
        [&self.minima, &self.means].into_iter().chain(moments).flatten().chain([&self.intact])
    }

    pub(super) fn fields_mut(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        let moments = self.snapshots.iter_mut().chain(&mut self.ending);
        let fields = [&mut self.minima, &mut self.means].into_iter().chain(moments).flatten();
        fields.chain([&mut self.intact])
    }
}

/// Biomass at the start and end of a step, then its slopes there, with the step as the unit of
/// time. They fix a cubic curve between the two.
struct Stretch([f64; 4]);

impl Stretch {
    fn mean(&self) -> f64 {
        let [start, end, start_slope, end_slope] = self.0;
        ((start + end) * 0.5 + (start_slope - end_slope) * (1.0 / 12.0)).max(0.0)
    }

    /// Lowers `minimum` to the least biomass on the way. The cubic is laid through the
    /// logarithms here, which a crash and a recovery bend far less.
    #[inline(always)]
    fn lower(&self, minimum: &mut f64) {
        let [start, end, start_slope, end_slope] = self.0;
        let least = if start < end { start } else { end };
        *minimum = if least < *minimum { least } else { *minimum };
        // A trough lies above the tangents at both ends.
        let deep = start + start_slope < *minimum && end - end_slope < *minimum;
        if deep && start_slope < -1e-12 * start && least >= f64::MIN_POSITIVE {
            let (rise, down, up) = (libm::log(end / start), start_slope / start, end_slope / end);
            let (square, cube) = (3.0 * rise - 2.0 * down - up, down + up - 2.0 * rise);
            let at = -down / (square + (square * square - 3.0 * cube * down).sqrt());
            *minimum = minimum.min(start * libm::exp(at * (down + at * (square + at * cube))));
        }
    }
}
