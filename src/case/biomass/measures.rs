//! What survives a run, how diverse it is, and how much it varies.

use crate::engine::biomass::record::{Fields, Record};
use crate::habitat::Habitat;
use crate::peers::Peers;

/// Each measure is the same on all ranks, which must ask for it together. Destroyed patches count
/// as empty ones.
pub struct Measures<'a> {
    pub habitat: &'a Habitat,
    pub peers: &'a dyn Peers,
    pub record: &'a Record,
}

/// Coefficients of variation in time, each weighted by biomass (Wang and Loreau 2014; Wang et al.
/// 2019). Asynchrony among species or patches makes each coarser level vary less.
pub struct Variability {
    /// Of one species in one patch.
    pub population: f64,
    /// Of all species in one patch.
    pub patch: f64,
    /// Of one species in all patches.
    pub species: f64,
    pub regional: f64,
}

impl Measures<'_> {
    fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.habitat.sum_blocks(self.peers, |places| places.map(&value).sum())
            / self.habitat.patches as f64
    }

    /// For each species, the share of the patches that hold it above the threshold.
    pub fn occupancies(&self, biomass: &Fields, threshold: f64) -> Vec<f64> {
        biomass.iter().map(|field| self.mean(|place| f64::from(field[place] > threshold))).collect()
    }

    /// The effective numbers of species, e^H for Shannon's H of the mean biomass: in a patch,
    /// weighted by its biomass (Jost 2007), and in the region. NaN without biomass.
    pub fn diversities(&self) -> [f64; 2] {
        let means = self.record.means();
        let regional: Vec<f64> =
            means.iter().map(|field| self.mean(|place| field[place])).collect();
        let local = self.mean(|place| weighted_entropy(means.iter().map(|field| field[place])));
        let total: f64 = regional.iter().sum();
        [local, weighted_entropy(regional.into_iter())].map(|entropy| libm::exp(entropy / total))
    }

    pub fn variability(&self) -> Variability {
        let (total, species) =
            self.record.regional.moments.split_last().expect("the total comes last");
        let deviation = |field: &[f64]| self.mean(|place| field[place].sqrt());
        Variability {
            population: self.record.variances().iter().map(|field| deviation(field)).sum::<f64>()
                / total.mean,
            patch: deviation(self.record.total_variances()) / total.mean,
            species: species.iter().map(|own| own.variance.sqrt()).sum::<f64>() / total.mean,
            regional: total.variance.sqrt() / total.mean,
        }
    }
}

/// Shannon's entropy of some amounts, times their sum.
fn weighted_entropy(amounts: impl Iterator<Item = f64> + Clone) -> f64 {
    let log_total = libm::log(amounts.clone().sum());
    amounts
        .filter(|&amount| amount > 0.0)
        .map(|amount| amount * (log_total - libm::log(amount)))
        .sum()
}
