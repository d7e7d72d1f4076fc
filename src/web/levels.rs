//! Trophic levels.

use super::diet::Diets;

/// Levels in a web with cycles are improved until none changes by more than this.
const TOLERANCE: f64 = 1e-13;
/// Only a cycle that hardly draws on the rest of the web needs more.
const MOST_SWEEPS: usize = 10_000;

impl Diets {
    /// 1 for a basal species, and for a consumer 1 more than the mean of its prey's levels.
    /// Cannibalism is left out. A cycle that eats nothing outside itself counts as basal.
    pub fn trophic_levels(&self) -> Vec<f64> {
        let mut diets = self.without_cannibalism();
        let order = diets.feeding_order().unwrap_or_else(|| {
            for (is_source, diet) in diets.sources().into_iter().zip(&mut diets.prey) {
                diet.retain(|_| !is_source);
            }
            (0..diets.species_count()).collect()
        });
        let mut levels = vec![1.0; diets.species_count()];
        for _ in 0..MOST_SWEEPS {
            let mut change = 0.0f64;
            for &species in order.iter().filter(|&&species| !diets.is_basal(species)) {
                let diet = &diets.prey[species];
                let total: f64 = diet.iter().map(|&prey| levels[prey]).sum();
                let level = 1.0 + total / diet.len() as f64;
                change = change.max(level / levels[species] - 1.0);
                levels[species] = level;
            }
            if change <= TOLERANCE {
                break;
            }
        }
        levels
    }

    /// The trophic levels to the nearest whole number. Halves are common, and go up whichever way
    /// their last digits were rounded.
    pub fn whole_levels(&self) -> Vec<usize> {
        self.trophic_levels().into_iter().map(|level| (level + 0.5 + 1e-8) as usize).collect()
    }

    pub(super) fn order_by_level(&self) -> Vec<usize> {
        let levels = self.trophic_levels();
        let mut order: Vec<usize> = (0..self.species_count()).collect();
        order.sort_by(|&a, &b| levels[a].total_cmp(&levels[b]));
        order
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::web::samples::web_w;

    #[test]
    fn a_level_is_one_above_the_mean_of_the_prey() {
        assert_eq!(web_w().trophic_levels(), [1.0, 1.0, 2.0, 2.5, 3.25]);
        assert_eq!(web_w().whole_levels(), [1, 1, 2, 3, 3]);
    }

    #[test]
    fn cycles_and_cannibals_have_levels() {
        // b = 1 + (1 + c) / 2 and c = 1 + b. The last three are a closed pair and its predator.
        let prey = vec![vec![0], vec![0, 2], vec![1, 2], vec![4], vec![3], vec![3]];
        let levels = Diets::numbered(prey).trophic_levels();
        for (level, exact) in levels.iter().zip([1.0, 4.0, 5.0, 1.0, 1.0, 2.0]) {
            assert!((level - exact).abs() < 1e-10, "{levels:?}");
        }
    }
}
