//! Centralities that count links, whatever their direction and weight.

use crate::engine::ode::stop::StopCheck;
use crate::error::Result;
use crate::habitat::Habitat;

/// The clusters that are counted between two checks for a stop.
const CLUSTERS_BETWEEN_CHECKS: usize = 20_000_000;

pub struct Skeleton {
    neighbours: Vec<Vec<u32>>,
}

impl Skeleton {
    /// For an uncut habitat.
    pub fn new(habitat: &Habitat) -> Skeleton {
        let mut neighbours = vec![Vec::new(); habitat.own_patches()];
        habitat.for_each_arc(0, |source, target, _| {
            neighbours[target].push(source as u32);
            if !habitat.is_symmetric() {
                neighbours[source].push(target as u32);
            }
        });
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup();
        }
        Skeleton { neighbours }
    }

    fn around(&self, patch: usize) -> impl Iterator<Item = usize> + '_ {
        self.neighbours[patch].iter().map(|&neighbour| neighbour as usize)
    }

    /// Peels off the patches of least degree, shell by shell (Seidman 1983).
    pub fn k_shell(&self) -> Vec<f64> {
        let mut degrees: Vec<usize> = self.neighbours.iter().map(Vec::len).collect();
        let mut by_degree = vec![Vec::new(); degrees.iter().max().map_or(0, |most| most + 1)];
        degrees.iter().enumerate().for_each(|(patch, &degree)| by_degree[degree].push(patch));
        for shell in 0..by_degree.len() {
            while let Some(patch) = by_degree[shell].pop() {
                // A patch is also listed under every degree that it had before.
                if degrees[patch] != shell {
                    continue;
                }
                for neighbour in self.around(patch) {
                    if degrees[neighbour] > shell {
                        degrees[neighbour] -= 1;
                        by_degree[degrees[neighbour]].push(neighbour);
                    }
                }
            }
        }
        degrees.into_iter().map(|shell| shell as f64).collect()
    }

    /// The entropy of the outward links of the clusters that two transmissions can give (Lawyer
    /// 2015). Each order of transmissions counts once.
    pub fn expected_force(&self, stop: StopCheck) -> Result<Vec<f64>> {
        let degree = |patch: usize| self.neighbours[patch].len();
        let most = (0..self.neighbours.len()).map(degree).max().unwrap_or(0);
        let d_log_d: Vec<f64> =
            (0..=3 * most).map(|d| d as f64 * libm::log(d.max(1) as f64)).collect();
        let [mut next_to_seed, mut next_to_first] =
            [(); 2].map(|_| vec![usize::MAX; self.neighbours.len()]);
        let mut unchecked = 0;
        let force = |seed: usize| {
            let mut total = 0;
            let mut weighted = 0.0;
            self.around(seed).for_each(|patch| next_to_seed[patch] = seed);
            for first in self.around(seed) {
                unchecked += degree(seed) + degree(first);
                if unchecked >= CLUSTERS_BETWEEN_CHECKS {
                    unchecked = 0;
                    stop()?;
                }
                self.around(first).for_each(|patch| next_to_first[patch] = first);
                let from_seed = self
                    .around(seed)
                    .filter(|&p| p != first)
                    .map(|p| (p, next_to_first[p] == first));
                let from_first =
                    self.around(first).filter(|&p| p != seed).map(|p| (p, next_to_seed[p] == seed));
                let pair = degree(seed) + degree(first);
                from_seed.chain(from_first).for_each(|(second, closes_triangle)| {
                    let outward = pair + degree(second) - 4 - 2 * usize::from(closes_triangle);
                    total += outward;
                    weighted += d_log_d[outward];
                });
            }
            let entropy = libm::log(total as f64) - weighted / total as f64;
            Ok(if total == 0 { 0.0 } else { entropy.max(0.0) })
        };
        (0..self.neighbours.len()).map(force).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::ode::stop::NEVER_STOP;
    use crate::habitat::samples::sample;
    use crate::peers::Alone;

    #[test]
    fn expected_force_matches_an_enumeration_of_the_transmissions() {
        for kind in [6, 8, 9, 10] {
            let skeleton = Skeleton::new(&sample(kind, 1, &Alone));
            let outward = |cluster: &[usize]| -> Vec<usize> {
                cluster
                    .iter()
                    .flat_map(|&patch| skeleton.around(patch))
                    .filter(|p| !cluster.contains(p))
                    .collect()
            };
            for (seed, force) in
                skeleton.expected_force(NEVER_STOP).unwrap().into_iter().enumerate()
            {
                let clusters = outward(&[seed])
                    .into_iter()
                    .flat_map(|a| outward(&[seed, a]).into_iter().map(move |b| [seed, a, b]));
                let degrees: Vec<f64> = clusters
                    .map(|cluster| outward(&cluster).len() as f64)
                    .filter(|&d| d > 0.0)
                    .collect();
                let total: f64 = degrees.iter().sum();
                let entropy: f64 = degrees.iter().map(|d| -d / total * (d / total).ln()).sum();
                assert!((force - entropy).abs() < 1e-10);
            }
        }
    }
}
